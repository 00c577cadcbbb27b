"""Settles what a time such as `0:21` or `45761` counts. A wrong guess would be off by a factor."""

import re
import statistics
import time
from itertools import pairwise

from gaugewatch.desk.tables.grid import Unreadable
from gaugewatch.desk.tables.survey import Column

_BREATHING = re.compile(r"(?i)v['.\u0307]?c?o[2₂]|\brer\b")
_OF_THE_DAY = re.compile(r"(?i)hh?:mm(?!:)|uhrzeit|clock|time of day|\bhours?\b|\bh\b")
_FIRST_DAY = 29_221  # of 1980, as a spreadsheet counts
_UNIX_DAY = 25_569
_USUAL_MINUTES = (1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 240, 360, 480)


def minutes_come_first(column: Column, others: list[Column]) -> bool:
    """Of times with one colon, and without a date."""
    if re.search(r"(?i)(^|:)(s|ss|sec|min)\b", column.unit) or re.search(r"(?i)mm?:ss|min:s", column.name):
        return True
    if _OF_THE_DAY.search(f"{column.name} {column.unit}"):
        return False
    if any(_BREATHING.search(other.name) for other in others):  # nobody is on a treadmill for hours
        return True
    firsts = [int(match[1]) for cell in column.head if (match := re.match(r"\s*(\d+):\d\d\s*$", cell))]
    # A stopwatch starts at zero. A clock does only at midnight, and then reaches the evening and starts again.
    if not firsts or (max(firsts) <= 24 and (firsts[0] > 0 or max(firsts) >= 23)):
        return False
    raise Unreadable(
        f"the times in column {column.index + 1}, such as {column.head[-1].strip()}, may be minutes:seconds or "
        "hours:minutes; give --time-format %M:%S or --time-format %H:%M"
    )


def counts_days(column: Column, numbers: list[float], notes: list[str]) -> bool:
    """Of numbers without a unit. Seconds since midnight lie in the same range as a spreadsheet's days."""
    if not numbers or not all(20_000 < number < 70_000 for number in numbers):
        return False
    if re.search("(?i)dat[eu]", column.name):
        return True
    minutes = statistics.median([abs(b - a) * 1440 for a, b in pairwise(numbers)] or [1440])
    is_past = min(numbers) >= _FIRST_DAY and max(numbers) <= _UNIX_DAY + time.time() / 86_400 + 2
    as_days = minutes >= 1439 or any(abs(minutes - usual) < 0.02 * usual for usual in _USUAL_MINUTES)
    as_seconds = abs(minutes / 1.44 - round(minutes / 1.44)) < 0.01  # whole milliseconds
    if is_past and as_days:
        notes.append("read the times as a spreadsheet's day numbers; if they are seconds, give --time-format seconds")
    elif is_past and (not as_seconds or abs(minutes - 720) < 1):
        raise Unreadable(
            f"the times, such as {numbers[0]:.10g}, may be a spreadsheet's day numbers or seconds; "
            "give --time-format excel or --time-format seconds"
        )
    return is_past and as_days
