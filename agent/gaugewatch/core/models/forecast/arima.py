"""ARIMA with orders chosen from the data (Scherer 1985, section 4.5)."""

from math import log, sqrt

from gaugewatch.core.numeric.linalg import Moments, centred, dot, lagged

_ORDERS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (2, 1), (1, 2), (2, 2))
_DICKEY_FULLER = -2.9  # the 5 % point of the test with a constant
_NORMAL_95 = 1.96


def differences(series: "list[float]") -> "list[float]":
    return [after - before for before, after in zip(series, series[1:])]


def _has_unit_root(series: "list[float]") -> bool:
    """Dickey and Fuller's test: whether the steps fail to lead back to a mean."""
    levels, steps = centred(series[:-1])[1], centred(differences(series))[1]
    level_squares, step_squares = dot(levels, levels), dot(steps, steps)
    if level_squares < 1e-20 or step_squares < 1e-20:
        return level_squares >= 1e-20
    r = dot(levels, steps) / sqrt(level_squares) / sqrt(step_squares)
    return r * sqrt(len(steps) - 2) > _DICKEY_FULLER * sqrt(max(1 - r * r, 0.0))


def _innovations(series: "list[float]", order: int) -> "list[float]":
    """The residuals of a long autoregression, from the Yule-Walker equations (4.5.5) by Levinson's recursion."""
    series = list(centred(series)[1])
    covariances = [dot(series, series[lag:]) for lag in range(order + 1)]
    weights: list[float] = []
    error = covariances[0] + 1e-30
    for k in range(order):
        partial = (covariances[k + 1] - dot(weights[::-1], covariances[1:])) / error
        weights = [a - partial * b for a, b in zip(weights, weights[::-1])] + [partial]
        error *= max(1 - partial * partial, 1e-3)
    weights.reverse()
    padded = [0.0] * order + series
    return [value - dot(weights, padded[k : k + order]) for k, value in enumerate(series)]


def _decays(a: float, b: float) -> bool:
    """Whether x(k) = a x(k-1) + b x(k-2) dies away."""
    return b > -1 and abs(a) < 1 - b


class Arima:
    """w(k) = c + phi1 w(k-1) + phi2 w(k-2) + e(k) + theta1 e(k-1) + theta2 e(k-2), where w is differenced d times.

    d, up to 2, is the first at which Dickey and Fuller's test rejects a unit root. p and q, up to 2, minimise the
    BIC among the stationary and invertible fits by Hannan and Rissanen's two regressions, which need no iteration
    and so cannot fail to converge. A fit and a forecast each cost O(W) for a window of W; memory O(1).
    """

    def __init__(self) -> None:
        self.p = self.d = self.q = 0
        self.phi, self.theta = [0.0, 0.0], [0.0, 0.0]
        self.constant = self.variance = 0.0

    def fit(self, series: "list[float]") -> None:
        self.d = 0
        while self.d < 2 and _has_unit_root(series):
            series, self.d = differences(series), self.d + 1
        innovations = _innovations(series, int(sqrt(len(series)) / 2) + 2)
        moments = Moments(lagged(series, 2, 2) + lagged(innovations, 2, 2) + [series[2:]])
        count, best = len(series) - 2, 1e30
        floor = 1e-5 * moments.sums[4][4] + 1e-30  # below it, orders would be chosen by rounding
        for p, q in _ORDERS:
            if 4 * (p + q) > count:
                break
            weights, constant, squares = moments.regress([0, 1][:p] + [2, 3][:q], 4)
            phi, theta = weights[:p] + [0.0] * (2 - p), weights[p:] + [0.0] * (2 - q)
            score = count * log(squares + floor) + (p + q) * log(count)
            if score < best and _decays(*phi) and _decays(-theta[0], -theta[1]):
                best, self.p, self.q, self.phi, self.theta = score, p, q, phi, theta
                self.constant, self.variance = constant, squares / (count - p - q - 1)

    def predict(self, series: "list[float]", steps: int) -> "list[float]":
        ends = []
        for _ in range(self.d):
            ends.append(series[-1])
            series = differences(series)
        (phi1, phi2), (theta1, theta2), constant = self.phi, self.theta, self.constant
        e1 = e2 = 0.0
        if self.q:
            for w, w1, w2 in zip(series[2:], series[1:], series):
                e1, e2 = w - constant - phi1 * w1 - phi2 * w2 - theta1 * e1 - theta2 * e2, e1
        path = series[-2:]
        for _ in range(steps):
            path.append(constant + phi1 * path[-1] + phi2 * path[-2] + theta1 * e1 + theta2 * e2)
            e1, e2 = 0.0, e1
        path = path[2:]
        for end in reversed(ends):
            path = _summed(path, end)
        return path

    def interval(self, steps: int) -> "list[float]":
        """The half-widths of the 95 % interval, from the psi weights. The parameters count as known."""
        psi = [0.0, 0.0]
        for shock in ([1.0] + self.theta + [0.0] * steps)[:steps]:
            psi.append(shock + self.phi[0] * psi[-1] + self.phi[1] * psi[-2])
        psi = psi[2:]
        for _ in range(self.d):
            psi = _summed(psi, 0.0)
        return [_NORMAL_95 * sqrt(self.variance * total) for total in _summed([x * x for x in psi], 0.0)]

    def parameters(self) -> "dict[str, float]":
        names = ("p", "d", "q", "phi1", "phi2", "theta1", "theta2")
        return dict(zip(names, [float(self.p), float(self.d), float(self.q)] + self.phi + self.theta))


def _summed(steps: "list[float]", total: float) -> "list[float]":
    totals = []
    for step in steps:
        total += step
        totals.append(total)
    return totals
