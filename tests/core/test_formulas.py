import numpy as np
import pytest

from gaugewatch import config
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.reconfigure import transfer_state
from gaugewatch.core.records import Reading
from gaugewatch.errors import UsageError
from gaugewatch_hil.bench.tools import offline

RATIO = {"channel": {"r": {"formula": "b / a"}}}


def noise(seed, level, count=400):
    return np.random.default_rng(seed).normal(level, 0.1, count)


def test_it_is_computed_from_calibrated_values_and_judged_like_a_measured_one():
    a, b = noise(0, 10), noise(1, 20)
    a[100], a[200], b[300] = np.nan, 0, 40
    channels = {"twice": {"formula": "2 * r"}, "r": {"formula": "b / a", "max": 3}}
    result = offline.run({"a": a, "b": b, "r": a}, tables={"defaults": {"gain": 2.0}, "channel": channels})
    with np.errstate(divide="ignore"):
        ratio = np.where(a == 0, np.nan, b / a)
    measured = offline.run({"r": ratio}, tables={"channel": {"r": {"max": 3}}})
    for column in ("value", "filtered"):
        assert np.allclose(result.column("r", column), measured.column("r", column), equal_nan=True)
    assert [e["kind"] for e in result.events if e["channel"] == "r"] == [e["kind"] for e in measured.events] != []
    assert np.allclose(result.column("twice", "value"), np.where(ratio > 3, np.nan, 2 * ratio), equal_nan=True)
    assert np.array_equal(result.column("file.r", "raw"), a, equal_nan=True)  # the instrument's own is kept apart


def test_its_jump_does_not_excuse_a_spike_of_its_input():
    a = noise(0, 10)
    a[200] = 15
    channels = {"r": {"formula": "b / a"}, "s": {"formula": "a + b"}}
    columns = {"a": a, "b": noise(1, 20), "c": noise(2, 5)}
    result = offline.run(columns, tables={"defaults": {"drop_common": True}, "channel": channels})
    assert [e.get("also_jumped") for e in result.events if e["channel"] == "a"] == [None]


def test_learned_models_neither_use_it_nor_blame_it():
    load = noise(3, 0, 900) * 20
    columns = {name: 10 + gain * load + noise(gain, 0, 900) for gain, name in enumerate("abc", 1)}
    columns["a"][600:] += 3
    tables = {"diagnosis": {"learn": 300}}
    with_it = offline.run(columns, tables=tables | {"channel": {"s": {"formula": "a + b"}}})
    faults = [event for event in offline.run(columns, tables=tables).events if event["kind"] == "fault"]
    assert [event for event in with_it.events if event["kind"] == "fault"] == faults != []
    assert with_it.pipeline.coverage()["s"] == {"watched": False, "why": "computed from others"}


def run_lines(lines, tables=RATIO):
    result = offline.Result()
    pipeline = result.pipeline = Pipeline(config.settings_from(tables), result.events.append, result.keep)
    names = {"a": ("a",), "b": ("b",)}
    for port, name, value, second in lines:
        pipeline.feed(port, Reading(names[name], [value]), round(second * SECOND))
    pipeline.flush()
    return result


@pytest.mark.parametrize("skipped", [0, 1])
def test_values_on_lines_of_their_own_are_paired_within_their_round(skipped):
    lines = [
        ("p", name, gain * (n + 1), n + late) for n in range(30) for name, gain, late in (("a", 1, 0), ("b", 2, 0.02))
    ]
    result = run_lines(lines[skipped:])
    assert set(result.column("r", "value")) == {2} and len(result.samples["r"]) >= 28
    assert not [event for event in result.events if event["kind"] == "missing"]


@pytest.mark.parametrize("lost", "ab")
def test_a_lost_line_gives_no_value_of_two_rounds_and_a_lasting_loss_is_told(lost):
    rounds = np.cumsum(np.random.default_rng(0).uniform(1.5, 2.5, 100))
    lines = [
        ("p", name, gain * (n + 1), start + late)
        for n, start in enumerate(rounds)
        for name, gain, late in (("a", 1, 0), ("b", 2, 0.02))
        if not (name == lost and (n in (20, 40, 41) or n >= 80))
    ]
    result = run_lines(lines)
    values = result.column("r", "value")
    assert set(values[np.isfinite(values)]) == {2} and np.isfinite(values).sum() >= 75
    assert "missing" in result.pipeline.standing()["r"]


def test_a_value_from_another_port_holds_only_until_it_is_overdue():
    lines = [("p", "b", 6, n) for n in range(100)] + [("q", "a", 3, n + 0.5) for n in range(0, 50, 10)]
    result = run_lines(sorted(lines, key=lambda line: line[3]))
    known = [sample.row.clock // SECOND for sample in result.samples["r"] if sample.value == 2]
    assert known == list(range(11, 56)) and result.pipeline.standing()["r"] == ["missing"]


def test_a_new_formula_starts_afresh():
    events, port = [], {"port": {"path": "x"}}
    pipeline = Pipeline(config.settings_from(RATIO | port), events.append)
    for row, values in enumerate(zip(noise(0, 10, 800), noise(1, 20, 800), strict=True)):
        if row == 400:
            old, tables = pipeline, {"channel": {"r": {"formula": "100 * b / a"}}}
            transfer_state(
                old, pipeline := Pipeline(config.settings_from(tables | port), events.append), {"port1": "port1"}, 0
            )
        pipeline.feed("port1", Reading(("a", "b"), values), row * SECOND)
    assert not events and list(pipeline.channels) == ["a", "b", "r"] and pipeline.channels["r"].latest.value > 150


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"channel": {"r": {"formula": "b /"}}}, "channel.r.formula: term 'b /'"),
        ({"channel": {"r": {"formula": "s"}, "s": {"formula": "r + 1"}}}, "circle"),
        ({"channel": {"r": {"formula": "mean(a, 1)"}}}, "no memory"),
        ({"channel": {"r": {"formula": "a", "column": "x"}}}, "no `column`"),
        ({"defaults": {"formula": "a"}}, "unknown key"),
        (RATIO | {"defaults": {"ignore": True}}, "'b' is ignored"),
        (RATIO | {"diagnosis": {"model": [{"target": "a", "terms": ["r", "c"]}]}}, "'r' is no evidence about 'a'"),
    ],
)
def test_a_wrong_one_is_refused(tables, cause):
    with pytest.raises(UsageError, match=cause):
        config.settings_from(tables)
