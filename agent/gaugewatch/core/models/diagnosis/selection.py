"""Chooses the models from a stretch of normal readings."""

from math import sqrt

from gaugewatch.core.models.diagnosis.quality import RECORDS
from gaugewatch.core.models.diagnosis.regression import persistence
from gaugewatch.core.models.diagnosis.stepwise import MIN_ROWS, complete, extend, stepwise, unit
from gaugewatch.core.models.diagnosis.trial import Trial, choosing_rows, running_mean, wander
from gaugewatch.core.models.terms.dynamics import Lag, Smooth
from gaugewatch.core.models.terms.term import quote
from gaugewatch.core.numeric.linalg import centred, dot, without
from gaugewatch.core.numeric.ring import vector
from gaugewatch.core.records import ANGLE, BURSTS, COUNTER, STATE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

    Candidate = tuple[str, list[int], list[float]]  # a term's text, the channels in it, and its column

_SCANNED = 250  # rows that products and lags are first tried on
_MAX_CHANNELS, _MAX_EXTRAS = 6, 3  # in one model: plain channels, and then products or lags
_GAIN = 0.03  # the share of the remaining variance that a further channel must explain
_EXTRA_GAIN = 0.3  # and a product or a lag, of the error on later rows: among many, one always fits by chance
_LONGEST_DELAY, _SMOOTHINGS = 20, (3, 8, 20, 50, 125)  # rows
_LAGGED_CHANNELS = 8  # those most like the target, whose lags are tried
_ROWS_FOR_LAGS = 150  # with fewer, the trial cannot tell a lag from chance
_LAGGING = 0.5  # an autocorrelation of the residuals that makes it worth trying lags
# A steady channel's neighbours are correlated less than this, and the spread of its running mean is less too.
_STEADY = 0.8
_UNSEEN = 20  # less by this / rows, since a short stretch understates both
_TREND = 0.03  # of its variance: a channel of which a cubic in time leaves less is only a trend
_PARSIMONY = 0.1  # a shorter model is preferred if its error on later rows is within this share of the best
# The most that a model may miss on later rows, as a share of its target's variance:
_USEFUL = 0.4
_STEADY_MISS = 0.3  # or a level model would be nearly as tight, and it sees what moves several channels at once
_SLOW_MISS, _SLOW = 0.15, 0.45  # if the running mean of the misses has this spread, since slow things fit by chance
_TWIN_MISS = 0.05  # of bursts, which only a second sensor of the same thing predicts reliably
_CHANGES_MISS = 0.4  # of the target's changes: sharing a level or a trend is no relation
_BEATS_TIME = 1.5  # times better than a cubic in time
# Tolerances, in standard deviations of the channel:
_WANDERS = 5.0  # times the wander of the model's error on later rows
_SHORT, _MOST = 200, 0.8  # more by _SHORT / rows, but not beyond this on that account
_LEAST_TOLERANCE = 0.2  # a relation is not known to hold any better in future
_LEVEL_TOLERANCE, _LEVEL_SHARE = 4.0, 0.02  # for a level that wanders at all; or this share of it, if that is less
_WHITE = 0.255  # the spread of the running mean of white noise is 0.23, give or take chance
_NO_TARGETS = {COUNTER: "a counter or clock", ANGLE: "an angle", STATE: "a state or set point", BURSTS: "bursts"}

ALWAYS_NEW = ("only a trend", _NO_TARGETS[COUNTER], _NO_TARGETS[ANGLE], _NO_TARGETS[BURSTS])


def _changes(values: "Sequence[float]") -> float:
    """How much the changes over a twentieth of the stretch vary. A steady trend has no part in that."""
    steps = centred(vector([a - b for a, b in zip(values, values[len(values) // 20 :])]))[1]
    return dot(steps, steps) / len(steps)


def _steady(values: "Sequence[float]") -> bool:
    """Noise about a level: neither a slow signal nor a setting that moves in steps."""
    deviations = centred(values)[1]
    rho, spread = persistence(deviations)
    small = 0.2 * sqrt(dot(deviations, deviations) / len(values))
    still = len([a for a, b in zip(values, values[1:]) if abs(a - b) < small]) / len(values)
    return max(rho, spread) < _STEADY - _UNSEEN / len(values) and not (rho > 0.6 and still > 0.7)


def _beyond_trend(y: "list[float]") -> float:
    """The share of the variance that a cubic in time leaves."""
    axis = vector([2 * i / (len(y) - 1) - 1 for i in range(len(y))])
    y = without(y, centred(axis)[1])  # Legendre's polynomials, which are orthogonal
    y = without(y, centred(vector([t * t for t in axis]))[1])
    y = without(y, centred(vector([t * (t * t - 0.6) for t in axis]))[1])
    return dot(y, y)


def _delay(cause: "Sequence[float]", effect: "Sequence[float]") -> int:
    """The rows, from 2 on, after which the effect's moves are most like the cause's."""
    moves = [
        vector([b - a if b - a == b - a else 0.0 for a, b in zip(column[:_SCANNED], column[1 : _SCANNED + 1])])
        for column in (cause, effect)
    ]
    return max(range(2, _LONGEST_DELAY + 1), key=lambda rows: abs(dot(moves[0][:-rows], moves[1][rows:])))


def _tolerance(y: "list[float]", misses: "list[float]") -> float:
    """In standard deviations of the target. A short trial has met few situations, and understates the wander."""
    wandering = _WANDERS * wander(misses) * sqrt(len(y))
    worst = RECORDS * max(map(abs, running_mean(misses))) * sqrt(len(y))
    return max(wandering, worst, min(wandering * (1 + _SHORT / len(y)), _MOST), _LEAST_TOLERANCE)


class Selection:
    """Gives each channel a regression, a level model or neither, and a tolerance.

    Forward selection on the earlier rows proposes channels, then their products, then lags. A `Trial` on the later
    rows decides which of them stay, whether the model is kept, and how far its error wanders. The model must also beat
    the mere passing of time: two things that warm up together prove nothing. Otherwise a channel whose running mean
    hardly moves is steady.

    Cost for n rows of c channels: O(n c^2), in steps. Memory: 3 n c floats. Literature: Schadler, 4.3 and 4.6.1.
    """

    def __init__(
        self, columns: "dict[str, Sequence[float]]", signal_types: "dict[str, str]", given: "list[str]"
    ) -> None:
        self._signal_types, self._given = signal_types, given
        self.models: dict[str, list[str]] = {}
        self.tolerance: dict[str, float] = {}
        self.left_out = {
            n: _NO_TARGETS[signal_types[n]] for n in columns if signal_types.get(n) in _NO_TARGETS
        }  # the reasons
        self._columns = {name: columns[name] for name in columns if signal_types.get(name) not in (COUNTER, ANGLE)}
        self._as_predictor: dict[str, float] = {}

    def steps(self) -> "Iterator[int]":
        """Do the work, and yield after each part about how many multiplications it took."""
        for name, column in list(self._columns.items()):
            known = vector([value for value in column if value == value])
            if len(known) >= MIN_ROWS // 2 and min(known) < max(known) and _beyond_trend(unit(known)[2]) < _TREND:
                self.left_out[name] = "only a trend"
                del self._columns[name]
            yield 0
        self._names, self._rows = names, rows = complete(self._columns)
        self._means, self._deviations, self._units = [], [], []
        gram: list[list[float]] = []
        earlier = []
        for name in names:
            mean, length, column = unit([self._columns[name][row] for row in rows])
            self._means.append(mean)
            self._deviations.append(length / sqrt(len(rows)))
            self._units.append(column)
            earlier.append(unit(column[: choosing_rows(len(rows))])[2])
            extend(gram, earlier)
            yield len(rows) * (len(gram) + 10)
        del earlier
        for i, name in enumerate(names):
            if name not in self._given and self._signal_types.get(name) != STATE and self._deviations[i]:
                yield from self._regress(i, gram)
        for name in sorted(self._columns):
            if name not in self.models and name not in self._given and name not in self.left_out:
                yield from self._level(name)
                yield 20 * len(self._columns[name])
        for name, tolerance in self._as_predictor.items():
            if name not in self.models and name not in self._given:
                self.tolerance[name] = tolerance

    def _regress(self, target: int, gram: "list[list[float]]") -> "Iterator[int]":
        y, count = self._units[target], len(self._rows)
        gain = max(_GAIN, 12 / count)  # what chance would not reach among many channels
        order = stepwise(gram, target, gain, min(_MAX_CHANNELS, count // 15))
        trial = yield from Trial([self._units[i] for i in order] + [y]).measure()
        errors = [trial.error(list(range(size))) for size in range(len(order) + 1)]
        order = order[
            : min([size for size, error in enumerate(errors) if error * (1 - max(gain, _PARSIMONY)) <= min(errors)])
        ]
        terms: list[Candidate] = [(quote(self._names[i]), [i], self._units[i]) for i in order]
        yield 60 * count
        misses = trial.misses(list(range(len(order))))
        if _WANDERS * wander(misses) * sqrt(count) > _LEAST_TOLERANCE or persistence(misses)[0] < _LAGGING:
            terms = yield from self._improve(terms, self._products(order), y)
        if (
            _WANDERS * wander(misses) * sqrt(count) > _LEAST_TOLERANCE
            and persistence(misses)[0] > _LAGGING
            and count >= _ROWS_FOR_LAGS
        ):
            terms = yield from self._improve(terms, self._lags(target, order, gram), y)
        trial = yield from Trial([term[2] for term in terms] + [y]).measure()
        model = list(range(len(terms)))
        misses = trial.misses(model)
        yield 0
        if terms and self._convincing(self._names[target], y, misses):
            yield 0
            self._adopt(target, terms, trial.weights(model), _tolerance(y, misses))

    def _products(self, order: "list[int]") -> "Iterator[Candidate]":
        for k, a in enumerate(order[:3]):
            for b in order[: k + 1]:
                column = unit([u * v for u, v in zip(self._units[a], self._units[b])])[2]
                if sum([value**4 for value in column]) * len(column) < 20:  # or a few rows would make up its fit
                    yield self._about_mean(a) + ("^2" if a == b else "*" + self._about_mean(b)), [], column

    def _lags(self, target: int, order: "list[int]", gram: "list[list[float]]") -> "Iterator[Candidate]":
        others = sorted(
            [i for i in range(len(gram)) if i != target], key=lambda i: (i not in order, -abs(gram[target][i]))
        )
        for i in others[:_LAGGED_CHANNELS]:
            name = self._names[i]
            values = self._columns[name]
            delays = sorted({1, _delay(values, self._columns[self._names[target]])})
            for kind, word, sizes in ((Lag, "lag", delays), (Smooth, "smooth", _SMOOTHINGS)):
                for size in [size for size in sizes if 8 * size <= len(values)]:
                    follow = kind(name, size).follow
                    past = vector([follow(value) for value in values])
                    column = unit([past[row] if past[row] == past[row] else values[row] for row in self._rows])[2]
                    yield "%s(%s, %d)" % (word, quote(name), size), [i], column

    def _improve(self, terms: "list[Candidate]", candidates: "Iterator[Candidate]", y: "list[float]") -> "Any":
        """Add those that explain most of what is left on the earlier rows, for as long as the later ones agree."""
        cut, stride = choosing_rows(len(y)), 1 + len(y) // _SCANNED
        basis: list[list[float]] = []

        def rest(column: "list[float]") -> "list[float]":
            column = centred([column[i] for i in range(0, cut, stride)])[1]
            for direction in basis:
                column = without(column, direction)
            return column

        for term in terms:
            basis.append(rest(term[2]))
            yield 0
        left, best = rest(y), []
        for candidate in candidates:
            new = rest(candidate[2])
            best.append((dot(new, left) ** 2 / (dot(new, new) + 1e-6), candidate))
            best = sorted(best, key=lambda scored: -scored[0])[: 2 * _MAX_EXTRAS]
            yield 6 * len(y) + 4 * len(basis) * len(left)
        del basis[:], left
        pool = terms + [candidate for _, candidate in best]
        trial = yield from Trial([term[2] for term in pool] + [y]).measure()
        model = list(range(len(terms)))
        for _ in range(_MAX_EXTRAS):
            tried = []
            for i in [i for i in range(len(pool)) if i not in model]:
                tried.append((trial.error(sorted(model + [i])), i))
                yield 0
            if not tried or min(tried)[0] >= (1 - _EXTRA_GAIN) * trial.error(model) - 1e-9 / len(y):
                break
            model = sorted(model + [min(tried)[1]])
        yield len(y) * len(pool) ** 2
        return [pool[i] for i in model]

    def _convincing(self, name: str, y: "list[float]", misses: "list[float]") -> bool:
        missed = dot(misses, misses) * len(y) / len(misses)
        if self._signal_types.get(name) == BURSTS:
            return missed < _TWIN_MISS
        if _steady(y):
            return missed < _STEADY_MISS
        most = min(_SLOW_MISS if persistence(misses)[1] > _SLOW else _USEFUL, _beyond_trend(y) / _BEATS_TIME)
        return missed < most and _changes(misses) <= _CHANGES_MISS * _changes(y[-len(misses) :])

    def _adopt(self, target: int, terms: "list[Candidate]", weights: "list[float]", allowed: float) -> None:
        """`allowed` is in standard deviations of the target."""
        name = self._names[target]
        self.models[name] = [term[0] for term in terms]
        self.left_out.pop(name, None)
        self.tolerance[name] = allowed * self._deviations[target]
        for i in {i for term in terms for i in term[1]}:
            weight = abs(sum([weight for term, weight in zip(terms, weights) if i in term[1]]))
            size = max(allowed / (weight + 1e-3), _LEAST_TOLERANCE) * self._deviations[i]
            self._as_predictor[self._names[i]] = min(size, self._as_predictor.get(self._names[i], size))

    def _about_mean(self, i: int) -> str:
        mean = self._means[i]
        return "(%s %s %.5g)" % (quote(self._names[i]), "+" if mean < 0 else "-", abs(mean))

    def _level(self, name: str) -> "Iterator[int]":
        values = vector([value for value in self._columns[name] if value == value])
        if len(values) < MIN_ROWS * 3 // 5:
            self.left_out[name] = "too few readings"
        elif min(values) == max(values):
            self.left_out[name] = "constant"
        elif not _steady(values):
            self.left_out[name] = "wandering" if name in self._names else "read too seldom"
        else:
            self.models[name] = []
            mean, length, column = unit(values)
            most = _LEVEL_TOLERANCE * length / sqrt(len(values))
            unsure = _LEVEL_SHARE * abs(mean) if persistence(column)[1] > _WHITE else 0.0
            trial = yield from Trial([values]).measure()
            self.tolerance[name] = min(max(wander(trial.misses([])), unsure), most)
