"""Times as people write them, turned into the forms that `core.timestamps` reads."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from gaugewatch.core.numeric.timestamps import DAY, SECOND, parse_time, time_unit
from gaugewatch.desk.tables.grid import Unreadable

HOUR = 3600 * SECOND
_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_MONTH_NAMES = "jan|jän feb mar|mär|mrz apr may|mai jun jul aug sep oct|okt nov dec|dez"
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES.split(), 1) for name in names.split("|")}
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "bst": 1}
_ZONES |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_STAMP = re.compile(
    rf"(?:(?:[a-z]{{2,10}}\.?,? )??(?P<date>\d{{1,4}}(?P<mark>[-./])\d\d?(?P=mark)\d{{1,4}}|\d{{8}}(?=T)|\d{{4}}-\d\d$"
    rf"|\d{{1,4}}\.?[-/ ]?{_MONTH}\.?[-/ ]?\d{{2,4}}|{_MONTH}\.? \d\d?,? \d{{4}})(?:$|[T_]|,? +(?:- )?))?"
    r"(?:(?P<clock>\d{1,5}:\d\d?(?::\d\d?)?(?:[.,]\d+)?|(?<=T)\d{6}|(?<= )\d\d\.\d\d\.\d\d)"
    r"(?: ?(?P<half>[ap])\.?m\.?| Uhr)?"
    rf" ?(?P<zone>{'|'.join(_ZONES)})?(?P<offset>[-+]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)
_MORE_NAMES = re.compile(r"(?i)\b(mess|test|sample|elapsed|local|log|unix)[ _]?(?=zeit|datum|time|date)|punkt$| und\b")
_UNIT_WORDS = {"s": "seconds? secs sek sekunden", "ms": "msec milliseconds?", "min": "minutes? minuten"}
_UNIT_WORDS["h"] = "hours? hrs? std stunden"


def stamp(cell: str) -> re.Match[str] | None:
    cell = cell.strip()
    if not 3 < len(cell) < 50:
        return None
    return _STAMP.fullmatch(cell if cell.isascii() else " ".join(cell.split()))


def is_time(cell: str) -> bool:
    return stamp(cell) is not None


def is_time_name(name: str) -> bool:
    """Whatever unit or format follows it. A `t` with the unit of something else is left to `unit_of`."""
    return unit_of(re.split(r" ?[\[(,]", name)[0], "") > 0


def unit_of(name: str, unit: str) -> int:
    """Microseconds per unit of a number in this column, or 0 if it is not named like a time."""
    name, unit = _MORE_NAMES.sub("", name), "" if unit == "TS" else unit  # TOA5's word for a timestamp
    if time_unit(name) and (":" in unit or unit.lower() in ("d", "day", "days", "tage")):
        return DAY  # a spreadsheet keeps h:mm:ss as a fraction of a day
    for short, words in _UNIT_WORDS.items():
        name, unit = (re.sub(rf"(?i)\b({words.replace(' ', '|')})\b", short, text) for text in (name, unit))
    return time_unit(f"{name} {unit}")


def orders_of(date: str) -> set[str]:
    """The orders of day, month and year in which this is a date."""
    orders = set()
    for order in ("dmy", "mdy", "ymd"):
        try:
            _midnight(date, order)
            orders.add(order)
        except ValueError:
            pass
    return orders


@lru_cache(maxsize=64)
def _midnight(date: str, order: str) -> int:
    parts = [date[:4], date[4:6], date[6:]] if date.isdigit() else re.findall(r"\d+|[^\W\d]+", date.lower())
    if len(parts) == 2:
        parts.append("1")
    if parts[0].isalpha():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif parts[1].isalpha():
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(day) > 2:
        raise ValueError(date)
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    return parse_time(f"{century + int(year):04}-{_MONTHS.get(month[:3]) or int(month):02}-{int(day):02}")


def same_in_every_order(date: str, orders: set[str]) -> bool:
    return len({_midnight(date, order) for order in orders}) == 1


def read_stamp(cell: str, order: str, minutes_first: bool) -> tuple[int, bool]:
    """The time, and whether the cell gave its offset from UTC. Raises ValueError."""
    match = stamp(cell)
    if match is None:
        raise ValueError(cell)
    date, _, clock, half, zone, offset = match.groups()
    time = 0
    if clock:
        if ":" not in clock:
            clock = ":".join(re.findall(r"\d\d", clock))
        if not date and clock.count(":") == 1 and (minutes_first or not clock[-3:].startswith(":")) and not half:
            minutes, seconds = clock.split(":")
            time = int(minutes) * 60 * SECOND + parse_time(seconds)
        else:
            time = parse_time(clock)
    if half:
        time = time % (12 * HOUR) + (12 * HOUR if half in "pP" else 0)
    if zone:
        time -= _ZONES[zone.lower()] * HOUR
    if offset:
        time -= int(offset[0] + "1") * parse_time(f"{offset[1:3]}:{offset[3:].lstrip(':') or 0}")
    return time + (_midnight(date, order) if date else 0), bool(zone or offset)


def read_formatted(cell: str, pattern: str) -> tuple[int, bool]:
    moment = datetime.strptime(cell.strip(), pattern)
    if moment.tzinfo:
        return (moment - _EPOCH.replace(tzinfo=UTC)) // _MICROSECOND, True
    dated = re.search("%[Yycx]", pattern)
    return (moment - (_EPOCH if dated else datetime(1900, 1, 1))) // _MICROSECOND, False


def read_day_number(number: str) -> int:
    """A spreadsheet's days since 1899-12-30, to the millisecond."""
    return (parse_time(number, DAY // 1000) - 25_569 * DAY // 1000) * 1000


def to_utc(zone_name: str) -> Callable[[int, int | None], int]:
    """From local time to UTC. In the hour that occurs twice, it takes the instant nearer to the expected one."""
    try:
        zone = ZoneInfo(zone_name)
    except (KeyError, ValueError, OSError) as error:
        raise Unreadable(f"--timezone: '{zone_name}' is not known; it is a name such as Europe/Berlin") from error

    def convert(local: int, expected: int | None) -> int:
        moment = _EPOCH + local * _MICROSECOND
        offsets = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for fold in (0, 1))
        first, second = (local - offset // _MICROSECOND for offset in offsets)
        return first if expected is None or abs(first - expected) <= abs(second - expected) else second

    return convert
