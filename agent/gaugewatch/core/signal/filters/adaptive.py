"""The default filter: causal, robust, and without a setting that has a unit."""

from math import sqrt

from gaugewatch.core.numeric.order import median
from gaugewatch.core.numeric.siegel import RepeatedMedian
from gaugewatch.core.signal.filters import MAX_WIDTH
from gaugewatch.core.signal.filters.deviations import Noise, roughness
from gaugewatch.core.signal.filters.kalman_modes import Bank
from gaugewatch.core.stage import Stage, within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Sample

GATE = 4.5  # standard deviations from the prediction, beyond which a value is set aside
TRUST = 2.7  # and beyond which it counts for less
FIRST = 7  # samples that the repeated median handles alone
LONG_PAUSE = 8.0  # steps; a longer one says nothing about the sampling rate or the noise
MAX_PAUSE = 1000.0  # steps; after a longer one the filter starts afresh


class Adaptive(Stage):
    """A repeated median finds the signal, and a `Bank` of Kalman filters follows it for as long as it can.

    A value more than GATE deviations from the prediction is set aside, and the prediction stands in for it. When more
    than max(3, width / 7) in a row agree, or width / 2 in a row are set aside at all, the signal has moved: the bank
    restarts from their repeated-median line. Values count in units of the `Noise`, and time in typical steps.

    Cost: O(log width) comparisons and about 400 float operations. Memory: 2 * width + 60 floats.
    Literature: Guttke 2007, 2.9, for the idea of keeping a robust line until the errors refute it.
    """

    def __init__(self, width: int = 21) -> None:
        within("width", width, 3, MAX_WIDTH)
        self._patience = max(min(3, (width - 1) // 2), width // 7)
        self._limit = width // 2
        self._rate = 0.55 / max(width, FIRST)
        self._bank = Bank()
        self._noise = Noise(max(width, 2 * FIRST))
        self._aside: list[tuple[int, float]] = []  # the first samples, and later those that were set aside
        self._count = 0
        self._seen_t, self._seen = 0, 0.0  # the last sample
        self._t, self._value = 0, 0.0  # the last that was accepted
        self._elapsed, self._change = 0, 0.0  # from the one before that
        self._step = 1.0

    def push(self, sample: "Sample") -> None:
        t, value = sample.t, sample.value
        offset = self._follow(t, value) if self._count >= FIRST else self._begin(t, value)
        sample.filtered = self._value + offset
        self._seen_t, self._seen = t, value
        self.emit(sample)

    def _begin(self, t: int, value: float) -> float:
        """The estimate for one of the first samples; like all here, relative to the last accepted value."""
        points, noise = self._aside, self._noise
        points.append((t, value))
        self._count += 1
        self._step = (t - points[0][0]) / max(1, len(points) - 1)
        self._restart(points, 12.0)
        if self._count == FIRST:
            jumps = [abs(b[1] - a[1]) for a, b in zip(points, points[1:])]
            noise.activity = float(median(jumps) > 0)
            noise.sigma = noise.spread = 0.0
            for jump, (then, past) in zip(jumps, points[1:]):
                noise.see(abs(self._value), jump, min(jump, 1.5 * abs(self._miss(then, past))))
            points.clear()
        return self._bank.level

    def _follow(self, t: int, value: float) -> float:
        bank, noise, step = self._bank, self._noise, self._step
        elapsed, change = t - self._t, value - self._value
        steps, pause = elapsed / step, (t - self._seen_t) / step
        if pause > MAX_PAUSE:
            self._count = 0
            self._aside.clear()
            return self._begin(t, value)
        expected = bank.level + bank.slope * steps
        miss = abs(change - expected)
        noise.see(abs(self._value) + abs(bank.level) + abs(bank.slope), abs(value - self._seen), miss)
        scale = noise.sigma * bank.doubt(pause)
        if scale < noise.spread:
            scale = noise.spread

        if miss > GATE * scale:
            estimate = self._set_aside(t, value, expected)
            if estimate is not None:
                return estimate
            scale = miss
            noise.sigma = max(noise.sigma, miss / GATE)
        if self._aside:
            self._aside.clear()

        rate = self._rate
        if self._count * rate < 1.0:  # a plain mean, until there is enough for a running one
            self._count += 1
            rate = 1.0 / self._count
        if pause > LONG_PAUSE:
            pause = LONG_PAUSE
        elif self._elapsed:
            noise.learn(rate, roughness(self._elapsed, self._change, elapsed, change), miss, change != 0.0)
        stretch = 1.0 + rate * (pause - 1.0)
        self._step = step * stretch
        self._t, self._value, self._elapsed, self._change = t, value, elapsed, change
        excess = miss / (TRUST * scale)
        bank.update(change, steps / stretch, stretch, noise.sigma, excess * excess if excess > 1.0 else 1.0)
        return bank.level * (1.0 - noise.signal_in(bank.level))

    def _set_aside(self, t: int, value: float, expected: float) -> "float | None":
        """The estimate in place of a value beyond the gate, or None if it is to be accepted after all."""
        points = self._aside
        points.append((t, value))
        if len(points) > self._patience:
            run = points[-1 - self._patience :]
            misses = [self._miss(then, past) for then, past in run]
            usual = median(misses)
            if abs(misses[-1]) < abs(usual) / 4:  # it has come back, while the prediction has drifted
                return None
            if len(points) >= self._limit or (usual and min([miss / usual for miss in misses]) > 0.25):
                self._noise.activity += self._rate * (1.0 - self._noise.activity)
                self._restart(run, 3.0)
                points.clear()
                return self._bank.level
        change, level = value - self._value, self._bank.level
        if t - self._t > (len(points) + LONG_PAUSE) * self._step:  # the slope may not have lasted through the pause
            return median((level, expected, change))
        return change if abs(change) < abs(expected - level) / 2 else expected  # a steep rise may have stopped

    def _miss(self, t: int, value: float) -> float:
        return value - self._value - self._bank.level - self._bank.slope * ((t - self._t) / self._step)

    def _restart(self, run: "list[tuple[int, float]]", evidence: float) -> None:
        """Start the bank on the repeated-median line, or on the median if the slope is under `evidence` errors."""
        self._t, self._value = run[-1]
        self._elapsed = 0
        points = [(t - self._t, value - self._value) for t, value in run]
        count, noise = len(points), self._noise
        line = RepeatedMedian(count)
        for t, value in points:
            line.update(t, value)
        scatter = 1.48 * median([abs(value - line.level - line.slope * t) for t, value in points])
        noise.spread = max(noise.spread, 2 * scatter)
        rise = abs(line.slope * points[0][0]) * sqrt(count / 8)  # over the noise, about the slope's t statistic
        values = [value for _, value in points]
        near = abs(line.level) <= max(values) - min(values)  # not so if the line was extended across a pause
        if count > 3 and near and rise > evidence * max(noise.sigma, scatter):
            self._bank.restart(line.level, line.slope * self._step, count)
        else:
            self._bank.restart(median(values), 0.0, count)
