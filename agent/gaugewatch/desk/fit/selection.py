"""Which terms to keep: by t-test or adjusted R² (Weber 3.6), and how to tell by validation on later rows."""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, pairwise

import numpy as np

from gaugewatch.core.models.terms.term import quote
from gaugewatch.desk.fit.history import History
from gaugewatch.desk.fit.regression import Method, Regression, dependence, rms
from gaugewatch.errors import UsageError

MAX_LEVELS = 20
FOLDS = 5
RIDGES = tuple(float(f"{k:.2g}") for k in np.geomspace(1e-5, 1, 16))


def products(texts: Sequence[str]) -> list[str]:
    """Every square, and every product of two."""
    factors = [f"({text})" if set(text) & set("+-*/^<>=") else text for text in texts]
    return [f"{a}^2" if a == b else f"{a}*{b}" for a, b in combinations_with_replacement(factors, 2)]


def indicators(history: History, name: str) -> list[str]:
    """One term for each value of the column but the lowest, for which the constant stands."""
    values = history.column(name)[history.known]
    levels = np.unique(values[np.isfinite(values)]).tolist()
    if not 2 <= len(levels) <= MAX_LEVELS:
        raise UsageError(f"--indicator {name}: needs 2 to {MAX_LEVELS} different values, and has {len(levels)}")
    return [f"{quote(name)}=={repr(level).removesuffix('.0')}" for level in levels[1:]]


def select(
    x: np.ndarray, y: np.ndarray, times: np.ndarray, method: Method, direction: str, alpha: float | None
) -> list[int]:
    """The columns that remain, one change at a time. `stepwise` tries to drop a term after each one that it adds.

    A term is kept if p < alpha, or without `alpha` if |t| > 1, which is when it raises the adjusted R².
    """

    def fit(columns: list[int], how: Method = method) -> Regression:
        return Regression(x[:, columns], y, times, how)

    def is_significant(model: Regression, position: int) -> bool:
        return bool(abs(model.t[position]) > 1 if alpha is None else model.p[position] < alpha)

    def drop(chosen: list[int]) -> list[int]:
        while chosen:
            model = fit(chosen)
            weakest = int(np.argmin(np.abs(model.t[1:])))
            if is_significant(model, weakest + 1):
                break
            chosen = chosen[:weakest] + chosen[weakest + 1 :]
        return chosen

    if direction == "backward":
        return drop(list(range(x.shape[1])))
    chosen: list[int] = []
    seen: list[list[int]] = []
    while chosen not in seen and len(chosen) + 3 <= len(y):
        seen.append(chosen)
        settled = fit(chosen).method if chosen else Method()  # one search for rho serves every candidate
        trials = {c: fit([*chosen, c], settled) for c in range(x.shape[1]) if c not in chosen}
        ranked = sorted(trials, key=lambda c: -abs(trials[c].t[-1]))
        best = next((c for c in ranked if not dependence(trials[c].x)), None)
        if best is not None and is_significant(trials[best], -1):
            chosen = sorted([*chosen, best])
            chosen = drop(chosen) if direction == "stepwise" else chosen
    return chosen


def _folds(times: np.ndarray, terms: int) -> Iterator[tuple[int, int]]:
    """The later half of the period in equal stretches of time, as row numbers."""
    cuts = np.searchsorted(times, np.linspace((times[0] + times[-1]) / 2, times[-1], FOLDS + 1))
    cuts[-1] = len(times)
    return ((start, end) for start, end in pairwise(cuts) if terms + 3 <= start < end)


def validate(x: np.ndarray, y: np.ndarray, times: np.ndarray, method: Method, most: int = 0) -> list[np.ndarray]:
    """For each stretch, its errors under a fit to the rows before it. Models of up to `most` terms share stretches."""
    errors = []
    for start, end in _folds(times, max(most, x.shape[1])):
        model = Regression(x[:start], y[:start], times[:start], method)
        errors.append(y[start:end] - model.predict(x[start:end]))
    return errors


def validation_error(x: np.ndarray, y: np.ndarray, times: np.ndarray, method: Method) -> float:
    """Each stretch counts the same, however densely it was read. Infinite if there are too few rows to tell."""
    errors = validate(x, y, times, method)
    return float(np.mean([rms(stretch) for stretch in errors])) if errors else np.inf
