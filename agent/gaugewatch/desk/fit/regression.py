"""Least squares through one SVD: ordinary, ridge, principal components, and with autocorrelated errors.

Formulas from B. Weber (2002), chapters 3 and 4, A.7 and A.8. `x` has one column per term and no constant.
Components are dropped by eigenvalue only: he found little gain in dropping them by t.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, optimize, special

from gaugewatch.desk.fit.history import usual_step

MAX_RHO = 0.995


@dataclass(frozen=True)
class Method:
    """`ridge` is k on the correlation matrix. `rho` belongs to the usual step; None has it estimated."""

    ridge: float = 0.0
    components: int | None = None
    rho: float | None = 0.0

    def __str__(self) -> str:
        parts = ["ordinary least squares" if self.rho == 0 else f"generalised least squares, rho = {self.rho:.3g}"]
        parts += [f"ridge k = {self.ridge:g}"] * (self.ridge > 0)
        return ", ".join(parts + [f"{self.components} principal components"] * (self.components is not None))


def shrunk(x: np.ndarray, y: np.ndarray, method: Method) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The coefficients, a root of their covariance over sigma², and how much of each principal component is kept."""
    u, singular, vt = linalg.svd(x, full_matrices=False, check_finite=False)
    gain = np.divide(singular, singular**2 + method.ridge, out=np.zeros(len(singular)), where=singular > 1e-12)
    if method.components is not None:
        gain[method.components :] = 0
    root = vt.T * gain
    return root @ (u.T @ y), root, gain * singular


def _carried(times: np.ndarray, rho: float, step: int = 0) -> np.ndarray:
    """The share of each error that the next one inherits: rho to the power of the step."""
    steps = np.diff(times) / (step or usual_step(times))
    steps = np.where(steps > 0, steps, 1)
    return abs(rho) ** steps * (np.cos(np.pi * steps) if rho < 0 else 1)


def whitened(columns: np.ndarray, times: np.ndarray, rho: float, step: int = 0) -> np.ndarray:
    """Generalised differences (4.57, 4.58), scaled so that sigma stays that of the original errors."""
    if rho == 0:
        return columns
    carried = _carried(times, rho, step)[:, None]
    return np.vstack([columns[:1], (columns[1:] - carried * columns[:-1]) / np.sqrt(1 - carried**2)])


def durbin_watson(residuals: np.ndarray) -> float:
    return float(np.sum(np.diff(residuals) ** 2) / max(residuals @ residuals, 1e-300))


def correlogram(residuals: np.ndarray, lags: int) -> np.ndarray:
    centred = residuals - residuals.mean()
    products = [centred[lag:] @ centred[: len(centred) - lag] for lag in range(lags + 1)]
    return np.array(products) / max(products[0], 1e-300)


def _varies(x: np.ndarray) -> np.ndarray:
    return np.ptp(x, axis=0) > np.maximum(1e-12 * np.abs(x).max(axis=0), 1e-150)  # smaller ones underflow


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


class Regression:
    """A fit. Arrays over coefficients start with the constant; `vif` and `standardised` leave it out.

    `step` is the time to which a given rho belongs; 0 stands for the usual step of these rows.
    """

    def __init__(
        self, x: np.ndarray, y: np.ndarray, times: np.ndarray, method: Method | None = None, step: int = 0
    ) -> None:
        method = method or Method()
        rho = max_likelihood_rho(x, y, times) if method.rho is None else method.rho
        self.method = replace(method, rho=rho)
        self.x, self.y, self.times, self.step = x, y, times, step
        self.centre = x.mean(axis=0)
        table = whitened(np.column_stack([np.ones(len(y)), x - self.centre, y - y.mean()]), times, rho, step)
        ones = table[:, 0]
        means = ones @ table[:, 1:] / (ones @ ones)
        centred = table[:, 1:] - np.outer(ones, means)
        # A term may be constant in the rows of a validation. Its coefficient is then 0, and not rounding over nothing.
        lengths = np.where(_varies(x), np.maximum(linalg.norm(centred[:, :-1], axis=0), 1e-150), np.inf)
        coefficients, root, kept = shrunk(centred[:, :-1] / lengths, centred[:, -1], self.method)
        slopes, pivot = coefficients / lengths, self.centre + means[:-1]

        self.coefficients = np.r_[y.mean() + means[-1] - pivot @ slopes, slopes]
        self.at_centre = float(y.mean() + means[-1] - means[:-1] @ slopes)
        self.residuals = y - self.predict(x)
        self.innovations = centred[:, -1] - centred[:, :-1] @ slopes
        self.freedom = len(y) - 1 - float(kept.sum())
        self._scaled, self._root = coefficients, root
        self.total_squares = float(centred[:, -1] @ centred[:, -1])
        self.sigma = max(float(np.sqrt(self.innovations @ self.innovations / self.freedom)), 1e-100)
        self.vif = np.sum(root**2, axis=1)
        constant = 1 / (ones @ ones) + np.sum((pivot / lengths @ root) ** 2)
        self.errors = self.sigma * np.sqrt(np.r_[constant, self.vif / lengths**2])
        self.t = self.coefficients / np.maximum(self.errors, 1e-200)
        self.p = 2 * special.stdtr(self.freedom, -np.abs(self.t))

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.at_centre + (x - self.centre) @ self.coefficients[1:]

    def on(self, rows: slice) -> "Regression":
        """The same method on some of the rows. Rho keeps its meaning, however often those were read."""
        return Regression(
            self.x[rows], self.y[rows], self.times[rows], self.method, self.step or usual_step(self.times)
        )

    @property
    def is_shrunk(self) -> bool:
        return self.method.ridge > 0 or (self.method.components or np.inf) < self.x.shape[1]

    @cached_property
    def unshrunk(self) -> "Regression":
        """Without ridge or components. Their bias is unknown, so only this fit has intervals and tests that hold."""
        return (
            Regression(self.x, self.y, self.times, Method(rho=self.method.rho), self.step) if self.is_shrunk else self
        )

    def intervals(self, confidence: float) -> np.ndarray:
        """A row for each coefficient of the unshrunk fit, with the two ends of its confidence interval (3.32)."""
        fit = self.unshrunk
        return fit.coefficients[:, None] + np.outer(fit.quantile(confidence) * fit.errors, [-1, 1])

    def extra_squares(self, columns: Sequence[int]) -> float:
        """What the residual sum of squares would gain without these terms: b' C^-1 b (3.21), with no new fit."""
        shortest = np.linalg.lstsq(self._root[list(columns)], self._scaled[list(columns)], rcond=None)[0]
        return float(shortest @ shortest)

    @property
    def scatter(self) -> float:
        """Sigma from the residuals as they are, and no finer than float32 resolves. Bands and limits rest on it."""
        return float(max(np.sqrt(self.residuals @ self.residuals / self.freedom), 2e-7 * np.abs(self.y).max()))

    @property
    def standardised(self) -> np.ndarray:
        return self.coefficients[1:] * self.x.std(axis=0) / self.y.std()

    @property
    def r2(self) -> float:
        """On the measured values, whatever the method."""
        return float(1 - np.mean(self.residuals**2) / self.y.var())

    @property
    def adjusted_r2(self) -> float:
        return 1 - (1 - self.r2) * (len(self.y) - 1) / self.freedom

    @property
    def f_test(self) -> tuple[float, float]:
        used = len(self.y) - 1 - self.freedom
        f = max(0.0, (self.total_squares / self.sigma**2 - self.freedom) / used)
        return f, float(special.fdtrc(used, self.freedom, f))

    @cached_property
    def sphere(self) -> np.ndarray:
        """The lower triangle that turns centred terms into uncorrelated ones of length 1."""
        triangle = linalg.qr(self.x - self.centre, mode="raw")[1]
        return linalg.solve_triangular(triangle, np.eye(len(triangle))).T

    def leverage(self, x: np.ndarray) -> np.ndarray:
        """x' (X'X)^-1 x (3.36). It measures the distance from the fitted rows, so it is the same for every method."""
        return 1 / len(self.y) + np.sum(((x - self.centre) @ self.sphere.T) ** 2, axis=1)

    @cached_property
    def max_leverage(self) -> float:
        """With a margin for the rounding on a device."""
        return 1.001 * float(self.leverage(self.x).max())

    def quantile(self, confidence: float) -> float:
        return float(special.stdtrit(self.freedom, (1 + confidence) / 2))

    def band(self, x: np.ndarray, confidence: float) -> np.ndarray:
        """Half the width of the prediction interval (3.33)."""
        return self.quantile(confidence) * self.scatter * np.sqrt(1 + self.leverage(x))


def max_likelihood_rho(x: np.ndarray, y: np.ndarray, times: np.ndarray) -> float:
    """Maximise the exact profile likelihood, on a grid and then between its neighbours: this cannot diverge."""

    def cost(rho: float) -> float:
        spread = Regression(x, y, times, Method(rho=rho)).sigma
        return len(y) * np.log(spread) + np.log(1 - _carried(times, rho) ** 2).sum() / 2

    grid = MAX_RHO * np.sin(np.linspace(-np.pi / 2, np.pi / 2, 15))
    best = int(np.argmin([cost(rho) for rho in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return float(optimize.minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 1e-4}).x)


def dependence(x: np.ndarray) -> dict[int, list[int]]:
    """The columns that add nothing, each with the earlier ones that make it up; a constant column has none."""
    centred = x - x.mean(axis=0)
    varies = _varies(x)
    scaled = linalg.qr(centred / np.where(varies, linalg.norm(centred, axis=0), np.inf), mode="raw")[1]
    kept: list[int] = []
    found: dict[int, list[int]] = {}
    for column in range(x.shape[1]):
        weights = np.linalg.lstsq(scaled[:, kept], scaled[:, column], rcond=None)[0]
        if linalg.norm(scaled[:, column] - scaled[:, kept] @ weights) < 1e-7:
            found[column] = [other for other, weight in zip(kept, weights, strict=True) if abs(weight) > 1e-5]
        else:
            kept.append(column)
    return found
