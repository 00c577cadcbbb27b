import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaugewatch.core.signal.detectors.spike import Spike
from gaugewatch_hil.bench.tools import offline
from gaugewatch_hil.bench.tools.offline import lone_sample
from gaugewatch_hil.signals import flight
from gaugewatch_hil.signals.oxygen import oxygen_uptake

ROWS = np.arange(200)


def noise(count=200, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def with_values(values, changes):
    values = np.array(values, dtype=float)
    values[list(changes)] = list(changes.values())
    return values


def flags(values, seconds=None, flush_every=0):
    """{row: "kind detail"}"""
    stage, emitted = Spike(), []
    stage.emit = emitted.append
    for row, value in enumerate(values.tolist()):
        stage.push(lone_sample(round(1e6 * (row if seconds is None else seconds[row])), value))
        if flush_every and row % flush_every == 0:
            stage.flush()
    stage.flush()
    return {row: f"{kind} {f['detail']}" for row, s in enumerate(emitted) for kind, f in (s.flags or {}).items()}


def test_the_event_says_what_was_expected():
    values = with_values(50 + noise() + ROWS, {100: 0})
    (event,) = offline.run({"x": values}).events
    assert (event["kind"], event["detail"], event["value"]) == ("spike", "additive", 0)
    assert event["expected"] == pytest.approx(150, abs=2)


@pytest.mark.parametrize("trend", [0, 0.5])
def test_gaussian_noise_is_left_alone_from_the_start(trend):
    assert sum(len(flags(noise(400, seed) + trend * np.arange(400))) for seed in range(150)) < 6


def test_heavy_tails_raise_the_limit():
    assert len(flags(np.random.default_rng(0).standard_t(3, 10_000))) < 150


@pytest.mark.parametrize("length", [2, 3, 8])
def test_a_run_is_repeated_spikes(length):
    run = range(100, 100 + length)
    assert flags(with_values(50 + noise(), dict.fromkeys(run, 0))) == dict.fromkeys(run, "spike repeated")


@pytest.mark.parametrize(
    "outliers",
    [
        {100: 60, 101: 20, 102: 45},
        {100: 30, 101: -30},
        {100: 30, 102: 50, 104: -20, 106: 25},
        dict.fromkeys([100, 101, 103, 104, 105, 107, 108], -50),
        {100: 1e15, 105: 10},
        {20: 10},
    ],
)
def test_outliers_do_not_hide_each_other(outliers):
    found = flags(with_values(noise(), outliers))
    assert list(found) == list(outliers)
    assert all(flag.startswith("spike") for flag in found.values())


def test_an_outlier_in_the_first_rows_does_not_blind_it():
    assert flags(with_values(noise(), {5: 1e6, 40: 10})) == {5: "spike additive", 40: "spike additive"}


@pytest.mark.parametrize("rate", [0.5, 0.7, 0.9])
def test_a_jump_that_dies_away_is_decaying(rate):
    found = flags(noise() + 40 * (ROWS >= 100) * rate ** np.abs(ROWS - 100.0))
    assert min(found) == 100
    assert set(found.values()) == {"spike decaying"}


@pytest.mark.parametrize("height", [12, -12, 1e5])
@pytest.mark.parametrize("trend", [0, 3])
def test_a_step_is_one_shift_and_spikes_show_right_after(height, trend):
    for seed in range(10):
        values = noise(130, seed) + trend * ROWS[:130] + height * (ROWS[:130] >= 100)
        values[112] += 15
        assert flags(values) == {100: "shift level", 112: "spike additive"}


def test_a_long_dropout_is_two_shifts():
    assert flags((50 + noise()) * (np.abs(ROWS - 110) > 10)) == {100: "shift level", 121: "shift level"}


@pytest.mark.parametrize(
    "values",
    [
        np.sin(ROWS / 5),
        0.1 * ROWS - 10,
        np.abs(ROWS % 50 - 25.0),
        noise().cumsum(),
        noise() + 100 * (1 - 0.8 ** np.maximum(ROWS - 100, 0)),
        np.round(100.3 + 0.2 * noise()),
        with_values(np.full(200, 20.0), dict.fromkeys([60, 100, 150], 20.1)),
        with_values(np.zeros(200), dict.fromkeys([60, 100, 150], 1)),
    ],
    ids=["sine", "ramp", "triangle", "walk", "lag", "quantised", "last digit", "one count"],
)
def test_real_movement_is_not_flagged(values):
    assert flags(values) == {}


def test_a_constant_channel_has_spikes_and_steps_too():
    assert flags(with_values(5 + 5.0 * (ROWS >= 150), {100: 50})) == {100: "spike additive", 150: "shift level"}


@pytest.mark.parametrize(("gain", "most"), [(1, 1), (0.37, 25)])
def test_a_flicker_larger_than_the_smallest_move_is_learned(gain, most):
    flicker = np.tile([32.0] * 6 + [32.9962, 32.004], 200)
    assert len(flags(gain * np.concatenate([np.full(30, 32.0), [32.004], np.full(30, 32.0), flicker]))) <= most


def test_a_pause_on_a_wandering_signal_is_no_shift():
    seconds = np.concatenate([ROWS[:100], 5000 + ROWS[:100]])
    assert flags(noise() + 30 * np.sin(seconds / 100), seconds) == {}


def test_uneven_steps_on_a_steep_trend():
    seconds = np.random.default_rng(1).uniform(0.5, 3, 200).cumsum()
    assert flags(10 * seconds + with_values(noise(), {100: 15}), seconds) == {100: "spike additive"}


def test_stray_breaths_are_found_and_a_leap_in_noise_is_no_burst():
    hits = false = 0
    for seed in range(10):
        seconds, measured, truth = oxygen_uptake(seed)
        stray = set(np.flatnonzero((np.abs(measured - truth) > 1) & (seconds >= 570) & (seconds < 1200)))
        found = set(flags(measured, seconds))
        hits, false = hits + len(found & stray), false + len(found - stray)
    assert hits >= 0.95 * 140
    assert false <= 5


@pytest.mark.parametrize("channel", flight.CHANNELS.values())
def test_dropouts_on_flight_channels(channel):
    values, dropped = channel(0)
    spikes = [row for row, flag in flags(values).items() if flag.startswith("spike")]
    assert flight.jaccard(np.isin(np.arange(values.size), spikes), dropped) >= 0.95


@pytest.mark.parametrize(("gain", "offset", "pace"), [(1e-9, 0, 1), (-1e6, 0, 1e-3), (1, 1e7, 3600)])
def test_units_offset_and_pace_do_not_matter(gain, offset, pace):
    seconds, measured, _ = oxygen_uptake(3)
    assert flags(gain * measured + offset, pace * seconds) == flags(measured, seconds) != {}


@pytest.mark.parametrize("every", [1, 3, 7])
def test_flushing_flags_nothing_clean_and_makes_no_run_of_a_step(every):
    assert flags(noise(3000), flush_every=every) == {}
    assert list(flags(noise() + 100 * (ROWS >= 99), flush_every=every)) in ([], [99])


def test_a_gross_last_sample_is_unconfirmed():
    assert flags(with_values(noise(), {199: 100})) == {199: "spike unconfirmed"}


def test_clean_samples_pass_at_once_and_a_gross_spike_waits_for_two():
    stage, emitted, held = Spike(), [], []
    stage.emit = emitted.append
    for row, value in enumerate(with_values(noise(3000), {100: 100}).tolist()):
        stage.push(lone_sample(row, value))
        held.append(row + 1 - len(emitted))
    assert held[99:103] == [0, 1, 2, 0]
    assert np.mean(np.array(held) > 0) < 0.08


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.floats(-1e17, 1e17) | st.sampled_from([0.0, 1.0]), st.integers(1, 15)), max_size=8),
    st.sampled_from([0, 1, 5]),
)
def test_no_start_leaves_it_blind(runs, flush_every):
    start = [value for value, count in runs for _ in range(count)]
    stage, emitted = Spike(), []
    stage.emit = emitted.append
    for row, value in enumerate(start + with_values(noise(2500), {2490: 60}).tolist()):
        stage.push(lone_sample(row, value))
        if flush_every and row < len(start) and row % flush_every == 0:
            stage.flush()
    assert emitted[len(start) + 2490].has("spike")


def test_a_spike_right_after_an_unconfirmed_one():
    found = flags(with_values(noise(), {100: 100, 101: -100, 150: 10}), flush_every=100)
    assert found == {100: "spike unconfirmed", 101: "spike additive", 150: "spike additive"}


ON_A_BOARD = """
from gaugewatch.core.signal.detectors.spike import Spike
from gaugewatch.core.records import Sample
stage, emitted = Spike(), []
stage.emit = emitted.append
for row, value in enumerate(DATA):
    stage.push(Sample(None, None, (1772360100 + row) * 1000000, value))
stage.flush()
print(json.dumps([[row, k + " " + f["detail"]] for row, s in enumerate(emitted) for k, f in (s.flags or {}).items()]))
"""


def test_small_noise_on_a_high_level_on_micropython(micropython):
    values = 1780 + 0.01 * (with_values(noise(1500), {300: 9, 600: -15, 601: -15}) + 12 * (np.arange(1500) >= 900))
    expected = {300: "spike additive", 600: "spike repeated", 601: "spike repeated", 900: "shift level"}
    assert dict(micropython(ON_A_BOARD, values.tolist())) == flags(values) == expected


@pytest.mark.parametrize("unit", [1, 1000])
def test_dropouts_about_one_high_are_not_taken_for_the_last_digit(unit):
    values = np.round(1.013 + 0.0004 * noise(3000), 3) * unit
    values[100::100] = 0
    assert set(flags(values)) == set(range(100, 3000, 100))


def test_a_dropout_at_rest_does_not_hide_those_after_the_start():
    values = np.concatenate([np.zeros(200), np.round(np.arange(1000) / 5 + 0.1 * noise(1000), 1)])
    rows = [100, *range(400, 1200, 100)]
    values[rows] = 511.9
    assert {row for row, flag in flags(values).items() if "spike" in flag} == set(rows)


def test_a_burst_of_spikes_does_not_hide_later_ones_for_good():
    values = np.round(293 + 0.04 * noise(5000), 1)
    values[100:1000:15] += 10
    values[2500::300] += 10
    assert set(range(2500, 5000, 300)) <= set(flags(values))


def test_a_long_pause_among_the_first_samples_is_no_shift():
    seconds = np.r_[0:5, 200:260]
    assert flags(seconds + 0.1 * noise(len(seconds)), seconds) == {}


def test_a_quarter_of_the_readings_may_be_zeros_and_nonsense():
    random = np.random.default_rng(1)
    bad = (random.random(1500) < 0.25) & (np.arange(1500) > 30)
    junk = np.where(random.random(1500) < 0.6, 0, random.uniform(200, 400, 1500))
    found = np.isin(np.arange(1500), list(flags(np.where(bad, junk, np.round(90 + 0.6 * noise(1500))))))
    assert found[bad].mean() > 0.95 and found[~bad].mean() < 0.01


def test_a_fall_to_next_to_nothing_needs_less_than_a_spike():
    breaths = with_values(2200 + noise() * np.where(ROWS < 100, 500, 250), {99: 2200, 100: 80})
    assert flags(breaths) == {100: "spike additive"}
    assert flags(breaths + 5000) == {}


def test_a_dropout_as_a_channel_leaves_its_rest():
    values = np.r_[np.zeros(80), 30.3, 0, 31 + np.arange(40) * 1.2 + 0.3 * noise(40)]
    assert np.flatnonzero(offline.run({"x": values}).flagged("x", "spike")).tolist() == [81]
    assert flags(values) == {80: "shift level", 81: "spike additive"}


def test_known_dropouts_are_found_on_a_surface_that_swings_half_as_far():
    swings = np.convolve(noise(4004), np.ones(5) / 5**0.5, "valid") * 10 * (np.arange(4000) // 400 % 2)
    dropped = np.arange(4000) % 83 == 50
    spikes = [row for row, flag in flags(np.where(dropped, 41.9, np.round(85 + swings, 2))).items() if "spike" in flag]
    assert flight.jaccard(np.isin(np.arange(4000), spikes), dropped) >= 0.95
