import numpy as np
import pytest

from gaugewatch.core.signal.treatment import KINDS, LONGEST
from gaugewatch_hil.bench.tools import offline

SECONDS = np.random.default_rng(0).integers(1, 4, 200).cumsum()
BAD = [60, 100, 101, 140, 170]


def treat(values, kind):
    return offline.run({"x": values}, SECONDS, {"defaults": {"treatment": kind, "max": 1000}})


def clean():
    return 50 + SECONDS / 10 + np.random.default_rng(1).normal(0, 0.1, 200)


def spoiled():
    values = clean()
    values[BAD] = [0, 200, np.nan, 5000, -9999]
    return values


@pytest.mark.parametrize("kind", KINDS)
def test_sound_and_raw_values_stay(kind):
    result = treat(spoiled(), kind)
    np.testing.assert_array_equal(result.column("x", "raw"), spoiled())
    np.testing.assert_array_equal(np.delete(result.column("x", "treated"), BAD), np.delete(clean(), BAD))


def test_blank():
    assert np.flatnonzero(np.isnan(treat(spoiled(), "blank").column("x", "treated"))).tolist() == BAD


def test_median_of_the_last_sound_values():
    expected = [np.median(clean()[row - 5 : row]) for row in (60, 100, 100, 140, 170)]
    assert treat(spoiled(), "median").column("x", "treated")[BAD] == pytest.approx(expected)


def test_the_median_forgets_the_level_before_a_shift():
    values = clean() + 100 * (np.arange(200) >= 100)
    values[102] = np.nan
    assert treat(values, "median").column("x", "treated")[102] == pytest.approx(values[100:102].mean())


def test_interpolation_is_linear_in_time():
    expected = np.interp(SECONDS, np.delete(SECONDS, BAD), np.delete(clean(), BAD))
    assert treat(spoiled(), "interpolate").column("x", "treated") == pytest.approx(expected)


def test_the_filters_estimate():
    result = treat(spoiled(), "filter")
    treated = result.column("x", "treated")[BAD]
    assert treated.tolist() == result.column("x", "filtered")[[60, 100, 100, 139, 169]].tolist()
    assert treated == pytest.approx(clean()[BAD], abs=1)


@pytest.mark.parametrize(("kind", "filled"), [("median", LONGEST), ("filter", LONGEST), ("interpolate", 0)])
def test_nothing_is_invented_at_the_start_or_in_a_long_outage(kind, filled):
    values = clean()
    values[:3] = values[100:150] = np.nan
    treated = treat(values, kind).column("x", "treated")
    assert np.flatnonzero(np.isnan(treated)).tolist() == [0, 1, 2, *range(100 + filled, 150)]


def test_interpolation_bridges_its_longest_gap_and_leaves_an_open_end_blank():
    values = clean()
    values[100 : 100 + LONGEST] = values[-1] = np.nan
    assert np.flatnonzero(np.isnan(treat(values, "interpolate").column("x", "treated"))).tolist() == [199]
