"""A channel's long memory: a few numbers that sum up its sound readings."""

from gaugewatch.core.numeric.limits import HUGE
from gaugewatch.core.numeric.timestamps import DAY
from gaugewatch.core.signal import tuning

_MAX_COUNT = 1_000_000_000  # a board holds it without the heap


class Usual:
    """The range, level, moves and noise that a channel has shown. Cost: O(1). Memory: 7 floats.

    The range follows a value outside it with a lag, so that a warm-up takes it along and a leap does not. It shrinks
    towards the level over months, so that last summer does not excuse this winter.
    """

    count = changes = interval = 0
    low = high = level = 0.0
    move = largest_move = 0.0  # the mean of those that are not zero, and the largest of late
    noisiest = 0.0

    def start(self, value: float) -> None:
        self.low = self.high = self.level = value

    def learn(self, value: float, move: float, noise: float, elapsed: int) -> None:
        """Take a sound reading. `follow` is for one outside the range."""
        if self.count < _MAX_COUNT:
            self.count += 1
        if move:
            if self.changes < tuning.MOVE_MEMORY:
                self.changes += 1
            most = tuning.MOVE_CLIP * self.move
            self.move += ((move if move < most or self.changes < tuning.PAST else most) - self.move) / self.changes
        if not self.count % tuning.UPKEEP:
            self._keep_up(value, noise, elapsed)

    def _keep_up(self, value: float, noise: float, elapsed: int) -> None:
        """What changes slowly needs only one reading in a few."""
        if elapsed:
            self.interval = min(elapsed, 2 * self.interval or elapsed)
        self.level += (value - self.level) * tuning.UPKEEP / min(self.count, tuning.LEVEL_MEMORY)
        if noise > self.noisiest:
            self.noisiest += (noise - self.noisiest) * (tuning.UPKEEP / tuning.NOISIEST_LAG)
        self.largest_move -= self.largest_move * (tuning.UPKEEP / tuning.LARGEST_MOVE_MEMORY)
        share = tuning.UPKEEP * min(1 / tuning.RANGE_MEMORY, self.interval / (tuning.RANGE_DAYS * float(DAY)))
        self.low += (self.level - self.low) * share
        self.high += (self.level - self.high) * share

    def follow(self, value: float, move: float, noise: float, is_natural: bool) -> None:
        """Take a sound reading that goes beyond what is known. Where that `is_natural`, it is taken whole."""
        lag = 1 if is_natural or self.count <= tuning.FIRST_READINGS else tuning.RANGE_LAG
        most = self.margin() / tuning.DRIFT_READINGS if lag > 1 and self.is_mature() else HUGE
        if value > self.high:
            self.high += min((value - self.high) / lag, most)
        elif value < self.low:
            self.low -= min((self.low - value) / lag, most)
        self.largest_move = max(self.largest_move, move)
        if lag == 1 and noise > self.noisiest:
            self.noisiest += (noise - self.noisiest) / tuning.NOISE_MEMORY

    def widen(self, value: float) -> None:
        self.low, self.high = min(self.low, value), max(self.high, value)

    def is_mature(self) -> bool:
        """Whether it has seen the daily round of a site, or the operating points of a machine."""
        return self.count > tuning.MATURE_READINGS and self.count * self.interval > tuning.MATURE_DAYS * DAY

    def inexperience(self) -> float:
        """A short history says little, so its margins are wider by this share."""
        return min((tuning.SHORT_HISTORY / (self.count + 1)) ** 2, tuning.MAX_INEXPERIENCE)

    def margin(self) -> float:
        """How far outside the range is far outside."""
        moves = tuning.FAR_MOVES_IF_MATURE if self.is_mature() else tuning.FAR_MOVES
        return max(tuning.FAR_WIDTHS * (self.high - self.low), moves * self.move)

    def noise_limit(self) -> float:
        return tuning.NOISIER * (1 + self.inexperience()) * max(self.noisiest, tuning.FLICKER_SHARE * self.move)
