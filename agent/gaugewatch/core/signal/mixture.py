"""The last check for sensors that share a channel: their values alternate between distant levels."""

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.order import ordered
from gaugewatch.core.numeric.ring import zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.records import Sample

_SAMPLES, _BETWEEN_LOOKS = 24, 1000  # that are looked at, and that pass between two looks
_HOLE = 20  # times the usual gap between them: without such a one there are no levels, and a logger loads no more


class Mixture:
    """Looks at 24 values now and then. The channel lowers `countdown`, and gives it those below zero."""

    def __init__(self, wanted: bool) -> None:
        self.found = False
        self.countdown = 0 if wanted else _BETWEEN_LOOKS
        self._wanted = wanted
        self._values: Any = None

    @seldom_run("usual")
    def look_at(self, sample: "Sample") -> None:
        if not self._wanted or sample.period:
            self.countdown, self._values = _BETWEEN_LOOKS, None
            return
        self._values = self._values or zeros(_SAMPLES)
        self._values[-1 - self.countdown] = sample.value
        if self.countdown == -_SAMPLES:
            rising, self.found = ordered(list(self._values)), False
            gaps = ordered([b - a for a, b in zip(rising[2:], rising[3:-2]) if b > a]) or [0.0]
            if gaps[-1] > _HOLE * gaps[len(gaps) // 3]:
                from gaugewatch.core.signal.levels import alternates

                self.found = alternates(self._values)
            self.countdown, self._values = _BETWEEN_LOOKS, None
