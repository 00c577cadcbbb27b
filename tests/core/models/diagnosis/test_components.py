import json

import numpy as np
import pytest
import statsmodels.api as sm

from gaugewatch.core import checkpoint
from gaugewatch.core.models.diagnosis.components import Components
from gaugewatch.core.models.diagnosis.regression import Regression
from gaugewatch_hil.bench.tools import offline

BARE = {"detector": "none", "filter": "none", "stuck": False, "gap": False}


def table(rows, seed=0):
    """Eight terms in very different units, which two causes drive, and then the target."""
    rng = np.random.default_rng(seed)
    causes = rng.normal(size=(rows, 2))
    x = causes @ rng.normal(size=(2, 8)) + rng.normal(0, 0.02, (rows, 8))
    return np.c_[(x + 5) * np.logspace(-3, 4, 8), 50 + causes @ [3, -2] + rng.normal(0, 0.1, rows)]


def oracle(points, new):
    """The best least squares on the leading scores of numpy's SVD, and its prediction for a new point."""
    x, y = points[:, :-1], points[:, -1]
    scaled = (np.vstack([x, new]) - x.mean(axis=0)) / x.std(axis=0)
    scores = sm.add_constant(scaled @ np.linalg.svd(scaled[:-1], full_matrices=False)[2].T)
    fits = [sm.OLS(y, scores[:-1, : kept + 1]).fit() for kept in range(np.linalg.matrix_rank(scaled, 1e-6) + 1)]
    best = max(fits, key=lambda fit: fit.rsquared_adj)
    return best, best.get_prediction(scores[-1:, : len(best.params)])


def fitted(points, window=0):
    regression = Regression(points.shape[1] - 1, window, Components)
    for point in points.tolist():
        regression.add(point)
    regression.fit()
    return regression


def run(points, states=(), **section):
    columns = dict(zip("abcdefghy", points.T, strict=True))
    section = {"preset": "components", "model": [{"target": "y", "terms": list("abcdefgh")}]} | section
    return offline.run(columns, None, {"defaults": BARE, "diagnosis": section}, states)


@pytest.mark.parametrize(("seed", "window", "twins"), [(0, 0, False), (1, 60, False), (2, 0, True)])
def test_equals_least_squares_on_numpys_components(seed, window, twins):
    points = table(601, seed)
    if twins:
        points[:, 1] = 1.8 * points[:, 0] + 32
    new = points[-1, :-1]
    regression, (best, prediction) = fitted(points[:-1], window), oracle(points[:-1][-window:], new)
    assert 2 <= best.df_model < 8
    assert (regression.sigma, regression.r2) == pytest.approx((best.scale**0.5, best.rsquared_adj), rel=1e-8)
    leverage = prediction.var_pred_mean[0] / best.scale
    assert regression.predict(new.tolist()) == pytest.approx((prediction.predicted_mean[0], leverage), rel=1e-7)


def test_a_term_that_moves_for_the_first_time_leaves_it_unable_to_tell():
    points = table(100)
    points[:, 0] = 7.3
    regression, new = fitted(points), points[0, :-1].tolist()
    assert regression.predict(new)[0] == pytest.approx(oracle(points[:, 1:], new[1:])[1].predicted_mean[0])
    assert regression.predict(new)[1] < 1 and regression.predict([7.4, *new[1:]])[1] > 1e5
    assert fitted(np.ones((20, 3))).r2 == 0


def test_a_board_finds_the_same_components_without_an_array_library(micropython):
    points = table(80)
    script = """
from gaugewatch.core.models.diagnosis.components import Components
from gaugewatch.core.models.diagnosis.regression import Regression
fit = Regression(8, 0, Components)
for point in DATA[:-1]:
    fit.add(point)
fit.fit()
print(json.dumps([fit.sigma] + list(fit.predict(DATA[-1][:-1]))))
"""
    best, prediction = oracle(points[:-1], points[-1, :-1])
    wanted = [best.scale**0.5, prediction.predicted_mean[0], prediction.var_pred_mean[0] / best.scale]
    assert micropython(script, points.tolist()) == pytest.approx(
        wanted, 1e-2 if micropython.build == "float32" else 1e-7
    )


def test_the_preset_refits_at_each_point_and_flags_the_sixth_beyond_four_sigmas_across_a_restart():
    points = table(220)
    points[200:, -1] *= 1.05
    before = run(points[:150]).pipeline
    states = json.loads(json.dumps([checkpoint.episode_state(before), checkpoint.learned_state(before)]))
    result = run(points[150:], states)
    for row in (150, 199):
        wanted = oracle(points[:row], points[row, :-1])[1].predicted_mean[0]
        assert result.column("y", "expected")[row - 150] == pytest.approx(wanted, abs=1e-4)  # checkpoints hold float32
    flagged = np.any([result.flagged(name, "fault") for name in result.samples], axis=0)
    assert np.flatnonzero(flagged).tolist() == list(range(55, 70))


def test_the_preset_predicts_nothing_below_an_adjusted_r2_of_95_percent():
    points = table(130)
    points[:, -1] += np.random.default_rng(1).normal(0, 1.5, 130)
    assert np.isnan(run(points).column("y", "expected")).all()
    assert np.isfinite(run(points, min_r2=0.4).column("y", "expected")[100:]).all()
