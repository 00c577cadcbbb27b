"""Two kinds of model for the comparison of treatments. Each is fitted to rows of inputs, and returns its predictor."""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np

from gaugewatch_hil.signals.flight import Series

Predictor = Callable[[Series], Series]
Fit = Callable[[Series, Series], Predictor]

LEAF = 36  # the fewest rows in a leaf, which is how we read Baumann et al., 5.3


def quadratic(inputs: Series, target: Series) -> Predictor:
    """Least squares on the inputs, their squares and their products."""
    centre, scale = inputs.mean(axis=0), inputs.std(axis=0)

    def terms(rows: Series) -> Series:
        columns = [np.ones(len(rows)), *((rows - centre) / scale).T]
        return np.column_stack([a * b for a, b in combinations_with_replacement(columns, 2)])

    weights = np.linalg.lstsq(terms(inputs), target)[0]
    return lambda rows: terms(rows) @ weights


def _best_split(inputs: Series, target: Series) -> tuple[int, float] | None:
    """The column and the threshold that remove the most squared error."""
    best, split, count = 0.0, None, target.size
    left = np.arange(LEAF, count - LEAF + 1)
    for column, values in enumerate(inputs.T):
        order = np.argsort(values)
        below, above = values[order[left - 1]], values[order[left]]
        sums = np.cumsum(target[order] - target.mean())[left - 1]
        removed = np.where(below < above, sums**2 / (left * (count - left)), 0)
        if removed.max(initial=0) > best:
            best, split = removed.max(), (column, float(below[removed.argmax()]))
    return split


def tree(inputs: Series, target: Series) -> Predictor:
    """A regression tree, grown until no leaf can be split."""
    split = _best_split(inputs, target)
    if split is None:
        return lambda rows: np.full(len(rows), target.mean())
    column, threshold = split
    low = inputs[:, column] <= threshold
    lower, upper = tree(inputs[low], target[low]), tree(inputs[~low], target[~low])

    def predict(rows: Series) -> Series:
        result, low = np.empty(len(rows)), rows[:, column] <= threshold
        result[low], result[~low] = lower(rows[low]), upper(rows[~low])
        return result

    return predict
