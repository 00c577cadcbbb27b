import json
import re
from types import SimpleNamespace

import pytest
from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment

from gaugewatch import config
from gaugewatch.core.messages.homeassistant import Announcer
from gaugewatch.core.messages.status import Reporter, last_will
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import NAN, Reading

NAMES = ("air", "items", "a b", "a/b", "a_b", "Öl °C 🌡", "' }}{{ 7*7 }}\\", "NAME")
DEVICE = "cell #3"
# From Home Assistant's pages "MQTT Sensor", "MQTT Binary Sensor" and "MQTT".
TOPIC = re.compile(r"homeassistant/(sensor|binary_sensor)/[a-zA-Z0-9_-]+/[a-zA-Z0-9_-]+/config")
SHARED = {"name", "unique_id", "state_topic", "value_template", "availability_topic", "availability_template"}
SHARED |= {"device", "origin", "device_class", "json_attributes_topic", "json_attributes_template"}
DOCUMENTED = {"binary_sensor": SHARED, "sensor": SHARED | {"state_class", "unit_of_measurement"}}


class Agent:
    """The real pipeline and reporter, and the last message on each topic."""

    def __init__(self):
        tables = {"device": DEVICE, "mqtt": {"home_assistant": True}, "channel": {"air": {"unit": "kg/h"}}}
        settings = config.settings_from(tables | {"defaults": {"detector": "none"}})
        self.posted, self.now = {}, 0
        self.pipeline = Pipeline(settings, lambda event: None, lambda row: self.reporter.note(row))
        outbox = SimpleNamespace(stream="s", seq=0, backlog=0, dropped=0, full=bool)
        self.reporter = Reporter(settings["device"], settings["mqtt"], self.pipeline, outbox, {}, self.post, print)
        for _ in range(3):
            self.feed(dict.fromkeys(NAMES, 16 / 3))
        self.entities = {name: json.loads(body) for name, body in self.posted.items() if name.startswith("homeass")}

    def post(self, name, payload, retain):
        assert retain or name.endswith("/values")
        assert name not in self.posted or not name.endswith("/config")
        self.posted[name] = payload

    def feed(self, values):
        self.now += 60_000_000
        self.pipeline.feed("port", Reading(tuple(values), list(values.values())), self.now)
        self.reporter.values(self.now)
        self.reporter.status(self.now, self.now, {}, {})

    def shown(self, name, part="state"):
        [entity] = [entity for entity in self.entities.values() if entity["name"] == name]
        template = entity["value_template" if part == "state" else f"{part}_template"]
        message = json.loads(self.posted[entity[f"{part}_topic"]])
        return ImmutableSandboxedEnvironment(undefined=StrictUndefined).from_string(template).render(value_json=message)


def test_each_channel_has_two_entities_with_documented_keys():
    entities = Agent().entities
    assert len({entity["unique_id"] for entity in entities.values()}) == 2 * len(NAMES)
    for name, entity in entities.items():
        assert set(entity) <= DOCUMENTED[TOPIC.fullmatch(name)[1]]
    assert [entity["name"] for entity in entities.values() if entity.get("unit_of_measurement") == "kg/h"] == ["air"]


@pytest.mark.parametrize("name", NAMES)
def test_the_templates_follow_the_real_messages(name):
    agent, problem = Agent(), f"{name} problem"
    assert (agent.shown(name), agent.shown(problem), agent.shown(name, "availability")) == ("5.333333", "OFF", "online")
    agent.feed({name: NAN})
    assert (agent.shown(name), agent.shown(problem)) == ("None", "ON")
    assert json.loads(agent.shown(problem, "json_attributes")) == {"kinds": ["missing"]}
    other = NAMES[NAMES.index(name) - 1]
    assert (agent.shown(other), agent.shown(f"{other} problem")) == ("", "OFF")
    agent.post("gaugewatch/cell %233/status", last_will(DEVICE, "s"), True)
    assert (agent.shown(problem), agent.shown(problem, "availability")) == ("", "offline")


@pytest.mark.parametrize(
    ("kinds", "value", "problem"),
    [(["suspect"], "5", "OFF"), (["suspect", "stuck"], "None", "ON"), (["range", "suspect"], "None", "ON")],
)
def test_a_suspect_alone_keeps_its_value_and_is_no_problem(kinds, value, problem):
    agent, entry = Agent(), {"value": 5.0, "filtered": None, "flags": kinds}
    agent.post("gaugewatch/cell %233/values", json.dumps({"channels": {"air": entry}}), False)
    agent.post("gaugewatch/cell %233/status", json.dumps({"standing": {"air": kinds}}), True)
    assert (agent.shown("air"), agent.shown("air problem")) == (value, problem)
    assert json.loads(agent.shown("air problem", "json_attributes")) == {"kinds": kinds}


def test_a_logger_announces_the_same(micropython):
    script = """
from gaugewatch.core.messages.homeassistant import Announcer
class Channel:
    unit = "°C"
posted = {}
announcer = Announcer(DATA[0], DATA[-1], lambda name, payload, retain: posted.update({name: json.loads(payload)}))
for _ in DATA[1]:
    announcer.announce({name: Channel for name in DATA[1]})
print(json.dumps(posted))
"""
    posted, topics = {}, config.settings_from({"device": DEVICE})["mqtt"]["topics"]
    announcer = Announcer(DEVICE, topics, lambda name, payload, retain: posted.update({name: json.loads(payload)}))
    for _ in NAMES:
        announcer.announce(dict.fromkeys(NAMES, SimpleNamespace(unit="°C")))
    assert micropython(script, [DEVICE, NAMES, topics]) == posted
