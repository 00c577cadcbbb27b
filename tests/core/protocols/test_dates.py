"""Times on a port, against the standard library."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaugewatch.config.ports import zone_table
from gaugewatch.core.protocols.stamps import stamp
from gaugewatch.core.protocols.time_format import read_formatted
from gaugewatch.core.protocols.zones import to_utc
from gaugewatch.errors import UsageError
from instruments import port_of, read

MOMENTS = st.datetimes(datetime(2000, 1, 2), datetime(2068, 1, 1))


def micros(moment):
    return (moment - datetime(1970, 1, 1, tzinfo=moment.tzinfo and UTC)) // timedelta(microseconds=1)


@pytest.mark.parametrize(
    "pattern", ["%y%m%d%H%M%S", "%Y %j %H:%M:%S.%f", "%a %d-%b-%Y %I:%M %p", "D%d/%m/%y,T%H.%M", "%Y%m%dT%H%M+0530"]
)
@given(MOMENTS)
def test_a_format_reads_as_strptime_does(pattern, moment):
    text, pattern = f"{moment:{pattern}}", pattern.replace("+0530", "%z")
    assert read_formatted(text, pattern) == (micros(datetime.strptime(text, pattern)), "%z" in pattern)


@pytest.mark.parametrize(
    "name", ["Europe/Berlin", "America/St_Johns", "Australia/Lord_Howe", "Africa/Casablanca", "UTC"]
)
def test_a_zones_table_agrees_with_zoneinfo(name):
    table, zone = zone_table(name), ZoneInfo(name)
    for hours in range(0, 30 * 8766, 101):
        true = datetime(2001, 1, 1, tzinfo=UTC) + timedelta(hours=hours)
        assert to_utc(table, micros(true.astimezone(zone).replace(tzinfo=None)), micros(true)) == micros(true)


@pytest.mark.parametrize("day", [(2026, 3, 28), (2026, 10, 24)])
def test_the_change_of_summer_time(day):
    true = [datetime(*day, 22, tzinfo=UTC) + timedelta(minutes=10 * i) for i in range(36)]
    text = "time,x\n" + "".join(f"{moment.astimezone(ZoneInfo('Europe/Berlin')):%F %T},1\n" for moment in true)
    assert read(text, timezone="Europe/Berlin")[0]["@"] == [moment.timestamp() for moment in true]


def test_an_ambiguous_date_gives_no_time_until_the_next_day_settles_it():
    series, protocol = read("\n" + "03/04/2026 23:59:00,1\n" * 3)
    assert ("@" in series, "date_order" in protocol.remarks["date"]) == (False, True)
    (reading,) = protocol.feed(b"04/04/2026 00:00:00,1\n", 0)
    assert (reading.time, protocol.remarks["date"]) == (micros(datetime(2026, 4, 4)), "")
    (reading,) = protocol.feed(b"05/04/2026 00:00:00,1\n", 0)
    assert reading.time == micros(datetime(2026, 4, 5))


def test_a_short_year_comes_last_unless_that_is_long_ago():
    assert read("\n" + "14/03/26 00:00,1\n" * 2)[0]["@"][0] == datetime(2026, 3, 14, tzinfo=UTC).timestamp()
    assert "@" not in read("\n" + "26/03/14 00:00,1\n" * 2)[0]


@pytest.mark.parametrize(
    "text", ["1.5", "10.5.3.2", "Mar 14", "1:2:3:4", "08:00 later", "12-34", "a 08:00", "192.168.1"]
)
def test_what_is_no_time(text):
    assert stamp(text) is None


@pytest.mark.parametrize(
    "keys",
    [
        {"timezone": "Berlin"},
        {"date_order": "dym"},
        {"time_format": "%Q"},
        {"time_format": "%d.%m."},
        {"direction": "up"},
    ],
)
def test_a_wrong_key_is_named(keys):
    with pytest.raises(UsageError, match=next(iter(keys))):
        port_of(**keys)
