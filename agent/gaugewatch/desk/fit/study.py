"""One fit from start to end: candidates, rows, checks, selection, regression."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gaugewatch.core.models.frozen.file import MAX_TERMS
from gaugewatch.core.models.terms.dam import YEAR
from gaugewatch.core.models.terms.parser import parse
from gaugewatch.core.models.terms.term import quote
from gaugewatch.desk.fit import preset, selection
from gaugewatch.desk.fit.history import History
from gaugewatch.desk.fit.regression import Method, Regression, dependence
from gaugewatch.errors import UsageError

CONFIDENCE = 0.99
MAX_CANDIDATES = 400
SPARE_ROWS = 3
NEARLY_A_YEAR = 0.95  # a year of weekly or fortnightly readings spans a little less than one


@dataclass
class Study:
    """A finished fit. `x` holds the terms on every row of the history, and `fitted` marks the rows that were used."""

    history: History
    target: str
    terms: list[str]
    x: np.ndarray
    fitted: np.ndarray
    method: Method
    remarks: list[str] = field(default_factory=list)
    selected: bool = False  # whether the terms were chosen from the fitted rows

    @property
    def y(self) -> np.ndarray:
        return self.history.columns[self.target]

    @property
    def predicted(self) -> np.ndarray:
        return ~self.history.known & np.isfinite(self.y) & np.isfinite(self.x).all(axis=1)

    @property
    def unpredicted(self) -> int:
        """The later readings that lack an input."""
        return int((~self.history.known & np.isfinite(self.y) & ~self.predicted).sum())

    @cached_property
    def fit(self) -> Regression:
        return Regression(self.x[self.fitted], self.y[self.fitted], self.history.times[self.fitted], self.method)

    @property
    def max_leverage(self) -> float:
        return self.fit.max_leverage

    @cached_property
    def validation(self) -> np.ndarray:
        """The errors on the last fitted rows, each under a fit to earlier ones only."""
        return np.concatenate([[], *selection.validate(self.fit.x, self.fit.y, self.fit.times, self.fit.method)])


@dataclass(frozen=True)
class Choices:
    """`best_ridge` has validation choose k. `select` is a direction; without `alpha` it goes by the adjusted R²."""

    method: Method = field(default_factory=Method)
    best_ridge: bool = False
    select: str | None = None
    alpha: float | None = None


def _responses(history: History, target: str) -> np.ndarray:
    rows = history.known & (history.times >= history.since) & np.isfinite(history.column(target))
    if rows.sum() <= SPARE_ROWS:
        span = f"the file runs from {history.when(history.times[0])} to {history.when(history.times[-1])}"
        raise UsageError(f"too few rows: '{target}' has {rows.sum()} values in the fitted period; {span}")
    if np.ptp(history.column(target)[rows]) == 0:
        raise UsageError(f"the target '{target}' is constant in the fitted period")
    return rows


def _complete(history: History, target: str, terms: Sequence[str], needed: int) -> tuple[np.ndarray, np.ndarray]:
    """The terms on every row, and the rows of the fitted period on which all are defined."""
    responses = _responses(history, target)
    for text in terms:
        if target in parse(text).channels:
            raise UsageError(f"term '{text}' uses the target '{target}' itself")
    x = history.matrix(terms)
    defined = np.abs(x) < 1e18
    rows = responses & defined.all(axis=1)
    if rows.sum() < needed + SPARE_ROWS:
        message = f"too few rows: {needed} terms need {needed + SPARE_ROWS}, and the fitted period has {rows.sum()}"
        if rows.sum() < responses.sum():
            lacking = (~defined[responses]).sum(axis=0)
            message += f"; '{terms[lacking.argmax()]}' is empty or undefined on {lacking.max()} of {responses.sum()}"
        raise UsageError(message)
    return x, rows


def _refuse_dependence(terms: Sequence[str], x: np.ndarray) -> None:
    for column, others in dependence(x).items():
        names = ", ".join(f"'{terms[other]}'" for other in others)
        cause = "is constant" if not others else f"{'duplicates' if len(others) == 1 else 'is a sum of'} {names}"
        raise UsageError(f"'{terms[column]}' {cause} in the fitted period; leave it out")


def _finish(study: Study, choices: Choices) -> Study:
    if len(study.terms) > MAX_TERMS:
        raise UsageError(f"{len(study.terms)} terms, where a model holds {MAX_TERMS}; use --select")
    if (study.method.components or 0) > len(study.terms):
        raise UsageError(f"--components {study.method.components}: the model has only {len(study.terms)} terms")
    if choices.best_ridge:
        fit = study.fit
        methods = [replace(fit.method, ridge=k) for k in selection.RIDGES]
        study = replace(
            study, method=min(methods, key=lambda m: selection.validation_error(fit.x, fit.y, fit.times, m))
        )
    return study


def with_terms(history: History, target: str, given: Sequence[str], extra: Sequence[str], choices: Choices) -> Study:
    """Fit the user's terms. Of the generated `extra` ones, those that add nothing are left out in silence."""
    if len(given) + len(extra) > MAX_CANDIDATES:
        raise UsageError(f"{len(given) + len(extra)} candidate terms; at most {MAX_CANDIDATES}")
    terms = [history.term(text).text for text in (*given, *extra)]
    growing = choices.select in ("forward", "stepwise")
    x, rows = _complete(history, target, terms, len(given) if growing else len(terms))
    _refuse_dependence(terms, x[rows, : len(given)])
    redundant = dependence(x[rows]) if rows.sum() > len(terms) else {}
    kept = [column for column in range(len(terms)) if column not in redundant]
    remarks = []
    if choices.select:
        y, times = history.columns[target][rows], history.times[rows]
        chosen = selection.select(x[rows][:, kept], y, times, choices.method, choices.select, choices.alpha)
        if not chosen:
            raise UsageError(f"no term explains '{target}' well enough to be selected")
        remarks.append(f"{choices.select.capitalize()} selection kept {len(chosen)} of {len(kept)} terms.")
        kept = [kept[position] for position in chosen]
    rows = _responses(history, target) & (np.abs(x[:, kept]) < 1e18).all(axis=1)
    terms = [terms[column] for column in kept]
    return _finish(
        Study(history, target, terms, x[:, kept], rows, choices.method, remarks, bool(choices.select)), choices
    )


def with_preset(history: History, target: str, level: str, temperatures: Sequence[str], extra: Sequence[str]) -> Study:
    """Fit a dam. The `extra` terms are further candidates."""
    responses = _responses(history, target)
    if not history.dated:
        raise UsageError("--preset dam needs a column of dates")
    inputs = [level, *temperatures]
    outliers = {name: history.blank_outliers(name) for name in inputs}
    quoted = [quote(name) for name in inputs]
    plain, rows = _complete(history, target, quoted, len(inputs))
    _refuse_dependence(inputs, plain[rows])
    times = history.times[responses]
    if np.ptp(times) < NEARLY_A_YEAR * YEAR:
        span = f"{history.when(times[0])} to {history.when(times[-1])}"
        raise UsageError(f"too few rows: --preset dam needs a year of '{target}' at least, and has {span}")

    groups = preset.candidates(history, level, temperatures, times)
    groups += [preset.Group((history.term(text).text,)) for text in extra]
    terms = [term for group in groups for term in group.terms]
    x, rows = _complete(history, target, terms, 2 * len(groups[0].terms))
    _refuse_dependence(terms, x[rows, : len(groups[0].terms)])
    y, times = history.columns[target], history.times
    usual = [terms.index(term) for term in preset.usual(groups, int(rows.sum()))]
    misread = np.flatnonzero(rows)[preset.misreadings(x[rows][:, usual], y[rows], times[rows])]
    rows[misread] = False
    chosen, method = preset.choose(groups, dict(zip(terms, x[rows].T, strict=True)), y[rows], times[rows])
    x = x[:, [terms.index(term) for term in chosen]]
    _refuse_dependence(chosen, x[rows])
    remarks = [f"Validation within the fitted period chose {len(chosen)} of {len(terms)} terms, and the method."]
    left_out = {f"values of '{name}' far beyond its usual range": days for name, days in outliers.items()}
    left_out["misreadings, being far from both neighbours"] = [history.when(time) for time in times[misread]]
    for cause, days in left_out.items():
        if days:
            remarks.append(f"Left out as {cause}: {', '.join(days[:10])}{', ...' * (len(days) > 10)}.")
    return Study(history, target, chosen, x, rows, method, remarks, selected=True)
