"""What a channel's own past says about how far a sound sample may stray."""

from gaugewatch.core.numeric.order import ordered
from gaugewatch.core.numeric.ring import FLOAT, Ring
from gaugewatch.core.records import NAN

UNKNOWN = 1e30
ROUNDING = 4e-15 if FLOAT == "d" else 1e-6  # a few units in the last place, as a share of the value
SIGMAS_PER_MEAN = 1.2533  # Gaussian sigma / mean absolute deviation

_FIRST = 10  # errors before the first verdict
_RECENT = 40  # samples that the scale remembers
_LONG = 4096  # samples that the long-term scale remembers
_FLICKER = 1024  # samples for which a spike is taken for the last digit, unless it keeps coming
_QUANTA = 4.5


class Resolution:
    """The step of a quantised channel: the median of its last moves into and out of a run of equal values.

    `resting` is the recent share of samples that repeat the one before. Cost: O(1). Memory: 9 floats.
    """

    def __init__(self) -> None:
        self.step = self.resting = 0.0
        self._moves = Ring(9, floats=True)
        self._previous = self._flicker = self._doubts = 0.0
        self._doubted = self._flicker_left = 0

    def observe(self, move: float) -> None:
        """Take the absolute difference between a sound sample and the one before."""
        previous, self._previous = self._previous, move
        self.resting += ((not move) - self.resting) / _RECENT
        if self._flicker:
            self._flicker_left = min(_FLICKER, self._flicker_left + (32 if move > self._flicker / 2 else -1))
            finer = not self.step and 0 < move < self._flicker / 2
            self._flicker = 0.0 if finer or not self._flicker_left else self._flicker
        if (not move) != (not previous) and self.resting:
            self._moves.push(move or previous)
            self.step = ordered(self._moves.items())[(self._moves.count - 1) >> 1]

    def doubt(self, height: float, level: float, now: int) -> None:
        """Take a spike at sample number `now`. On a resting channel it may have been the last digit after all."""
        if self.resting < 0.1:
            return
        self._doubts = self._doubts * max(0, 1 - (now - self._doubted) / 512) + 1
        self._doubted = now
        # Nothing but the level tells a recurring flicker from a recurring dropout.
        one_count = abs(height - 1) < 0.03 and (level + 0.03) % 1 < 0.06 and self.step < 0.03 and abs(level) > 8
        if one_count or not (level or self.step) or (self._doubts > 20 and height < abs(level) / 8):
            self._flicker, self._flicker_left = height, _FLICKER

    def floor(self, level: float) -> float:
        """The largest deviation that rounding can explain."""
        if self.step:
            floor = self.step * min(_QUANTA, 1 + self._moves.count / 2) * min(1, 4 * self.resting)
        else:  # a channel that has never moved has only its level to go by
            floor = max(abs(level) / 8, 0 if level % 1 else 1.5) if self.resting else 0
        return max(floor, 2.5 * self._flicker, ROUNDING * abs(level))


class Dropout:
    """The fixed value that a failing sensor or bus keeps giving (Baumann et al., 5.1). `now` counts samples."""

    def __init__(self) -> None:
        self.value = NAN
        self._height = 0.0  # zero until the value has come twice
        self._seen = 0

    def observe(self, value: float, height: float, now: int) -> None:
        """Take a spike."""
        known = value == self.value
        if known or height > self._height or not self.floor(now):
            self.value, self._height, self._seen = value, height if known else 0.0, now

    def floor(self, now: int) -> float:
        """While the fault keeps coming, what is far smaller belongs to the signal, as in Baumann's clusters."""
        return 0.3 * self._height if now - self._seen < _LONG else 0.0


class Noise:
    """Turns prediction errors into `limit`, the error beyond which a sample is an outlier.

    sigma = 1.2533 * running mean of min(|error|, limit): clipped, so that an outlier cannot hide the next, but not a
    median, so that it rises with heavy tails and is not zero on a quantised channel. Cost: O(1). Memory: 30 floats.
    """

    def __init__(self, threshold: float) -> None:
        self.limit = UNKNOWN
        self.resolution = Resolution()
        self._factor = threshold * SIGMAS_PER_MEAN
        self._first: list[float] = []
        self._count = 0
        self._mean = self._long_mean = self._power = 0.0

    def observe(self, error: float, level: float) -> None:
        """Take the absolute error of a sample at `level`."""
        count, limit = self._count, self.limit
        if count < _LONG:
            self._count = count = count + 1
        if count > _FIRST:
            self._mean += ((error if error < limit else limit) - self._mean) / (count if count < _RECENT else _RECENT)
            if error > 20 * limit:
                error = 20 * limit
            self._long_mean += (error - self._long_mean) / count
            self._power += ((error * error if error < 1e18 else 1e36) - self._power) / count
        else:
            self._first.append(error)
            if count < _FIRST:
                return
            most = 3 * ordered(self._first)[6]
            self._mean = self._long_mean = sum([min(first, most) for first in self._first]) / _FIRST
            self._power = min(SIGMAS_PER_MEAN * self._mean, 1e18) ** 2
        limit = self._factor * self._mean * (1 + 3 / count)  # a young scale may be far too small
        if self.resolution.resting > 0.02:
            limit = max(limit, self.resolution.floor(level))
        rounding = ROUNDING * abs(level)
        self.limit = limit if limit > rounding else rounding

    def expect(self, sigma: float) -> None:
        """Take the noise of the samples to come: if it has leapt, the clipped mean would follow too slowly."""
        if sigma > 0.6 * self.limit:
            self._mean = max(self._mean, 0.7 * sigma)

    def steady(self) -> float:
        """A limit from the long-term scale, if the errors look like steady Gaussian noise; or else 0.

        On such noise, false flags come when the recent scale happens to be low.
        """
        gaussian = self._power**0.5 < 1.33 * self._long_mean
        return 1.04 * self._factor * self._long_mean * (1 + 3 / self._count) if gaussian else 0.0

    def habit(self) -> float:
        """A higher limit for a calm spell on a channel that is often lively: 2.7 long-term sigmas, within reason."""
        return min(2.7 * self._power**0.5, 3 * self.limit)
