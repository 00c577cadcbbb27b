"""The default detector."""

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.order import median
from gaugewatch.core.records import EXEMPT, HELD_REPEAT, NAN, ORDINARY
from gaugewatch.core.signal import tuning
from gaugewatch.core.signal.detectors.excursion import Excursion
from gaugewatch.core.signal.detectors.shapes import is_wild, scatter
from gaugewatch.core.signal.predictor import Predictor, shortest
from gaugewatch.core.stage import Stage, within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Sample


class Spike(Stage):
    """A sample that is far from its `Predictor` is held until the next ones show what it was.

    By its `Excursion`, it is a `spike` if the signal jumps back or dies away, and a `shift` if the signal settles
    on a new level. Otherwise it is real movement. Spikes never enter the predictor; a shift moves it at once. The first
    samples have no predictor yet, and are judged by each other.

    Cost: one repeated-median update. Memory: width^2 + 50 floats, and `delay` samples with their repeats.
    Literature: Guttke 2007, 2.9 (the gate); Baumann et al., 3 and 4.3 (the types, the jump back, equal outliers).
    """

    delay = tuning.PAST

    def __init__(self, width: int = tuning.WIDTH, threshold: float = tuning.THRESHOLD) -> None:
        within("width", width, 5, 201)
        within("threshold", threshold, 2, 1000)
        self.predictor = self._predictor = Predictor(width, threshold)
        self._held: list[Sample] = []
        self._needed = 0  # how many must be held before another look can settle anything
        self._repeats: list[Sample] = []  # they wait for the verdict on the sample that they repeat
        self._spike: Sample | None = None  # the last sample that was passed on, if it was one

    def push(self, sample: "Sample") -> None:
        predictor, held = self._predictor, self._held
        if sample.allowance == HELD_REPEAT:
            self._repeats.append(sample)
            self._pass_repeats()
            return
        miss = predictor.miss(sample)
        if held or predictor.count < tuning.PAST or predictor.doubts(sample, miss):
            held.append(sample)
            if len(held) >= self._needed:
                self._decide(False)
        else:
            predictor.advance_to(sample, miss)
            self._pass(sample)

    def flush(self) -> None:
        self._decide(True)

    @seldom_run("detect")
    def _decide(self, forced: bool) -> None:
        predictor, held, self._needed = self._predictor, self._held, 0
        while held:
            final = forced or len(held) > self.delay
            if predictor.count < tuning.PAST:
                if not final:
                    return
                self._start()
            elif not predictor.doubts(held[0], predictor.miss(held[0])):
                self._accept()
            elif not self._judge(final):
                return

    @seldom_run("first")
    def _start(self) -> None:
        first, period = self._held[0], self._held[-1].period
        if self._held[1:] and first.t - self._predictor.t > tuning.STALE * (self._held[1].t - first.t):
            self._predictor.restart()  # what came before a long pause says nothing
        known, later = self._predictor.values.items(), [sample.value for sample in self._held[1:]]
        if period:  # an angle shows itself at its first crossing, which may be among these
            first.period, first.lowest = period, self._held[-1].lowest
            known, later = [[first.value + shortest(v - first.value, period) for v in run] for run in (known, later)]
        if first.allowance != EXEMPT and is_wild(first.value, known + later):
            self._reject(1, "additive", median(known + later))
            return
        if (
            first.allowance == ORDINARY
            and later
            and is_wild(median(known or later), later)
            and not is_wild(first.value, later)
        ):
            first.flag("shift", "level", expected=known[-1])
            self._predictor.restart()
            self._predictor.noise.forget()
        self._accept()

    def _judge(self, final: bool) -> bool:
        """Settle the first held sample, with its run. Unless that is `final`, it may be put off: then return False."""
        excursion = Excursion(self._predictor, self._held)
        if excursion.is_stale:
            self._predictor.restart()
        elif final and self._drops_out(excursion):
            return True
        elif self._held[0].allowance == EXEMPT or excursion.heights[0] <= tuning.HOLD * self._predictor.noise.limit:
            if not final and (len(self._held) == 1 or excursion.resumes(self._held[1].value)):
                return False  # it is held only as a possible dropout
            self._accept()
        elif not excursion.arrived_by_a_jump():
            self._accept()
        elif not final:
            if not self._jumps_back(excursion, False):
                self._needed = 3 if excursion.heights[0] > tuning.GROSS * excursion.limit else self.delay + 1
                return False
        elif excursion.is_dwarfed():
            self._pass(self._held.pop(0))
        elif not (
            self._decays(excursion) or self._steps(excursion) or self._jumps_back(excursion) or self._alone(excursion)
        ):
            if len(excursion.heights) > 4:
                self._predictor.noise.expect(min(scatter(excursion.heights), excursion.heights[0]))
            self._accept()
        return True

    def _jumps_back(self, excursion: Excursion, final: bool = True) -> bool:
        count = excursion.spike_length(final)
        if count:
            self._predictor.noise.flagged(self._held[0].value, excursion.heights[0], self._predictor.values[-1])
            self._reject(count, "repeated" if count > 1 else "additive")
        return count > 0

    def _drops_out(self, excursion: Excursion) -> bool:
        count = excursion.dropout_length()
        if count:
            last = self._predictor.values[-1]
            self._predictor.noise.flagged(self._held[0].value, abs(self._held[0].value - last), last)
            self._reject(count, "repeated" if count > 1 else "additive", last)
        return count > 0

    def _decays(self, excursion: Excursion) -> bool:
        count = excursion.decay_length()
        self._reject(count, "decaying")
        if count == len(excursion.heights):  # what is left of a slow one is followed
            self._predictor.move(excursion.sign * excursion.heights[-1])
        return count > 0

    def _steps(self, excursion: Excursion) -> bool:
        transit, offset = excursion.step()
        if offset:
            first = self._held[0]
            if first.allowance == ORDINARY:
                first.flag("shift", "level", expected=first.wrapped(self._predictor.expected(first.t)))
            self._predictor.move(offset)
            for _ in range(transit):  # they are sound, but lie on neither level
                self._pass(self._held.pop(0))
            self._accept()
        return bool(offset)

    def _alone(self, excursion: Excursion) -> bool:
        """A flush leaves nothing to confirm a gross sample by. Not twice in a row: it may have been a step."""
        lone = len(self._held) == 1 and self._held[0].allowance == ORDINARY and not self._spike
        if lone and excursion.heights[0] > tuning.GROSS * excursion.spike_needs(1):
            self._reject(1, "unconfirmed")
        return not self._held

    def _accept(self) -> None:
        sample = self._held.pop(0)
        self._predictor.advance_to(sample, self._predictor.miss(sample))
        self._pass(sample)

    def _reject(self, count: int, detail: str, expected: float = NAN) -> None:
        held = self._held
        for sample in held[:count]:
            instead = expected if expected == expected else self._predictor.expected(sample.t)
            sample.flag("spike", detail, expected=sample.wrapped(instead))
        for _ in range(count):
            self._pass(held.pop(0))

    def _pass(self, sample: "Sample") -> None:
        self.emit(sample)
        self._spike = sample if sample.flags and "spike" in sample.flags else None
        if self._repeats:
            self._pass_repeats()

    @seldom_run("unusual")
    def _pass_repeats(self) -> None:
        repeats, held, spike = self._repeats, self._held, self._spike
        while repeats and not (held and held[0].t < repeats[0].t):
            repeat = repeats.pop(0)
            if spike and spike.flags:
                repeat.flag("spike", **spike.flags["spike"])
            self.emit(repeat)
