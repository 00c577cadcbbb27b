from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from gaugewatch.errors import UsageError

MOMENTS = [datetime(2024, 3, day, hour, 5, tzinfo=UTC) for day, hour in ((1, 0), (2, 12), (13, 15))]
SECONDS = [moment.timestamp() for moment in MOMENTS]


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("time", "%Y-%m-%dT%H:%M:%SZ"),
        ("Time (UTC)", "%Y/%m/%d %H:%M"),
        ("Zeitstempel", "%d.%m.%Y %H:%M:%S,000"),
        ("Messzeitpunkt", "%d.%m.%y %H:%M Uhr"),
        ("Date & Time", "%d/%m/%Y %H:%M"),
        ("Date Time, GMT+00:00", "%m/%d/%y %I:%M:%S %p"),
        ("when", "%d %b %Y %H:%M UTC"),
        ("date", "%a, %d-%b-%y %H:%M:%S +0000"),
        ("date", "%B %d, %Y %I:%M %p"),
        ("time", "%Y%m%dT%H%M%SZ"),
        ("TIMESTAMP", "%Y%m%d%H%M"),
        ("Datum;Uhrzeit", "%d.%m.%Y;%H:%M:%S"),
        ("Time;Date", "%H:%M;%Y-%m-%d"),
        ("date;time", "%Y%m%d;%H:%M"),
    ],
)
def test_dates_in_the_usual_spellings(read, header, pattern):
    table = read(f"{header};x\n" + "".join(f"{moment:{pattern}};1\n" for moment in MOMENTS))
    assert (table.names, table.times, table.notes) == (("x",), SECONDS, "")


@pytest.mark.parametrize(
    ("header", "cells", "options", "seconds"),
    [
        ("t", ["00:01:04,8", "25:00:00"], (), [64.8, 90000]),
        ("Zeit", ["59:59,5", "00:00,5"], (), [3599.5, 3600.5]),
        ("t [mm:ss]", ["00:02", "61:00"], (), [2, 3660]),
        ("t", ["00:02", "01:00"], ("--time-format=%M:%S",), [2, 60]),
        ("Uhrzeit", ["23:59:59", "00:00:01"], (), [86399, 86401]),
        ("Zeit [Minuten]", ["0,5", "1"], (), [30, 60]),
        ("Datum", ["1. März 2024", "2. Mai 2024"], (), [1709251200, 1714608000]),
        ("date", ["24-03-01", "24-03-02"], ("--date-order=ymd",), [1709251200, 1709337600]),
        ("date", ["45352,25", "45353"], (), [1709272800, 1709337600]),
        ("time", ["45352,25", "45353"], ("--time-format=excel",), [1709272800, 1709337600]),
        ("time", ["2024-03-01 01:00 MEZ", "2024-03-01 05:30+05:30"], ("--timezone=Asia/Tokyo",), [1709251200] * 2),
        ("day", ["2024 061", "2024 062"], ("--time-column=day", "--time-format=%Y %j"), [1709251200, 1709337600]),
    ],
)
def test_other_times(read, header, cells, options, seconds):
    assert read(f"{header};x\n" + "".join(f"{cell};1\n" for cell in cells), *options).times == seconds


def test_an_ambiguous_date_is_settled_by_any_later_row_or_by_an_option(read):
    text = "date,x\n" + "03/01/2024,1\n" * 1500
    with pytest.raises(UsageError, match=r"line 2: the date 03/01/2024 is ambiguous.*--date-order dmy or mdy"):
        read(text)
    assert read(text, "--date-order=mdy").times[0] == read(text + "03/13/2024,1\n").times[0] == 1709251200


@pytest.mark.parametrize("minutes", [1, 10, 60])
@pytest.mark.parametrize("day", [(2024, 3, 30), (2024, 10, 26)])
def test_summer_time(read, day, minutes):
    true = [datetime(*day, 22, tzinfo=UTC) + timedelta(minutes=m) for m in range(0, 360, minutes)]
    text = "Zeit;x\n" + "".join(f"{moment.astimezone(ZoneInfo('Europe/Berlin')):%d.%m.%Y %H:%M};1\n" for moment in true)
    assert read(text, "--timezone=Europe/Berlin").times == [moment.timestamp() for moment in true]
    unaware = read(text)
    assert len(unaware.rows) == len(true)
    assert "--timezone" in unaware.notes


def test_an_unknown_spelling_is_not_passed_over(read):
    with pytest.raises(UsageError, match="--time-format"):
        read("time,x\nday 1 noon,1\nday 2 noon,2\n")
    assert read("time,x\nday 1 noon,1\n", "--time-column=none").times == [None]
