"""Where a channel's sound samples are heading, and how far they scatter: what the detector and the filter go by."""

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.ring import Ring
from gaugewatch.core.numeric.siegel import RepeatedMedian
from gaugewatch.core.records import EXEMPT, NAN
from gaugewatch.core.signal import tuning
from gaugewatch.core.signal.noise import UNKNOWN, Noise

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Sample


def shortest(change: float, period: float) -> float:
    """The change the short way round, on a channel that wraps."""
    return change - period * round(change / period) if period else change


class Predictor:
    """prediction = repeated-median line through the last `width` sound samples + rho * the line's last error.

    rho is the running autocorrelation of the line's errors: 0 on white noise, and near 1 on a smooth signal, behind
    whose bends the line lags. `noise` is the scale of what the prediction still misses.
    """

    @seldom_run("channel")
    def __init__(self, width: int = tuning.WIDTH, threshold: float = tuning.THRESHOLD) -> None:
        self.line = RepeatedMedian(width)
        self.noise = Noise(threshold)
        self.times, self.values = Ring(tuning.PAST), Ring(tuning.PAST, floats=True)
        self.t = self.count = 0
        self._last = NAN  # the last sound value; NaN if the move from it would mean nothing
        self.rho = self._error = self._carried = self._size = 0.0

    def expected(self, t: int) -> float:
        line = self.line
        return line.level + line.slope * (t - self.t) + self.rho * self._error

    def miss(self, sample: "Sample") -> float:
        """NaN before the first sample."""
        line = self.line
        miss = sample.value - line.level - line.slope * (sample.t - self.t) - self.rho * self._error
        return shortest(miss, sample.period) if sample.period and miss == miss else miss

    def doubts(self, sample: "Sample", miss: float) -> bool:
        """Whether the sample must wait for later ones."""
        size, noise = abs(miss), self.noise
        if sample.allowance == EXEMPT:  # the line lags behind a burst, so its miss says nothing
            return self.has_fallen(sample)
        return size > noise.sigma and (size > tuning.HOLD * noise.limit or self.has_fallen(sample))

    def has_fallen(self, sample: "Sample") -> bool:
        """Whether the value is next to nothing, or a known dropout, and far from the last sound one."""
        noise, value = self.noise, sample.value
        if abs(value) < tuning.NEXT_TO_NOTHING * abs(self._last) and not sample.period:
            return abs(value - self._last) > tuning.DROPOUT_SIGMAS * noise.sigma
        return value == noise.dropout and abs(value - self._last) > tuning.HOLD * noise.limit

    def advance_to(self, sample: "Sample", miss: float) -> None:
        value, t, noise, previous = sample.value, sample.t, self.noise, self._error
        if sample.period and self.count:
            value = self._unwrapped(sample, miss)
        if self._last == self._last:
            noise.resolution.observe(abs(value - self._last))
        if self.count >= 2:  # a line needs two points
            limit = noise.limit
            self._error = error = miss + self.rho * previous
            noise.observe(abs(miss), value, self.rho < tuning.CHANCE_RHO)
            if limit < UNKNOWN:
                # rho = mean(e_i * sign(e_i-1)) / mean(|e|), with the errors clipped: no squares, and robust.
                error = limit if error > limit else -limit if error < -limit else error
                carried = error if previous > 0 else -error if previous else 0.0
                self._size += (abs(error) - self._size) / tuning.RHO_MEMORY
                self._carried += (carried - self._carried) / tuning.RHO_MEMORY
                self.rho = self._carried / (self._size + tuning.NO_ERROR * limit) if self._carried > 0 else 0.0
        self.times.push(t)
        self.values.push(value)
        self.line.update(t, value)
        self.count, self.t, self._last = self.count + 1, t, value

    def restart(self) -> None:
        """Forget where the signal was, but not its noise."""
        self.line = RepeatedMedian(self.line.width)
        self.times.clear()
        self.values.clear()
        self.count, self._last, self._error = 0, NAN, 0.0

    def move(self, offset: float) -> None:
        """Take the recent past to a new level. Going back in time starts the line afresh."""
        for t, value in zip(self.times.items(), self.values.items()):
            self.values.push(value + offset)
            self.line.update(t, value + offset)
        self._last = NAN

    @seldom_run("unusual")
    def _unwrapped(self, sample: "Sample", miss: float) -> float:
        """The value on the line's side of the seam. The line is kept within a turn of the readings, for float32."""
        turns = sample.period * round((self.expected(sample.t) + miss - sample.value) / sample.period)
        if abs(turns) <= sample.period:
            return sample.value + turns
        self.move(-turns)
        return sample.value
