"""Guttke's online filter, which keeps a repeated-median line for as long as it fits."""

from gaugewatch.core.numeric.order import median
from gaugewatch.core.numeric.ring import Ring
from gaugewatch.core.numeric.siegel import RepeatedMedian
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.signal.filters import MAX_WIDTH
from gaugewatch.core.stage import Stage, one_of, within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Sample

START = 3  # samples before the first line
SPAN = 6  # samples over which the slope of the error sum is taken
# lower, upper, guard. "scaled" is the paper's limits for its step of 2 s, over its median error of 0.2 l/min.
PRESETS = {"paper": (0.007, 0.3, 1.0), "scaled": (0.07, 3.0, 0.0)}


class Guttke(Stage):
    """A repeated-median line that is renewed only when the slope of its error sum is between `lower` and `upper`.

    Below, the line still fits; above, outliers are likely. The window grows from 3 to `width` samples, with a new line
    at each. Against getting stuck, an error sum of `guard` times the estimate is zeroed and forces a new line. That
    rule fails on a large offset, so more than 2 * SPAN samples in a row above `upper` force new lines too.
    The limits are in the channel's unit a second with the preset "paper", and in median errors a sample with "scaled".

    Cost: O(width log width). Memory: width^2 floats. Literature: Guttke 2007, 2.9 to 2.11.
    """

    def __init__(
        self,
        width: int = 32,
        preset: str = "scaled",
        lower: "float | None" = None,
        upper: "float | None" = None,
        guard: "float | None" = None,
    ) -> None:
        within("width", width, START, MAX_WIDTH)
        one_of("preset", preset, ("scaled", "paper"))
        self._lower, self._upper, self._guard = [
            usual if given is None else given for given, usual in zip((lower, upper, guard), PRESETS[preset])
        ]
        within("upper", self._upper, 0, 1e18)
        within("lower", self._lower, 0, self._upper)
        within("guard", self._guard, 0, 1e18)
        self._scaled = preset == "scaled"
        self._window = RepeatedMedian(width)
        self._width = width
        self._errors = Ring(max(width, SPAN), True)
        self._times = Ring(SPAN + 1)
        self._t, self._level, self._slope = 0, 0.0, 0.0  # the line in use
        self._sum = 0.0
        self._count = self._above = 0
        self._renew = True

    def push(self, sample: "Sample") -> None:
        window = self._window
        window.update(sample.t, sample.value)
        self._times.push(sample.t)
        estimate = self._level + self._slope * (sample.t - self._t)
        renew = self._renew or self._count < self._width
        if self._count >= START:
            self._renew = self._judge(sample.value - estimate, estimate)
        if renew:
            self._t, self._level, self._slope = sample.t, window.level, window.slope
            estimate = window.level
        self._count = min(self._count + 1, self._width)
        sample.filtered = estimate
        self.emit(sample)

    def _judge(self, error: float, estimate: float) -> bool:
        """Whether the next sample gets a new line."""
        self._errors.push(error)
        errors = self._errors.items()
        rise = abs(sum(errors[-SPAN:]))
        if self._scaled:
            run = SPAN * median([abs(past) for past in errors])
        else:
            run = (self._times[-1] - self._times[0]) / SECOND
        self._above = min(self._above + 1, MAX_WIDTH) if rise > self._upper * run else 0
        self._sum += error
        if self._guard and abs(self._sum) >= self._guard * abs(estimate):
            self._sum = 0.0
            return True
        return self._above > 2 * SPAN if self._above else rise >= self._lower * run
