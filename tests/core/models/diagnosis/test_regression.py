import json

import numpy as np
import pytest
import statsmodels.api as sm

from gaugewatch.core.models.diagnosis.quality import Quality
from gaugewatch.core.models.diagnosis.regression import Regression
from gaugewatch_hil.bench.diagnosis import coefficient_error


def table(rows, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal([1000, 5, 0], [2, 1, 0.01], (rows, 3))
    return np.c_[x, x @ [0.5, -3, 80] + rng.normal(0, 0.1, rows)]


def fed(points, window):
    regression = Regression(points.shape[1] - 1, window)
    for i, point in enumerate(points.tolist()):
        regression.add(point)
        if i % 7 == 0:
            regression.fit()
    regression.fit()
    return regression


def assert_equals_statsmodels(regression, points, rel=1e-8):
    oracle = sm.OLS(points[:, -1], sm.add_constant(points[:, :-1])).fit()
    x = [1003.0, 4.0, 0.02]
    prediction = oracle.get_prediction([1, *x])
    expected, leverage = regression.predict(x)
    assert regression.count == len(points)
    assert regression.coefficients == pytest.approx(oracle.params[1:], rel=rel)
    assert regression.r2 == pytest.approx(oracle.rsquared_adj, rel=rel)
    assert expected == pytest.approx(prediction.predicted_mean[0], rel=rel)
    assert regression.sigma * (1 + leverage) ** 0.5 == pytest.approx(prediction.se_obs[0], rel=rel)


@pytest.mark.parametrize(("rows", "window"), [(40, 500), (1234, 500), (777, 30), (5000, 0)])
def test_equals_statsmodels_on_the_same_window(rows, window):
    points = table(rows)
    assert_equals_statsmodels(fed(points, window), points[-window:])


@pytest.mark.parametrize("window", [200, 0])
def test_retracted_points_leave_no_trace_and_the_rest_survives_a_checkpoint(window):
    points = table(900)
    points[-30:, -1] += 1e6
    regression = fed(points, window)
    regression.retract(30)
    regression.fit()
    assert_equals_statsmodels(regression, points[-window:-30])
    restored = Regression(3, window)
    restored.restore(json.loads(json.dumps(regression.state())))
    assert_equals_statsmodels(restored, points[-window:-30], rel=1e-5)


def test_a_huge_value_that_has_left_the_window_leaves_no_rounding_error():
    points = table(330)
    points[215, 0] = 1e12
    assert_equals_statsmodels(fed(points, 100), points[-100:])


def test_a_constant_predictor_drops_out_and_its_first_move_is_not_judged():
    points = table(900)
    points[300:, -1] += 3 * (points[300:, 1] - 5.1)
    points[300:, 1] = 5.1
    regression = fed(points, 200)
    oracle = sm.OLS(points[-200:, -1], sm.add_constant(points[-200:, [0, 2]])).fit()
    assert regression.coefficients == pytest.approx([oracle.params[1], 0, oracle.params[2]])
    assert regression.sigma == pytest.approx(oracle.scale**0.5)
    assert regression.predict([1000, 5.1, 0])[1] < 0.1 < 1000 < regression.predict([1000, 5.2, 0])[1]


def test_relative_errors_are_preferred_where_the_noise_grows_with_the_value():
    rng = np.random.default_rng(1)
    x, noise = rng.uniform(10, 50, 400), rng.normal(0, 0.02, 400)
    regression, y = Regression(1, 400), x * (1 + noise)
    regression.replace([x, y])
    regression.fit()
    residuals = sm.OLS(y, sm.add_constant(x)).fit().resid
    assert regression.prefers_relative
    assert regression.sigma * regression.relative == pytest.approx(np.sqrt(((residuals / y) ** 2).sum() / 398))
    for other in (x + 30 * noise, y - 30):
        regression.replace([x, other])
        regression.fit()
        assert not regression.prefers_relative


@pytest.mark.parametrize("points", [20_000, pytest.param(1_000_000, marks=pytest.mark.soak)])
@pytest.mark.parametrize("window", [500, 0])
def test_no_numerical_drift(points, window):
    assert coefficient_error(points, window) < 1e-9


@pytest.mark.parametrize("turns", [5, pytest.param(1000, marks=pytest.mark.soak)])
def test_sound_on_micropython(micropython, turns):
    if turns > 100 and micropython.build == "ulab":
        pytest.skip("the WebAssembly build does not collect garbage while a script runs")
    points = table(1000)
    points[400:, -1] += 3 * (points[400:, 1] - 5.1)
    points[400:, 1] = 5.1
    script = """
from gaugewatch.core.models.diagnosis.regression import Regression
fits = [Regression(3, 300), Regression(3, 0)]
for _ in range(DATA["turns"]):
    for i, point in enumerate(DATA["points"]):
        for fit in fits:
            fit.add(point)
            if i % 100 == 99:
                fit.fit()
print(json.dumps([fit.coefficients + [fit.sigma] for fit in fits]))
"""
    recent, whole = micropython(script, {"points": points.tolist(), "turns": turns})
    oracle = sm.OLS(points[-300:, -1], sm.add_constant(points[-300:, [0, 2]])).fit()
    assert recent == pytest.approx([oracle.params[1], 0, oracle.params[2], oracle.scale**0.5], rel=2e-3)
    oracle = sm.OLS(points[:, -1], sm.add_constant(points[:, :-1])).fit()
    assert whole == pytest.approx([*oracle.params[1:], oracle.scale**0.5], rel=1e-2)


def test_quality_measures_by_hand():
    quality = Quality()
    quality.add(12, 10)
    quality.add(15, 20)
    errors = {"ME": 3.5, "MNE": 0.225, "NME": 7 / 30, "MFE": 2 / 22 + 5 / 35}
    biases = {"MB": -1.5, "MNB": -0.025, "NMB": -0.1, "MFB": 2 / 22 - 5 / 35}
    assert quality.measures() == pytest.approx(errors | biases)
