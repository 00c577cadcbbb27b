import json
import re

import numpy as np
import pytest

from gaugewatch import config
from gaugewatch.core import checkpoint
from gaugewatch.core.models.frozen.model import Frozen
from gaugewatch.core.numeric.timestamps import DAY, SECOND
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import INVALID, Reading
from gaugewatch.desk.fit import model_file, study
from gaugewatch.desk.fit.history import History
from gaugewatch_hil.bench.tools import offline
from gaugewatch_hil.rig import scenarios
from gaugewatch_hil.signals.dam import NOISE, new_year, simulate
from support import ROOT

PLAIN = {"defaults": {"detector": "none", "filter": "none"}}
DAM = simulate(drawdown=new_year(2024) + 90 * 86_400)
TIMES = DAM.seconds * SECOND
UNTIL, END_OF_FILE = (int(np.searchsorted(DAM.seconds, new_year(year))) for year in (2020, 2022))


@pytest.fixture(scope="module")
def fitted():
    columns = {name: values[:END_OF_FILE] for name, values in DAM.columns.items()}
    history = History(TIMES[:END_OF_FILE], columns, until=int(TIMES[UNTIL - 1]))
    return study.with_preset(history, "pendulum", "level", ["air"], [])


@pytest.fixture(scope="module")
def model(fitted):
    return json.loads(model_file.text(model_file.document(fitted)))


def device(*models, states=(), tables=PLAIN):
    result = offline.Result()
    settings = config.settings_from(tables) | {"models": [{"type": "frozen", "document": model} for model in models]}
    result.pipeline = Pipeline(settings, result.events.append, result.keep)
    for state in states:
        checkpoint.restore(result.pipeline, json.loads(json.dumps(state, allow_nan=False)))
    return result


def play(result, start, days, added=0.0):
    rows = slice(start, start + days)
    table = np.column_stack(
        [DAM.columns["level"][rows], DAM.columns["air"][rows], DAM.columns["pendulum"][rows] + added]
    )
    for time, values in zip(TIMES[rows].tolist(), table.tolist(), strict=True):
        result.pipeline.feed("port", Reading(("level", "air", "pendulum"), values, time), time)
    result.pipeline.flush()
    return result


def told(result, kind):
    return [event["state"] for event in result.events if event["kind"] == kind and event["state"] != "reminder"]


@pytest.mark.parametrize("start", [0, UNTIL, END_OF_FILE])
def test_the_device_equals_the_desk_wherever_it_has_a_warm_start(fitted, model, start):
    result = play(device(model), start, 400)
    x = History(TIMES, DAM.columns, until=fitted.history.until).matrix(fitted.terms)[start : start + 400]
    assert result.column("pendulum", "expected") == pytest.approx(fitted.fit.predict(x), abs=1e-4)
    assert result.column("pendulum", "band")[-20:] == pytest.approx(fitted.fit.band(x, 0.99)[-20:], rel=1e-4)
    assert told(result, "fault") == told(result, "missing") == []


@pytest.mark.parametrize("start", [UNTIL + 200, END_OF_FILE + 180, END_OF_FILE + 500])
def test_a_start_months_later_is_soon_right_and_raises_no_fault(model, start):
    result = play(device(model), start, 200)
    errors = result.column("pendulum", "expected") - DAM.truth[start : start + 200]
    assert np.all(np.abs(errors) < result.column("pendulum", "band"))
    assert np.std(errors[30:]) < NOISE
    assert told(result, "fault") == []


def test_a_step_is_a_fault_at_the_first_reading_and_clears(model):
    added = 10 * NOISE * (np.abs(np.arange(500) - 130) < 30)
    result = play(device(model), UNTIL, 500, added)
    first = np.flatnonzero((added > 0) & (result.column("pendulum", "verdict") != INVALID))[0]
    assert result.flagged("pendulum", "fault").argmax() == first
    assert told(result, "fault") == ["raised", "cleared"]
    assert not result.flagged("pendulum", "fault")[160 + 6 * 7 :].any()  # it is read once a week


def test_one_slip_of_the_pen_marks_one_reading(model):
    added = np.zeros(300)
    added[np.flatnonzero(np.isfinite(DAM.columns["pendulum"][UNTIL:]))[10]] = 500
    assert play(device(model), UNTIL, 300, added).flagged("pendulum", "fault").tolist() == (added > 0).tolist()


@pytest.mark.parametrize("sign", [1, -1])
def test_two_sigma_a_year_is_found_within_two_years(model, sign):
    result = play(device(model), UNTIL, 730, sign * 2 * model["sigma"] * np.arange(730) / 365)
    assert told(result, "fault") == ["raised"]
    assert result.pipeline.channels["pendulum"].episodes.standing["fault"].detail == "bias"


def test_extrapolation_raises_no_fault_however_wrong_the_model_is_there(model):
    start = END_OF_FILE + 600
    result = play(device(model), start, 400, 30.0 * (DAM.columns["level"][start : start + 400] < 1725))
    assert result.flagged("pendulum", "extrapolation")[result.column("level", "value") < 1725].all()
    assert told(result, "extrapolation")[-1] == "cleared"
    assert told(result, "fault") == []


def test_a_restart_keeps_memories_and_fault_and_takes_no_other_models_state(model):
    other = model | {"id": "other", "at_centre": model["at_centre"] + 5}
    before = play(device(other, model), UNTIL, 200, 5.0)
    states = [checkpoint.learned_state(before.pipeline), checkpoint.episode_state(before.pipeline)]
    after = play(device(other, model, states=states), UNTIL + 200, 60, 5.0)
    play(before, UNTIL + 200, 60, 5.0)
    assert after.column("pendulum", "expected") == pytest.approx(before.column("pendulum", "expected")[200:])
    assert told(before, "fault") == ["raised"] and told(after, "fault") == []
    assert after.pipeline.standing() == {"pendulum": ["fault"]}
    assert told(play(device(other, states=states[:1]), UNTIL + 200, 60, 5.0), "fault") == []


def test_accepting_a_step_clears_it_for_good(model):
    result = play(device(model), UNTIL, 100, 6.0)
    assert not result.pipeline.accept("level") and result.pipeline.accept("pendulum")
    assert told(play(result, UNTIL + 100, 300, 6.0), "fault") == ["raised", "cleared"]
    assert "shifted by" in result.pipeline.models[0].describe()


def test_hourly_readings_with_a_daily_cycle_raise_no_fault_and_no_flood(model):
    result, days = device(model), np.arange(24 * 120) / 24
    level, air, truth = (
        np.interp(days, np.arange(121), v[UNTIL : UNTIL + 121]) for v in (*list(DAM.columns.values())[:2], DAM.truth)
    )
    # An error of 3 sigma for a day is 24 readings, and yet no more evidence than one weekly reading.
    table = np.column_stack([level, air + 6 * np.sin(2 * np.pi * days), truth + 3 * NOISE * (days // 1 % 20 == 10)])
    for day, values in zip(days, table.tolist(), strict=True):
        time = int(TIMES[UNTIL]) + round(day * DAY)
        result.pipeline.feed("port", Reading(("level", "air", "pendulum"), values, time), time)
    assert np.std(result.column("pendulum", "expected") - truth) < NOISE
    assert told(result, "fault") == []
    assert told(result, "extrapolation").count("raised") <= 2  # January and late April are at the fitted range's edge


@pytest.mark.parametrize("unset", [5 * SECOND, new_year(2000) * SECOND])
def test_a_clock_that_is_not_yet_set_is_reported_and_harms_nothing(model, unset):
    result, names = device(model), ("level", "air", "pendulum")
    for second in range(3):
        result.pipeline.feed("port", Reading(names, [1770.0, 30.0, 99.0]), second * SECOND, unset + second * SECOND)
    assert [(e["kind"], e["detail"]) for e in result.events] == [("extrapolation", "no_date")]
    expected = play(result, UNTIL, 20).column("pendulum", "expected")
    assert np.isnan(expected[:3]).all()
    assert expected[3:] == pytest.approx(play(device(model), UNTIL, 20).column("pendulum", "expected"))


def test_inputs_and_response_may_come_from_different_ports(model):
    result = device(model)
    for row in range(UNTIL, UNTIL + 30):
        time, values = int(TIMES[row]), [float(column[row]) for column in DAM.columns.values()]
        result.pipeline.feed("weather", Reading(("level", "air"), values[:2], time), time)
        result.pipeline.feed("gallery", Reading(("pendulum",), values[2:], time + 60 * SECOND), time)
    alone = play(device(model), UNTIL, 30)
    assert result.column("pendulum", "expected") == pytest.approx(alone.column("pendulum", "expected"), abs=0.02)


def test_every_damaged_field_is_named(model):
    for field in model:
        with pytest.raises(ValueError, match=f"'{field}'"):
            Frozen({key: value for key, value in model.items() if key != field})
        for wrong in (float("nan"), [[]], {"x": 1}):
            with pytest.raises(ValueError, match=f"'{field}'"):
                Frozen(model | {field: wrong})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"v": 2}, "version 2, newer than 1"),
        ({"sigma": 0}, "'sigma' must be a positive"),
        ({"sphere": "1 2 3"}, "'sphere' must hold"),
        ({"centres": "1 nan"}, "'centres' cannot be read"),
        ({"terms": ["lg(x)"], "coefficients": [1]}, "unknown function 'lg'"),
        ({"warm": [{"time": 0, "states": ["1 2"]}]}, "'warm' cannot be read"),
        ({"target": "level"}, "use the target"),
    ],
)
def test_a_damaged_model_says_what_is_wrong(model, change, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        Frozen(model | change)


def test_micropython_gives_the_same_flags(micropython, model):
    script = """
from gaugewatch.core.records import INVALID
from gaugewatch.core import checkpoint
from gaugewatch.core.records import INVALID
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import INVALID
from gaugewatch.core.records import NAN, Reading
out, names = [], ("level", "air", "pendulum")
def keep(row):
    out.append([row.samples[2].expected, sorted(row.samples[2].flags or ())])
pipeline = Pipeline(DATA["settings"], lambda event: None, keep)
for time, values in DATA["rows"]:
    pipeline.feed("port", Reading(names, [NAN if v is None else v for v in values], time), time)
checkpoint.restore(pipeline, json.loads(json.dumps(checkpoint.learned_state(pipeline))))
print(json.dumps(out))
"""
    host = play(device(model), END_OF_FILE + 300, 700, np.arange(700) / 250)
    samples = list(zip(*host.samples.values(), strict=True))
    rows = [[row[0].row.time, [s.raw if s.verdict != INVALID else None for s in row]] for row in samples]
    expected, flags = zip(*micropython(script, {"settings": host.pipeline.settings, "rows": rows}), strict=True)
    assert list(flags) == [sorted(row[2].flags or ()) for row in samples]
    assert {"fault", "extrapolation"} <= {kind for kinds in flags for kind in kinds}
    assert expected == pytest.approx(host.column("pendulum", "expected"), abs=0.01)


def test_the_scenario_has_its_faults_found_and_no_other(cli, tmp_path):
    scenario = scenarios.build("dam")
    files = scenario.files | {"dam.toml": scenario.config, "dam.csv": b"".join(scenario.chunks).decode()}
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    events = tmp_path / "events.jsonl"
    assert cli("replay", tmp_path / "dam.csv", "--config", tmp_path / "dam.toml", "--events", events)[0] == 0
    found = set()
    for event in map(json.loads, events.read_text().splitlines()):
        if event["state"] == "raised":
            second = np.datetime64(event["time"][:19]).astype(int)
            causes = {t for t in scenario.truth if t.channel == event["channel"] and t.start <= second <= t.end}
            found |= {cause for cause in causes if cause.kind == event["kind"]}
            assert causes or event["kind"] not in scenario.scored, event
    assert found == set(scenario.truth)


def test_one_wild_temperature_does_not_stay_in_the_memories(model):
    def expected(columns):
        result = device(model, tables={})
        for row in range(UNTIL, UNTIL + 300):
            values = [float(column[row]) for column in columns.values()]
            result.pipeline.feed("port", Reading(tuple(columns), values, int(TIMES[row])), 0)
        result.pipeline.flush()
        return result.column("pendulum", "expected")

    air = DAM.columns["air"].copy()
    air[UNTIL + 180] = -127
    assert np.nanmax(np.abs(expected(DAM.columns | {"air": air}) - expected(DAM.columns))) < NOISE


def test_one_wild_level_in_the_history_is_left_out_and_named(fitted):
    columns = {name: values[:END_OF_FILE].copy() for name, values in DAM.columns.items()}
    columns["level"][np.flatnonzero(fitted.fitted)[100]] = 0
    history = History(TIMES[:END_OF_FILE], columns, until=int(TIMES[UNTIL - 1]))
    refitted = study.with_preset(history, "pendulum", "level", ["air"], [])
    assert refitted.max_leverage < 2 * fitted.max_leverage
    assert "values of 'level' far beyond" in " ".join(refitted.remarks)


@pytest.mark.parametrize(
    ("limits", "details"),
    [
        ({"warn": 3, "alarm": "20 sigma"}, [None, None, "warn_limit", "limit"]),
        ({"alarm": 10}, [None, "warn_limit", "warn_limit", "limit"]),
        ({"warn": 0.7}, ["warn_limit", "limit", "limit", "limit"]),
    ],
)
def test_limits_of_the_config(limits, details):
    """The model's sigma is 0.43 mm, and its own limit five of them."""
    tables = {"frozen": {"file": str(ROOT / "examples/dam-model.json")} | limits, "defaults": {"detector": "none"}}
    lake = simulate()
    rows = (lake.seconds >= new_year(2020)) & (lake.seconds < new_year(2020) + 60 * 86_400)
    columns = {name: lake.columns[name][rows] for name in ("level", "air")} | {"pendulum": lake.truth[rows]}
    expected = offline.run(columns, lake.seconds[rows], tables).column("pendulum", "expected")
    for shift, detail in zip((0.8, 2.7, 5, 12), details, strict=True):
        columns["pendulum"] = expected + shift * (np.arange(60) >= 57)
        faults = [
            event for event in offline.run(columns, lake.seconds[rows], tables).events if event["kind"] == "fault"
        ]
        severity = "alarm" if detail == "limit" else "warning"
        assert [(event["detail"], event["severity"]) for event in faults] == [(detail, severity)] * bool(detail)
