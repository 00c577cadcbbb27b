"""Whether a reading came on time. That says nothing about its value."""

from gaugewatch.core.numeric.cadence import Cadence
from gaugewatch.core.numeric.timestamps import SECOND

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Sample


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
