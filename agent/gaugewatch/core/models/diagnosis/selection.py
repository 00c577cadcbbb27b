"""Chooses the models from a stretch of normal readings."""

from math import sqrt

from gaugewatch.core.models.diagnosis.regression import persistence
from gaugewatch.core.models.terms.term import quote
from gaugewatch.core.numeric.linalg import ROUNDING, centred, dot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

MIN_ROWS = 50
_MAX_ROWS = 1000  # that the choice looks at
_MAX_TERMS = 6
_GAIN = 0.03  # the share of the remaining variance that a further channel must explain
_CURVED_GAIN = 0.3  # and a product or square, which extrapolates badly
# A steady channel's neighbours are correlated less than this, and the spread of its running mean is less too.
_STEADY = 0.8
_WHITE = 0.255  # that spread is 0.23 for white noise, give or take chance
_TOLERANCE_SIGMAS, _TOLERANCE_SHARE = 9.0, 0.03
_LEVEL_SIGMAS, _LEVEL_SHARE = 3.0, 0.02


def _unit(values: "Sequence[float]") -> "tuple[float, float, list[float]]":
    """The mean, the length of the deviations, and the deviations scaled to length 1."""
    mean, deviations = centred(values)
    length = sqrt(dot(deviations, deviations))
    return mean, length, [deviation / (length or 1.0) for deviation in deviations]


def _change(values: "Sequence[float]") -> float:
    """The power of the changes over a twentieth of the stretch."""
    steps = [a - b for a, b in zip(values, values[len(values) // 20 :])]
    return dot(steps, steps)


def _steady(values: "Sequence[float]") -> bool:
    """Noise about a level: neither a slow signal nor a setting that moves in steps."""
    deviations = centred(values)[1]
    rho, spread = persistence(deviations)
    small = 0.2 * sqrt(dot(deviations, deviations) / len(values))
    still = len([a for a, b in zip(values, values[1:]) if abs(a - b) < small]) / len(values)
    return max(rho, spread) < _STEADY and not (rho > 0.6 and still > 0.7)


def stepwise(gram: "list[list[float]]", target: int, forced: int, gain: float, most: int) -> "dict[int, float]":
    """Forward selection on a correlation matrix: the chosen columns with their coefficients. The first are `forced`."""
    size = len(gram)
    lengths, shared, rest = [gram[i][i] for i in range(size)], gram[target][:], gram[target][target]
    chosen: list[int] = []
    basis: list[list[float]] = []  # each column's share in each orthogonalised choice
    while len(chosen) < most and rest > 100 * ROUNDING:
        free = [i for i in range(size) if i != target and lengths[i] > max(1e-6, 100 * ROUNDING)]
        if not free:
            break
        best = free[0] if free[0] < forced else max(free, key=lambda i: shared[i] ** 2 / lengths[i])
        explained, length = shared[best] ** 2 / lengths[best], sqrt(lengths[best])
        if best >= forced and explained < gain * rest:
            break
        shares = [(gram[best][i] - sum([row[best] * row[i] for row in basis])) / length for i in range(size)]
        lengths = [old - share * share for old, share in zip(lengths, shares)]
        shared = [old - share * shares[target] for old, share in zip(shared, shares)]
        rest, lengths[best] = rest - explained, 0.0
        chosen.append(best)
        basis.append(shares)
    coefficients: dict[int, float] = {}
    for column, row in zip(reversed(chosen), reversed(basis)):
        coefficients[column] = (row[target] - sum([row[i] * b for i, b in coefficients.items()])) / row[column]
    return coefficients


def _remainder(y: "list[float]", columns: "list[list[float]]", coefficients: "dict[int, float]") -> "list[float]":
    for i, coefficient in coefficients.items():
        y = [a - coefficient * b for a, b in zip(y, columns[i])]
    return y


class Selection:
    """Gives each channel a regression, a level model or neither.

    A regression is chosen by forward selection among the other channels, then among their products and squares. It is
    kept if it explains the channel well, and better than the mere passing of time does: two
    things that warm up together prove nothing. Otherwise a channel whose running mean hardly moves is steady.

    Where residuals are autocorrelated the model is only an approximation, and its error will wander further than the
    stretch has shown. So the channels of such a model get a tolerance.

    Cost for n rows of c channels: O(n c^2), in steps. Memory: 2 n c floats. Literature: Schadler, 4.3 and 4.6.1.
    """

    def __init__(self, columns: "dict[str, Sequence[float]]", given: "list[str]") -> None:
        self._columns, self._given = columns, given
        self.models: dict[str, list[str]] = {}
        self.tolerance: dict[str, float] = {}
        self.left_out: dict[str, str] = {}  # with the reason

    def steps(self) -> "Iterator[int]":
        """Do the work, and yield after each part about how many multiplications it took."""
        names, rows = self._complete()
        self._names, self._means, self._lengths, self._units = names, [], [], []
        gram: list[list[float]] = []
        for name in names:
            column = self._columns[name]
            mean, length, unit = _unit([column[row] for row in rows])
            self._means.append(mean)
            self._lengths.append(length)
            self._units.append(unit)
            self._extend(gram, self._units)
            yield len(rows) * (len(gram) + 5)
        for i, name in enumerate(names):
            if name not in self._given:
                self._regress(i, gram)
                yield 100 * len(rows)
        for name in sorted(self._columns):
            if name not in self.models and name not in self._given:
                self._level(name)
                yield 10 * len(self._columns[name])

    def _complete(self) -> "tuple[list[str], list[int]]":
        """As many channels as leave enough rows without a hole, and those rows."""
        holes = {name: [i for i, v in enumerate(column) if v != v] for name, column in self._columns.items()}
        names: list[str] = []
        rows = list(range(max([0] + [len(column) for column in self._columns.values()])))
        enough = max(MIN_ROWS * 3 // 5, len(rows) // 4)
        for name in sorted(holes, key=lambda name: (len(holes[name]), name)):
            missing = set(holes[name])
            left = [row for row in rows if row not in missing]
            if len(left) >= enough:
                names, rows = names + [name], left
        return sorted(names), rows[:: 1 + (len(rows) - 1) // _MAX_ROWS] if rows else []

    @staticmethod
    def _extend(gram: "list[list[float]]", columns: "list[list[float]]") -> None:
        """Grow the matrix of products to cover all the columns."""
        for column in columns[len(gram) :]:
            products = [dot(column, other) for other in columns[: len(gram) + 1]]
            for row, product in zip(gram, products):
                row.append(product)
            gram.append(products)

    def _regress(self, target: int, gram: "list[list[float]]") -> None:
        y, count = self._units[target], len(self._units[target])
        gain = max(_GAIN, 12 / count)  # what chance would not reach among many channels
        linear = stepwise(gram, target, 0, gain, min(_MAX_TERMS, count // 15))
        if not linear or sum([gram[target][i] * b for i, b in linear.items()]) < 0.4:
            return
        order = sorted(linear, key=lambda i: -abs(linear[i]))
        terms, residuals = self._curve(target, order, gram)
        if not self._convincing(y, residuals):
            return
        name, unexplained = self._names[target], dot(residuals, residuals)
        self.models[name] = terms
        self.tolerance.pop(name, None)
        doubt = min(1.0, 10 * (persistence(residuals)[0] - 2 / sqrt(count)))  # 0 where chance explains the correlation
        allowed = doubt * _TOLERANCE_SIGMAS * sqrt(unexplained / count)
        if allowed > 0 and unexplained > 100 * ROUNDING:
            most = allowed * self._lengths[target]
            self.tolerance[name] = max(min(most, _TOLERANCE_SHARE * abs(self._means[target])), most / 3)
            for i in order:
                other, size = self._names[i], allowed * self._lengths[i] / abs(linear[i])
                if other not in self.models and other not in self._given:
                    self.tolerance[other] = min(size, self.tolerance.get(other, size))

    def _convincing(self, y: "list[float]", residuals: "list[float]") -> bool:
        """The more slowly a channel and its residuals move, the more easily they fit by chance."""
        unexplained = dot(residuals, residuals)
        if _steady(y):
            most = 0.3  # or else a level model is nearly as tight, and sees what moves several channels at once
        elif persistence(residuals)[1] < 0.45:
            most = 0.5
        else:
            most = 0.06 if persistence(y)[0] < 0.9 else 0.02 if _change(residuals) < 0.1 * _change(y) else 0.0
        return unexplained < most and 1.5 * unexplained < self._trend_leaves(y)

    def _curve(self, target: int, order: "list[int]", gram: "list[list[float]]") -> "tuple[list[str], list[float]]":
        """The terms, with up to three products of the weightiest channels, and the residuals."""
        used = order + [target]
        columns, small = [self._units[i] for i in used], [[gram[i][j] for j in used] for i in used]
        pairs = [(a, b) for k, a in enumerate(order[:3]) for b in order[: k + 1]]
        products = {(a, b): _unit([u * v for u, v in zip(self._units[a], self._units[b])])[2] for a, b in pairs}
        # A product that a few rows make up would be fitted to those alone.
        pairs = [pair for pair in pairs if sum([value**4 for value in products[pair]]) * len(products[pair]) < 20]
        columns += [products[pair] for pair in pairs]
        self._extend(small, columns)
        chosen = stepwise(small, len(order), len(order), _CURVED_GAIN, len(order) + 3)
        terms = [quote(self._names[i]) for i in order]
        for a, b in [pairs[i - len(used)] for i in sorted(chosen) if i >= len(used)]:
            terms.append(self._about_mean(a) + ("^2" if a == b else "*" + self._about_mean(b)))
        return terms, _remainder(self._units[target], columns, chosen)

    def _about_mean(self, i: int) -> str:
        mean = self._means[i]
        return "(%s %s %.5g)" % (quote(self._names[i]), "+" if mean < 0 else "-", abs(mean))

    def _trend_leaves(self, y: "list[float]") -> float:
        """The share of the variance that a cubic in time leaves."""
        axis = [2 * i / (len(y) - 1) - 1 for i in range(len(y))]
        powers = (axis, [t * t for t in axis], [t * (t * t - 0.6) for t in axis])  # Legendre's, so orthogonal
        rest = y
        for power in powers:
            unit = _unit(power)[2]
            rest = _remainder(rest, [unit], {0: dot(rest, unit)})
        return dot(rest, rest)

    def _level(self, name: str) -> None:
        values = [value for value in self._columns[name] if value == value]
        if len(values) < MIN_ROWS * 3 // 5:
            self.left_out[name] = "too few readings"
        elif min(values) == max(values):
            self.left_out[name] = "constant"
        elif not _steady(values):
            self.left_out[name] = "wandering"
        else:
            self.models[name] = []
            mean, length, unit = _unit(values)
            self.tolerance.pop(name, None)
            if persistence(unit)[1] > _WHITE:
                self.tolerance[name] = min(_LEVEL_SIGMAS * length / sqrt(len(values)), _LEVEL_SHARE * abs(mean))
