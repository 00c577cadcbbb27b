"""The contract of `Protocol`, for each one that is registered."""

import gc
import random
import sys
from types import FunctionType, ModuleType

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaugewatch.core import registry
from gaugewatch.core.models.waveform.blocks import frame

# A protocol's options, and frames that it takes.
CASES = {
    "delimited": ({}, [b"\ntime,a (\xb5m),a [V]\n", b"1,2.5,3\n", b"2,4,5\n"]),
    "json": ({}, [b'{"time":1709287200.25,"a":{"\\u00b0C":[1.5,null]}}\n', b'{"b":-2}\n', b'{"b":1\n']),
    "keyvalue": ({}, [b"time=1709287200.25 a=1.5\xb0C, b=2\n", b"c:3\n"]),
    "nmea": ({}, [b"$SDMTW,12.6,C*01\r\n", b"$GPRMC,1,A,4807.038,S,01131.0,E,2\n", b"$WIXDR,C,1.5,C,0,A,-1.-3,D,X\n"]),
    "auto": (
        {},
        [b"\nT: 1.5 C\n", b"A,2\n", b"B,30\n", b"\x021\x03", b'{"id":1,"v":2}\n', b"14 Mar 2026 08:00:00,5\n"],
    ),
    "pattern": (
        {"pattern": r"(\w+)/([\d:]+) ([\w ]+)", "names": ["id", "time", "a"], "id": "id", "format": "hex_signed"},
        [b"x/10:00:01 FF 01\n", b"y/10:00:02 12\n"],
    ),
    "binary": (
        {"start": "AA55", "length_at": 2, "length_adds": 4, "checksum": "xor", "fields": [{"name": "a", "at": 3}]},
        [bytes.fromhex("aa55020102fe"), bytes.fromhex("aa5503010203fc")],
    ),
    "modbus": (
        {"registers": [{"name": "a", "address": 0}, {"name": "b", "address": 0, "format": "int16", "order": "BADC"}]},
        [bytes.fromhex("010302000a3843"), bytes.fromhex("018302c0f1")],
    ),
    "sdi12": ({"sensors": [{"names": ["a"], "command": "MC"}]}, [b"00001\r\n", b"0+3.14OqZ\r\n", b"0\r\n"]),
    "ascii": ({"queries": [{"send": "?\r", "names": ["a"], "pattern": r"T=\s*([-\d.]+)"}]}, [b"T= -1.5\r", b"ERR\r"]),
    "blocks": ({"learn": 20}, [frame(n, 1000, random.Random(n).randbytes(64)) for n in range(3)]),
}
every_protocol = pytest.mark.parametrize("name", registry.names("protocols"))

# Source text, so that MicroPython runs the very same driver.
DRIVER = """
from gaugewatch.core import registry

def drive(spec, steps):
    protocol, log, now = registry.build("protocols", spec), [], 10**15
    protocol.reopened(9600)
    for chunks in steps:
        log.append(list(protocol.poll(now + 200000)))
        now += 400000
        for chunk in chunks + [b""]:
            for reading in protocol.feed(bytes(chunk), now):
                assert len(set(reading.names)) == len(reading.names) == len(reading.values)
                log += [list(reading.names), str(reading.time), reading.age]
                log += [float(value) if value - value == 0 else None for value in reading.values]
    return protocol, log
"""
exec(DRIVER, driver := {})


def drive(name, steps):
    return driver["drive"]({"type": name} | CASES[name][0], steps)


def size_of(root):
    seen, waiting, total = set(), [root], 0
    while waiting:
        if id(item := waiting.pop()) not in seen and not isinstance(item, type | ModuleType | FunctionType):
            seen.add(id(item))
            total += sys.getsizeof(item)
            waiting += gc.get_referents(item)
    return total


@every_protocol
@given(data=st.data())
def test_any_bytes_in_any_chunks(name, data):
    whole = st.sampled_from(CASES[name][1])
    spliced = st.builds(lambda f, at, new: f[:at] + new + f[at + 1 :], whole, st.integers(0, 50), st.binary(max_size=2))
    pieces = whole | spliced | st.binary() | st.just(b"7" * 2100)
    steps = data.draw(st.lists(st.lists(pieces, max_size=4).map(b"".join), max_size=8))
    size = data.draw(st.integers(1, 30))
    at_once, expected = drive(name, [[step] for step in steps])
    chunked, found = drive(name, [[step[i : i + size] for i in range(0, len(step), size)] for step in steps])
    assert (found, chunked.rejected) == (expected, at_once.rejected)
    assert size_of(chunked) < 200_000


@every_protocol
@pytest.mark.parametrize("flood", ["noise", "no line end", "damaged frames"])
def test_memory_is_bounded(name, flood):
    chance = random.Random(1)

    def damaged():
        content = bytearray(chance.choice(CASES[name][1]))
        for _ in range(2):
            content[chance.randrange(len(content))] = chance.randrange(97, 123)
        return bytes(content)

    make = {"noise": lambda: chance.randbytes(100), "no line end": lambda: b"1" * 100, "damaged frames": damaged}[flood]
    # Those that tell sensors apart also remember a few lines under each of 160 names at most.
    sorts = flood == "damaged frames" and name in ("auto", "delimited", "keyvalue")
    assert size_of(drive(name, [[make()] for _ in range(4000)])[0]) < (400_000 if sorts else 100_000)


def test_micropython_gives_the_same(micropython):
    names = [name for name in CASES if name != "blocks"]  # its figures are compared with the waveform tests
    steps = {name: [[list(content)] for content in CASES[name][1] * 6] + [[[255, 0, 10]]] + [[]] * 20 for name in names}
    cases = [[{"type": name} | CASES[name][0], steps[name]] for name in names]
    logs = micropython(DRIVER + "print(json.dumps([drive(*case)[1] for case in DATA]))", cases)
    for name, log in zip(names, logs, strict=True):
        expected = drive(name, steps[name])[1]
        assert any(isinstance(item, float) for item in expected)
        assert log == [pytest.approx(item, rel=1e-6) if isinstance(item, float) else item for item in expected], name
