"""The joined program must do what the modules do."""

import ast
import json
import subprocess
import sys

import numpy as np
import pytest

from gaugewatch import config
from gaugewatch.core import registry
from gaugewatch.desk.flash import bundle, names
from gaugewatch.desk.flash.program import program
from gaugewatch_hil.bench.tools import offline
from gaugewatch_hil.emulator import kernel
from gaugewatch_hil.emulator.micropython import STAND_INS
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

START = """
import json
import sys

from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import Reading
from gaugewatch_board.pages import drop_pages

def main():
    settings, columns = json.load(sys.stdin)
    events, names = [], tuple(columns)
    pipeline = Pipeline(settings, events.append)
    for i, values in enumerate(zip(*columns.values())):
        pipeline.feed("file", Reading(names, values, i * 1000000), i * 1000000)
        if i % 50 == 0:
            drop_pages()
    pipeline.flush()
    print(json.dumps(events))
"""
RUN = """
import gc, sys
sys.path.append(sys.argv[1])
gc.mem_free, gc.threshold, gc.collect = lambda: 10**6, lambda _: None, lambda: None
import gaugewatch_board
gaugewatch_board.main()
"""


def write_program(settings, folder, start=""):
    modules, files = program(settings, start)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    for name, source in modules.items():
        package, _, module = name.partition(".")
        (folder / package).mkdir(exist_ok=True)
        (folder / package / f"{module or '__init__'}.py").write_text(source)


@pytest.mark.system
def test_with_every_stage_it_gives_the_same_events(tmp_path):
    rng = np.random.default_rng(0)
    common = 10 + np.sin(np.arange(300) / 9)
    columns = {name: common + rng.normal(0, 0.05, 300) + 3 * (rng.random(300) < 0.01) for name in STAGES}
    columns["rm"][200:] += np.arange(100) / 30
    columns["ramp"] = np.arange(300) + rng.normal(0, 0.5, 300)
    settings = config.settings_from(TABLES)
    write_program(settings, tmp_path, START)
    assert len(list(tmp_path.rglob("_gw/[a-z]*"))) > 5
    given = json.dumps([settings, {name: column.tolist() for name, column in columns.items()}])
    done = subprocess.run(
        [sys.executable, "-c", RUN, STAND_INS], input=given, cwd=tmp_path, capture_output=True, text=True
    )
    expected = offline.run(columns, range(300), TABLES).events
    assert {"spike", "fault", "forecast"} <= {event["kind"] for event in expected}
    assert json.loads(done.stdout or "null") == expected, done.stderr


@pytest.mark.board  # each case links a program of its own, which takes seconds
@pytest.mark.parametrize("protocol", registry.names("protocols"))
def test_no_name_is_left_undefined(protocol, tmp_path):
    tables = {"mqtt": {"home_assistant": True}, "frozen": {"file": str(ROOT / "examples/dam-model.json")}}
    settings = config.settings_from(tables | {"waveform": {}} if protocol == "blocks" else tables)
    write_program(settings | {"ports": [{"protocol": {"type": protocol}}]}, tmp_path)
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--select", "F821,F823", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def functions_in(paths):
    tops = [top for path in paths for top in ast.parse(path.read_text()).body]
    found = [(top.name + ".", node) for top in tops if isinstance(top, ast.ClassDef) for node in top.body]
    return {
        owner + node.name for owner, node in found + [("", top) for top in tops] if isinstance(node, ast.FunctionDef)
    }


MARKED = """
from gaugewatch.core.marks import seldom_run
from gaugewatch.core.registry import build

@seldom_run("tables")
class Table:
    def cell(self, row):
        return [row * column + 7001 for column in range(row) if column % 2 and column % 3 and column % 5 or not row]

def digits(cells):
    return sum([len(str(cell + 7002)) for cell in cells])

@seldom_run("sums")
def total(row):
    return digits(Table().cell(row)) + 7003

def main():
    print(build and total(8) + 7004)
"""


@pytest.mark.system
def test_marked_code_and_what_only_it_calls_leave_the_main_module(tmp_path):
    settings = config.settings_from(TABLES)
    modules, _ = program(settings, MARKED)
    homes = [[name for name, source in modules.items() if str(number) in source] for number in range(7001, 7005)]
    assert homes == [["_gw.tables"], ["_gw.sums"], ["_gw.sums"], ["gaugewatch_board"]]
    write_program(settings, tmp_path, MARKED)
    done = subprocess.run([sys.executable, "-c", RUN, STAND_INS], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == f"{2 * 5 + 7003 + 7004}\n", done.stderr


def test_no_method_of_the_firmware_is_renamed():
    methods = {name.partition(".")[2] for name in functions_in(STAND_INS.glob("*.py")) if "." in name}
    assert methods <= names.FOREIGN


def test_the_native_module_is_built_from_todays_sources():
    assert kernel.BUILT_FROM.read_text().strip() == kernel.digest(), "run `make kernel`"
    assert bundle.NATIVE.read_bytes()[:1] == b"M"
