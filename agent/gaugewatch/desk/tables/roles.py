"""What columns of numbers are for. Row counters, further times and gaugewatch's own estimates are no measurements."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise

from gaugewatch.desk.tables.cells import TEXT, TIME, plain
from gaugewatch.desk.tables.grid import Line, Options
from gaugewatch.desk.tables.survey import Column
from gaugewatch.desk.tables.times import elapsed_unit, is_time_name

_COUNTER = re.compile(
    r"(?i)|#|n|i|id|no\.?|nr\.?|lfd\.? ?nr\.?|num(ber)?|idx|index|unnamed: 0|x?\.*1?"
    r"|(rec|record|row|line|sample|scan|reading|point|frame|log|data|zeile|messung)s?"
    r"[ _]?(#|no\.?|nr\.?|num(ber)?|id|index)?"
)
_COMPUTED = ("filtered", "flag", "expected", "treated", "raw")
_MOSTLY = 0.9
_TURNS, _ROWS = 4, 500  # a few rows that share no channel with the row before are no accident


def counts_rows(column: Column) -> bool:
    """By its name and its values, since a measurement may rise by one for a while."""
    numbers = column.numbers()
    ones = sum(b - a == 1 for a, b in pairwise(numbers))
    enough = len(numbers) > (2 if len(column.name) > 1 or column.name in ("", "#") else 9)
    return enough and bool(_COUNTER.fullmatch(column.name)) and ones >= _MOSTLY * (len(numbers) - 1)


def is_another_time(column: Column) -> bool:
    named = is_time_name(column.name) or elapsed_unit(column.name, column.unit) > 0
    return column.kind() == TIME or (named and column.rises())


def take_turns(lines: Iterator[Line], channels: list[int]) -> bool:
    """Whether the rows come from several instruments, each with its own times: no channel is in all of them."""
    filled = [{i for i in channels if "".join(cells[i : i + 1]).strip()} for _, cells in islice(lines, _ROWS)]
    turns = sum(bool(before and after) and not before & after for before, after in pairwise(filled))
    return turns >= _TURNS


def sensors_in_rows(lines: Iterator[Line], labels: Column, values: Column, mark: str) -> bool:
    """Whether the labels come round in a fixed order, each with values that lie apart from the others'."""
    if labels.kind() != TEXT:
        return False
    rows = [cells for _, cells in islice(lines, _ROWS) if len(cells) > max(labels.index, values.index)]
    pairs = [(cells[labels.index], float(text)) for cells in rows if (text := plain(cells[values.index], mark))]
    order = [label for label, _ in pairs]
    period = len(set(order))
    if period < 2 or len(order) < _TURNS * period or order[period:] != order[:-period]:
        return False
    levels = sorted(sorted(value for _, value in pairs[first::period]) for first in range(period))
    return any(lower[-1] < upper[0] for lower, upper in pairwise(levels))


def is_mentioned(column: Column, options: Options) -> bool:
    name = re.escape(column.name)
    return bool(name) and bool(re.search(rf"(?<![\w#]){name}(?!\w)", options.mentioned))


def own_output(columns: list[Column], options: Options) -> list[Column] | None:
    """If `replay --out` or `export` wrote the table, the columns with the readings, under their channels' names.

    Where the config will apply a gain or an offset again, that is the column without them.
    """
    by_name = {column.name: column for column in columns}
    channels = [c for c in columns if f"{c.name}_filtered" in by_name and f"{c.name}_flag" in by_name]
    if not channels or columns[0].name != "time":
        return None
    computed = {f"{column.name}_{suffix}" for column in channels for suffix in _COMPUTED} | {"_flag"}
    kept = []
    for column in [c for c in columns[1:] if c.name not in computed or c in channels]:
        name = column.name[1:] if re.match(r"'[-=+@]", column.name) else column.name
        kept.append(by_name.get(f"{column.name}_raw", column) if name in options.calibrated else column)
        kept[-1].name = name
    return kept
