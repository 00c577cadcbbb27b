"""MDF and TDMS files are written by the libraries; LabVIEW's and INCA's text is made up in their layouts."""

import io
import sys

import asammdf
import nptdms
import numpy as np
import pytest

from gaugewatch.errors import UsageError


def mdf(tmp_path, *groups, version="4.10", compression=0):
    file = asammdf.MDF(version=version)
    for signals in groups:
        file.append(signals)
    return file.save(tmp_path / "made", overwrite=True, compression=compression).read_bytes()


def signal(name, values, times, unit="", **more):
    return asammdf.Signal(np.asarray(values), np.asarray(times, float), name=name, unit=unit, **more)


@pytest.mark.parametrize(("version", "compression"), [("2.14", 0), ("3.30", 0), ("4.10", 0), ("4.10", 2)])
def test_mdf_groups_keep_their_own_times(read, tmp_path, version, compression):
    fast = [signal("n", [1500, 1510, 1520, 1530], [0, 0.1, 0.2, 0.3], "rpm")]
    slow = [signal("oil", np.float32([80.1, 80.2]), [0.05, 0.2], "degC")]
    table = read(mdf(tmp_path, fast, slow, version=version, compression=compression))
    assert (table.names, table.units) == (("n", "oil"), {"n": "rpm", "oil": "degC"})
    assert table.times == [0, 0.05, 0.1, 0.2, 0.3]
    assert table.rows == [[1500, None], [None, 80.1], [1510, None], [1520, 80.2], [1530, None]]


def test_mdf_conversions_invalid_samples_text_and_names_that_come_twice(read, tmp_path):
    t = [0, 1, 2]
    states = {"val_0": 0, "text_0": b"off", "val_1": 1, "text_1": b"on"}
    first = [
        signal("p", np.uint16([10, 20, 30]), t, conversion={"a": 0.5, "b": 1}),
        signal("q", [1.0, 2.0, 3.0], t, invalidation_bits=np.array([False, True, False])),
        signal("fan", np.uint8([0, 1, 1]), t, conversion=states),
        signal("remark", [b"ab", b"cd", b"ef"], t, encoding="latin-1"),
    ]
    table = read(mdf(tmp_path, first, [signal("p", [7, 8, 9], t)]))
    assert table.names == ("p", "q", "fan", "p_2")
    assert table.rows == [[6, 1, 0, 7], [11, None, 1, 8], [16, 3, 1, 9]]
    assert "remark" in table.notes


def test_a_long_mdf_is_read_in_parts_without_a_seam(read, tmp_path, monkeypatch):
    monkeypatch.setattr("gaugewatch.desk.tables.formats.groups._VALUES_AT_ONCE", 1)
    table = read(mdf(tmp_path, [signal("a", range(450), range(450))], [signal("b", range(150), np.arange(150) * 3)]))
    assert table.rows == [[i, None if i % 3 else i // 3] for i in range(450)]


def test_slow_groups_raise_no_missing_events(cli, tmp_path):
    noise = np.random.default_rng(1).normal
    fast, slow = np.arange(0, 30, 0.1), np.arange(0.03, 30, 0.5)
    groups = [signal("n", noise(9, 1, 300), fast)], [signal("p", noise(9, 1, 60), slow)]
    (path := tmp_path / "run.mf4").write_bytes(mdf(tmp_path, *groups))
    assert "360 rows, 2 channels, 0 events" in cli("replay", path)[1]


def tdms(*segments):
    with nptdms.TdmsWriter(file := io.BytesIO()) as writer:
        for channels in segments:
            writer.write_segment([nptdms.ChannelObject(*channel) for channel in channels])
    return file.getvalue()


def test_tdms_waveforms_at_two_rates_in_several_segments(read):
    start = np.datetime64("2024-03-01T10:00:00")
    fast = {"wf_increment": 0.5, "wf_start_time": start, "unit_string": "V"}
    slow = {"wf_increment": 1.0, "wf_start_time": start + np.timedelta64(1, "s")}
    table = read(
        tdms(
            [("rig", "u", np.array([1.0, 2.0]), fast), ("room", "u", np.array([20.0]), slow)],
            [("rig", "u", np.array([3.0, 4.0])), ("room", "u", np.array([21.0]))],
        )
    )
    assert (table.names, table.units) == (("rig/u", "room/u"), {"rig/u": "V"})
    assert table.times == [0, 0.5, 1, 1.5, 2]
    assert table.rows == [[1, None], [2, None], [3, 20], [4, None], [None, 21]]


@pytest.mark.parametrize(
    ("clock", "times"),
    [
        (("g", "Time", np.array([0, 250]), {"unit_string": "ms"}), [0, 0.25]),
        (("g", "when", np.array(["2024-03-01", "2024-03-02"], "datetime64[us]")), [1709251200, 1709337600]),
        (("g", "label", ["a", "b"]), [None, None]),
    ],
)
def test_tdms_with_a_channel_of_times_or_none(read, clock, times):
    table = read(tdms([clock, ("g", "p", np.array([1.5, 2.5]))]))
    assert (table.names, table.times, table.rows) == (("p",), times, [[1.5], [2.5]])


def test_a_binary_file_that_is_cut_off_is_refused_or_says_so(read, tmp_path):
    whole = mdf(tmp_path, [signal("n", range(500), range(500))])
    for size in (70, 300, len(whole) // 2):
        with pytest.raises(UsageError, match="MDF file"):
            read(whole[:size])
    table = read(tdms([("g", "p", np.arange(100.0), {"wf_increment": 1.0})])[:-84])
    assert table.rows == [[i] for i in range(89)]
    assert table.notes


@pytest.mark.parametrize(
    ("library", "start", "extra"), [("asammdf", b"MDF     4.10", "mdf"), ("nptdms", b"TDSm", "tdms")]
)
def test_a_missing_library_names_its_extra(read, monkeypatch, library, start, extra):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(UsageError, match=rf"\[{extra}\]"):
        read(start + bytes(100))


def lvm(x_columns, *segments):
    text = f"LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\t{x_columns}\nOperator\tQq\n***End_of_Header***\t\n\t\n"
    return text + "".join(segments)


def segment(rows, heading="X_Value\tF\tp\tComment", clock="10:00:00", steps="0.5\t0.5", units="N\tbar"):
    starts = "\t".join("0" if step else "" for step in steps.split("\t"))
    return (
        f"Channels\t2\nDate\t2024/03/01\nTime\t{clock}\nY_Unit_Label\t{units}\nX0\t{starts}\nDelta_X\t{steps}\n"
        f"***End_of_Header***\n{heading}\n{rows}"
    )


@pytest.mark.parametrize(
    "text",
    [
        lvm("One", segment("0\t1.5\t7\tstart\n0.5\t2.5\t8\n")),
        lvm("No", segment("\t1.5\t7\n\t2.5\t8\n")),
        lvm("No", segment("\t1,5\t7\n\t2,5\t8\n", steps="0,5\t0,5")),
        lvm("One", segment("0\t1.5\t7\n0.5\t2.5\t8\n")).replace("\t", ",").replace("Tab", "Comma"),
        lvm("No", segment("\t1.5\t7\n"), "\t\n", segment("\t2.5\t8\n", clock="10:00:00.5")),
        lvm(
            "Multi",
            segment("0\t1.5\t0\t7\n0.5\t2.5\t0.5\t8\n", "X_Value\tF\tX_Value\tp", steps="1\t\t1", units="N\t\tbar"),
        ),
    ],
)
def test_lvm(read, text):
    table = read(text)
    assert (table.units, table.times, table.rows) == ({"F": "N", "p": "bar"}, [0, 0.5], [[1.5, 7], [2.5, 8]])


def test_lvm_channels_at_different_rates(read):
    table = read(lvm("No", segment("\t1\t7\n\t2\t8\n\t3\n", steps="0.5\t1")))
    assert (table.times, table.rows) == ([0, 0.5, 1], [[1, 7], [2, None], [3, 8]])


def test_lvm_segments_with_other_channels_are_not_merged(read):
    with pytest.raises(UsageError, match="other channels"):
        read(lvm("No", segment("\t1\t7\n"), segment("\t2\t8\n", "X_Value\tF\tT")))


def test_inca_types_are_no_units(read):
    table = read(
        'ETASAsciiItemFile\trecord\tCrLf\tTab\nsampleCount\t2\ntime\tn\nf8\tu2\n"s"\t"rpm"\n0\t800\n0.01\t805\n'
    )
    assert (table.units, table.times, table.rows) == ({"n": "rpm"}, [0, 0.01], [[800], [805]])


def test_haltech_names_come_from_above(read):
    table = read("%DataLog%\nChannel : RPM\nID : 4\nChannel : Boost\nID : 9\n00:00:01.0,900,3\n00:00:01.5,910,4\n")
    assert (table.names, table.times, table.rows) == (("RPM", "Boost"), [1, 1.5], [[900, 3], [910, 4]])
