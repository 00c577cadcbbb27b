import json
import tomllib

import numpy as np
import pytest
import statsmodels.api as sm

from gaugewatch import config
from gaugewatch.core import checkpoint
from gaugewatch.core.numeric.timestamps import SECOND, iso
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import Reading
from gaugewatch.errors import UsageError
from gaugewatch_hil.bench.tools import offline
from gaugewatch_hil.rig import scenarios
from gaugewatch_hil.signals.engine import MODELS, bench, with_fault
from support import ROOT

BARE = {"detector": "none", "filter": "none", "stuck": False, "gap": False}
TRIO = [
    {"target": "a", "terms": ["b", "c"]},
    {"target": "b", "terms": ["a", "c"]},
    {"target": "c", "terms": ["a", "b"]},
]


def run(columns, states=(), tables=None, seconds=None, **section):
    return offline.run(columns, seconds, {"defaults": BARE, "diagnosis": section} | (tables or {}), states)


def episodes(result):
    return [(event["channel"], event["state"]) for event in result.events if event["kind"] == "fault"]


def saved_state(pipeline):
    return json.loads(
        json.dumps([checkpoint.episode_state(pipeline), checkpoint.learned_state(pipeline)], allow_nan=False)
    )


def rows(columns, start, stop=None):
    return {name: values[start:stop] for name, values in columns.items()}


def sensors(count, names="abc", load=None):
    rng = np.random.default_rng(0)
    load = rng.uniform(10, 20, count) if load is None else load
    return {name: (i + 1) * (load + rng.normal(0, 0.05, count)) for i, name in enumerate(names)}


def test_a_clean_bench_raises_nothing():
    assert episodes(run(bench(1000, 1), model=MODELS)) == []


@pytest.mark.parametrize(
    ("name", "step"), [("air", 0.05), ("M", -0.1), ("T3", 0.1), ("CO2", 0.5), ("HC", -0.6), ("p2", 1e7)]
)
def test_the_wrong_sensor_alone_is_named_and_reconstructed(name, step):
    truth = bench(450)
    result = run(with_fault(truth, name, 300, step, end=400), model=MODELS)
    assert episodes(result) == [(name, "raised"), (name, "cleared")]
    assert result.flagged(name, "fault")[310:400].all()
    assert iso(298 * SECOND) <= result.events[0]["onset"] <= iso(303 * SECOND)
    assert result.events[0]["criterion"] in ("limit", "bias")
    error = (result.column(name, "expected") - truth[name])[310:400]
    assert (abs(error) < result.column(name, "band")[310:400]).all()
    assert abs(error).mean() < 0.3 * abs(step) * truth[name].mean()


def test_without_isolation_every_model_of_a_predictor_objects():
    result = run(with_fault(bench(330), "M", 300, 0.2), model=MODELS, isolate=False)
    assert {"air", "gas", "IMEP"} <= {name for name, _ in episodes(result)}


@pytest.mark.parametrize("second", [300, 360])
def test_two_faults(second):
    result = run(with_fault(with_fault(bench(450), "M", 300, 0.15), "gas", second, -0.1), model=MODELS)
    assert sorted(episodes(result)) == [("M", "raised"), ("gas", "raised")]


def test_twins_are_ambiguous_unless_one_has_jumped():
    models = [{"target": "a", "terms": ["b"]}, {"target": "b", "terms": ["a"]}]
    (event,) = run(with_fault(sensors(300, "ab"), "b", 200, 0.05), model=models).events
    assert (event["detail"], event["candidates"]) == ("ambiguous", ["a", "b"])
    smooth = with_fault(sensors(300, "ab", 15 + 4 * np.sin(np.arange(300) / 25)), "b", 200, 0.15)
    result = run(smooth, tables={"defaults": {"filter": "none"}}, model=models)
    assert [(e["channel"], "candidates" in e) for e in result.events if e["kind"] == "fault"] == [("b", False)]


def test_diagnosis_goes_on_without_a_dead_predictor():
    columns = with_fault(bench(450), "gas", 350, 0.1)
    columns["M"][300:] = np.nan
    assert episodes(run(columns, model=MODELS)) == [("gas", "raised")]


def test_a_spike_is_no_fault_and_is_not_learned():
    columns = sensors(300, load=15 + 4 * np.sin(np.arange(300) / 25))
    columns["a"][[50, 200]] += 100
    result = run(columns, tables={"defaults": {"filter": "none"}}, model=TRIO)
    assert result.flagged("a", "spike")[[50, 200]].all() and episodes(result) == []
    assert result.column("a", "band")[-1] < 0.5


def test_the_preset_predicts_as_statsmodels_does_on_the_last_points():
    columns = sensors(300)
    result = run(columns, model=TRIO[:1], preset="schadler", window=120)
    x, y = sm.add_constant(np.c_[columns["b"], columns["c"]]), columns["a"]
    assert result.column("a", "expected")[-1] == pytest.approx(sm.OLS(y[-121:-1], x[-121:-1]).fit().predict(x[-1:])[0])


def test_points_found_faulty_afterwards_leave_the_model():
    columns = sensors(400)
    clean = run(rows(columns, 0, 300), model=TRIO).pipeline.models[0].network.relations["a"].fit
    result = run(with_fault(columns, "a", 300, drift=0.0005), model=TRIO)
    assert episodes(result) == [("a", "raised")]
    delay = result.flagged("a", "fault").argmax() - 300
    assert result.pipeline.models[0].network.relations["a"].fit.count - clean.count < 0.6 * delay


def test_a_model_that_explains_little_predicts_nothing():
    columns = sensors(200) | {"a": np.random.default_rng(1).normal(size=200)}
    assert np.isnan(run(columns, model=TRIO[:1]).column("a", "expected")).all()


def test_hours_at_one_operating_point_neither_blind_nor_alarm():
    load = np.random.default_rng(1).uniform(10, 20, 1300)
    load[200:1200] = 12
    result = run(sensors(1300, load=load), model=TRIO, window=200)
    assert episodes(result) == [] and (result.column("a", "band")[1100:] < 0.6).all()


def test_skipped_rows_are_not_judged_but_keep_a_standing_fault():
    columns = with_fault(sensors(400), "a", 250, 0.2)
    for start in (150, 300):
        columns["c"][start : start + 40] = -5
    result = run(columns, model=TRIO, skip=["c < 0"])
    assert episodes(result) == [("a", "raised")] and result.flagged("a", "fault")[255:].all()
    assert np.isnan(result.column("b", "expected")[150:190]).all()


def test_tolerance():
    columns = with_fault(sensors(400), "a", 250, 0.03)
    assert episodes(run(columns, model=TRIO)) == [("a", "raised")]
    assert episodes(run(columns, model=TRIO, tolerance={"a": 1.0})) == []


@pytest.mark.parametrize(("remembered", "predicts"), [(2, True), (1, False)])
def test_each_configuration_has_its_coefficients(remembered, predicts):
    columns = sensors(350) | {"piston": np.repeat([1, 2, 1], [150, 150, 50])}
    columns["a"][150:300] *= 1.5
    result = run(columns, model=TRIO, configuration="piston", configurations=remembered)
    assert episodes(result) == [] and np.isfinite(result.column("a", "expected")[300:]).all() == predicts


@pytest.mark.parametrize("section", [{"model": TRIO}, {"learn": 100}, {"model": TRIO, "preset": "schadler"}])
def test_a_restart_neither_relearns_nor_absorbs_a_fault(section):
    columns = with_fault(sensors(900), "a", 200, 0.1, end=850)
    before = run(rows(columns, 0, 250), **section)
    after = run(rows(columns, 250), saved_state(before.pipeline), **section)
    assert episodes(before) + episodes(after) == [("a", "raised"), ("a", "cleared")]
    assert after.flagged("a", "fault")[:600].all() and np.isfinite(after.column("b", "expected")).all()


def test_a_restart_while_learning_loses_no_readings():
    columns = sensors(130)
    after = run(rows(columns, 60), saved_state(run(rows(columns, 0, 60), learn=100).pipeline), learn=100)
    assert np.isfinite(after.column("a", "expected")[45:]).all()


def test_a_changed_config_resets_only_what_it_touches():
    columns = sensors(230, "abcdef")
    models = [{"target": t, "terms": [p]} for t, p in ("ab", "cd", "ef")]
    states = saved_state(run(rows(columns, 0, 200), model=models).pipeline)
    models[0]["terms"] = ["b", "b^2"]
    result = run(rows(columns, 200), states, {"channel": {"d": {"gain": 2.0}}}, model=models)
    assert [np.isfinite(result.column(name, "expected")).all() for name in "ace"] == [False, False, True]
    assert episodes(result) == [] and "'d'" in result.notices[0]


@pytest.mark.parametrize("beside", [False, True])
def test_accepting_a_new_normal(beside):
    columns = with_fault(sensors(600, "abcde"), "a", 200, 0.06)
    columns = with_fault(columns, "b", 230 if beside else 450, -0.3, end=520)
    models = [{"target": name, "terms": [other for other in "abcde" if other != name]} for name in "abcde"]
    before = run(rows(columns, 0, 300), model=models)
    assert before.pipeline.accept("a") and not before.pipeline.accept("nothing")
    after = run(rows(columns, 300), saved_state(before.pipeline), model=models)
    assert not after.flagged("a", "fault").any() and after.flagged("b", "fault")[160:220].all()
    assert not after.pipeline.standing()


def test_ports_are_aligned_by_time_until_one_is_stale():
    columns, expected = with_fault(sensors(300), "c", 200, 0.2), []
    settings = config.settings_from({"defaults": BARE, "diagnosis": {"model": TRIO[2:], "staleness": 0.5}})
    pipeline = Pipeline(settings, lambda event: None, lambda row: expected.append(row.samples[-1].expected))
    for i in range(300):
        if i < 280:
            pipeline.feed("one", Reading(("a", "b"), [columns["a"][i], columns["b"][i]]), i * SECOND)
        pipeline.feed("two", Reading(("c",), [columns["c"][i]]), i * SECOND + SECOND // 10)
    assert expected[301:400:2] == pytest.approx(columns["c"][150:200], abs=1)
    assert np.isnan(expected[-20:]).all() and pipeline.standing() == {"c": ["fault"]}


def test_learning_tells_predicted_steady_and_wandering_channels_apart():
    rng, time = np.random.default_rng(2), np.arange(700)
    columns = sensors(700) | {
        "speed": 1000 + rng.normal(size=700),
        "weather": np.cumsum(rng.normal(size=700)),
        "casing": 60 - 40 * np.exp(-time / 300) + rng.normal(0, 0.05, 700),
        "oil": 20 + 0.05 * time + rng.normal(0, 0.05, 700),
        "setting": rng.uniform(0, 9, 140).repeat(5),
        "switch": np.zeros(700),
    }
    result = run(with_fault(columns, "speed", 500, 0.005), learn=300)
    models = tomllib.loads(result.notices[0])["diagnosis"]["model"]
    assert {model["target"]: "terms" in model for model in models} == {"a": True, "b": True, "c": True, "speed": False}
    assert episodes(result) == [("speed", "raised")]


def test_learning_finds_a_product():
    rng = np.random.default_rng(3)
    speed, torque = rng.uniform(1, 3, (2, 400))
    result = run({"speed": speed, "torque": torque, "power": speed * torque + rng.normal(0, 0.01, 400)}, learn=300)
    assert (result.column("power", "band")[310:] < 0.07).all() and episodes(result) == []


def test_what_was_learned_works_as_config_whatever_the_names():
    names = ['oil "in"', "2 °C\\x", "a*b\n]"]
    columns = with_fault(sensors(400, names), names[1], 300, 0.1)
    learned = run(columns, learn=150)
    for text in (learned.notices[0], learned.pipeline.models[0].describe()):
        assert episodes(run(columns, **tomllib.loads(text)["diagnosis"])) == episodes(learned) == [(names[1], "raised")]


def test_learning_says_when_it_finds_nothing():
    assert "nothing to watch" in run({"ramp": np.arange(80.0), "empty": np.full(80, np.nan)}, learn=60).notices[0]


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        ({}, "give learn"),
        ({"learn": 5}, "learn must be from 50"),
        ({"model": [{"target": "a", "terms": ["log(a)"]}]}, "the target itself"),
        ({"model": [{"target": "a", "terms": ["__import__('os')"]}]}, "unknown function"),
        ({"model": [{"target": "a"}, {"target": "a"}]}, "two models"),
        ({"model": [{"target": "a", "window": 3}]}, "window"),
        ({"learn": 100, "skip": ["M <"]}, "term 'M <'"),
    ],
)
def test_bad_config(section, cause):
    with pytest.raises(UsageError, match=cause):
        config.settings_from({"diagnosis": section})


def test_the_example_fits_the_simulated_bench():
    section = config.read(ROOT / "examples/engine-bench.toml")["diagnosis"]
    columns = with_fault(bench(330), "M", 300, 0.1) | {"build": np.ones(330)}
    assert episodes(run(columns, **section)) == [("M", "raised")]


def test_the_demo_names_the_drifting_sensor_on_micropython_across_a_restart(micropython):
    scenario = scenarios.build("bench")
    script = """
from gaugewatch.core import checkpoint
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import Reading
names, events, states, notices = tuple(DATA["lines"][0].split(",")[1:]), [], [], []
for lines in (DATA["lines"][1:200], DATA["lines"][200:600], DATA["lines"][600:]):
    pipeline = Pipeline(DATA["settings"], events.append, on_notice=notices.append)
    for state in states:
        checkpoint.restore(pipeline, json.loads(state))
    for line in lines:
        cells = line.split(",")
        pipeline.feed("port", Reading(names, [float(cell) for cell in cells[1:]], int(cells[0]) * 1000000), 0)
    states = [json.dumps(checkpoint.episode_state(pipeline)), json.dumps(checkpoint.learned_state(pipeline))]
print(json.dumps([notices, [[event["channel"], event["state"], event["elapsed"]] for event in events]]))
"""
    settings = config.settings_from(tomllib.loads(scenario.config) | {"defaults": BARE})
    lines = b"".join(scenario.chunks).decode().splitlines()
    (notice,), (raised, cleared) = micropython(script, {"settings": settings, "lines": lines})
    (truth,) = scenario.truth
    assert raised[:2] == ["M", "raised"] and truth.start < raised[2] < truth.start + 100
    assert cleared[:2] == ["M", "cleared"] and truth.end <= cleared[2] < truth.end + 30
    assert config.settings_from(tomllib.loads(notice))["models"]
