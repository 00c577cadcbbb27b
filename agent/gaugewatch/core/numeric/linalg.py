"""Small dense linear algebra in plain Python. A symmetric matrix is the list of the rows of its lower triangle."""

import sys
from math import log, sqrt

from gaugewatch.core.marks import takes_json
from gaugewatch.core.numeric.ring import FLOAT, vector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

    Vector = Sequence[float]
    Triangle = list[list[float]]

# The share of a sum of squares below which a difference of such sums is rounding error.
ROUNDING = 1e-12 if FLOAT == "d" else 4e-6
# A regressor is left out if the earlier ones explain all but this share of it: float32 resolves no more.
_COLLINEAR = 1e-5


def dot(a: "list[float]", b: "list[float]") -> float:
    """Over the length of the shorter."""
    total = 0.0
    for i in range(min(len(a), len(b))):
        total += a[i] * b[i]
    return total


if sys.implementation.name != "micropython":
    from functools import reduce
    from operator import add, mul

    def dot(a: "list[float]", b: "list[float]") -> float:
        return reduce(add, map(mul, a, b), 0.0)  # `sum` rounds in another way since Python 3.12


def centred(values: "Vector") -> "tuple[float, list[float]]":
    """The mean and the deviations from it, which for a constant are exactly zero."""
    first, total = values[0], 0.0
    for value in values:
        total += value - first
    mean = first + total / len(values)
    return mean, vector([value - mean for value in values])


def without(column: "list[float]", direction: "list[float]") -> "list[float]":
    """What is left of `column` at right angles to `direction`."""
    share = dot(column, direction) / (dot(direction, direction) or 1.0)
    return vector([a - share * b for a, b in zip(column, direction)])


def lagged(series: "list[float]", lags: int, start: int) -> "list[list[float]]":
    """The columns `series[start:]` delayed by 1 to `lags`."""
    return [series[start - lag : len(series) - lag] for lag in range(1, lags + 1)]


def times_transposed(a: "list[list[float]]", b: "list[list[float]]") -> "list[list[float]]":
    return [[dot(row, other) for other in b] for row in a]


def log_spectral_radius(matrix: "list[list[float]]") -> float:
    """log max |eigenvalue| as the limit of log |M^k| / k (Gelfand), by squaring: ulab's `eig` wants symmetry."""
    total, weight = 0.0, 1.0
    for _ in range(14):
        norm = max([abs(value) for row in matrix for value in row]) + 1e-30
        total += weight * log(norm)
        weight /= 2
        matrix = [[value / norm for value in row] for row in matrix]
        matrix = times_transposed(matrix, [list(column) for column in zip(*matrix)])
    return total


def cholesky(matrix: "Triangle", rounding: float = ROUNDING) -> "Triangle":
    """L with L L' = matrix. A column that the earlier ones explain gets a zero pivot, and the solvers leave it out."""
    factor: Triangle = []
    for row in matrix:
        solved = forward(factor, row)
        rest = row[-1] - dot(solved, solved)
        solved.append(sqrt(rest) if rest > rounding * abs(row[-1]) else 0.0)
        factor.append(solved)
    return factor


def forward(factor: "Triangle", right: "list[float]") -> "list[float]":
    """Solves L x = right."""
    solved: list[float] = []
    for row, value in zip(factor, right):
        solved.append((value - dot(row, solved)) / row[-1] if row[-1] else 0.0)
    return solved


def backward(factor: "Triangle", right: "Vector") -> "list[float]":
    """Solves L' x = right."""
    solved = list(right[: len(factor)])
    for i in range(len(factor) - 1, -1, -1):
        row = factor[i]
        value = solved[i] = solved[i] / row[i] if row[i] else 0.0
        for j in range(i):
            solved[j] -= row[j] * value
    return solved


class Moments:
    """The count, means and centred sums of products of some points, given as columns.

    Sets are joined and taken apart by the pairwise formula of Chan, Golub and LeVeque, in O(columns^2).
    """

    def __init__(self, columns: "Sequence[Vector]" = ()) -> None:
        self.count = 0
        self.means: list[float] = []
        self.sums: Triangle = []
        for _ in self.measure(columns) if columns else ():
            pass

    def measure(self, columns: "Sequence[Vector]") -> "Iterator[None]":
        """Take these points as its first, a column at a step."""
        self.count, parts = len(columns[0]), []
        for column in columns if self.count else ():
            mean, part = centred(column)
            parts.append(part)
            self.means.append(mean)
            self.sums.append([dot(part, other) for other in parts])
            yield

    def join(self, other: "Moments", sign: int = 1) -> None:
        """Add the other's points, or with `sign` -1 take them out."""
        if not self.count:
            self.restore(other.state())
        elif other.count:
            total = self.count + sign * other.count
            share = sign * other.count / total
            deltas = [b - a for a, b in zip(self.means, other.means)]
            for i, delta in enumerate(deltas):
                weight = delta * share * self.count
                self.sums[i] = [a + sign * b + weight * g for a, b, g in zip(self.sums[i], other.sums[i], deltas)]
            self.means = [mean + share * delta for mean, delta in zip(self.means, deltas)]
            self.count = total

    def regress(self, inputs: "list[int]", target: int) -> "tuple[list[float], float, float]":
        """The least-squares weights of some columns, in rising order, for a later one; the constant; what is left."""
        sums = self.sums
        factor = cholesky([[sums[i][j] for j in inputs if j <= i] for i in inputs], _COLLINEAR)
        along = forward(factor, [sums[target][i] for i in inputs])
        weights = backward(factor, along)
        constant = self.means[target] - dot(weights, [self.means[i] for i in inputs])
        return weights, constant, max(sums[target][target] - dot(along, along), 0.0)

    def state(self) -> "list[Any]":
        return [self.count, self.means[:], self.sums[:]]

    @takes_json
    def restore(self, state: "list[Any]") -> None:
        self.count, self.means, self.sums = state[0], list(state[1]), list(state[2])
