"""Looks at the product from outside, and lists what it offers, one item a line.

The lists in each release's folder `surface` were written by these functions, so the wording of an item must not change.
"""

import contextlib
import inspect
import io
import itertools
import json
import random
import re
import shutil
import wave

import gaugewatch
from gaugewatch.cli import main
from gaugewatch_hil.rig import wait_for
from gaugewatch_hil.rig.subscriber import Subscriber
from gaugewatch_hil.signals import boiling
from released import bench
from released.bench import V1, read_events
from rigging import EPOCH
from support import ROOT

_TYPES = {bool: "boolean", int: "number", float: "number", str: "string", list: "array", dict: "object"}
# The other details name the rule of a detector or a model that fired, which may change with the method.
_KINDS_WITH_FIXED_DETAILS = ("missing", "range", "stuck", "gap", "forecast", "extrapolation")

# Each channel is there for a few kinds, and every case is far too plain to depend on a method's tuning.
_TOUR_KINDS = {
    "checked": ("missing", "range", "stuck", "gap"),
    "a/b": ("spike", "shift"),
    "fenced": ("spike",),
    "oil": ("forecast",),
    "coolant": ("extrapolation",),
    "x": ("fault",),
    "y": ("fault",),
    "warned": ("range",),
    "wild": ("range",),
    "rough": ("range",),
}
_TOUR_CONFIG = """
[events]
every_sample = true
[channel.checked]
unit = "bar"
gain = 2
min = 0
max = 100
stuck = 5
treatment = "median"
detector = "none"
[channel.fenced]
detector = "tukey"
[channel.torque]
detector = "none"
[channel.x]
detector = "none"
[channel.y]
detector = "none"
[channel.warned]
warn_min = 0
warn_max = 100
[channel.rough]
min = -1000
max = 1000
[channel.twice]
formula = "2 * checked"
[[diagnosis.model]]
target = "y"
terms = ["x"]
[[forecast]]
channel = "oil"
max = 95
[[frozen]]
file = "coolant.json"
"""
_TOUR_ROWS = 400


def run(*argv):
    """What a command prints. It must succeed."""
    with contextlib.redirect_stdout(io.StringIO()) as out:
        try:
            status = main([str(argument) for argument in argv])
        except SystemExit as stop:
            status = stop.code
    assert not status, argv
    return out.getvalue()


def commands():
    """From `--help`: each command, its flags, whether they take a value or may be left out, and the choices."""
    items = {"--version"} if run("--version").startswith("gaugewatch ") else set()
    for command in re.findall(r"^    (\w+)  ", run("--help"), re.M):
        usage, _, text = run(command, "--help").partition("\n\n")
        items.add(command)
        for choices in re.findall(r"^  \{(\S+)\}", text, re.M):
            items |= {f"{command} {choice}" for choice in choices.split(",")}
        for flag, value in re.findall(r"^  (?:-\w[^,\n]*, )?(--[\w-]+)((?: \S+)*)", text, re.M):
            name, value = f"{command} {flag}", value.strip()
            if value.startswith("{"):
                items |= {f"{name} {choice}" for choice in value.strip("{}").split(",")}
            elif value:
                items.add(f"{name} VALUE")
            if not value or re.fullmatch(r"\[.*\]", value):
                items.add(name)
            if value.endswith("...]"):
                items.add(f"{name} VALUE VALUE")
            if re.search(rf"[\[(|]\s*{flag}[\s\]]", usage):
                items.add(f"{command} without {flag}")
    return items


def python_api():
    items = {f"gaugewatch.{name}" for name in [*gaugewatch.__all__, "__version__"] if hasattr(gaugewatch, name)}
    line = gaugewatch.RepeatedMedian(5)
    items |= {f"RepeatedMedian.{name}" for name in dir(line) if not name.startswith("_")}
    calls = {"RepeatedMedian": type(line), "update": line.update, "repeated_median": gaugewatch.repeated_median}
    for name, call in calls.items():
        parameters = inspect.signature(call).parameters.values()
        required = [each.name for each in parameters if each.default is each.empty]
        items.add(f"{name} requires {', '.join(required)}")
        for place, each in enumerate(parameters, 1):
            default = "" if each.default is each.empty else f"={each.default!r}"
            items.add(f"{name} argument {place}: {each.name}{default}, {each.kind.description}")
    return items


def schemas():
    """The fields and the choices, among them the kinds, that docs/schema describes."""

    def walk(place, node):
        for name, child in (node.get("properties", {}) | node.get("$defs", {})).items():
            if name in node.get("properties", {}):
                yield f"{place}.{name}"
            yield from walk(f"{place}.{name}", child)
        yield from (f"{place} = {choice}" for choice in node.get("enum", ()))

    paths = (ROOT / "docs/schema").glob("*.json")
    return {item for path in paths for item in walk(path.stem, json.loads(path.read_text()))}


def _fields(place, payload):
    """A field that is null shows only that it exists."""
    items = {f"{place}: {name}" for name in payload}
    return items | {f"{place}: {name} ({_TYPES[type(value)]})" for name, value in payload.items() if value is not None}


def _event_fields(events):
    items = {f"every event: {name}" for name in events[0] if all(name in event for event in events)}
    for event in events:
        # `clock_trusted` depends on the computer that runs the test.
        fields = {name: value for name, value in event.items() if name != "clock_trusted"}
        items |= _fields(f"{event['kind']} {event['state']}", fields) | {f"event: v = {event['v']}"}
        if event["kind"] in _KINDS_WITH_FIXED_DETAILS and event["state"] == "raised":
            items.add(f"{event['kind']} raised: detail = {event['detail']}")
            items.add(f"{event['kind']} raised, {event['detail']}: severity = {event.get('severity')}")
    return items - {"every event: clock_trusted"}


def _tour(start):
    """A table that begins at the time `start` and brings about every kind of event."""
    noise = random.Random(1)
    checked = {20: "", 21: "", 40: -9999, 60: 500, 61: 500, 80: -500} | dict.fromkeys(range(100, 110), 21)
    more = random.Random(2)  # for the channels that came with v2, so that the others read as they did
    lines = ["time,checked,a/b,fenced,oil,torque,coolant,x,y,warned,wild,rough"]
    for row in range(_TOUR_ROWS):
        spike, x = 500 * (row == 120), noise.uniform(0, 100)
        cells = [
            start + 60 * row + 3600 * (row >= 360) + 7200 * (row >= 361) - 600 * (row >= 380),
            checked.get(row, noise.gauss(20, 1)),
            noise.gauss(20, 1) + spike + 100 * (row >= 200),
            noise.gauss(20, 1) + spike,
            noise.gauss(90 - 0.4 * min(abs(row - 130), 100), 0.05),
            noise.uniform(150, 250) + 600 * (150 <= row < 155),
            noise.gauss(80, 0.1),
            x,
            noise.gauss(x, 0.2) + 10 * (200 <= row < 220),
            more.gauss(50, 1) + 100 * (30 <= row < 35) - 100 * (70 <= row < 75),
            more.gauss(50, 0.1) + 5000 * (250 <= row < 280),
            more.gauss(50, 20 if row >= 340 else 0.1),
        ]
        lines.append(",".join(f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells))
    return "\n".join(lines) + "\n"


def _intended(events):
    return [event for event in events if event["kind"] in _TOUR_KINDS.get(event["channel"], ())]


def _pattern(topic):
    return re.sub(r"(/flag|sensor/DEVICE)/[^/]+", r"\1/CHANNEL", topic.replace("/rig/", "/DEVICE/"))


def _record(subscriber):
    """The list into which its messages go as paho gives them, with their QoS and retain flag."""
    messages, on_message = [], subscriber.client.on_message
    subscriber.client.on_message = lambda *given: (messages.append(given[-1]), on_message(*given))
    return messages


def _retained(broker):
    subscriber = Subscriber(broker.port)
    messages = _record(subscriber)
    with subscriber:
        subscriber.client.publish("end", qos=1)  # it comes back behind all that is retained
        wait_for(lambda: any(message.topic == "end" for message in messages), "the retained messages")
    return {f"topic {_pattern(message.topic)}: retained" for message in messages if message.retain}


def _commands(rig, heard):
    """What `remote` sends and the device answers, and what the device makes of another program's commands."""
    login = ("--device", "rig", "--broker", rig.broker.url, "--command-key-file", rig.folder / "command.key")
    run("remote", "limits", "warned", "--max", 200, "--warn-min", "none", *login)
    run("remote", "mute", "checked", "--for", "2h", *login)
    run("remote", "accept", "coolant", *login)
    bench.ask(rig.subscriber, bench.command("", "accept", "coolant"))
    bench.ask(rig.subscriber, bench.command("", "accept", "coolant", key="another"))
    items = set()
    for message in heard[:]:
        purpose, text = message.topic.rpartition("/")[2], message.payload.decode()
        if purpose in ("command", "answer"):
            body = text.partition('"body": ')[2][:-1]
            fields = json.loads(body)
            name = f"{purpose} {fields['do' if purpose == 'command' else 'outcome']}"
            if text == bench.signed(purpose, body):
                items |= _fields(f"signed {name}", fields) | {f"signed {name}: v = {fields['v']}"}
                items |= _fields("limits of a command", fields.get("limits", {}))
    status = wait_for(lambda: rig.subscriber.status()["muted"] and rig.subscriber.status(), "the mute")
    items |= _fields("status of commands", status["commands"]) | _fields("status of mutes", status["muted"])
    return items | _fields("status of changed limits", status["limits"]["warned"])


def _readings(rig):
    """A logger drops most of a flood, so rows go out one by one until a late one has come through."""
    rows = [line.split(",", 1) for line in _tour(EPOCH).splitlines()[-20:]]
    times, cells = itertools.count(int(rows[-1][0]) + 60, 60), itertools.cycle(row[1] for row in rows)
    earlier = len(rig.subscriber.messages)

    def full_rows():
        rig.wire.write(f"{next(times)},{next(cells)}\n".encode())
        rig.wire.wait_for_reader()
        sent = [payload for topic, payload in rig.subscriber.messages[earlier:] if topic.endswith("/readings")]
        return [payload for payload in sent if "expected" in payload["channels"]["coolant"]]

    row = wait_for(full_rows, "a reading")[0]
    items = _fields("readings", row) | {f"readings: v = {row['v']}"}
    for name in ("checked", "coolant"):
        items |= _fields("readings of a channel", row["channels"][name])
    return items | {f"readings have the channel {name}" for name in row["channels"]}


def _home_assistant(subscriber):
    """Entities keep their history by `unique_id`, so values are listed too. The templates are free to change."""

    def announced():
        configs = {topic: payload for topic, payload in subscriber.messages[:] if topic.startswith("homeassistant/")}
        wanted = {topic: payload for topic, payload in configs.items() if re.search("/(checked|a_b[^/]*)/", topic)}
        return len(wanted) == 4 and wanted

    items = set()
    for topic, payload in wait_for(announced, "the channels to be announced").items():
        fixed = {name: value for name, value in payload.items() if isinstance(value, str) and "template" not in name}
        fixed |= {f"device.{name}": value for name, value in payload["device"].items()}
        items |= _fields(topic, payload) | {f"{topic}: {name} = {value}" for name, value in fixed.items()}
    return items


def messages(rig):
    """What a running device sends to Mosquitto, from its start to its last will."""
    shutil.copy(V1 / "models/coolant.json", rig.folder)
    rig.start_broker()
    subscriber, heard = rig.subscriber, _record(rig.subscriber)
    mqtt = "rate = 100000\nvalues_every = 0.02\nhome_assistant = true\nreadings = true\n"
    mqtt += bench.take_commands(rig)
    rig.start(header=_tour(EPOCH).encode(), mqtt=mqtt, sections=_TOUR_CONFIG, logger="outbox_kb = 4096")
    wait_for(lambda: subscriber.events(channel="checked", detail="clock_back", state="cleared"), "the last event")
    status = subscriber.wait_for_status(readings=_TOUR_ROWS)
    late = subscriber.events(channel="checked", kind="gap")[0]["time"]  # by then, the models predict

    def late_values():
        sent = [payload for topic, payload in subscriber.messages if topic.endswith("/values")]
        return [payload for payload in sent if payload["channels"]["y"]["time"] >= late]

    values = wait_for(late_values, "the values")[-1]
    wait_for(lambda: subscriber.events(seq=status["seq"]), "the events that the status counts")
    events = _intended(subscriber.events())
    items = _commands(rig, heard) | _home_assistant(subscriber) | _readings(rig)
    items |= {f"topic {_pattern(m.topic)}: QoS {qos} or more" for m in heard[:] for qos in range(m.qos + 1)}
    rig.device.kill()
    will = subscriber.wait_for_status(online=False)

    items |= {f"topic {message.topic}" for message in heard if "%" in message.topic}
    items |= _event_fields(events) | _retained(rig.broker)
    items |= _fields("status", status) | _fields("status of a port", status["ports"]["port1"])
    items |= _fields("last will", will) | _fields("values", values)
    for name, payload in (("status", status), ("last will", will), ("values", values)):
        items |= {f"{name}: {key} = {payload[key]}" for key in ("v", "state") if key in payload}
    items |= _fields("coverage of a watched channel", status["coverage"]["coolant"])
    items |= _fields("coverage of another channel", status["coverage"]["checked"])
    for name in ("checked", "y"):
        items |= _fields("values of a channel", values["channels"][name])
    return items


def _replay(folder, name, *arguments):
    """The columns, with the order of those that belong to one channel, and the events."""
    run("replay", *arguments, "--out", folder / "out.csv", "--events", folder / "events.jsonl")
    columns = (folder / "out.csv").read_text().partition("\n")[0].split(",")
    items = {f"{name} column {column}" for column in columns} | {f"{name} begins with {columns[0]}"}
    for before, column in itertools.pairwise(columns):
        if column.endswith(("_filtered", "_flag", "_expected")) and column != "_flag":
            items.add(f"{name} column {column} follows {before}")
    return items, read_events(folder / "events.jsonl")


def replays(folder):
    """The columns of `--out` and the fields of `--events`, for a table without dates and for a waveform."""
    shutil.copy(V1 / "models/coolant.json", folder)
    (folder / "tour.toml").write_text(_TOUR_CONFIG)
    (folder / "tour.csv").write_text(_tour(0))
    items, events = _replay(folder, "table", folder / "tour.csv", "--config", folder / "tour.toml")
    items |= {f"table, {item}" for item in _event_fields(_intended(events)) if item.startswith("every event")}
    run("replay", folder / "tour.csv", "--config", folder / "tour.toml", "--every", "1h", "--out", folder / "means.csv")
    items |= {f"means column {column}" for column in bench.read_table(folder / "means.csv")[0]}

    with wave.open(str(folder / "boiling.wav"), "wb") as file:
        file.setparams((1, 2, boiling.RATE, 0, "NONE", ""))
        file.writeframes(boiling.record(0, 350, 200, 20).blocks.tobytes())
    columns, events = _replay(folder, "waveform", folder / "boiling.wav")
    raised = [event for event in events if (event["channel"], event["state"]) == ("waveform", "raised")]
    return (
        items
        | columns
        | {f"waveform, {item}" for item in _event_fields(raised) if not re.search("(detail|severity) =", item)}
    )
