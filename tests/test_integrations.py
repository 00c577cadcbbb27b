"""The schemas and the recipes of docs/2-reference/integrations.md, against what the agent really sends."""

import json
import re
import subprocess
import tomllib

import numpy as np
import pytest
from jsonschema import Draft202012Validator

from gaugewatch import config
from gaugewatch.core import registry
from gaugewatch.core.messages.events import KINDS, encode
from gaugewatch.core.pipeline import Pipeline
from gaugewatch_hil.bench.tools import offline
from gaugewatch_hil.emulator.micropython import program
from gaugewatch_hil.rig import scenarios, wait_for
from gaugewatch_hil.rig.play import write_config
from support import ROOT, need

SCHEMAS = {path.stem: json.loads(path.read_text()) for path in (ROOT / "docs/schema").glob("*.json")}
EVENT, STATUS, VALUES = (Draft202012Validator(SCHEMAS[name]) for name in ("event", "status", "values"))


def recipe(language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs/2-reference/integrations.md").read_text(), re.DOTALL)[1]


def numbered(events):
    return [json.loads(encode(event, "cell", "5f1c2a", seq)) for seq, event in enumerate(events, 1)]


def played(name, folder, wanted):
    """A demo's events, until one of each kind in `wanted` has come."""
    scenario, events = scenarios.build(name), []
    settings = config.load(write_config(scenario, folder, "port", "mqtt://127.0.0.1"))
    pipeline, protocol = (
        Pipeline(settings, events.append),
        registry.build("protocols", settings["ports"][0]["protocol"]),
    )
    for count, chunk in enumerate(scenario.chunks):
        for reading in protocol.feed(chunk, count * 10_000):
            pipeline.feed("port1", reading, count * 10_000, 1_772_360_100_000_000 + count * 10_000)
        if wanted <= {event["kind"] for event in events}:
            break
    return events


def test_every_kind_of_event_fits_the_schema(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.1, 200)
    tables = {"events": {"every_sample": True}, "defaults": {"max": 20, "gain": 2}}
    events = offline.run({"a": noise + np.repeat([0, 5, 50, 5], 50)}, tables=tables).events
    events += offline.run({"flat": [5.0] * 150}).events
    events += offline.run({"a": [20, -999, 20, 20, 20]}, tables={"defaults": {"unit": "°C"}}).events
    for name, kinds in (("ergo", "gap"), ("bench", "fault"), ("dam", "fault extrapolation"), ("boiling", "forecast")):
        events += played(name, tmp_path, set(kinds.split()))
    events = numbered(events)
    assert {event["kind"] for event in events} == set(KINDS)
    assert {event["state"] for event in events} == {"raised", "reminder", "cleared"}
    for event in events:
        EVENT.validate(event)
    for change in ({"seq": "1"}, {"kind": "odd"}, {"time": "noon"}, {"kind": "spike", "state": "cleared"}, {"v": 2}):
        assert not EVENT.is_valid(events[0] | change)


def test_what_reaches_the_broker_fits_the_schemas(rig):
    rig.start(mqtt="values_every = 0.01", sections='[channel.a]\nmax = 100\nunit = "°C"\n')
    rig.send()
    rig.wire.write(rig.line(500) * 9)
    rig.subscriber.wait_for_status(standing={"a": ["range"]})
    wait_for(lambda: rig.subscriber.events() and "gaugewatch/rig/values" in dict(rig.subscriber.messages), "values")
    rig.device.kill()
    rig.subscriber.wait_for_status(online=False)
    for name, message in rig.subscriber.messages:
        {"flag": EVENT, "status": STATUS, "values": VALUES}[name.split("/")[2]].validate(message)
    assert not STATUS.is_valid(rig.subscriber.status() | {"state": "online", "online": True})
    assert not VALUES.is_valid({"v": 1, "device": "rig", "channels": {"a": 1.5}})


@pytest.mark.parametrize("name", SCHEMAS)
def test_the_schemas_are_schemas(name):
    Draft202012Validator.check_schema(SCHEMAS[name])


def test_the_schemas_know_every_kind():
    lists = [SCHEMAS[name]["$defs"]["kinds"]["items"]["enum"] for name in ("status", "values")]
    assert lists == [list(KINDS)] * 2


def test_the_telegraf_recipe_names_fields_that_exist():
    events, statuses, values = tomllib.loads(recipe("ini"))["inputs"]["mqtt_consumer"]
    for table, name in ((events, "event"), (statuses, "status")):
        assert {*table["tag_keys"], table.get("json_time_key", "v")} <= set(SCHEMAS[name]["required"])
        assert set(table["json_string_fields"]) <= set(SCHEMAS[name]["properties"])
    [query] = values["xpath"]
    wanted = {query["timestamp"], *query["field_selection"].split("|")}
    assert wanted <= set(SCHEMAS["values"]["$defs"]["channel"]["properties"])


@pytest.mark.system
def test_the_node_red_function_passes_each_raised_event_once():
    [node] = [node for node in json.loads(recipe("json")) if node["type"] == "function"]
    events = numbered(offline.run({"a": [1, 99, 1, 1, 1]}, tables={"defaults": {"max": 9}}).events)
    script = (
        f"const context = new Map(), run = (msg) => {{ {node['func']} }};"
        f"console.log(JSON.stringify({json.dumps(events * 2)}.map((payload) => run({{payload}})?.payload)))"
    )
    output = subprocess.run([need(program("node"), "node"), "-e", script], capture_output=True, check=True).stdout
    assert json.loads(output) == ["cell a: range (high)", None, None, None]
