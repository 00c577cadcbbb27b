"""The default protocol: finds out which of the others an instrument speaks."""

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.protocols.lines import ETX, LineProtocol
from gaugewatch.core.stage import one_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.protocols.choosing import Chooser
    from gaugewatch.core.records import Reading

_EARLY_LINES = 4


def _protocol_class(name: str) -> "Any":
    """A logger loads only the one that it meets."""
    if name == "nmea":
        from gaugewatch.core.protocols.nmea import Nmea

        return Nmea
    if name == "json":
        from gaugewatch.core.protocols.jsonlines import JsonLines

        return JsonLines
    if name == "keyvalue":
        from gaugewatch.core.protocols.keyvalue import KeyValue

        return KeyValue
    from gaugewatch.core.protocols.delimited import Delimited

    return Delimited


class Auto(LineProtocol):
    """Plain rows of numbers go to `delimited`. Any other lines are put to a `Chooser`, and `found` is its choice.

    With `numbered`, labelled lines give `ch1`, `ch2`, ... wherever `delimited` can read them.
    """

    def __init__(self, id: "str | int" = "", decimal: str = "", numbered: bool = False) -> None:
        one_of("decimal", decimal or "point", ("point", "comma"))
        super().__init__()
        self._options: dict[str, Any] = {"id": str(id), "decimal": decimal}
        self.numbered = numbered
        self.found = ""
        self.chosen: Any = None
        self.proven = False  # whether that has given a reading
        self.frame = (b"", b"")  # its start and end, unless it is a line
        self.unwraps = False  # whether brackets or a checksum were taken off the latest line
        self._early: list[tuple[str, int, bool]] = []  # lines that wait, with when they came and if they may be a tail
        self._chooser: Chooser | None = None

    def reopened(self, baud: int) -> None:
        super().reopened(baud)
        if self.chosen:
            self.chosen.reopened(baud)

    def damaged(self) -> None:
        if self.chosen:
            self.chosen.damaged()

    def feed(self, data: bytes, now: int) -> "list[Reading]":
        readings = []
        while not (self.proven or self.frame[1]) and (ETX in data or b">" in data):
            cut = 1 + min([at for at in (data.find(ETX), data.find(b">")) if at >= 0])
            readings += super().feed(data[:cut], now)
            data = self._choosing().reframed() + data[cut:]
        readings += super().feed(data, now)
        if self.chosen:
            self.absorb(self.chosen)
        return readings

    def due(self, now: int) -> "list[Reading]":
        return self.noted(self.chosen.due(now)) if self.chosen else []

    def flush(self, now: int) -> "list[Reading]":
        return self.noted(self.chosen.flush(now)) if self.chosen else []

    def first_line(self, text: str, now: int) -> "list[Reading]":
        return self.line(text, now, True)

    def line(self, text: str, now: int, tail: bool = False) -> "list[Reading]":
        marked = "=" in text or ": " in text
        plain = not marked and text.lstrip(" +-.")[:1].isdigit()
        if plain and not tail and (self.found == "delimited" or not self.found) and (self.proven or not self._chooser):
            if not self.found:
                self.choose("delimited")
            early = self._pass_early() if self._early else []
            return self.noted(early + self.chosen.line(text, now))
        return self._other_line(text, now, tail, marked)

    @seldom_run("learn")
    def _other_line(self, text: str, now: int, tail: bool, marked: bool) -> "list[Reading]":
        self._early.append((text, now, tail))
        self.reject("the format is not yet known" if not self.proven else "a line of another format")
        # A header, a tail or one line of noise is not worth the code that chooses.
        words = text.replace(",", " ").replace(";", " ").replace(":", " ").split()
        harmless = tail or self.proven or not (marked or [word for word in words if word[0] in '0123456789+-.{$"'])
        if harmless and not self._chooser and len(self._early) < (2 if self.proven else _EARLY_LINES):
            return []
        early, self._early = self._early, []
        self.rejected -= len(early)
        return [reading for entry in early for reading in self._choosing().take(entry, now)]

    def state(self) -> "Any":
        return {"type": self.found, "state": self.chosen.state()} if self.found else None

    @seldom_run("restore")
    def restore(self, state: "Any") -> None:
        """Also takes the state of a port that had its protocol named."""
        if state["type"] in ("delimited", "keyvalue", "json", "nmea"):
            self.choose(state["type"])
            if state["state"] is not None:
                self.chosen.restore(state["state"])

    @seldom_run("start")
    def choose(self, name: str) -> None:
        options = (
            {} if name == "nmea" else dict(self._options, whole_names=True) if name == "keyvalue" else self._options
        )
        self.found, self.chosen, self.proven = name, _protocol_class(name)(**options), False
        self.chosen.timing, self.chosen.bold = self.timing, False

    def noted(self, readings: "list[Reading]") -> "list[Reading]":
        if readings and not self.proven:
            self.proven = True
            self.note("found the format: " + self.found + " in frames" * bool(self.frame[1]))
        if readings and self._chooser:
            self._chooser.forget()
        return readings

    @seldom_run("learn")
    def _pass_early(self) -> "list[Reading]":
        readings = []
        while self._early:
            text, arrived, tail = self._early.pop(0)
            self.rejected -= 1
            readings += self.chosen.first_line(text, arrived) if tail else self.chosen.line(text, arrived)
        return readings

    @seldom_run("errors")
    def _choosing(self) -> "Chooser":
        if not self._chooser:
            from gaugewatch.core.protocols.choosing import Chooser

            self._chooser = Chooser(self)
        return self._chooser
