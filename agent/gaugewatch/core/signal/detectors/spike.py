"""The default detector."""

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.order import median
from gaugewatch.core.records import NAN
from gaugewatch.core.signal.detectors.shapes import is_wild, scatter
from gaugewatch.core.signal.detectors.suspect import GROSS, STALE, SUSPECT, Suspect
from gaugewatch.core.signal.track import PAST, THRESHOLD, WIDTH, Track, shortest
from gaugewatch.core.stage import Stage, within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Sample

JUMP = 4.5  # median moves, which white noise exceeds once in 400 samples
MEDIAN_PACE = 1.05  # the factor by which that median goes towards each move


class Spike(Stage):
    """Gives each sample its one verdict. One that is far from its `Track` is held until the next show what it was.

    By the rules of `Suspect`, it is a `spike` if the signal jumps back or dies away, a `shift` if the signal settles
    on a new level, and otherwise real movement. Spikes never enter the track; a shift moves it at once. The first
    samples have no track yet, and are judged by each other.

    Cost: one repeated-median update. Memory: width^2 + 50 floats, and `delay` samples with their echoes.
    Literature: Guttke 2007, 2.9 (the gate); Baumann et al., 3 and 4.3 (the types, the jump back, equal outliers).
    """

    delay = 8

    def __init__(self, width: int = WIDTH, threshold: float = THRESHOLD) -> None:
        within("width", width, 5, 201)
        within("threshold", threshold, 2, 1000)
        self._track = Track(width, threshold)
        self._held: list[Sample] = []
        self._value, self._usual_move = NAN, 0.0
        self._ripe = 0  # how many must be held before another look can settle anything
        self._echoes: list[Sample] = []  # they wait for the verdict on the sample that they repeat
        self._spike: Sample | None = None  # the last sample that was passed on, if it was one

    def push(self, sample: "Sample") -> None:
        track, held = self._track, self._held
        if sample.echo:
            self._echoes.append(sample)
            self._pass_echoes()
            return
        miss = track.miss(sample)
        self._note_jump(sample)
        if held or track.count < PAST or (abs(miss) > SUSPECT * track.noise.limit and not sample.free):
            held.append(sample)
            if len(held) >= self._ripe:
                self._decide(False)
        else:
            track.accept(sample, miss)
            self._pass(sample)

    def flush(self) -> None:
        self._decide(True)

    def _note_jump(self, sample: "Sample") -> None:
        """By the median move, and not by the noise, which frequent jumps raise."""
        move, usual = abs(sample.value - self._value), self._usual_move
        self._value = sample.value
        if move > 0:
            move = abs(shortest(move, sample.period)) if sample.period else move
            if move > JUMP * usual:
                sample.jumped = True
            self._usual_move = usual * MEDIAN_PACE if move > usual > 0 else usual / MEDIAN_PACE or move

    @seldom_run("suspect")
    def _decide(self, forced: bool) -> None:
        track, held, self._ripe = self._track, self._held, 0
        while held:
            final = forced or len(held) > self.delay
            if track.count < PAST:
                if not final:
                    return
                self._start()
            elif held[0].free or abs(track.miss(held[0])) <= SUSPECT * track.noise.limit:
                self._accept()
            elif not self._judge(final):
                return

    def _start(self) -> None:
        first, period = self._held[0], self._held[-1].period
        if self._held[1:] and first.t - self._track.t > STALE * (self._held[1].t - first.t):
            self._track.restart()  # what came before a long pause says nothing
        known, later = self._track.values.items(), [sample.value for sample in self._held[1:]]
        if period:  # an angle shows itself at its first crossing, which may be among these
            first.period, first.lowest = period, self._held[-1].lowest
            known, later = [[first.value + shortest(v - first.value, period) for v in run] for run in (known, later)]
        if not first.free and is_wild(first.value, known + later):
            self._reject(1, "additive", median(known + later))
            return
        if not first.may_step and later and is_wild(median(known or later), later) and not is_wild(first.value, later):
            first.flag("shift", "level", expected=known[-1])
            self._track.restart()
            self._track.noise.forget()
        self._accept()

    def _judge(self, final: bool) -> bool:
        """Settle the first held sample, with its run. Unless that is `final`, it may be put off: then return False."""
        suspect = Suspect(self._track, self._held)
        if suspect.is_stale:
            self._track.restart()
        elif not suspect.arrived_by_a_jump():
            self._accept()
        elif not final:
            if not self._jumps_back(suspect, False):
                self._ripe = 3 if suspect.heights[0] > GROSS * suspect.limit else self.delay + 1
                return False
        elif suspect.is_dwarfed():
            self._pass(self._held.pop(0))
        elif not (self._decays(suspect) or self._steps(suspect) or self._jumps_back(suspect) or self._alone(suspect)):
            if len(suspect.heights) > 4:
                self._track.noise.expect(min(scatter(suspect.heights), suspect.heights[0]))
            self._accept()
        return True

    def _jumps_back(self, suspect: Suspect, final: bool = True) -> bool:
        count = suspect.spike_length(final)
        if count:
            self._track.noise.flagged(self._held[0].value, suspect.heights[0], self._track.values[-1])
            self._reject(count, "repeated" if count > 1 else "additive")
        return count > 0

    def _decays(self, suspect: Suspect) -> bool:
        count = suspect.decay_length()
        self._reject(count, "decaying")
        if count == len(suspect.heights):  # what is left of a slow one is followed
            self._track.move(suspect.sign * suspect.heights[-1])
        return count > 0

    def _steps(self, suspect: Suspect) -> bool:
        transit, offset = suspect.step()
        if offset:
            first = self._held[0]
            if not first.may_step:
                first.flag("shift", "level", expected=first.wrapped(self._track.expected(first.t)))
            self._track.move(offset)
            for _ in range(transit):  # they are sound, but lie on neither level
                self._pass(self._held.pop(0))
            self._accept()
        return bool(offset)

    def _alone(self, suspect: Suspect) -> bool:
        """A flush leaves nothing to confirm a gross sample by. Not twice in a row: it may have been a step."""
        lone = len(self._held) == 1 and not self._held[0].may_step and not self._spike
        if lone and suspect.heights[0] > GROSS * suspect.spike_needs(1):
            self._reject(1, "unconfirmed")
        return not self._held

    def _accept(self) -> None:
        sample = self._held.pop(0)
        self._track.accept(sample, self._track.miss(sample))
        self._pass(sample)

    def _reject(self, count: int, detail: str, expected: float = NAN) -> None:
        held = self._held
        edges = [held[0].row] + [after.row for after in held[count : count + 1]]
        for _ in range(count):
            sample = held.pop(0)
            instead = expected if expected == expected else self._track.expected(sample.t)
            sample.flag("spike", detail, expected=sample.wrapped(instead))
            sample.edges = edges
            self._pass(sample)

    def _pass(self, sample: "Sample") -> None:
        sample.track = self._track
        self.emit(sample)
        self._spike = sample if sample.flags and "spike" in sample.flags else None
        if self._echoes:
            self._pass_echoes()

    @seldom_run("unusual")
    def _pass_echoes(self) -> None:
        echoes, held, spike = self._echoes, self._held, self._spike
        while echoes and not (held and held[0].t < echoes[0].t):
            echo = echoes.pop(0)
            if spike and spike.flags:
                echo.flag("spike", **spike.flags["spike"])
            echo.track = self._track
            self.emit(echo)
