"""How noisy a channel is at present, as the adaptive filter needs to know it."""

from math import sqrt

from gaugewatch.core.numeric.order import bisect_left, insort
from gaugewatch.core.numeric.ring import FLOAT, Ring

ROUNDING, TINY = (4e-16, 1e-290) if FLOAT == "d" else (2e-7, 1e-30)


def roughness(before: int, change_before: float, after: int, change_after: float) -> float:
    """How far a value lies from the chord of its neighbours, scaled to the deviation of white noise."""
    late = before / (before + after)
    early = 1.0 - late
    return abs(early * change_before - late * change_after) / sqrt(1.0 + early * early + late * late)


class Noise:
    """Two standard deviations: `sigma`, of the measurement, and `spread`, of the latest predictions.

    Both are running means over accepted values, which is precise but blind to what the filter sets aside. The median
    of the last `width` misses counts every value and keeps them in bounds, so an abrupt change shows in half a window.
    On a quantised channel that median may be zero, and the flicker between neighbouring values sets a floor.
    """

    def __init__(self, width: int) -> None:
        self.sigma = self.spread = 0.0
        self.activity = 0.0  # the share of accepted values that differ from the one before
        self._quantum = 0.0  # the smallest change
        self._floor = 0.0
        self._rough = 0.0  # of the last few values
        self._residual = self._share = 0.0  # the last of `signal_in`
        self._power, self._echo = 0.2, 0.0  # running means of a residual times itself, and times the one before
        self._misses = Ring(width, True)
        self._sorted: list[float] = []

    def see(self, size: float, jump: float, miss: float) -> None:
        """Any value's distances from the value before and from the prediction. `size` is that of the signal."""
        if jump:
            quantum = self._quantum * 1.02  # it creeps up, so that one odd value is forgotten
            self._quantum = quantum if 0.0 < quantum < jump else jump
        misses = self._sorted
        oldest = self._misses.push(miss)
        if oldest is not None:
            del misses[bisect_left(misses, oldest)]
        insort(misses, miss)
        typical = misses[(len(misses) - 1) >> 1]  # 0.7 sigma for white noise

        sigma, spread, activity = self.sigma, self.spread, self.activity
        if sigma > 3.3 * typical:
            sigma = 3.3 * typical
        elif sigma < (1.15 - self._share) * typical:  # misses that come from lagging are no noise
            sigma = (1.15 - self._share) * typical
        self._floor = floor = self._quantum * sqrt(abs(activity * (1.0 - activity))) + ROUNDING * size + TINY
        if sigma < floor:
            sigma = floor
        self.sigma = sigma if sigma > 0.1 * spread else 0.1 * spread
        if spread < 1.4 * typical:
            self.spread = 1.4 * typical

    def learn(self, rate: float, rough: float, miss: float, changed: bool) -> None:
        """An accepted value. 1.25 turns a mean distance into a standard deviation."""
        self._rough = latest = self._rough + 0.2 * (rough - self._rough) if self._rough else self.sigma
        sigma = self.sigma + rate * (1.25 * rough - self.sigma)
        if sigma > 4.0 * latest:  # a fall of the noise must show even while the estimate is still off
            sigma = max(4.0 * latest, self._floor, 0.1 * self.spread)
        self.sigma = sigma
        self.spread += 0.2 * (1.25 * miss - self.spread)
        self.activity += rate * (changed - self.activity)

    def signal_in(self, residual: float) -> float:
        """The share of what the filter took off an accepted value that was signal, for noise does not repeat itself."""
        residual, floor = residual / self.sigma, self._floor / self.sigma
        self._power = power = self._power + 0.06 * (residual * residual + floor * floor + 1e-6 - self._power)
        self._echo = echo = self._echo + 0.06 * (residual * self._residual - self._echo)
        self._residual = residual
        share = (echo / power - 0.3) * 2.0  # from the autocorrelation; below 0.3 that is chance
        self._share = share = 0.0 if share < 0.0 else 1.0 if share > 1.0 else share
        return share
