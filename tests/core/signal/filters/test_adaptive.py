from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gaugewatch.core.records import INVALID
from gaugewatch.core.signal.filters.adaptive import REACH, RECENT, Adaptive
from gaugewatch.core.signal.noise import UNKNOWN
from gaugewatch_hil.bench.tools import offline
from gaugewatch_hil.signals.oxygen import oxygen_uptake

ROWS = np.arange(300)
TRUTHS = {"level": 0.0 * ROWS, "ramp": 0.5 * ROWS, "steep ramp": 100.0 * (ROWS - 40), "sine": 5 * np.sin(ROWS / 40)}


@pytest.fixture
def smooth():
    """The default filter behind the default detector, on an ordinary measurement."""

    def run(name, values, seconds=None, detector="spike", **options):
        defaults = {"filter": {"type": name, **options}, "detector": detector, "signal": "measurement", "gross": False}
        return offline.run({"x": values}, seconds, {"defaults": defaults}).column("x", "filtered")

    return run


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def test_meets_its_error_power(smooth):
    assert np.mean([rms(smooth("adaptive", y, t) - truth) for t, y, truth in map(oxygen_uptake, range(20))]) <= 0.095


def test_is_the_default_of_replay_and_causal(cli, smooth, tmp_path):
    t, y, _ = oxygen_uptake(0)
    whole = smooth("adaptive", y, t)
    for rows in (3, 67, 400):
        np.savetxt(tmp_path / "in.csv", np.c_[t, y][:rows], delimiter=",", header="time,x", comments="")
        assert cli("replay", tmp_path / "in.csv", "--out", tmp_path / "out.csv")[0] == 0
        assert_allclose(
            np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)["x_filtered"], whole[:rows], 1e-6
        )


@pytest.mark.parametrize("shape", TRUTHS)
@pytest.mark.parametrize("height", [-12, 50, 1e17])
def test_runs_of_up_to_three_spikes_do_not_move_it(smooth, random, shape, height):
    y = random.normal(TRUTHS[shape])
    rows = [60, 100, 101, 150, 151, 152, 200, 202, 204]
    y[rows] += height * (5 if shape == "steep ramp" else 1)  # less might be the jitter of a clock
    # In place of a spike the estimate goes no further than the sound readings have.
    truth, last_sound = TRUTHS[shape], np.maximum.accumulate(np.where(np.isin(ROWS, rows), 0, ROWS))
    estimate = smooth("adaptive", y)
    errors = np.minimum(abs(estimate - truth), abs(estimate - y[last_sound]))
    assert errors[30:].max() < 2.5


@pytest.mark.parametrize("shape", ["level", "ramp", "steep ramp"])
def test_is_exact_without_noise_on_uneven_steps(smooth, random, shape):
    t = np.cumsum(random.integers(1, 4, 90))
    truth = TRUTHS[shape][t]
    y = truth.copy()
    y[[20, 50, 51, 52]] += 700 if shape == "steep ramp" else 7
    truth[20], truth[50:53] = truth[19], truth[49]
    assert_allclose(smooth("adaptive", y, t)[3:], truth[3:], atol=1e-6)


@pytest.mark.parametrize("height", [4, -10, 1e6])
def test_is_on_the_new_level_within_half_a_window(smooth, random, height):
    for _ in range(10):
        truth = height * (ROWS[:140] >= 100)
        assert rms((smooth("adaptive", random.normal(truth)) - truth)[110:120]) < 1  # closer than the noise


def test_a_step_shows_on_its_own_row(smooth):
    y = np.repeat([2.0, 9.0], 100)
    assert smooth("adaptive", y).tolist() == y.tolist()


def test_a_blip_is_not_overshot(smooth, random):
    y = random.normal(np.r_[np.full(100, 800.0), 1000, 1300, 1700, 2100, np.full(100, 1250)], 4)
    assert abs(smooth("adaptive", y) - y).max() < 20


@pytest.mark.parametrize("detector", ["none", "hampel"])
def test_works_without_the_default_detector(smooth, random, detector):
    y = random.normal(TRUTHS["sine"])
    assert rms((smooth("adaptive", y, detector=detector) - TRUTHS["sine"])[30:]) < 0.55
    y[200] += 50  # one verdict: it is a spike only if a detector says so
    assert (abs(smooth("adaptive", y, detector=detector)[200] - y[200]) < 10) == (detector == "none")


PIECES = st.lists(
    st.tuples(
        st.floats(-1e9, 1e9) | st.sampled_from([0.0, 1.0, np.nan]),  # level
        st.sampled_from([0, 0, 1e-3, 1, 50, -1e4]),  # slope
        st.sampled_from([0, 1e-6, 1, 1, 1e3]),  # noise
        st.integers(1, 60),  # rows
        st.sampled_from([0.001, 1, 1, 1, 30]),  # seconds a row
    ),
    min_size=1,
    max_size=8,
)


@given(PIECES, st.sampled_from(["spike", "none", "hampel"]))
def test_the_two_bounds_hold_on_any_input(pieces, detector):
    random = np.random.default_rng(0)
    y = np.concatenate([random.normal(a + slope * np.arange(rows), noise) for a, slope, noise, rows, _ in pieces])
    seconds = np.concatenate([np.full(rows, step) for *_, rows, step in pieces]).cumsum()
    sigmas, push = {}, Adaptive.push

    def noting_the_noise(self, sample):
        if self.predictor:
            sigmas[sample] = max(self.predictor.noise.sigma, self.predictor.noise.resolution.step)
        push(self, sample)

    with mock.patch.object(Adaptive, "push", noting_the_noise):
        result = offline.run({"x": y}, seconds, {"defaults": {"detector": detector}})
    samples = [sample for sample in result.samples["x"] if sample.verdict != INVALID]
    sound = [not (sample.has("spike") or sample.has("range") or sample.has("stuck")) for sample in samples]
    for i, sample in enumerate(samples):
        if sample.period or (not sound[i] and np.isnan(sample.filtered)):
            continue
        recent = [samples[k].value for k in range(max(0, i - 2 * RECENT), i + 1) if sound[k]]
        assert min(recent) <= sample.filtered <= max(recent)
        if sound[i] and sigmas.get(sample, UNKNOWN) < UNKNOWN:
            assert abs(sample.filtered - sample.value) <= REACH * sigmas[sample] + 1e-15 * abs(sample.value) + 1e-280


@given(
    st.integers(0, 1000),
    st.lists(st.tuples(st.integers(40, 290), st.floats(-1e6, 1e6), st.integers(1, 30)), max_size=3),
)
def test_a_sound_row_stays_within_a_few_sigmas_whatever_the_signal_does(seed, moves):
    truth = sum([height * np.clip((ROWS - start + 1) / rows, 0, 1) for start, height, rows in moves], 0.0 * ROWS)
    y = np.random.default_rng(seed).normal(truth)
    result = offline.run({"x": y})
    sound = ~(result.flagged("x", "spike") | result.flagged("x", "range"))
    calm = np.cumsum(truth != 0) == 0
    distance = np.abs(result.column("x", "filtered") - y)
    assert distance[sound & calm].max() < 6
    assert distance[sound].max() < 6 + 0.1 * np.ptp(truth)


def test_a_dropout_to_the_level_before_a_step_does_not_move_it(smooth):
    y = np.repeat([0.0, 10.0], 100)
    y[[106, 120, 121]] = 0
    assert smooth("adaptive", y)[103:].tolist() == [10.0] * 97


def test_does_not_stick_when_the_values_set_aside_never_agree(smooth, random):
    y = random.normal(size=160)
    y[100:] += np.tile([1000, 1000, 100], 20)
    assert smooth("adaptive", y)[110:].min() > 90


def test_follows_the_noise_up_and_down(smooth, random):
    y = random.normal(0, np.repeat([0.1, 10, 0.1], 200))
    y[[440, 480, 481]] += 3  # spikes only by the new standard
    estimate = smooth("adaptive", y)
    assert rms(estimate[230:400]) < 4
    assert abs(estimate[440:]).max() < 0.3


def test_resolves_a_quantised_channel_below_its_step(smooth, random):
    truth = np.arange(600) / 100
    runs = np.round(random.normal(truth, 0.3, (10, truth.size)))
    runs[:, [300, 400, 401]] = -20
    assert rms([(smooth("adaptive", y) - truth)[200:] for y in runs]) < 0.15  # rounding alone would leave 0.29


def test_a_steady_channel_that_flickers_is_no_worse_than_its_commonest_value(smooth, random):
    assert rms(smooth("adaptive", np.round(random.normal(0.3, 0.3, 600)))[50:] - 0.3) <= 0.3


def test_a_clean_fast_signal_is_left_as_it_is(smooth, random):
    truth = 300 * np.sin(ROWS / 8)
    assert rms((smooth("adaptive", random.normal(truth)) - truth)[50:]) < 1.2


def test_a_steep_rise_is_not_carried_on_past_its_end(smooth, random):
    truth = np.clip(50.0 * (ROWS - 100), 0, 400)
    assert smooth("adaptive", random.normal(truth)).max() < 410


@pytest.mark.parametrize("pause", [50, 900, 1e7])
def test_a_slope_is_not_carried_through_a_pause(smooth, random, pause):
    truth = np.minimum(10.0 * ROWS, 990)
    assert abs(smooth("adaptive", random.normal(truth), ROWS + pause * (ROWS >= 100)) - truth)[10:].max() < 5


def test_spikes_among_the_first_samples_do_not_blind_it(smooth, random):
    y = random.normal(size=60)
    y[[0, 6, 9, 10, 20]] += 30
    estimate = smooth("adaptive", y)
    assert np.isnan(estimate[0]) and abs(estimate[1:]).max() < 3


ON_THE_BOARD = """
from gaugewatch.core.signal.filters.adaptive import Adaptive
from gaugewatch.core.signal.detectors.spike import Spike
from gaugewatch.core.records import Sample
results = []
for values in DATA:
    stage, smoother, done = Spike(), Adaptive(), []
    stage.emit, smoother.emit, smoother.predictor = smoother.push, done.append, stage.predictor
    for i, value in enumerate(values):
        stage.push(Sample(None, None, 1772360100000000 + i * 100000, value))
    stage.flush()
    results.append([sample.filtered - sample.value for sample in done])
print(json.dumps(results))
"""


def test_micropython_agrees_on_a_large_offset_and_in_extreme_units(micropython, smooth, random):
    y = random.normal(TRUTHS["sine"]) + 30 * (ROWS >= 200) + 40 * (ROWS % 70 == 69)
    cases = [(1780 + 0.01 * y, 0.01), (1e-20 * y, 1e-20), (1e15 * y, 1e15), (TRUTHS["steep ramp"], 1)]
    results = micropython(ON_THE_BOARD, [values.tolist() for values, _ in cases])
    for (values, noise), result in zip(cases, results, strict=True):
        assert_allclose(result, smooth("adaptive", values) - values, rtol=0, atol=0.1 * noise)
