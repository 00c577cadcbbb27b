"""The native module on the chip that it is built for."""

import json

import numpy as np
import pytest
from scipy.stats import siegelslopes

from gaugewatch.core.signal.filters.kalman_modes import Bank
from gaugewatch.desk.flash import bundle

LINES = """
import gc, json, gaugewatch_rp2040 as native
width, points = json.load(open("data"))
line, found = native.RepeatedMedian(width), []
for t, y in points:
    found.append([line.update(t, y), line.slope])
    gc.collect()
print(json.dumps(found))
"""
BANK = """
import json, gaugewatch_rp2040 as native
bank, found = native.Bank(), []
for arguments in json.load(open("data")):
    if not bank.update(*arguments):
        bank.restart(0.0, arguments[-1])
    found.append([bank.level, bank.slope])
print(json.dumps(found))
"""


@pytest.fixture
def results(run_script):
    def run(script, data):
        files = {bundle.NATIVE.name: bundle.NATIVE.read_bytes(), "data": json.dumps(data).encode()}
        return np.array(json.loads(run_script(script, files).log().splitlines()[0]))

    return run


@pytest.mark.parametrize(("width", "step"), [(2, 7), (4, 200_000), (13, 10**6), (30, 86_400 * 10**6)])
def test_the_repeated_median_equals_scipy(results, width, step):
    rng = np.random.default_rng(width)
    t = 1_772_360_100 * 10**6 + np.cumsum(rng.integers(0, 4, 80)) * step  # some are equal
    y = np.round(5 - np.arange(80) / 9 + rng.normal(size=80) + 30 * (rng.random(80) < 0.1), 1)
    found = results(LINES, [width, list(zip(t.tolist(), y.tolist(), strict=True))])
    for end, (level, slope) in enumerate(found, 1):
        ages, values = (t[:end][-width:] - t[end - 1]) / step, y[:end][-width:]
        expected = tuple(siegelslopes(values, ages)) if len(set(ages)) > 1 else (0, np.median(values))
        assert (slope * step, level) == pytest.approx(expected, rel=1e-4, abs=1e-4)


def test_a_missing_value_extends_the_line_and_an_earlier_time_starts_it_afresh(results):
    found = results(LINES, [5, [[-2, 1.0], [0, 2.0], [4, None], [-(2**40), 7.0], [4 - 2**40, 6.0]]])
    assert found.tolist() == [[1, 0], [2, 0.5], [4, 0.5], [7, 0], [6, -0.25]]


def test_the_bank_follows_the_one_in_python(results):
    rng = np.random.default_rng(0)
    signal = np.r_[np.zeros(100), np.arange(100) / 3, np.full(100, 90)] + rng.standard_t(3, 300)
    steps = [[round(change, 3), rng.choice([1, 1, 2.5]), 1.01, 1.1, 0.2] for change in np.diff(signal)]
    bank, expected = Bank(), []
    for arguments in steps:
        if not bank.update(*arguments):
            bank.restart(0.0, arguments[-1])
        expected.append([bank.level, bank.slope])
    assert [0.0, 0.2] in expected  # it has lost the signal once
    np.testing.assert_allclose(results(BANK, steps), expected, atol=2e-3)
