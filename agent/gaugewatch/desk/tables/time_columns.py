"""Picks the columns that make up a table's time."""

import re
from typing import NamedTuple

from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.desk.tables import times
from gaugewatch.desk.tables.cells import NUMBER, TEXT, TIME
from gaugewatch.desk.tables.grid import Options, Unreadable
from gaugewatch.desk.tables.survey import Column
from gaugewatch.errors import by_start, did_you_mean

_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d\d){0,3}")
# The names of a column that holds the rest of a second, each with the microseconds in its unit.
_FRACTIONS = {
    r"ms|msec|millis|milliseconds?": 1000,
    r"100 ?ms": 100_000,
    r".*\bfract(\.|ion(al|s)?)( of)?( a)? sec.*": SECOND,
}
_CLOCK = re.compile(r"\s*\d\d?[:h]\d\d")
_ZONE = re.compile(r"(?i)(\w*_)?tz(_cd)?|time[ _]?zone|zeitzone|(utc|gmt)[ _]?offset")


def could_be_time(column: Column) -> bool:
    return column.kind() == TIME or (column.kind() == NUMBER and times.unit_of(column.name, column.unit) > 0)


class TimeColumns(NamedTuple):
    """The time or its date; and where a file has them apart, the time of day, the rest of a second and the zone."""

    main: Column
    clock: Column | None
    fraction: Column | None
    zone: Column | None


def fraction_unit(column: Column) -> int:
    """In microseconds, if its name and its values are those of the rest of a second."""
    title = f"{column.name} {column.unit}".strip()
    units = [
        unit
        for name, unit in _FRACTIONS.items()
        if re.fullmatch(name, title, re.I) or re.fullmatch(name, column.name, re.I)
    ]
    return units[0] if units and all(0 <= number * units[0] < SECOND for number in column.numbers()) else 0


def _chosen(columns: list[Column], wanted: str) -> Column:
    numbered = [column for column in columns if wanted == str(column.index + 1)]
    name = by_start(wanted, [column.name for column in columns])
    chosen = [column for column in columns if column.name == wanted] + numbered
    chosen += [column for column in columns if column.name == name]
    if not chosen:
        choices = [column.name or str(column.index + 1) for column in columns]
        raise Unreadable(f"--time-column: no such column; {did_you_mean(wanted, choices)}")
    return chosen[0]


def time_columns(columns: list[Column], options: Options) -> TimeColumns | None:
    if options.time_column == "none":
        return None
    named = [c for c in columns if times.is_time_name(c.name) or times.unit_of(c.name, c.unit)]
    found = [column for column in named if could_be_time(column) or options.time_format or compact_format(column)]
    found += [column for column in columns if column.kind() == TIME and column not in found]
    found += [column for column in columns[:2] if times.elapsed_unit(column.name, column.unit) and column.rises()]
    if options.time_column:
        found.insert(0, _chosen(columns, options.time_column))
    if not found:
        unread = next((column for column in named if column.name != "t" and column.counts), None)
        if unread and unread.kind() != NUMBER:
            raise Unreadable(
                f"column '{unread.name}' holds no times in a known form; give --time-format, or --time-column none"
            )
        return None
    dates = [c for c in found if (c.orders.latest and not c.has_clock) or is_compact(c, 8) or "%d" in compact_format(c)]
    clocks = [c for c in found if (c.kind() == TIME and not c.orders.latest) or "%H" in compact_format(c)]
    odd_clocks = [c for c in named if c.kind() == TEXT and all(_CLOCK.match(cell) for cell in c.examples[TEXT])]
    if odd_clocks and dates and not clocks and not (options.time_column or options.time_format):
        raise Unreadable(
            f"column '{odd_clocks[0].name}' holds no times of day in a known form; give --time-format for the date and "
            "the time, with a blank between them"
        )
    clocks += odd_clocks if options.time_format else []
    main, clock = (dates[0], clocks[0]) if dates and clocks and found[0] in (dates[0], clocks[0]) else (found[0], None)
    after = columns[(clock or main).index + 1 :] if (clock or main).kind() == TIME else []
    zones = [column for column in columns if _ZONE.fullmatch(column.name) and column.head]
    return TimeColumns(main, clock, next(filter(fraction_unit, after[:1]), None), next(iter(zones), None))


def compact_format(column: Column) -> str:
    """For digits whose format the header gives, as `MMDDYY` or `HHMMSS`."""
    stated = re.search(r"(?i)\b(mmddyy|ddmmyy|yymmdd|mmddyyyy|ddmmyyyy|hhmmss|hhmm)\b", f"{column.name} {column.unit}")
    if not stated or column.kind() != NUMBER:
        return ""
    codes = {
        "hh": "%H",
        "mm": "%M" if "h" in stated[0].lower() else "%m",
        "ss": "%S",
        "dd": "%d",
        "yyyy": "%Y",
        "yy": "%y",
    }
    return "".join(codes[part] for part in re.findall("yyyy|..", stated[0].lower()))


def is_compact(column: Column, *lengths: int) -> bool:
    """Dates such as 20240301, which are numbers too."""
    cells = [cell.strip() for cell in column.examples[NUMBER]]
    counts = column.kind() == NUMBER and times.unit_of(column.name, "") == SECOND and column.unit in ("", "UTC")
    return counts and all(len(cell) in lengths and _COMPACT.fullmatch(cell) for cell in cells)
