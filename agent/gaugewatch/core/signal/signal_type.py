"""What kind of thing a channel measures. The checks, the detector, the filter and the models all go by this."""

from math import pi

from gaugewatch.core.marks import seldom_run, takes_json
from gaugewatch.core.records import ANGLE, BURSTS, COUNTER, EXEMPT, HELD, HELD_REPEAT, MAY_STEP, MEASUREMENT, NAN, STATE
from gaugewatch.core.signal import tuning
from gaugewatch.core.signal.names import hint_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import ChannelInfo, Sample

_DEGREES = 360.0
_SAVED = ("_count", "_crossings", "_turn", "_lowest", "_rises", "_steps", "_hold", "_lone", "_spacing")
_SAVED_OF_REST = ("rest", "_credit", "_stays", "_moves", "_resting", "_above", "_below")


class SignalType:
    """Weighs the evidence for each type at every change of the value, and marks the samples with what follows.

    Each kind of evidence is a score that the name may start off, and that the data can overturn. `kind` is the type
    that is taken at present. It also finds whether the channel is `sparse`. Cost and memory: O(1).
    """

    # On the class, so that a channel pays only for the evidence that it has.
    rest = _hold = _lowest = _usual = _usual_before = _early = _move = _resting = _above = _below = 0.0
    _count = _run = _credit = _stays = _moves = _crossings = _rises = _steps = _empty = _lone = _spacing = 0
    _last = _before = NAN
    _is_switch = False
    _away, _to_skip = tuning.RUNNING, 0

    def __init__(self, channel: "ChannelInfo", given: str, period: float, sparse: "bool | None") -> None:
        self._channel, name, unit = channel, channel.name, channel.unit
        self.given, self._period, self._sparse = given or (ANGLE if period else ""), period, sparse
        self.hint = ANGLE if unit.lower() in ("rad", "radian", "radians") else hint_of(name, unit)
        # What is known to be an angle is in radians, until it shows a larger value.
        self._turn = period or (2 * pi if ANGLE in (given, self.hint) else _DEGREES)
        self.kind = self.given or MEASUREMENT
        if sparse:
            channel.sparse = True
        if self.hint == ANGLE:
            self._crossings = 2
        elif self.hint == COUNTER:
            self._rises = tuning.RISES - 3
        elif self.hint == STATE:
            self._steps = tuning.STEPS
        self._decide()

    def update(self, sample: "Sample", has_dropped: bool) -> None:
        value, last = sample.value, self._last
        if self._to_skip and 0 < abs(value - last) < tuning.SEAM * self._turn:
            self._to_skip, self._last = self._to_skip - 1, value
        else:
            self._weigh(value, last, has_dropped)
            if self.kind != MEASUREMENT:
                self._mark(sample, last)

    def skip(self, sample: "Sample") -> None:
        """Take an invalid sample."""
        if sample.raw != sample.raw:
            self._empty, self._to_skip = self._empty + 1, 0

    def stays_by_nature(self) -> bool:
        """Whether the channel may well keep one value for very long."""
        return self.kind in (COUNTER, STATE) or BURSTS in (self.given, self.hint) or self.hint == COUNTER

    def is_due(self) -> bool:
        """Whether an empty cell is worth an event. On a channel that was found sparse, only a long silence is."""
        return not self._channel.sparse or (self._sparse is None and self._empty > tuning.OVERDUE * self._spacing)

    def words(self) -> str:
        return " ".join(["sparse"] * self._channel.sparse + [self.kind] * (self.kind != MEASUREMENT))

    def state(self) -> "list[float]":
        return [getattr(self, name) for name in _SAVED + _SAVED_OF_REST]

    @takes_json
    def restore(self, state: "list[float]") -> None:
        for name, number in zip(_SAVED + _SAVED_OF_REST, state):
            setattr(self, name, number)
        self._turn, self._channel.rest = self._period or self._turn, self.rest
        self._channel.sparse = self._lone >= 2 if self._sparse is None else self._sparse
        self._decide()

    @seldom_run("usual")
    def _weigh(self, value: float, last: float, has_dropped: bool) -> None:
        self._weigh_presence()
        if abs(value) > 1.01 * self._turn < _DEGREES and not self._period:
            self._turn, self._lowest = _DEGREES, 0.0
        if value == last:
            self._run += 1
            if not has_dropped:  # where a sensor has died is no rest
                self._stay(value)
        else:
            if last == last:
                self._change(value, last)
            self._last, self._run = value, 1
        if self._stays or self.hint == BURSTS:
            self._resting += ((value == self.rest) - self._resting) / self._count
        self._decide()
        self._to_skip = tuning.SAMPLES_TO_SKIP if self._run == 1 and self._is_plain() else 0

    def _is_plain(self) -> bool:
        if self._steps > -tuning.MAX_STEPS or self.kind != MEASUREMENT or self._channel.sparse:
            return False
        return self._rises < -tuning.RISES and self._resting < tuning.RESTING / 10 and self._count > tuning.RUNNING

    def _decide(self) -> None:
        stepwise = self._steps >= tuning.STEPS
        stays_long = self._hold > tuning.LONGEST_HOLD or self._is_switch or self.hint == STATE
        if self.given:
            self.kind = self.given
        elif self._crossings > 0:
            self.kind = ANGLE
        elif self._rises >= tuning.RISES:
            self.kind = COUNTER
        elif stepwise and stays_long and self.hint != BURSTS:
            self.kind = STATE
        elif self._resting > (tuning.RESTING / 10 if self.hint == BURSTS else tuning.RESTING) and self._has_bursts():
            self.kind = BURSTS
        else:
            self.kind = HELD if stepwise else MEASUREMENT

    @seldom_run("unusual")
    def _has_bursts(self) -> bool:
        above, below = self._above, self._below
        if min(above, below) * tuning.ONE_SIDED > max(above, below):
            return False
        if self.hint == BURSTS or not self.rest:
            return self._stays >= 2 or (self.hint == BURSTS and not self.rest)
        is_large = above + below > tuning.SMALLEST_BURSTS * abs(self.rest)
        return is_large and self._stays >= tuning.STAYS and self._moves >= tuning.MOVES_IN_BURSTS

    @seldom_run("unusual")
    def _mark(self, sample: "Sample", last: float) -> None:
        kind, value = self.kind, sample.value
        sample.signal = kind
        if self._away < tuning.RUNNING:
            self._away += 1
        if (kind == ANGLE or self._period) and self._lowest <= value <= self._turn:  # or it is judged as it stands
            sample.period, sample.lowest = self._turn, self._lowest
        if sample.period != self._channel.period:
            self._channel.period = sample.period
        if kind == HELD:  # once a poll is overdue, it has brought the same value
            if (self._run - 1) % (int(1.25 * (self._hold or tuning.LONGEST_HOLD)) + 1):
                sample.allowance = HELD_REPEAT
        elif kind == BURSTS:
            usual_side = (value - self.rest) * (self._above - self._below) >= 0
            is_burst = usual_side and (self._away < tuning.RUNNING or BURSTS in (self.given, self.hint))
            sample.allowance = EXEMPT if is_burst else MAY_STEP
        elif kind == COUNTER:  # one that pauses counts bursts
            ordinary = 0 <= value - last <= tuning.COUNTER_LEAP * self._usual_before
            if ordinary or (not self._period and value < last / 2):
                sample.allowance = EXEMPT if ordinary and self._away < tuning.RUNNING else MAY_STEP
        elif kind == STATE:
            sample.allowance = MAY_STEP

    def _weigh_presence(self) -> None:
        """A sparse channel has had more values after an empty cell than after another value."""
        if self._empty:
            self._spacing = max(self._spacing, self._empty) if self._count else 0
            self._lone, self._empty = min(self._lone + 1, tuning.TYPE_MEMORY), 0
            self._channel.sparse = self._lone >= 2 if self._sparse is None else self._sparse
        elif self._count and self._lone > -tuning.TYPE_MEMORY:
            self._lone -= 1 + tuning.SAMPLES_TO_SKIP if self._is_plain() else 1
            self._channel.sparse = self._channel.sparse and (self._lone > 0 or bool(self._sparse))
        if self._count < tuning.TYPE_MEMORY:
            self._count += 1

    @seldom_run("unusual")
    def _stay(self, value: float) -> None:
        """The value at which it stays most is its rest. A stay right at the start counts twice."""
        run = self._run
        if value == self.rest:
            self._credit = min(self._credit + 1, tuning.TYPE_MEMORY)
            if run == (tuning.STAY if value else tuning.STAY_AT_ZERO):
                self._stays += 2 if self._count < tuning.RUNNING and not value else 1
        elif self._credit:
            self._credit -= 1
        elif run >= tuning.STAY_AT_ZERO:
            self._channel.rest = value
            self.rest, self._credit, self._stays, self._moves = value, run, int(run > tuning.STAY or not value), 0
            self._resting = self._above = self._below = 0.0
        # In steady operation, a short drop to rest is a dropout.
        if (value == self.rest or self.kind == COUNTER) and run >= (tuning.STAY if self._away >= tuning.RUNNING else 2):
            self._away = 0

    def _change(self, value: float, last: float) -> None:
        move = self._weigh_angle(value, last)
        self._usual_before = usual = self._usual or move
        self._usual = usual + (min(move, 4 * usual) - usual) / min(self._count - 1 or 1, 16)
        # A counter rises, but for its resets.
        if value > last >= 0:
            self._rises = min(self._rises + (1 if value % 1 else tuning.WHOLE_RISE), 2 * tuning.RISES)
        elif self._rises < tuning.RISES / 2 or not 0 <= value < last / 2:
            self._rises = max(self._rises - tuning.FALL, -tuning.TYPE_MEMORY)
        self._is_switch = value + last == 1 and not value * last
        if self._run > 1 or self._is_switch:  # a switch may also chatter
            self._weigh_step(value, last, move)
        elif self._steps > -tuning.MAX_STEPS:
            self._steps -= 2
        self._move, self._before = move, last
        if self._stays:
            self._weigh_burst(value - self.rest, last - self.rest)

    def _weigh_angle(self, value: float, last: float) -> float:
        """An angle stays within one turn, and crosses the seam by an ordinary move. Returns the size of the move."""
        move, turn = abs(value - last), self._turn
        if -turn / 2 <= value < 0 and (self._crossings < tuning.MAX_CROSSINGS or self.given):
            self._lowest = -turn / 2
        elif value > turn / 2:
            self._lowest = 0.0
        if not self._lowest <= value <= turn:
            self._crossings = max(self._crossings - 1, -tuning.MAX_CROSSINGS)
        elif tuning.SEAM * turn < move <= turn and (min(value, last) >= 0 or max(value, last) <= turn / 2):
            move = turn - move
            early = self._count < tuning.STAY and not self._crossings  # on trust, until the usual move is known
            if value and last and (early or move <= tuning.SEAM_MOVES * self._usual):  # 0 may be a dropout
                self._crossings = min(self._crossings + 1, tuning.MAX_CROSSINGS)
                self._early = move if early else self._early
        elif self._early and self._count > tuning.RUNNING:
            if self._early > tuning.SEAM_MOVES * self._usual and self._crossings <= 2:
                self._crossings = 0
            self._early = 0.0
        return move

    @seldom_run("unusual")
    def _weigh_step(self, value: float, last: float, move: float) -> None:
        """A state or a held value dwells between its changes. So does a coarse sensor, but its steps are all alike."""
        if value != self._before:
            vote = -1 if abs(move - self._move) < move / 10 else 1
        else:
            vote = 0 if value and last else 1  # to and fro is a flicker, unless it is on and off
        self._steps = max(-tuning.MAX_STEPS, min(self._steps + vote, tuning.MAX_STEPS))
        if self._hold and self._before != self._before:  # a restart has cut this run short
            return
        run, hold = self._run, self._hold  # the hold is the shortest usual run: longer ones span several polls
        self._hold = min(hold + (run - hold) / 4 if run < 1.5 * hold else 1.05 * hold or run, 2 * run)

    @seldom_run("unusual")
    def _weigh_burst(self, away: float, before: float) -> None:
        """Bursts go to one side of the rest, and move while they last, as dropouts do not."""
        if not self.rest:  # a shower may be a single row
            away = 1.0 if away > 0 else -1.0 if away < 0 else 0.0
        elif away * before > 0:
            away = min(away, before) if away > 0 else max(away, before)
            if self._moves < tuning.MOVES_IN_BURSTS:
                self._moves += 1
            else:  # or one large fault would make its own excuse
                most = tuning.MOVE_CLIP * (self._above + self._below)
                away = max(-most, min(away, most))
        else:
            return
        self._above += (max(away, 0) - self._above) / tuning.SIDE_MEMORY
        self._below += (max(-away, 0) - self._below) / tuning.SIDE_MEMORY
