"""`--preset dam`: level, season, temperature and time, chosen by how well they predict later years."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from gaugewatch.core.models.terms.dam import YEAR
from gaugewatch.core.models.terms.term import quote
from gaugewatch.desk.fit.history import History
from gaugewatch.desk.fit.regression import Method, Regression, max_likelihood_rho, rms
from gaugewatch.desk.fit.selection import validate

DEPTHS = (0.5, 1, 2, 4, 8)  # metres. The daily cycle barely reaches the first, so hourly inputs act like daily means.
RIDGES = (0.003, 0.0003, 0.0)  # the search starts with the first
MAX_TERMS = 18  # what a small logger has heap for
ROWS_PER_TERM = 6
MIN_GAIN = 0.03  # the share by which a change must lower the validation error
MIN_DEVIANCE_DROP = 16  # in twice the log likelihood: as much as one term with t = 4


class Group(NamedTuple):
    """Terms that come and go together. The search starts with the `usual` ones, and never drops the first."""

    terms: tuple[str, ...]
    usual: bool = False
    family: str = ""  # members differ in their time scale only, and one may replace another


def candidates(history: History, level: str, temperatures: Sequence[str], times: np.ndarray) -> list[Group]:
    """`times` are those of the responses in the fitted period."""
    height, square, *higher = (history.term(f"cheb({quote(level)}, {degree})").text for degree in (1, 2, 3, 4))
    annual = ("sin_year(1)", "cos_year(1)")
    groups = [Group((height, square, *annual), True), *(Group((power,), True) for power in higher)]
    groups += [Group(("sin_year(2)", "cos_year(2)"), True)]
    # The water shields the upstream face from the air, so that heat acts differently at each level.
    groups += [Group(tuple(f"{height}*{wave}" for wave in annual), not temperatures)]
    for number, name in enumerate(map(quote, temperatures)):
        groups += [Group((f"heat({name}, {depth})",), number == 0 and depth < 8) for depth in DEPTHS]
        groups += [Group((f"{height}*heat({name}, 1)",), number == 0), Group((f"mean({name}, 1)",))]
    groups += [Group((f"creep({height}, {days})",), family="creep") for days in (7, 30, 100)]
    start, years = history.when(times[0])[:10], np.ptp(times) / YEAR
    scales = [scale for scale in (1, 1.5, 2, 3, 4, 6, 8) if scale <= years / 2]  # a longer one would forecast a drift
    return groups + [Group((f'decay({scale}, "{start}")',), family="decay") for scale in scales]


def usual(groups: Sequence[Group], rows: int) -> list[str]:
    """The terms to start from: the usual ones, or with few rows the classical four."""
    terms = [term for group in groups if group.usual for term in group.terms]
    return terms if len(terms) * ROWS_PER_TERM <= rows else list(groups[0].terms)


def misreadings(x: np.ndarray, y: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Single readings whose residual is far from both neighbours' and from zero: transcription errors, as a rule."""
    residuals = Regression(x, y, times, Method(ridge=1e-3)).residuals
    residuals = residuals - np.median(residuals)
    jump = np.minimum(np.abs(residuals - ndimage.median_filter(residuals, 3, mode="mirror")), np.abs(residuals))
    return jump > 8 * 1.4826 * np.median(np.abs(residuals))


def _other_scales(groups: Sequence[Group], chosen: frozenset[int]) -> Iterator[frozenset[int]]:
    for old, new in product(chosen, range(len(groups))):
        if new not in chosen and groups[old].family and groups[old].family == groups[new].family:
            yield chosen ^ {old, new}


def choose(
    groups: Sequence[Group], columns: dict[str, np.ndarray], y: np.ndarray, times: np.ndarray
) -> tuple[list[str], Method]:
    """From the usual terms and a slight ridge, make one change at a time for as long as one clearly predicts better.

    Clearly means by MIN_GAIN, and by more than 1.5 standard errors over the stretches of validation; any gain will do
    where the likelihood also rises by MIN_DEVIANCE_DROP. A search that takes every small gain fits the validation
    years, and then predicts worse than the usual terms do. The time scale of a creep or a decay goes by likelihood,
    since the early stretches are too short to tell it.
    """
    most = max(min(MAX_TERMS, len(y) // ROWS_PER_TERM), len(groups[0].terms))

    def terms(chosen: frozenset[int]) -> list[str]:
        return [term for group in sorted(chosen) for term in groups[group].terms]

    def matrix(chosen: frozenset[int]) -> np.ndarray:
        return np.column_stack([columns[term] for term in terms(chosen)])

    def errors(chosen: frozenset[int], method: Method) -> np.ndarray:
        return np.array([rms(stretch) for stretch in validate(matrix(chosen), y, times, method, most)])

    def deviance(chosen: frozenset[int], rho: float) -> float:
        return 2 * len(y) * np.log(Regression(matrix(chosen), y, times, Method(rho=rho)).sigma)

    start = usual(groups, len(y))
    chosen = frozenset(number for number, group in enumerate(groups) if group.terms[0] in start)
    method = Method(RIDGES[0], rho=None)
    for _ in range(2 * len(groups)):
        rho = max_likelihood_rho(
            matrix(chosen), y, times
        )  # anew, since a term that came in may have explained much of it
        method = replace(method, rho=0.0 if method.rho == 0 else rho)
        if len(present := errors(chosen, method)) < 2:
            break
        others = [chosen ^ {group} for group in range(1, len(groups))]
        trials = [(other, method) for other in others if len(terms(other)) <= most]
        trials += [(chosen, Method(ridge, rho=carried)) for carried in (rho, 0.0) for ridge in RIDGES]
        clear, unexplained = {}, deviance(chosen, rho)
        for trial in trials:
            gain = present - errors(*trial)
            chance = max(MIN_GAIN * present.mean(), 1.5 * gain.std(ddof=1) / np.sqrt(len(gain)))
            if gain.mean() > chance or (gain.mean() > 0 and unexplained - deviance(trial[0], rho) > MIN_DEVIANCE_DROP):
                clear[trial] = gain.mean()
        if not clear:
            break
        chosen, method = max(clear, key=clear.__getitem__)
        for _ in range(2):  # once for each family
            chosen = min([chosen, *_other_scales(groups, chosen)], key=partial(deviance, rho=rho))
    return terms(chosen), method
