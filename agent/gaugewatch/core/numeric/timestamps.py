"""Integer microseconds to and from text, without floats: a float32 Unix time moves in steps of 128 s."""

from gaugewatch.core.marks import seldom_run

SECOND = 1_000_000
HOUR = 3600 * SECOND
DAY = 86_400 * SECOND
# Smaller times (before March 1973) count from an instrument's own zero and are no dates.
FIRST_DATE = 100_000_000 * SECOND
LAST_DATE = 253_402_300_800 * SECOND
_UNITS = {"": SECOND, "s": SECOND, "sec": SECOND, "ms": 1000, "us": 1, "µs": 1, "min": 60 * SECOND, "h": 3600 * SECOND}
_NAMES = ("time", "timestamp", "date", "datetime", "elapsed", "epoch", "zeit", "uhrzeit", "datum", "zeitstempel")


def days_from_civil(year: int, month: int, day: int) -> int:
    if month <= 2:
        year -= 1
    day_of_year = (153 * ((month + 9) % 12) + 2) // 5 + day - 1
    return year * 365 + year // 4 - year // 100 + year // 400 + day_of_year - 719_468


def civil_from_days(days: int) -> "tuple[int, int, int]":
    year = 1970 + days * 400 // 146_097 + 1
    while days_from_civil(year, 1, 1) > days:
        year -= 1
    month = min(12, (days - days_from_civil(year, 1, 1)) // 29 + 1)
    while days_from_civil(year, month, 1) > days:
        month -= 1
    return year, month, days - days_from_civil(year, month, 1) + 1


def iso(time: int) -> str:
    """UTC to the millisecond, as in 2026-03-01T10:15:02.250Z."""
    days, rest = divmod(time, DAY)
    seconds, millis = divmod(rest // 1000, 1000)
    clock = (seconds // 3600, seconds // 60 % 60, seconds % 60, millis)
    return "%04d-%02d-%02dT%02d:%02d:%02d.%03dZ" % (civil_from_days(days) + clock)


def time_unit(column: str) -> int:
    """Microseconds per unit if the column is named like a time, or else 0. A capital T is a temperature."""
    for mark in "[]()_/-&":
        column = column.replace(mark, " ")
    words = column.split()
    if words == ["millis"]:
        return 1000
    if not words or not (words[0] == "t" or words[0].lower() in _NAMES):
        return 0
    rest = [word.lower() for word in words[1:] if word.lower() not in _NAMES + ("stamp", "utc")]
    return _UNITS.get(" ".join(rest), 0)


def _decimal(text: str, unit: int) -> int:
    if "e" in text or "E" in text:
        mantissa, exponent = text.lower().split("e")
        power = max(-20, min(20, int(exponent)))
        return _decimal(mantissa, unit * 10 ** (20 + power)) // 10**20
    whole, _, fraction = text.replace(",", ".").partition(".")
    scale = 10 ** len(fraction)
    return (int(whole + fraction) * unit + scale // 2) // scale


@seldom_run("words")
def _clock(text: str) -> int:
    parts = text.split(":")
    if len(parts) not in (2, 3) or not 0 <= int(parts[1]) < 60:
        raise ValueError(text)
    return (int(parts[0]) * 60 + int(parts[1])) * 60 * SECOND + (_decimal(parts[2], SECOND) if parts[2:] else 0)


@seldom_run("words")
def _date(text: str) -> int:
    year, month, day = int(text[:4]), int(text[5:7]), int(text[8:10])
    if not 1 <= month <= 12 or not 1 <= day <= 31:
        raise ValueError(text)
    days = days_from_civil(year, month, day)
    if day > 28 and civil_from_days(days)[2] != day:
        raise ValueError(text)
    time, clock = days * DAY, text[11:].rstrip("Z")
    for sign, mark in ((-1, "+"), (1, "-")):
        if mark in clock:
            clock, zone = clock.split(mark)
            time += sign * _clock(zone[:2] + ":" + (zone[2:].lstrip(":") or "0"))
    return time + (_clock(clock.strip()) if clock else 0)


def parse_time(text: str, unit: int = SECOND) -> int:
    """Read ISO 8601 (UTC unless it has an offset), h:m:s, or a number of `unit`s. Raises ValueError.

    Numbers too large to be seconds are Unix times in milli-, micro- or nanoseconds.
    """
    if not 0 < len(text) <= 40:
        raise ValueError(text)
    if len(text) >= 10 and text[4] in "-/" and text[7] == text[4]:
        time = _date(text)
    elif ":" in text:
        time = _clock(text)
    else:
        time = _decimal(text, unit)
        for _ in range(3):
            if time >= LAST_DATE:
                time //= 1000
    if not -20 * FIRST_DATE < time < LAST_DATE:
        raise ValueError(text)
    return time
