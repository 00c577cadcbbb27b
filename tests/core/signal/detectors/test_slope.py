"""The maximum-slope rule against its definition."""

import numpy as np
import pytest

from gaugewatch import config
from gaugewatch.errors import UsageError
from gaugewatch_hil.bench.tools import offline


def run(values, seconds=None, **options):
    detector = {"type": "slope", **options}
    return offline.run({"x": values}, seconds, {"defaults": {"detector": detector, "treatment": "interpolate"}})


def spikes(values, seconds=None, **options):
    return np.flatnonzero(run(values, seconds, **options).flagged("x", "spike")).tolist()


@pytest.mark.parametrize("margin", [0.0, 0.5])
def test_it_flags_what_is_steeper_than_the_rate_at_uneven_times(margin):
    random = np.random.default_rng(0)
    t = np.cumsum(random.uniform(0.5, 4, 600))
    y, odd = random.normal(0, 0.01, t.size), np.arange(30, 590, 20)
    y[odd] += random.uniform(1, 4, odd.size) * random.choice((-1, 1), odd.size)
    steep = odd[np.abs(y[odd] - y[odd - 1]) > 0.8 * (t[odd] - t[odd - 1]) + margin]
    assert 5 < steep.size < odd.size - 5
    assert spikes(y, t, rate=0.8, margin=margin) == steep.tolist()


def test_a_run_is_judged_from_the_last_sound_reading_and_replaced():
    y = np.random.default_rng(1).normal(20, 0.01, 100)
    y[50:53] += 9
    result = run(y, rate=1.0, margin=0.0)
    assert [(event["kind"], event["detail"]) for event in result.events] == [("spike", "repeated")] * 3
    np.testing.assert_allclose(result.column("x", "treated")[50:53], np.interp([50, 51, 52], [49, 53], y[[49, 53]]))


def test_the_bound_from_the_highest_frequency_passes_the_signal_and_no_spike():
    y = 5 * np.sin(2 * np.pi * 0.01 * np.arange(400))
    y[[100, 250]] += 4
    assert spikes(y, rate=2 * np.pi * 0.01 * 5, margin=0.0) == [100, 250]


def test_the_learned_margin_passes_noise_that_the_bare_rule_flags():
    y = np.random.default_rng(2).normal(size=1000)
    y[500] = 15
    assert spikes(y, rate=0.1) == [500]
    assert len(spikes(y, rate=0.1, margin=0.0)) > 100


def test_the_learned_margin_does_not_absorb_a_signal_that_is_too_steep():
    y = 300 * np.sin(0.2 * np.arange(600)) + np.random.default_rng(3).normal(0, 0.01, 600)
    assert len(spikes(y, rate=20.0)) > 100 and spikes(y, rate=61.0) == []


@pytest.mark.parametrize("key", ["rate", "margin"])
def test_a_negative_limit_is_named(key):
    with pytest.raises(UsageError, match=f"{key} must be from 0"):
        config.settings_from({"defaults": {"detector": {"type": "slope", key: -1.0}}})
