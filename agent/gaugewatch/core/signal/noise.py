"""What a channel's own past says about how far a sound sample may stray."""

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.limits import HUGE
from gaugewatch.core.numeric.order import ordered
from gaugewatch.core.signal.resolution import Resolution

UNKNOWN = 1e30
SIGMAS_PER_MEAN = 1.2533  # Gaussian sigma / mean absolute deviation
_FIRST = 6  # errors before there is a scale
_RECENT = 40  # samples: the scale follows a change of the noise, and is still right to about 10 %
_LATEST, _FALL = 6, 2  # but it is at most twice that of the latest few, so that it falls quickly too
_LONG = 3000  # samples that show how lively the channel can be
_YOUTH = 4  # a scale from n errors may be far too small, so it counts 1 + _YOUTH / n times
_WILD = 20  # limits. Real movement counts in full towards the long term, but one wild value must not
_MOST_HABIT = 4  # limits, however lively the channel has been
_DROPOUT_SHARE, _MOST_DROPOUT = 0.3, 10  # of a recurring dropout's height, and at most so many limits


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
        self._dropout = self._dropout_height = 0.0

    def observe(self, error: float, level: float, white: bool = False) -> None:
        """Take the absolute error of a sample at `level`. Only if the errors are `white` do small ones mean calm."""
        self._count += self._count < _LONG
        if self._dropout_left:
            self._dropout_left -= 1
        if self._count > _FIRST:
            self._follow(error, white)
        elif not self._has_begun(error):
            return
        self.limit = max(self._threshold * self.sigma * (1 + _YOUTH / self._count), self.resolution.floor(level))

    def _follow(self, error: float, white: bool) -> None:
        clipped = SIGMAS_PER_MEAN * (self.limit if error > self.limit else error)
        self.sigma += (clipped - self.sigma) / (self._count if self._count < _RECENT else _RECENT)
        self._latest += (clipped - self._latest) / _LATEST
        if white and self.sigma > _FALL * self._latest and self.resolution.resting < 0.1:
            self.sigma = _FALL * self._latest
        if error > self.limit:
            error = min(error, _WILD * self.limit, HUGE)
        self._power += (error * error - self._power) / self._count

    @seldom_run("suspect")
    def _has_begun(self, error: float) -> bool:
        """Collects the first errors, and takes the scale from them once there are enough."""
        self._first.append(error)
        if self._count < _FIRST:
            return False
        most = 3 * ordered(self._first)[-2]
        self.sigma = self._latest = SIGMAS_PER_MEAN * sum([min(first, most) for first in self._first]) / _FIRST
        self._power = min(self.sigma, HUGE) ** 2
        self._first.clear()
        return True

    def expect(self, sigma: float) -> None:
        """Take the noise of the samples to come: if it has leapt, the clipped mean would follow too slowly."""
        if sigma > self.limit / 2:
            self.sigma = self._latest = max(self.sigma, sigma)

    def flagged(self, value: float, height: float, level: float) -> None:
        """Take a spike. It counts as a large sound error, so that the limit rises where outliers are the rule."""
        self.resolution.flagged(height, level)
        if value == self._dropout:
            self._dropout_height, self._dropout_left = height, _LONG
        elif not self._dropout_left or height > self._dropout_height:
            self._dropout, self._dropout_left = value, 0
        self.observe(self.limit / 2, level)

    def habit(self) -> float:
        """The limit, raised to what the channel is known to do.

        A calm spell of a lively channel is judged by the long-term sigma. And while a sensor keeps dropping out to
        one value, what is far smaller belongs to the signal, as in the clusters of Baumann et al. (5.1).
        """
        lively = min(self._threshold * self._power**0.5, _MOST_HABIT * self.limit)
        dropout = min(_DROPOUT_SHARE * self._dropout_height, _MOST_DROPOUT * self.limit) if self._dropout_left else 0
        return max(self.limit, lively, dropout)
