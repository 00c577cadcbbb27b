import binascii
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.framer import FramerRTU

from gaugewatch.core.protocols.binary import Binary
from gaugewatch.core.protocols.checksums import checksum_of
from gaugewatch.core.protocols.fields import value_of

FIELD = [{"name": "a", "at": 2}]


@pytest.mark.parametrize(
    ("name", "check"),
    [
        ("crc16_modbus", 0x4B37),
        ("crc16_arc", 0xBB3D),
        ("crc16_kermit", 0x2189),
        ("crc16_ccitt", 0x29B1),
        ("crc16_xmodem", 0x31C3),
        ("sum16", 477),
        ("sum8", 0xDD),
        ("sum8_negated", 0x23),
        ("sum8_inverted", 0x22),
        ("xor", 0x31),
    ],
)
def test_the_published_check_values(name, check):
    assert checksum_of(name, b"123456789") == check


@given(st.binary(min_size=8, max_size=8))
def test_formats_and_a_crc_equal_the_standard_librarys(data):
    for format, code in {"int8": "b", "uint16": "H", "int32": "i", "int64": "q", "uint64": "Q", "float64": "d"}.items():
        part = data[: struct.calcsize(code)]
        for order in "<>":
            assert repr(value_of(part, format, order == "<")) == repr(float(struct.unpack(order + code, part)[0]))
    assert value_of(data[:3], "int24") == int.from_bytes(data[:3], signed=True)
    assert checksum_of("crc16_xmodem", data) == binascii.crc_hqx(data, 0)


def framed(value):
    body = struct.pack("<BBh", 0xAA, 2, value)
    return body + FramerRTU.compute_CRC(body[1:]).to_bytes(2) + b"\r"


@given(st.lists(st.tuples(st.integers(-32768, 32767), st.binary(max_size=9)), max_size=20))
def test_noise_between_frames_costs_none_of_them(rows, entries):
    layout = {"start": "AA", "end": "0D", "length_at": 1, "length_adds": 5, "order": "little", "checksum_from": 1}
    protocol = Binary([{"name": "a", "at": 2, "format": "int16"}], checksum="crc16_modbus", **layout)
    data = b"".join(noise + framed(value) for value, noise in entries) + bytes(300)
    assert rows(protocol, data) == [{"a": value} for value, _ in entries]


def test_kinds_of_frame_have_their_own_fields(rows):
    fields = [{"name": name, "at": 2, "format": "uint8", "when": {"1": kind}} for name, kind in (("a", 1), ("b", 2))]
    protocol = Binary(fields, start="55", size=4, checksum="sum8")
    assert rows(protocol, bytes.fromhex("5501075d 55020860 5502085f 55030058")) == [{"a": 7}, {"b": 8}]
    assert (protocol.rejected, "none of the fields" in protocol.problem) == (1, True)


@pytest.mark.parametrize("echo", [False, True])
def test_a_sensor_that_is_asked(converse, echo):
    """The exchange in the MH-Z19's manual."""
    ask = bytes.fromhex("FF0186000000000079")
    replies = iter(["FF86026047000000D1", "FF86026147000000D1", "FF86026147000000D1"])
    protocol = Binary(FIELD, "FF", size=9, checksum="sum8_negated", checksum_from=1, send=ask.hex(), timeout=0.1)
    log = converse(protocol, lambda request: [(0, request * echo), (0.03, bytes.fromhex(next(replies)))], 1.9)
    assert (log.requests[0], log.rows, "wrong checksum" in protocol.problem) == (ask, [[608], [None]], True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": "BM", "size": 8}, "hexadecimal"),
        ({"start": "42"}, "size or length_at"),
        ({"size": 8}, "give start"),
        ({"start": "42", "size": 5, "checksum": "sum16"}, "beyond"),
    ],
)
def test_a_layout_that_cannot_work_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        Binary(FIELD, **options)
