"""The influence functions of a dam (B. Weber, 2002, chapter 5), for uneven time steps and in fixed memory."""

from array import array
from math import exp, expm1, isfinite, pi

from gaugewatch.core.numeric.ring import FLOAT, zeros
from gaugewatch.core.numeric.timestamps import DAY, SECOND, parse_time
from gaugewatch.core.records import NAN
from gaugewatch.core.stage import within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

YEAR = 36_525 * DAY // 100
_MAX_BINS = 30


def unpack(text: str) -> "array[float]":
    """Numbers kept as text, which on a board takes a quarter of the heap of a parsed JSON list."""
    numbers = array(FLOAT, (float(word) for word in text.split()))
    if not all(isfinite(number) for number in numbers):
        raise ValueError("a number is not finite")
    return numbers


# Rates and weights: erfc(1 / (2 sqrt(u))) = sum of weight * (1 - exp(-rate * u)) within 0.0012, by least squares.
HEAT = (
    unpack("28.3 27.7 4.22 1.68 .58 .176 .0478 .0113 .00223 .000344 3.69e-5 1.58e-6"),
    unpack("4.38971 -4.53715 .24303 .30354 .24861 .16189 .0942 .05154 .02601 .01195 .00483 .00184"),
)


def year_angle(time: int) -> float:
    return time % YEAR // SECOND * (2 * pi / (YEAR // SECOND))


class Chebyshev:
    """T(n + 1) = 2 x T(n) - T(n - 1) with x = -1 at `low` and 1 at `high` (5.1, 5.4). O(degree), no memory."""

    def __init__(self, degree: float, low: float, high: float) -> None:
        if degree not in range(1, 9) or not low < high:
            raise ValueError("cheb needs a whole degree from 1 to 8, and low below high")
        self._degree, self._middle, self._half = int(degree), (low + high) / 2, (high - low) / 2

    def apply(self, x: float, time: int) -> float:
        x = (x - self._middle) / self._half
        before, result = 1.0, x
        for _ in range(self._degree - 1):
            before, result = result, 2 * x * result - before
        return result


class Harmonic:
    """The sine or cosine of `cycles` turns in 365.25 days, counted from 1970 (5.3). O(1), no memory."""

    def __init__(self, wave: "Any", cycles: float) -> None:
        if cycles not in range(1, 13):
            raise ValueError("the cycles a year must be a whole number from 1 to 12")
        self._wave, self._cycles = wave, cycles

    def apply(self, x: float, time: int) -> float:
        return self._wave(self._cycles * year_angle(time))


class Decay:
    """exp(-(time - start) / years) (5.6), and 1 before the start. O(1), no memory."""

    def __init__(self, years: float, start: str) -> None:
        within("years", years, 0.01, 100)
        try:
            self._years, self._start = years, parse_time(start)
        except ValueError:
            raise ValueError("'%s' is no date like 2001-12-31" % start)

    def apply(self, x: float, time: int) -> float:
        return exp(-max(0, time - self._start) / YEAR / self._years)


class Memory:
    """A linear filter of its source, which is taken to run straight from one reading to the next.

    It starts as if the first value had always stood, and keeps its cells relative to that value. Readings that come
    much faster than it moves are averaged first, or else their increments would vanish in float32. It holds over a
    missing source for its own time scale `days`, and five days at most.
    """

    time: "int | None"  # of the last reading
    _pending: int  # the time, and `_area` the integral, since the cells last moved
    _area: float
    _last: float
    _origin: float

    def __init__(self, cells: int, days: float) -> None:
        self._cells = zeros(cells)
        self._shortest = max(1, int(min(3600, days * 2000) * SECOND))
        self._max_hold = int(min(5, days) * 86_400) * SECOND
        self.restore("")

    def apply(self, x: float, time: int) -> float:
        if not abs(x) < 1e30:
            if self.time is None or not 0 <= time - self.time <= self._max_hold:
                return NAN
            return self._origin + self._output(self.time - self._pending)
        if self.time is None:
            self._origin, self.time = x, time
        x -= self._origin
        step = time - self.time
        if step > 0:
            self._pending += step
            self._area += (self._last + x) / 2 * (step / self._shortest)
            if self._pending >= self._shortest:
                mean = self._area / (self._pending / self._shortest)
                start, end = (self._last, x) if self._pending == step else (mean, mean)
                self._advance(time, self._pending, start, end)
                self._pending, self._area = 0, 0.0
        self.time, self._last = time, x
        return self._origin + self._output(time - self._pending)

    def _advance(self, time: int, step: int, start: float, end: float) -> None:
        raise NotImplementedError

    def _output(self, time: int) -> float:
        raise NotImplementedError

    def state(self) -> str:
        if self.time is None:
            return ""
        numbers = ["%.7g" % number for number in [self._last, self._area] + list(self._cells)]
        return "%s %s %.9g %s" % (self.time, self._pending, self._origin, " ".join(numbers))

    def restore(self, state: str) -> None:
        """An empty text forgets everything."""
        size = 3 + len(self._cells)
        time, pending, text = state.split(" ", 2) if state else ("", "0", "0 " * size)
        numbers = unpack(text)
        if len(numbers) != size or int(pending) < 0:
            raise ValueError("a state has the wrong form")
        self.time = int(time) if time else None
        self._pending = int(pending)
        self._origin, self._last, self._area = numbers[:3]
        self._cells = numbers[3:]


class Lags(Memory):
    """A weighted sum of first-order lags dy/dt = rate (x - y), each solved exactly over a step.

    One lag is creep (5.13). Twelve stand in for the convolution of heat conduction into a half space (5.10, 5.11).
    Cost and memory: one exponential and one float a lag.
    """

    def __init__(self, days: float, rates: "Any" = (1,), weights: "Any" = (1,)) -> None:
        self._days, self._rates, self._weights = days, rates, weights
        super().__init__(len(self._rates), days)

    def _advance(self, time: int, step: int, start: float, end: float) -> None:
        cells, elapsed = self._cells, step / DAY / self._days
        for i, rate in enumerate(self._rates):
            u = rate * elapsed
            share = -expm1(-u)
            ramp = 1 - share / u if u > 0.01 else u * (0.5 - u / 6)
            cells[i] += share * (start - cells[i]) + ramp * (end - start)

    def _output(self, time: int) -> float:
        total = 0.0
        for i, weight in enumerate(self._weights):
            total += weight * self._cells[i]
        return total


class Mean(Memory):
    """The mean over the last `days` (5.4), from at most 31 bins of time; the oldest counts in part. O(bins)."""

    def __init__(self, days: float) -> None:
        self._bins = int(days) if days == int(days) and 7 <= days <= _MAX_BINS else 24
        self._width = int(days * 86_400) * SECOND // self._bins
        super().__init__(self._bins + 1, days)

    def _advance(self, time: int, step: int, start: float, end: float) -> None:
        cells, width = self._cells, self._width
        at = max(time - step, (time // width - self._bins) * width)
        while at < time:
            index, until = at // width, min(time, (at // width + 1) * width)
            middle = end - (end - start) * ((2 * time - at - until) / (2 * step))
            if at % width == 0:
                cells[index % len(cells)] = 0.0
            cells[index % len(cells)] += middle * ((until - at) / width)
            at = until
        if time % width == 0:
            cells[time // width % len(cells)] = 0.0

    def _output(self, time: int) -> float:
        oldest = self._cells[(time // self._width + 1) % len(self._cells)]
        return (sum(self._cells) - oldest * (time % self._width / self._width)) / self._bins
