"""DFFITS on first differences."""

from gaugewatch.core.signal.detectors.windowed import Differenced
from gaugewatch.core.stage import within


class Dffits(Differenced):
    """Fits a constant to the last n = `width` differences, and finds those that sway the fit.

    With leverage 1/n, DFFITS = e * sqrt(n) / ((n - 1) * s), for the residual e and the sigma s of the other
    differences. A difference is unusual if |DFFITS| > threshold * sqrt(1/n).
    Cost: O(1). Memory: width floats. Literature: Belsley, Kuh and Welsch, as given by Baumann et al., 4.3 and 5.1.
    """

    def __init__(self, width: int = 1000, threshold: float = 2.0) -> None:
        within("threshold", threshold, 1, 1000)
        super().__init__(width)
        self._threshold = threshold

    def unusual(self, difference: float) -> bool:
        count, mean, squares = self.moments()
        deleted = (difference - mean) * count / (count - 1)
        others = max(0.0, squares - deleted * (difference - mean))
        return abs(deleted) > self._threshold * (others / (count - 2)) ** 0.5
