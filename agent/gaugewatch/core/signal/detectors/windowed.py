"""What the textbook detectors share: a ring around the sample, and the typing of what they find."""

from gaugewatch.core.numeric.order import median
from gaugewatch.core.numeric.ring import Ring
from gaugewatch.core.records import HELD_REPEAT, ORDINARY
from gaugewatch.core.signal.delayed import Delayed
from gaugewatch.core.signal.detectors.shapes import decay_length, run_length, step
from gaugewatch.core.signal.noise import Noise
from gaugewatch.core.stage import within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Findings, Sample

AHEAD = 8  # samples on each side that show an outlier's type
MAX_WIDTH = 100_000


class Windowed(Delayed):
    """Delays every sample by `delay`, and asks `outliers` about it. Samples are taken as evenly spaced.

    A clean step is a `shift` whatever the method, and nothing within the channel's resolution is an outlier.
    Negative indices into `values` count from the newest, and `at` is that of the sample in question.
    """

    def __init__(self, size: int, delay: int) -> None:
        super().__init__(max(delay, AHEAD))
        self.values = Ring(max(size, self.delay + AHEAD + 1), floats=True)
        self.fields: Findings = {}  # what the method adds to the event
        self._past = Ring(AHEAD, floats=True)  # sound values only
        self._noise = Noise(3.0)  # of the differences
        self._sound_t = 0  # the time of the newest in `_past`
        self._run = 0
        self._detail = ""

    def outliers(self, at: int) -> int:
        """How many samples from `at` on the method finds to be outliers."""
        raise NotImplementedError

    def departs(self, at: int) -> bool:
        """Whether an outlier that dies away may start here, although `outliers` finds none."""
        return False

    def around(self, at: int, half: int) -> "list[float]":
        values = self.values.items()
        return values[max(0, len(values) + at - half) : len(values) + at + half + 1]

    def take(self, sample: "Sample") -> None:
        self.values.push(sample.value)

    def finish(self, sample: "Sample", later: int) -> None:
        past = self._past
        if not self._run and past.count >= 4:
            self._judge(sample)
        if self._run:
            self._run -= 1
            findings: Findings = {"expected": self._level()}
            findings.update(self.fields)
            sample.flag("spike", self._detail, **findings)
        else:
            if past.count and not sample.has("shift"):
                move = abs(sample.value - past[-1])
                self._noise.resolution.observe(move)
                self._noise.observe(move, sample.value)
            past.push(sample.value)
            if sample.allowance != HELD_REPEAT:  # a held value is as old as its poll
                self._sound_t = sample.t
            self._detail = ""

    def _level(self) -> float:
        return median(self._past.items()[-3:])

    def _judge(self, sample: "Sample") -> None:
        at, limit = -len(self.held), self._noise.limit
        jump = sample.value - self._past[-1]
        if abs(jump) <= self._noise.resolution.floor(self._past[-1]):
            return
        count = self.outliers(at)
        if not count and abs(jump) < limit:
            return
        level, sign = self._level(), 1 if jump > 0 else -1
        heights = [sign * (held.value - level) for held in self.held[: AHEAD + 1]]
        decay = decay_length(heights, limit) if heights[0] > 2 * limit else 0
        run = run_length(heights, min(limit, heights[0] / 2))
        if decay and (count or self.departs(at)):
            self._run, self._detail = decay, "decaying"
        elif not decay and run > 1 and self._is_step(heights, sign, limit):
            if sample.allowance in (ORDINARY, HELD_REPEAT):
                sample.flag("shift", "level", expected=level)
            for value in self._past.items():
                self._past.push(value + jump)
        elif count and (run < len(heights) or -at > self.delay):  # cut short by a flush, a step would look like a run
            self._run, self._detail = count, "repeated" if max(count, run) > 1 or self._detail else "additive"

    def _is_step(self, heights: "list[float]", sign: int, limit: float) -> bool:
        """One that is made in a single sample, whatever the trend before it."""
        past = self._past.items()
        slope = sign * median([b - a for a, b in zip(past, past[1:])])
        transit, level = step([height - slope * (i + 2) for i, height in enumerate(heights)], limit)
        return not transit and level > limit


class Differenced(Windowed):
    """For methods on first differences: an outlier is an unusual jump and an unusual jump back (Baumann et al., 4.3).

    Keeps the sum and the sum of squares of the `width` differences in the ring, at O(1) a sample.
    """

    def __init__(self, width: int) -> None:
        within("width", width, 20, MAX_WIDTH)
        super().__init__(width + 1, AHEAD)
        self._squares = 0.0
        self._stale = 0

    def unusual(self, difference: float) -> bool:
        raise NotImplementedError

    def moments(self) -> "tuple[int, float, float]":
        """The differences' count, mean, and sum of squares about the mean."""
        count = self.values.count - 1
        mean = (self.values[-1] - self.values[0]) / count
        return count, mean, max(0.0, self._squares - count * mean * mean)

    def jump(self, at: int) -> float:
        return self.values[at] - self.values[at - 1]

    def departs(self, at: int) -> bool:
        return self.unusual(self.jump(at))

    def leaves_and_returns(self, at: int, count: int) -> bool:
        if at + count >= 0:
            return False
        out, back = self.jump(at), self.jump(at + count)
        return (out > 0 > back or out < 0 < back) and self.unusual(out) and self.unusual(back)

    def outliers(self, at: int) -> int:
        return int(self.leaves_and_returns(at, 1))

    def take(self, sample: "Sample") -> None:
        values = self.values
        leaving = self.jump(1) ** 2 if values.count == values.size else 0.0
        self._stale += 1
        # Sum afresh now and then, and when the bulk of the sum leaves: rounding would outlive it.
        if self._stale > values.size or leaving > self._squares / 2:
            kept = values.items()[values.count == values.size :]
            self._squares, self._stale = sum([(b - a) * (b - a) for a, b in zip(kept, kept[1:])]), 0
        else:
            self._squares -= leaving
        if values.count:
            self._squares += (sample.value - values[-1]) ** 2
        super().take(sample)
