"""What kind of thing a channel measures. The checks, the detector, the filter and the models all go by this."""

from math import pi

from gaugewatch.core.marks import seldom_run, takes_json
from gaugewatch.core.records import ANGLE, BURSTS, COUNTER, HELD, MEASUREMENT, NAN, STATE
from gaugewatch.core.signal.names import hint_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Sample

_DEGREES = 360.0
_SEAM = 0.75  # of a turn: a longer move may have gone the short way round
_SEAM_MOVES = 6  # usual moves; a crossing that needs more is a dropout
_MOST_CROSSINGS = 20
_RISES = 200  # in a row make a counter; a warm-up has fewer
_WHOLE_RISE = 12  # what a rise counts if the value is a whole number
_FALL = 100  # rises that one fall cancels, unless it is a reset
_COUNTER_LEAP = 100  # usual rises; a counter that leaps further has not counted
_STEPS, _MOST_STEPS = 2, 12  # the score that makes a channel stepwise
_LONGEST_HOLD = 16  # rows; values that are held for longer are a state
_STAY_AT_ZERO, _STAY = 3, 10  # equal values that are a rest; a coarse channel dwells on any value by chance
_STAYS, _MOVES_IN_BURSTS = 3, 6  # before a rest at another value than zero is believed
_ONE_SIDED = 10  # times as far to one side of the rest as to the other
_SIDE_MEMORY = 64  # moves
_RESTING = 0.1  # the least share of its time that a channel with bursts is at rest
_MEMORY = 2000  # samples
_RUNNING = 48  # samples away from rest, after which a burst is steady operation, and is judged
_NAP = 7  # samples that are not weighed while all speaks for a plain measurement, unless one repeats or leaps
_OVERDUE = 4  # times the longest that a sparse channel has been empty
_SAVED = ("_count", "_crossings", "_turn", "_lowest", "_rises", "_steps", "_hold", "_lone", "_spacing")
_SAVED_OF_REST = ("rest", "_credit", "_stays", "_moves", "_resting", "_above", "_below")


class Nature:
    """Weighs the evidence for each nature at every change of the value, and marks the samples with what follows.

    Each kind of evidence is a score that the name may start off, and that the data can overturn. `kind` is the nature
    that is taken at present, and `sparse` whether the channel is usually empty. Cost and memory: O(1).
    """

    # On the class, so that a channel pays only for the evidence that it has.
    rest = _hold = _lowest = _usual = _usual_before = _early = _move = _resting = _above = _below = 0.0
    _count = _run = _credit = _stays = _moves = _crossings = _rises = _steps = _empty = _lone = _spacing = 0
    _last = _before = _faulty = NAN
    _is_switch = False
    _away, _asleep = _RUNNING, 0

    def __init__(self, name: str, unit: str, given: str, period: float, sparse: "bool | None") -> None:
        self._given, self._period, self._sparse = given or (ANGLE if period else ""), period, sparse
        self.hint = ANGLE if unit.lower() in ("rad", "radian", "radians") else hint_of(name, unit)
        # What is known to be an angle is in radians, until it shows a larger value.
        self._turn = period or (2 * pi if ANGLE in (given, self.hint) else _DEGREES)
        self.kind, self.sparse = self._given or MEASUREMENT, bool(sparse)
        if self.hint == ANGLE:
            self._crossings = 2
        elif self.hint == COUNTER:
            self._rises = _RISES - 3
        elif self.hint == STATE:
            self._steps = _STEPS
        self._decide()

    def judge(self, sample: "Sample") -> None:
        if sample.usable:
            value, last = sample.value, self._last
            if self._asleep and 0 < abs(value - last) < _SEAM * self._turn:
                self._asleep, self._last = self._asleep - 1, value
            else:
                self._weigh(value, last)
                if self.kind != MEASUREMENT:
                    self._mark(sample, last)
        elif sample.raw != sample.raw:
            self._empty, self._asleep = self._empty + 1, 0

    def disown(self, value: float) -> None:
        """A value that has been found faulty is no rest. Zero may be: a machine that stops looks the same."""
        if value:
            self._faulty = value
            if value == self.rest:
                self.rest, self._credit, self._stays, self._resting = 0.0, 0, 0, 0.0

    def is_due(self) -> bool:
        """Whether an empty cell is worth an event. On a channel that was found sparse, only a long silence is."""
        return not self.sparse or (self._sparse is None and self._empty > _OVERDUE * self._spacing)

    def words(self) -> str:
        return " ".join(["sparse"] * self.sparse + [self.kind] * (self.kind != MEASUREMENT))

    def state(self) -> "list[float]":
        return [getattr(self, name) for name in _SAVED + _SAVED_OF_REST]

    @takes_json
    def restore(self, state: "list[float]") -> None:
        for name, number in zip(_SAVED + _SAVED_OF_REST, state):
            setattr(self, name, number)
        self._turn = self._period or self._turn
        self.sparse = self._lone >= 2 if self._sparse is None else self._sparse
        self._decide()

    @seldom_run("nature")
    def _weigh(self, value: float, last: float) -> None:
        self._weigh_presence()
        if abs(value) > 1.01 * self._turn < _DEGREES and not self._period:
            self._turn, self._lowest = _DEGREES, 0.0
        if value == last:
            self._stay(value)
        else:
            if last == last:
                self._change(value, last)
            self._last, self._run = value, 1
        if self._stays or self.hint == BURSTS:
            self._resting += ((value == self.rest) - self._resting) / self._count
        self._decide()
        self._asleep = _NAP if self._run == 1 and self._is_plain() else 0

    def _is_plain(self) -> bool:
        if self._steps > -_MOST_STEPS or self.kind != MEASUREMENT or self.sparse:
            return False
        return self._rises < -_RISES and self._resting < _RESTING / 10 and self._count > _RUNNING

    def _decide(self) -> None:
        stepwise = self._steps >= _STEPS
        if self._given:
            self.kind = self._given
        elif self._crossings > 0:
            self.kind = ANGLE
        elif self._rises >= _RISES:
            self.kind = COUNTER
        elif stepwise and (self._hold > _LONGEST_HOLD or self._is_switch or self.hint == STATE) and self.hint != BURSTS:
            self.kind = STATE
        elif self._resting > (_RESTING / 10 if self.hint == BURSTS else _RESTING) and self._has_bursts():
            self.kind = BURSTS
        else:
            self.kind = HELD if stepwise else MEASUREMENT

    @seldom_run("unusual")
    def _has_bursts(self) -> bool:
        above, below = self._above, self._below
        if min(above, below) * _ONE_SIDED > max(above, below):
            return False
        if self.hint == BURSTS or not self.rest:
            return self._stays >= 2 or (self.hint == BURSTS and not self.rest)
        return self._stays >= _STAYS and self._moves >= _MOVES_IN_BURSTS and above + below > abs(self.rest) / 100

    @seldom_run("unusual")
    def _mark(self, sample: "Sample", last: float) -> None:
        kind, value = self.kind, sample.value
        sample.nature = kind
        self._away += self._away < _RUNNING
        if (kind == ANGLE or self._period) and self._lowest <= value <= self._turn:  # or it is judged as it stands
            sample.period, sample.lowest = self._turn, self._lowest
        if kind == HELD:  # once a poll is overdue, it has brought the same value
            sample.echo = (self._run - 1) % (int(1.25 * (self._hold or _LONGEST_HOLD)) + 1) > 0
        elif kind == BURSTS:
            usual_side = (value - self.rest) * (self._above - self._below) >= 0
            sample.free = usual_side and (self._away < _RUNNING or BURSTS in (self._given, self.hint))
            sample.may_step = True
        elif kind == COUNTER:  # one that pauses counts bursts
            ordinary = 0 <= value - last <= _COUNTER_LEAP * self._usual_before
            sample.free = ordinary and self._away < _RUNNING
            sample.may_step = ordinary or (not self._period and value < last / 2)
        elif kind == STATE:
            sample.may_step = True

    def _weigh_presence(self) -> None:
        """A sparse channel has had more values after an empty cell than after another value."""
        if self._empty:
            self._spacing = max(self._spacing, self._empty) if self._count else 0
            self._lone, self._empty = min(self._lone + 1, _MEMORY), 0
            self.sparse = self._lone >= 2 if self._sparse is None else self._sparse
        elif self._count and self._lone > -_MEMORY:
            self._lone -= 1 + _NAP * self._is_plain()
            self.sparse = self.sparse and (self._lone > 0 or bool(self._sparse))
        self._count += self._count < _MEMORY

    @seldom_run("unusual")
    def _stay(self, value: float) -> None:
        """The value at which it stays most is its rest. A stay right at the start counts twice."""
        self._run = run = self._run + 1
        if value == self.rest:
            self._credit += self._credit < _MEMORY
            if run == (_STAY if value else _STAY_AT_ZERO):
                self._stays += 1 + (self._count < _RUNNING and not value)
        elif self._credit:
            self._credit -= 1
        elif run >= _STAY_AT_ZERO and value != self._faulty:
            self.rest, self._credit, self._stays, self._moves = value, run, int(run > _STAY or not value), 0
            self._resting = self._above = self._below = 0.0
        # In steady operation, a short drop to rest is a dropout.
        if (value == self.rest or self.kind == COUNTER) and run >= (_STAY if self._away >= _RUNNING else 2):
            self._away = 0

    def _change(self, value: float, last: float) -> None:
        move = self._weigh_angle(value, last)
        self._usual_before = usual = self._usual or move
        self._usual = usual + (min(move, 4 * usual) - usual) / min(self._count - 1 or 1, 16)
        # A counter rises, but for its resets.
        if value > last >= 0:
            self._rises = min(self._rises + (1 if value % 1 else _WHOLE_RISE), 2 * _RISES)
        elif self._rises < _RISES / 2 or not 0 <= value < last / 2:
            self._rises = max(self._rises - _FALL, -_MEMORY)
        self._is_switch = value + last == 1 and not value * last
        if self._run > 1 or self._is_switch:  # a switch may also chatter
            self._weigh_step(value, last, move)
        elif self._steps > -_MOST_STEPS:
            self._steps -= 2
        self._move, self._before = move, last
        if self._stays:
            self._weigh_burst(value - self.rest, last - self.rest)

    def _weigh_angle(self, value: float, last: float) -> float:
        """An angle stays within one turn, and crosses the seam by an ordinary move. Returns the size of the move."""
        move, turn = abs(value - last), self._turn
        if -turn / 2 <= value < 0 and (self._crossings < _MOST_CROSSINGS or self._given):
            self._lowest = -turn / 2
        elif value > turn / 2:
            self._lowest = 0.0
        if not self._lowest <= value <= turn:
            self._crossings = max(self._crossings - 1, -_MOST_CROSSINGS)
        elif _SEAM * turn < move <= turn and (min(value, last) >= 0 or max(value, last) <= turn / 2):
            move = turn - move
            early = self._count < _STAY and not self._crossings  # on trust, until the usual move is known
            if value and last and (early or move <= _SEAM_MOVES * self._usual):  # 0 may be a dropout
                self._crossings = min(self._crossings + 1, _MOST_CROSSINGS)
                self._early = move if early else self._early
        elif self._early and self._count > _RUNNING:
            self._crossings *= self._early <= _SEAM_MOVES * self._usual or self._crossings > 2
            self._early = 0.0
        return move

    @seldom_run("unusual")
    def _weigh_step(self, value: float, last: float, move: float) -> None:
        """A state or a held value dwells between its changes. So does a coarse sensor, but its steps are all alike."""
        if value != self._before:
            vote = -1 if abs(move - self._move) < move / 10 else 1
        else:
            vote = 0 if value and last else 1  # to and fro is a flicker, unless it is on and off
        self._steps = max(-_MOST_STEPS, min(self._steps + vote, _MOST_STEPS))
        run, hold = self._run, self._hold  # the hold is the shortest usual run: longer ones span several polls
        self._hold = min(hold + (run - hold) / 4 if run < 1.5 * hold else 1.05 * hold or run, 2 * run)

    @seldom_run("unusual")
    def _weigh_burst(self, away: float, before: float) -> None:
        """Bursts go to one side of the rest, and move while they last, as dropouts do not."""
        if not self.rest:  # a shower may be a single row
            away = 1.0 if away > 0 else -1.0 if away < 0 else 0.0
        elif away * before > 0:
            away = min(away, before) if away > 0 else max(away, before)
            self._moves += self._moves < _MOVES_IN_BURSTS
        else:
            return
        self._above += (max(away, 0) - self._above) / _SIDE_MEMORY
        self._below += (max(-away, 0) - self._below) / _SIDE_MEMORY
