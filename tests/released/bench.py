"""The devices that left the stored states, started in the same way by a release and by the present code."""

import csv
import hmac
import json
import os
import select
import shutil
from pathlib import Path

import pytest

from gaugewatch_hil.rig import wait_for
from gaugewatch_hil.rig.wire import Wire

RELEASES = V1, V2 = Path(__file__).parent / "v1", Path(__file__).parent / "v2"
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
KEY = "0123456789abcdef" * 4
LEARN = 150
SECTIONS = """
[channel.air]
unit = "kg/h"

[channel.oil]
max = 150

[[frozen]]
file = "coolant.json"
"""


def copy_state(state, to):
    """A state is a folder, or an archive of one where its files are large and mostly zeros."""
    if state.is_dir():
        shutil.copytree(state, to)
    else:
        shutil.unpack_archive(state.with_suffix(".zip"), to)
    return to


def _start(rig, state):
    if state:
        copy_state(state, rig.state)
    rig.device.start()
    rig.wire.wait_for_reader()
    rig.wire.write(b"\n")


def start(rig, state=None, sections=""):
    """Start the rig's device at the engine, on a copy of `state` if one is given. No header is sent."""
    shutil.copy(V1 / "models/coolant.json", rig.folder)
    learn = f"[diagnosis]\nlearn = {LEARN}\n" if rig.kind == "logger" else ""
    rig.configure(mqtt="rate = 100000", sections=SECTIONS + learn + sections)
    if rig.kind == "box":
        rig.device.command += ["--learn", str(LEARN)]
    _start(rig, state)


def start_plant(rig, state=None, sections=""):
    """Likewise at the plant, which has a channel for each thing that a device remembers without --learn."""
    shutil.copytree(V2 / "plant/models", rig.folder / "models")
    sections = (V2 / "plant/channels.toml").read_text() + sections
    rig.configure(mqtt=f"rate = 100000\n{take_commands(rig)}", sections=sections, logger="outbox_kb = 4096")
    _start(rig, state)


def start_ports(rig, state=None):
    """Likewise a box with many ports and topics of its own. Returns the wires by name."""
    wires = {name: rig.enter_context(Wire(rig.folder / name)) for name in read_json(V2 / "ports/instruments.json")}
    rig.configure(cwd=rig.folder)
    shutil.copy(V2 / "ports/config.toml", rig.config)
    rig.device.command += ["--broker", rig.broker.url]
    if state:
        copy_state(state, rig.state)
    rig.device.start()
    return wires


def play(wires, instruments, until):
    """An instrument is the text that it sends, or its replies by request. The texts go out once."""
    heard = {name: "" for name, instrument in instruments.items() if isinstance(instrument, dict)}
    for name in instruments.keys() - heard.keys():
        wires[name].wait_for_reader()
        wires[name].write(instruments[name].encode("latin-1"))

    def answer():
        for name in heard:
            if select.select([wires[name].master], [], [], 0)[0]:
                heard[name] += os.read(wires[name].master, 1000).decode("latin-1")
            for request, reply in instruments[name].items():
                if heard[name].endswith(request):
                    heard[name] = ""
                    wires[name].write(reply.encode("latin-1"))
        return until()

    wait_for(answer, "the instruments' readings")


def latest_readings(subscriber):
    """By channel, the last entry with a value in the stream of readings."""
    rows = [payload for _, payload in subscriber.messages[:] if "number" in payload]
    return {name: entry for row in rows for name, entry in row["channels"].items() if entry["value"] is not None}


def take_commands(rig):
    """Returns the line for [mqtt]."""
    (rig.folder / "command.key").write_text(KEY + "\n")
    return 'command_key_file = "command.key"'


def signed(purpose, body, key=KEY):
    """As docs/2-reference/changes.md has it."""
    signature = hmac.new(key.encode(), (purpose + body).encode(), "sha256").hexdigest()
    return f'{{"signature": "{signature}", "body": {body}}}'


def ask(subscriber, command):
    """Send a signed command, and return the body of its answer."""
    signature, earlier = json.loads(command)["signature"], len(subscriber.messages)
    subscriber.client.publish("gaugewatch/rig/command", command)

    def answers():
        bodies = [payload["body"] for topic, payload in subscriber.messages[earlier:] if topic.endswith("/answer")]
        return [body for body in bodies if body["to"] == signature]

    return wait_for(answers, "the answer")[0]


def command(ticket, do, channel, key=KEY, **more):
    body = {"v": 1, "device": "rig", "ticket": ticket, "do": do, "channel": channel} | more
    return signed("command", json.dumps(body), key)


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def read_table(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def read_events(path):
    return [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]
