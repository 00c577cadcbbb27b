"""Least squares on the latest points of a stream."""

from math import log, sqrt

from gaugewatch.core.marks import seldom_run, takes_json
from gaugewatch.core.models.criteria import WEIGHT, spread_of
from gaugewatch.core.numeric.linalg import ROUNDING, Moments, backward, cholesky, dot, forward
from gaugewatch.core.numeric.packing import pack, unpack
from gaugewatch.core.numeric.ring import Ring, vector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator, Sequence
    from typing import Any

BATCH = 16  # points join the sums in batches, which is several times quicker in Python
_RING_OF_ALL = 500
_ERA = 4096  # old points are summed in two stages, so that float32 still counts the millionth
_SURVEYED = 200  # points whose leverage is looked at
_BEYOND, _LEAST_REACH = 2, 4  # a new point has twice the leverage of all but the farthest, and four times the mean
_FAR = 1e6  # the leverage of a point that the window says nothing about


def persistence(residuals: "list[float]") -> "tuple[float, float]":
    """The correlation of neighbours, and the spread of the running mean (see `Criteria`) by theory or as it was."""
    power = dot(residuals, residuals)
    if not power:
        return 0.0, spread_of(0.0)
    mean = swing = 0.0
    for residual in residuals:
        mean += WEIGHT * (residual - mean)
        swing += mean * mean
    rho = dot(residuals, residuals[1:]) / power
    return rho, max(spread_of(rho), sqrt(swing / power))


class Regression:
    """y = b0 + b'x over the last `window` points, or over all if that is 0. A point is the list x + [y].

    Centred sums of products follow the points that enter and leave. They are summed afresh from the ring once per
    turn, and whenever a column has lost most of its variance, so rounding cannot build up. A term that is constant in
    the window, or that other terms explain, gets the coefficient 0, and a point that departs from that a huge leverage.

    `fit` sets `coefficients`, `sigma` (RMSE) and `r2` (adjusted); `predict` uses the last fit. Once per turn it also
    surveys the residuals for `rho`, `spread`, `relative` (RRMSE / RMSE) and whether relative errors fit better,
    and the leverages for `reach`, beyond which a point is outside what the window knows. A `solver`, which is
    a class like `Components`, takes the place of least squares.

    Cost for p terms: O(p^2) a point, O(p^3) a fit. Memory: window * (p + 1) floats. Literature: Schadler, 4.2 and 5.2.
    """

    def __init__(self, terms: int, window: int, solver: "Any" = None) -> None:
        self._solver: Any = solver and solver()
        self._keeps_all = not window
        self._rings = [Ring(window or _RING_OF_ALL, floats=True) for _ in range(terms + 1)]
        self._moments = Moments()
        self._past = [Moments(), Moments()]  # what has left the ring and still counts: this era's, and earlier ones'
        self._entered: list[Sequence[float]] = []
        self._left: list[Sequence[float]] = []
        self._peaks = [0.0] * (terms + 1)
        self._until_survey = 0
        self.count = self.unfitted = 0
        self.due = False  # whether it waits for `fit`
        self.coefficients: list[float] = []
        self.mean = self.deviation = 0.0  # of y
        self.sigma = self.r2 = self.rho = self.relative = self._resolution = 0.0
        self.spread = spread_of(0.0)
        self.prefers_relative = False
        self.reach = _FAR

    def add(self, point: "list[float]") -> None:
        displaced = [ring.push(value) for ring, value in zip(self._rings, point)]
        self._entered.append(point)
        if displaced[0] is not None:
            self._left.append(displaced)
        if displaced[0] is None or self._keeps_all:
            self.count += 1
        self.unfitted += 1
        self._until_survey -= 1
        if len(self._entered) >= BATCH:
            self._settle()

    def retract(self, count: int) -> None:
        """Take the newest points out again, but no more than half the ring. A fit is then due."""
        kept = len(self._rings[0]) - min(count, len(self._rings[0]) // 2)
        self._settle()
        for ring in self._rings:
            ring.keep_oldest(kept)
        self._entered, self._left, self._until_survey, self.due = [], [], 0, True

    @seldom_run("fit")
    def replace(self, columns: "Iterable[Sequence[float]]") -> None:
        """Put these points in the place of the ring's. A fit is then due."""
        for ring, column in zip(self._rings, columns):
            ring.clear()
            for value in column:
                ring.push(value)
        self._entered, self._left, self._until_survey = [], [], 0
        self.due = True

    def fit(self) -> None:
        for _ in self.fit_in_steps():
            pass

    @seldom_run("fit")
    def fit_in_steps(self) -> "Iterator[None]":
        self.due = False
        self._settle()
        columns = None
        diagonal = [row[-1] for row in self._moments.sums]
        self._peaks = [max(peak, now) for peak, now in zip(self._peaks, diagonal)]
        if self._until_survey <= 0 or any([now < peak / 8 for peak, now in zip(self._peaks, diagonal)]):
            columns = [vector(ring.column()) for ring in self._rings]
            self._moments = Moments()
            yield from self._moments.measure(columns)
            for past in self._past:
                self._moments.join(past)
            self._peaks = [row[-1] for row in self._moments.sums]
            self._until_survey = len(columns[0])
        self.count, self.unfitted = self._moments.count, 0
        if self.count > len(self._rings):
            if self._solver:
                yield from self._solver.solve(self._moments)
            self._solve()
            if columns:
                yield from self._survey(columns)
            self.sigma = max(self.sigma, self._resolution)

    def expect(self, x: "Sequence[float]") -> float:
        return self._means[-1] + dot(self.coefficients, [value - mean for value, mean in zip(x, self._means)])

    def predict(self, x: "list[float]") -> "tuple[float, float]":
        """The expected y, and the leverage h: the prediction's error has the variance sigma^2 (1 + h)."""
        if not self.coefficients:
            return self.mean, self._share
        gaps = [value - mean for value, mean in zip(x, self._means)]
        if self._solver:
            return self.expect(x), self._share + self._solver.leverage(gaps)
        solved = forward(self._factor, gaps)
        leverage = self._share + dot(solved, solved)
        for i, slack in self._idle:
            if abs(gaps[i] - dot(self._factor[i], solved)) > slack:
                leverage = _FAR
        return self._means[-1] + dot(self.coefficients, gaps), leverage

    def usual(self, column: int) -> "tuple[float, float]":
        """The mean and standard deviation of a term, or with -1 of y."""
        return self._moments.means[column], sqrt(abs(self._moments.sums[column][-1]) / self._moments.count)

    def state(self) -> "list[Any]":
        self._settle()
        return [[pack(ring) for ring in self._rings], [past.state() for past in self._past]]

    @takes_json
    def restore(self, state: "list[Any]") -> None:
        if self._keeps_all:
            for past, saved in zip(self._past, state[1]):
                past.restore(saved)
        self.replace(map(unpack, state[0]))
        self.fit()

    def _settle(self) -> None:
        if not self._entered:
            return
        self._moments.join(Moments(list(zip(*self._entered))))
        left = Moments(list(zip(*self._left)))
        self._entered, self._left = [], []
        if not self._keeps_all:
            self._moments.join(left, -1)
            return
        self._past[0].join(left)
        if self._past[0].count >= _ERA:
            self._past[1].join(self._past[0])
            self._past[0] = Moments()

    def _solve(self) -> None:
        sums, count = self._moments.sums, self.count
        self._means, self._share = self._moments.means, 1 / count
        if self._solver:
            self.coefficients, left, kept = self._solver.coefficients, self._solver.left, self._solver.kept
        else:
            self._factor = cholesky(sums)
            last = self._factor.pop()
            self.coefficients = backward(self._factor, last)
            self._idle = [
                (i, 10 * sqrt(ROUNDING * abs(sums[i][i]) / count)) for i, row in enumerate(self._factor) if not row[-1]
            ]
            left, kept = last[-1] ** 2, len(self._factor) - len(self._idle)
        total = max(sums[-1][-1], 0.0)
        variance = max(left, ROUNDING * total) / (count - 1 - kept)
        self.sigma, self.mean, self.deviation = sqrt(variance), self._means[-1], sqrt(total / count)
        self.r2 = 1 - variance * (count - 1) / total if total else 0.0

    def _survey(self, columns: "list[list[float]]") -> "Iterator[None]":
        ys = columns[-1]
        residuals = vector([y - self._means[-1] for y in ys])
        for column, mean, slope in zip(columns, self._means, self.coefficients):
            residuals = vector([residual - slope * (x - mean) for residual, x in zip(residuals, column)])
            yield
        self.rho, self.spread = persistence(residuals)
        surveyed = range(0, len(ys), 1 + len(ys) // _SURVEYED)
        largest = [0.0] * (1 + len(surveyed) // 100)
        for i in surveyed:
            leverage = self.predict([column[i] for column in columns])[1]
            if leverage > largest[0]:
                largest = sorted(largest[1:] + [leverage])
            yield
        self.reach = max(_BEYOND * largest[0], _LEAST_REACH * len(columns) / self.count)
        # Neighbouring predictions share the error of the coefficients, and a short window understates rho.
        self.spread *= sqrt(1 + (20 + 30 * len(self.coefficients)) / self.count)
        if len(columns) == 1:  # a steady, quantised reading may hardly ever leave its step
            self._resolution = 0.3 * min(vector([abs(a - b) for a, b in zip(ys, ys[1:]) if a != b]) or [0.0])
        power, low, high = dot(residuals, residuals), min(ys), max(ys)
        self.relative, self.prefers_relative = 0.0, False
        if power and (low > 0 or high < 0):
            ratios = vector([residual / y for residual, y in zip(residuals, ys)])
            self.relative = sqrt(dot(ratios, ratios) / power)
            if self.relative and 1.2 < max(high / low, low / high) < 20:
                # Twice the log of the likelihood ratio of the two kinds of error.
                self.prefers_relative = -2 * sum(vector([log(abs(y) * self.relative) for y in ys]), 0.0) > 6
