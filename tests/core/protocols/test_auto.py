"""Instruments as they really print, most of them with no config."""

import json
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gaugewatch import config
from gaugewatch.core.protocols.instrument import Instrument
from instruments import CASES, DRIVER, A, B, port_of, read


@pytest.mark.parametrize("size", [1, 7, 1 << 20])
@pytest.mark.parametrize("name", CASES)
def test_each_kind_in_any_chunks(name, size):
    data, keys, expected = CASES[name]
    assert read(data, size, **keys)[0] == expected


def test_each_kind_on_micropython(micropython):
    cases = [[port_of(**keys), list(data)] for data, keys, _ in CASES.values()]
    found = micropython(DRIVER + "print(json.dumps([read(port, data, 5)[0] for port, data in DATA]))", cases)
    for series, (name, (_, _, expected)) in zip(found, CASES.items(), strict=True):
        assert series == {
            key: v if key == "@" else [x and pytest.approx(x, rel=1e-6) for x in v] for key, v in expected.items()
        }, name


PIECES = [
    *',;\t :=.-+#*"{}<>$/\x02\x03\n\n\n\n',
    "id",
    "T",
    "ok",
    "C",
    "Node",
    "time",
    "Mar",
    "1",
    "2",
    "14",
    "2026",
    "08:00",
]


@pytest.mark.parametrize("protocol", ["auto", "delimited", "keyvalue"])
@settings(max_examples=150)
@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=9).map("".join), min_size=1, max_size=4), st.integers(2, 30))
def test_no_text_raises(protocol, lines, size):
    data = "\n".join(lines * 12)
    assert read(data, size, protocol=protocol)[0] == read(data, protocol=protocol)[0]


@pytest.mark.parametrize("name", CASES)
def test_damage_never_raises(name):
    data, keys, _ = CASES[name]
    chance, damaged = random.Random(name), bytearray(data * 4)
    for _ in range(60):
        damaged[chance.randrange(len(damaged))] = chance.choice(data)
    series, protocol = read(bytes(damaged), 64, **keys)
    assert series and json.dumps(protocol.state())


def test_boot_messages_do_not_settle_the_format():
    boot = "rst:0x1 (POWERON_RESET)\nmode:DIO, clock div:1\nCPU: 240\nCPU: 240\nHeap: 3000\nHeap: 3000\n"
    series, protocol = read("\n" + boot + "".join(f"{a},{b}\n" for a, b in zip(A, B, strict=True)))
    assert (series["ch1"], series["ch2"], protocol.notes[-1]) == (A, B, "found the format: delimited")


def test_a_counter_inside_the_label_leaves_the_numbers_by_their_places():
    series, _ = read("\n" + "".join(f"Reading {i} temp: 2{i % 3}.5\n" for i in range(100)))
    assert series == {"ch1": list(range(100)), "ch2": [20.5 + i % 3 for i in range(100)]}


@pytest.mark.parametrize(
    ("line", "advice"),
    [("12,{:02}", 'decimal = "comma"'), ("  12,{:02}", 'decimal = "point"'), ("1.5,2,rssi=-{}", "pattern")],
)
def test_a_guess_is_named_with_the_key_that_settles_it(line, advice):
    assert advice in " ".join(read("\n" + "".join(line.format(i) + "\n" for i in range(12)))[1].notes)


def test_hexadecimal_lines_are_not_read_as_decimal():
    series, protocol = read("\n" + "".join(f"41 05 {0x6A + i:02X}\n" for i in range(30)))
    assert (series, "hexadecimal" in protocol.remarks["hexadecimal"]) == ({}, True)


LABELLED = "".join(f"T: {a} RH: {b}\n" for a, b in zip(A, B, strict=True))


def test_a_config_that_names_numbered_channels_keeps_them():
    port = config.settings_from({"port": {"path": "any"}, "channel": {"heat": {"column": "ch1"}}})["ports"][0]
    assert {r.names for r in Instrument(port, "", 0).protocol.feed(LABELLED.encode(), 0)} == {("ch1", "ch2")}


@pytest.mark.parametrize(
    ("shape", "header", "text", "names", "timed"),
    [
        ([" ", "xnxn"], None, LABELLED, {("ch1", "ch2")}, False),
        ([",", "nn"], ["a", "b"], "1,2\n" * 3, {("a", "b")}, False),
        ([",", "xtn"], None, "03/14/2026,08:00:00,1.5\n" * 3, {("ch1",)}, True),
        ([" ", "xnx"], None, "Temp: 21.5 C\nHum: 40.5 %\n" * 9, {("Temp",), ("Hum",)}, False),
    ],
)
def test_what_the_release_stored_keeps_its_names_unless_they_were_merged(shape, header, text, names, timed):
    instrument = Instrument(port_of(), "", 0)
    instrument.restore({"v": 1, "type": "delimited", "state": {"shape": shape, "header": header}})
    readings = instrument.protocol.feed(b"\n" + text.encode(), 0)
    assert ({r.names for r in readings}, (readings[-1].time or 0) > 10**15) == (names, timed)


def test_the_header_that_was_found_survives_a_restart_and_naming_the_protocol():
    first = Instrument(port_of(), "", 0)
    first.protocol.feed(b"a,b\n1,2\n", 0)
    for port in (port_of(), port_of(protocol="delimited")):
        second = Instrument(port, "", 0)
        second.restore(json.loads(json.dumps(first.state())))
        assert [r.names for r in second.protocol.feed(b"\n3,4\n", 0)] == [("a", "b")]
