"""Guttke's hybrid: the smoothest filter, where a delay does no harm."""

from gaugewatch.core.numeric.siegel import RepeatedMedian
from gaugewatch.core.signal.delayed import Delayed
from gaugewatch.core.signal.filters import MAX_WIDTH
from gaugewatch.core.signal.filters.window import delay_of
from gaugewatch.core.stage import one_of, within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Sample

    State = tuple[float, float, float, float]


class Hybrid(Delayed):
    """The centred repeated median of `width` samples, then a Butterworth low-pass of `order` 1 or 2.

    The low-pass is set by its group delay, `lag` samples, so that the whole delay is a count of rows and comes off
    exactly: tan(pi * cut-off / sampling rate) = sqrt(order) / (2 * lag). At both ends the line is extended.

    Cost: O(width log width). Memory: width^2 floats. Literature: Guttke 2007, 2.8, has width 16, order 1 and lag 8.
    """

    def __init__(self, width: int = 16, order: int = 2, lag: "int | None" = None) -> None:
        self._half = delay_of(width, "centre")
        one_of("order", order, (1, 2))
        self._lag = lag = (5 * width + 7) // 8 if lag is None else lag
        within("lag", lag, 1, MAX_WIDTH)
        super().__init__(self._half + lag)
        self._line = RepeatedMedian(width)
        self._times: list[int] = []  # of the samples that have not yet been the centre
        self._t = self._step = 0
        # The last input, and relative to it the input before and the last two outputs: float32 stays precise so.
        self._state: State | None = None
        self._ending: list[float] = []
        if order == 1:
            self._weights = (1 / (2 * lag + 1), 0.0, (2 * lag - 1) / (2 * lag + 1), 0.0)
        else:
            gain = 1 / (2 * lag * lag + 2 * lag + 1)
            self._weights = (2 * gain, gain, (4 * lag * lag - 2) * gain, 4 * lag * gain - 1)

    def take(self, sample: "Sample") -> None:
        self._step, self._t = sample.t - self._t, sample.t
        self._line.update(sample.t, sample.value)
        self._times.append(sample.t)
        if self._state or len(self._times) > min(2 * self._half, self.delay):  # the first line is worth waiting for
            while len(self._times) > self._half:
                self._state = self._low_pass(self._state, self._times.pop(0))

    def finish(self, sample: "Sample", later: int) -> None:
        if later == self.delay and self._state:
            sample.filtered = self._state[0] + self._state[2]
        else:
            sample.filtered = self._ending[-1 - later]

    def flush(self) -> None:
        """Run the low-pass on along the last line, on the side, since more samples may follow."""
        state = self._state
        for t in self._times + [self._t + self._step * (ahead + 1) for ahead in range(self._lag)]:
            state = self._low_pass(state, t)
            self._ending.append(state[0] + state[2])
        super().flush()
        self._ending.clear()

    def _low_pass(self, state: "State | None", t: int) -> "State":
        """The state after taking the line's level at `t`."""
        line = self._line
        value = line.level + line.slope * (t - self._t)
        if state is None:  # as if the line had been coming in for ever
            rise = line.slope * self._step
            return value, -rise, -rise * self._lag, -rise * (self._lag + 1)
        last, input_2, output_1, output_2 = state
        shift = last - value
        b1, b2, a1, a2 = self._weights
        output = b1 * shift + b2 * (input_2 + shift) + a1 * (output_1 + shift) + a2 * (output_2 + shift)
        return value, shift, output, output_1 + shift
