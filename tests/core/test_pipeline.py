import json

import numpy as np
import pytest

from gaugewatch import config
from gaugewatch.core import checkpoint
from gaugewatch.core.channel_table import MAX_CHANNELS
from gaugewatch.core.messages.events import encode, topic
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import Reading
from gaugewatch_hil.bench.tools import offline


def noise(count=400, seed=1):
    return 20 + np.random.default_rng(seed).normal(0, 0.1, count)


def story(result):
    return [(event["kind"], event["state"], event["elapsed"]) for event in result.events]


def test_missing_is_one_episode_and_keeps_the_raw_value():
    x = noise()
    x[100:140:2], x[101:140:4] = np.nan, -9999
    result = offline.run({"x": x}, range(400))
    assert story(result) == [("missing", "raised", 100), ("missing", "cleared", 141)]
    assert result.column("x", "raw")[101] == -9999
    assert np.array_equal(result.flagged("x", "missing"), np.isnan(x) | (x == -9999))


def test_range_is_judged_after_gain_and_offset():
    x = noise()
    x[200] = 30
    result = offline.run(
        {"ch1": x}, tables={"channel": {"p": {"column": "ch1", "gain": 2, "offset": 1, "max": 50, "unit": "bar"}}}
    )
    raised = result.events[0]
    assert [raised[key] for key in ("channel", "kind", "value", "raw", "unit")] == ["p", "range", 61, 30, "bar"]
    assert np.nanmax(result.column("p", "filtered")) < 42


def test_overload_and_infinity_are_out_of_range_and_valid_json():
    x = noise()
    x[[50, 150]] = 9.9e37, np.inf
    result = offline.run({"x": x})
    assert list(np.flatnonzero(result.flagged("x", "range"))) == [50, 150]
    for event in result.events:
        json.loads(encode(event, "d", "s", 1), parse_constant=pytest.fail)


def test_a_frozen_sensor_is_stuck():
    x = noise()
    x[200:300] = x[200]
    assert story(offline.run({"x": x}, range(400))) == [("stuck", "raised", 224), ("stuck", "cleared", 300)]


@pytest.mark.parametrize(
    "x", [np.zeros(3000), np.round(noise(3000) / 0.35), np.round(np.sin(np.arange(3000) / 300) * 20)]
)
def test_constant_and_coarse_channels_are_not_stuck(x):
    assert not offline.run({"x": x}).flagged("x", "stuck").any()


def test_a_pause_and_a_clock_jump_are_gaps_but_uneven_steps_are_not():
    steps = np.random.default_rng(2).choice([0, 1, 2, 3, 6], 400).astype(float)
    steps[100], steps[300] = 120, -1e4
    result = offline.run({"x": noise()}, 1e6 + np.cumsum(steps))
    assert list(np.flatnonzero(result.flagged("x", "gap"))) == [100, 300]
    assert [e["detail"] for e in result.events if e["state"] == "raised"] == ["pause", "clock_back"]
    assert np.abs(result.column("x", "filtered") - 20).max() < 0.5


def test_a_new_rate_is_learned():
    result = offline.run({"x": noise()}, np.cumsum([1] * 100 + [60] * 300))
    assert result.flagged("x", "gap").sum() == 2


def test_a_spike_is_one_event_and_a_step_is_followed():
    x = noise()
    x[100] += 5
    x[200:] += 5
    result = offline.run({"x": x}, range(400))
    assert story(result) == [("spike", "raised", 100), ("shift", "raised", 200), ("suspect", "raised", 200)]
    assert np.abs(result.column("x", "filtered")[215:] - 25).max() < 0.5


def test_reminders_and_every_sample():
    x = noise(1000)
    x[100:700] = np.nan
    reminded = offline.run({"x": x}, range(1000), {"events": {"remind": 250}})
    assert [entry[1:] for entry in story(reminded)] == [
        ("raised", 100),
        ("reminder", 350),
        ("reminder", 600),
        ("cleared", 702),
    ]
    assert len(offline.run({"x": x}, range(1000), {"events": {"every_sample": True}}).events) == 601


def test_an_episode_goes_on_across_a_restart():
    x = noise()
    x[200:300] = x[200]
    before = offline.run({"x": x[:250]}, range(250))
    state = json.loads(json.dumps(checkpoint.episode_state(before.pipeline)))
    assert story(offline.run({"x": x[250:]}, range(250, 400), states=[state])) == [("stuck", "cleared", 300)]


def test_a_channel_that_goes_quiet_does_not_hold_rows_for_ever():
    rows = []
    pipeline = Pipeline(config.settings_from({"defaults": {"filter": "hybrid"}}), lambda _: None, rows.append)
    for i, value in enumerate(noise(2000)):
        pipeline.feed("p", Reading(("a", "b") if i < 50 else ("a",), [value, value]), i)
    assert len(rows) > 1950
    assert [row.clock for row in rows] == list(range(len(rows)))


def test_ports_do_not_share_channels():
    pipeline = Pipeline(config.settings_from({"port": [{"path": "a"}, {"path": "b"}]}), print)
    for port in ("port2", "port1"):
        pipeline.feed(port, Reading(("ch1", "x"), [1.0, 2.0]), 0)
    assert sorted(pipeline.channels) == ["port1.ch1", "port1.x", "port2.ch1", "x"]


def test_channels_beyond_the_limit_are_counted():
    result = offline.run({f"c{i}": [1, 2] for i in range(MAX_CHANNELS + 3)})
    assert (len(result.samples), result.pipeline.refused_values) == (MAX_CHANNELS, 6)


def test_names_stay_one_topic_level():
    assert topic("a/b", "flag", "VO2/kg #1+ 5%\0 °C") == "gaugewatch/a%2Fb/flag/VO2%2Fkg %231%2B 5%25%00 °C"


def test_long_bursts_are_a_habit():
    steps = np.tile([600.0] + [0.01] * 299, 10)
    assert offline.run({"x": noise(3000)}, np.cumsum(steps)).flagged("x", "gap").sum() == 2


def test_after_a_restart_names_stay_with_their_ports_and_an_absent_one_is_a_gap():
    settings, events = config.settings_from({"port": [{"path": "a"}, {"path": "b"}]}), []
    before, after = Pipeline(settings, print), Pipeline(settings, events.append)
    for port in ("port2", "port1"):
        before.feed(port, Reading(("x",), [1.0]), 0)
    checkpoint.restore(after, json.loads(json.dumps(checkpoint.learned_state(before))))
    after.feed("port1", Reading(("x",), [np.nan]), 0)
    after.report_outage("port2", "absent", 0, 0)
    assert [(event["channel"], event["kind"]) for event in events] == [("port1.x", "missing"), ("x", "gap")]
