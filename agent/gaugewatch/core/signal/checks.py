"""The checks that every channel starts with. Each costs O(1) time and memory."""

from gaugewatch.core.numeric.cadence import Cadence
from gaugewatch.core.numeric.limits import HUGE
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.records import NAN
from gaugewatch.core.stage import Stage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from gaugewatch.core.records import Sample

SENTINELS = (-9999.0, -9999.9, -9999.99, -99999.0, -999.25)


class Validity(Stage):
    """Applies gain and offset, and flags `missing` (judged on the raw value) and `range` (on the converted one)."""

    def __init__(self, gain: float, offset: float, low: float, high: float, sentinels: "Sequence[float]") -> None:
        self._gain, self._offset = gain, offset
        self._low, self._high = max(low, -HUGE), min(high, HUGE)
        self._sentinels = sentinels

    def push(self, sample: "Sample") -> None:
        raw = sample.raw
        if raw != raw or raw in self._sentinels:
            sample.value = NAN
            sample.usable = False
            sample.flag("missing", "empty" if raw != raw else "sentinel")
        else:
            sample.value = value = raw * self._gain + self._offset
            if not self._low <= value <= self._high:
                sample.usable = False
                low = value < self._low
                sample.flag("range", "low" if low else "high", limit=self._low if low else self._high)
        self.emit(sample)


class Stuck(Stage):
    """Flags `stuck` once a value has repeated `limit` times, or with no limit, implausibly often for this channel.

    With a mean run of m equal values, a run of 25 m has a chance below exp(-25). Coarse channels rest far longer than
    that law says, so the run must also be 4 times the longest recent one, and not at a value where the channel has
    rested before. A channel that has hardly ever moved gives no evidence and is not flagged.
    """

    def __init__(self, limit: int = 0) -> None:
        self._fixed = limit
        self._value = self._last_stuck = NAN
        self.rest: float | None = None
        self._run = self._changes = 0
        self._mean = self._longest = 1.0
        self._flagged = False

    def limit(self) -> float:
        if self._fixed:
            return self._fixed
        if self._changes < 20 or self._value == self.rest:
            return HUGE
        return max(25 * self._mean**2, 4 * self._longest)

    def push(self, sample: "Sample") -> None:
        if sample.raw == self._value:
            self._run += 1
            if self._flagged or (self._run >= (self._fixed or 25) and self._run >= self.limit()):
                self._flagged = True
                sample.flag("stuck", "constant", count=self._run)
        elif sample.usable:
            run = self._run
            if run == 1 and self._mean < 1.001 and self._changes == 200:
                self._longest *= 0.9995  # a noisy channel, on which nothing else is left to learn
            elif run and not self._flagged:
                self._changes += self._changes < 200
                self._mean += (min(run, 10 * self._mean) - self._mean) / self._changes
                self._longest = run if run > self._longest else self._longest * 0.9995
                if run >= 25 and run == self._longest:
                    self.rest = self._value
            elif self._flagged:
                # Sunshine, rain and flow rest at one value and come back by themselves, and a dead sensor does not.
                self.rest = self._value if self._value in (0, self._last_stuck) else self.rest
                self._last_stuck = self._value
            self._value, self._run, self._flagged = sample.raw, 1, False
        self.emit(sample)

    def stuck_at(self) -> "float | None":
        return self._value if self._flagged else None

    def resume(self, value: float) -> None:
        """Go on with an episode that stood before a restart."""
        self._value, self._flagged = value, True


class Gap(Stage):
    """Flags `gap` on the first sample after a pause, or after the instrument's clock has jumped back.

    With no `limit` in seconds, it is learned. Arrival times jitter, so among them a pause is also longer than 2 s.
    """

    def __init__(self, limit: float = 0) -> None:
        self._fixed = int(limit * SECOND)
        self._cadence = Cadence()
        self._last: int | None = None

    def push(self, sample: "Sample") -> None:
        row = sample.row
        now = row.time if row.timed else row.clock
        step = 0 if self._last is None else now - self._last
        self._last = now
        if step < 0:
            sample.flag("gap", "clock_back", seconds=step / SECOND)
        elif step > self._fixed and (self._fixed or self._cadence.is_pause(step, 0 if row.timed else 2 * SECOND)):
            sample.flag("gap", "pause", seconds=step / SECOND)
        self.emit(sample)
