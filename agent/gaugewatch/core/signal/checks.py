"""The checks that every channel starts with. Each costs O(1) time and memory."""

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.cadence import Cadence
from gaugewatch.core.numeric.limits import HUGE
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.records import BURSTS, COUNTER, NAN, STATE
from gaugewatch.core.signal.names import STOPS
from gaugewatch.core.signal.resolution import ROUNDING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping
    from typing import Any

    from gaugewatch.core.records import Sample
    from gaugewatch.core.signal.nature import Nature

LIMITS = ("min", "warn_min", "warn_max", "max")
SENTINELS = (-9999.0, -9999.9, -9999.99, -99999.0, -999.25)
# What a register of 16, 24 or 32 bits holds for "no value", also with one to three decimals.
_EXTREMES = (32767, 32768, 65535, 8388607, 16777215, 2147483647, 2147483648, 4294967295)
_LEAST_EXTREME = 300
_OUT_OF_REACH = 1.5  # times the largest value so far. A counter or a loud signal that gets there by itself is no error
_MEMORY = 200  # changes
_DROP = 40  # usual moves: a sensor that gets to zero by such a leap has died
_SETTLED = (
    0.02  # of its usual moves: a signal that has slowed down so far has come to rest, and a sensor freezes at once
)


def _is_extreme(size: float) -> bool:
    for scale in (1, 10, 100, 1000) if size > _LEAST_EXTREME else ():
        for extreme in _EXTREMES:
            if abs(size * scale - extreme) <= ROUNDING * extreme / 4:
                return True
    return False


def disorder(limits: "Mapping[str, Any]") -> str:
    """What is wrong with the order of a channel's limits, if anything."""
    given = [key for key in LIMITS if key in limits]
    for lower, upper in zip(given, given[1:]):
        if limits[lower] >= limits[upper]:
            return "%s must be below %s" % (lower, upper)
    return ""


class Validity:
    """Applies gain and offset, and flags `missing` (judged on the raw value) and `range` (on the converted one).

    Without `sentinels` of its own, it takes the usual ones and the extremes of integers. A value that is only beyond
    a `warning` limit stays usable.
    """

    warning: "tuple[float, float] | None" = None

    def __init__(self, gain: float, offset: float, sentinels: "list[float] | None") -> None:
        self._gain, self._offset, self._converts = gain, offset, gain != 1 or offset != 0
        self._low, self._high = -HUGE, HUGE
        self._sentinels = SENTINELS if sentinels is None else sentinels
        self._reach = 0.0 if sentinels is None else HUGE

    def set_limits(self, low: float, high: float, warning: "tuple[float, float]") -> None:
        self._low, self._high = max(low, -HUGE), min(high, HUGE)
        if self.warning or warning != (low, high):
            self.warning = warning if warning != (low, high) else None

    def judge(self, sample: "Sample") -> None:
        raw = sample.raw
        size = -raw if raw < 0 else raw
        if raw != raw or raw in self._sentinels or (size > self._reach and _is_extreme(size)):
            sample.value = NAN
            sample.usable = False
            sample.flag("missing", "empty" if raw != raw else "sentinel")
        else:
            if self._converts:
                sample.value = raw * self._gain + self._offset
            if not self._low <= sample.value <= self._high:
                self._refuse(sample, sample.value < self._low)
            elif _OUT_OF_REACH * size > self._reach:
                self._reach = _OUT_OF_REACH * size
            if self.warning and not self.warning[0] <= sample.value <= self.warning[1]:
                self._warn(sample, self.warning)

    @seldom_run("events")
    def _warn(self, sample: "Sample", limits: "tuple[float, float]") -> None:
        if sample.usable:
            is_high = sample.value > limits[1]
            sample.flag("range", "warn_high" if is_high else "warn_low", limit=float(limits[is_high]))

    def _refuse(self, sample: "Sample", is_low: bool) -> None:
        sample.usable = False
        sample.flag("range", "low" if is_low else "high", limit=float(self._low if is_low else self._high))


class Stuck:
    """Flags `stuck` once a value has repeated `limit` times, or with no limit, implausibly often for this channel.

    With a mean run of m equal values, a run of 25 m has a chance below exp(-25). Coarse channels rest far longer than
    that law says, so the run must be 25 m^2 and 4 times the longest recent one. A channel that has hardly ever moved
    gives no evidence, and one that rests is not stuck.
    """

    def __init__(self, limit: int, nature: "Nature") -> None:
        self._fixed, self._nature = limit, nature
        self._value = self._last_stuck = NAN
        self.rest: float | None = None
        self._run = self._changes = 0
        self._mean = self._longest = 1.0
        self._pace = self._usual_pace = self._move = 0.0  # how far it moves at a change: lately, as a rule, and last
        self._flagged = False

    @seldom_run("unusual")
    def limit(self) -> float:
        if self._fixed:
            return self._fixed
        if self._changes < 20 or self._rests():
            return HUGE
        return max(25 * self._mean**2, 4 * self._longest)

    def judge(self, sample: "Sample") -> None:
        if sample.raw == self._value:
            self._run += not sample.echo or self._fixed > 0
            if self._flagged or (self._run >= (self._fixed or 25) and self._run >= self.limit()):
                self._flagged = True
                sample.flag("stuck", "constant", count=self._run)
        elif sample.usable:
            run = self._run
            if self._flagged:  # what comes back by itself from the same value twice was resting there
                self.rest = self._value if self._value == self._last_stuck else self.rest
                self._last_stuck = self._value
            elif run:
                if run > 1 or self._mean > 1.001 or self._changes < _MEMORY:  # or there is nothing left to learn
                    self._learn_run(run)
                self._longest *= 0.9995
                self._usual_pace += (self._move - self._usual_pace) / self._changes
                self._pace, self._move = (self._pace + self._move) / 2, abs(sample.raw - self._value)
            self._value, self._run, self._flagged = sample.raw, 1, False

    def _learn_run(self, run: int) -> None:
        self._changes += self._changes < _MEMORY
        self._mean += (min(run, 10 * self._mean) - self._mean) / self._changes
        if run > self._longest:
            self._longest = float(run)
            self.rest = self._value if run >= 25 else self.rest

    def _rests(self) -> bool:
        nature, value = self._nature, self._value
        if nature.kind in (COUNTER, STATE) or value == self.rest or (nature.kind == BURSTS and value == nature.rest):
            return True
        if value == 0:  # night or standstill, unless it has dropped dead from far away
            return nature.hint == STOPS or self._move < _DROP * self._usual_pace
        return self._pace + self._move < _SETTLED * self._usual_pace

    def stuck_at(self) -> "float | None":
        return self._value if self._flagged else None

    def resume(self, value: float) -> None:
        """Go on with an episode that stood before a restart."""
        self._value, self._flagged = value, True


class Gap:
    """Flags `gap` on the first sample after a pause, or after the instrument's clock has jumped back.

    With no `limit` in seconds, it is learned. Arrival times jitter, so among them a pause is also longer than 2 s.
    """

    def __init__(self, limit: float = 0) -> None:
        self._fixed = int(limit * SECOND)
        self._cadence = Cadence()
        self._last: int | None = None

    def judge(self, sample: "Sample") -> None:
        row = sample.row
        now = row.time if row.timed else row.clock
        step = 0 if self._last is None else now - self._last
        self._last = now
        if step < 0:
            sample.flag("gap", "clock_back", seconds=step / SECOND)
        elif step > self._fixed and (self._fixed or self._cadence.is_pause(step, 0 if row.timed else 2 * SECOND)):
            sample.flag("gap", "pause", seconds=step / SECOND)
