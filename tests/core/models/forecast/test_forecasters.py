import numpy as np
import pytest
from scipy import linalg, signal
from statsmodels.tsa.api import VAR, AutoReg, adfuller
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from gaugewatch.core.models.forecast.arima import Arima, _has_unit_root
from gaugewatch.core.models.forecast.bank import METHODS, Bank
from gaugewatch.core.models.forecast.forecasters import Kalman, LinearPrediction, LinearSystem, Trend
from gaugewatch.core.numeric.linalg import log_spectral_radius


def process(count, phi=(), d=0, theta=(), seed=0):
    noise = np.random.default_rng(seed).normal(size=count)
    series = signal.lfilter([1, *theta], [1, *(-np.array(phi))], noise)
    for _ in range(d):
        series = np.cumsum(series)
    return series


def fitted(forecaster, window):
    forecaster.fit(window.tolist())
    return forecaster


def test_linear_prediction_equals_statsmodels():
    series = process(60, (0.6, -0.3)) + 5
    ours, theirs = fitted(LinearPrediction(4), series), AutoReg(series, 4).fit()
    assert [ours.constant, *ours.weights] == pytest.approx(theirs.params)
    assert ours.predict(series.tolist(), 5) == pytest.approx(theirs.forecast(5))


def test_linear_prediction_continues_a_sine_though_two_lags_are_redundant():
    series = np.sin(0.3 * np.arange(50))
    assert fitted(LinearPrediction(4), series[:40]).predict(series[:40].tolist(), 10) == pytest.approx(series[40:])


@pytest.mark.parametrize("count", [12, 41])
def test_trend_equals_polyfit(count):
    series, trend = process(count, d=2), Trend()
    parabola = np.polyfit(np.arange(1 - count, 1), series, 2)
    assert trend.predict(series.tolist(), 5) == pytest.approx(np.polyval(parabola, np.arange(1, 6)))
    assert [trend.curvature, trend.slope, trend.level] == pytest.approx(parabola)


def coupled(count):
    rng, states = np.random.default_rng(1), [np.zeros(3)]
    transition = np.array([[0.9, 0.2, 0], [-0.2, 0.8, 0.1], [0, 0, 0.5]])
    for _ in range(count - 1):
        states.append(transition @ states[-1] + 0.3 + rng.normal(size=3))
    return np.array(states).T + rng.normal(size=(3, count))


def test_the_system_equals_a_vector_autoregression():
    window = coupled(60)
    ours, theirs = fitted(LinearSystem(3), window), VAR(window.T).fit(1)
    assert np.array(ours.transition) == pytest.approx(theirs.coefs[0])
    assert pytest.approx(theirs.forecast(window.T[-1:], 5)) == np.array(ours.predict(window.tolist(), 5)).T


@pytest.mark.parametrize("rate", [-0.05, 0.03])
def test_the_system_recovers_a_spiral_and_its_stability(rate):
    matrix = np.array([[rate, 0.4], [-0.4, rate]])
    solution = np.array([linalg.expm(matrix * t) @ [1, 0] + 2 for t in range(45)]).T
    system = fitted(LinearSystem(2), solution[:, :40])
    assert np.array(system.predict(solution[:, :40].tolist(), 5)) == pytest.approx(solution[:, 40:])
    assert system.growth() == pytest.approx(rate, abs=1e-3)


def test_spectral_radius_equals_numpy():
    for matrix in [*np.random.default_rng(2).normal(size=(30, 4, 4)), np.array([[1.0, 1], [0, 1]])]:
        wanted = np.log(np.abs(np.linalg.eigvals(matrix)).max())
        assert log_spectral_radius(matrix.tolist()) == pytest.approx(wanted, abs=2e-3)


def test_kalman_equals_statsmodels():
    window = coupled(60)
    system = fitted(LinearSystem(3), window)
    ours = fitted(Kalman(system), window)
    assert np.array(ours.disturbance) == pytest.approx(VAR(window.T).fit(1).sigma_u_mle)
    theirs = KalmanFilter(3, 3, design=np.eye(3), selection=np.eye(3), obs_cov=np.diag(ours.noise))
    theirs["transition"], theirs["state_cov"] = np.array(system.transition), np.array(ours.disturbance)
    theirs["state_intercept"] = np.array(system.drive)
    theirs.bind(np.ascontiguousarray(window.T))
    theirs.initialize_known(window[:, 0].copy(), np.array(ours.disturbance))
    result = theirs.filter()
    for k in range(60):
        ahead = ours.predict(window[:, : k + 1].tolist(), 1)
        assert ours.state == pytest.approx(result.filtered_state[:, k], abs=1e-6)
        assert np.ravel(ahead) == pytest.approx(result.predicted_state[:, k + 1], abs=1e-6)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_unit_root_test_equals_statsmodels():
    series = [process(40, (0.7,), seed=seed) for seed in range(30)]
    wanted = [adfuller(each, maxlag=0, autolag=None)[0] > -2.9 for each in series]
    assert [_has_unit_root(each.tolist()) for each in series] == wanted and 0 < sum(wanted) < 30


@pytest.mark.parametrize(
    ("phi", "d", "theta"),
    [((), 0, ()), ((0.5, -0.4), 0, ()), ((), 0, (0.6,)), ((0.6,), 1, (0.4,)), ((), 1, (0.3, 0.5)), ((0.5,), 2, ())],
)
def test_arima_finds_the_orders_and_agrees_with_statsmodels(phi, d, theta):
    series = process(1000, phi, d, theta, seed=3)
    ours = fitted(Arima(), series)
    assert (ours.p, ours.d, ours.q) == (len(phi), d, len(theta))
    model = ARIMA(series, order=(ours.p, d, ours.q), trend=[0] * d + [1])
    estimates = ours.phi[: ours.p] + ours.theta[: ours.q]
    assert [*estimates, ours.variance] == pytest.approx(model.fit().params[1:], abs=0.05)
    drift = ours.constant / (1 - sum(ours.phi)) / max(d, 1)
    theirs = model.filter([drift, *estimates, ours.variance]).get_forecast(8)
    assert ours.predict(series.tolist(), 8) == pytest.approx(theirs.predicted_mean, abs=1e-4)
    assert ours.interval(8) == pytest.approx(1.96 * theirs.se_mean, rel=1e-4)


def play(series, steps=5):
    bank = Bank(1, 40, 5)
    return bank, [bank.push([float(value)], steps) for value in series]


def test_skill_moves_the_weight_to_the_method_that_fits():
    bank, paths = play(np.sin(0.7 * np.arange(80)) + 0.01 * process(80))
    assert bank.weights[0][METHODS.index("trend")] == bank.weights[0][METHODS.index("ode")] == 0
    assert paths[-1][0] == pytest.approx(np.sin(0.7 * np.arange(80, 85)), abs=0.05)


@pytest.mark.parametrize("wild", [1e6, float("nan"), float("inf")])
def test_a_diverging_method_is_dropped_at_once_and_taken_back(wild):
    noise = process(140)
    bank, _ = play(noise[:58])
    bank._univariate[0][0].constant = wild
    assert np.abs(bank.push([noise[58]], 5)).max() < 3 and bank.weights[0][0] == 0
    for value in noise[59:]:
        bank.push([value], 5)
    assert bank.weights[0][0] > 0


@pytest.mark.parametrize("series", [np.zeros(60), np.full(60, 3.0), np.arange(60.0), 1.1 ** np.arange(60.0)])
def test_exact_series_are_continued_exactly(series):
    _, paths = play(series[:55])
    assert paths[-1][0] == pytest.approx(series[55:], rel=1e-3)
