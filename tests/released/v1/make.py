"""Wrote this folder. To be run at commit 8e171e4 only: files from later code would prove nothing.

PYTHONPATH=tests .venv/bin/python tests/released/v1/make.py
"""

import json
import pickle
import random
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from gaugewatch_hil.rig import wait_for
from gaugewatch_hil.signals import dam
from released import bench, surface
from released.bench import V1
from rigging import EPOCH, Rig
from support import ROOT

RELEASE = "8e171e4"
HEADER = "time,speed,torque,air,fuel,exhaust,boost,oil,coolant\n"
FITTED, HEALTHY, BROKEN, STILL_BROKEN, MENDED = 300, 180, 40, 80, 400  # rows, one phase after the other
TERMS = [
    *("cheb(level, 1)", "cheb(level, 2)", "(level>1770)*level", "log(level-1700)", "sqrt(abs(air))", "exp(air/10)"),
    *("air^2", "sin_year(1)", "cos_year(2)", "mean(air, 30)", "heat(air, 3)", "creep(level, 100)"),
    'decay(3, "2011-12-31")',
]


def write(name, lines):
    (V1 / name).parent.mkdir(exist_ok=True)
    (V1 / name).write_text("".join(lines), encoding="utf-8")


def write_expected(model, rows, target):
    lines = [f"{row['time']},{row[target + '_expected']}\n" for row in rows]
    write(f"models/{model}-expected.csv", ["time,expected\n", *lines])


def simulate():
    """An engine at random operating points, a minute apart. While broken, air and coolant read high and oil sticks."""
    noise, heat, lines = random.Random(0), 200.0, []
    for row in range(-FITTED, HEALTHY + BROKEN + STILL_BROKEN + MENDED):
        speed, torque = noise.uniform(1000, 2000), noise.uniform(100, 300)
        heat += (torque - heat) / 20
        broken = HEALTHY <= row < HEALTHY + BROKEN + STILL_BROKEN
        values = [
            noise.gauss(speed, 2),
            noise.gauss(torque, 0.4),
            noise.gauss(0.1 * speed + 0.5 * torque, 0.5) + 200 * broken,
            noise.gauss(0.02 * speed + 0.3 * torque, 0.2),
            noise.gauss(300 - 0.05 * speed + torque, 0.5),
            noise.gauss(50 + 0.08 * speed - 0.2 * torque, 0.3),
            90 if broken else {30: 999, 160: 999, 170: -9999}.get(row, noise.gauss(90, 0.5)),
            noise.gauss(40 + 0.2 * heat, 0.2) + 20 * broken,
        ]
        if row == HEALTHY + BROKEN - 1:
            values[3] = -9999  # an event by which to know that the last row is in, and a `missing` that stands
        lines.append(f"{EPOCH + 60 * row}," + ",".join(f"{value:.2f}" for value in values) + "\n")
    return ([lines.pop(0) for _ in range(count)] for count in (FITTED, HEALTHY, BROKEN, STILL_BROKEN, MENDED))


def make_models(folder, fitted):
    (V1 / "models").mkdir(exist_ok=True)
    (folder / "bench.csv").write_text(HEADER + "".join(fitted))
    terms = ("--terms", "creep(torque, 0.0135)", "torque")
    surface.run("fit", folder / "bench.csv", "--target", "coolant", *terms, "--out", V1 / "models/coolant.json")
    header, *days = dam.simulate(years=7).lines()
    (folder / "dam.csv").write_text(header + "".join(days[:-40]))
    write("models/input.csv", [header, *days[-40:]])
    preset = ("--preset", "dam", "--level", "level", "--temperature", "air")
    for name, method in (("dam", preset), ("terms", ("--terms", *TERMS))):
        model = V1 / f"models/{name}.json"
        surface.run("fit", folder / "dam.csv", "--target", "pendulum", *method, "--out", model)
        surface.run("replay", V1 / "models/input.csv", "--model", model, "--out", folder / "out.csv")
        write_expected(name, bench.read_table(folder / "out.csv"), "pendulum")


def expect_coolant(folder, before, after):
    """What the frozen model expects on the rows after the stop, if it never stops."""
    (folder / "bench.csv").write_text(HEADER + "".join(before + after))
    surface.run("replay", folder / "bench.csv", "--model", V1 / "models/coolant.json", "--out", folder / "out.csv")
    write_expected("coolant", bench.read_table(folder / "out.csv")[len(before) :], "coolant")


def make_state(rig, healthy, broken):
    """The first events reach the broker. Then it goes away, the sensors break, and the device is stopped."""
    bench.start(rig)
    rig.wire.write((HEADER + "".join(healthy[:100])).encode())
    sent = wait_for(lambda: rig.subscriber.wait_for_status(readings=100, backlog=0)["seq"], "the first events")
    rig.broker.kill()
    rig.wire.write("".join(healthy[100:] + broken).encode())
    out = V1 / rig.kind
    shutil.rmtree(out, ignore_errors=True)

    def stored():
        if rig.kind == "box":
            return surface.run("export", "--state-dir", rig.state, "--events").splitlines(keepends=True)
        lines = [line for path in sorted(rig.state.glob("*.seg")) for line in path.open()]
        return [line[9:] for line in lines if line[8:9] == "E"]

    wait_for(lambda: any('"fuel"' in line and '"missing"' in line for line in stored()), "the last row's event")
    rig.device.stop(signal.SIGINT)
    # An empty lock, 4 MB of zeros, and a note that would make the logger wait a minute for a second Ctrl-C.
    shutil.copytree(rig.state, out / "state", ignore=shutil.ignore_patterns("lock", "reserve", "interrupted"))
    write(f"{rig.kind}/backlog.jsonl", stored()[sent:])
    if rig.kind == "box":
        surface.run("export", "--state-dir", rig.state, "--out", out / "readings.csv")


def make_pickles():
    from gaugewatch.core import siegel_c, siegel_plain

    (V1 / "pickles").mkdir(exist_ok=True)
    for name, module in (("c", siegel_c), ("plain", siegel_plain)):
        line = module.RepeatedMedian(5)
        for t, y in enumerate([0, 1, 3, 5, 70, 9, 11]):
            line.update(t, y)
        (V1 / f"pickles/{name}.pickle").write_bytes(pickle.dumps(line))


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + " }"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


def config_lines():
    """A whole config for each key of the release, and for each of its choices."""
    from gaugewatch.config import schema, validate
    from gaugewatch.core import registry
    from gaugewatch.core.protocols.modbus import _FORMATS
    from gaugewatch.core.waveform import FEATURES

    # What to try in place of the default, by the key or by "owner.key".
    tried = {
        **dict.fromkeys(("device", "state_dir", "path", "name", "column", "unit", "username", "wifi"), ("a",)),
        **dict.fromkeys(("password_file", "ca_file", "cert_file", "key_file", "wifi_password_file"), ("a",)),
        **dict.fromkeys(("uart", "tx", "rx", "recovery_pin", "lag", "field", "registers.unit"), (4,)),
        **dict.fromkeys(("silence", "min", "max", "guard", "min_r2"), (0.5,)),
        **dict.fromkeys(("columns", "keys", "names", "terms"), (["b"],)),
        **dict.fromkeys(("target", "forecast.channel", "configuration", "send"), ("a",)),
        **dict.fromkeys(("diagnosis.learn", "diagnosis.window", "model.window"), (200,)),
        **{"url": ["mqtt://127.0.0.1:1883", "mqtts://127.0.0.1"], "version": ["auto", "5", "3.1.1"], "ntp": [""]},
        **{"port": ["port1"], "stuck": [True, 60], "gap": [True, 1.5], "sentinels": [[-1.5]], "separator": [";"]},
        **{"protocol": ["json"], "detector": ["none"], "filter": ["none"], "treatment": validate.TREATMENTS},
        **{"time": ["ts", "none"], "sentence": ["MWV"], "when": [{"2": "R"}], "registers.address": [0]},
        **{"table": ["holding", "input"], "registers.format": _FORMATS, "command": ["M", "MC", "C", "CC", "M1"]},
        **{"registers.order": ["ABCD", "CDAB", "BADC", "DCBA"], "hybrid.order": [1, 2], "at": ["newest", "centre"]},
        **{"fence": ["mild", "extreme"], "guttke.preset": ["scaled", "paper"], "file": ["models/dam.json"]},
        **{"waveform.window": ["hann", "rectangular"], "follow": [[name] for name in FEATURES], "skip": [["a < 0"]]},
        **{"diagnosis.preset": ["default", "schadler", "simple"], "errors": ["auto", "absolute", "relative"]},
        **{"tolerance": [{"a": 0.5}], "lower": [0.01], "upper": [50.0]},
    }
    needs = {"port": {"path": "a"}, "diagnosis": {"learn": 200}, "mqtt.key_file": {"cert_file": "a"}}

    def tables(owner, keys, parts):
        values = {}
        for name, key in keys.items():
            if name in parts:
                values[name] = [[table] for table in tables(name, schema.keys_of(parts[name]), {})]
            else:
                values[name] = list(tried.get(f"{owner}.{name}", tried.get(name, [key.default])))
        least = needs.get(owner, {}) | {name: values[name][0] for name in keys if keys[name].default is schema.REQUIRED}
        each = [least | needs.get(f"{owner}.{name}", {}) | {name: value} for name in keys for value in values[name]]
        return [least] * bool(least) + each

    def of_method(family, name):
        method = registry.load(family, name)
        keys = {"file": schema.Key(str, schema.REQUIRED)} if name == "frozen" else schema.keys_of(method)
        # The validator has the options of `blocks` given under [waveform].
        return tables(name, {} if name == "blocks" else keys, getattr(method, "PARTS", {}))

    def methods(family):
        for name in registry.names(family):
            options = of_method(family, name)
            if name not in ("modbus", "sdi12", "ascii"):  # these have options that must be given
                yield name
            yield from ({"type": name} | table for table in options)

    configs = tables("", schema.TOP, {})
    configs += [{name: table} for name, keys in schema.TABLES.items() for table in tables(name, keys, {})]
    configs += [{"port": [table]} for table in tables("port", schema.PORT, {})]
    for table in tables("channel", schema.CHANNEL, {}):
        configs.append({"channel": {"a": table}} | ({"port": [{"path": "a"}]} if "port" in table else {}))
        configs += [{"defaults": table}] * (not {"column", "port"} & set(table))
    configs += [{"port": [{"path": "a", "protocol": method}]} for method in methods("protocols")]
    configs += [{"defaults": {key: method}} for key in ("detector", "filter") for method in methods(key + "s")]
    for name in registry.names("models"):
        configs += [{name: [table] if name in ("frozen", "forecast") else table} for table in of_method("models", name)]
    return [toml(config) + "\n" for config in {toml(config): config for config in configs}.values()]


def write_surface(name, items):
    """A field with its type says all that the bare field does."""
    typed = {item.rpartition(" (")[0] for item in items}
    write(f"surface/{name}.txt", [item + "\n" for item in sorted(items - typed)])


def main(folder):
    if subprocess.run(["git", "diff", "--quiet", RELEASE, "--", ".", ":!tests/released"], cwd=ROOT).returncode:
        sys.exit(f"this is not the code of {RELEASE}")
    fitted, healthy, broken, still_broken, mended = simulate()
    write("still-broken.csv", [HEADER, *still_broken])
    write("mended.csv", [HEADER, *mended])
    make_models(folder, fitted)
    expect_coolant(folder, healthy + broken, still_broken)
    make_pickles()
    for kind in ("box", "logger"):
        with Rig(kind, Path(tempfile.mkdtemp(dir=folder))) as rig:
            make_state(rig, healthy, broken)
        with Rig(kind, Path(tempfile.mkdtemp(dir=folder))) as rig:
            write_surface(f"messages-{kind}", surface.messages(rig))
    write_surface("commands", surface.commands())
    write_surface("python", surface.python_api())
    write_surface("schemas", surface.schemas())
    write_surface("replay", surface.replays(folder))
    write("surface/configs.txt", config_lines())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
