"""Gross faults that last: values far outside all that a channel has done, and noise many times its usual."""

from gaugewatch.core.numeric.limits import HUGE
from gaugewatch.core.records import HELD, MEASUREMENT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Sample

OUTLYING, NOISY = "outlying", "noisy"
DETAILS = (OUTLYING, NOISY)
_FIRST = 30  # sound samples before anything is called unusual
_SPANS = 0.8  # how far outside its range a value is far outside, in widths of that range
_MOVES = 40  # and at least so many usual moves, since on a steady channel the range is only that of the noise
_YOUNG, _MOST_YOUTH = 200, 3  # a short history says little, so its margins are wider by (_YOUNG / samples)^2
_DEAD = 3  # repeats. A value that is far outside and also frozen needs no long history to condemn it
_LAG = 16  # samples by which the range follows a sound value outside it: a warm-up takes it along, a leap does not
_RETURN = 0.25  # of what raised it: an episode lasts until the channel is this near normal again
_GENTLE = 0.5  # of its height: an excursion that came and went in smaller moves was the process, and widens the range
_NOISIER = 6  # times the noisiest that the channel has been
_SHORTEST, _LONGEST = 150, 1000  # samples until a lasting new behaviour is normal: a tenth of the history, in these
_SAVED = ("_count", "_low", "_high", "_move", "_noisiest", "_noise", "_last", "_lasted", "_standing")


class Gross:
    """Flags `range`, as `outlying` or `noisy`, after the detector has had its say. Cost and memory: O(1).

    Noise is the running size of zigzags, the smaller of two opposite moves in a row; real movement has few. A
    configured `low` or `high` takes the place of the learned edge on its side. With no `patience` in samples, the time
    until a new behaviour is normal grows with the history that speaks against it.
    """

    _low = _high = _last = _change = _move = _noise = _noisiest = _peak = _steepest = 0.0
    _count = _lasted = _repeats = 0
    _standing = ""

    def __init__(self, patience: int, low: float, high: float, may_stop: bool) -> None:
        self._patience, self._may_stop = patience, may_stop
        self._watches_low, self._watches_high = low <= -HUGE, high >= HUGE

    def judge(self, sample: "Sample") -> None:
        if not sample.echo and not (sample.flags and "spike" in sample.flags):
            self._take(sample)
        if self._standing:
            sample.flag("range", self._standing)
            self._lasted += not sample.has("stuck")  # a dead sensor is no new normal
            if self._lasted >= (self._patience or max(_SHORTEST, self._count // 10)):
                self.accept()

    def accept(self) -> bool:
        """Take the present behaviour as normal. False if nothing stands."""
        stood, self._standing, self._lasted = self._standing, "", 0
        if stood:
            self._widen(self._last)
            self._noisiest = max(self._noisiest, self._noise)
        return bool(stood)

    def state(self) -> "list[float | str]":
        return [getattr(self, name) for name in _SAVED]

    def restore(self, state: "list[float | str]") -> None:
        for name, saved in zip(_SAVED, state):
            setattr(self, name, saved)
        self._steepest = HUGE

    def _take(self, sample: "Sample") -> None:
        value, count, stood = sample.value, self._count, self._standing
        if not count:
            self._low = self._high = self._last = value
        change, before = value - self._last, self._change
        self._last, self._change, self._repeats = value, change, 0 if change else self._repeats + 1
        move, zigzag = abs(change), 0.0
        if change * before < 0:
            zigzag = move if move < abs(before) else abs(before)
            if zigzag > _NOISIER * self._noisiest:  # clipped, so that it takes several and not one
                zigzag = min(zigzag, 4 * self._too_noisy() or HUGE)
        self._noise += (zigzag - self._noise) / _LAG
        detail, inside = "", self._low <= value <= self._high
        if stood or ((not inside or self._noise > self._noisiest) and self._may_judge(sample)):
            if not inside and self._is_outlying(value):
                detail = OUTLYING
            elif self._noise > self._too_noisy() * (_RETURN if stood else 1):
                detail = NOISY
        if stood or detail:
            self._follow_episode(detail, value, move)
        if not detail:
            self._learn(value, move)

    def _may_judge(self, sample: "Sample") -> bool:
        return self._count >= _FIRST and self._move > 0 and sample.nature in (MEASUREMENT, HELD)

    def _youth(self) -> float:
        return min((_YOUNG / (self._count + 1)) ** 2, _MOST_YOUTH)

    def _too_noisy(self) -> float:
        return _NOISIER * (1 + self._youth()) * max(self._noisiest, self._move / 3)  # a last digit may start to flicker

    def _is_outlying(self, value: float) -> bool:
        low, high, youth = self._low, self._high, self._youth()
        if self._may_stop and not value:
            return False
        beyond = max(low - value if self._watches_low else 0, value - high if self._watches_high else 0)
        margin = max(_SPANS * (high - low), _MOVES * self._move)
        if self._standing or self._repeats >= _DEAD:
            return beyond > margin * (_RETURN if self._standing else 1)
        return beyond > margin * (1 + youth) + youth * max(abs(low), abs(high))

    def _follow_episode(self, detail: str, value: float, move: float) -> None:
        stood, self._standing = self._standing, detail
        self._steepest = max(self._steepest if stood else 0.0, move)
        if not stood or abs(value - self._low) > abs(self._peak - self._low):
            self._peak = value
        if stood == OUTLYING and not detail and self._steepest < _GENTLE * abs(self._peak - value):
            self._widen(self._peak)

    def _widen(self, value: float) -> None:
        self._low, self._high = min(self._low, value), max(self._high, value)

    def _learn(self, value: float, move: float) -> None:
        if self._lasted:
            self._lasted -= 1
        count = self._count = self._count + (self._count < 10 * _LONGEST)
        lag = _LAG if count > _FIRST else 1
        if value > self._high:
            self._high += (value - self._high) / lag
        elif value < self._low:
            self._low += (value - self._low) / lag
        if move:
            self._move += (move - self._move) / ((count if count < _YOUNG else _YOUNG) if self._move else 1)
        if self._noise > self._noisiest:
            self._noisiest += (self._noise - self._noisiest) / (_LAG * lag)
