"""Terms for plant that lags. They count rows, and are told once a row to `advance`.

Between two calls, their value follows a correction of the channels by the share `reach`: that part of an offset which
has by now arrived in the memory. The diagnosis sets it from the age of a departure.
"""

from gaugewatch.core.models.terms.term import evaluate
from gaugewatch.core.numeric.ring import Ring
from gaugewatch.core.records import NAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MAX_LAG, MAX_SMOOTHING = 100, 10_000


class Smooth:
    """A first-order lag with a time constant of `rows`: s += (x - s) / rows. O(1)."""

    def __init__(self, source: "Any", rows: float) -> None:
        self.rows, self.reach = rows, 1.0
        self._source = source
        self._input = self._output = NAN

    def advance(self, values: "dict[str, float]", time: int) -> None:
        self._input = evaluate(self._source, values, time)
        self._output = self.follow(self._input)

    def follow(self, x: float) -> float:
        """The output after the next input. A missing one changes nothing."""
        before = self._output
        self._output = before if x != x else x if before != before else before + (x - before) / self.rows
        return self._output

    def arrived(self, age: int) -> float:
        return 1 - (1 - 1 / self.rows) ** age

    def apply(self, x: float, time: int) -> float:
        correction = x - self._input
        return self._output + (self.reach * correction if correction == correction else 0.0)

    def state(self) -> "list[float]":
        return [self._output] if self._output == self._output else []

    def restore(self, state: "list[float]") -> None:
        for x in state:
            self.follow(x)


class Lag(Smooth):
    """The value `rows` rows ago. Memory: that many floats."""

    def __init__(self, source: "Any", rows: float) -> None:
        super().__init__(source, rows)
        self._past = Ring(int(rows), floats=True)

    def follow(self, x: float) -> float:
        past = self._past
        oldest = past.push(x if x == x else past[-1]) if x == x or past.count else None
        self._output = NAN if oldest is None else oldest
        return self._output

    def arrived(self, age: int) -> float:
        return float(age > self.rows)

    def state(self) -> "list[float]":
        return self._past.items()
