"""The comparison of treatments against statsmodels and brute force."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.api import OLS

from gaugewatch_hil.bench.tools.models import LEAF, quadratic, tree
from gaugewatch_hil.bench.treatments import BLOCK, FOLDS, gain, model_errors, rmse, treated
from gaugewatch_hil.signals import flight


def test_the_errors_equal_statsmodels():
    random = np.random.default_rng(0)
    raw, target = random.normal(50, 3, (600, 2)), random.normal(size=600)
    inputs = raw + random.normal(size=raw.shape)
    inputs[::41, 0] = np.nan
    terms, raw_terms = (np.column_stack([b**0, a, b, a * a, a * b, b * b]) for a, b in (inputs.T, raw.T))
    held = np.arange(600) // BLOCK % FOLDS == 2
    whole, part = (OLS(target[rows], terms[rows], missing="drop").fit() for rows in (slice(None), ~held))
    errors = model_errors(quadratic, inputs, raw, target)
    assert rmse(errors.training) == pytest.approx(np.sqrt(whole.ssr / whole.nobs))
    assert_allclose(errors.held_out[held], (target - part.predict(terms))[held], atol=1e-8)
    assert_allclose(errors.crossed[held], (target - part.predict(raw_terms))[held], atol=1e-8)


def test_the_tree_takes_the_best_split_that_leaves_full_leaves():
    random = np.random.default_rng(1)
    inputs = random.normal(size=(3 * LEAF - 1, 3)).round(1)  # room for one split, and ties
    target = random.normal(inputs[:, 1])
    sides = [values <= value for values in inputs.T for value in values]
    sides = [low for low in sides if min(low.sum(), (~low).sum()) >= LEAF]
    fits = [np.where(low, target[low].mean(), target[~low].mean()) for low in sides]
    assert_allclose(tree(inputs, target)(inputs), min(fits, key=lambda fit: rmse(fit - target)))


def test_leaving_out_the_hard_rows_is_no_gain():
    errors = np.random.default_rng(2).normal(size=600)
    assert gain(np.where(abs(errors) > 1, np.nan, errors), errors) == (0, 1)
    assert gain(errors / 2, errors) == pytest.approx((0.5, 2 / 2**10))  # all ten blocks are better


def test_treated_inputs_bring_the_model_near_the_noise_of_the_fuel_flow():
    channels, fuel = flight.mission(0)
    raw, fuel = np.column_stack([values[:2400] for values, _ in channels.values()]), fuel[:2400]
    inputs = np.column_stack([treated(values, np.arange(2400.0), "spike", "interpolate") for values in raw.T])
    before, after = (rmse(model_errors(quadratic, each, raw, fuel).training) for each in (raw, inputs))
    assert 50 < after < 70 < before / 2
