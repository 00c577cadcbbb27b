"""Faults that last stand as one episode, values that mean nothing are missing, and common jumps are named."""

import json

import numpy as np
import pytest

from gaugewatch.core import checkpoint
from gaugewatch_hil.bench.tools import offline

ROWS = np.arange(3000)


def daily(seed=0):
    return 8.5 + 0.3 * np.sin(ROWS / 15) + np.random.default_rng(seed).normal(0, 0.02, ROWS.size)


def during(first, last):
    return (first <= ROWS) & (last > ROWS)


def story(result, kind="range"):
    return [(e["state"], e["detail"], e["elapsed"]) for e in result.events if e["kind"] == kind]


def run(values, states=(), first=0, **options):
    tables = {"defaults": options, "port": {"name": "file", "path": "none"}}
    return offline.run({"x": values}, ROWS[first : first + len(values)], tables, states)


def test_values_far_outside_are_one_episode_without_estimates():
    result = run(daily() + 4 * during(2000, 2100), treatment="blank")
    assert story(result) == [("raised", "outlying", 2000), ("cleared", "outlying", 2102)]
    assert np.array_equal(result.flagged("x", "range"), during(2000, 2100))
    for column in ("filtered", "treated"):
        assert np.array_equal(np.isnan(result.column("x", column)), during(2000, 2100))


def test_noise_many_times_the_usual_is_one_episode_also_inside_the_usual_range():
    wide = 50 * np.sin(ROWS / 100) + np.random.default_rng(1).normal(0, np.where(during(1900, 2050), 3, 0.05))
    result = run(wide)
    assert [entry[:2] for entry in story(result, "suspect")] == [("raised", "noisy"), ("cleared", "noisy")]
    assert result.flagged("x", "suspect")[1925:2050].all() and not result.flagged("x", "suspect")[2120:].any()


def test_a_frozen_value_far_outside_needs_no_long_history():
    result = run(np.where(ROWS < 60, daily(), 85.0)[:400])
    assert result.flagged("x", "range")[64:].all()  # and a dead sensor never becomes normal


@pytest.mark.parametrize(("options", "rows"), [({}, 150), ({"gross": 20}, 20)])
def test_time_lowers_an_alarm_to_a_doubt_and_no_further(options, rows):
    result = run(daily() + 4 * during(1000, 3000), **options)
    assert np.array_equal(result.flagged("x", "range"), during(1000, 1000 + rows))
    assert np.array_equal(result.flagged("x", "suspect"), during(1000 + rows, 3000))
    assert [e.get("reason") for e in result.events if e["kind"] == "range"] == [None, "lasted"]
    assert result.pipeline.standing() == {"x": ["suspect"]}


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (daily() + 4 * during(2000, 2100), {"gross": False}),
        (daily() + 4 * during(2000, 2100), {"detector": "none"}),
        (daily() + 4 * during(2000, 2100), {"max": 14}),
        (daily() + 4 * during(100, 3000), {}),
        (daily() + np.maximum(0, ROWS - 2000) / 100, {}),
        (daily() + 100 * (ROWS % 400 == 399), {}),
    ],
    ids=["off", "no detector", "within a stated limit", "short history", "warm-up", "single spikes"],
)
def test_what_is_no_gross_fault(values, options):
    assert story(run(values, **options)) == []


def test_it_stands_across_a_restart_until_it_is_accepted():
    values = daily() + 4 * during(2000, 3000)
    before = run(values[:2050]).pipeline

    def saved():
        return json.loads(json.dumps([checkpoint.episode_state(before), checkpoint.learned_state(before)]))

    after = run(values[2050:2100], saved(), 2050)
    assert story(after) == [] and after.flagged("x", "range").all()
    assert before.accept("x") and not before.accept("x")
    assert [entry[0] for entry in story(run(values[2050:2100], saved(), 2050))] == ["cleared"]


def test_a_new_gain_starts_the_range_afresh():
    state = json.loads(json.dumps(checkpoint.learned_state(run(daily()).pipeline)))
    assert story(run(10 * daily()[:100], [state])) != []
    assert story(run(daily()[:100], [state], gain=10)) == []


@pytest.mark.parametrize("extreme", [32767, -32768, 65535, 6553.5, -327.68, 2147483647, 4294967295])
def test_the_extremes_of_integers_are_missing(extreme):
    values = daily()[:100]
    values[[0, 1, 50]] = extreme
    result = run(values)
    assert np.flatnonzero(result.flagged("x", "missing")).tolist() == [0, 1, 50]
    assert np.nanmax(result.column("x", "filtered")) < 9
    assert not run(values, sentinels=[-1.0]).flagged("x", "missing").any()


def test_a_counter_that_reaches_an_extreme_by_itself_is_not_missing():
    assert run((65500 + ROWS[:100]) % 65536).events == []


@pytest.mark.parametrize("wild", [[0], [1], [0, 1], [4]])
def test_wild_first_values_are_flagged_and_spoil_nothing(wild):
    values = np.random.default_rng(2).normal(20, 0.1, 60)
    values[wild] = 3900
    result = run(values)
    assert np.flatnonzero(result.flagged("x", "spike")).tolist() == wild
    assert np.nanmax(np.abs(result.column("x", "filtered") - 20)) < 0.3


@pytest.mark.parametrize("way", [[0.5], [0.3, 0.7], [0.2, 0.4, 0.8], [-0.8], [0.5, 1.2, 2.0, 2.9]])
@pytest.mark.parametrize("height", [3, -40])
def test_a_step_over_several_samples_is_one_shift(way, height):
    values = np.random.default_rng(3).normal(100 + height * np.r_[np.zeros(100), way, np.ones(60)], 0.05)
    result = run(values)
    assert [(e["kind"], e["elapsed"]) for e in result.events if e["kind"] != "suspect"] == [("shift", 100)]
    assert result.flagged("x", "suspect")[105:].all()


def breaths():
    columns = dict(zip("abcd", np.random.default_rng(4).normal(10, 0.1, (4, 300)), strict=True))
    for name in "abc":
        columns[name][100] += 5
    columns["d"][200] += 5
    return columns


@pytest.mark.parametrize("detector", ["spike", "hampel"])
def test_a_spike_names_the_channels_that_jumped_with_it(detector):
    events = offline.run(breaths(), tables={"defaults": {"detector": detector}}).events
    named = {event["channel"]: event.get("also_jumped") for event in events if event["value"] > 14}
    assert named == {"a": ["b", "c"], "b": ["a", "c"], "c": ["a", "b"], "d": None}


@pytest.mark.parametrize(("setting", "left"), [(True, "d"), (3, "abcd")])
def test_common_spikes_can_be_dropped_and_are_then_followed(setting, left):
    result = offline.run(breaths(), tables={"defaults": {"drop_common": setting}})
    assert "".join(event["channel"] for event in result.events) == left
    assert (result.column("a", "filtered")[100] > 14) == (left == "d")


def test_a_past_fault_does_not_blind_the_detector():
    values = np.random.default_rng(5).normal(21, 0.1, 3000)
    values[500:600] = np.random.default_rng(6).uniform(0, 1000, 100)
    values[800::100] += 1.2
    assert run(values).flagged("x", "spike")[800::100].all()


def test_thrashing_is_found_after_a_short_history():
    random = np.random.default_rng(7)
    assert run(np.r_[random.normal(21, 0.05, 100), random.uniform(0, 60, 100)]).flagged("x", "range")[120:].all()
