"""From local time to UTC, by a table that is worked out where the zones' rules are known. A board has none."""

from gaugewatch.core.numeric.timestamps import DAY, SECOND

# The table is text, to be small on a board. An entry is the minute from which it holds, and the offset in minutes.
ENTRY = "%07x%03x"
_SIZE, _OFFSET_AT = 10, 7
ZERO = 1440  # is added to each offset
_MINUTE = 60 * SECOND


def _offset(table: str, time: int) -> int:
    low, high = 0, len(table) // _SIZE
    while high - low > 1:
        middle = (low + high) // 2
        if int(table[middle * _SIZE : middle * _SIZE + _OFFSET_AT], 16) <= time // _MINUTE:
            low = middle
        else:
            high = middle
    return (int(table[low * _SIZE + _OFFSET_AT : (low + 1) * _SIZE], 16) - ZERO) * _MINUTE


def nearer(first: int, second: int, expected: "int | None") -> int:
    """Of the two instants that a time in the repeated hour can be, the one that continues the rows before."""
    return first if expected is None or abs(first - expected) <= abs(second - expected) else second


def to_utc(table: str, local: int, expected: "int | None") -> int:
    offsets = [_offset(table, local - DAY), _offset(table, local + DAY)]
    times = [local - offset for offset in offsets if _offset(table, local - offset) == offset] or [local - offsets[0]]
    return nearer(times[0], times[-1], expected)
