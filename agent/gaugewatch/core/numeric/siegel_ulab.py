"""The repeated median with ulab, where sorting every row again in C beats keeping the rows sorted in Python."""

from math import isfinite

from gaugewatch.core.numeric import siegel_plain
from gaugewatch.core.numeric.backend import np
from gaugewatch.core.numeric.order import middle
from gaugewatch.core.numeric.siegel_plain import INF


class RepeatedMedian(siegel_plain.RepeatedMedian):
    """The same results as its base. Cost: O(width^2 log width) in C. Memory: width^2 floats, twice during a call."""

    def _allocate(self, width: int) -> None:
        self._values = np.zeros(width)
        self._rows = np.zeros((width, width))  # unsorted; infinity where there is no slope, which sorts last
        self._tied = 0  # for how many more points two times in the window may be equal

    def _fit(self, slot: int, ages: "list[float]", old: "tuple[float, float] | None") -> None:
        count = len(ages)
        values, spans = self._values[:count], np.array(ages)
        slopes = (values - values[slot]) / spans
        slopes[slot] = INF
        equal = ages.count(0)
        if equal > 1:
            slopes[spans == 0] = INF
        self._tied = self.width if equal > 1 else max(0, self._tied - 1)
        self._rows[slot, :count] = self._rows[:count, slot] = slopes
        slope = 0.0
        if equal < count:
            rows = np.sort(self._rows[:count, :count], axis=1)
            if self._tied:
                times = self._times
                medians = np.array([middle(rows[i], count - times.count(times[i])) for i in range(count)])
            elif count & 1:
                lower, upper = rows[:, (count >> 1) - 1], rows[:, count >> 1]
                medians = lower / 2 + upper / 2
                medians[lower == -upper] = 0.0  # as `middle`; ulab's `where` crashes on WebAssembly
            else:
                medians = rows[:, (count >> 1) - 1]
            slope = middle(np.sort(medians))
        self.slope = slope = slope if isfinite(slope) else 0.0
        self.level = middle(np.sort(values - spans * slope))
