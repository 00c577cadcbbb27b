import json

import numpy as np
import pytest
from scipy.signal import lfilter

from gaugewatch.core.models.criteria import Criteria, spread_of
from gaugewatch.core.models.diagnosis.schadler import SchadlerCriteria, SimpleRule


def noise(count, rho=0.0):
    return lfilter([(1 - rho**2) ** 0.5], [1, -rho], np.random.default_rng(0).normal(size=count))


def verdicts(criteria, residuals):
    return [criteria.update(float(z), time) for time, z in enumerate(residuals)]


def first(criteria, residuals):
    return next(((i, verdict) for i, verdict in enumerate(verdicts(criteria, residuals)) if verdict), None)


@pytest.mark.parametrize("rho", [0, 0.5, 0.9])
def test_limits_allow_for_autocorrelation(rho):
    residuals = noise(20_000, rho)
    assert lfilter([0.1], [1, -0.9], residuals).std() == pytest.approx(spread_of(rho), rel=0.06)
    assert first(Criteria(rho), residuals) is None
    assert rho < 0.9 or first(Criteria(0), residuals)


@pytest.mark.parametrize(("gain", "offset", "criterion"), [(1, 30, "limit"), (1, -2, "bias"), (4.5, 0, "scatter")])
def test_raises_dates_and_clears(gain, offset, criterion):
    residuals = noise(500)
    residuals[200:300] = gain * abs(residuals[200:300]) * (-1) ** np.arange(100) + offset
    criteria = Criteria()
    assert first(criteria, residuals[:300])[1] == criterion
    assert criteria.standing and (criterion == "scatter" or abs(criteria.onset - 200) <= 5)
    assert not any(verdicts(criteria, residuals[300:])[30:])


@pytest.mark.parametrize(
    ("rule", "z", "count"),
    [(SchadlerCriteria, 21, 1), (SchadlerCriteria, -6, 6), (SchadlerCriteria, 3.5, 12), (SimpleRule, 4.5, 6)],
)
def test_runs_of_table_5_2(rule, z, count):
    assert first(rule(), [z] * (count - 1) + [0] + [z] * count) == (2 * count - 1, "limit")


def test_groups_of_table_5_2():
    signs = (-1.0) ** np.arange(400)
    assert first(SchadlerCriteria(), signs + 1.2) == (199, "bias")  # the limit is 5 / sqrt(20) = 1.118
    assert first(SchadlerCriteria(), signs + 1.1) is None
    growing = np.r_[np.full(90, 0.01), np.repeat([0.05, 0.2, 0.8, 2.9], 15)] * signs[:150]
    assert first(SchadlerCriteria(), growing) == (149, "scatter")


@pytest.mark.parametrize("rule", [Criteria, SchadlerCriteria, SimpleRule])
def test_state_carries_on(rule):
    residuals = noise(600) + np.linspace(0, 6, 600)
    before, after = rule(), rule()
    head = verdicts(before, residuals[:250])
    after.restore(json.loads(json.dumps(before.state())))
    assert head + verdicts(after, residuals[250:]) == verdicts(rule(), residuals)
    assert after.standing
