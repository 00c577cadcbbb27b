"""The joined program must do what the modules do."""

import json
import subprocess
import sys

import numpy as np
import pytest

from gaugewatch import config
from gaugewatch.core import registry
from gaugewatch.desk.flash import bundle
from gaugewatch_hil import offline
from gaugewatch_hil.rig.devices import STAND_INS
from support import ROOT

STAGES = {
    name: {"filter": name, "detector": detector, "treatment": "median"}
    for name, detector in zip(registry.names("filters"), registry.names("detectors") * 2, strict=False)
}
TABLES = {"port": {"uart": 1}} | {
    "channel": STAGES,
    "diagnosis": {"learn": 100},
    "forecast": {"channel": "ramp", "max": 330},
}

RUN = """
import json, sys
sys.path.append(sys.argv[1])
import gaugewatch_board as program
settings, columns = json.load(sys.stdin)
events, names = [], tuple(columns)
pipeline = program.Pipeline(settings, events.append)
program.forget_the_start()
for i, values in enumerate(zip(*columns.values())):
    pipeline.feed("file", program.Reading(names, values, i * 1000000), i * 1000000)
pipeline.flush()
print(json.dumps(events))
"""


def write_program(settings, folder):
    modules, messages = bundle.program(settings)
    (folder / "gaugewatch.txt").write_bytes(messages)
    (folder / "gaugewatch_board").mkdir()
    for name, source in modules.items():
        (folder / "gaugewatch_board" / f"{name.partition('.')[2] or '__init__'}.py").write_text(source)


def test_with_every_stage_it_gives_the_same_events(tmp_path):
    rng = np.random.default_rng(0)
    common = 10 + np.sin(np.arange(300) / 9)
    columns = {name: common + rng.normal(0, 0.05, 300) + 3 * (rng.random(300) < 0.01) for name in STAGES}
    columns["rm"][200:] += np.arange(100) / 30
    columns["ramp"] = np.arange(300) + rng.normal(0, 0.5, 300)
    settings = config.settings_from(TABLES)
    write_program(settings, tmp_path)
    given = json.dumps([settings, {name: column.tolist() for name, column in columns.items()}])
    done = subprocess.run(
        [sys.executable, "-c", RUN, STAND_INS], input=given, cwd=tmp_path, capture_output=True, text=True
    )
    expected = offline.run(columns, range(300), TABLES).events
    assert {"spike", "fault", "forecast"} <= {event["kind"] for event in expected}
    assert json.loads(done.stdout or "null") == expected, done.stderr


@pytest.mark.parametrize("protocol", registry.names("protocols"))
def test_no_name_is_left_undefined(protocol, tmp_path):
    tables = {"mqtt": {"home_assistant": True}, "frozen": {"file": str(ROOT / "examples/dam-model.json")}}
    settings = config.settings_from(tables | {"waveform": {}} if protocol == "blocks" else tables)
    write_program(settings | {"ports": [{"protocol": {"type": protocol}}]}, tmp_path)
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--select", "F821,F823", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
