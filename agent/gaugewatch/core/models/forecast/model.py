"""Says when a slow channel will reach its limit, with the forecasters of the waveform path. Plain Python."""

from math import sqrt

from gaugewatch.core.models.forecast.bank import MIN_POINTS, Bank
from gaugewatch.core.models.forecast.forecasters import Trend
from gaugewatch.core.models.forecast.latch import Latch
from gaugewatch.core.numeric.limits import HUGE
from gaugewatch.core.numeric.linalg import dot
from gaugewatch.core.numeric.order import median
from gaugewatch.core.numeric.ring import Ring
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.records import INVALID
from gaugewatch.core.stage import Model, within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.records import Flag, Row, Sample

_HISTORY = 40  # points
_POINTS_PER_HORIZON = (8, 40, 200)  # points in a horizon
_CLEAR_TREND = 14  # the rise along a parabola, in standard deviations about it
_CONFIRM = 3  # points in a row
_MAX_SCALED = 1e9  # scaled values stop here, so that sums of their squares fit float32
_TURNING_POINT_LIFE = 30  # horizons


def _trend(points: "list[float]") -> int:
    """1 or -1 if the last 12, 24 or 40 points rise or fall far more than noise or a step would, or else 0."""
    for count in (MIN_POINTS, 2 * MIN_POINTS, _HISTORY):
        values, curve = points[-count:], Trend()
        curve.fit(values)
        residuals = [value - curve.at(h) for h, value in enumerate(values, 1 - len(values))]
        rise = curve.level - curve.at(1 - len(values))
        if abs(rise) > _CLEAR_TREND * sqrt(dot(residuals, residuals) / (len(values) - 3)):
            return 1 if rise > 0 else -1
    return 0


class _TimeScale:
    """The channel at one time scale. A point is the mean of the line through the readings over one `span` of time."""

    def __init__(self, horizon: int, points_per_horizon: int) -> None:
        self.span, self._points_per_horizon = horizon // points_per_horizon, points_per_horizon
        self.restart()

    def restart(self) -> None:
        self.bank = Bank(1, _HISTORY, 2)
        self.crossing: tuple[int, int, int] | None = None  # direction, time and steps ahead, once confirmed
        self.begun: int | None = None  # when the open span began
        self._area = 0.0
        self._confirmations = 0

    def extend(self, start: int, first: float, end: int, last: float, limits: "list[float]") -> None:
        """Take the line from one reading to the next."""
        if self.begun is None:
            self.begun = start
        while end >= self.begun + self.span:
            self.begun += self.span
            value = first + (last - first) * ((self.begun - start) / (end - start))
            self._add(self._area + (first + value) / 2 * ((self.begun - start) / self.span), self.begun, limits)
            start, first, self._area = self.begun, value, 0.0
        self._area += (first + last) / 2 * ((end - start) / self.span)

    def _add(self, point: float, now: int, limits: "list[float]") -> None:
        paths = self.bank.push([point], min(self._points_per_horizon + _CONFIRM, 2 * len(self.bank)))
        direction = _trend(self.bank.window[0]) if paths else 0
        limit, self.crossing = limits[direction > 0], None
        path = [point] + paths[0] if direction and abs(limit) < _MAX_SCALED else []
        step = min([k for k, value in enumerate(path) if (value - limit) * direction > 0] or [0])
        self._confirmations = self._confirmations + 1 if step else 0
        if self._confirmations >= _CONFIRM:
            ahead = step - 1 + (limit - path[step - 1]) / (path[step] - path[step - 1])
            points = self.bank.window[0]
            recent_slope, overall_slope = (point - points[-7]) / 6, (point - points[0]) / (len(points) - 1)
            # After a bend, the flat past makes the fits predict too late a crossing.
            if recent_slope * direction > 2 * abs(overall_slope):
                ahead = min(ahead, (limit - point) / recent_slope)
            self.crossing = (direction, now + self.span * int(1000 * ahead - 500) // 1000, step)  # from mid-span


class LimitForecast(Model):
    """Flags `forecast` on `channel` while it is expected to pass `min` or `max` within `horizon` seconds.

    The readings, after a median of three, are averaged into rings of 40 points on three time scales, so that a creep
    and a sudden climb both show. Each ring has a `Bank` (Scherer 1985, section 4), which looks at most twice as far
    ahead as back. A forecast counts when there is a clear trend and three in a row agree. Where the channel has lately
    turned back short of the limit, as under a thermostat, it must pass that point before it is flagged again.
    A reading costs O(1) and a point one round of its bank; memory is fixed.
    """

    def __init__(
        self, channel: str, horizon: float = 3600.0, min: "float | None" = None, max: "float | None" = None
    ) -> None:
        within("horizon", horizon, 0.01, 1e10)
        if min is not None and max is not None and min >= max:
            raise ValueError("min must be below max")
        self._channel, self._horizon, self._given = channel, int(horizon * 1000) * 1000, (min, max)
        self._limits: list[float] = []
        self._time_scales = [
            _TimeScale(self._horizon, points_per_horizon) for points_per_horizon in _POINTS_PER_HORIZON
        ]
        self._times, self._values = Ring(MIN_POINTS), Ring(3)
        self._origin = self._scale = 0.0  # the time scales work on (value - origin) / scale, for float32's sake
        self._level = 0.0  # the latest median of three
        self._latch = Latch("forecast", 8)  # in points of the middle time scale, or readings if those are slower
        self._judged = 0
        self._extreme = 0.0  # in the standing episode
        self._turning_points: dict[str, list[Any]] = {}  # "high" or "low" -> [value, when it last mattered]
        self._warned_sparse = False
        self._channel_limits: tuple[float, ...] = ()
        self.needs = [channel]

    def update(self, row: "Row") -> None:
        for sample in row.samples:
            if sample.channel.name != self._channel:
                continue
            if sample.channel.limits != self._channel_limits:
                self._read_limits(sample)
            now = row.steady_time()
            if sample.verdict != INVALID and self._add_reading(now, sample.value):
                self._judge(now, row.time - now)
            elif sample.verdict == INVALID and sample.has("range") and self._latch.fields:
                self._extreme = sample.value
            self._latch.mark(sample)

    def _read_limits(self, sample: "Sample") -> None:
        """At first, and when the channel's limits have been changed."""
        had_limits, self._channel_limits = self._channel_limits, sample.channel.limits
        self._limits = [own if given is None else given for given, own in zip(self._given, self._channel_limits)]
        if had_limits:
            self._latch.fields = None
            return
        self._latch.resume(self.context, self._channel)
        if self._latch.fields:  # its extreme was not stored, so this episode gives no turning point
            self._extreme = HUGE if self._latch.fields["detail"] == "high" else -HUGE
        if self._limits == [-HUGE, HUGE]:
            self.context.notice("forecast: %s has no limit; give it min or max" % self._channel)

    def _add_reading(self, now: int, value: float) -> bool:
        """Pass a reading on to the time scales. False while there are too few to judge by."""
        times = self._times
        if len(times) and now < times[-1]:
            times.clear()
            for time_scale in self._time_scales:
                time_scale.restart()
        times.push(now)
        self._values.push(value)
        before, self._level = self._level, median(self._values.items())
        if len(times) < 4:
            self._origin = self._level
            self._scale = max(abs(self._level), min([abs(limit) for limit in self._limits])) or 1.0
            return False
        first, last, low, high = [self._scaled(x) for x in [before, self._level] + self._limits]
        usual = (now - times[0]) // (len(times) - 1)
        for time_scale in self._time_scales:
            if times[-2] - times[-3] <= 4 * time_scale.span and 2 * usual <= 3 * time_scale.span:
                time_scale.extend(times[-3], first, times[-2], last, [low, high])
            elif time_scale.begun is not None:  # lines drawn through a pause would look like a trend
                time_scale.restart()
        if not self._warned_sparse and len(times) == MIN_POINTS and 6 * min(usual, now - times[-2]) > self._horizon:
            self._warned_sparse = True
            self.context.notice("forecast: the horizon of %s must span at least 6 readings" % self._channel)
        return any(time_scale.bank.paths for time_scale in self._time_scales)

    def _scaled(self, value: float) -> float:
        return max(-_MAX_SCALED, min((value - self._origin) / self._scale, _MAX_SCALED))

    def _judge(self, now: int, to_reported: int) -> None:
        standing, fields = self._latch.fields, self._expected(now, to_reported)
        if standing is None:
            self._step(now, fields)
            self._extreme = self._level
            return
        detail = standing["detail"]
        direction, limit = (1, self._limits[1]) if detail == "high" else (-1, self._limits[0])
        if (self._level - self._extreme) * direction > 0:
            self._extreme = self._level
        # Clearing would read as an all-clear while the channel is beyond its limit.
        self._step(now, fields or (standing if (self._level - limit) * direction > 0 else None))
        if self._latch.fields is None and (limit - self._extreme) * direction > 0:
            self._turning_points[detail] = [self._extreme + (limit - self._extreme) / 5, now]

    def _step(self, now: int, fields: "Flag | None") -> None:
        if fields or abs(now - self._judged) >= self._time_scales[1].span:
            self._judged = now
            self._latch.step(fields)

    def _expected(self, now: int, to_reported: int) -> "Flag | None":
        """The fields of the flag, from the time scale that sees the limit soonest."""
        found = [(time_scale.crossing, time_scale.bank) for time_scale in self._time_scales if time_scale.crossing]
        if not found:
            return None
        (direction, due, step), bank = min(found, key=lambda each: each[0][1])
        detail = "high" if direction > 0 else "low"
        turning_point = self._turning_points.get(detail)
        if (
            turning_point
            and abs(now - turning_point[1]) < _TURNING_POINT_LIFE * self._horizon
            and (turning_point[0] - self._level) * direction > 0
        ):
            turning_point[1] = now
            return None
        if due - now > self._horizon and not self._latch.fields:
            return None
        return {
            "detail": detail,
            "limit": self._limits[direction > 0],
            "due": max(due, now) + to_reported,
            "seconds": max(due - now, 0) / SECOND,
            "interval": [self._origin + self._scale * edge for edge in bank.interval(0, step)],
        }

    def describe(self) -> str:
        return "%s: forecast %g s ahead" % (self._channel, self._horizon / SECOND)
