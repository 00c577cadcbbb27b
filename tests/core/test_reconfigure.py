"""A change of config in the middle of a recording, against a run that had none."""

import random

import pytest

from gaugewatch import config
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.reconfigure import transfer_state
from gaugewatch.core.records import Reading

NAMES = ("a", "b", "c", "d")
BASE = {"port": {"path": "x"}, "diagnosis": {"learn": 200}, "forecast": {"channel": "d"}, "channel": {"d": {"max": 99}}}


class Run:
    def __init__(self, tables=BASE):
        self.events, self.rows, self._noise, self._count = [], [], random.Random(1), 0
        self.pipeline = self._build(tables)

    def _build(self, tables):
        def keep(row):
            self.rows.append({s.channel.name: repr((s.filtered, s.expected, s.flags)) for s in row.samples})

        return Pipeline(config.settings_from(tables), self.events.append, keep)

    def feed(self, rows, bias=0.0):
        for _ in range(rows):
            self._count += 1
            load, time = self._noise.gauss(10, 1), (1_800_000_000 + self._count) * SECOND
            values = [gain * load + self._noise.gauss(0, 0.05) for gain in (1, 2, 3, 4)]
            values[0] += bias + 30 * (self._count % 50 == 0)
            self.pipeline.feed("port1", Reading(NAMES, values, time), time)
        return self

    def change(self, **tables):
        new = self._build(BASE | tables)
        transfer_state(self.pipeline, new, {"port1": "port1"}, 1_800_000_000 * SECOND)
        self.pipeline = new
        return self

    def faults(self):
        return [(e["channel"], e["state"], e.get("reason")) for e in self.events if e["kind"] == "fault"]


@pytest.mark.parametrize("at", [100, 300, 350])
def test_a_change_that_touches_nothing_learned_changes_no_result(at):
    """At 300 a spike is in doubt, and at 100 the models are still learning."""
    changed = Run().feed(at).change(defaults={"min": -1000}, events={"remind": 5000}).feed(400 - at).feed(100, 2)
    unchanged = Run().feed(400).feed(100, 2)
    assert changed.faults() == [("a", "raised", None)]
    assert (changed.events, changed.rows) == (unchanged.events, unchanged.rows)


@pytest.mark.parametrize(
    "tables",
    [
        {"defaults": {"filter": "rm"}},
        {"diagnosis": {"learn": 200, "staleness": 9.0}},
        {"forecast": []},
    ],
)
def test_a_fault_stands_through_a_change_that_it_does_not_depend_on(tables):
    run = Run().feed(400).feed(100, 2).change(**tables).feed(100, 2)
    assert run.faults() == [("a", "raised", None)]
    assert run.feed(200).faults()[1:] == [("a", "cleared", "recovered")]
    assert len(run.rows) >= 795


@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        ({"diagnosis": []}, "config"),
        ({"channel": {"d": {"ignore": True}}, "forecast": []}, "config"),
        ({"channel": {"a": {"offset": -2.0}, "d": {"max": 99}}}, "config"),
        ({"channel": {"a": {"ignore": True}, "d": {"max": 99}}}, "removed"),
    ],
)
def test_a_fault_that_a_change_ends_is_no_recovery(tables, reason):
    run = Run().feed(400).feed(90, 2).change(**tables).feed(300, 2)
    assert run.faults() == [("a", "raised", None), ("a", "cleared", reason)]


def test_after_a_channel_is_renamed_faults_are_still_found():
    run = Run().feed(400).change(channel={"oil": {"column": "d"}}, forecast=[]).feed(400).feed(90, 2)
    assert run.faults() == [("a", "raised", None)] and run.pipeline.coverage()["oil"]["watched"]


def test_an_accepted_fault_is_no_recovery():
    run = Run().feed(400).feed(90, 2)
    assert run.pipeline.accept("a")
    assert run.feed(300, 2).faults() == [("a", "raised", None), ("a", "cleared", "accepted")]


def test_a_new_gain_gives_no_false_flag():
    run = Run().feed(410).change(channel={"b": {"gain": 1000.0}, "d": {"max": 99}}).feed(400)
    assert not [event for event in run.events if event["kind"] != "spike" or event["channel"] != "a"]
