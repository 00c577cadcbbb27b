"""Learned models earn their right to accuse, say where they cannot tell, and say what they watch."""

import json
import tomllib

import numpy as np
import pytest
from scipy.signal import lfilter

from gaugewatch.core import checkpoint
from gaugewatch.core.models.terms.parser import parse
from gaugewatch_hil.bench.tools import offline
from gaugewatch_hil.signals.engine import bench

ROWS = np.arange(1200)


def run(columns, states=(), **section):
    return offline.run(columns, None, {"defaults": {"filter": "none"}, "diagnosis": section or {"learn": 400}}, states)


def faults(result):
    return [(e["channel"], e["state"], e["detail"]) for e in result.events if e["kind"] == "fault"]


def models(result):
    learned = tomllib.loads(result.notices[0]).get("diagnosis", {})
    return {model["target"]: model.get("terms", []) for model in learned.get("model", [])}


def smoothed(values, rows):
    return lfilter([1 / rows], [1, 1 / rows - 1], values - values[0]) + values[0]


def plant(load=None, seed=0):
    """Six sensors on one load, two of which bend a little."""
    random = np.random.default_rng(seed)
    load = random.uniform(10, 20, 1200) if load is None else load
    curves = [load, 2 * load, 50 - load, 3 * load + 5, load + load**3 / 4000, 0.5 * load + load**3 / 9000]
    return {name: curve + random.normal(0, 0.05, load.size) for name, curve in zip("abcdef", curves, strict=True)}


def biased(columns, first, last=None, **offsets):
    rows = (first <= ROWS) & ((last or ROWS.size) > ROWS)
    return columns | {name: columns[name] + offset * rows for name, offset in offsets.items()}


def test_clocks_angles_rain_states_and_shared_trends_get_no_model():
    random = np.random.default_rng(1)
    columns = plant() | {
        "clock": 600.0 * ROWS,
        "ice 3 m": -10 + ROWS / 300 + random.normal(0, 0.005, 1200),
        "ice 4 m": -12 + ROWS / 400 + (ROWS / 900) ** 2 + random.normal(0, 0.005, 1200),
        "wind": random.normal(0, 20, 1200) % 360,
        "rain": random.gamma(0.5, 3, 1200) * (random.random(1200) < 0.1),
        "valve": ROWS // 45 % 2 * 1.0,
    }
    result = run(columns)
    assert sorted(models(result)) == list("abcdef") and faults(result) == []
    why = {name: entry.get("why") for name, entry in result.pipeline.coverage().items() if not entry["watched"]}
    assert why == {
        "clock": "a counter or clock",
        "ice 3 m": "only a trend",
        "ice 4 m": "only a trend",
        "wind": "an angle",
        "rain": "bursts",
        "valve": "a state or set point",
    }


def test_independent_random_walks_seldom_get_a_model():
    found = 0
    for seed in range(5):
        walks = np.random.default_rng(seed).normal(size=(8, 430)).cumsum(axis=1)
        found += len(models(run(dict(zip("abcdefgh", walks, strict=True)))))
    assert found <= 1


def test_a_computed_channel_is_not_blamed_for_its_rounding():
    columns = plant()
    columns["twice"] = np.where(ROWS < 600, 2.0, 2.001) * columns["a"]
    assert faults(run(columns)) == []


def test_a_new_operating_point_is_extrapolation_and_is_learned():
    load = np.random.default_rng(2).uniform(10, 20, 1200) + 20 * (ROWS >= 500)
    result = run(biased(plant(load), 1100, b=12))
    story = [(e["state"], e["elapsed"]) for e in result.events if (e["channel"], e["kind"]) == ("e", "extrapolation")]
    assert story[0][0] == "raised" and 500 < story[0][1] < 520 and story[-1][0] == "cleared"
    assert [entry[:2] for entry in faults(result)] == [("b", "raised")]
    assert result.flagged("b", "fault").argmax() >= 1100


def test_a_real_fault_stands_for_good_also_at_a_new_operating_point():
    load = np.random.default_rng(3).uniform(10, 20, 1200) + 8 * (ROWS >= 700)
    result = run(biased(plant(load), 500, b=6))
    assert result.flagged("b", "fault")[520:].all()
    assert [entry[:2] for entry in faults(result)] == [("b", "raised")]


def test_stray_readings_are_no_operating_point_and_hide_no_drift():
    columns = plant()
    columns["c"][590] += 30
    columns["d"][595] += 60
    columns["b"] += np.maximum(ROWS - 600, 0) / 30
    result = offline.run(columns, None, {"defaults": {"detector": "none"}, "diagnosis": {"learn": 400}})
    assert result.flagged("b", "fault")[700:].all()


@pytest.mark.parametrize(("first", "stands"), [(700, False), (500, True)])
def test_a_steady_channel_may_move_with_the_plant_but_not_before_it(first, stands):
    random = np.random.default_rng(9)
    columns = plant(random.uniform(10, 20, 1200) + 15 * (ROWS >= 700)) | {"speed": random.normal(800, 1, 1200)}
    flagged = run(biased(columns, first, speed=700)).flagged("speed", "fault")
    assert flagged[520:].all() if stands else not flagged[720:].any()


def test_the_event_names_the_models_that_objected():
    result = run(biased(plant(), 500, b=6))
    (event,) = [event for event in result.events if event["kind"] == "fault"]
    users = {target for target, terms in models(result).items() if "b" in terms}
    assert "b" in event["objected"] and set(event["objected"]) <= users | {"b"}


def test_what_no_two_sensors_explain_is_one_fault_of_the_process():
    columns = bench(1200)
    moved = {name: 2 * np.std(columns[name]) for name in ("air", "gas", "O2", "IMEP", "CO")}
    before = run({name: values[:650] for name, values in biased(columns, 600, 900, **moved).items()})
    (event,) = [event for event in before.events if event["kind"] == "fault"]
    assert event["detail"] == "process" and len(set(event["candidates"]) & set(moved)) >= 3
    saved = [checkpoint.episode_state(before.pipeline), checkpoint.learned_state(before.pipeline)]
    rest = {name: values[650:] for name, values in biased(columns, 600, 900, **moved).items()}
    assert faults(run(rest, json.loads(json.dumps(saved, allow_nan=False)))) == [
        (event["channel"], "cleared", "process")
    ]
    assert before.pipeline.accept(event["channel"])
    saved = [checkpoint.episode_state(before.pipeline), checkpoint.learned_state(before.pipeline)]
    assert (
        not run({name: values[:240] for name, values in rest.items()}, saved).flagged(event["channel"], "fault").any()
    )


def test_steady_channels_that_move_together_are_the_process_too():
    columns = dict(zip("abcd", np.random.default_rng(4).normal(50, 1, (4, 1200)), strict=True))
    assert [entry[1:] for entry in faults(run(biased(columns, 600, a=8, b=-8, c=8, d=8)))] == [("raised", "process")]


def test_a_gross_fault_ends_when_the_sensor_comes_back_just_within_its_tolerance():
    tolerance = tomllib.loads(run(plant()).notices[0])["diagnosis"]["tolerance"]["b"]
    result = run(biased(biased(plant(), 500, 700, b=40), 700, b=0.85 * tolerance))
    assert [entry[:2] for entry in faults(result)] == [("b", "raised"), ("b", "cleared")]


@pytest.mark.parametrize(
    ("text", "reference"),
    [
        ("smooth(x, 12)", lambda x: smoothed(x, 12)),
        ("lag(x, 3)", lambda x: np.r_[[np.nan] * 3, x[:-3]]),
        ("2*smooth(x^2, 5)", lambda x: 2 * smoothed(x**2, 5)),
    ],
)
def test_lagged_terms_equal_scipy(text, reference):
    term, x, values = parse(text), np.random.default_rng(5).normal(size=100), []
    for value in x.tolist():
        for lag in term.lags:
            lag.advance({"x": value}, 0)
        values.append(term.value({"x": value}, 0))
    np.testing.assert_allclose(values, reference(x), atol=1e-12)


def engine():
    random = np.random.default_rng(6)
    load = smoothed(np.repeat(random.uniform(0, 100, 120), 10), 2)
    truth = {"load": load, "fuel": 3 * load, "oil": 40 + 0.6 * smoothed(load, 20), "water": 60 + smoothed(load, 8) / 4}
    return {name: values + random.normal(0, 0.1, 1200) for name, values in truth.items()}


def test_learning_finds_a_lag_and_watches_what_lags():
    clean = run(engine())
    assert any("smooth" in term for term in models(clean)["oil"]) and faults(clean) == []
    for name, offset in (("oil", 6), ("load", 30)):
        assert [entry[:2] for entry in faults(run(biased(engine(), 700, **{name: offset})))] == [(name, "raised")]


def test_learning_finds_a_pure_delay():
    columns = engine()
    columns["pipe"] = np.roll(columns["load"], 7) + np.random.default_rng(10).normal(0, 0.1, 1200)
    result = run(columns)
    assert "lag(load, 7)" in models(result)["pipe"]
    assert np.nanmax(np.abs(result.column("pipe", "expected") - columns["pipe"])) < 1  # from its first prediction on


def test_a_drift_is_named_while_a_battery_runs_down_to_where_it_has_never_been():
    random = np.random.default_rng(11)
    current = np.repeat(random.uniform(-20, 40, 80), 15)
    volts = 4.0 - current.cumsum() / 30_000 - current / 500
    cells = {f"cell{i}": volts + random.normal(0, 0.001, 1200) for i in range(4)}
    cells["cell1"] += np.maximum(ROWS - 700, 0) / 5000
    result = run(cells | {"current": current})
    assert [entry[:2] for entry in faults(result)] == [("cell1", "raised")]


def test_a_lag_outlasts_a_restart():
    section, columns = {"model": [{"target": "oil", "terms": ["smooth(load, 20)"]}]}, engine()
    before = run({name: values[:600] for name, values in columns.items()}, **section).pipeline
    saved = json.loads(json.dumps([checkpoint.learned_state(before)], allow_nan=False))
    after = run({name: values[600:] for name, values in columns.items()}, saved, **section)
    assert np.abs(after.column("oil", "expected") - columns["oil"][600:]).max() < 0.5


def test_twice_the_stated_bias_is_named():
    columns = {name: values[:520] for name, values in bench(1200, 7).items()}
    coverage = run(columns).pipeline.coverage()
    watched = {name: entry["bias"] for name, entry in coverage.items() if entry["watched"]}
    named = [
        run(columns | {name: columns[name] + 2 * bias * (ROWS[:520] >= 430)}).flagged(name, "fault")[-30:].mean() >= 0.5
        for name, bias in list(watched.items())[::2]
    ]
    assert len(watched) >= 14 and np.mean(named) >= 0.9
    assert not coverage["humidity"]["watched"]


def test_replay_and_its_report_say_what_is_not_watched(cli, tmp_path):
    columns = plant() | {"weather": np.random.default_rng(8).normal(size=1200).cumsum()}
    np.savetxt(tmp_path / "in.csv", np.column_stack(list(columns.values())), "%.4f", ",", header=",".join(columns))
    summary = cli("replay", tmp_path / "in.csv", "--learn", 400, "--report", tmp_path / "r.html")[1]
    assert "weather  not watched for faults" in summary and "weather: not watched: neither steady" in summary
    assert "b: watched by" in summary and "NMB" in summary
    page = (tmp_path / "r.html").read_text()
    assert "Not watched for a bias or a drift: weather" in page and "would find a bias of" in page


def controlled(consistent):
    """A controller holds a temperature, but for short dips. If they are real, they show in the power."""
    random = np.random.default_rng(3)
    load = 15 + smoothed(random.normal(0, 6, 1200), 8)
    dips = np.where(ROWS % 37 == 20, random.uniform(-12, -8, 1200), 0.0)
    columns = {"temperature": 550 + dips, "power": 2 * load + 0.1 * dips * consistent, "fuel": load, "air": 3 * load}
    return {name: values + random.normal(0, 0.03, 1200) for name, values in columns.items()}


@pytest.mark.parametrize("consistent", [True, False])
def test_spikes_are_learned_from_only_if_the_other_channels_bear_them_out(consistent):
    result = run(controlled(consistent))
    assert result.flagged("temperature", "spike")[:400].sum() >= 8
    assert ("temperature" in models(result)["power"]) == consistent
    assert result.pipeline.models[0].network.relations["temperature"].fit.sigma < 1


def test_a_gain_error_is_one_fault_although_it_shrinks_at_low_load():
    load = np.where(ROWS % 350 < 200, 18.0, 3.0) + np.random.default_rng(2).uniform(-2, 2, 1200)
    columns = plant(load)
    tolerance = tomllib.loads(run(columns).notices[0])["diagnosis"]["tolerance"]["b"]
    columns["b"] = columns["b"] * (1 + (ROWS >= 420) * 2 * tolerance / 36)
    assert [fault[:2] for fault in faults(run(columns))] == [("b", "raised")]


def test_beside_a_standing_fault_the_stated_bias_grows():
    before, after = (run(c).pipeline.coverage()["c"]["bias"] for c in (plant(), biased(plant(), 500, a=5)))
    assert after == pytest.approx(2.5 * before, rel=0.1)


def test_a_channel_that_is_read_seldom_is_not_called_unpredictable():
    columns = plant(15 + 5 * np.sin(ROWS / 20))
    columns["a"] = np.where(ROWS % 5, np.nan, columns["a"])
    assert run(columns).pipeline.coverage()["a"] == {"watched": False, "why": "read too seldom"}


def test_mending_a_sensor_does_not_put_the_blame_on_what_lags_behind_it():
    random = np.random.default_rng(5)
    load = np.repeat(random.uniform(10, 20, 60), 20)
    columns = plant(load) | {"heat": 3 * smoothed(load, 20) + random.normal(0, 0.05, 1200)}
    (cause,) = {name for term in models(run(columns))["heat"] if "smooth" in term for name in parse(term).channels}
    result = run(biased(columns, 600, 900, **{cause: 4 * columns[cause].std()}))
    assert [fault[:2] for fault in faults(result)] == [(cause, "raised"), (cause, "cleared")]
