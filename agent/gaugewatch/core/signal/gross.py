"""Gross faults that last: values far outside all that a channel has done, and noise many times its usual."""

from gaugewatch.core.marks import seldom_run, takes_json
from gaugewatch.core.numeric.limits import HUGE
from gaugewatch.core.records import ANGLE, COUNTER, STATE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Sample

OUTLYING, NOISY = "outlying", "noisy"
DETAILS = (OUTLYING, NOISY)
_FIRST = 30  # sound samples before anything is called unusual
_SPANS = 0.8  # how far outside its range a value is far outside, in widths of that range
_MOVES = 40  # and at least so many usual moves, since on a steady channel the range is only that of the noise
_YOUNG, _MOST_YOUTH = 120, 3  # a short history says little, so its margins are wider by (_YOUNG / samples)^2
_WIDE, _VARIED = 10, 30  # bursts and states set new records by nature: they get so many widths, after so many changes
_DEAD = 3  # repeats. A value that is far outside and also frozen needs no long history to condemn it
_NOISE_MEMORY = 16  # samples
_LAG = 6  # samples by which the range follows a sound value outside it: a warm-up takes it along, a leap does not
_MOVE_MEMORY = 200  # changes
_RETURN = 0.25  # of what raised it: an episode lasts until the channel is this near normal again
_GENTLE = 0.5  # of its height: an excursion that came and went in smaller moves was the process, and widens the range
_NOISIER = 8  # times the noisiest that the channel has been
_SHORTEST, _LONGEST = 150, 1000  # samples until a lasting new behaviour is normal: a tenth of the history, in these
_SAVED = ("_count", "_changes", "_low", "_high", "_move", "_noisiest", "_noise", "_last", "_lasted", "_standing")


class Gross:
    """Flags `range`, as `outlying` or `noisy`, after the detector has had its say. Cost and memory: O(1).

    Noise is the running size of zigzags, the smaller of two opposite moves in a row; real movement has few. A
    configured limit takes the place of the learned edge on its side. With no `patience` in samples, the time
    until a new behaviour is normal grows with the history that speaks against it.
    """

    def __init__(self, patience: int, may_stop: bool) -> None:
        self._patience, self._may_stop = patience, may_stop
        self._watches_low = self._watches_high = True
        self._low = self._high = self._move = self._noise = self._noisiest = 0.0
        self._last = self._change = self._peak = self._steepest = 0.0
        self._count = self._changes = self._lasted = self._repeats = 0
        self._standing = ""

    def set_limits(self, low: float, high: float) -> None:
        self._watches_low, self._watches_high = low <= -HUGE, high >= HUGE

    def judge(self, sample: "Sample") -> None:
        stood = self._standing
        if not sample.echo and not (sample.flags and "spike" in sample.flags):
            self._take(sample)
        if self._standing:
            sample.flag("range", self._standing)
            sample.gross = True
            self._lasted += not sample.has("stuck")  # a dead sensor is no new normal
            if self._lasted >= (self._patience or max(_SHORTEST, self._count // 10)):
                self.accept()
        if stood == NOISY and not self._standing and sample.track:
            sample.track.noise.forget()  # or the fault would count as the channel's habit for thousands of samples

    def stands(self) -> bool:
        return bool(self._standing)

    @seldom_run("gross")
    def accept(self) -> bool:
        """Take the present behaviour as normal. False if nothing stands."""
        stood, self._standing, self._lasted = self._standing, "", 0
        if stood:
            self._widen(self._last)
            self._noisiest = max(self._noisiest, self._noise)
        return bool(stood)

    def state(self) -> "list[float | str]":
        return [getattr(self, name) for name in _SAVED]

    @takes_json
    def restore(self, state: "list[float | str]") -> None:
        for name, saved in zip(_SAVED, state):
            setattr(self, name, saved)
        self._steepest = HUGE

    def _take(self, sample: "Sample") -> None:
        value, count, stood = sample.value, self._count, self._standing
        if not count or (count < _FIRST and sample.has("shift")):  # what came before may have been a start-up value
            self._low = self._high = self._last = value
        change, before = value - self._last, self._change
        self._last, self._change, self._repeats = value, change, 0 if change else self._repeats + 1
        move, zigzag = abs(change), 0.0
        if change * before < 0:
            zigzag = move if move < abs(before) else abs(before)
            if zigzag > _NOISIER * self._noisiest:  # clipped, so that it takes several and not one
                zigzag = min(zigzag, 4 * self._too_noisy() or HUGE)
        self._noise += (zigzag - self._noise) / _NOISE_MEMORY
        wide = sample.free or sample.nature == STATE
        detail, inside = "", self._low <= value <= self._high
        if stood or ((not inside or self._noise > self._noisiest) and self._may_judge(sample, wide)):
            if not inside and self._is_outlying(value, wide):
                detail = OUTLYING
            elif (stood or not wide) and self._noise > self._too_noisy() * (_RETURN if stood else 1):
                detail = NOISY
        if stood or detail:
            self._follow_episode(detail, value, move)
        if not detail:
            self._learn(value, move, wide)

    def _may_judge(self, sample: "Sample", wide: bool) -> bool:
        known = self._count >= _FIRST and self._changes >= (_VARIED if wide else 1)
        return known and sample.nature not in (ANGLE, COUNTER)

    def _youth(self) -> float:
        return min((_YOUNG / (self._count + 1)) ** 2, _MOST_YOUTH)

    def _too_noisy(self) -> float:
        return _NOISIER * (1 + self._youth()) * max(self._noisiest, self._move / 3)  # a last digit may start to flicker

    @seldom_run("gross")
    def _is_outlying(self, value: float, wide: bool) -> bool:
        low, high, youth = self._low, self._high, self._youth()
        if self._may_stop and not value:
            return False
        beyond = max(low - value if self._watches_low else 0, value - high if self._watches_high else 0)
        margin = max(_SPANS * (high - low), _MOVES * self._move)
        if wide and not self._standing:
            return beyond > _WIDE * (high - low)
        if self._standing or self._repeats >= _DEAD:
            return beyond > margin * (_RETURN if self._standing else 1)
        return beyond > margin * (1 + youth) + youth * max(abs(low), abs(high))

    @seldom_run("gross")
    def _follow_episode(self, detail: str, value: float, move: float) -> None:
        stood, self._standing = self._standing, detail
        self._steepest = max(self._steepest if stood else 0.0, move)
        if not stood or abs(value - self._low) > abs(self._peak - self._low):
            self._peak = value
        if stood == OUTLYING and not detail and self._steepest < _GENTLE * abs(self._peak - value):
            self._widen(self._peak)

    def _widen(self, value: float) -> None:
        self._low, self._high = min(self._low, value), max(self._high, value)

    def _learn(self, value: float, move: float, wide: bool) -> None:
        if self._lasted:
            self._lasted -= 1
        self._count += self._count < 10 * _LONGEST
        lag = _LAG if self._count > _FIRST and not wide else 1
        if value > self._high:
            self._high += (value - self._high) / lag
        elif value < self._low:
            self._low += (value - self._low) / lag
        if move:
            changes = self._changes = self._changes + (self._changes < _MOVE_MEMORY)
            self._move += ((move if move < 4 * self._move or changes < 8 else 4 * self._move) - self._move) / changes
        if self._noise > self._noisiest:
            self._noisiest += (self._noise - self._noisiest) / (_NOISE_MEMORY**2 if lag > 1 else _NOISE_MEMORY)
