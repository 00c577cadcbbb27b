import contextlib
import gzip
import os
import random
import threading
import tracemalloc

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from gaugewatch.core.protocols.delimited import Delimited
from gaugewatch.desk.tables import open_table
from gaugewatch.errors import UsageError

BODY = "0,20.5,1013.25\n1,-3.25,998\n2,0.125,1200.5\n"
CLEAN = "time,Tür,p\n" + BODY
ROWS = [[20.5, 1013.25], [-3.25, 998], [0.125, 1200.5]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED_AS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n", "\n\n", "\n,,\n")},
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", " ", "   ", ", ", " ; ", ",\t")},
    "decomposed umlaut": CLEAN.replace("ü", "u\u0308"),
    "no last line end": CLEAN[:-1],
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "decimal comma": GERMAN,
    "decimal comma and blanks": GERMAN.replace(";", " "),
    "thousands points": GERMAN.replace("1013", "1.013").replace("1200", "1.200"),
    "thousands blanks": GERMAN.replace("1013", "1\u00a0013"),
    "thousands commas": CLEAN.replace("1013.25", '"1,013.25"'),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "trailing minus": CLEAN.replace("-3.25", "3.25-"),
    "declared separator": "sep=;\n" + GERMAN,
    "title": "Pump test, bench 3\n\n" + CLEAN,
    "details": "Date,2024-03-01\nTime,10:00\nSerial,1234\nGain,1,2,3\n" + CLEAN,
    "long preamble": "".join(f"key{i};{i}\n" for i in range(300)) + GERMAN,
    "comments": "# logger 3\n# " + CLEAN + "# end\n",
    "groups above": ",inside,outside\n" + CLEAN,
    "groups beside time": "time,inside,\n,Tür,p\n" + BODY,
    "header again": CLEAN.replace("\n1,", "\ntime,Tür,p\n1,"),
    "message": CLEAN.replace("\n1,", "\nbattery low\n1,"),
    "totals": CLEAN + "Total,17.375,3211.75\n",
    "zeros after a power cut": CLEAN.replace("\n1,", "\n" + "\0" * 250_000 + "1,") + "\0" * 512,
    "units in cells": CLEAN.replace("Tür", "Tür [m]").replace("5,", "5 m,"),
    "units twice": "time,Tür [m],p\ns,m,Pa\n" + BODY,
    "time last": "Tür,p,time\n20.5,1013.25,0\n-3.25,998,1\n0.125,1200.5,2\n",
    "row labels": ",time,Tür,p\n7,0,20.5,1013.25\n8,1,-3.25,998\n9,2,0.125,1200.5\n",
    "text": 'time,Tür,note,p\n0,20.5,"a, b\nc",1013.25\n1,-3.25,5" pipe,998\n2,0.125,6" pipe,1200.5\n',
    "stray quote": 'time,Tür,p,note\n0,20.5,1013.25,"open\n1,-3.25,998,ok\n2,0.125,1200.5,"ok"\n',
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_file_as_people_save_it_reads_like_the_clean_one(read, way):
    table = read(SAVED_AS[way])
    assert (table.names, table.times, table.rows) == (("Tür", "p"), [0, 1, 2], ROWS)


@pytest.mark.parametrize(
    "above", ["", "Pump test\n\n", "Device,Foo\nSerial,123\n", "Date,2024-03-01\nTime,10:00\n", "left,\n", "x,y\n"]
)
@pytest.mark.parametrize("units", ["", "m,kg/s\n", "[furlong],[stone]\n"])
def test_the_header_is_found_without_a_time_column(read, above, units):
    table = read(f"{above}a,b\n{units}1,2\nrestart\n3,4\nTotal,6\n")
    assert (table.names, table.times, table.rows) == (("a", "b"), [None, None], [[1, 2], [3, 4]])
    assert len(table.units) == 2 * bool(units)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "1.5,2\n3,4\n5,6e3\n",
        "2024-03-01T10:00:00.25+01:00;1,5\n2024-03-01T10:00:01+01:00;2\n",
        "date time T\n2024-03-01 10:00:00 1\n2024-03-01 10:00:01 NAN\n",
        "t [ms],I [mA],I [mA],T (°C),T (in air),x[0]\n1,2,3,4,5,6\n",
        "t_ms,x,state\n100,1,on\n250,,off\n",
        "timestamp,x\n1709287200123,1\n1709287200223,2\n",
    ],
)
def test_a_file_and_a_port_agree(read, text):
    table, port = read(text), Delimited().feed(b"\n" + text.encode(), 0)
    assert (table.names, table.units) == (port[0].names, port[0].units)
    assert table.times == [None if reading.time is None else reading.time / 1e6 for reading in port]
    assert table.rows == [[value if value == value else None for value in reading.values] for reading in port]


def test_units_leave_the_names_and_names_stay_distinct(read):
    table = read("t [ms],I  [mA],I [A],I_2,T (°C),T(1),T (inside),x\n500,1,2,3,4,5,6,7\n")
    assert table.names == ("I", "I_3", "I_2", "T", "T(1)", "T (inside)", "x")
    assert (table.units, table.times) == ({"I": "mA", "I_3": "A", "T": "°C"}, [0.5])


def test_a_t_in_degrees_is_no_time_and_numbers_can_be_names(read):
    assert read("t,p\n°C,hPa\n20,1000\n21,1001\n").names == ("t", "p")
    assert read("time,10,20\n0,1,2\n1,3,4\n").names == ("10", "20")


@pytest.mark.parametrize("errors", ["NAN,NAN,x", "E04,E04,x", "ERR,open,x", ",,warming up"])
@pytest.mark.parametrize("place", [3, 20])
def test_rows_of_errors_are_rows_and_no_header(read, errors, place):
    lines = ["NAN,NAN,x"] + ["1,2,ok"] * 30
    lines.insert(place + 1, errors)
    table = read("a,b,state\n" + "\n".join(lines))
    assert (table.names, table.rows.count([1, 2]), table.rows.count([None, None])) == (("a", "b"), 30, 2)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Axis,Time,Time\nStart,0,0\nStep,1,1\nn,a,b\n1,2,3\n4,5,6\n7,8,9\n", ("n", "a", "b")),
        ("dose,event,time,x\n5,start,0,1\n6,stop,1,1\n" + ",,2,1\n" * 9, ("dose", "x")),
        ("NA,x\n1,2\n", ("NA", "x")),
        ("t,rh,p,lat\n0,12%,1.5 bar,52.5 N\n", ("rh", "p")),
    ],
)
def test_columns_that_are_easily_lost(read, text, names):
    assert read(text).names == names


def test_dashes_are_units_under_the_header_and_missing_values_further_down(read):
    assert read("a,b\n-,-\n1,2\n-,-\n").rows == [[1, 2], [None, None]]


def test_toa5(read):
    table = read(
        '"TOA5","Weir","CR300","77","CR300.Std.10","CPU:weir.CR300","1","Hourly"\n'
        '"TIMESTAMP","RECORD","Level(1)","Level_TMx"\n"TS","RN","m","m"\n"","","Max","TMx"\n'
        '"1999-01-01 00:00:00",0,1.5,"1998-12-31 23:10:00"\n"1999-01-01 01:00:00",1,"NAN","1999-01-01 00:10:00"\n'
    )
    assert (table.names, table.units["Level(1)"]) == (("RECORD", "Level(1)"), "m")
    assert (table.times, table.rows) == ([915148800, 915152400], [[0, 1.5], [1, None]])


@pytest.mark.parametrize("marker", ["#N/A", "#DIV/0!", "---", "OVER", "E04", "<0.1", "1.#QNAN", "1_0", "Kabelbruch"])
def test_an_error_marker_is_missing_and_is_reported(read, marker):
    table = read(f"a,b\n{marker},1\n2,2\n3,3\n")
    assert table.rows == [[None, 1], [2, 2], [3, 3]]
    assert "line 2: an error marker or text in 'a'" in table.notes


@pytest.mark.parametrize("filler", ["", "NAN", "warming up"])
def test_a_column_that_starts_late_is_a_channel(read, filler):
    table = read("t,a,late,never\n" + "".join(f"{i},1,{i if i >= 3000 else filler},\n" for i in range(3010)))
    assert (table.names, len(table.rows), table.rows[-1]) == (("a", "late"), 3010, [1, 3009])
    assert "'never'" in table.notes


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("x\n1\n2\n\n4\n\n\n", [1, 2, None, 4]),
        ("x\n1\n\n3\n", [1, None, 3]),
        ('x\n1\n""\n3\nE04\n5\n6\n7\n8\n', [1, None, 3, None, 5, 6, 7, 8]),
        ("x\r\r\n1\r\r\n2\r\r\n", [1, 2]),
        ("Air flow\n1,5\n2\n2,25\n", [1.5, 2, 2.25]),
        ("1.5\n2.5\n", [1.5, 2.5]),
    ],
)
def test_one_column(read, text, values):
    assert read(text).rows == [[value] for value in values]


def test_damaged_rows_give_no_wrong_numbers(read):
    table = read("t,a,b\n0,1,2\n1,3,42,5,6\n?,1,1\n3,7,8\n4,9,10\n5,1")
    assert (table.times, table.rows) == ([0, 1, 3, 4, 5], [[1, 2], [None, None], [7, 8], [9, 10], [None, None]])
    assert all(note in table.notes for note in ("line 3: too many", "line 4: skipped", "line 7: too few"))


@pytest.mark.parametrize(
    ("content", "message", "option", "rows"),
    [
        ('a,b\n"1,234",5\n', "line 2: the comma in 1,234.*--decimal", "--decimal=point", [[1234, 5]]),
        ('a,b\n"1,234",5\n', "--decimal", "--decimal=comma", [[1.234, 5]]),
        ("a:b\n1.5:2\n", "no rows of numbers", "--separator=:", [[1.5, 2]]),
        ("a,b\n1,5,2\n", "more numbers than line 1 has names", "--header-line=0", [[1, 5, 2]]),
    ],
)
def test_an_option_settles_what_the_message_names(read, content, message, option, rows):
    with pytest.raises(UsageError, match=message):
        read(content)
    assert read(content, option).rows == rows


def test_another_code_page_is_pointed_out(read):
    content = "t,Давление\n0,1\n".encode("cp1251")
    assert "--encoding" in read(content).notes
    assert read(content, "--encoding=cp1251").names == ("Давление",)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"", (), "empty"),
        ("time,a\n", (), "no rows of numbers"),
        (random.Random(1).randbytes(5000), (), "binary"),
        (gzip.compress(CLEAN.encode(), mtime=0), (), "compressed"),
        (b"PK\x03\x04 and no more", (), "damaged"),
        ("1" * 300_000, (), "line 1 is longer"),
        ("1," * 3000, (), "more than 2000 columns"),
        (CLEAN + "time,p,Tür\n3,1,2\n", (), "line 5: a second header"),
        ("time  Air temp  Flow\n0  1.5  2\n", (), "more words than"),
        ("time,x\n0 days 00:00:01,1\n", (), "--time-format"),
        (CLEAN, ("--encoding=rot13",), "--encoding"),
        (CLEAN, ("--time-column=tiem",), "did you mean 'time'"),
        (CLEAN, ("--timezone=../Berlin",), "--timezone"),
        (CLEAN, ("--time-format=%Q",), "--time-format"),
        (CLEAN, ("--header-line=9",), "--header-line"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_refusals_name_the_cause(read, content, options, message):
    with pytest.raises(UsageError, match=message):
        read(content, *options)


def test_a_pipe(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    threading.Thread(target=path.write_bytes, args=(CLEAN.encode(),), daemon=True).start()
    with open_table(path) as table:
        assert [reading.values for reading in table] == ROWS


def test_memory_does_not_grow_with_the_file(tmp_path):
    peaks = []
    for rows in (1200, 6000):
        (path := tmp_path / "long.csv").write_text("a,b\n" + "".join(f"{i}.5,ERR\n" for i in range(rows)))
        tracemalloc.start()
        with open_table(path) as table:
            assert sum(1 for _ in table) == rows
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


PIECES = [*',;\t "\n\n\n', "time", "Datum", "a", "[s]", "1", "2,5", "1.234", "1e999", "01/02/03", "10:00", "2024-03-01"]


@given(st.binary() | st.lists(st.sampled_from(PIECES), max_size=60).map(lambda pieces: "".join(pieces).encode()))
@example(b"\xff\xfe\x00")
def test_any_bytes_give_rows_or_a_usage_error(tmp_path, content):
    (path := tmp_path / "any").write_bytes(content)
    with contextlib.suppress(UsageError), open_table(path) as table:
        assert len(set(table.names)) == len(table.names) > 0
        assert {len(reading.values) for reading in table} == {len(table.names)}
