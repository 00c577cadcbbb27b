"""The repeated median as a filter."""

from gaugewatch.core.numeric.siegel import RepeatedMedian
from gaugewatch.core.signal.delayed import Delayed
from gaugewatch.core.signal.filters.window import delay_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Sample


class RepeatedMedianFilter(Delayed):
    """The repeated-median line through the last `width` samples, read `at` the newest or at the centre.

    Cost: O(width log width). Memory: width^2 floats. Literature: Guttke 2007, 2.1 and 2.5.
    """

    def __init__(self, width: int = 21, at: str = "newest") -> None:
        super().__init__(delay_of(width, at))
        self._line = RepeatedMedian(width)
        self._t = 0

    def take(self, sample: "Sample") -> None:
        # At the newest it is `gaugewatch.repeated_median` of the recording's own times, equal ones included.
        self._t = sample.row.time if sample.row.timed and not self.delay else sample.t
        self._line.update(self._t, sample.value)

    def finish(self, sample: "Sample", later: int) -> None:
        line = self._line
        sample.filtered = line.level + line.slope * (sample.t - self._t) if later else line.level
