"""The classifier that Scherer (1985, sections 2 and 6) outlined: `forecast` first, then `fault`."""

from math import isfinite

from gaugewatch.core.models.forecast.bank import METHODS, Bank
from gaugewatch.core.models.forecast.latch import Latch
from gaugewatch.core.models.waveform import FEATURES, LEARN, LEARN_RANGE, WINDOWS
from gaugewatch.core.models.waveform.normal import Normal
from gaugewatch.core.models.waveform.reference import ReferenceReset
from gaugewatch.core.models.waveform.secondary import ScatterTest, scatter
from gaugewatch.core.numeric.order import median
from gaugewatch.core.numeric.ring import Ring
from gaugewatch.core.records import GOOD, NAN
from gaugewatch.core.stage import Model, one_of, within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import NotRequired, TypedDict

    from gaugewatch.core.records import Flag, Row, Sample
    from gaugewatch.core.settings import ChannelOptions

    class ClassifierState(TypedDict):
        v: int
        name: str
        window: str
        centres: list[float]
        spreads: list[float]
        scatter: NotRequired[dict[str, list[float]]]  # release 0.1.0 did not learn it; the next `accept` does


STATE_VERSION = 1
FOLLOW = ("variance", "ratio_mean", "ratio_max")  # the level, a broad change of the spectrum, and a new line
_REFIT = 5  # blocks, as in Scherer's runs
_CLIP, _REJECT = 2.5, 7.5  # spreads
_SMOOTHING = 0.4  # the newest block's share: Scherer too forecasts features freed of their scatter (4.1)
_MIN_PROGRESS = 0.4  # of the limit: how far a feature must have come for its forecast to count
_KNOCKING = 0.15  # of the blocks; the normal region takes in knocks that came more often than 0.1
_RECOVERED = 0.7  # of the limit
_VARIANCE = FEATURES.index("variance")
_TREND = METHODS.index("trend")


def _redescending(excess: float) -> float:
    """What the forecasters see of a feature's distance from its median: it is clipped, and a knock fades to nothing."""
    size = max(0.0, min(abs(excess), _CLIP, _REJECT - abs(excess)))
    return size if excess > 0 else -size


class Classifier(Model):
    """Learns the features' normal region from the first `learn` blocks, and reports on a channel of its own.

    That channel's value is the distance from normal: the largest |median of a feature's last 2 `confirm` - 1 scores|,
    in which a disturbance shorter than `confirm` blocks does not show. `fault` stands while it is beyond `limit`,
    or while such disturbances keep coming. `forecast` is raised when the combined forecast of a feature in `follow`
    passes the limit within `horizon` blocks. With `judge_secondary`, the trend alone is enough once the scatter grows.
    `window` and `column` are for whatever makes the features. A block costs O(len(follow) x history).
    """

    def __init__(
        self,
        learn: int = LEARN,
        window: str = WINDOWS[0],
        limit: float = 5.0,
        confirm: int = 4,
        horizon: int = 20,
        history: int = 40,
        follow: "list[str] | None" = None,
        secondary: bool = False,
        port: "str | None" = None,
        column: "str | None" = None,
        judge_secondary: bool = True,
    ) -> None:
        within("learn", learn, *LEARN_RANGE)
        one_of("window", window, WINDOWS)
        within("limit", limit, 1, 1000)
        within("confirm", confirm, 1, 500)
        within("history", history, 20, 500)
        within("horizon", horizon, 1, history // 2)
        self._follow = list(FOLLOW) if follow is None else follow
        within("the number of features in follow", len(self._follow), 1, 8)
        for name in self._follow:
            one_of("follow", name, FEATURES)
        self.name = "waveform" if port is None else port + ".waveform"
        self._learn, self._window, self._limit, self._confirm = learn, window, limit, confirm
        self._horizon, self._history, self._secondary, self._port = horizon, history, secondary, port
        self._judge_secondary = judge_secondary
        self._followed = [FEATURES.index(name) for name in self._follow]
        self._places: dict[str, int] = {}  # of the channels among the features; the config may rename or ignore some
        self._time: int | None = None
        self._steps = Ring(5)
        self._gap = Latch("gap", 1)
        self._warned_flat = False
        self._reference_reset = ReferenceReset()
        self._start()

    def _start(self) -> None:
        self.normal = Normal(self._learn)
        self.bank = Bank(len(self._follow), self._history, _REFIT)
        self._scatter_test = ScatterTest(self._follow)
        self._fault, self._forecast = Latch("fault", self._history), Latch("forecast", self._history)
        self._smooth = [0.0] * len(self._follow)
        self._knocks = 0.0  # the running share of single blocks beyond the limit
        self._recent = Ring(2 * self._confirm - 1)
        for _ in range(self._recent.size):
            self._recent.push([0.0] * len(FEATURES))

    def update(self, row: "Row") -> None:
        first = not self._places
        if not self._reads(row):
            return
        period = self._block_period(row)
        features = None if self._awaits_reference(row) else self._features(row)
        if first and self.normal.centres:
            self._fault.resume(self.context, self.name)
            self._forecast.resume(self.context, self.name)
        distance = NAN
        if features and self.normal.centres:
            distance = self._classify(features, row.time, period)
        elif features:
            self._learn_block(features)
        self._mark(self.context.derive(row, self.name, distance))
        if self._secondary:
            self._derive_secondary(row)

    def _derive_secondary(self, row: "Row") -> None:
        fitted = bool(self.bank.paths)
        for name, value in sorted(self.bank.parameters(self._follow).items()):
            self.context.derive(row, self.name + "." + name, value if fitted else NAN)
        for i, name in enumerate(self._follow):
            self.context.derive(
                row, self.name + "." + name + ".scatter", scatter(self.bank.window[i]) if fitted else NAN
            )

    def _reads(self, row: "Row") -> bool:
        if not self._places and self._port in (None, row.source):
            columns = self.context.columns(row)
            if tuple([column for column, _ in columns]) == FEATURES:
                self._port = row.source
                self._places = {name: i for i, (_, name) in enumerate(columns) if name is not None}
        return bool(self._places) and row.source == self._port

    def _awaits_reference(self, row: "Row") -> bool:
        source = self.context.sources[row.source]
        return self._reference_reset.is_pending(source.names, len(source.rows), not self.normal.centres)

    def _features(self, row: "Row") -> "list[float] | None":
        """None for a block that has no features. One that the config ignores is a constant."""
        features = [1.0] * len(FEATURES)
        for sample in row.samples:
            if sample.channel.name in self._places:
                if not isfinite(sample.raw):
                    return None
                features[self._places[sample.channel.name]] = sample.raw
        return features

    def _block_period(self, row: "Row") -> int:
        """The time that a block takes. A longer step means that blocks were lost."""
        now = row.steady_time()
        step = 0 if self._time is None else now - self._time
        self._time = now
        if step > 0:
            self._steps.push(step)
        period = sorted(self._steps.items())[(len(self._steps) - 1) // 2] if len(self._steps) else 0
        lost = (step + period // 2) // period - 1 if period and row.timed else 0
        self._gap.step({"detail": "lost_blocks", "count": lost} if lost > 0 else None)
        return period

    def _learn_block(self, features: "list[float]") -> None:
        if features[_VARIANCE] > 0:
            points = [self._smooth_scores(scores)[1] for scores in self.normal.learn(features)]
            self._scatter_test.learn([list(series) for series in zip(*points)])
            for point in points[-self._history :]:  # so the forecasters start with a full ring
                self._predict(point)
        elif not self._warned_flat:
            self._warned_flat = True
            self.context.notice(self.name + ": the signal is flat; such blocks do not count for learning")

    def _smooth_scores(self, scores: "list[float]") -> "tuple[list[float], list[float]]":
        """From a block's scores, every feature's running median, and the smoothed values of the followed ones."""
        self._recent.push(scores)
        levels = [median(values) for values in zip(*self._recent.items())]
        robust = [levels[i] + _redescending(scores[i] - levels[i]) for i in self._followed]
        self._smooth = [old + _SMOOTHING * (new - old) for old, new in zip(self._smooth, robust)]
        return levels, self._smooth

    def _predict(self, point: "list[float]") -> "list[list[float]]":
        return self.bank.push(point, min(self._horizon, len(self.bank) // 2))

    def _classify(self, features: "list[float]", time: int, period: int) -> float:
        """Raise or clear the two stages, and return the distance from normal."""
        scores = self.normal.scores(features)
        if len(self._places) < len(FEATURES):
            scores = [score if i in self._places.values() else 0.0 for i, score in enumerate(scores)]
        levels, point = self._smooth_scores(scores)
        paths = self._predict(point)
        distance, worst = max([(abs(level), i) for i, level in enumerate(levels)])
        hysteresis = _RECOVERED if self._fault.fields else 1
        fault = self._fields(worst, levels) if distance > hysteresis * self._limit else None
        if not fault:  # impacts that come in fewer than half of the blocks never move a median
            self._knocks += ((max(map(abs, scores)) > self._limit) - self._knocks) / (50 * self._confirm)
            if self._knocks > hysteresis * _KNOCKING:
                fault = {"detail": "knocking", "share": self._knocks}
        self._fault.step(fault)
        if fault:
            self._forecast.step(self._forecast.fields)  # it has come true, and clearing it would read as an all-clear
        else:
            self._forecast.step(None if self._fault.fields else self._crossing(levels, paths, time, period))
        return distance

    def _crossing(self, levels: "list[float]", paths: "list[list[float]]", time: int, period: int) -> "Flag | None":
        """The fields of `forecast` for the feature that is expected to pass the limit first, or None.

        `blocks` is the wait until `due`, and `interval` is ARIMA's 95 % interval, in spreads. A `growth` above 0 says
        that the system of the followed features is unstable.
        """
        crossings = self._crossings(levels, paths, _MIN_PROGRESS) or self._trend_crossings(levels)
        if not crossings:
            return None
        step, series = min(crossings)
        fields = self._fields(self._followed[series], levels)
        fields.update({"due": time + step * period, "blocks": step, "growth": self.bank.system.growth()})
        fields["interval"] = self.bank.interval(series, step)
        return fields

    def _crossings(
        self, levels: "list[float]", paths: "list[list[float]]", min_progress: float
    ) -> "list[tuple[int, int]]":
        """The steps and series at which a path is beyond the limit, on the side to which its feature has moved."""
        return [
            (step, series)
            for series, (i, path) in enumerate(zip(self._followed, paths))
            if abs(levels[i]) >= min_progress * self._limit
            for step, score in enumerate(path, 1)
            if (score if levels[i] > 0 else -score) > self._limit
        ]

    def _trend_crossings(self, levels: "list[float]") -> "list[tuple[int, int]]":
        """The trend forecaster often errs in quiet noise, so it counts alone only when the noise has grown."""
        if not self._judge_secondary or len(self.bank) < self._history:
            return []
        crossings = self._crossings(levels, [paths[_TREND][: self._horizon] for paths in self.bank.paths], 0.0)
        return crossings if crossings and self._scatter_test.has_grown(self.bank.window) else []

    def _fields(self, feature: int, levels: "list[float]") -> "Flag":
        return {
            "detail": FEATURES[feature],
            "limit": self._limit,
            "direction": "high" if levels[feature] > 0 else "low",
        }

    def _mark(self, sample: "Sample") -> None:
        sample.verdict = GOOD  # even without a value, while learning, or episodes would outlast an `accept`
        for latch in (self._fault, self._forecast, self._gap):
            latch.mark(sample)

    def prepare(self, name: str, columns: "tuple[str, ...]", options: "ChannelOptions") -> None:
        if columns == FEATURES and not options.get("detector_chosen"):  # this model judges knocks itself
            options["detector"] = {"type": "none"}

    def accept(self, channel: str) -> bool:
        if channel != self.name and channel not in self._places:
            return False
        self._start()
        self._reference_reset.ask()
        return True

    def describe(self) -> str:
        if not self.normal.centres:
            return "%s: learning what is normal, %d of %d blocks" % (self.name, self.normal.seen, self._learn)
        text = "%s: normal region learned; forecasting %s" % (self.name, ", ".join(self._follow))
        unknown = ", ".join([name for name in self._follow if name not in self._scatter_test.learned])
        if self._judge_secondary and unknown:
            text += "; the scatter of %s was not learned, and is judged only after an `accept`" % unknown
        return text

    def state(self) -> "ClassifierState | None":
        if not self.normal.centres:
            return None
        return {
            "v": STATE_VERSION,
            "name": self.name,
            "window": self._window,
            "centres": self.normal.centres,
            "spreads": self.normal.spreads,
            "scatter": self._scatter_test.learned,
        }

    def restore(self, state: "ClassifierState") -> None:
        if (state["v"], state["name"], state["window"]) == (STATE_VERSION, self.name, self._window):
            self.normal.adopt(state["centres"], state["spreads"])
            self._scatter_test.adopt(state.get("scatter", {}))
