"""Chooses a protocol by the look of the lines."""

from gaugewatch.core.framer import Framer
from gaugewatch.core.protocols.lines import ETX, STX
from gaugewatch.core.protocols.sniffing import DELIMITED, JSON, KEYVALUE, LABELLED, NMEA, SENTENCE, family_of, unwrapped

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.records import Reading

_FRAMES = ((STX, ETX), (b"<", b">"), (b"", ETX))  # that are looked for while no line ends come
_WAITING_BYTES, _WAITING_LINES = 16384, 64  # of the lines that are kept, to be read once their protocol is known
_FIRST, _AMONG_SENTENCES, _CHANGE = 2, 6, 10  # lines that choose a protocol; if NMEA may follow; and in place of one
_FRUITLESS = 20  # lines without a reading, after which `keyvalue` gives way to `delimited`
_TAKES = {DELIMITED: (LABELLED, SENTENCE), KEYVALUE: (LABELLED,), NMEA: (SENTENCE,), JSON: ()}


def _checked(text: str) -> str:
    """A sentence without its checksum, or nothing if that is wrong."""
    body, star, checksum = text.strip().partition("*")
    total = 0
    for byte in body[1:].encode():
        total ^= byte
    return body if not star or checksum.upper() == "%02X" % total else ""


class Chooser:
    """Works for `auto`. Each line votes for a protocol. Until one is chosen the lines wait, and count as rejected.

    Boot messages can mislead it, so it chooses again when ten lines vote for another and no reading comes between.
    """

    def __init__(self, auto: "Any") -> None:
        self._auto = auto
        self._no_pairs = False  # whether `keyvalue` has failed
        self.forget()

    def forget(self) -> None:
        self._waiting: list[tuple[str, str, int, bool]] = []  # the family, the text, when, and whether it may be a tail
        self._unread = 0  # of those, how many the chosen protocol has not seen

    def reframed(self) -> bytes:
        """If two frames have come and no line end, the bytes to be read again as such frames."""
        auto, pending = self._auto, self._auto.framer.pending
        for start, end in _FRAMES:
            pieces = [piece for piece in pending.split(end)[0 if start else 1 : -1] if start in piece]
            frames = [piece.split(start)[-1] if start else piece for piece in pieces]
            if len(frames) >= _FIRST and all([frame and min(frame) >= ord("\t") for frame in frames]):
                auto.frame, auto.framer = (start, end), Framer(auto.reject, start, end)
                return pending
        return b""

    def take(self, line: "tuple[str, int, bool]", now: int) -> "list[Reading]":
        auto, (whole, arrived, tail) = self._auto, line
        text = unwrapped(whole)
        family = family_of(text)
        auto.unwraps = text != whole or (family == SENTENCE and auto.found == DELIMITED)
        if family in (KEYVALUE, NMEA) and self._stays_delimited(text, family):
            family = LABELLED if family == KEYVALUE else SENTENCE
        entry = family, text, arrived, tail
        taken = bool(auto.found) and self._is_for(family, auto.found)
        readings = self._read(entry, now) if taken else []
        if readings or (taken and auto.proven):
            return readings
        self._waiting.append(entry)
        while len(self._waiting) > _WAITING_LINES or sum([len(each[1]) for each in self._waiting]) > _WAITING_BYTES:
            self._waiting.pop(0)
        if not taken:
            self._unread += 1
            auto.reject("a line that is not " + auto.found if auto.found else "the format is not yet known")
        choice = self._vote()
        return self._change_to(choice, now) if choice else []

    def _is_for(self, family: str, name: str) -> bool:
        return family in ("", name) or family in _TAKES[name] or (self._no_pairs and family == KEYVALUE)

    def _stays_delimited(self, text: str, family: str) -> bool:
        if self._auto.found == DELIMITED and self._auto.chosen.fits(text):
            return True
        apart = [word for word in text.replace(",", " ").split() if not word.strip("0123456789.+-")]
        return (self._auto.numbered and bool(apart)) or (self._no_pairs and family == KEYVALUE)

    def _vote(self) -> str:
        found, proven = self._auto.found, self._auto.proven
        families = [entry[0] for entry in self._waiting]
        votes = [family for family in families if family]
        needed = _CHANGE if proven else _FIRST
        for name in (NMEA, JSON, KEYVALUE):
            if name != found and votes.count(name) >= max(needed, len(votes) // 4):
                return name
        if found == KEYVALUE and len(votes) >= _FRUITLESS and not (proven or self._auto.chosen.is_holding()):
            self._no_pairs = True
            return DELIMITED
        if found == DELIMITED or not votes:
            return ""
        needed = max(needed, _AMONG_SENTENCES * (SENTENCE in votes), 2 * _FIRST * (KEYVALUE in votes))
        if families[-2:] == ["", DELIMITED] and len(votes) == 1 and not proven:
            needed = 1  # a header and its first line
        plain = [DELIMITED] + [family for family in _TAKES[DELIMITED] if not found or family not in _TAKES[found]]
        return DELIMITED if len([family for family in votes[-needed:] if family in plain]) == needed else ""

    def _change_to(self, name: str, now: int) -> "list[Reading]":
        auto, waiting = self._auto, self._waiting
        auto.rejected -= min(self._unread, len(waiting))
        self.forget()
        auto.choose(name)
        readings = []
        for entry in waiting:
            if self._is_for(entry[0], name):
                readings += self._read(entry, now)
            else:
                auto.reject("a line that is not " + name)
        self._waiting = [] if auto.proven else [entry for entry in waiting if entry[0] in ("", name)]
        return readings

    def _read(self, entry: "tuple[str, str, int, bool]", now: int) -> "list[Reading]":
        auto, (family, text, arrived, tail) = self._auto, entry
        if family == SENTENCE and auto.found == DELIMITED:
            text = _checked(text)
            if not text:
                auto.reject("a wrong checksum")
                return []
        readings = auto.chosen.first_line(text, arrived) if tail else auto.chosen.line(text, arrived)
        for reading in readings:
            reading.age += now - arrived
        return auto.noted(readings)
