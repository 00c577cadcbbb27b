import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaugewatch.core.framer import MAX_LINE
from gaugewatch.core.protocols.delimited import Delimited


def read(data, protocol=None, size=None):
    protocol = protocol or Delimited()
    size = size or len(data)
    readings = [r for at in range(0, len(data), size) for r in protocol.feed(data[at : at + size], 0)]
    plain = [[None if math.isnan(value) else value for value in r.values] for r in readings]
    return [(r.time, dict(zip(r.names, values, strict=True))) for r, values in zip(readings, plain, strict=True)]


AB = [(None, {"a": 1.5, "b": 2}), (None, {"a": 3, "b": -4})]
NUMBERED = [(None, {"ch1": 1.5, "ch2": 2}), (None, {"ch1": 3, "ch2": -4})]


@pytest.mark.parametrize("size", [None, 1, 3])
@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"a,b\n1.5,2\n3,-4\n", AB),
        (b"\xef\xbb\xbfa;b\r\n1,5;2\r\n3;-4\r\n", AB),
        (b"a\tb\r1.5\t2\r3\t-4\r", AB),
        (b"  a   b\n 1.5  2\n 3   -4\n", AB),
        (b'# "a", "b"\n1.5, 2\n3, -4\n', AB),
        (b"a,b,\n1.5,2,\n3,-4,\n", AB),
        (b"a,b\n[V],[A]\n1.5,2\n3,-4\n", AB),
        (b"rst:0x1 boot\nSensor ready\na,b\n1.5,2\n3,-4\n", AB),
        (b"a,b,state\n1.5,2,OK\n3,-4,WARM\n", AB),
        (b"a,b\n1.5,2\na,b\n3,-4\n", AB),
        (b"a,b\n1.5,2\nlow battery\n3,-4\n", AB),
        (b"a,b\n1.5,2\n7\n7,8,9\n1_0,2\n.,2\n\xff\xfe,1\n3,-4\n", AB),
        (b"\n1.5,2\n3,-4\n", NUMBERED),
        (b"3.4,9\n1.5,2\n3,-4\n", NUMBERED),
        (b"\n1.5,2,\n3,-4,\n", NUMBERED),
        (b"\n9\n1.5,2\n3,-4\n5,6", NUMBERED),
        (b"a,b\n,NaN\nERR,1\n", [(None, {"a": None, "b": None}), (None, {"a": None, "b": 1})]),
        (b"t,T\n0.25,20\n", [(250_000, {"T": 20})]),
        (b"time_ms,x\n250,1\n", [(250_000, {"x": 1})]),
        (b"x,timestamp\n1,1700000000123\n", [(1_700_000_000_123_000, {"x": 1})]),
        (b"date;time;x\n1970-01-02;00:00:01,5;1\n", [(86_401_500_000, {"x": 1})]),
        (b"time,x\ns,V\n1,2\n", [(1_000_000, {"x": 2})]),
        (b"temp \xb0C,x\n1,2\n", [(None, {"temp °C": 1, "x": 2})]),
    ],
)
def test_layouts(data, expected, size):
    assert read(data, size=size) == expected


def test_a_word_among_single_numbers_does_not_rename_the_channel():
    protocol = Delimited()
    assert [row for _, row in read(b"\n1\n2\nREADY\n3\n", protocol)] == [{"ch1": 1}, {"ch1": 2}, {"ch1": 3}]
    assert protocol.rejected == 1


def test_a_line_cut_by_reopening_is_never_joined_or_read():
    protocol = Delimited()
    assert len(read(b"x\n1\n12", protocol)) == 1
    protocol.reopened(9600)
    assert read(b"3.4\n5\n", protocol) == [(None, {"x": 5})]
    assert protocol.rejected == 2


def test_an_endless_line_is_one_rejection_and_its_tail_no_reading():
    protocol = Delimited()
    assert read(b"x\n1\n" + b"7" * 1_000_000, protocol, 4096) == [(None, {"x": 1})]
    assert len(protocol.framer.pending) <= MAX_LINE
    assert read(b"7\n2\n", protocol) == [(None, {"x": 2})]
    assert protocol.rejected == 1


def test_a_reconfigured_instrument_is_followed_without_loss():
    protocol = Delimited()
    rows = read(b"\n" + b"1,2\n" * 3 + b"1,2,3\n" * 12, protocol)
    assert [len(row) for _, row in rows] == [2] * 3 + [3] * 12
    assert protocol.rejected == 0


def test_cut_lines_become_a_layout_only_after_reopening_and_the_header_is_kept():
    protocol, restarted = Delimited(), Delimited()
    assert read(b"time,a,b\n1,2,3\n" + b"2,12\n" * 50, protocol) == [(1_000_000, {"a": 2, "b": 3})]
    assert protocol.rejected == 50
    protocol.reopened(9600)
    assert read(b"\n" + b"2,12\n" * 10, protocol) == [(None, {"ch1": 2, "ch2": 12})] * 10
    restarted.restore(json.loads(json.dumps(protocol.state())))
    for each in (protocol, restarted):
        assert read(b"\n3,4,5\n", each) == [(3_000_000, {"a": 4, "b": 5})]


def test_one_cut_line_does_not_bring_back_a_narrower_header():
    protocol = Delimited()
    assert len(read(b"a,b\n1,2\n" + b"1,2,3\n" * 10 + b"1,2\n1,2,3\n", protocol)) == 12
    assert read(b"1.5,2\n3,-4\n", protocol) == AB


def test_the_header_survives_a_restart():
    before, after = Delimited(), Delimited()
    read(b"a,b\n1,2\n", before)
    after.restore(json.loads(json.dumps(before.state())))
    assert read(b",7\n1.5,2\n3,-4\n", after) == AB


def test_configured_columns_win():
    assert read(b"x,y\n1.5,2\n3,-4\n", Delimited(columns=["a", "b"])) == AB


@given(st.lists(st.tuples(st.integers(0, 40), st.binary(max_size=30)), max_size=6), st.integers(1, 50))
def test_lines_of_noise_cost_no_good_line(noise, size):
    lines = [b"%d,%d,%d" % (i, 2 * i, -i) for i in range(40)]
    for at, junk in noise:
        lines.insert(at + 1, junk)
    rows = [row for _, row in read(b"a,b,c\n" + b"\n".join(lines) + b"\n", size=size)]
    assert all({"a": i, "b": 2 * i, "c": -i} in rows for i in range(40))


@pytest.mark.parametrize(("header", "names"), [(b"a,b,c", ("a", "b", "c")), (b"", ("ch1", "ch2", "ch3"))])
def test_words_in_a_channel_are_missing_values_and_do_not_end_it(header, names):
    rows = read(header + b"\n" + b"1,2,3\n" * 3 + b"1,FAULT,3\n" * 15 + b"1,2,3\n" * 2)
    assert [row for _, row in rows] == [
        dict(zip(names, (1, b, 3), strict=True)) for b in [2] * 3 + [None] * 15 + [2] * 2
    ]


def test_a_column_that_began_with_words_becomes_a_channel():
    rows = read(b"\n" + b"1,WAIT,3\n" * 3 + b"1,2,3\n" * 11)
    assert (rows[0][1], rows[-1][1]) == ({"ch1": 1, "ch2": 3}, {"ch1": 1, "ch2": 3, "ch3": 2})


def test_a_message_with_a_comma_does_not_rename_the_channels():
    assert read(b"\n1.5,2\n3,-4\nWarning, low battery\n1.5,2\n3,-4\n") == NUMBERED * 2


def test_a_time_of_day_counts_on_past_midnight():
    assert [time / 1e6 for time, _ in read(b"time,x\n23:59:59,1\n00:00:01,1\n00:00:00,1\n")] == [86399, 86401, 86400]


def test_the_first_line_is_kept_after_a_long_quiet():
    protocol = Delimited(columns=["a", "b"])
    assert protocol.feed(b"", 0) + protocol.feed(b"", 11_000_000) == []
    assert read(b"1.5,2\n3,-4\n", protocol) == AB
