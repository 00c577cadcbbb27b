"""Wrote this folder. To be run at commit a1c80b6 only: files from later code would prove nothing.

PYTHONPATH=tests .venv/bin/python tests/released/v2/make.py [PART ...]
"""

import contextlib
import json
import math
import pickle
import random
import re
import signal
import sqlite3
import struct
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from gaugewatch.config import schema, validate
from gaugewatch.core import registry
from gaugewatch.core.models.diagnosis.options import PRESETS
from gaugewatch.core.models.waveform import FEATURES
from gaugewatch.core.numeric import siegel_c, siegel_plain
from gaugewatch.core.protocols import checksums, fields
from gaugewatch.core.records import NATURES
from gaugewatch_hil.rig import wait_for
from gaugewatch_hil.signals import dam
from released import bench, forms, surface
from released.bench import V2
from released.v1 import make as first
from released.v1.make import HEADER, TERMS, toml
from released.v2 import made_up
from rigging import EPOCH, Rig
from support import ROOT

RELEASE = "a1c80b6"
KINDS = ("box", "logger")


def write(name, lines):
    (V2 / name).parent.mkdir(exist_ok=True, parents=True)
    (V2 / name).write_text("".join(lines), encoding="utf-8")


def write_json(name, value):
    write(name, [json.dumps(value, indent=1), "\n"])


def new_rig(kind, folder):
    """A box stores its ports' paths, so it gets one that names no place on this computer."""
    rig = Rig(kind, Path(tempfile.mkdtemp(dir=folder)))
    configure = rig.configure

    def with_a_relative_path(**options):
        configure(**options | {"cwd": rig.folder})
        rig.config.write_text(rig.config.read_text().replace(str(rig.wire.path), rig.wire.path.name))

    if kind == "box":
        rig.configure = with_a_relative_path
    return rig


def keep_state(rig, name):
    """Without an empty lock, 4 MB of zeros, and a note that would make the logger wait for a second Ctrl-C."""
    (V2 / name).mkdir(exist_ok=True, parents=True)
    with zipfile.ZipFile(V2 / name / "state.zip", "w") as archive:
        for path in sorted(rig.state.iterdir()):
            if path.name not in ("lock", "reserve", "interrupted"):
                archive.writestr(zipfile.ZipInfo(path.name), path.read_bytes(), zipfile.ZIP_DEFLATED, 9)


def stored_events(rig):
    if rig.kind == "box":
        return surface.run("export", "--state-dir", rig.state, "--events").splitlines(keepends=True)
    return [line[9:] for path in sorted(rig.state.glob("*.seg")) for line in path.open() if line[8:9] == "E"]


def wait_for_event(rig, channel, kind):
    wait_for(lambda: any(f'"{channel}"' in line and f'"{kind}"' in line for line in stored_events(rig)), "an event")


def make_engine(folder):
    """The story of v1 once more, and the same engine stopped in the middle of learning."""
    _, healthy, broken, _, _ = first.simulate()
    write("learning/rest.csv", [HEADER, *healthy[90:], *broken])
    for kind in KINDS:
        with new_rig(kind, folder) as rig:
            bench.start(rig)
            rig.wire.write((HEADER + "".join(healthy[:100])).encode())
            sent = rig.subscriber.wait_for_status(readings=100, backlog=0)["seq"]
            rig.broker.kill()
            rig.wire.write("".join(healthy[100:] + broken).encode())
            wait_for_event(rig, "fuel", "missing")
            rig.device.stop(signal.SIGINT)
            keep_state(rig, kind)
            write(f"{kind}/backlog.jsonl", stored_events(rig)[sent:])
            if kind == "box":
                surface.run("export", "--state-dir", rig.state, "--out", V2 / "box/readings.csv")
        with new_rig(kind, folder) as rig:
            bench.start(rig)
            rig.wire.write((HEADER + "".join(healthy[:90])).encode())
            rig.subscriber.wait_for_status(readings=90, backlog=0)
            rig.device.stop(signal.SIGINT)
            keep_state(rig, f"learning/{kind}")


PLANT = """[channel.rough]
min = -1000
max = 1000
[channel.warm]
warn_max = 60
[channel.cool]
warn_min = 40
[channel.hushed]
max = 60
[channel.capped]
max = 1000
[channel.freed]
max = 10
[channel.dead]
stuck = 5
[[frozen]]
file = "models"
warn = 5.0
alarm = 500.0
"""
PLANT_FLAGS = {
    **{"wild": "outlying", "rough": "noisy", "warm": "warn_high", "cool": "warn_low", "hushed": "high"},
    **{"capped": "high", "dead": "constant", "lost": "sentinel", "y": "warn_limit"},
}
PLANT_SIGNALS = {"p": "angle", "q": "counter", "r": "bursts", "s": "state", "u": "held", "w": "sparse"}
# Rows, one phase after the other. The last broken ones raise nothing, so a box has them in store.db-recent alone.
SOUND, BROKEN, QUIET, STILL_BROKEN, MENDED = 200, 40, 5, 30, 200
# `remote` can mute for a year at most, after which the test would fail. The device takes any end.
FOR_EVER = {"seconds": 366 * 86400, "until": 4_102_444_800}


def simulate_plant():
    noise, total, held = random.Random(0), 0, 0
    for row in range(SOUND + BROKEN + QUIET + STILL_BROKEN + MENDED):
        upgraded = row >= SOUND + BROKEN + QUIET
        broken = SOUND <= row < SOUND + BROKEN + QUIET + STILL_BROKEN
        x, total = noise.uniform(0, 100), total + noise.randint(1, 9)
        held = held if row % 4 else noise.gauss(50, 5)

        def steady(error=0, broken=broken):
            return noise.gauss(50, 0.1) + error * broken

        yield {
            "time": EPOCH + row,
            "wild": steady(5000),
            "rough": 50 + (noise.uniform(10, 30) * noise.choice((1, -1)) if broken else noise.gauss(0, 0.1)),
            "warm": steady(20),
            "cool": steady(-20),
            "hushed": steady(20),  # muted
            "capped": steady(20),  # beyond a limit that a command has set
            "freed": steady(),  # beyond a limit that a command has removed
            "dead": 50 if broken else steady(),
            "lost": -9999 if broken else steady(),
            "calm": steady(5000 * upgraded),  # it has no flag, and only habits
            "x": x,
            "y": noise.gauss(x, 0.2) + 20 * broken,  # beyond the warning limit of a frozen model
            "z": noise.gauss(x, 0.2) + 20 * (row >= 100),  # accepted, which shifts its model
            # Kinds of signal, with names that give nothing away.
            "p": (17 * row + noise.gauss(0, 1)) % 360,
            "q": total,
            "r": noise.uniform(1, 9) if row % 20 > 14 else 0,
            "s": (3, 8, 1, 12, 5)[min(row, SOUND) // 25 % 5],
            "u": held,
            "w": "" if row % 5 else steady(),
        }


def as_text(rows):
    return [",".join(f"{v:.2f}" if isinstance(v, float) else str(v) for v in row.values()) + "\n" for row in rows]


def make_plant(folder):
    rows = list(simulate_plant())
    header, lines = ",".join(rows[0]) + "\n", as_text(rows)
    before = SOUND + BROKEN + QUIET
    write("plant/channels.toml", [PLANT])
    write("plant/still-broken.csv", [header, *lines[before : before + STILL_BROKEN]])
    write("plant/mended.csv", [header, *lines[before + STILL_BROKEN :]])
    (folder / "plant.csv").write_text(header + "".join(lines[:100]))
    surface.run("fit", folder / "plant.csv", "--target=y", "--target=z", "--terms=x", "--out", V2 / "plant/models")
    for kind in KINDS:
        with new_rig(kind, folder) as rig:
            run_plant(rig, header, lines[:before])


def run_plant(rig, header, lines):
    """Commands are carried out. Then the broker goes away, the sensors break, and the device is killed."""
    name, commands = f"plant/{rig.kind}", []
    bench.start_plant(rig)
    subscriber = rig.subscriber

    def order(*what, **more):
        ticket = bench.ask(subscriber, bench.command("", "accept", "z"))["ticket"]
        commands.append(bench.command(ticket, *what, **more))
        assert bench.ask(subscriber, commands[-1])["outcome"] == "done"

    rig.wire.write((header + "".join(lines[:150])).encode())
    subscriber.wait_for_status(readings=150)
    order("limits", "capped", limits={"max": 900})
    order("limits", "freed", limits={"max": None})
    order("accept", "z")
    rig.wire.write("".join(lines[150:SOUND]).encode())
    subscriber.wait_for_status(readings=SOUND)
    order("mute", "hushed", **FOR_EVER)
    order("limits", "capped", limits={"max": 60, "warn_min": 5})
    wait_for(lambda: subscriber.status()["commands"]["done"] == len(commands), "the last command")
    status = subscriber.wait_for_status(backlog=0)
    assert status["signals"].items() >= PLANT_SIGNALS.items(), status["signals"]
    rig.broker.kill()
    rig.wire.write("".join(lines[SOUND:-QUIET]).encode())

    def raised():
        events = [json.loads(line) for line in stored_events(rig)[status["seq"] :]]
        found = [e for e in events if e["state"] == "raised" and PLANT_FLAGS.get(e["channel"]) == e["detail"]]
        return len(found) == len(PLANT_FLAGS) and found

    def count(state):
        return surface.run("export", "--state-dir", state).count("\n") - 1

    flags = wait_for(raised, "every flag")
    wait_for(lambda: re.search(rb'"limits": ?\[\d', checkpoints(rig)), "the checkpoint that the fault asks for")
    if rig.kind == "box":
        for number in range(len(lines) - QUIET, len(lines)):
            wait_for(lambda number=number: count(rig.state) == number, "the readings")
            rig.wire.write(lines[number].encode())
        wait_for(lambda: count(rig.state) == len(lines), "the last reading")
    rig.device.kill()
    keep_state(rig, name)
    write(f"{name}/backlog.jsonl", stored_events(rig)[status["seq"] :])
    write(f"{name}/commands.txt", [command + "\n" for command in commands])
    kept = {"limits": status["limits"], "muted": status["muted"], "signals": PLANT_SIGNALS, "raised": flags}
    write_json(f"{name}/status.json", kept)
    if rig.kind == "box":
        table = [line.split(",") for line in surface.run("export", "--state-dir", rig.state).splitlines()]
        some = [i for i, column in enumerate(table[0]) if column.split("_")[0] in ("time", "warm", "y", "w")]
        write(f"{name}/readings.csv", [",".join(row[i] for i in some) + "\n" for row in table])
        without = bench.copy_state(V2 / name / "state", rig.folder / "without")
        (without / "store.db-recent").unlink()
        assert count(without) < count(rig.state) == len(lines)


def checkpoints(rig):
    if rig.kind == "logger":  # only a file that ends its line is whole
        return b"".join(text for path in rig.state.glob("learned*") if (text := path.read_bytes()).endswith(b"\n"))
    with contextlib.closing(sqlite3.connect(f"file:{rig.state}/store.db?mode=ro", uri=True)) as db:
        return db.execute("SELECT value FROM checkpoints WHERE key = 'models'").fetchone()[0].encode()


PORTS = """device = "rig"
state_dir = "state"
[mqtt]
status_every = 0.1
values_every = 0.1
readings = true
event_topic = "site/{device}/events/channel={channel}"
status_topic = "site/{device}/state"
values_topic = "site/{device}/latest"
readings_topic = "site/{device}/all"
[defaults]
detector = "none"
filter = "none"
[waveform]
learn = 50
[channel."a/b c"]
max = 100
"""
POLLED = {
    "modbus": {
        "type": "modbus",
        "registers": [
            {"name": "energy", "address": 0, "format": "int32"},
            {"name": "volts", "address": 2, "format": "float32", "order": "CDAB"},
        ],
    },
    "sdi12": {"type": "sdi12", "sensors": [{"address": "1", "names": ["stage", "", "conductivity"]}]},
    "ascii": {"type": "ascii", "queries": [{"send": "MEAS?\n", "names": ["current"]}]},
    "binary": {"type": "binary", "send": "FF 01", "start": "FF 86", "size": 4, "fields": [{"name": "co2", "at": 2}]},
}


def make_ports(folder):
    """Each talking port has something to remember. Those that are asked are here for their requests."""
    noise = random.Random(0)

    def blocks(counters, loudness):
        frames = [made_up.block(i, [round(noise.gauss(0, loudness)) for _ in range(32)]) for i in counters]
        return b"".join(frames).decode("latin-1")

    def modbus(data):
        return (data + struct.pack("<H", checksums.crc16(data, 0xFFFF))).decode("latin-1")

    def lines(line, count=30):
        return "\n" + "".join(line.format(i=i, a=20 + i % 7 / 10, b=40 + i % 5 / 10) + "\n" for i in range(count))

    talking = {  # before and after the upgrade
        "header": ("\ntime,a/b c" + lines("{i},{a}"), lines("10{i:02},500")),
        "labels": (lines("A,{a}\nB,{b}"), lines("B,4{i}")),
        "ids": (lines("id=1,value={a}\nid=2,value={b}"), lines("id=2,value=4{i}")),
        "dates": (lines("13/03/2026 10:{i:02}:00;{a}"), lines("04/05/2026 10:{i:02}:00;2{i}")),
        "talkers": (lines("$SDDPT,{a},0\n$IIDPT,{b},0"), lines("$IIDPT,4{i},0")),
        "one": (lines("T={a}"), "\n"),
        "other": (lines("T={b}"), lines("T=4{i}")),
        "sound": (blocks(range(70), 100), blocks(range(70, 90), 5000)),
    }
    after = {name: texts[1] for name, texts in talking.items()} | {
        "modbus": {modbus(bytes([1, 3, 0, 0, 0, 4])): modbus(bytes.fromhex("010308 FFFE0001 80004366"))},
        "sdi12": {"1M!": "10003\r\n", "1D0!": "1+1.25+7-3.5\r\n"},
        "ascii": {"MEAS?\n": "+1.5E-01\r\n"},
        "binary": {"\xff\x01": "\xff\x86\x01\x9c"},
    }
    protocols = {"sound": "blocks"} | {name: table | {"every": 1} for name, table in POLLED.items()}
    ports = [
        f'[[port]]\nname = "{name}"\npath = "{name}"\nsilence = 600\n'
        + (f"protocol = {toml(protocols[name])}\n" if name in protocols else "")
        for name in after
    ]
    write("ports/config.toml", [PORTS, *ports])
    write_json("ports/instruments.json", after)
    wanted = {"a/b c": 500, "B": 429, "id2": 429, "dates.ch1": 229, "depth.II": 429, "other.T": 429}
    wanted |= {"energy": -131071, "volts": 230.5, "stage": 1.25, "conductivity": -3.5, "current": 0.15, "co2": 412}
    with Rig("box", Path(tempfile.mkdtemp(dir=folder))) as rig:
        wires = bench.start_ports(rig)
        for name, (text, _) in talking.items():  # in turn, since the first to speak keeps a name
            count = 70 if name == "sound" else 30

            def is_in(name=name, count=count):
                return rig.subscriber.status().get("ports", {}).get(name, {}).get("readings", 0) >= count

            bench.play(wires, {name: text}, is_in)
        rig.device.stop()
        keep_state(rig, "ports")
    then = {name: {"value": value} for name, value in wanted.items()}
    then["a/b c"]["time"], then["dates.ch1"]["time"] = "1970-01-01T00:17:09.000Z", "2026-05-04T10:29:00.000Z"
    write_json("ports/readings.json", then)
    topics = ("events/channel=a%2Fb%20c", "events/channel=waveform", "state", "latest", "all")
    write("ports/topics.txt", [f"site/rig/{topic}\n" for topic in topics])


SOME = ("--target=joint", "--terms", "level", "air")
PRESET = ("--preset=dam", "--level=level")
FITS = {
    "dam": ("--target=pendulum", *PRESET, "--temperature=air"),
    "dam-without-temperature": ("--target=pendulum", *PRESET, "--terms", "mean(air, 30)"),
    "several-dam": ("--target=pendulum", "--target=joint", *PRESET, "--temperature=air"),
    "several": ("--target=p*", "--target=j?int", "--terms", "level", "heat(air, 2, 0.2)"),
    "terms": ("--target=pendulum", "--terms", *TERMS),
    "products": (*SOME, "--products"),
    "indicator": (*SOME, "--indicator=gate"),
    "backward": (*SOME, "--products", "--select=backward", "--alpha=0.05"),
    "forward": (*SOME, "--products", "--select=forward", "--by=r2"),
    "stepwise": (*SOME, "--products", "--select=stepwise"),
    "ridge": (*SOME, "--ridge=0.1"),
    "ridge-auto": (*SOME, "--products", "--ridge=auto"),
    "components": (*SOME, "--products", "--components=3"),
    "gls": (*SOME, "--gls"),
    "rho": (*SOME, "--rho=0.5"),
    "period": (*SOME, "creep(level, 50)", "--since=2013-01-01", "--until=2016-12-31", "--split=2015-01-01"),
    "undated": (*SOME, "--time-column=none"),
    "quoted": ("--target=joint", "--terms", '"gate"==1', "level/1000", "air"),
}


def make_models(folder):
    """A dam whose pendulum is read weekly, and whose joint daily."""
    noise, (header, *days) = random.Random(0), dam.simulate(years=7).lines()
    header, rows = header.strip() + ",gate,joint\n", []
    for number, day in enumerate(days):
        date, level, air, pendulum = day.strip().split(",")
        gate = number // 9 % 3
        joint = noise.gauss(0.1 * (float(level) - 1750) - 0.2 * float(air) + gate, 0.3) + math.sin(number / 20)
        rows.append({"date": date, "level": level, "air": air, "pendulum": pendulum, "gate": gate, "joint": joint})
    (folder / "dam.csv").write_text(header + "".join(as_text(rows[:-20])))
    write("models/input.csv", [header, *as_text(rows[-20:])])
    astray = [row | {"pendulum": noise.gauss(999, 1), "joint": noise.gauss(999, 1)} for row in rows[-20:]]
    write("models/astray.csv", [header, *as_text(astray)])
    write("models/astray.toml", ["[events]\nevery_sample = true\n"])
    for name, options in FITS.items():
        model = V2 / "models" / (name if name.startswith("several") else name + ".json")
        surface.run("fit", folder / "dam.csv", *options, "--out", model)
        surface.run("replay", V2 / "models/input.csv", "--model", model, "--out", folder / "out.csv")
        options = ("--config", V2 / "models/astray.toml", "--events", folder / "events.jsonl")
        surface.run("replay", V2 / "models/astray.csv", "--model", model, *options)
        faults = [event for event in bench.read_events(folder / "events.jsonl") if event["kind"] == "fault"]
        bands = {(event["time"], event["channel"]): event["band"] for event in faults}
        lines, table = ["time,target,expected,low,high\n"], bench.read_table(folder / "out.csv")
        for target in [column.removesuffix("_expected") for column in table[0] if column.endswith("_expected")]:
            for row in table:  # how soon a fault is raised may change, so only the last rows have an interval
                band = ",".join(f"{x:.6f}" for x in bands[row["time"], target]) if row in table[-5:] else ","
                lines.append(f"{row['time']},{target},{row[target + '_expected']},{band}\n")
        write(f"models/{name}-expected.csv", lines)


def make_pickles(_):
    (V2 / "pickles").mkdir(exist_ok=True)
    for name, module in (("c", siegel_c), ("plain", siegel_plain)):
        line = module.RepeatedMedian(5)
        for t, y in enumerate([0, 1, 3, 5, 70, 9, 11]):
            line.update(t, y)
        (V2 / f"pickles/{name}.pickle").write_bytes(pickle.dumps(line))


def check_on_a_box(form, folder):
    """The tests take a short cut to the readers. A real box must give the same."""
    with Rig("box", Path(tempfile.mkdtemp(dir=folder))) as rig:
        port = "".join(f"{key} = {toml(value)}\n" for key, value in form["port"].items())
        rig.configure(port=port, sections="[channel.ch1]\n" * ("config" in form))
        with rig.device:
            rig.wire.wait_for_reader()
            rig.wire.write(form["sent"].encode("latin-1"))
            rig.subscriber.wait_for_status(online=True)
            rig.wire.wait_for_reader()
            assert rig.device.stop() == 0
        surface.run("export", "--state-dir", rig.state, "--out", rig.folder / "out.csv")
        rows = bench.read_table(rig.folder / "out.csv")
    names = {column for column in rows[0] if column + "_flag" in rows[0]} - {"waveform"}  # which a model adds
    assert names == set(form["gives"]), form["form"]
    for name, readings in form["gives"].items():
        known = [(time, value) for time, value in readings if value is not None]
        stored = [row for row in rows if row[name]][-len(known) :] if known else []
        for (time, value), row in zip(known, stored, strict=True):
            assert math.isclose(float(row[name]), value, rel_tol=1e-6), (form["form"], name)
            assert time is None or time.startswith("1970") or time == row["time"], (form["form"], name)


def make_lines(_):
    stored = []
    for name, (data, port) in made_up.lines().items():
        form = {"form": name, "port": port, "sent": data.decode("latin-1")}
        form |= {"config": {"channel": {"ch1": {}}}} if "names ch1" in name else {}
        stored.append(form | {"gives": forms.of_lines(form)})
        assert stored[-1]["gives"], name
    write("forms/lines.jsonl", [json.dumps(form, separators=",:") + "\n" for form in stored])


def check_lines(folder):
    for form in bench.read_events(V2 / "forms/lines.jsonl"):
        check_on_a_box(form, folder)


def make_files(folder):
    stored = []
    for name, (content, *options) in made_up.tables().items():
        files = content if isinstance(content, dict) else {"table": content}
        texts = {
            file: (text.encode() if isinstance(text, str) else text).decode("latin-1") for file, text in files.items()
        }
        stored.append({"form": name, "files": texts, "options": options})
    (V2 / "forms").mkdir(exist_ok=True)
    for name, (content, ways) in made_up.binary_files(folder).items():
        (V2 / "forms" / name).write_bytes(content)
        stored += [{"form": " ".join([name, *way]), "files": {name: None}, "options": way} for way in ways]
    lines = [json.dumps(form | {"gives": forms.of_files(form, V2 / "forms", folder)}) + "\n" for form in stored]
    write("forms/files.jsonl", lines)


def config_lines():
    """A whole config for each key of the release, and for each of its choices."""
    orders, hexes = ["big", "little"], ["decimal", "hex", "hex_signed", "hex_float", ["hex"]]
    # What to try in place of the default, by the key or by "owner.key".
    tried = {
        **dict.fromkeys(("device", "state_dir", "path", "name", "column", "unit", "username", "wifi"), ("a",)),
        **dict.fromkeys(("password_file", "ca_file", "cert_file", "key_file", "wifi_password_file"), ("a",)),
        **dict.fromkeys(("command_key_file", "target", "forecast.channel", "configuration", "queries.send"), ("a",)),
        **dict.fromkeys(("uart", "tx", "rx", "recovery_pin", "direction_pin", "lag", "field", "registers.unit"), (4,)),
        **dict.fromkeys(("silence", "min", "max", "warn_min", "warn_max", "guard", "min_r2", "margin"), (0.5,)),
        **dict.fromkeys(("columns", "keys", "names", "terms"), (["b"],)),
        **dict.fromkeys(("diagnosis.learn", "diagnosis.window", "model.window"), (200,)),
        **dict.fromkeys(("pattern.order", "lines.order", "queries.order", "binary.order", "fields.order"), orders),
        **dict.fromkeys(("pattern.format", "lines.format", "queries.format"), hexes),
        **dict.fromkeys(("warn", "alarm"), (5.0, "4 sigma")),
        "url": [f"{scheme}://127.0.0.1:1883" for scheme in ("mqtt", "mqtts", "ws", "wss")],
        **{"version": ["auto", "5", "3.1.1"], "ntp": ["", "127.0.0.1:123"], "qos": [0, 1]},
        **{"chip": ["rp2040", "esp32", "other"], "port.format": ["8N1", "7E1", "7O1", "8N2"]},
        **{"timezone": ["Europe/Berlin"], "date_order": ["dmy", "mdy", "ymd"], "time_format": ["%Y,%j,%H%M"]},
        **{"direction": ["high", "low"], "port.path": ["a", "tcp://127.0.0.1:502", "socket://127.0.0.1:4001"]},
        **{"formula": ["b / c"], "signal": NATURES, "period": [360], "sparse": [True, False]},
        **{"gross": [True, False, 200], "drop_common": [True, False, 3], "id": ["n", "none"], "delimited.id": [2]},
        **{"port": ["port1"], "stuck": [True, False, 60], "gap": [True, False, 1.5], "sentinels": [[-1.5]]},
        **{"separator": [";"], "decimal": ["point", "comma"], "start": ["<"], "end": [">"], "pattern": ["(.+)"]},
        **{"pattern.id": ["b"], "binary.start": ["AA"], "binary.end": ["0D"], "size": [12], "length_at": [1]},
        **{"length_format": ["uint8", "uint16"], "checksum": ["none", *checksums.SUMS, *checksums.CRCS]},
        **{"checksum_order": orders, "binary.send": ["FF 01", ["FF 01", "FF 02"]], "fields.at": [2]},
        **{"fields.format": list(fields.FORMATS), "framing": ["rtu", "tcp"], "ending": ["\r\n"]},
        **{"protocol": ["json", {"columns": ["b"]}, {"id": 2}], "detector": ["none"], "filter": ["none"]},
        **{"treatment": validate.TREATMENTS, "time": ["ts", "none"], "sentence": ["MWV", "WIMWV"]},
        **{"registers.address": [0], "table": ["holding", "input"], "command": ["M", "MC", "C", "CC", "M1"]},
        "registers.format": [name for name in fields.FORMATS if name[-2:] in ("16", "32", "64")],
        **{"registers.order": ["ABCD", "CDAB", "BADC", "DCBA"], "hybrid.order": [1, 2], "at": ["newest", "centre"]},
        **{"fence": ["mild", "extreme"], "guttke.preset": ["scaled", "paper"], "file": ["models/dam.json", "models"]},
        **{"waveform.window": ["hann", "rectangular"], "follow": [[name] for name in FEATURES], "skip": [["a < 0"]]},
        **{"diagnosis.preset": list(PRESETS), "errors": ["auto", "absolute", "relative"]},
        **{"model.terms": [["b"], ["lag(b, 3)", "smooth(b, 20)", "b*c"]]},
        **{"tolerance": [{"a": 0.5}], "lower": [0.01], "upper": [50.0]},
    }
    needs = {
        **{"port": {"path": "a"}, "diagnosis": {"learn": 200}, "mqtt.key_file": {"cert_file": "a"}},
        **{"pattern": {"pattern": "(.+)", "names": ["b"]}, "lines": {"pattern": "(.+)"}, "forecast": {"max": 95}},
        **{"pattern.id": {"pattern": "(.) (.+)", "names": ["b", "c"]}, "binary": {"start": "AA", "size": 12}},
        **{"binary.length_at": {"size": 0}, "pattern.lines": {"pattern": "", "names": None}},
        **{f"{name}.start": {"end": ">"} for name in ("delimited", "json", "keyvalue", "pattern")},
    }

    def tables(owner, keys, parts):
        values = {}
        for name, key in keys.items():
            if name in parts:
                values[name] = [[table] for table in tables(name, schema.keys_of(parts[name]), {})]
            elif name == "when":
                values[name] = [{"2": "R"} if "sentence" in keys else {"1": 0x51}]
            else:
                usual = [True, False] if key.kind is bool else [key.default]
                values[name] = list(tried.get(f"{owner}.{name}", tried.get(name, usual)))
        least = needs.get(owner, {}) | {name: values[name][0] for name in keys if keys[name].default is schema.REQUIRED}
        assert not [name for name in keys if None in values[name]], (owner, values)
        each = [least | needs.get(f"{owner}.{name}", {}) | {name: value} for name in keys for value in values[name]]
        each = [{name: value for name, value in table.items() if value is not None} for table in each]
        return [least] * bool(least) + each

    def of_method(family, name):
        method = registry.load(family, name)
        keys = schema.keys_of(method)
        if keys.pop("document", None):
            keys["file"] = schema.Key(str, schema.REQUIRED)
        # The validator has the options of `blocks` given under [waveform].
        return tables(name, {} if name == "blocks" else keys, getattr(method, "PARTS", {}))

    def methods(family):
        for name in registry.names(family):
            if name not in ("modbus", "sdi12", "ascii", "pattern", "binary"):  # these have options that must be given
                yield name
            yield from ({"type": name} | table for table in of_method(family, name))

    configs = tables("", schema.TOP, {})
    configs += [{name: table} for name, keys in schema.TABLES.items() for table in tables(name, keys, {})]
    configs += [{"port": [table]} for table in tables("port", schema.PORT, {})]
    for table in tables("channel", schema.CHANNEL, {}):
        configs.append({"channel": {"a": table}} | ({"port": [{"path": "a"}]} if "port" in table else {}))
        configs += [{"defaults": table}] * (not {"column", "port", "formula"} & set(table))
    configs += [{"port": [{"path": "a", "protocol": method}]} for method in methods("protocols")]
    configs += [{"defaults": {key: method}} for key in ("detector", "filter") for method in methods(key + "s")]
    for name in registry.names("models"):
        configs += [{name: [table] if name in ("frozen", "forecast") else table} for table in of_method("models", name)]
    configs.append({"waveform": [{"learn": 150}]})
    return [text + "\n" for text in dict.fromkeys(map(toml, configs))]


def write_surface(name, items):
    """A field with its type says all that the bare field does. No timer need end a `range` in later releases."""
    typed = {item.rpartition(" (")[0] for item in items}
    write(f"surface/{name}.txt", [item + "\n" for item in sorted(items - typed) if not item.endswith("= lasted")])


def make_surface(folder):
    for kind in KINDS:
        with Rig(kind, Path(tempfile.mkdtemp(dir=folder))) as rig:
            write_surface(f"messages-{kind}", surface.messages(rig))
    write_surface("commands", surface.commands())
    write_surface("python", surface.python_api())
    write_surface("schemas", surface.schemas())
    write_surface("replay", surface.replays(folder))


def make_configs(_):
    write("surface/configs.txt", config_lines())


PARTS = (
    *(make_models, make_pickles, make_lines, check_lines, make_files),
    *(make_engine, make_plant, make_ports, make_surface, make_configs),
)

if __name__ == "__main__":
    if subprocess.run(["git", "diff", "--quiet", RELEASE, "--", ".", ":!tests/released"], cwd=ROOT).returncode:
        sys.exit(f"this is not the code of {RELEASE}")
    for part in PARTS:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))
