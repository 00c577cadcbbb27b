import numpy as np
import pytest
from scipy.signal import lfilter

from gaugewatch.core.models.waveform.secondary import ScatterTest, scatter


def smoothed(*shape, seed=0):
    return lfilter([0.4], [1, -0.6], np.random.default_rng(seed).normal(size=shape))


def test_scatter_is_the_residual_of_numpys_fit():
    series = 7 + smoothed(40)
    [squares] = np.polyfit(series[:-1], series[1:], 1, full=True)[1]
    assert scatter(series.tolist()) == pytest.approx(np.sqrt(squares / (39 - 2)))
    assert scatter([3.0] * 40) == 0


@pytest.mark.parametrize(
    ("gain", "drift", "least", "most"), [(1, 0, 0, 2), (1, 0.2, 0, 15), (2.2, 0, 195, 200)], ids=["same", "drift", "up"]
)
def test_unrest_is_more_noise_and_not_a_drift(gain, drift, least, most):
    found = 0
    for series in smoothed(200, 160):
        unrest = ScatterTest(["x"])
        unrest.learn([series[:120].tolist()])
        found += unrest.has_grown([(gain * series[120:] + drift * np.arange(40)).tolist()])
    assert least <= found <= most


@pytest.mark.parametrize("learned", [np.zeros(120), smoothed(4) / 1000], ids=["constant", "too short"])
def test_a_trifle_is_no_unrest(learned):
    unrest = ScatterTest(["x"])
    unrest.learn([learned.tolist()])
    assert not unrest.has_grown([(smoothed(40) / 4).tolist()])
