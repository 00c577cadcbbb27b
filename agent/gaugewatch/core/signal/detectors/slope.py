"""The maximum-slope rule: a reading that the measured quantity could not have reached in the time is an outlier."""

from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.signal.detectors.windowed import Windowed
from gaugewatch.core.signal.noise import Noise
from gaugewatch.core.stage import within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Sample

_MARGIN = 1.5  # times the limit of the differences, which is 3 of their sigmas and which noise alone often crosses


class MaximumSlope(Windowed):
    """An outlier has |x - last sound x| > `rate` * seconds since then + `margin`.

    `margin` allows for noise, whose slopes are steeper than the signal's. If it is not given, it is learned from
    second differences, since first ones would take a steady violation for noise.
    A signal of amplitude A with no frequency above f has a rate below 2 pi f A.
    Cost: O(1). Memory: 37 floats, and 8 samples. Literature: Guttke 2007, 1.8, where the margin is 0.
    """

    def __init__(self, rate: float = 0.0, margin: "float | None" = None) -> None:
        within("rate", rate, 0, 1e18)
        within("margin", margin or 0, 0, 1e18)
        super().__init__(0, 0)
        self._rate, self._margin = rate, margin
        self._roughness = Noise(3.0)

    def take(self, sample: "Sample") -> None:
        values = self.values
        if values.count > 1:  # scaled, so that on white noise it is as large as a first difference
            self._roughness.observe(abs(sample.value - 2 * values[-1] + values[-2]) / 3**0.5, sample.value)
        super().take(sample)

    def outliers(self, at: int) -> int:
        value, last, level = self.values[at], self._past[-1], self._level()
        if abs(value - level) < abs(last - level):  # it comes back from a stray that a long step in time had allowed
            return 0
        margin = _MARGIN * self._roughness.limit if self._margin is None else self._margin
        return int(abs(value - last) > self._rate * ((self.held[0].t - self._sound_t) / SECOND) + margin)
