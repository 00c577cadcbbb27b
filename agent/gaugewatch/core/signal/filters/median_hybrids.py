"""Median hybrids, which keep edges: the median of a forecast from each side and of a value for the middle."""

from gaugewatch.core.numeric.order import median
from gaugewatch.core.numeric.ring import Ring
from gaugewatch.core.numeric.siegel import RepeatedMedian
from gaugewatch.core.signal.delayed import Delayed
from gaugewatch.core.signal.filters import MAX_WIDTH
from gaugewatch.core.signal.filters.window import mean
from gaugewatch.core.stage import within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Sample


class Fmh(Delayed):
    """FIR median hybrid: med(mean of the k samples before, the sample, mean of the k after), k = (width - 1) // 2.

    The first sample has only the side after it. At the end, the last k samples stand in for that side.
    Cost: O(width). Memory: 3 * width numbers. Literature: Guttke 2007, 1.8.
    """

    def __init__(self, width: int = 21) -> None:
        within("width", width, 3, MAX_WIDTH)
        super().__init__((width - 1) // 2)
        self._values = Ring(2 * self.delay + 1, True)
        self._sides = Ring(self.delay + 2)  # (time, level, slope): the side after one sample is that before another

    def take(self, sample: "Sample") -> None:
        self._values.push(sample.value)
        self._sides.push(self._side(sample))

    def finish(self, sample: "Sample", later: int) -> None:
        after = self._sides[-1]
        before = self._sides[-later - 2] if later + 2 <= len(self._sides) else after
        forecasts = [level + slope * (sample.t - t) for t, level, slope in (before, after)]
        sample.filtered = median(forecasts + [self._middle(sample)])

    def _side(self, sample: "Sample") -> "tuple[int, float, float]":
        return sample.t, mean(self._values.items()[-self.delay :]), 0.0

    def _middle(self, sample: "Sample") -> float:
        return sample.value


class Rmh(Fmh):
    """Repeated-median hybrid: as `Fmh`, with each side's repeated-median line extended to the sample.

    Cost: O(width log width). Memory: width^2 / 4 floats. Literature: Guttke 2007, 1.8.
    """

    def __init__(self, width: int = 21) -> None:
        super().__init__(width)
        self._line = RepeatedMedian(self.delay)

    def _side(self, sample: "Sample") -> "tuple[int, float, float]":
        return sample.t, self._line.update(sample.t, sample.value), self._line.slope


class Rmmh(Rmh):
    """Repeated-median mean hybrid: as `Rmh`, with the mean of the whole window in place of the sample.

    Cost: O(width log width). Memory: width^2 / 4 floats. Literature: Guttke 2007, 1.8.
    """

    def _middle(self, sample: "Sample") -> float:
        return mean(self._values.items())
