"""One `[[diagnosis.model]]`: a channel predicted from terms of other channels."""

from math import sqrt

from gaugewatch.core.models.diagnosis.quality import Quality
from gaugewatch.core.models.diagnosis.regression import BATCH, Regression
from gaugewatch.core.models.terms.parser import parse
from gaugewatch.core.models.terms.term import quote
from gaugewatch.core.numeric.ring import Ring
from gaugewatch.core.records import NAN
from gaugewatch.core.stage import one_of, within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypedDict

    from gaugewatch.core.models.terms.term import Term

    # "is" has the target and the terms; a bank its configuration, its regression and the points that it needs.
    RelationState = TypedDict("RelationState", {"is": list[str], "banks": list[list[Any]], "criteria": list[Any]})

MAX_TERMS = 24
MAX_WINDOW = 20000
_SMALLEST, _LARGEST = 1e-17, 1e15  # sums of squares must fit float32
_OUTLIER = 8.0  # sigmas; such a point is never learned
_HOLD = 100  # points for which the fit stands still while the residuals lean to one side, so that a drift can show
_RETRACTABLE = 200
_WARMUP_AGAIN = 100


def plain_term(text: str) -> "Term":
    term = parse(text)
    if term.memories:
        raise ValueError("term '%s' remembers the past, which only a frozen model can do" % text)
    return term


def check_window(window: int) -> None:
    if window:
        within("window (unless 0, for all points)", window, 30, MAX_WINDOW)


class Relation:
    """Predicts `target` from `terms`, or without terms from its own mean, and judges and learns each point.

    z = (y - expected) / (sigma sqrt(1 + leverage)), where sigma is the RMSE or, for relative errors, RRMSE * expected.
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
        self.quality = Quality()
        self.expected = self.residual = self.sigma = self.z = NAN
        self.widening = 1.0
        self._point: list[float] | None = None
        self._banks: list[list[Any]] = []  # [configuration, regression, points needed], the one in use last
        self._learned_at = Ring(_RETRACTABLE)
        self._anchor, self._dwell = 0.0, 0

    def adopt(self, criteria: "Any", window: int, warmup: int, min_r2: float, exact: bool) -> None:
        """Take the settings of the section. `exact` is the thesis to the letter: every point learned and refitted."""
        self.criteria, self._min_r2, self._exact = criteria, min_r2, exact
        self.size = window if self.window is None else self.window
        self._warmup = max(min(warmup, self.size or warmup), len(self.terms) + 5)
        if exact and self.errors == "auto":
            self.errors = "relative"

    def select(self, configuration: float, remembered: int) -> None:
        """Use this configuration's coefficients, and forget those that have been out of use longest."""
        found = [bank for bank in self._banks if bank[0] == configuration]
        bank: list[Any] = found[0] if found else [configuration, Regression(len(self.terms), self.size), self._warmup]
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
        return point if sum(map(abs, point)) < _LARGEST else None

    def evaluate(self, values: "dict[str, float]", time: int) -> bool:
        """Set `expected`, `residual`, `sigma`, `widening` and `z`. False, and z NaN, if there is no prediction."""
        fit = self.fit
        point = self._point = self.point(values, time)
        if point is None or self._banks[-1][2] or fit.sigma < _SMALLEST or (self.terms and fit.r2 < self._min_r2):
            self.z = NAN
            return False
        self.expected, leverage = fit.predict(point)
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

    def slope(self, name: str, values: "dict[str, float]", time: int, step: float = 0.0) -> float:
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

    def strangeness(self, name: str, reading: float, offset: float) -> float:
        """How much further than the reading, and than 3 deviations, reading - offset lies from the mean; squared."""
        if name != self.target and name not in self._plain:
            return 0.0
        mean, deviation = self.fit.usual(-1 if name == self.target else self._plain.index(name))
        excess = abs(reading - offset - mean) - max(3 * deviation, abs(reading - mean))
        return min(excess / deviation, 1e6) ** 2 if excess > 0 and deviation else 0.0

    def judge(self, time: int) -> str:
        """Give the last evaluation to the criteria."""
        self.criteria.spread = self.fit.spread
        return self.criteria.update(self.z, time)

    def leans(self) -> bool:
        """Whether the latest residuals hint at a bias."""
        return abs(self.criteria.mean) > 3 * self.fit.spread

    def learn(self, time: int, hold: bool) -> None:
        """Add the point of the last evaluation to the window. With `hold`, the fit stands still for a while."""
        fit, bank, point = self.fit, self._banks[-1], self._point
        if point is None:
            return
        if self.z == self.z:
            self.quality.add(self.expected, point[-1])
            if not self._exact and (abs(self.z) > _OUTLIER or self._dwells()):
                return
        fit.add(point)
        self._learned_at.push(time)
        if bank[2]:
            if fit.count >= bank[2]:
                bank[2] = 0
                fit.fit()
        elif self._exact or fit.unfitted >= (_HOLD if hold else 1 if self.widening > 1.5 else BATCH):
            fit.fit()

    def prime(self, columns: "list[Any]") -> None:
        """Start from these points."""
        self.fit.load(columns)
        if self.fit.count >= max(len(self.terms) + 5, self._warmup // 4):
            self._banks[-1][2] = 0

    def retract(self, onset: int) -> None:
        """The points since `onset` have turned out to be faulty."""
        times = self._learned_at.items()
        while times and times[-1] >= onset:
            times.pop()
        if len(times) < len(self._learned_at) and self.fit.count > 2 * (len(self.terms) + 5):
            self.fit.retract(len(self._learned_at) - len(times))
        self._learned_at.clear()
        self.criteria.reset()

    def forget(self) -> None:
        """Start again, in every configuration."""
        self.criteria.reset()
        self._learned_at.clear()
        self.quality = Quality()
        if self._banks:
            self.fit = Regression(len(self.terms), self.size)
            self._banks = [[self._banks[-1][0], self.fit, min(self._warmup, _WARMUP_AGAIN)]]

    def identity(self) -> "list[str]":
        return [self.target] + ["".join(term.text.split()) for term in self.terms]

    def state(self) -> "RelationState":
        banks = [[configuration, fit.state(), needed] for configuration, fit, needed in self._banks]
        return {"is": self.identity(), "banks": banks, "criteria": self.criteria.state()}

    def restore(self, state: "RelationState") -> None:
        self._banks = []
        for configuration, saved, needed in state["banks"]:
            self.fit = Regression(len(self.terms), self.size)
            self.fit.restore(saved)
            self._banks.append([configuration, self.fit, min(needed, self._warmup)])

    def _dwells(self) -> bool:
        """One operating point may fill a quarter of the window: more would push out what the slopes rest on."""
        if not self.terms or not self.size:
            return False
        if abs(self.expected - self._anchor) > min(4 * self.sigma, self.fit.deviation / 2):
            self._anchor, self._dwell = self.expected, 0
        self._dwell += 1
        return self._dwell > 1 + self.size // 4
