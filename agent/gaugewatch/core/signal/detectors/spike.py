"""The default spike detector."""

from gaugewatch.core.numeric.order import median
from gaugewatch.core.numeric.ring import Ring
from gaugewatch.core.numeric.siegel import RepeatedMedian
from gaugewatch.core.records import NAN
from gaugewatch.core.signal.detectors.noise import UNKNOWN, Dropout, Noise
from gaugewatch.core.signal.detectors.shapes import decay_length, roughness, run_length, scatter, step_height
from gaugewatch.core.stage import Stage, within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Sample

_SUSPECT = 0.75  # of the limit: the samples to come may yet show that such a sample is beyond it
_GROSS = 4  # limits: so far out that it needs no long wait
_PAST = 8  # samples that show the level before a step
_SETTLING = 4  # samples before the line predicts anything


class Spike(Stage):
    """Holds a sample that is far from its prediction, and lets the next ones show what it was.

    prediction = repeated-median line through the last `width` sound samples + rho * its last error, where rho is the
    errors' running autocorrelation. The limit is `threshold` sigmas of the prediction error (see `Noise`). A suspect
    is a `shift` if the signal stays on the new level, a `spike` if it jumps back or decays, and otherwise real
    movement, which is followed. Spikes never enter the line; a shift moves it at once.

    Cost: one repeated-median update. Memory: width^2 + 60 floats, and `delay` samples.
    Literature: Guttke 2007, 2.9 (the gate); Baumann et al., 3 and 4.3 (the types, the jump back, equal outliers).
    """

    delay = 8

    def __init__(self, width: int = 13, threshold: float = 3.7) -> None:
        within("width", width, 5, 201)
        within("threshold", threshold, 2, 1000)
        self._line = RepeatedMedian(width)
        self._noise = Noise(threshold)
        self._held: list[Sample] = []
        self._count = self._t = 0
        self._last = NAN  # the last sound value; NaN if the move from it would mean nothing
        self._times, self._values = Ring(_PAST), Ring(_PAST, floats=True)
        self._error = self._rho = self._carried = self._size = 0.0
        self._dropout = Dropout()

    def push(self, sample: "Sample") -> None:
        if not self._held:
            error = self._miss(sample)
            if not abs(error - self._rho * self._error) > _SUSPECT * self._noise.limit:
                self._accept(sample, error)
                return
        self._held.append(sample)
        self._decide(False)

    def flush(self) -> None:
        self._decide(True)

    def _miss(self, sample: "Sample") -> float:
        line = self._line
        return sample.value - line.level - line.slope * (sample.t - self._t)

    def _decide(self, forced: bool) -> None:
        held = self._held
        while held:
            if not abs(self._miss(held[0]) - self._rho * self._error) > _SUSPECT * self._noise.limit:
                self._accept_first()
            elif not self._judge(forced or len(held) > self.delay):
                return

    def _judge(self, due: bool) -> bool:
        """Settle the first held sample, with its run. Unless that is `due`, it may be put off: then return False."""
        held, noise = self._held, self._noise
        first, carry = held[0], self._rho * self._error
        sign = 1 if self._miss(first) > carry else -1
        heights = [sign * (self._miss(sample) - carry) for sample in held]
        elapsed = first.t - self._t
        drift, times = self._line.slope * elapsed, self._times.items()
        usual = median([b - a for a, b in zip(times, times[1:])])
        # The signal may do anything during a pause, and a steep one makes much of a small error in time.
        limit = max(noise.limit * max(1, elapsed / (3 * usual)) ** 0.5, abs(drift) / 4)
        if sign * (first.value - self._last - drift) < 0.4 * heights[0]:  # no jump: the line merely lags
            self._accept_first()
            return True

        wander = max(0, self._rho - 0.3) / 0.7  # a smooth signal turns more sharply than its usual errors suggest
        least = max(noise.habit(), noise.steady(), min(self._dropout.floor(self._count), 10 * limit))
        if due and heights[0] > max(2 * limit * (1 + 3 * wander), least) and self._decay(heights, sign, limit):
            return True
        if due and self._shift(heights, sign, max(0.9 * limit * (1 + 3 * wander), noise.habit())):
            return True
        # Longest run first. Real movement makes runs more easily than single samples, so runs must stand higher.
        for count in range(run_length(heights, _SUSPECT * limit), 0, -1):
            needed = max(limit * (1 + wander) * (1 + 0.3 * (count - 1)), least)
            if self._returns(heights, count, limit, needed, due):
                self._dropout.observe(first.value, heights[0], self._count)
                noise.resolution.doubt(heights[0], self._values[-1], self._count)
                self._reject(count, "repeated" if count > 1 else "additive")
                return True
        if not due:
            return False
        # A flush leaves nothing to confirm a lone sample by.
        if len(held) == 1 and heights[0] > _GROSS * max(limit, least) and self._last == self._last:
            self._reject(1, "unconfirmed")
            self._last = NAN  # not twice in a row: it may have been a step
            return True
        if len(held) > 4:
            noise.expect(min(scatter(heights), heights[0]))
        self._accept_first()
        return True

    def _decay(self, heights: "list[float]", sign: int, limit: float) -> bool:
        """Flag a jump that dies away, if there is one. What is left of a slow one is followed."""
        count = decay_length(heights, limit)
        if count:
            self._reject(count, "decaying")
        if count == len(heights):
            self._move(sign * heights[-1])
        return count > 0

    def _shift(self, heights: "list[float]", sign: int, needed: float) -> bool:
        """Flag and follow a step at the first held sample, if there is one."""
        first, offset = self._held[0], median(heights)
        if offset < needed or sum([abs(height) < offset / 3 for height in heights]) > 1:
            return False
        before = [(float(t - first.t), value) for t, value in zip(self._times, self._values)]
        step = step_height(before, [(float(sample.t - first.t), sample.value) for sample in self._held])
        if sign * step < needed:
            return False
        first.flag("shift", "level", expected=self._expected(first))
        self._move(sign * median(heights[:5]))
        self._accept_first()
        return True

    def _move(self, offset: float) -> None:
        """Take the recent past to a new level. Going back in time starts the line afresh."""
        for t, value in zip(self._times.items(), self._values.items()):
            self._values.push(value + offset)
            self._line.update(t, value + offset)
        self._last = NAN

    def _returns(self, heights: "list[float]", count: int, limit: float, needed: float, due: bool) -> bool:
        """Whether the first `count` held samples stand out by `needed` from the signal on both sides."""
        held, lowest = self._held, min(heights[:count])
        if count == len(held) or heights[count - 1] - heights[count] < 0.4 * lowest:
            return False
        if lowest > limit and [sample.value for sample in held[:count]] == [self._dropout.value] * count:
            return True
        # Further outliers of the same value say nothing about the signal.
        after = [heights[i] for i in range(count, len(held)) if held[i].value != held[0].value] or heights[count:]
        if not due:
            return len(after) > 1 and lowest > _GROSS * needed and max([abs(h) for h in heights[count:]]) < limit
        level = self._rho * heights[count] + (1 - self._rho) * median(after[:5])
        height = min(lowest - level / 2, lowest / _SUSPECT)
        return height > max(needed * (1.5 if len(after) < 4 else 1), 2.5 * roughness(after)) and abs(level) < lowest / 2

    def _expected(self, sample: "Sample") -> float:
        line = self._line
        return line.level + line.slope * (sample.t - self._t) + self._rho * self._error

    def _reject(self, count: int, detail: str) -> None:
        # Counting as a large sound error lets the limit rise where outliers are the rule.
        self._noise.observe(self._noise.limit / 2, self._values[-1])
        for _ in range(count):
            sample = self._held.pop(0)
            sample.flag("spike", detail, expected=self._expected(sample))
            self.emit(sample)

    def _accept_first(self) -> None:
        sample = self._held.pop(0)
        self._accept(sample, self._miss(sample))

    def _accept(self, sample: "Sample", error: float) -> None:
        value, t, count, noise = sample.value, sample.t, self._count, self._noise
        if self._last == self._last:
            noise.resolution.observe(abs(value - self._last))
        if count >= _SETTLING:
            previous, limit = self._error, noise.limit
            noise.observe(abs(error - self._rho * previous), value)
            self._error = error
        if count > _SETTLING and limit < UNKNOWN:
            # rho = mean(e_i * sign(e_i-1)) / mean(|e|), with the errors clipped: no squares, and robust.
            error = limit if error > limit else -limit if error < -limit else error
            self._size += (abs(error) - self._size) / 64
            self._carried += ((error if previous > 0 else -error if previous else 0.0) - self._carried) / 64
            self._rho = self._carried / (self._size + limit / 40) if self._carried > 0 else 0.0
        self._times.push(t)
        self._values.push(value)
        self._line.update(t, value)
        self._count, self._t, self._last = count + 1, t, value
        self.emit(sample)
