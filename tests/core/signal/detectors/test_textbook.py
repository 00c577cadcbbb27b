"""Each textbook method against an independent implementation, and what they share."""

import numpy as np
import pytest
from hampel import hampel
from scipy.cluster.vq import kmeans2
from statsmodels.api import OLS

from gaugewatch.core import registry
from gaugewatch.core.signal.detectors.clusters import three_means
from gaugewatch_hil.bench.tools import offline

NAMES = [name for name in registry.names("detectors") if name != "spike"]
ROWS = np.arange(400)
each_method = pytest.mark.parametrize("name", NAMES)


def run(values, name, **options):
    return offline.run({"x": values}, tables={"defaults": {"detector": {"type": name, **options}, "filter": "none"}})


def spikes(values, name, rows=ROWS, **options):
    flagged = run(values, name, **options).flagged("x", "spike")
    return [row for row in rows if flagged[row]]


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=ROWS.size)


def tailed():
    return np.random.default_rng(1).standard_t(2, ROWS.size)


def clusters(values):
    start = np.array([values.min(), np.sort(values)[values.size // 2], values.max()])
    return kmeans2(values, start, iter=50, minit="matrix")


@pytest.mark.parametrize(("width", "threshold"), [(21, 5.0), (7, 3.0), (51, 3.0)])
def test_hampel_equals_the_pypi_package(width, threshold):
    values, rows = tailed(), range(30, 370)
    expected = [row for row in hampel(values, width, threshold).outlier_indices if row in rows]
    assert spikes(values, "hampel", rows, width=width, threshold=threshold) == expected != []


@pytest.mark.parametrize(("fence", "least"), [("mild", 1.5), ("extreme", 3)])
def test_tukey_equals_numpys_quartiles(fence, least):
    values, expected = tailed(), {}
    for row in range(20, 380):
        low, high = np.percentile(values[row - 20 : row + 21], [25, 75])
        ranges = max(low - values[row], values[row] - high) / (high - low)
        if ranges > least:
            expected[row] = "extreme" if ranges > 3 else "mild"
    samples = run(values, "tukey", fence=fence).samples["x"]
    found = {row: samples[row].flags["spike"]["fence"] for row in range(20, 380) if samples[row].has("spike")}
    assert found == expected
    assert fence in found.values()


def differences_at(values, row):
    """The 60 differences in the ring when `row` is judged. Those into and out of it are at -9 and -8."""
    return np.diff(values[row + 8 - 60 : row + 9])


def test_dffits_equals_statsmodels():
    values, rows, expected = tailed() + 0.3 * ROWS, range(60, 200), []
    values[30] = 1e9  # the running sums must survive its leaving
    for row in rows:
        differences = differences_at(values, row)
        dffits, limit = OLS(differences, np.ones(60)).fit().get_influence().dffits
        if differences[-9] * differences[-8] < 0 and np.abs(dffits[-9:-7]).min() > limit:
            expected.append(row)
    assert spikes(values, "dffits", rows, width=60) == expected != []


@pytest.mark.parametrize("seed", range(5))
def test_three_means_equals_scipy(seed):
    values = np.random.default_rng(seed).standard_t(3, 200)
    assert three_means(sorted(values)) == pytest.approx(clusters(values)[0])


def test_kmeans_equals_scipys_clusters():
    values, rows, expected = noise(), range(60, 390), []
    values[70::30] += np.linspace(3, 20, 11)
    for row in rows:
        differences = differences_at(values, row)
        centres, labels = clusters(differences)
        apart = np.abs(centres[labels] - centres[1]) > 6 * differences[labels == 1].std()
        large = np.abs(differences - differences.mean()) > 2 * differences.std()
        if differences[-9] * differences[-8] < 0 and (apart & large)[-9:-7].all():
            expected.append(row)
    assert spikes(values, "kmeans", rows, width=60, threshold=6) == expected != []


def test_baumann_equals_the_papers_steps():
    values, rows, expected = tailed(), range(60, 390), []
    for row in rows:
        differences = differences_at(values, row)
        large = np.abs(differences - differences.mean()) > 3 * differences.std(ddof=1)
        before, own, after = clusters(values[row + 8 - 60 : row + 9])[1][-10:-7]
        if differences[-9] * differences[-8] < 0 and large[-9:-7].all() and own not in (before, 1, after):
            expected.append(row)
    assert spikes(values, "baumann", rows, width=60) == expected != []


@pytest.mark.parametrize("name", ["baumann", "hampel", "tukey"])
def test_a_run_of_equal_outliers(name):
    values = 50 + noise()
    values[[100, 200, 201, 202]] = 0
    events = [event for event in run(values, name).events if event["value"] == 0]
    assert [event["detail"] for event in events] == ["additive"] + ["repeated"] * 3
    assert [event["expected"] for event in events] == pytest.approx([50] * 4, abs=3)


@each_method
@pytest.mark.parametrize("end", [400, 203])
def test_a_step_is_one_shift_and_never_spikes(name, end):
    result = run((noise() + 30 * (ROWS >= 200))[:end], name)
    assert np.flatnonzero(result.flagged("x", "shift")).tolist() == ([200] if end == 400 else [])
    assert not result.flagged("x", "spike")[195:220].any()


@each_method
def test_a_jump_that_dies_away_is_decaying(name):
    samples = run(noise() + 60 * (ROWS >= 200) * 0.6 ** np.abs(ROWS - 200.0), name).samples["x"]
    assert [sample.flags["spike"]["detail"] for sample in samples[200:203]] == ["decaying"] * 3


@each_method
def test_the_last_digit_is_no_outlier(name):
    values = np.round(100 + 0.25 * noise()) / 10
    values[300] = 0
    assert spikes(values, name) == [300]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"type": "hampel", "width": 20}, "odd"),
        ({"type": "tukey", "fence": "far"}, "mild, extreme"),
        ({"type": "baumann", "width": 3}, "width"),
        ({"type": "spike", "threshold": 0}, "threshold"),
    ],
)
def test_bad_options_are_named(spec, message):
    with pytest.raises(ValueError, match=message):
        registry.build("detectors", spec)
