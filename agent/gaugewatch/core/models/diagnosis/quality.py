"""How good the predictions have been."""

NAMES = ("ME", "MNE", "NME", "MFE", "MB", "MNB", "NMB", "MFB")
_MEMORY = 10000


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
