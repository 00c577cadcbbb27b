"""Each type of signal is recognised from the data alone, and then gives no false flag and no invented estimate."""

import json

import numpy as np
import pytest

from gaugewatch import config
from gaugewatch.core import checkpoint
from gaugewatch.core.signal.names import hint_of
from gaugewatch.errors import UsageError
from gaugewatch_hil.bench.tools import offline

ROWS = np.arange(1500)
random = np.random.default_rng(3)
NORTH = np.round(random.normal(0, 8, 1500) % 360, 1)
RAIN = np.round(random.gamma(0.6, 3, 1500) * (np.convolve(random.random(1500) < 0.03, np.ones(4), "same") > 0), 1)
RAIN[:20] = 0
PULSES = (60000 + random.integers(15, 35, 1500).cumsum()) % 65536
SET_POINT = np.repeat(random.choice([800.0, 1250, 1500, 2200, 3000], 30), 50)
POLLED = np.repeat(np.round(50 + 10 * np.sin(np.arange(150) / 9) + random.normal(0, 1, 150), 2), 10)
PEDAL = np.round(14.1 + np.maximum(0, 40 * np.sin(ROWS / 7) * (ROWS // 44 % 2) + random.normal(0, 4, 1500) - 15), 1)


def run(values, name="x", **options):
    return offline.run({name: values}, ROWS[: len(values)], {"channel": {name: options}})


def kinds(result, since=0):
    return [event["kind"] for event in result.events if event["elapsed"] >= since]


@pytest.mark.parametrize(
    ("values", "signal_type", "known_by"),
    [
        (NORTH, "angle", 0),
        ((NORTH + 360) % 360 - 180, "angle", 0),
        (RAIN, "bursts", 0),
        (PEDAL, "bursts", 400),
        (PULSES, "counter", 0),
        (ROWS % 60, "counter", 0),
        (SET_POINT, "state", 200),
        (ROWS // 70 % 2, "state", 0),
        (POLLED, "held", 0),
    ],
    ids=["north", "signed angle", "rain", "pedal", "wrapping counter", "clock", "set point", "switch", "polled"],
)
def test_is_recognised_without_a_name_and_left_alone(values, signal_type, known_by):
    result = run(values)
    assert result.pipeline.signal_types() == {"x": signal_type}
    assert kinds(result, known_by) == []
    if signal_type != "angle":
        assert np.array_equal(result.column("x", "filtered")[400:], values[400:])


@pytest.mark.parametrize(
    "values",
    [
        random.normal(180, 40, 1500),
        np.where(ROWS % 100 == 50, 0.0, random.normal(350, 0.5, 1500)),
        np.round(20 + 3 * np.sin(ROWS / 200)),
        np.round(random.normal(0, 0.5, 1500)),
        np.round(90 - 60 * np.exp(-ROWS / 200) + random.normal(0, 0.4, 1500)),
    ],
    ids=["within a turn", "dropouts near 360", "coarse", "flicker about zero", "warm-up"],
)
def test_a_measurement_that_looks_like_something_else_stays_one(values):
    assert run(values).pipeline.signal_types() == {}


def test_an_angle_is_smoothed_and_judged_the_short_way_round():
    values = NORTH.copy()
    values[700] = 170
    result = run(values)
    assert [(event["kind"], event["elapsed"]) for event in result.events] == [("spike", 700)]
    estimate = result.column("x", "filtered")
    assert estimate.min() >= 0 and estimate.max() <= 360
    assert np.sqrt(np.mean(((estimate + 180) % 360 - 180)[20:] ** 2)) < 4  # the readings have 8


def test_a_period_makes_an_angle_of_a_shaft_that_keeps_turning():
    truth = 7.3 * ROWS
    result = run(random.normal(truth, 0.5) % 100, period=100)
    assert kinds(result) == []
    assert np.abs((result.column("x", "filtered") - truth + 50) % 100 - 50)[20:].max() < 2


@pytest.mark.parametrize(
    ("values", "row", "value"), [(PULSES, 600, 0), (RAIN, 600, -50), (SET_POINT, 620, 99999), (POLLED, 604, 500)]
)
def test_what_is_against_its_signal_type_is_still_a_spike(values, row, value):
    assert np.flatnonzero(run(np.where(row == ROWS, value, values)).flagged("x", "spike")).tolist() == [row]


def test_a_wrong_poll_is_one_event_and_flagged_for_as_long_as_it_is_held():
    result = run(np.where(ROWS // 10 == 70, 99.0, POLLED))
    assert kinds(result) == ["spike"]
    assert np.flatnonzero(result.flagged("x", "spike")).tolist() == list(range(700, 710))


def test_a_counter_with_a_period_may_wrap_but_not_reset():
    values = np.where(ROWS < 900, PULSES, PULSES - PULSES[900])
    assert kinds(run(values)) == []
    assert kinds(run(values, signal="counter", period=65536)) == ["shift"]


def test_the_config_overrides_what_the_data_says():
    assert "spike" in kinds(run(RAIN, signal="measurement"))
    assert kinds(run(SET_POINT, signal="state")) == []
    with pytest.raises(UsageError, match=r"channel.x.signal.*angle"):
        config.settings_from({"channel": {"x": {"signal": "angel"}}})
    with pytest.raises(UsageError, match=r"channel.x.period"):
        config.settings_from({"channel": {"x": {"signal": "state", "period": 3}}})


def test_a_name_helps_but_the_data_has_the_last_word():
    assert kinds(run(SET_POINT, "speed_SP")) == []
    assert run(random.normal(1000, 1, 300), "heading").pipeline.signal_types() == {}
    assert run(random.normal(1000, 1, 300), "total pressure").pipeline.signal_types() == {}


@pytest.mark.parametrize(
    ("name", "unit", "hint"),
    [("WindDir", "", "angle"), ("WindDir_SD", "", ""), ("E1", "kWh", "counter"), ("drain", "", ""), ("", "", "")],
)
def test_names_count_by_whole_words(name, unit, hint):
    assert hint_of(name, unit) == hint


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("x", np.maximum(0, 800 * np.sin(ROWS / 40) + random.normal(0, 10, 1500) * (np.sin(ROWS / 40) > 0))),
        ("rpm", random.normal(1500, 5, 1500) * (ROWS < 700)),
        ("x", np.round(-1.2 + np.where(ROWS < 500, np.sin(ROWS / 9) + 2, 2 * 0.8 ** np.abs(ROWS - 500.0)), 5)),
    ],
    ids=["night", "engine off", "run down"],
)
def test_resting_is_not_stuck(name, values):
    assert not {"stuck", "range"} & set(kinds(run(values, name)))


def test_a_sensor_that_drops_dead_to_zero_is_stuck_for_good():
    result = run(random.normal(20, 0.1, 1500) * (ROWS < 300))
    assert result.flagged("x", "stuck")[330:].all()


def test_a_weekly_reading_in_a_daily_file_is_sparse_until_it_ceases():
    values = np.where((ROWS % 7 == 0) & (ROWS < 1000), random.normal(5, 0.1, 1500), np.nan)
    result = run(values)
    assert result.pipeline.signal_types() == {"x": "sparse"}
    story = [(event["state"], event["elapsed"]) for event in result.events]
    assert story == [("raised", 1), ("cleared", 28), ("raised", 1019)]


def test_a_channel_that_starts_to_fail_most_of_the_time_is_not_sparse():
    result = run(np.where((ROWS > 600) & (ROWS % 7 > 0), np.nan, random.normal(5, 0.1, 1500)))
    assert result.pipeline.standing() == {"x": ["missing"]}


def test_signal_types_outlast_a_restart():
    tables = {"port": {"name": "file", "path": "none"}}
    before = offline.run({"a": SET_POINT, "b": PEDAL, "c": NORTH}, ROWS, tables).pipeline
    state = json.loads(json.dumps(checkpoint.learned_state(before), allow_nan=False))
    after = offline.run({"a": SET_POINT[:200], "b": PEDAL[:200], "c": NORTH[:200]}, ROWS[:200], tables, [state])
    assert after.events == []
    assert after.pipeline.signal_types() == {"a": "state", "b": "bursts", "c": "angle"}


def test_replay_says_what_it_took(cli, tmp_path):
    table = np.c_[ROWS, NORTH, RAIN, random.normal(size=1500)]
    np.savetxt(tmp_path / "in.csv", table, "%.6g", ",", header="time,a,b,c", comments="")
    assert cli("replay", tmp_path / "in.csv")[1].endswith("override this):\n  a: angle\n  b: bursts\n")


def level(mean, sigma, seed=0):
    return np.round(np.random.default_rng(seed).normal(mean, sigma, 1500), 2)


def changed(values, *changes):
    values = np.array(values, float)
    for first, last, value in changes:
        values[first:last] = value
    return values


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("brake", level(80, 0.2)),
        ("x", changed(level(21, 0.1), *[(row, row + 40, -127) for row in range(200, 900, 150)])),
        ("x", changed(level(300, 1), (5, 6, 2))),
        ("x", changed(level(230, 1), (0, 1, -127))),
        ("x", changed(level(21, 0.1), (0, 5, 85))),
        ("x", np.repeat(level(50, 0.3)[:75], 20)),
        ("rain", RAIN),
        ("rpm", level(1500, 8) * (ROWS // 250 % 2 == 0)),
    ],
    ids=["a name alone", "recurring fault", "early dropout", "wild first", "wild start", "slow poll", "rain", "engine"],
)
def test_no_signal_type_hides_a_gross_fault(name, values):
    result = run(changed(values, (1100, 1200, 25_000 + level(0, 1)[:100])), name)
    assert (result.flagged(name, "range") | result.flagged(name, "spike"))[1100:1200].all()


def test_a_reading_outside_the_turn_is_no_direction():
    assert np.flatnonzero(run(changed(NORTH, (700, 701, 999)), "dir").flagged("dir", "spike")).tolist() == [700]


def test_radians_and_treatments_go_the_short_way_round():
    values = np.where(ROWS % 50 == 25, np.nan, np.radians(NORTH))
    for treatment in ("interpolate", "median"):
        result = run(values, "heading", treatment=treatment)
        assert np.nanmin(np.cos(result.column("heading", "filtered"))) > 0.8
        assert np.cos(result.column("heading", "treated")).min() > 0.8


@pytest.mark.parametrize("values", [np.round(20 + 1.94 * ROWS), np.round(5000 + 0.0193 * ROWS, 2)])
def test_rounding_on_a_clean_ramp_is_no_shift(values):
    assert kinds(run(values, signal="measurement")) == []


def test_a_counter_that_reads_zero_for_a_while_is_suspect_and_flagged_when_it_leaps_back():
    result = run(changed(50_000 + 3 * ROWS, (600, 700, 0)))
    assert np.flatnonzero(result.flagged("x", "suspect")).tolist() == list(range(602, 700))
    assert np.flatnonzero(result.flagged("x", "shift")).tolist() == [700]


@pytest.mark.parametrize("values", [changed(np.full(1500, 1013), (300, 301, 1120), (600, 1500, 900)), NORTH > 180])
def test_a_quiet_channel_gets_no_estimate_between_its_levels(values):
    assert np.abs(run(values * 1.0).column("x", "filtered") - values)[20:].max() < 0.01


def test_north_is_no_dropout():
    assert (
        kinds(run(np.round((np.random.default_rng(1).normal(0, 12, 1500) + 25 * np.sin(ROWS / 40)) % 360), "dir")) == []
    )
