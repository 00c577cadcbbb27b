import numpy as np
import pytest

from gaugewatch_hil.bench.tools import offline

ROWS = np.arange(60)


def noise(seed=0):
    return np.random.default_rng(seed).normal(0, 0.1, 60)


@pytest.mark.parametrize(
    "levels",
    [np.array([20, 45])[ROWS % 2], np.array([10, 20, 30])[ROWS % 3], np.random.default_rng(1).choice([5, 900], 60)],
)
def test_sensors_that_share_a_channel_are_pointed_out(levels):
    assert offline.run({"x": levels + noise(), "y": noise(1)}).pipeline.mixed().startswith("x: ")
    declared = offline.run({"x": levels + noise()}, tables={"channel": {"x": {"signal": "measurement"}}})
    assert not declared.pipeline.mixed()


@pytest.mark.parametrize(
    "values",
    [
        ROWS % 2 * 1.0,
        np.round(noise() * 5),
        20 * (ROWS // 10 % 2) + noise(),
        50 * (ROWS % 7 == 0) + noise(),
        np.sin(ROWS * 2.0),
    ],
)
def test_switches_quantisation_steps_spikes_and_waves_are_not(values):
    assert not offline.run({"x": values}).pipeline.mixed()
