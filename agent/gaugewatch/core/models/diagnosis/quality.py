"""How good the predictions have been."""

from gaugewatch.core.marks import takes_json
from gaugewatch.core.models.criteria import WEIGHT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

NAMES = ("ME", "MNE", "NME", "MFE", "MB", "MNB", "NMB", "MFB")
RECORDS = 2  # a tolerance is at least so many times the worst error that a model has made without a fault
_MEMORY = 10000
_BLOCK = 150  # rows
_FADING = 0.95  # a block


class Quality:
    """Mean, mean normalised, normalised mean and mean fractional error (E) and bias (B) of forecasts f of readings o.

    They are the means of f - o, (f - o) / o, (f - o) / mean(o) and 2 (f - o) / (f + o), for E of the absolute values.
    A quotient by zero counts as zero. Beyond 10,000 points, old ones fade. Cost: O(1). Memory: 7 floats.
    Literature: Schadler, table 5.1.
    """

    def __init__(self) -> None:
        self.count = 0
        self._sums = [0.0] * 7

    def add(self, forecast: float, observed: float) -> None:
        error, both, sums = forecast - observed, forecast + observed, self._sums
        ratio, fraction = error / observed if observed else 0.0, 2 * error / both if both else 0.0
        sums[0] += abs(error)
        sums[1] += abs(ratio)
        sums[2] += abs(fraction)
        sums[3] += error
        sums[4] += ratio
        sums[5] += fraction
        sums[6] += abs(observed)
        self.count += 1
        if self.count == _MEMORY:
            self.count, self._sums = _MEMORY // 2, [total / 2 for total in sums]

    def measures(self) -> "dict[str, float]":
        me, mne, mfe, mb, mnb, mfb, level = [total / (self.count or 1) for total in self._sums]
        return dict(zip(NAMES, (me, mne, me / (level or 1.0), mfe, mb, mnb, mb / (level or 1.0), mfb)))


class Record:
    """`worst` is the largest running mean that the residuals have reached without a fault coming of it. It fades.

    The latest one or two blocks of rows do not count yet: they may be the start of a drift, which must not raise the
    bar that it has to pass.
    """

    def __init__(self) -> None:
        self.worst = self.mean = self._open = self._closed = 0.0
        self._rows = 0

    def add(self, residual: float, at_once: bool) -> None:
        self.mean += WEIGHT * (residual - self.mean)
        if abs(self.mean) > self._open:
            self._open = abs(self.mean)
        if at_once:
            self.worst = max(self.worst, abs(self.mean))
        self._rows += 1
        if self._rows == _BLOCK:
            self.worst = max(_FADING * self.worst, self._closed)
            self._closed, self._open, self._rows = self._open, 0.0, 0

    def retract(self) -> None:
        self.mean = self._open = self._closed = 0.0

    def state(self) -> "list[float]":
        return [self.worst, self._closed]

    @takes_json
    def restore(self, state: "Sequence[float]") -> None:
        self.worst, self._closed = state or (0.0, 0.0)
