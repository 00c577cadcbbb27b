"""What each channel has done by itself, apart from any relation.

That tells twin sensors apart, since the faulty one has done something unlikely. And it shows a new operating point,
at which several channels are outside their range together.
"""

from math import log

from gaugewatch.core.marks import seldom_run

_MEMORY = 400  # rows
_ADOPTION = 200  # rows in which a range follows the values outside it
_WIDENING = 3000  # and in which its new width becomes the measure of what is far outside
_FIRST = 100  # rows that make the first range
_FREEDOM = 4.0  # of the t distribution: real signals leap now and then
_KEPT = 0.9999  # no channel is taken to be more persistent than this
_OUTSIDE, _ALONE = 0.2, 1.0  # of their range's width: so far out, two channels are somewhere new; or else one
_SEVERAL = 3  # channels outside, which make a level that was learned before worthless
_UNRELATED = 3  # times as far, if no model uses it: weather always wanders
_SETTLING = 0.99  # what a row leaves of that distance, once they are back: the models need time to learn
_MOST_NOVELTY = 5  # so that a gross fault is found anywhere


class History:
    """A running range and first-order autoregression for each channel. Cost: O(1) and 7 floats a channel."""

    def __init__(self) -> None:
        self.channels: dict[str, list[float]] = {}  # count, mean, variance, mean square move, low, high, width
        self.last: dict[str, float] = {}
        self.ignored: list[str] = []  # clocks and trends, which are always somewhere new
        self.steady: list[str] = []  # channels with a learned level model
        self.resting: list[str] = []  # channels with bursts that are at their rest
        self._outside: dict[str, float] = {}

    def add(self, values: "dict[str, float]", distrusted: "list[str]") -> None:
        last, self.last = self.last, values
        outside = self._outside = {n: _SETTLING * d for n, d in self._outside.items() if d > _OUTSIDE / 2}
        for name, value in values.items():
            if name not in last or name in distrusted or abs(value) > 1e15:
                continue
            known = self.channels.get(name) or self.channels.setdefault(name, [0, value, 0.0, 0.0, value, value, 0.0])
            count, mean, variance, moving, low, high, width = known
            count += count < _MEMORY
            gap, move = value - mean, value - last[name]
            variance += (gap * gap - variance) / count
            known[:4] = count, mean + gap / count, variance, moving + (move * move - moving) / count
            known[6] += (high - low - width) / (1 if count <= _FIRST else _WIDENING)
            if not low <= value <= high:
                edge = 4 if value < low else 5
                if width and count > _FIRST and name not in self.ignored:
                    # The nearer of two readings, since a spike that no detector has flagged is no operating point.
                    beyond = max(low - max(value, last[name]), min(value, last[name]) - high)
                    distance = min(beyond / width, _MOST_NOVELTY * _UNRELATED)
                    outside[name] = max(distance, outside.get(name, 0.0))
                known[edge] += (value - known[edge]) / (1 if count <= _FIRST else _ADOPTION)

    def adopt(self, name: str, low: float, high: float) -> None:
        if name in self.channels:
            self.channels[name][4:] = low, high, high - low
            self._outside.pop(name, None)

    def means(self) -> "dict[str, float]":
        return {name: known[1] for name, known in self.channels.items()}

    def usual_move(self, name: str) -> float:
        return self.channels[name][3] ** 0.5

    def deviation(self, name: str) -> float:
        return self.channels[name][2] ** 0.5 if name in self.channels else 0.0

    @seldom_run("isolate")
    def surprise(self, name: str, before: float, age: int, value: float) -> float:
        """-2 log of the chance that the channel went from `before` to `value` in `age` rows, but for a constant."""
        _, mean, variance, moving = self.channels.get(name, (0.0,) * 4)[:4]
        if not variance or not moving:
            return 0.0
        kept = min(max(0.0, 1 - moving / (2 * variance)), _KEPT) ** age if before == before else 0.0
        gap = value - mean - (kept * (before - mean) if kept else 0.0)
        usual = min(abs(gap) / (variance * (1 - kept * kept)) ** 0.5, 1e9)
        return (_FREEDOM + 1) * log(1 + usual * usual / _FREEDOM)

    def novelty(self, related: "list[str]", suspects: "list[str]") -> float:
        """Above 1 if channels other than the suspects are, or have just been, outside their ranges."""
        if not self._outside:
            return 0.0
        others = [(name, distance) for name, distance in self._outside.items() if name not in suspects]
        second = sorted([0.0, 0.0] + [distance for name, distance in others if name in related])[-2]
        first = max([0.0] + [distance / (1 if name in related else _UNRELATED) for name, distance in others])
        return min(max(first / _ALONE, second / _OUTSIDE), _MOST_NOVELTY)

    def plant_has_moved(self) -> bool:
        """Whether several channels are outside their ranges. The steady ones do not count: that is `process`."""
        return len([n for n, far in self._outside.items() if far > _OUTSIDE and n not in self.steady]) >= _SEVERAL

    def acquit(self, name: str) -> None:
        """It was outside because it is faulty."""
        self._outside.pop(name, None)
