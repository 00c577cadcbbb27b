from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaugewatch.core.numeric.timestamps import iso, parse_time, time_unit

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@given(st.datetimes(datetime(1910, 1, 1), datetime(9000, 1, 1)), st.integers(-720, 840))
def test_agrees_with_datetime(naive, minutes):
    moment = naive.replace(tzinfo=timezone(timedelta(minutes=minutes)))
    micros = (moment - EPOCH) // timedelta(microseconds=1)
    assert parse_time(moment.isoformat()) == micros
    assert iso(micros) == moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


@pytest.mark.parametrize(
    ("text", "micros"),
    [("1772360102.25", 1772360102250000), ("-0.5", -500000), ("1e-3", 1000), ("00:01:04,8", 64800000)],
)
def test_numbers_are_read_exactly(text, micros):
    assert parse_time(text) == micros


@pytest.mark.parametrize("text", ["", "nan", "2026-02-30", "2026-13-01", "1:61", "9" * 39, "1.2.3"])
def test_nonsense_is_refused(text):
    with pytest.raises(ValueError):
        parse_time(text)


def test_time_columns_are_known_by_name():
    assert [time_unit(name) for name in ("Time", "t", "t [ms]", "Date & Time")] == [10**6, 10**6, 1000, 10**6]
    assert not any(time_unit(name) for name in ("T", "t_oil", "time constant", "temperature"))
