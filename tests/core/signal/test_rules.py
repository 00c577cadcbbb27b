"""Each rule has a case that it alone decides, and real changes draw no alarm."""

import json

import numpy as np
import pytest

from gaugewatch.core import checkpoint
from gaugewatch.core.records import FAULTY, GOOD, INVALID, SPIKE, SUSPECT
from gaugewatch.core.signal.rules import RULES
from gaugewatch_hil.bench.tools import offline

ROWS = np.arange(3000)
QUARTER_HOUR, ONSET = 900, 2000


def wave(seed=0, level=8.5):
    """A day in 96 readings, between 8.2 and 8.8."""
    return level + 0.3 * np.sin(ROWS * 2 * np.pi / 96 + seed) + np.random.default_rng(seed).normal(0, 0.01, ROWS.size)


def since(row=ONSET):
    return row <= ROWS


def becomes(value, values=None):
    return np.where(since(), value, wave() if values is None else values)


def surge(height, rise):
    return height * np.clip((ROWS - ONSET + 1) / rise, 0, 1) * np.exp(-np.maximum(ROWS - ONSET - rise, 0) / 40)


def wind():
    gusts = np.convolve(np.random.default_rng(1).normal(size=3049), np.ones(50) / 50**0.5, "valid")
    return np.round(np.maximum(0, 5 + 2 * gusts), 2)


def noise(sigma, first=ONSET, last=3000):
    return np.random.default_rng(9).normal(0, sigma, ROWS.size) * (since(first) & ~since(last))


def run(x, others=None, interval=QUARTER_HOUR, name="x", states=(), first=0, **options):
    """`others` is added to each of three further channels."""
    columns = {name: x}
    if others is not None:
        columns |= {f"other{i}": (wave(i) + others)[first:][: len(x)] for i in (1, 2, 3)}
    tables = {"channel": {name: options}, "port": {"name": "file", "path": "none"}}
    return offline.run(columns, interval * (first + np.arange(len(x))), tables, states)


def lasting(sample):
    return {
        f"{kind} {flag['detail']}"
        for kind, flag in (sample.flags or {}).items()
        if kind not in ("spike", "shift", "gap")
    }


def flags_in(result, first=0, last=None, name="x"):
    return {" and ".join(sorted(lasting(sample))) for sample in result.samples[name][first:last]}


SLOW = 50 * np.sin(ROWS / 100) + np.random.default_rng(1).normal(0, 0.05, ROWS.size)
# By rule: the run, the rows that show it, their flag and their verdict.
CASES = {
    "no_value": (lambda: run(becomes(np.nan)), (2000, 3000), "missing empty", INVALID),
    "error_code": (lambda: run(becomes(-9999)), (2000, 3000), "missing sentinel", INVALID),
    "below_min": (lambda: run(wave() - 2 * since(), min=7, warn_min=8), (2000, 3000), "range low", INVALID),
    "above_max": (lambda: run(wave() + 2 * since(), max=10, warn_max=9), (2000, 3000), "range high", INVALID),
    "impossible": (lambda: run(wave() + 7 * since(), unit="pH"), (2000, 3000), "range impossible", INVALID),
    "below_warn_min": (lambda: run(wave() - 5 * (ROWS < 99), warn_min=8), (0, 99), "range warn_low", GOOD),
    "above_warn_max": (lambda: run(wave() + 5 * (ROWS < 99), warn_max=9), (0, 99), "range warn_high", GOOD),
    "frozen": (lambda: run(becomes(wave()[ONSET - 1])), (2025, 3000), "stuck constant", FAULTY),
    "at_rest_for_days": (lambda: run(becomes(0, wind())), (2520, 3000), "stuck constant", FAULTY),
    "at_rest_for_long": (lambda: run(becomes(0, wind())), (2125, 2500), "suspect flat", SUSPECT),
    "dropped_to_zero": (lambda: run(becomes(0, 9000 + 7 * ROWS)), (2002, 2400), "suspect flat", SUSPECT),
    "step_far_outside": (lambda: run(wave() + 4 * since(), 4 * since()), (2000, 3000), "range outlying", FAULTY),
    "lone_surge": (lambda: run(wave() + surge(12, 8), 0), (2002, 2100), "range outlying", FAULTY),
    "erratic": (lambda: run(SLOW + noise(3)), (2250, 3000), "range noisy", FAULTY),
    "lone_drift": (lambda: run(wave() + 0.03 * (ROWS - ONSET) * since(), 0), (2100, 3000), "suspect drift", SUSPECT),
    "doubtful_step": (lambda: run(wave() + 4 * since(), 4 * since(), 1), (2000, 3000), "suspect offset", SUSPECT),
    "old_surge": (
        lambda: run(wave() + 12 * np.clip((ROWS - ONSET) / 8, 0, 1), 0, gross=50),
        (2060, 3000),
        "suspect offset",
        SUSPECT,
    ),
    "new_level": (lambda: run(wave() - 0.5 * since(2040), 0), (2040, 3000), "suspect offset", SUSPECT),
    "noisy": (lambda: run(SLOW + noise(3)), (2060, 2150), "suspect noisy", SUSPECT),
}


def test_every_rule_has_a_case():
    assert list(CASES) == [rule[0] for rule in RULES]


@pytest.mark.parametrize("rule", CASES)
def test_a_rule_decides_its_case(rule):
    make, (first, last), flag, verdict = CASES[rule]
    result = make()
    assert flags_in(result, first, last) == {flag}
    assert {sample.verdict for sample in result.samples["x"][first:last]} - {SPIKE} == {verdict}
    assert first < ONSET or flags_in(result, 0, ONSET) == {""}


@pytest.mark.parametrize("rule", [name for name, case in CASES.items() if case[3] in (SUSPECT, FAULTY)])
def test_a_lasting_flag_goes_on_across_a_restart_without_a_new_event(rule, monkeypatch):
    make, (first, last), flag, _ = CASES[rule]
    stop, whole = (first + last) // 2, run

    def with_a_restart(x, *more, **options):
        before = whole(x[:stop], *more, **options).pipeline
        states = [checkpoint.episode_state(before), checkpoint.learned_state(before)]
        return whole(x[stop:last], *more, states=json.loads(json.dumps(states, allow_nan=False)), first=stop, **options)

    monkeypatch.setitem(globals(), "run", with_a_restart)
    result = make()
    assert flags_in(result) == {flag}
    assert not [e for e in result.events if e["channel"] == "x" and e["kind"] in flag and e["state"] != "reminder"]


@pytest.mark.parametrize(
    ("values", "bad"),
    [(wave() + 4 * since(), FAULTY), (becomes(8.4), FAULTY), (wave() - 0.5 * since(2040), SUSPECT)],
    ids=["outlying", "stuck", "suspect"],
)
def test_filter_and_treatment_take_the_same_values_for_bad(values, bad):
    result = run(values, treatment="blank")
    assert result.samples["x"][-1].verdict == bad
    for column in ("filtered", "treated"):
        assert np.array_equal(np.isnan(result.column("x", column))[2100:], result.column("x", "verdict")[2100:] > SPIKE)


@pytest.mark.parametrize("value", [0.0, -40.0, 7999.0, 0.0238])
def test_dead_from_the_start(value):
    result = run(np.where(ROWS < 600, value, wave())[:700], interval=1)
    assert np.flatnonzero(result.flagged("x", "suspect")).tolist() == list(range(99, 600))


@pytest.mark.parametrize(
    ("name", "options"), [("x", {"stuck": False}), ("x", {"signal": "state"}), ("setpoint", {}), ("rain", {})]
)
def test_what_may_be_constant(name, options):
    assert run(np.zeros(400), name=name, **options).events == []


def test_a_name_only_puts_the_doubt_off():
    assert flags_in(run(np.zeros(1000), name="rain"), 520, name="rain") == {"suspect flat"}


@pytest.mark.parametrize("interval", [1, QUARTER_HOUR])
def test_a_name_does_not_hide_a_sensor_that_dies_alone(interval):
    found = [flags_in(run(becomes(0), 0, interval, name), ONSET, name=name) for name in ("coolant", "coolant_flow")]
    assert found[0] == found[1] == {"range outlying", "range outlying and stuck constant"}


def test_with_no_other_channel_to_ask_a_stop_is_suspect():
    assert flags_in(run(becomes(0), interval=1, name="flow"), ONSET, name="flow") == {"suspect offset"}


def test_a_step_across_missing_rows_stands_until_the_step_back():
    values = wave() - 0.5 * (since(2040) & ~since(2800))
    values[2034:2040] = values[2795:2800] = np.nan
    assert np.flatnonzero(run(values).flagged("x", "suspect")).tolist() == list(range(2040, 2795))


def test_a_step_most_of_the_way_back_lowers_the_alarm_and_a_new_fault_raises_it():
    result = run(wave() + 10 * since() - 8 * since(2200) + 9 * since(2600))
    assert flags_in(result, 2200, 2600) == {"suspect offset"}
    assert flags_in(result, 2000, 2200) == flags_in(result, 2600) == {"range outlying"}
    assert [e.get("reason") for e in result.events if e["kind"] == "range" and e["state"] == "cleared"] == ["receded"]


def test_a_fault_that_comes_again_is_an_alarm_again():
    dead = since(1200) & (ROWS // 200 % 2 == 0)
    assert np.array_equal(run(np.where(dead, 0, wave())).flagged("x", "range"), dead)


@pytest.mark.parametrize("rule", ["new_level", "noisy", "at_rest_for_long", "dropped_to_zero", "lone_drift"])
def test_a_doubt_can_be_accepted(rule, monkeypatch):
    make, (_, last), _, _ = CASES[rule]
    stop, whole = last - 30, run

    def accepted(x, *more, **options):
        before = whole(x[:stop], *more, **options).pipeline
        assert before.accept("x")
        states = json.loads(json.dumps([checkpoint.episode_state(before), checkpoint.learned_state(before)]))
        return whole(x[stop:last], *more, states=states, first=stop, **options)

    monkeypatch.setitem(globals(), "run", accepted)
    result = make()
    assert flags_in(result) == {""}
    assert [(e["state"], e["reason"]) for e in result.events if e["kind"] == "suspect"] == [("cleared", "accepted")]


@pytest.mark.parametrize("rise", [6, 20, 100])
def test_a_flood_that_other_channels_share_is_no_fault(rise):
    assert flags_in(run(wave() + surge(100, rise), surge(-50, rise))) == {""}


def test_operating_points_are_learned_at_the_second():
    load = np.repeat([0.0, 5, 12, 0, 12, 5], 500)
    result = run(wave() + load, load, 1)
    assert flags_in(result, 500, 1000) == {"suspect offset"}
    assert flags_in(result, 1000) == {""}


def test_a_control_surface_that_swings_after_a_long_rest_is_not_replaced():
    values = np.round(85 + noise(0.01, 0) + noise(2, ONSET, ONSET + 120) + 18 * (since(100) & ~since(160)), 2)
    result = run(values, interval=1, treatment="interpolate")
    assert not result.flagged("x", "range")[ONSET:].any()
    assert np.mean(result.column("x", "treated")[ONSET:] == values[ONSET:]) > 0.99


def test_a_night_of_zeros_does_not_excuse_a_frozen_day():
    power = np.maximum(0, 3000 * np.sin(ROWS * np.pi / 144) * np.random.default_rng(2).normal(1, 0.1, ROWS.size))
    power[2080:2200] = power[2080]
    assert np.flatnonzero(run(power, interval=300).flagged("x", "stuck")).tolist() == list(range(2104, 2200))


def test_a_counter_that_starts_again_each_day_is_doubted_once():
    total = np.maximum(0, ROWS % 96 - 30) * 17.0
    assert flags_in(run(total, name="energy"), 130, name="energy") == {""}


@pytest.mark.parametrize(
    ("name", "unit", "value", "options", "is_impossible"),
    [
        ("t", "°C", -300, {}, True),
        ("t", "°C", -300, {"min": -400}, False),
        ("delta_t", "°C", -300, {}, False),
        ("soil moisture", "%", -10, {}, True),
        ("grade", "%", -10, {}, False),
        ("x", "%RH", 255, {}, True),
        ("x", "%RH", 103, {}, False),
        ("pH", "", 80, {}, True),
        ("x", "", -300, {}, False),
    ],
)
def test_what_is_possible_goes_by_the_unit(name, unit, value, options, is_impossible):
    result = run([value], name=name, unit=unit, **options)
    assert flags_in(result, name=name) == {"range impossible" if is_impossible else ""}


def test_on_a_mature_channel_an_alarm_stands_as_long_as_the_history_against_it():
    result = run(wave() + 4 * since(1200))
    assert (flags_in(result, 1200, 2400), flags_in(result, 2400)) == ({"range outlying"}, {"suspect offset"})


def test_a_machines_first_start_is_no_alarm():
    assert flags_in(run(1480 * since() + noise(2, 0), interval=1, name="rpm"), ONSET, name="rpm") == {"suspect offset"}


@pytest.mark.parametrize(
    ("values", "onset"),
    [
        (np.where(since(1995) & ~since(), np.nan, 20 + noise(0.1, 0) + 2 * since()), ONSET),
        (np.round(20 + noise(0.3, 0)) + 7 * since(), ONSET),
        (20 + noise(0.1, 0) + 4 * since(90), 90),
    ],
    ids=["across missing rows", "coarse", "short history"],
)
def test_a_step_in_steady_noise_is_suspect(values, onset):
    result = run(values, interval=10)
    assert flags_in(result, onset) == {"suspect offset"}


def test_an_unnamed_total_that_reads_zero_at_night_is_flagged_through_the_night():
    sun = np.sin(ROWS * 2 * np.pi / 96)
    result = run(np.where(sun > 1e-6, 1e4 + np.cumsum(sun.clip(0)), 0))
    flagged = np.array([bool(sample.flags) for sample in result.samples["x"]])
    assert flagged[sun <= 1e-6].mean() > 0.9 and flagged[sun > 0.3].mean() < 0.01


def test_an_alarm_that_fades_but_stays_outside_the_range_goes_on_as_a_doubt():
    result = run(wave() + since() * (0.42 + 4 * np.exp(-np.abs(ROWS - ONSET) / 50)))
    assert "" not in flags_in(result, ONSET)
    assert flags_in(result, 2500) <= {"suspect offset"}


def test_a_probe_that_keeps_leaping_out_and_back_does_not_teach_that_as_normal():
    random = np.random.default_rng(4)
    wild = since(1200) & (np.convolve(random.random(ROWS.size) < 0.04, np.ones(14), "same") > 0)
    result = run(wave() + wild * (20 + random.normal(0, 0.02, ROWS.size)), 0)
    assert (result.column("x", "verdict")[wild] >= SUSPECT).all()
