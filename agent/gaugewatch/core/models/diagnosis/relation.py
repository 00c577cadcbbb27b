"""One `[[diagnosis.model]]`: a channel predicted from terms of other channels."""

from math import sqrt

from gaugewatch.core.marks import seldom_run, takes_json
from gaugewatch.core.models.diagnosis.quality import Quality, Record
from gaugewatch.core.models.diagnosis.regression import BATCH, Regression
from gaugewatch.core.models.terms.parser import parse
from gaugewatch.core.models.terms.term import quote
from gaugewatch.core.numeric.ring import Ring
from gaugewatch.core.records import NAN
from gaugewatch.core.stage import one_of, within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any, NotRequired, TypedDict

    from gaugewatch.core.models.terms.term import Term

    # "is" has the target and the terms; a bank its configuration, its regression and the points that it needs.
    RelationState = TypedDict(
        "RelationState",
        {
            "is": list[str],
            "banks": list[list[Any]],
            "criteria": list[Any],
            "lags": NotRequired[list[list[float]]],
            "record": NotRequired[list[float]],
        },
    )

MAX_TERMS = 24
MAX_WINDOW = 20000
_SMALLEST, _LARGEST = 1e-17, 1e15  # sums of squares must fit float32
_OUTLIER = 8.0  # sigmas; such a point is never learned
_HOLD = 100  # points for which the fit stands still while the residuals lean to one side, so that a drift can show
_TRANSIENT, _SETTLED = 4, 30  # rows beyond 3 sigmas on one side; or rows since the onset
_RETRACTABLE = 200
_WARMUP_AGAIN = 100


def plain_term(text: str) -> "Term":
    term = parse(text)
    if term.memories:
        raise ValueError("term '%s' counts days, which only a frozen model can; use lag or smooth" % text)
    return term


def check_window(window: int) -> None:
    if window:
        within("window (unless 0, for all points)", window, 30, MAX_WINDOW)


class Relation:
    """Predicts `target` from `terms`, or without terms from its own mean, and judges and learns each point.

    z = (y - expected) / (sigma sqrt(1 + leverage)), where sigma is the RMSE or, for relative errors, RRMSE * expected.
    The thesis prints this without the root, and refers relative errors to the reading. If the readings in the window
    reach zero, the errors are taken as absolute.
    Cost and memory: those of a `Regression`, of which each configuration has one. Literature: Schadler, 4.4 and 5.
    """

    def __init__(
        self, target: str, terms: "list[str] | None" = None, window: "int | None" = None, errors: str = "auto"
    ) -> None:
        within("the number of terms", len(terms or ()), 0, MAX_TERMS)
        one_of("errors", errors, ("auto", "absolute", "relative"))
        check_window(window or 0)
        self.target, self.window, self.errors = target, window, errors
        self.terms = [plain_term(text) for text in terms or ()]
        self.channels = [target]
        for term in self.terms:
            if target in term.channels:
                raise ValueError("term '%s' uses the target itself" % term.text)
            self.channels += [name for name in term.channels if name not in self.channels]
        # The channel of each term that is nothing but a channel: those need no evaluating.
        self._plain = [t.channels[0] if t.channels and t.text == quote(t.channels[0]) else None for t in self.terms]
        self.curved = [name for t, plain in zip(self.terms, self._plain) if not plain for name in t.channels]
        self.lags = [(term.channels[0], lag) for term in self.terms for lag in term.lags]
        self.solver: Any = None  # see `Regression`
        self.quality = Quality()
        self.record = Record()
        self.before: dict[str, float] = {}  # the readings before the criteria's onset
        self.outside = self._strange = 0  # rows for which it will say that it extrapolates; new points in a row
        self.novelty = 0.0  # of the last point: above 1, it is outside what has been learned
        self.expected = self.residual = self.sigma = self.z = NAN
        self.widening = 1.0
        self._point: list[float] | None = None
        self._banks: list[list[Any]] = []  # [configuration, regression, points needed], the one in use last
        self._learned_at = Ring(_RETRACTABLE, times=True)
        self._anchor, self._dwell, self.run = 0.0, 0, 0

    def adopt(self, criteria: "Any", window: int, warmup: int, min_r2: float, exact: bool) -> None:
        """Take the settings of the section. `exact` is the thesis to the letter: every point learned and refitted."""
        self.criteria, self._min_r2, self._exact = criteria, min_r2, exact
        self.adapts = not exact
        self.size = window if self.window is None else self.window
        self._warmup = max(min(warmup, self.size or warmup), len(self.terms) + 5)
        if exact and self.errors == "auto":
            self.errors = "relative"

    def select(self, configuration: float, remembered: int) -> None:
        """Use this configuration's coefficients, and forget those that have been out of use longest."""
        found = [bank for bank in self._banks if bank[0] == configuration]
        bank: list[Any] = found[0] if found else [configuration, self._new_fit(), self._warmup]
        if self._banks and bank is not self._banks[-1]:
            self.criteria.reset()
            self._learned_at.clear()
        self._banks = ([other for other in self._banks if other is not bank] + [bank])[-remembered:]
        self.fit: Regression = bank[1]

    def uses(self, names: "list[str]") -> bool:
        for name in names:  # noqa: SIM110 (generators are slow on MicroPython)
            if name in self.channels:
                return True
        return False

    def point(self, values: "dict[str, float]", time: int) -> "list[float] | None":
        """The terms and the target, if all are defined."""
        point = [values.get(name, NAN) if name else t.value(values, time) for name, t in zip(self._plain, self.terms)]
        point.append(values.get(self.target, NAN))
        size = 0.0
        for value in point:
            size += abs(value)
        return point if size < _LARGEST else None

    def predicts(self) -> bool:
        fit = self.fit
        return not self._banks[-1][2] and fit.sigma >= _SMALLEST and (not self.terms or fit.r2 >= self._min_r2)

    def evaluate(self, values: "dict[str, float]", time: int) -> bool:
        """Set `expected`, `residual`, `sigma`, `widening` and `z`. False, and z NaN, if there is no prediction."""
        fit = self.fit
        point = self._point = self.point(values, time)
        if point is None or not self.predicts():
            self.z, self.novelty = NAN, 0.0
            return False
        self.expected, leverage = fit.predict(point)
        self.novelty = 0.0 if self._exact else leverage / fit.reach
        self.residual, self.sigma, self.widening = point[-1] - self.expected, fit.sigma, sqrt(1 + leverage)
        if fit.rho > 0 and not self._exact:  # the window is worth fewer independent points
            self.widening = sqrt(1 + leverage * min((1 + fit.rho) / (1.001 - fit.rho), 10.0))
        if fit.relative and (fit.prefers_relative if self.errors == "auto" else self.errors == "relative"):
            self.sigma *= fit.relative * max(abs(self.expected), 0.1 * abs(fit.mean))
        self.z = self.residual / (self.sigma * self.widening)
        return True

    def misfit(self, values: "dict[str, float]", time: int) -> float:
        """The residual at other values, in the sigmas of the last evaluation."""
        point = self.point(values, time)
        return NAN if point is None else (point[-1] - self.fit.expect(point)) / self.sigma

    def sensitivity(self, name: str, values: "dict[str, float]", time: int, step: float = 0.0) -> float:
        """How the residual grows with the channel: here, or on the way from `step` lower."""
        if name == self.target:
            return 1.0
        slope, here = 0.0, values[name]
        for coefficient, plain, term in zip(self.fit.coefficients, self._plain, self.terms):
            if plain == name:
                slope -= coefficient
            elif not plain and name in term.channels:
                step = step if abs(step) > 1e-3 * abs(here) else 1e-3 * here or 1e-6
                upper = term.value(values, time)
                values[name] = here - step
                slope -= coefficient * (upper - term.value(values, time)) / step
                values[name] = here
        return slope if slope == slope else 0.0

    def novelty_at(self, values: "dict[str, float]", time: int) -> float:
        point = self.point(values, time)
        return 0.0 if point is None or self._exact else self.fit.predict(point)[1] / self.fit.reach

    def advance(self, values: "dict[str, float]", time: int) -> None:
        """Once for each reading of the target, whether it is judged or not."""
        for _, lag in self.lags:
            lag.advance(values, time)

    def judge(self, time: int, previous: "dict[str, float]") -> str:
        """Give the last evaluation to the criteria. `previous` are the readings of the row before."""
        self.criteria.spread = self.fit.spread
        standing = self.criteria.update(self.z, time)
        self.run = 0 if abs(self.z) < 3 else self.run * (self.run * self.z > 0) + (1 if self.z > 0 else -1)
        if self.criteria.onset == time:
            self.before = previous
        return standing

    def persists(self) -> bool:
        """Whether it objects to more than a transient, in which channels that are read in turn disagree."""
        return (
            abs(self.run) >= _TRANSIENT
            or self.criteria.standing == "bias"
            or (self.criteria.age > _SETTLED and abs(self.z) > 1)
        )

    def extrapolates(self, exploring: bool, doubted: bool) -> bool:
        """Call it once a row. It takes some rows to begin and to end, so that one visit is one episode."""
        self._strange = self._strange + 1 if self.novelty > 1 and not doubted else 0
        if self._strange > _TRANSIENT or (exploring and (self.criteria.standing or self.novelty > 1)):
            self.outside = _SETTLED
        elif self.outside:
            self.outside -= 1
        return self.outside > 0

    def leans(self, tolerance: float) -> bool:
        """Whether the latest residuals hint at a bias."""
        return abs(self.criteria.mean) > 3 * self.fit.spread and abs(self.record.mean) >= tolerance / 2

    def learn(self, time: int, hold: bool, exploring: bool, tolerance: float) -> None:
        """Add the point of the last evaluation to the window. With `hold`, the fit stands still for a while.

        While `exploring` a new operating point, it learns whatever comes, and at once. A fit may then be due.
        """
        fit, bank, point = self.fit, self._banks[-1], self._point
        if point is None:
            return
        if self.z == self.z:
            self.quality.add(self.expected, point[-1])
            wild = abs(self.z) > _OUTLIER and abs(self.residual) > tolerance
            self.record.add(0.0 if wild and not exploring else self.residual, exploring)
            if not (self._exact or exploring) and (wild or self._dwells()):
                return
        fit.add(point)
        self._learned_at.push(time)
        if bank[2]:
            if fit.count >= bank[2]:
                bank[2], fit.due = 0, True
        elif self._exact or fit.unfitted >= (
            4 if exploring else _HOLD if hold else 1 if self.widening > 1.5 else BATCH
        ):
            fit.due = True

    def prime(self, columns: "list[Any]") -> "Iterator[None]":
        """Start from these points."""
        self.fit.replace(columns)
        yield from self.fit.fit_in_steps()
        if self.fit.count >= max(len(self.terms) + 5, self._warmup // 4):
            self._banks[-1][2] = 0

    def retract(self, onset: int) -> None:
        """The points since `onset` have turned out to be faulty."""
        count = 0
        while count < len(self._learned_at) and self._learned_at[-1 - count] >= onset:
            count += 1
        if count and self.fit.count > 2 * (len(self.terms) + 5):
            self.fit.retract(count)
        self._learned_at.clear()
        self.criteria.reset()
        self.record.retract()
        self.run = 0

    @seldom_run("accept")
    def forget(self) -> None:
        """Start again, in every configuration."""
        self.criteria.reset()
        self._learned_at.clear()
        self.quality, self.record = Quality(), Record()
        if self._banks:
            self.fit = self._new_fit()
            self._banks = [[self._banks[-1][0], self.fit, min(self._warmup, _WARMUP_AGAIN)]]

    def identity(self) -> "list[str]":
        return [self.target] + ["".join(term.text.split()) for term in self.terms]

    def state(self) -> "RelationState":
        banks = [[configuration, fit.state(), needed] for configuration, fit, needed in self._banks]
        lags, record = [lag.state() for _, lag in self.lags], self.record.state()
        return {
            "is": self.identity(),
            "banks": banks,
            "criteria": self.criteria.state(),
            "lags": lags,
            "record": record,
        }

    @takes_json
    def restore(self, state: "RelationState") -> None:
        for (_, lag), past in zip(self.lags, state.get("lags", ())):
            lag.restore(past)
        self.record.restore(state.get("record", ()))
        banks: list[list[Any]] = []
        for configuration, saved, needed in state["banks"]:
            banks.append([configuration, self._new_fit(), min(needed, self._warmup)])
            banks[-1][1].restore(saved)
        self.fit, self._banks = banks[-1][1], banks  # only now, so that a restore that fails leaves it whole

    def _new_fit(self) -> Regression:
        return Regression(len(self.terms), self.size, self.solver)

    def _dwells(self) -> bool:
        """One operating point may fill a quarter of the window: more would push out what the slopes rest on."""
        if not self.terms or not self.size:
            return False
        if abs(self.expected - self._anchor) > min(4 * self.sigma, self.fit.deviation / 2):
            self._anchor, self._dwell = self.expected, 0
        self._dwell += 1
        return self._dwell > 1 + self.size // 4
