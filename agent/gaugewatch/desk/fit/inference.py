"""The analysis of variance (Weber 3.2, 3.3.1), and the checks of what its tests and the intervals assume.

Partial correlations are left out, since they say the same as t. A fixed limit and the Ljung-Box test take the place
of the tables of Durbin-Watson bounds.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from gaugewatch.core.models.terms.parser import parse
from gaugewatch.desk.fit.regression import Regression, correlogram, durbin_watson, whitened

ALPHA = 0.01  # the level of every test, as Weber advises in 9.2.1
SEASON, DECAY = "season (sin_year, cos_year)", "time (decay)"
_OF_TIME = {SEASON: re.compile(r"\b(sin|cos)_year\s*\("), DECAY: re.compile(r"\bdecay\s*\(")}
_QUOTED = re.compile(r""""[^"]*"|'[^']*'|`[^`]*`""")
LAGS = (1, 5, 20)  # a weak correlation is lost among many lags, and a slow one under fresh noise is missed by few
ROWS_PER_LAG = 5  # with fewer, the Ljung-Box statistic is no longer chi-squared
MIN_INDEPENDENT = 30  # readings; with fewer, an estimated rho is too low and too uncertain to count as known


class FTest(NamedTuple):
    """By how much the residual sum of squares grows when `freedom` coefficients are given up."""

    squares: float
    freedom: int
    f: float
    p: float


def f_test(squares: float, freedom: int, variance: float, residual_freedom: float) -> FTest:
    f = max(squares, 0) / freedom / max(variance, 1e-200)
    return FTest(squares, freedom, f, float(special.fdtrc(freedom, residual_freedom, f)))


def partial_f(fit: Regression, columns: Sequence[int]) -> FTest:
    """Whether these terms are needed, given the others (3.20). The fit must not be shrunk."""
    return f_test(fit.extra_squares(columns), len(columns), fit.sigma**2, fit.freedom)


def groups(terms: Sequence[str]) -> dict[str, list[int]]:
    """For each input, and for the season and the time, every term that uses it.

    A product is in the group of each factor. Were it kept while one factor is tested, the result would depend on
    where the other has its zero, and so differ between °C and kelvin.
    """
    found: dict[str, list[int]] = {}
    for column, text in enumerate(terms):
        of_time = [name for name, call in _OF_TIME.items() if call.search(_QUOTED.sub("", text))]
        for name in (*sorted(set(parse(text).channels)), *of_time):
            found.setdefault(name, []).append(column)
    return found


def is_exact(fit: Regression) -> bool:
    """The residuals are rounding, and no test of them means anything."""
    return fit.r2 >= 1 - 1e-12


def design(fit: Regression) -> np.ndarray:
    """The constant, the terms and last the target, centred, scaled, and whitened so that least squares suits them."""
    table = np.column_stack([np.ones(len(fit.y)), (fit.x - fit.centre) / fit.x.std(axis=0), fit.y - fit.y.mean()])
    return whitened(table, fit.times, fit.method.rho or 0, fit.step)


def project(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The residuals of the last column on the others, and an orthonormal basis of those."""
    basis = linalg.orth(table[:, :-1] / np.maximum(linalg.norm(table[:, :-1], axis=0), 1e-150))
    return table[:, -1] - basis @ (basis.T @ table[:, -1]), basis


def ljung_box(errors: np.ndarray, bases: Sequence[np.ndarray]) -> np.ndarray:
    """The p values of the first lag of the correlogram, of the first two together, and so on.

    Smooth terms take the slow part out of even independent errors, and leave residuals that alternate. So each lag
    is measured from what the hat matrices of the fits, given by their `bases`, lead one to expect, and is
    weighed by the degrees of freedom that they leave.
    """
    count = len(errors)
    lags = np.arange(1, max(1, min(max(LAGS), count // ROWS_PER_LAG)) + 1)
    taken = [sum(np.einsum("ij,ij", basis[lag:], basis[:-lag]) for basis in bases) for lag in lags]
    freedom = count - sum(basis.shape[1] for basis in bases)
    found = correlogram(errors, lags[-1])[1:] + np.array(taken) / freedom
    return special.chdtrc(lags, freedom * (count + 2) * np.cumsum(found**2 / (count - lags)))


def fails_durbin_watson(errors: np.ndarray) -> bool:
    """Durbin-Watson is further from 2 than chance (two standard errors), and by enough to matter (rho = 0.25)."""
    return bool(abs(durbin_watson(errors) - 2) > max(0.5, 4 / np.sqrt(len(errors))))


def are_correlated(errors: np.ndarray, bases: Sequence[np.ndarray]) -> bool:
    p = ljung_box(errors, bases)
    return any(p[:lags][-1] < ALPHA for lags in LAGS)


def breusch_pagan(errors: np.ndarray, explaining: np.ndarray) -> float:
    """The p value of a scatter that follows the columns of `explaining`, in Koenker's form for any distribution."""
    squares = (errors / max(np.abs(errors).max(), 1e-300)) ** 2
    squares, centred = squares - squares.mean(), explaining - explaining.mean(axis=0)
    weights, _, rank, _ = np.linalg.lstsq(centred, squares, rcond=None)
    r2 = np.sum((centred @ weights) ** 2) / max(squares @ squares, 1e-300)
    return float(special.chdtrc(max(rank, 1), len(errors) * r2))


def has_few_independent(fit: Regression) -> bool:
    """The errors wander so slowly that the readings are worth few independent ones: n (1 - rho) / (1 + rho)."""
    rho = fit.method.rho or 0
    return rho > 0 and len(fit.y) * (1 - rho) / (1 + rho) < MIN_INDEPENDENT


def doubts(fit: Regression, selected: bool) -> list[str]:
    """Why the intervals and tests of an unshrunk fit do not hold as stated. Each is a clause that follows 'because'."""
    if is_exact(fit):
        return ["the model fits exactly, which leaves no error to test against"]
    errors, basis = project(design(fit))
    beyond = " beyond what rho allows for" * bool(fit.method.rho)
    found = {
        "the terms were chosen from these same readings": selected,
        f"the errors are autocorrelated{beyond}": fails_durbin_watson(errors) or are_correlated(errors, [basis]),
        "the period is short for errors that wander so slowly": has_few_independent(fit),
        "the scatter changes with the expected value": (breusch_pagan(errors, fit.predict(fit.x)[:, None]) < ALPHA),
    }
    return [clause for clause, holds in found.items() if holds]
