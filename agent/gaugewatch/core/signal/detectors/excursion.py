"""Tells what a sample far from its prediction was, once the samples after it are known."""

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.order import median
from gaugewatch.core.signal import tuning
from gaugewatch.core.signal.detectors import shapes
from gaugewatch.core.signal.resolution import last_digit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Sample
    from gaugewatch.core.signal.predictor import Predictor


@seldom_run("shapes")
class Excursion:
    """The first of the `held` samples. `heights` are their distances from the prediction, the first one positive."""

    def __init__(self, predictor: "Predictor", held: "list[Sample]") -> None:
        self._predictor, self._held = predictor, held
        misses = [predictor.miss(sample) for sample in held]
        self.sign = 1 if misses[0] > 0 else -1
        self.heights = [self.sign * miss for miss in misses]
        elapsed, usual = held[0].t - predictor.t, median(shapes.moves(predictor.times.items()))
        self._elapsed = elapsed
        digit = last_digit(held[0].value)  # on a clean ramp, rounding is the only error
        digit = digit and min([digit] + [last_digit(value) for value in predictor.values.items()])
        self.limit = max(predictor.noise.limit * max(1, elapsed / (tuning.PAUSE * usual)) ** 0.5, 1.5 * digit)
        self.is_stale = elapsed > tuning.STALE * usual
        self._smoothness = max(0, predictor.rho - tuning.CHANCE_RHO) / (1 - tuning.CHANCE_RHO)
        self._raised_limit = predictor.noise.raised_limit()

    def arrived_by_a_jump(self) -> bool:
        """If not, the line merely lags behind a bend, or the signal was already on its way."""
        predictor, height = self._predictor, self.heights[0]
        values, times = predictor.values, predictor.times
        drift, before = predictor.line.slope * self._elapsed, values[-1] - values[-2]
        if self.sign * (before - predictor.line.slope * (times[-1] - times[-2])) > tuning.HOLD * self.limit:
            drift = before
        jump = height + self.sign * (predictor.expected(self._held[0].t) - values[-1] - drift)
        return jump >= tuning.JUMP_SHARE * height

    def is_dwarfed(self) -> bool:
        """Whether it is merely the sample before something far larger."""
        return self.heights[0] < min(max(self.heights[1:3] + [0]) / tuning.DWARFED, tuning.GROSS * self.limit)

    def spike_needs(self, count: int) -> float:
        limit = self.limit * (1 + tuning.SMOOTH_SPIKE * self._smoothness)
        penalty = min(tuning.WHITE_RUN_PENALTY + self._smoothness, tuning.RUN_PENALTY)
        return max(limit * (1 + penalty * (count - 1)), self._raised_limit)

    def step_needs(self, transit: int) -> float:
        limit = max(self.limit * (1 + tuning.SMOOTH_STEP * self._smoothness), self._raised_limit)
        return limit * (1 + tuning.RUN_PENALTY * transit)

    def spike_length(self, final: bool) -> int:
        """The longest run that jumps back and stands out on both sides. Unless `final`, only a gross one counts."""
        heights, stands_out = self.heights, self._stands_out if final else self._is_gross
        for count in range(min(shapes.run_length(heights, tuning.HOLD * self.limit), len(heights) - 1), 0, -1):
            lowest = min(heights[:count])
            if heights[count - 1] - heights[count] >= tuning.JUMP_SHARE * lowest and stands_out(count, lowest):
                return count
        return (self._peak_length() or self._stray_length()) if final else 0

    def _stray_length(self) -> int:
        """Among frequent outliers no shape is clean. A gross one is a spike if the signal still shows itself."""
        needed = self._gross_needs(tuning.SMOOTH_SPIKE)
        on_the_line = [height for height in self.heights if abs(height) < self.limit]
        return 1 if self.heights[0] > needed and len(on_the_line) >= tuning.ON_THE_LINE else 0

    def _gross_needs(self, smooth_limits: float) -> float:
        drift = abs(self._predictor.line.slope * (self._held[-1].t - self._predictor.t))  # or the line might come to it
        return max(tuning.GROSS * self.limit * (1 + smooth_limits * self._smoothness), self._raised_limit, 2 * drift)

    def dropout_length(self) -> int:
        """How many samples fall to nothing, or to a known dropout, if the signal then goes on from where it was."""
        predictor, values = self._predictor, [sample.value for sample in self._held]
        if not predictor.has_fallen(self._held[0]):
            return 0
        last, fallen = predictor.values[-1], [predictor.has_fallen(sample) for sample in self._held]
        after = [value for value, has_fallen in zip(values, fallen) if not has_fallen]
        depth = abs(values[0] - last)
        if len(after) < 5 or not self.resumes(after[0]):
            return 0
        if values[0] == predictor.noise.dropout:
            return fallen.index(False)
        if min([abs(value - values[0]) for value in after[:5]]) < depth / 2:  # it swings about zero
            return 0
        return fallen.index(False) if depth > (tuning.DROPOUT_CLEAR * median(shapes.moves(after)) or self.limit) else 0

    def resumes(self, value: float) -> bool:
        """Whether a later value is nearer to the last sound one than half the first sample's distance."""
        last = self._predictor.values[-1]
        return abs(value - last) < abs(self._held[0].value - last) / 2

    def decay_length(self) -> int:
        """How many samples belong to a jump that dies away."""
        return shapes.decay_length(self.heights, self.limit) if self.heights[0] > 2 * self.step_needs(0) else 0

    def step(self) -> "tuple[int, float]":
        """The samples that a step spends on its way, and its offset; which is 0 if there is none."""
        transit, level = shapes.step(self.heights, self.limit)
        return (transit, self.sign * level) if abs(level) > self.step_needs(transit) else (0, 0.0)

    def _is_gross(self, count: int, lowest: float) -> bool:
        after = self.heights[count:]
        return len(after) > 1 and lowest > tuning.GROSS * self.spike_needs(count) and max(map(abs, after)) < self.limit

    def _stands_out(self, count: int, lowest: float) -> bool:
        held, heights, rho = self._held, self.heights, self._predictor.rho
        # Further outliers of the same value say nothing about the signal.
        after = [heights[i] for i in range(count, len(held)) if held[i].value != held[0].value] or heights[count:]
        level = rho * heights[count] + (1 - rho) * median(after[:5])
        height = min(lowest - level / 2, lowest / tuning.HOLD)  # above the middle of the two sides
        needed = self.spike_needs(count) * (1.5 if len(after) < 4 else 1)  # few samples show that side poorly
        needed = max(needed, tuning.CLEAR_OF_NOISE * shapes.roughness(after))
        return height > needed and abs(level) < tuning.LEFT_BEHIND * lowest

    def _peak_length(self) -> int:
        """A gross peak need not leave and return by single jumps, if it comes soon and is soon half gone for good."""
        heights = self.heights
        peak = max(heights[: tuning.TRANSIT - 1])
        if peak > self._gross_needs(1):
            for count in range(heights.index(peak) + 1, len(heights) - 1):
                if max(map(abs, heights[count : count + 3])) < peak / 2:
                    return count if min(heights[:count]) > tuning.HOLD * self.limit else 0
        return 0
