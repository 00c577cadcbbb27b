import json

import numpy as np
import pytest
from scipy.signal import periodogram

from gaugewatch import config
from gaugewatch.core import checkpoint
from gaugewatch.core.models.forecast.latch import Latch
from gaugewatch.core.models.waveform.blocks import Blocks, frame
from gaugewatch.core.numeric.timestamps import parse_time
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.errors import UsageError
from gaugewatch_hil.rig import scenarios
from gaugewatch_hil.signals.boiling import record

LEARN = 60
TABLES = {"waveform": {"learn": LEARN}, "defaults": {"filter": "none"}}


class Agent:
    def __init__(self, tables=TABLES, before=None):
        self.events, self.notices, self.rows, self.counter = [], [], [], 0
        self.pipeline = Pipeline(config.settings_from(tables), self.events.append, self._keep, self.notices.append)
        self.protocol = Blocks(LEARN)
        if before:
            saved = [
                checkpoint.learned_state(before.pipeline),
                checkpoint.episode_state(before.pipeline),
                before.protocol.state(),
            ]
            models, episodes, reference = json.loads(json.dumps(saved, allow_nan=False))
            checkpoint.restore(self.pipeline, models)
            checkpoint.restore(self.pipeline, episodes)
            self.protocol.restore(reference)

    def _keep(self, row):
        self.rows.append({sample.channel.name: sample.value for sample in row.samples})

    def feed(self, data, port="port1"):
        for reading in self.protocol.feed(data, 0):
            self.pipeline.feed(port, reading, 0)

    def hear(self, blocks):
        for block in np.clip(blocks, -32768, 32767).astype("<i2"):
            self.feed(frame(self.counter, 102_400, block.tobytes()))
            self.counter += 1
        return self

    def told(self):
        json.dumps(self.events, allow_nan=False)
        return [(event["kind"], event["state"]) for event in self.events if event["channel"] == "waveform"]


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(0, 300, (count, 512))


BUBBLES = record(3, 150, 75, 12).blocks[:110]  # they show in the scatter long before they lift the level


def warned_at(agent):
    assert agent.told() == [("forecast", "raised"), ("fault", "raised")]
    return agent.events[0]["elapsed"] * 200


def test_judging_secondary_features_warns_earlier():
    judged = Agent().hear(BUBBLES)
    plain = Agent(TABLES | {"waveform": {"learn": LEARN, "judge_secondary": False}}).hear(BUBBLES)
    assert 75 < warned_at(judged) < warned_at(plain) - 5 and judged.events[1] == plain.events[1]
    assert judged.events[0].keys() == plain.events[0].keys() and 1 <= judged.events[0]["blocks"] <= 20


def test_the_scatter_survives_a_restart_and_a_checkpoint_without_it_opens():
    before = Agent().hear(BUBBLES[:LEARN])
    new, released, model = Agent(before=before), Agent(before=before), before.pipeline.models[0]
    released.pipeline.models[0].restore(
        {key: model.state()[key] for key in ("v", "name", "window", "centres", "spreads")}
    )
    assert warned_at(new.hear(BUBBLES[40:])) < warned_at(released.hear(BUBBLES[40:]))
    assert "not learned" in released.pipeline.models[0].describe() and "not learned" not in model.describe()


def test_a_swelling_sound_is_forecast_with_its_time_and_then_a_fault():
    swell = np.exp(0.01 * np.maximum(np.arange(170) - 80, 0))[:, None]
    agent = Agent().hear(noise(170) * swell)
    assert agent.told() == [("forecast", "raised"), ("fault", "raised")]
    forecast, fault = agent.events
    raised, due, came = (parse_time(time) / 5000 for time in (forecast["time"], forecast["due"], fault["time"]))
    assert due == raised + forecast["blocks"] and came - raised >= 5 and abs(due - came) <= 12
    assert forecast["value"] < forecast["limit"] < fault["value"] and fault["direction"] == "high"
    assert agent.hear(noise(60)).told()[2:] == [("fault", "cleared"), ("forecast", "cleared")]


@pytest.mark.parametrize("length", [1, 2, 3])
def test_knocks_are_no_alarm_and_do_not_spoil_learning(length):
    blocks = noise(200, length)
    for start in (30, 61, 110, 160):
        blocks[start : start + length] *= 50
    agent = Agent().hear(blocks)
    assert agent.events == []
    assert ("fault", "raised") in agent.hear(2 * noise(5)).told()


def test_knocks_that_keep_coming_are_a_fault():
    blocks = noise(250)
    blocks[::3, 250] = 10_000
    agent = Agent().hear(noise(80, 1)).hear(blocks)
    assert [(event["kind"], event["detail"]) for event in agent.events] == [("fault", "knocking")]


def test_a_new_line_that_hardly_adds_power_is_a_fault():
    agent = Agent().hear(noise(80)).hear(noise(10, 1) + 180 * np.sin(np.arange(512)))
    assert ("fault", "raised") in agent.told()
    assert np.mean([row["variance"] for row in agent.rows[80:]]) < 1.25 * 300**2


@pytest.mark.parametrize("after", [0 * noise(50), 0 * noise(50) + 7, 1000 * noise(50)], ids=["mute", "flat", "clips"])
def test_a_dead_or_clipping_sensor_is_one_fault(after):
    assert Agent().hear(noise(80)).hear(after).told() == [("fault", "raised")]


def test_learning_waits_for_a_signal():
    agent = Agent().hear(0 * noise(70)).hear(noise(LEARN - 1))
    assert len(agent.notices) == 1 and f"{LEARN - 1} of {LEARN}" in agent.pipeline.models[0].describe()
    assert agent.hear(noise(50, 1)).told() == [] and agent.rows[-1]["waveform"] < 3


def test_a_lost_block_is_one_gap():
    agent = Agent().hear(noise(20))
    agent.counter += 2
    assert agent.hear(noise(5)).told() == [("gap", "raised"), ("gap", "cleared")]
    assert (agent.events[0]["count"], len(agent.events)) == (2, 2)


def test_a_restart_neither_relearns_nor_repeats_the_alarm():
    before = Agent().hear(noise(80)).hear(3 * noise(10))
    after = Agent(before=before).hear(3 * noise(100, 1))
    assert before.told() == [("fault", "raised")] and after.told() == []
    assert after.hear(noise(50)).told() == [("fault", "cleared")]


def test_accept_clears_the_fault_and_learns_the_new_state():
    agent = Agent().hear(noise(80)).hear(3 * noise(10))
    assert not agent.pipeline.accept("other") and agent.pipeline.accept("waveform")
    assert agent.hear(3 * noise(100, 1)).told() == [("fault", "raised"), ("fault", "cleared")]
    assert agent.hear(noise(5)).events[-1]["direction"] == "low"


def hum(count, seed):
    """Noise of another colour, with a tone."""
    blocks = noise(count, seed)
    return 2 * (blocks + np.roll(blocks, 1, axis=1)) + 2000 * np.sin(np.arange(512))


def assert_reference_is_of(agent, blocks):
    """By scipy: the mean logarithm of the lines. One-sided, its density is twice ours below the last line."""
    _, density = periodogram(blocks.astype("<i2") * 1.0, window="hann")
    state = agent.protocol.state()
    assert state["frozen"] and state["reference"][:-1] == pytest.approx(np.log(density / 2).mean(0)[1:-1], abs=1e-3)


def test_accept_renews_the_reference_spectrum_and_a_restart_keeps_the_new_one():
    agent, new = Agent().hear(noise(LEARN)).hear(hum(10, 1)), hum(LEARN, 2)
    assert agent.rows[-1]["ratio_max"] > 7 and agent.pipeline.accept("waveform")
    assert_reference_is_of(agent.hear(new), new)
    assert [(event["kind"], event["state"]) for event in agent.events] == [("fault", "raised"), ("fault", "cleared")]
    after = Agent(before=agent).hear(hum(10, 3))
    assert_reference_is_of(after, new)
    assert after.events == [] and abs(after.rows[-1]["ratio_mean"]) < 0.3 and after.rows[-1]["waveform"] < 3


@pytest.mark.parametrize("steps", ["accept restart", "restart accept", "restart accept restart", "accept hear restart"])
def test_no_restart_loses_the_renewal(steps):
    agent, new = Agent().hear(noise(LEARN)), hum(LEARN + 1, 2)
    for step in steps.split():
        if step == "restart":
            agent = Agent(before=agent)
        elif step == "hear":
            agent.hear(noise(5, 1))
        else:
            assert agent.pipeline.accept("waveform")
    # A reference that was stored is given up at the first block, which is therefore left out.
    assert_reference_is_of(agent.hear(new), new[:-1] if steps == "accept restart" else new[1:])
    assert "learned" in agent.pipeline.models[0].describe()


@pytest.mark.parametrize("channels", [{}, {"c4": {"detector": "spike"}}], ids=["queued", "held by a detector"])
def test_blocks_of_the_old_reference_are_not_learned_from(channels):
    agent, blocks = Agent(TABLES | {"channel": channels}).hear(noise(LEARN)), noise(5, 1).astype("<i2")
    blocks[-1, 200] = 6000
    queued = agent.protocol.feed(b"".join(frame(LEARN + i, 102_400, b.tobytes()) for i, b in enumerate(blocks)), 0)
    agent.pipeline.accept("waveform")
    for reading in queued:
        agent.pipeline.feed("port1", reading, 0)
    agent.counter += len(queued)
    assert len(agent.rows) == LEARN + len(queued) - len(channels)
    learned = agent.hear(noise(10, 2)).pipeline.models[0].normal.seen
    assert learned == 10 - len(channels)  # a new block that waited with an old one is left out too


def test_features_are_channels_that_can_be_renamed_ignored_and_checked():
    channels = {"power": {"column": "variance", "max": 5e5}, "mean": {"ignore": True}, "c4": {"detector": "spike"}}
    blocks = noise(100)
    blocks[70, 200] = 6000
    agent = Agent(TABLES | {"channel": channels}).hear(blocks).hear(3 * noise(20))
    found = {(event["channel"], event["kind"]) for event in agent.events}
    assert found == {("c4", "spike"), ("power", "range"), ("waveform", "fault")}


def test_secondary_features_are_on_every_row():
    agent = Agent(TABLES | {"waveform": {"learn": LEARN, "secondary": True, "follow": ["c4"]}}).hear(noise(80))
    assert agent.rows[0].keys() == agent.rows[-1].keys() and np.isfinite(list(agent.rows[-1].values())).all()
    assert 0.2 < agent.rows[-1]["waveform.c4.scatter"] < 0.5
    assert agent.rows[-1]["waveform.ode_growth"] < 0 and agent.rows[-1]["waveform.c4.arima_d"] in (0, 1, 2)


def test_two_ports_are_judged_apart():
    ports = [{"path": name, "name": name, "protocol": "blocks"} for name in ("a", "b")]
    models = [{"port": name, "learn": LEARN} for name in ("a", "b")]
    agent, protocols = Agent(TABLES | {"port": ports, "waveform": models}), {"a": Blocks(LEARN), "b": Blocks(LEARN)}
    for counter, block in enumerate(noise(90)):
        for port, agent.protocol in protocols.items():
            gain = 3 if port == "b" and counter > 80 else 1
            agent.feed(frame(counter, 8000, (gain * block).astype("<i2").tobytes()), port)
    assert [(event["channel"], event["kind"]) for event in agent.events] == [("b.waveform", "fault")]


@pytest.mark.parametrize("table", [{"learn": 1}, {"follow": ["rms"]}, {"follow": []}, {"horizon": 21}, {"window": "x"}])
def test_bad_options_are_named(table):
    with pytest.raises(UsageError, match=next(iter(table))):
        config.settings_from({"waveform": table})


def test_a_flickering_condition_gives_few_episodes():
    latch, raised = Latch("fault", 5), 0
    for step in range(5000):
        was = latch.fields
        latch.step({"detail": ""} if step % 50 == 0 else None)
        raised += was is None and latch.fields is not None
    assert raised == 5


def test_the_demo_finds_what_was_put_in_and_nothing_else():
    scenario, agent = scenarios.build("boiling"), Agent({"waveform": {}, "defaults": {"filter": "none"}})
    agent.protocol = Blocks()
    agent.feed(b"".join(scenario.chunks))
    raised = [event for event in agent.events if event["state"] == "raised"]
    assert [(event["channel"], event["kind"]) for event in raised] == [(t.channel, t.kind) for t in scenario.truth]
    assert all(t.start <= event["elapsed"] <= t.end for t, event in zip(scenario.truth, raised, strict=True))


ON_BOARD = """
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import Reading
from gaugewatch.core.models.waveform import FEATURES
events, rows = [], []
pipeline = Pipeline(DATA["settings"], events.append, lambda row: rows.append([s.value for s in row.samples]))
try:
    from gaugewatch.core.models.waveform.blocks import Blocks
    from binascii import unhexlify
    readings = Blocks(DATA["learn"]).feed(unhexlify(DATA["frames"]), 0)
except ImportError:  # no ulab: the classifier alone
    readings = [Reading(FEATURES, values, 5000 * i) for i, values in enumerate(DATA["features"])]
for reading in readings:
    pipeline.feed("port", reading, 0)
print(json.dumps([[[e["kind"], e["time"], e.get("due")] for e in events], rows[DATA["learn"]:]]))
"""


ACCEPT_ON_BOARD = """
from gaugewatch.core.models.waveform import FEATURES
from gaugewatch.core.models.waveform.reference import Columns
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import Reading
pipeline, columns, found = Pipeline(DATA, lambda event: None), Columns(FEATURES), []
for i in range(8):
    if i == 3:
        pipeline.accept("waveform")
    if i == 5:
        found.append(columns.outdated)
        columns = Columns(FEATURES)
    pipeline.feed("port", Reading(columns, [1.0 + i] * 19, 5000 * i), 0)
print(json.dumps(found + [columns.outdated, pipeline.models[0].normal.seen, pipeline.channels["c4"].delay]))
"""


def test_micropython_asks_for_a_new_reference(micropython):
    assert micropython(ACCEPT_ON_BOARD, config.settings_from(TABLES)) == [True, False, 3, 0]


def test_micropython_gives_the_same_features_and_events(micropython):
    blocks = np.concatenate([BUBBLES, np.zeros((1, 512), "<i2")])
    agent = Agent().hear(blocks)
    data = {
        "settings": config.settings_from(TABLES),
        "learn": LEARN,
        "frames": b"".join(frame(i, 102_400, block.tobytes()) for i, block in enumerate(blocks)).hex(),
        "features": [list(row.values())[:19] for row in agent.rows],
    }
    events, rows = micropython(ON_BOARD, data)
    assert events == [[e["kind"], e["time"], e.get("due")] for e in agent.events] and len(events) == 2
    tolerance = 1e-4 if micropython.build == "float32" else 1e-7
    assert rows == pytest.approx(np.array([list(row.values()) for row in agent.rows[LEARN:]]), tolerance, tolerance)
