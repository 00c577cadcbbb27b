"""The protocols whose lines may be from several sensors."""

from gaugewatch.core.protocols.lines import LineProtocol
from gaugewatch.core.stage import one_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.protocols.names import Names
    from gaugewatch.core.protocols.sorter import Sorter
    from gaugewatch.core.protocols.words import Line
    from gaugewatch.core.records import Reading


class SortedLines(LineProtocol):
    """Lines go through a `Sorter` and then `Names`. A logger loads each only when a line needs it."""

    def __init__(self, id: str, decimal: str, start: str, end: str) -> None:
        one_of("decimal", decimal or "point", ("point", "comma"))
        super().__init__(start, end)
        self.id, self.mark = id, {"point": ".", "comma": ","}.get(decimal, "")
        self.sorter: Sorter | None = None
        self._names: Names | None = None
        self.trusted: list[str] = []  # names that need not come twice

    def deliver(self, line: "Line", now: int) -> "list[Reading]":
        line.arrived = now - line.age
        sorts = (line.words or self.sorter) and self.id != "none"
        return self._admit(self._sorter().take(line, now) if sorts else [line], now)

    def is_known(self, name: str) -> bool:
        """Whether the instrument has sent numbers under this name."""
        known = self._names.known if self._names else self.trusted
        return name in known or bool(self.sorter and name in self.sorter.roots)

    def is_holding(self) -> bool:
        """Whether some lines wait to be told apart."""
        return bool(self.sorter and [group for group in self.sorter.holding if len(group.held) > 1])

    def due(self, now: int) -> "list[Reading]":
        return self._admit(self.sorter.due(now), now) if self.sorter and self.sorter.holding else []

    def flush(self, now: int) -> "list[Reading]":
        return self._admit(self.sorter.due(None), now) if self.sorter else []

    def state(self) -> "Any":
        state: dict[str, Any] = {"sorter": self.sorter.state()} if self.sorter else {}
        if self._names and self._names.units:
            state["units"] = {name: own[:] for name, own in self._names.units.items()}
        return state or None

    def restore(self, state: "Any") -> None:
        if "units" in state:
            self._gate().units = state["units"]
        if "sorter" in state:
            self._sorter().restore(state["sorter"])

    def trust(self, names: "tuple[str, ...]") -> None:
        known = self._gate().known
        for name in names:
            known.setdefault(name, 0)

    def _sorter(self) -> "Sorter":
        if not self.sorter:
            from gaugewatch.core.protocols.sorter import Sorter

            self.sorter = Sorter(self)
        return self.sorter

    def _gate(self) -> "Names":
        if not self._names:
            from gaugewatch.core.protocols.names import Names

            self._names = Names(self, self.trusted)
        return self._names

    def _admit(self, lines: "list[Line]", now: int) -> "list[Reading]":
        return [reading for line in lines for reading in self._gate().admit(line, now)]
