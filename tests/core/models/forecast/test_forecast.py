import json

import numpy as np
import pytest
from scipy import signal

from gaugewatch import config
from gaugewatch.core import checkpoint
from gaugewatch.core.numeric.timestamps import parse_time
from gaugewatch.errors import UsageError
from gaugewatch_hil.bench.tools import offline

MINUTES = np.arange(0, 240, 0.5)
NOISE = np.random.default_rng(0).normal(size=len(MINUTES))


def tables(limits=None, **options):
    return {
        "defaults": {"filter": "none", "detector": "none"},
        "channel": {"oil": {"max": 80} if limits is None else limits},
        "forecast": [{"channel": "oil", **options}],
    }


def forecasts(values, minutes=MINUTES, states=(), **options):
    result = offline.run({"oil": values}, 60 * minutes, tables(**options), states)
    json.dumps(result.events, allow_nan=False)
    return [event for event in result.events if event["kind"] == "forecast" and event["state"] != "reminder"]


@pytest.mark.parametrize(
    ("values", "reached", "warning"),
    [
        (60 + MINUTES / 10 + 0.3 * NOISE, 200, 45),
        (np.round(60 + MINUTES / 10 + 0.1 * NOISE), 200, 45),
        (60 + np.maximum(MINUTES - 120, 0) / 2 + 0.1 * NOISE, 160, 15),
        (60 + 20 * np.exp((MINUTES - 180) / 40) + 0.1 * NOISE, 180, 30),
        (90 - 60 * np.exp(-MINUTES / 80) + 0.1 * NOISE, 143, 30),
    ],
    ids=["ramp", "quantised", "sudden", "runaway", "levelling off"],
)
def test_one_warning_in_good_time_with_the_time_of_arrival(values, reached, warning):
    [event] = forecasts(values)
    left = reached - event["elapsed"] / 60
    assert left >= warning and (event["detail"], event["limit"]) == ("high", 80)
    assert parse_time(event["due"]) / 60e6 == pytest.approx(reached, abs=0.35 * left)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_a_lower_limit_of_its_own_in_any_unit_with_uneven_readings(unit):
    minutes = np.cumsum(np.random.default_rng(1).uniform(0.05, 0.95, len(NOISE)))
    [event] = forecasts(unit * (20 - minutes / 10 + 0.1 * NOISE), minutes, limits={}, min=0.0, horizon=1200.0)
    assert event["detail"] == "low" and event["elapsed"] / 60 == pytest.approx(180, abs=4)
    assert event["seconds"] == pytest.approx(1200, abs=120)
    assert event["interval"][0] < event["interval"][1] < 3 * unit


@pytest.mark.parametrize(
    "values",
    [
        77 + NOISE,
        76 + signal.lfilter([0.44], [1, -0.9], NOISE),
        60 + 18 * (MINUTES > 100) + 0.2 * NOISE,
        70 + 0.1 * NOISE + 9 * (MINUTES % 17 == 0),
        70 - 50 * np.exp(-MINUTES / 30) + 0.1 * NOISE,
        79 - MINUTES / 10,
        0 * NOISE + 79.9,
        np.where(abs(MINUTES - 100) < 40, np.nan, 60 + 18 * (MINUTES > 100) + 0.2 * NOISE),
    ],
    ids=["noise", "wander", "step", "spikes", "warm-up", "moving away", "constant", "step in a pause"],
)
def test_no_warning(values):
    assert forecasts(values) == []


def test_a_thermostat_is_mistaken_once_and_its_failure_is_still_seen():
    minutes = np.arange(0, 300, 0.25)
    values = 72 + np.where(minutes < 240, minutes % 20, minutes - 240) / 5
    events = forecasts(values, minutes)
    assert [event["state"] for event in events] == ["raised", "cleared", "raised"]
    assert 260 < events[2]["elapsed"] / 60 < 270


def test_an_episode_goes_on_through_a_restart():
    values = 60 + MINUTES / 10 + 0.1 * NOISE
    before = offline.run({"oil": values[:300]}, 60 * MINUTES[:300], tables())
    assert before.pipeline.standing() == {"oil": ["forecast"]}
    states = [checkpoint.episode_state(before.pipeline)]
    assert forecasts(values[300:], MINUTES[300:], states) == []
    assert [event["state"] for event in forecasts(70 + 0.1 * NOISE, states=states)] == ["cleared"]


def test_it_says_when_it_cannot_work():
    assert "no limit" in offline.run({"oil": NOISE}, MINUTES, tables({})).notices[0]
    assert "6 readings" in offline.run({"oil": NOISE}, 86400 * MINUTES, tables()).notices[0]
    with pytest.raises(UsageError, match="min must be below max"):
        config.settings_from(tables(min=2, max=1))


def test_clocks_that_stand_or_go_back_and_wild_values_do_no_harm():
    minutes = np.concatenate([np.zeros(30), MINUTES[:100], MINUTES])
    values = np.concatenate([1e-30 + 0 * NOISE[:30], -1e17 * abs(NOISE[:100]), 60 + MINUTES / 10])
    assert forecasts(values, minutes)[-1]["elapsed"] / 60 == pytest.approx(140, abs=5)


ON_BOARD = """
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import Reading
events = []
pipeline = Pipeline(DATA["settings"], events.append)
for i, value in enumerate(DATA["values"]):
    pipeline.feed("port", Reading(("oil",), [value], 1800000000000000 + 30000000 * i), 0)
print(json.dumps([event["due"] for event in events]))
"""


def test_on_micropython_with_real_dates_and_a_large_offset(micropython):
    data = {
        "settings": config.settings_from(tables({"max": 101_345})),
        "values": (101_325 + MINUTES / 10 + 0.1 * NOISE)[:340].tolist(),
    }
    [due] = micropython(ON_BOARD, data)
    assert (parse_time(due) / 1e6 - 1.8e9) / 60 == pytest.approx(200, abs=5)
