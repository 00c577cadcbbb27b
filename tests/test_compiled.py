"""The compiled core and the plain one give the same bytes, and a stale build is never used."""

import math
import os
import random
import shutil
import subprocess
import sys

import numpy as np
import pytest

from gaugewatch import _compiled
from gaugewatch.output import digits
from support import ROOT, need

PLAIN = {_compiled.PLAIN: "1"}
CONFIGS = {
    "defaults": "",
    "whole numbers for floats": """
[defaults]
stuck = 12
gap = 5
gross = 40
drop_common = 2
treatment = "interpolate"
[channel.a]
min = -500
max = 900
warn_max = 560
gain = 2
offset = -500
sentinels = [-9999]
[channel.wind]
period = 360
[channel.ratio]
formula = "b / c"
""",
    "other methods": '[defaults]\ndetector = "dffits"\nfilter = "rm"\ndrop_common = true',
    "learning": "[diagnosis]\nlearn = 300",
    "the thesis": '[diagnosis]\npreset = "schadler"\n[[diagnosis.model]]\ntarget = "a"\nterms = ["b", "c"]',
}


@pytest.fixture(autouse=True)
def compiled():
    need(_compiled.state == _compiled.COMPILED, "the compiled core (make compile)")


def gaugewatch(*arguments, folder=None, **environment):
    command = [sys.executable, "-m", "gaugewatch", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def eventful(path, rows=1200):
    """Related channels with a fault of each kind, and one channel of each nature."""
    chance, row = np.random.default_rng(3), np.arange(rows)
    drivers = np.sin(row[:, None] / [23, 41])
    a, b, c, d, e = (500 + 20 * drivers @ chance.normal(size=(2, 5)) + chance.normal(0, 0.2, (rows, 5))).T
    a[[350, 420, 421]], a[500:505], b[600:680] = (700, 5000, 5000), -9999, b[600]
    c[800:950] += 15
    e[1000:1100] = np.nan
    wind, rain = (3 * row + chance.normal(0, 5, rows)) % 360, (row % 90 < 6) * chance.integers(1, 9, rows)
    columns = [1.8e9 + row + 100 * (row > 700), a, b, c, d, e, wind, rain, row // 3, row // 200 % 2]
    np.savetxt(path, np.transpose(columns), "%.2f", ",", header="time,a,b,c,d,e,wind,rain,count,gear", comments="")


@pytest.mark.system
@pytest.mark.parametrize("name", CONFIGS)
def test_both_write_the_same_bytes(tmp_path, name):
    eventful(tmp_path / "in.csv")
    (tmp_path / "c.toml").write_text(CONFIGS[name])
    flags, results = ("--config", "c.toml", "--out", "out.csv", "--events", "events"), []
    for environment in ({}, PLAIN):
        summary = gaugewatch("replay", "in.csv", *flags, folder=tmp_path, **environment)
        results.append((summary + (tmp_path / "out.csv").read_text() + (tmp_path / "events").read_text()).splitlines())
    assert not [pair for pair in zip(*results, strict=True) if pair[0] != pair[1]][:1]
    assert len(results[0]) > 1220


def test_the_version_says_which_is_in_use():
    assert "(compiled)" in gaugewatch("--version")
    assert "(plain Python: GAUGEWATCH_PLAIN is set)" in gaugewatch("--version", **PLAIN)


@pytest.mark.parametrize("edited", ["core/signal/noise.py", "core/stage.py"])
def test_an_edit_puts_the_build_out_of_use(tmp_path, edited):
    shutil.copytree(ROOT / "agent/gaugewatch", tmp_path / "gaugewatch")
    assert "(compiled)" in gaugewatch("--version", folder=tmp_path)
    with open(tmp_path / "gaugewatch" / edited, "a") as file:
        file.write("print('edited')\n")
    assert "not of these sources" in gaugewatch("--version", folder=tmp_path)
    (tmp_path / "in.csv").write_text("a\n1\n2\n3\n")
    assert "edited" in gaugewatch("replay", "in.csv", folder=tmp_path)


def test_numbers_are_written_as_python_writes_them():
    from gaugewatch.output import digits_c

    chance = random.Random(0)
    values = [chance.choice((1, -1)) * 10 ** chance.uniform(-5, 17) for _ in range(40_000)]
    values += [round(value, chance.randrange(8)) for value in values]
    values += [chance.getrandbits(chance.randrange(1, 54)) / 2 ** chance.randrange(60) for _ in range(40_000)]
    powers = [base**exponent for base in (2.0, 5.0, 10.0) for exponent in range(-15, 60)]
    values += powers + [math.nextafter(power, side) for power in powers for side in (0, math.inf)]
    values += [0.0, -0.0, math.inf, -math.inf, math.nan, 5e-324, 7]
    values += [99.9999995, 9_999_999.99, 0.00099999999, 1_234_567.25, 1_234_567.75, 0.125]
    assert list(map(digits_c.shortest, values)) == list(map(digits.shortest, values))
    assert list(map(digits_c.rounded, values)) == list(map(digits.rounded, values))
