"""The same terms fitted to parts of the fitted period (Weber 6.3.3, 9.5), and Chow's test of whether they agree."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gaugewatch.core.models.terms.dam import YEAR
from gaugewatch.desk.fit import inference
from gaugewatch.desk.fit.regression import Regression, dependence
from gaugewatch.desk.fit.study import NEARLY_A_YEAR, Study

ROWS_PER_COEFFICIENT = 3  # with fewer, a period's fit is mostly noise, and its own error far too small


class Period(NamedTuple):
    rows: slice  # of the fitted rows
    fit: Regression | None
    cause: str = ""  # why there is none


class Agreement(NamedTuple):
    test: inference.FTest
    doubt: str  # why the test does not hold, if it does not


def _why_unfittable(study: Study, rows: slice) -> str:
    x, times = study.fit.x[rows], study.fit.times[rows]
    if len(x) < (needed := ROWS_PER_COEFFICIENT * (len(study.terms) + 1)):
        return f"too short, since the terms need {needed} readings"
    if inference.SEASON in inference.groups(study.terms) and np.ptp(times) < NEARLY_A_YEAR * YEAR:
        return "too short, since the season needs a year"
    if np.ptp(study.fit.y[rows]) == 0:
        return "the target is constant in it"
    for column, others in dependence(x).items():
        return f"'{study.terms[column]}' {'follows from other terms' if others else 'is constant'} in it"
    return ""


def _cuts(times: np.ndarray, splits: Sequence[int]) -> Iterator[list[int]]:
    """The ways to cut, as row numbers, the best first: thirds before halves, and equal times before equal counts."""
    if splits:
        yield np.searchsorted(times, splits).tolist()
        return
    for parts in (3, 2):
        yield np.searchsorted(times, np.linspace(times[0], times[-1], parts + 1)[1:-1]).tolist()
        yield np.searchsorted(times, times[len(times) * np.arange(1, parts) // parts]).tolist()


def compare(study: Study) -> list[Period]:
    """By the first way to cut in which every period can be fitted, or else by the last. Method and rho are kept."""
    whole, causes = study.fit, []
    for cuts in _cuts(whole.times, study.history.splits):
        parts = [slice(*ends) for ends in pairwise([0, *cuts, len(whole.y)])]
        causes = [(rows, _why_unfittable(study, rows)) for rows in parts]
        if not any(cause for _, cause in causes):
            break
    return [Period(rows, None if cause else whole.on(rows), cause) for rows, cause in causes]


def agreement(whole: Regression, periods: Sequence[Period]) -> Agreement | None:
    """The partial F test of coefficients for each period against one set for all. It needs two fitted periods.

    The rows are whitened before they are cut, so that the periods' errors are independent of each other. The
    assumptions are checked on the periods' own residuals: a real change leaves a pattern in those of the whole fit.
    """
    table = inference.design(whole)
    parts = [table[period.rows] for period in periods if period.fit]
    if len(parts) < 2:
        return None
    own, bases = zip(*map(inference.project, parts), strict=True)
    errors, (pooled, shared) = np.concatenate(own), inference.project(np.vstack(parts))
    squares, used = float(errors @ errors), sum(basis.shape[1] for basis in bases)
    freedom = len(errors) - used
    test = inference.f_test(float(pooled @ pooled) - squares, used - shared.shape[1], squares / freedom, freedom)
    membership = np.repeat(np.eye(len(own))[:, 1:], list(map(len, own)), axis=0)
    if inference.is_exact(whole.unshrunk):
        return Agreement(test, "the model fits exactly")
    if inference.are_correlated(errors, bases):
        return Agreement(test, "the errors within them are autocorrelated")
    if inference.has_few_independent(whole):
        return Agreement(test, "errors that wander so slowly look like a change")
    if inference.breusch_pagan(errors, membership) < inference.ALPHA:
        return Agreement(test, "their scatter differs")
    return Agreement(test, "")
