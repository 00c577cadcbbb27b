"""The usual moving averages, which Guttke compares against."""

from gaugewatch.core.numeric.order import median, ordered
from gaugewatch.core.numeric.ring import Ring
from gaugewatch.core.signal.delayed import Delayed
from gaugewatch.core.signal.filters.window import delay_of, mean

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Sample


class Mean(Delayed):
    """The mean of `width` samples, put `at` the newest or at the centre. The window is cut short at the ends.

    Cost: O(width). Memory: width floats. Literature: Guttke 2007, 2.8.
    """

    def __init__(self, width: int = 11, at: str = "newest") -> None:
        super().__init__(delay_of(width, at))
        self._values = Ring(width, True)

    def take(self, sample: "Sample") -> None:
        self._values.push(sample.value)

    def finish(self, sample: "Sample", later: int) -> None:
        sample.filtered = self._average(self._values.items()[self.delay - later - self._values.size :])

    def _average(self, values: "list[float]") -> float:
        return mean(values)


class Median(Mean):
    """The median of `width` samples, put `at` the newest or at the centre.

    Cost: O(width log width). Memory: width floats. Literature: Guttke 2007, 2.8.
    """

    def _average(self, values: "list[float]") -> float:
        return median(values)


class FiveOfSeven(Mean):
    """The mean of 7 samples without the lowest and the highest. A wider window drops a seventh at each end.

    Cost: O(width log width). Memory: width floats. Literature: Guttke 2007, 2.8.
    """

    def __init__(self, width: int = 7, at: str = "newest") -> None:
        super().__init__(width, at)

    def _average(self, values: "list[float]") -> float:
        drop = max(1, len(values) // 7)
        return mean(ordered(values)[drop:-drop] or values)
