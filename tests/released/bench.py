"""The device that left the state in v1, started in the same way by the release and by the present code."""

import csv
import json
import shutil
from pathlib import Path

V1 = Path(__file__).parent / "v1"
LEARN = 150
SECTIONS = """
[channel.air]
unit = "kg/h"

[channel.oil]
max = 150

[[frozen]]
file = "coolant.json"
"""


def start(rig, state=None, sections=""):
    """Start the rig's device, on a copy of the folder `state` if one is given. No header is sent."""
    shutil.copy(V1 / "models/coolant.json", rig.folder)
    learn = f"[diagnosis]\nlearn = {LEARN}\n" if rig.kind == "logger" else ""
    rig.configure(mqtt="rate = 100000", sections=SECTIONS + learn + sections)
    if rig.kind == "box":
        rig.device.command += ["--learn", str(LEARN)]
    if state:
        shutil.copytree(state, rig.state)
    rig.device.start()
    rig.wire.wait_for_reader()
    rig.wire.write(b"\n")


def read_table(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def read_events(path):
    return [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]
