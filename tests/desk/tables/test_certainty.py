"""The general reader is right, or says that it cannot tell."""

import gzip

import numpy as np
import pytest

from gaugewatch.errors import UsageError

TEN = 1709287200  # 2024-03-01T10:00:00Z


def rows(pattern, count=12):
    return "".join(pattern.format(i=i, n=i + 1) + "\n" for i in range(count))


@pytest.mark.parametrize(
    "above",
    ["Start date / time =00:00:08 14/04/25\n[Data]\n12\n", "Range = 50\n", "Time of export\n", "one two three four\n"],
)
def test_a_line_that_does_not_fit_the_data_is_no_header(read, above):
    table = read(above + rows("1{i}.5 2{i}.5 3{i}.5"))
    assert (table.names, table.rows[0], len(table.rows)) == (("ch1", "ch2", "ch3"), [10.5, 20.5, 30.5], 12)
    assert "numbered" in table.notes


def test_a_column_without_a_name_is_kept_unless_it_counts_the_rows(read):
    table = read(",time,,p\n" + rows("{i},{i},7.{i},8.{i}"))
    assert (len(table.names), table.rows[1]) == (2, [7.1, 8.1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"1.0\n" + np.random.default_rng(0).normal(size=500).tobytes(), "binary data"),
        (gzip.compress(b"t,x\n1,2\n"), "unpack it"),
        (b'"TOB1","a"\r\n', "Campbell"),
        (b"$GPGGA,1,2*5C\n$GPGGA,3,4*5C\n", "NMEA"),
        (b'{"a": 1}\n', "JSON"),
    ],
    ids=range(5),
)
def test_what_is_no_table_is_refused_by_name(read, content, message):
    with pytest.raises(UsageError, match=message):
        read(content)


@pytest.mark.parametrize(
    "text",
    [
        '"Time, GMT-07:00",p\n2024-03-01 03:00,1\n',
        "Time (CET),p\n2024-03-01 11:00,1\n",
        "Time zone: UTC+02:00\ntime,p\n2024-03-01 12:00,1\n",
        "time,timezone,p\n2024-03-01 05:00,America/New_York,1\n",
        "Date (MM/DD/YYYY),Time,p\n03/01/2024,10:00,1\n",
        "Date,Time,p\ny/m/d,hh:mm,bar\n24/03/01,10:00,1\n",
        "time,p\n01-Mar-24 10:00,1\n",
        "Date MMDDYY,Time HHMMSS,p\n030124,100000,1\n",
    ],
)
def test_what_the_file_says_about_its_time_is_used(read, text):
    table = read(text)
    assert (table.names, table.times) == (("p",), [TEN])


def test_a_zone_that_is_not_understood_is_pointed_out(read):
    assert "--timezone" in read("Time zone: Lower Mill Time\ntime,p\n2024-03-01 12:00,1\n").notes


def test_a_two_digit_year_is_last(read):
    assert read("time,p\n10/10/14 10:00,1\n10/10/14 11:00,2\n").times[0] == 1412935200


def test_milliseconds_in_a_column_and_a_date_without_a_clock(read):
    table = read("Date,Time,ms,p\n2024-03-01,,0,1\n2024-03-01,10:00:00,250,2\n")
    assert (table.names, table.times) == (("p",), [TEN - 36000, TEN + 0.25])


@pytest.mark.parametrize(
    "name", ["Seconds", "Elapsed Time (s)", "seconds passed", "ET (sec)", "Run Time [s]", "X_Value"]
)
def test_elapsed_time_under_its_usual_names(read, name):
    assert read(f"{name},p\n" + rows("{i}.5,7")).times[:2] == [0.5, 1.5]


@pytest.mark.parametrize(
    ("text", "options", "step"),
    [
        ("time,p\n" + rows("0:{n}1,7", 5), {"%M:%S": 10, "%H:%M": 600}, None),
        ("time,VO2\n" + rows("0:{n}1,7", 5), {}, 10),
        ("time,p\n" + rows("9:{n}0,7", 5), {}, 600),
        ("time,p\n45000.0,1\n45000.5,2\n45001.0,3\n", {"excel": 43200, "seconds": 0.5}, None),
        ("time,p\n" + rows("4500{i},7", 5), {"seconds": 1}, 86400),
        ("time,p\n" + rows("45000.{i}5,7", 5), {}, 0.1),
    ],
)
def test_a_scale_is_settled_by_the_data_or_asked_about(read, text, options, step):
    if step is None:
        with pytest.raises(UsageError, match="--time-format"):
            read(text)
    for option, expected in {**options, **({None: step} if step else {})}.items():
        times = read(text, *(("--time-format", option) if option else ())).times
        assert times[1] - times[0] == pytest.approx(expected)


def test_counters_and_second_times_are_no_channels_but_a_measurement_that_counts_is(read):
    text = "No.,time,Elapsed (min),pulses,p\n" + rows("{n},2024-03-01 10:{i:02},{i},{n},7")
    table = read(text)
    assert table.names == ("pulses", "p")
    assert "'No.', 'Elapsed'" in table.notes


def test_a_counter_that_the_config_names_stays(cli, tmp_path):
    (tmp_path / "a.csv").write_text("time,record,p\n" + rows("{i},{n},7"))
    (tmp_path / "a.toml").write_text("[channel.record]\nmax = 1000\n")
    assert "2 channels" in cli("replay", tmp_path / "a.csv", "--config", tmp_path / "a.toml")[1]


def test_units_keep_their_brackets_and_empty_rows_at_the_end_do_no_harm(read):
    table = read("t,a,b,c\n[s],L(btps),(mL/min)/kg,(bar)\n" + rows("{i},1,2,3") + ",,,\n" * 60)
    assert (table.units, len(table.rows)) == ({"a": "L(btps)", "b": "(mL/min)/kg", "c": "bar"}, 12)


def test_a_flag_may_give_a_name_by_its_unique_start(cli, tmp_path):
    x, y = np.random.default_rng(0).normal(size=(2, 60))
    text = "time,Level (S/N 12345678901234),Leakage at weir 2\n"
    (path := tmp_path / "a.csv").write_text(text + "".join(f"{i},{x[i]},{2 * x[i] + y[i] / 9}\n" for i in range(60)))
    fit = ("fit", path, "--out", tmp_path / "m.json", "--terms", "Lev", "--target")
    assert cli(*fit, "Leak")[1].startswith("Leakage at weir 2: ")
    assert cli(*fit, "Le")[0] == 2


@pytest.mark.parametrize("config", ["", '[channel."=b"]\ngain = 2\n'])
def test_our_own_output_gives_itself_again(cli, tmp_path, config):
    values = np.random.default_rng(0).normal(5, 0.1, (80, 2)).round(3)
    values[40, 0] = 9
    first, second, third = (tmp_path / f"{n}.csv" for n in range(3))
    first.write_text("time,a,=b\n" + "".join(f"{45000 + i}.25,{a},{b}\n" for i, (a, b) in enumerate(values)))
    (tmp_path / "c.toml").write_text(config)
    cli("replay", first, "--time-format", "seconds", "--config", tmp_path / "c.toml", "--out", second)
    cli("replay", second, "--config", tmp_path / "c.toml", "--out", third)
    assert "spike" in second.read_text()
    assert third.read_text() == second.read_text()


def test_rows_of_two_instruments_raise_no_missing_events(cli, tmp_path):
    values = np.random.default_rng(0).normal(5, 0.1, 200)
    text = "".join(f"{i},{value},\n" if i % 5 else f"{i},,{value}\n" for i, value in enumerate(values))
    (path := tmp_path / "a.csv").write_text("time,a,b\n" + text)
    assert "200 rows, 2 channels, 0 events" in cli("replay", path)[1]


@pytest.mark.parametrize(
    ("name", "cells"),
    [("100 ms", "0 5"), ("Time (Fract. Sec)", "0.0 0.5"), ("Fractional Seconds", ".000000 .500000"), ("ms", "0 500")],
)
def test_the_rest_of_a_second_joins_the_time(read, name, cells):
    table = read(f"Date,Time,{name},p\n" + "".join(f"2024-03-01,10:00:00,{cell},7\n" for cell in cells.split()))
    assert (table.names, table.times) == (("p",), [TEN, TEN + 0.5])


def test_a_weather_station_with_names_on_two_lines_and_half_days_of_one_letter(read):
    header = "\t\tTemp\tHi\tLow\tOut\tDew\nDate\tTime\tOut\tTemp\tTemp\tHum\tPt.\n"
    table = read(header + "".join(f"2024-03-01\t{clock}\t1\t2\t3\t4\t5\n" for clock in ("10:00 a", "1:00p")))
    assert table.names == ("Temp Out", "Hi Temp", "Low Temp", "Out Hum", "Dew Pt.")
    assert table.times == [TEN, TEN + 3 * 3600]


def test_a_time_of_day_in_an_unknown_form_is_not_dropped(read):
    text = "Date,Time,p\n2024-03-01,10h00,1\n2024-03-01,10h30,2\n"
    with pytest.raises(UsageError, match="--time-format for the date and the time"):
        read(text)
    assert read(text, "--time-format", "%Y-%m-%d %Hh%M").times == [TEN, TEN + 1800]


@pytest.mark.parametrize(("offset", "hours"), [("-07:00:00", 7), ("02:00:00", -2), ("0.25", 0), ("3", 0)])
def test_a_time_offset_is_a_zone_only_in_hours_and_minutes(read, offset, hours):
    table = read(f"Time Offset = {offset}\n\nDate Time,p\n" + rows("2024-03-01 10:{i:02}:00,7"))
    assert table.times[0] == TEN + hours * 3600


def test_a_row_of_units_may_say_time_too(read):
    table = read("No,Date Time,CH1,CH2,Alarm,Out\nNO.,Time,degC,V,A12,A34\n" + rows("{n},2024-03-01 10:{i:02},7,8,L,L"))
    assert table.units == {"CH1": "degC", "CH2": "V"}


def test_a_row_for_each_sensor_is_not_read_as_one_sensor(read):
    with pytest.raises(UsageError, match="'sensor' names several sensors"):
        read("time,sensor,value\n" + rows("{i},p,1.{i}\n{i},T,20.{i}"))
    assert "may be that 'half' names" in read("time,half,T\n" + rows("{i},night,1.{i}\n{i}.5,day,20.{i}")).notes
    assert "sensors" not in read("half,T\n" + rows("in,1.{i}\nout,1.{n}")).notes


def test_a_finer_time_column_is_mentioned(read):
    table = read("GPS Time,Device Time,p\n" + rows("2024-03-01 10:00:00,2024-03-01 10:00:00.{i:02},7"))
    assert "'Device Time' tells more rows apart" in table.notes
