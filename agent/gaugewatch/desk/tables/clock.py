"""Picks a table's time columns, and reads each row's time from them."""

import re
from collections.abc import Callable

from gaugewatch.core.numeric.timestamps import DAY, FIRST_DATE, HOUR, LAST_DATE, SECOND, parse_time
from gaugewatch.desk.tables import times
from gaugewatch.desk.tables.cells import NUMBER, TIME, plain
from gaugewatch.desk.tables.grid import Options, Unreadable
from gaugewatch.desk.tables.survey import Column
from gaugewatch.host.errors import did_you_mean

_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d\d){0,3}")
Reader = Callable[[str], tuple[int, bool]]


def could_be_time(column: Column) -> bool:
    return column.kind() == TIME or (column.kind() == NUMBER and times.unit_of(column.name, column.unit) > 0)


def time_columns(columns: list[Column], options: Options) -> list[Column]:
    """None, one, or a date and a time of day."""
    if options.time_column == "none":
        return []
    named = [column for column in columns if times.is_time_name(column.name)]
    found = [column for column in named if could_be_time(column) or options.time_format]
    found += [column for column in columns if column.kind() == TIME and column not in found]
    if options.time_column:
        chosen = [c for c in columns if options.time_column in (c.name, str(c.index + 1))]
        if not chosen:
            choices = [column.name or str(column.index + 1) for column in columns]
            raise Unreadable(f"--time-column: no such column; {did_you_mean(options.time_column, choices)}")
        found = chosen[:1] + found
    if not found:
        unread = next((column for column in named if column.name != "t" and column.counts), None)
        if unread and unread.kind() != NUMBER:
            raise Unreadable(f"column '{unread.name}' holds no times in a known form; give --time-format")
        return []
    dates = [c for c in found if (c.dates and not c.has_clock) or _is_compact(c, 8)]
    clocks = [c for c in found if c.kind() == TIME and not c.dates]
    if dates and clocks and found[0] in (dates[0], clocks[0]):
        return [dates[0], clocks[0]]
    return found[:1]


def _is_compact(column: Column, *lengths: int) -> bool:
    """Dates such as 20240301, which are numbers too."""
    cells = [cell.strip() for cell in column.examples[NUMBER]]
    counts = column.kind() == NUMBER and times.unit_of(column.name, "") == SECOND and column.unit in ("", "UTC")
    return counts and all(len(cell) in lengths and _COMPACT.fullmatch(cell) for cell in cells)


def _date_order(column: Column) -> str:
    orders = set(column.orders)
    fields = [re.split("[-./]", date) for date in column.dates]
    if not fields or len(fields[0]) != 3 or len(fields[0][0]) == 4:
        return "ymd"
    # With a year of two digits, the year comes last unless the last field is the one that moves.
    moving = [len({date[end] for date in fields}) for end in (0, -1)]
    if len(orders) > 1 and moving[1] <= moving[0] and not (moving == [1, 1] and "-" in column.dates[0]):
        orders.discard("ymd")
    if "." in column.dates[0] and "dmy" in orders:
        orders.discard("mdy")
    if len(orders) > 1 and (column.either_order or "ymd" in orders):
        line, date = column.either_order or (0, column.dates[0])
        place = f"line {line}" if line else f"column {column.index + 1}"
        raise Unreadable(f"{place}: the date {date} is ambiguous; give --date-order {' or '.join(sorted(orders))}")
    return min(orders)


class Clock:
    """Follows the rows in order: a bare time of day passes midnight, and a local time the end of summer time."""

    def __init__(self, columns: list[Column], mark: str, options: Options, notes: list[str]) -> None:
        self._notes, self._options = notes, options
        self._period = 0  # after which times without a date start again
        self._first = columns[0].index
        self._read = self._reader(columns[0], mark)
        self._second = columns[1].index if columns[1:] else None
        self._to_utc = times.to_utc(options.timezone) if options.timezone else None
        self.rewind()

    def rewind(self) -> None:
        self._previous: int | None = None
        self._step = self._carried = 0
        self.surprise = ""  # what the latest row's time did, if a user should know

    def _reader(self, column: Column, mark: str) -> Reader:
        pattern = self._options.time_format
        if pattern and pattern != "excel":
            try:
                times.read_formatted("", pattern)
            except (ValueError, re.error) as error:
                if "does not match" not in str(error):
                    raise Unreadable(f"--time-format: {error}") from error
            return lambda cell: times.read_formatted(cell, pattern)
        if column.kind() != TIME:
            return self._number_reader(column, mark)
        order = self._options.date_order or _date_order(column)
        dated = bool(column.dates)
        minutes_first = bool(re.search(r"(?i)(^|:)(s|ss|sec|min)\b", column.unit) or "mm:ss" in column.name)
        if not dated:
            short = all(cell.count(":") == 1 for cell in column.examples[TIME])
            fraction = all(re.search(r"[.,]", cell) for cell in column.examples[TIME])
            self._period = HOUR if short and (minutes_first or fraction) else DAY
            if short and self._period == DAY and ":" not in column.unit:
                self._notes.append("read the times as hours:minutes; for minutes:seconds give --time-format %M:%S")

        def read(cell: str) -> tuple[int, bool]:
            time, zoned = times.read_stamp(cell, order, minutes_first)
            if dated and 0 <= time < DAY and cell.strip()[1:3].count(":"):
                raise ValueError("a time of day among dates")
            return time, zoned

        return read

    def _number_reader(self, column: Column, mark: str) -> Reader:
        named_date = bool(re.search("(?i)dat[eu]", column.name))
        if _is_compact(column, 8, 12, 14, 10 * named_date):
            return lambda cell: times.read_formatted(cell.strip().ljust(14, "0"), "%Y%m%d%H%M%S")
        unit = times.unit_of(column.name, column.unit) or SECOND
        numbers = [float(plain(cell, mark) or 0) for cell in column.examples[NUMBER]]
        like_days = unit == SECOND and column.unit in ("", "TS") and all(20_000 < number < 70_000 for number in numbers)
        if self._options.time_format or (like_days and named_date):
            return lambda cell: (times.read_day_number(plain(cell, mark) or ""), False)
        if like_days:
            self._notes.append("read the times as seconds; for a spreadsheet's day numbers give --time-format excel")
        grain = 1000 if unit == DAY else 1
        return lambda cell: ((parse_time(plain(cell, mark) or "", unit) + grain // 2) // grain * grain, True)

    def time_of(self, cells: list[str]) -> int:
        """Raises ValueError."""
        time, zoned = self._read(cells[self._first])
        if self._second is not None:
            of_day, zoned = times.read_stamp(cells[self._second], "ymd", False)
            time += of_day
        previous = self._previous
        if self._period:
            if previous is not None and -self._period <= time + self._carried - previous < -0.75 * self._period:
                self._carried += self._period
            time += self._carried
        local = not zoned and abs(time) >= FIRST_DATE
        if not -20 * FIRST_DATE < time < LAST_DATE - DAY:
            raise ValueError("out of range")
        if local and self._to_utc:
            time = self._to_utc(time, None if previous is None else previous + self._step)
        self.surprise = ""
        if previous is not None:
            step = time - previous
            if local and not self._to_utc and self._step and _changes_summer_time(time, step - self._step):
                self.surprise = "the time jumps by an hour, as when summer time starts or ends; --timezone mends that"
            elif step < 0:
                self.surprise = "the time steps back; the rows keep their order"
            elif step:
                self._step = step
        self._previous = time
        return time


def _changes_summer_time(time: int, jump: int) -> bool:
    """About an hour more or less than the usual step, early on a Sunday."""
    return abs(abs(jump) - HOUR) < HOUR // 12 and (time - 3 * DAY) % (7 * DAY) <= 4 * HOUR
