import json
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaugewatch.core.protocols.jsonlines import JsonLines
from gaugewatch.core.protocols.keyvalue import KeyValue
from gaugewatch.core.protocols.names import MAX_NAMES


@pytest.mark.parametrize(
    "line",
    [
        "T=-21.5,RH=40",
        "T = -21.5 °C; RH = 40 %; state = ok",
        "T=-21,5C RH=40,0%",
        "T:-21.5\tRH:40",
        "T: -21.5, RH: 4e1",
        "[12:00:01] T=-21.5 C | RH=40",
    ],
)
def test_spellings_of_pairs(rows, line):
    protocol = KeyValue()
    assert rows(protocol, f"\n{line}\r\n{line}\r\n") == [{"T": -21.5, "RH": 40}] * 2
    assert protocol.rejected == 0


@pytest.mark.parametrize(
    ("protocol", "line"),
    [
        (JsonLines(), '{"time": 1709287200.25, "x": 1}'),
        (JsonLines(), '{"ts": 1709287200250, "x": "1", "ok": true, "id": "a\\"b"}'),
        (JsonLines(time="at"), '{"at": "2024-03-01T11:00:00.25+01:00", "x": 1}'),
        (KeyValue(), "date=2024-03-01 time=10:00:00.25 x=1"),
        (KeyValue(keys=["x"]), "time=2024-03-01 10:00:00.25, x=1, y=2"),
    ],
)
def test_the_instruments_time(rows, protocol, line):
    assert rows(protocol, f"\n{line}\n{line}\n") == [{"x": 1, "@": 1709287200_250000}] * 2


def test_t_can_be_a_temperature_and_a_known_key_can_be_missing(rows):
    text = '{"t": 20}\n{"t": 21}\n{"t": null}\n{"t": NaN}\n{"t": "fault"}\n'
    assert [row["t"] for row in rows(JsonLines(time="none"), text)] == [20, 21, None, None, None]


@given(st.dictionaries(st.text('ab\\"é{:, ', min_size=1, max_size=5), st.floats(allow_nan=False), max_size=4))
def test_json_agrees_with_the_standard_library(numbers):
    entries = JsonLines().entries(json.dumps({"air": numbers, "acc": [1, [2]], "none": {}}))
    expected = {f"air.{key}": value for key, value in numbers.items()} | {"acc.0": 1, "acc.1.0": 2}
    assert {key: float(cell) for key, cell in entries} == expected


@pytest.mark.parametrize(
    "line", ['{"a":1', '{"a":1 "b":2}', '{"a":1,}', '{"a":1}}', '"a":1}', '{"a":1_0}', '{"a":1}"', '{"a":' + "[" * 5000]
)
def test_damaged_json_is_rejected(rows, line):
    protocol = JsonLines(keys=["a"])
    assert (rows(protocol, line + "\n"), protocol.rejected) == ([], 1)


def test_names_that_take_turns_lose_nothing(rows):
    protocol = KeyValue()
    found = rows(protocol, "\n" + "".join(f"T{n}={turn}\n" for turn in range(6) for n in range(9)))
    assert all([row[f"T{n}"] for row in found if f"T{n}" in row] == list(range(6)) for n in range(9))
    assert protocol.rejected == 0


@pytest.mark.parametrize(
    ("kind", "line"), [(KeyValue, b"temp=21.5,hum=40\n"), (JsonLines, b'{"temp":21.5,"hum":40}\n')]
)
def test_bit_errors_invent_no_channel(rows, kind, line):
    chance, stream = random.Random(3), bytearray(line * 10_000)
    for _ in range(300):
        stream[chance.randrange(len(stream))] ^= 1 << chance.randrange(8)
    found = rows(kind(), bytes(stream))
    assert ({name for row in found for name in row}, len(found) > 9600) == ({"temp", "hum"}, True)


def test_the_number_of_names_is_bounded(rows):
    protocol = KeyValue()
    found = rows(protocol, "".join(f"k{i}=1\n" * 6 for i in range(200)))
    assert len({name for row in found for name in row}) == MAX_NAMES
    assert "more than" in protocol.problem
