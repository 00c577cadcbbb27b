"""The smallest change that a channel can show. Nothing within a few of those is an outlier.

This is the one place where flags depend on the offset: until a channel that mostly repeats its value has moved a few
times, a change under an eighth of its level may be its last digit.
"""

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.order import ordered
from gaugewatch.core.numeric.ring import FLOAT, Ring
from gaugewatch.core.signal import tuning

ROUNDING = 4e-15 if FLOAT == "d" else 1e-6  # a few units in the last place, as a share of the value
_SAME = 1 / 8  # heights that differ by less are the same


@seldom_run("unusual")
def last_digit(value: float) -> float:
    """1 for a whole number, 0.1 for one with one decimal, and so on up to three; or else 0."""
    for digit in (1.0, 0.1, 0.01, 0.001):
        if abs(value / digit - round(value / digit)) <= ROUNDING * abs(value / digit):
            return digit
    return 0.0


class Resolution:
    """`step` is the median of the last moves into and out of a run of equal values. Cost: O(1). Memory: 12 floats."""

    @seldom_run("channel")
    def __init__(self) -> None:
        self.step = 0.0
        self.resting = 0.0  # the recent share of samples that repeat the one before
        self._moves = Ring(9, floats=True)
        self._previous = self._flicker = self._flickers = 0.0  # its height, and the evidence for it
        self._since_flicker = 0

    def observe(self, move: float) -> None:
        """Take the absolute difference between a sound sample and the one before."""
        previous, self._previous = self._previous, move
        if move and previous and self.resting < tuning.NEVER_RESTING:
            return
        self.resting += ((move == 0) - self.resting) / tuning.RESTING_MEMORY
        if self._flickers:
            self._since_flicker = 0 if abs(move - self._flicker) < _SAME * move else self._since_flicker + 1
        if (move == 0) != (previous == 0) and self.resting:
            self._moves.push(move or previous)
            self.step = ordered(self._moves.items())[(self._moves.count - 1) >> 1]

    def flagged(self, height: float, level: float) -> None:
        """A spike that keeps coming with one height may be the step of a converter whose values have extra decimals.

        Only its size against the level tells it from a recurring fault: the larger it is, the more often it must come.
        """
        if height > tuning.COARSEST * abs(level):
            return
        tiny, one_count = height < tuning.FINEST * abs(level), abs(height - 1) < tuning.FINEST and not level % 1
        again = abs(height - self._flicker) < _SAME * height
        again = again and self._since_flicker < (tuning.FLICKER_MEMORY if tiny else tuning.RESTING_MEMORY)
        evidence = 1.0 if one_count else 1 / tuning.FLICKERS if tiny else 1 / tuning.LARGE_FLICKERS
        self._flicker, self._flickers, self._since_flicker = height, self._flickers * again + evidence, 0

    def is_known(self) -> bool:
        return self._moves.count >= tuning.KNOWN_STEPS

    def floor(self, level: float) -> float:
        """The largest deviation that rounding can explain. It fades as the channel ceases to repeat itself."""
        floor, moves = ROUNDING * abs(level), self._moves.count
        if self.resting < tuning.NEVER_RESTING:
            return floor
        if self.resting > tuning.OFTEN_RESTING and not self.is_known():
            floor = max(tuning.COARSEST * abs(level), 1.5 * last_digit(level))
        if self._flickers > 0.99 and self._since_flicker < tuning.FLICKER_MEMORY:
            floor = max(floor, 2.5 * self._flicker)
        quanta = (1 + moves / 2 if moves < 7 else tuning.QUANTA) * (4 * self.resting if self.resting < 0.25 else 1.0)
        return floor if floor > quanta * self.step else quanta * self.step
