"""The usual time between readings."""

from gaugewatch.core.numeric.limits import HUGE


class Cadence:
    """Tells a pause from the usual steps: it is longer than 5 of them and than twice the longest recent one.

    So uneven readings such as breaths pass. Two similar pauses are normal (bursts, or a new rate),
    where one is an outage.
    """

    def __init__(self) -> None:
        self._steps = self._last_pause = 0
        self._usual = self._longest = 0.0

    def limit(self) -> float:
        return HUGE if self._steps < 10 else max(5 * self._usual, 2 * self._longest)

    def is_pause(self, step: int, shortest: int) -> bool:
        """Judge a step and learn from it."""
        if step > shortest and step > 5 * self._usual and step > self.limit():
            self._longest = max(self._longest, min(step, self._last_pause))
            self._last_pause = step
            return True
        if self._steps < 50:
            self._steps += 1
        if step != self._usual:
            self._usual += (step - self._usual) / self._steps
        # Both fade with time and not with the count, since one burst may have thousands of readings.
        self._longest = step if step > self._longest else self._longest - 0.001 * step
        if self._last_pause:
            self._last_pause = max(0, self._last_pause - step // 100)
        return False
