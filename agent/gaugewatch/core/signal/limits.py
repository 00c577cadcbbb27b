"""Whether a reading is a number at all, and within the limits that the user or physics set."""

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.limits import HUGE
from gaugewatch.core.records import NAN
from gaugewatch.core.signal import rules
from gaugewatch.core.signal.resolution import ROUNDING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping
    from typing import Any

    from gaugewatch.core.records import Findings, Sample

LIMITS = ("min", "warn_min", "warn_max", "max")
SENTINELS = (-9999.0, -9999.9, -9999.99, -99999.0, -999.25)
# What a register of 16, 24 or 32 bits holds for "no value", also with one to three decimals.
_EXTREMES = (32767, 32768, 65535, 8388607, 16777215, 2147483647, 2147483648, 4294967295)
_LEAST_EXTREME = 300
_OUT_OF_REACH = 1.5  # times the largest value so far. A counter or a loud signal that gets there by itself is no error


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


class Limits:
    """Applies gain and offset. Error codes are looked for in the raw value, and limits hold for the converted one.

    Without `sentinels` of its own, it takes the usual ones and the extremes of integers. Cost and memory: O(1).
    """

    def __init__(self, gain: float, offset: float, sentinels: "list[float] | None") -> None:
        self._gain, self._offset, self._converts = gain, offset, gain != 1 or offset != 0
        self._sentinels = SENTINELS if sentinels is None else sentinels
        self._reach = 0.0 if sentinels is None else HUGE
        self.given = (-HUGE, -HUGE, HUGE, HUGE)  # in the order of LIMITS
        self._low, self._high = -HUGE, HUGE  # the narrowest of all

    @seldom_run("channel")
    def use_limits(self, given: "Mapping[str, Any]", possible: "tuple[float, float]") -> None:
        """On its side, any limit of the user's takes the place of what is `possible`."""
        low, high = max(given.get("min", -HUGE), -HUGE), min(given.get("max", HUGE), HUGE)
        self.given = (low, given.get("warn_min", low), given.get("warn_max", high), high)
        self._low = self.given[1] if self.given[1] > -HUGE else possible[0]
        self._high = self.given[2] if self.given[2] < HUGE else possible[1]

    def examine(self, sample: "Sample") -> int:
        raw = sample.raw
        size = -raw if raw < 0 else raw
        if raw != raw or raw in self._sentinels or (size > self._reach and _is_extreme(size)):
            sample.value = NAN
            return rules.EMPTY if raw != raw else rules.ERROR_CODE
        if self._converts:
            sample.value = raw * self._gain + self._offset
        found = 0 if self._low <= sample.value <= self._high else self._crossing(sample.value)[0]
        if _OUT_OF_REACH * size > self._reach and (not found or found & rules.WARNING):
            self._reach = _OUT_OF_REACH * size
        return found

    def evidence(self, sample: "Sample") -> "Findings":
        return {"limit": self._crossing(sample.value)[1]} if sample.value == sample.value else {}

    @seldom_run("rules")
    def _crossing(self, value: float) -> "tuple[int, float]":
        """The findings for a value beyond the narrowest limits, and the limit that they refer to."""
        low, warn_low, warn_high, high = self.given
        if not low <= value <= high:
            return (rules.BELOW, float(low)) if value < low else (rules.ABOVE, float(high))
        if value < warn_low:
            return rules.BELOW | rules.WARNING, float(warn_low)
        if value > warn_high:
            return rules.ABOVE | rules.WARNING, float(warn_high)
        return rules.IMPOSSIBLE, self._low if value < self._low else self._high
