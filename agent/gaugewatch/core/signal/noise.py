"""What a channel's own past says about how far a sound sample may stray."""

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.limits import HUGE
from gaugewatch.core.numeric.order import ordered
from gaugewatch.core.records import NAN
from gaugewatch.core.signal import tuning
from gaugewatch.core.signal.resolution import Resolution

UNKNOWN = 1e30
SIGMAS_PER_MEAN = 1.2533  # Gaussian sigma / mean absolute deviation


class Noise:
    """Turns prediction errors into `sigma`, and into `limit`, which is `threshold` sigmas and above the resolution.

    sigma = 1.2533 * running mean of min(|error|, limit): clipped, so that an outlier cannot hide the next, but not a
    median, so that it rises with heavy tails and is not zero on a quantised channel. Cost: O(1). Memory: 20 floats.
    """

    def __init__(self, threshold: float) -> None:
        self.resolution = Resolution()
        self._threshold = threshold
        self.forget()

    def forget(self) -> None:
        self.sigma = self.limit = UNKNOWN
        self._first: list[float] = []
        self._count = self._dropout_left = 0
        self._latest = self._power = 0.0  # the scale of the latest few errors, and the long-term mean square
        self._last_spike = NAN
        self._dropout_height = 0.0
        self.dropout = NAN  # the value to which the sensor has dropped out more than once

    def observe(self, error: float, level: float, white: bool = False) -> None:
        """Take the absolute error of a sample at `level`. Only if the errors are `white` do small ones mean calm."""
        if self._count < tuning.LONG_MEMORY:
            self._count += 1
        if self._dropout_left:
            self._dropout_left -= 1
        count = self._count
        if count > tuning.FIRST_ERRORS:
            clipped = SIGMAS_PER_MEAN * (self.limit if error > self.limit else error)
            self.sigma += (clipped - self.sigma) / (count if count < tuning.SCALE_MEMORY else tuning.SCALE_MEMORY)
            self._latest += (clipped - self._latest) / tuning.LATEST_ERRORS
            if white and self.sigma > tuning.CALMER * self._latest and self.resolution.resting < tuning.OFTEN_RESTING:
                self.sigma = tuning.CALMER * self._latest
            error = error if error < HUGE else HUGE  # its square must fit a board's float
            self._power += (error * error - self._power) / count
        elif not self._has_begun(error):
            return
        small_sample_factor = 1 + tuning.SMALL_SAMPLE / count
        self.limit = max(self._threshold * self.sigma * small_sample_factor, self.resolution.floor(level))

    @seldom_run("first")
    def _has_begun(self, error: float) -> bool:
        """Collects the first errors, and takes the scale from them once there are enough."""
        self._first.append(error)
        if self._count < tuning.FIRST_ERRORS:
            return False
        most = tuning.FIRST_CLIP * ordered(self._first)[-2]
        self.sigma = SIGMAS_PER_MEAN * sum([min(first, most) for first in self._first]) / tuning.FIRST_ERRORS
        self._latest, self._power = self.sigma, min(self.sigma, HUGE) ** 2
        self._first.clear()
        return True

    def expect(self, sigma: float) -> None:
        """Take the noise of the samples to come: if it has leapt, the clipped mean would follow too slowly."""
        if sigma > self.limit / 2:
            self.sigma = self._latest = max(self.sigma, sigma)

    def flagged(self, value: float, height: float, level: float) -> None:
        """Take a spike. It counts as a large sound error, so that the limit rises where outliers are the rule."""
        self.resolution.flagged(height, level)
        if value == self._last_spike:
            self.dropout, self._dropout_height, self._dropout_left = value, height, tuning.LONG_MEMORY
        elif not self._dropout_left or height > self._dropout_height:
            self._last_spike, self._dropout_left = value, 0
        self.observe(self.limit / 2, level)

    def raised_limit(self) -> float:
        """The limit, raised to what the channel is known to do.

        A calm spell of a lively channel is judged by the long-term sigma. And while a sensor keeps dropping out to
        one value, what is far smaller belongs to the signal, as in the clusters of Baumann et al. (5.1).
        """
        if self._threshold * self._power**0.5 > tuning.PAST_FAULT * self.limit:
            self._power = 0.0
        lively = min(self._threshold * self._power**0.5, tuning.MAX_LIVELY * self.limit)
        dropout = min(tuning.DROPOUT_SCALE * self._dropout_height, tuning.MAX_DROPOUT_SCALE * self.limit)
        return max(self.limit, lively, dropout if self._dropout_left else 0.0)
