"""The rules that tell what a sample far from its prediction was, once the samples after it are known."""

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.order import median
from gaugewatch.core.signal.detectors import shapes
from gaugewatch.core.signal.resolution import last_digit
from gaugewatch.core.signal.track import CHANCE_RHO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Sample
    from gaugewatch.core.signal.track import Track

SUSPECT = 0.75  # of the limit: the samples to come may yet show that such a sample is beyond it
GROSS = 4  # times the limit: so far out that it needs neither a long wait nor a clean shape
JUMP_SHARE = 0.4  # of its height, made in one move. A spike makes all of it, and a smooth bend far less
DWARFED = 6  # times its height
PAUSE = 3  # usual steps; beyond them the limit grows with the root of the time, as a random walk does
STALE = 30  # usual steps; after so long a pause the line says nothing
CLOCK_JITTER = 0.25  # of a step, which on a steep signal is an error of the value
RUN_PENALTY = 0.4  # for each further sample: real movement makes runs and slow steps more easily than sudden ones
WHITE_RUN_PENALTY = 0.1  # white noise makes hardly any
CLEAR_OF_NOISE = 2.5  # times the roughness of what follows; or else the noise has leapt, and this is its first sample
BACK_SHARE = 0.7  # of its height, which a spike must leave behind. It may ride on a smaller step
# A smooth signal turns more sharply than its usual errors suggest. At its smoothest, the limit is higher by these:
SMOOTH_SPIKE, SMOOTH_STEP = 2, 2.75


@seldom_run("rules")
class Suspect:
    """The first of the `held` samples. `heights` are their distances from the prediction, the first one positive."""

    def __init__(self, track: "Track", held: "list[Sample]") -> None:
        self._track, self._held = track, held
        misses = [track.miss(sample) for sample in held]
        self.sign = 1 if misses[0] > 0 else -1
        self.heights = [self.sign * miss for miss in misses]
        elapsed, usual = held[0].t - track.t, median(shapes.moves(track.times.items()))
        self._elapsed, jitter = elapsed, CLOCK_JITTER * abs(track.line.slope * usual)
        digit = last_digit(held[0].value)  # on a clean ramp, rounding is the only error
        digit = digit and min([digit] + [last_digit(value) for value in track.values.items()])
        self.limit = max(track.noise.limit * max(1, elapsed / (PAUSE * usual)) ** 0.5, jitter, 1.5 * digit)
        self.is_stale = elapsed > STALE * usual
        self._smoothness = max(0, track.rho - CHANCE_RHO) / (1 - CHANCE_RHO)
        self._habit = track.noise.habit()

    def arrived_by_a_jump(self) -> bool:
        """If not, the line merely lags behind a bend, or the signal was already on its way."""
        track, height = self._track, self.heights[0]
        values, times = track.values, track.times
        drift, before = track.line.slope * self._elapsed, values[-1] - values[-2]
        if self.sign * (before - track.line.slope * (times[-1] - times[-2])) > SUSPECT * self.limit:
            drift = before
        return height + self.sign * (track.expected(self._held[0].t) - values[-1] - drift) >= JUMP_SHARE * height

    def is_dwarfed(self) -> bool:
        """Whether it is merely the sample before something far larger."""
        return self.heights[0] < min(max(self.heights[1:3] + [0]) / DWARFED, GROSS * self.limit)

    def spike_needs(self, count: int) -> float:
        limit = self.limit * (1 + SMOOTH_SPIKE * self._smoothness)
        penalty = min(WHITE_RUN_PENALTY + self._smoothness, RUN_PENALTY)
        return max(limit * (1 + penalty * (count - 1)), self._habit)

    def step_needs(self, transit: int) -> float:
        return max(self.limit * (1 + SMOOTH_STEP * self._smoothness), self._habit) * (1 + RUN_PENALTY * transit)

    def spike_length(self, final: bool) -> int:
        """The longest run that jumps back and stands out on both sides. Unless `final`, only a gross one counts."""
        heights, stands_out = self.heights, self._stands_out if final else self._is_gross
        for count in range(min(shapes.run_length(heights, SUSPECT * self.limit), len(heights) - 1), 0, -1):
            lowest = min(heights[:count])
            if heights[count - 1] - heights[count] >= JUMP_SHARE * lowest and stands_out(count, lowest):
                return count
        return self._excursion_length() if final else 0

    def decay_length(self) -> int:
        """How many samples belong to a jump that dies away."""
        return shapes.decay_length(self.heights, self.limit) if self.heights[0] > 2 * self.step_needs(0) else 0

    def step(self) -> "tuple[int, float]":
        """The samples that a step spends on its way, and its offset; which is 0 if there is none."""
        transit, level = shapes.step(self.heights, self.limit)
        return (transit, self.sign * level) if abs(level) > self.step_needs(transit) else (0, 0.0)

    def _is_gross(self, count: int, lowest: float) -> bool:
        after = self.heights[count:]
        return len(after) > 1 and lowest > GROSS * self.spike_needs(count) and max(map(abs, after)) < self.limit

    def _stands_out(self, count: int, lowest: float) -> bool:
        held, heights, rho = self._held, self.heights, self._track.rho
        # Further outliers of the same value say nothing about the signal.
        after = [heights[i] for i in range(count, len(held)) if held[i].value != held[0].value] or heights[count:]
        level = rho * heights[count] + (1 - rho) * median(after[:5])
        height = min(lowest - level / 2, lowest / SUSPECT)  # above the middle of the two sides
        needed = self.spike_needs(count) * (1.5 if len(after) < 4 else 1)  # few samples show that side poorly
        return height > max(needed, CLEAR_OF_NOISE * shapes.roughness(after)) and abs(level) < BACK_SHARE * lowest

    def _excursion_length(self) -> int:
        """A gross peak need not leave and return by single jumps, if it comes soon and is soon half gone for good."""
        heights = self.heights
        peak = max(heights[: shapes.TRANSIT - 1])
        drift = abs(self._track.line.slope * (self._held[-1].t - self._track.t))  # or the line might come to the peak
        if peak > max(GROSS * self.limit * (1 + self._smoothness), self._habit, 2 * drift):
            for count in range(heights.index(peak) + 1, len(heights) - 1):
                if max(map(abs, heights[count : count + 3])) < peak / 2:
                    return count if min(heights[:count]) > SUSPECT * self.limit else 0
        return 0
