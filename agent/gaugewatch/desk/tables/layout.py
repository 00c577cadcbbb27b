"""Finds the table in the head of a grid: below titles and details, or beside them, with its names and units."""

import re
from collections import Counter
from itertools import islice

from gaugewatch.core.protocols.headers import split_unit
from gaugewatch.desk.tables.block import Block, Row, head
from gaugewatch.desk.tables.cells import NUMBER, TEXT, is_unit
from gaugewatch.desk.tables.grid import HEAD, Grid, Layout, Options, Unreadable
from gaugewatch.desk.tables.times import is_time_name

_MAX_HEADER_ROWS = 5
_NO_NAMES = ("=", ":", "*END*", "of", "the", "and", "for", "from", "with", "der", "des", "und", "von", "vom")
_SECTION = re.compile(r"\[[A-Z]\w{3,}( .*)?\]?")
_PERSONAL = re.compile(
    r"(?i)((first|last|sur|vor|nach) ?name|(date of )?birth\w*|geburts\w+|sex|gender|geschlecht"
    r"|age|alter|weight|gewicht|height|größe)\b.{0,10}"
)


def _are_details(rows: list[Row], columns: set[int], set_apart: bool) -> bool:
    """Whether the columns hold labels and their values rather than a part of the table whose header is rows[0]."""
    used = [n for n, row in enumerate(rows) if row.filled & columns]
    labels = {row.name(i) for row in rows[1:] for i in row.columns(TEXT) & columns}
    if len(labels) < 2:
        return bool(used) and set_apart and used[-1] < len(rows) / 2
    marked = rows[0].values & columns or any(rows[0].name(i).endswith(":") for i in columns)
    if marked or any(_PERSONAL.fullmatch(label) for label in labels):
        return True
    return set_apart and (used[-1] < len(rows) / 2 or len(labels) >= len(used) - 1)


def _span(rows: list[Row], time: int) -> tuple[int, int | None]:
    """The table's columns, without the blocks of details on either side."""
    used = set().union(*(row.filled for row in rows))
    left = time if _are_details(rows, set(range(time)), not used.issuperset(range(time))) else 0
    gap = next(i for i in range(time, max(used) + 2) if i not in used)
    return left, gap if _are_details(rows, {i for i in used if i > gap}, True) else None


def _timed_headers(rows: list[Row]) -> list[tuple[int, int, int]]:
    """(weight, row, column) of each cell that is named like a time and has values below it."""
    found: dict[tuple[str, ...], tuple[int, int]] = {}
    weights = Counter[tuple[str, ...]]()
    for n, row in enumerate(rows):
        for column in row.time_names()[:3]:
            run = 0
            for distance, below in enumerate(islice(rows, n + 1, None)):
                run += column in below.values
                next_header = column not in below.values and is_time_name(below.name(column))
                if (next_header and not below.holds_units()) or (not run and distance >= _MAX_HEADER_ROWS - 1):
                    break
                if 0 < run <= 3 and not below.values and below.filled >= row.filled and below.cells != row.cells:
                    run = 1  # a detail with a few numbers under it, and then the true header
                    break
            if run:
                key = tuple(row.cells)  # a logger repeats its header at each restart
                weights[key] += run
                found.setdefault(key, (n, column))
                break
    return [(weights[key], n, column) for key, (n, column) in found.items()]


def _is_setting(row: Row, between_blanks: bool) -> bool:
    """`Range = 50 m`, `[Data]` and a sentence may have as many words as a table has columns."""
    marked = any(cell in _NO_NAMES or (between_blanks and cell[:1] == "=") for cell in row.cells)
    return marked or bool(_SECTION.fullmatch(row.name(0)))


def _fits(header: int, rows: list[Row], block: Block, between_blanks: bool) -> bool:
    """Whether that row stands right above the block, and names at least half of its columns."""
    row, between = rows[header], rows[header + 1 : block.start]
    strangers = [other for other in between if other.holds_data() and len(other.cells) != len(row.cells)]
    if _is_setting(row, between_blanks) or len(strangers) > 1 or (between_blanks and len(between) >= _MAX_HEADER_ROWS):
        return False
    named = {i for other in [row, *between[:1]] for i in other.filled & block.columns}
    return between_blanks or 2 * len(named) + (len(row.cells) == block.width > 2) > len(block.columns)


def _header_above(rows: list[Row], block: Block, between_blanks: bool) -> int | None:
    """Of the rows of text right above the block, the one that names most of its columns."""
    stack: list[int] = []
    n = block.start
    while n and len(stack) < _MAX_HEADER_ROWS:
        n -= 1
        if not rows[n].holds_data():
            stack.append(n)
        elif len(rows[n].cells) != block.width or (stack and not _are_errors(rows[stack[0]], block)):
            break
    named = {n: len({rows[n].name(i) for i in rows[n].columns(TEXT) & block.columns}) for n in stack}
    fitting = [n for n in stack if named[n] and len(rows[n].filled & block.columns) * 2 > len(block.columns)]
    fitting = [n for n in fitting if len(rows[n].cells) == block.width or not between_blanks]
    fitting = [n for n in fitting if not _is_setting(rows[n], between_blanks)]
    return max(fitting, key=lambda n: (not rows[n].holds_units(), named[n], n), default=None)


def _are_errors(row: Row, block: Block) -> bool:
    return len({row.name(i) for i in row.columns(TEXT) & block.columns}) < min(2, len(block.columns))


def _unbracketed(unit: str) -> str:
    """`[m]` is m, but `L(btps)` and `(mL/min)/kg` keep theirs."""
    whole = re.fullmatch(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)", unit)
    return "" if not unit.strip("-") else whole[1] or whole[2] or "" if whole else unit


def _complete_from_above(layout: Layout, above: list[Row]) -> None:
    """Some loggers write names, units, and then other names, of which some are empty."""
    width = len(layout.names)
    if not above or any(layout.units) or not len(above[-1].cells) == width > 1 or above[-1].values:
        return
    if above[-1].holds_units() and len(above[-1].filled) * 2 > width:
        layout.units = [_unbracketed(above[-1].name(i)) for i in range(width)]
        if above[1:] and len(above[-2].cells) == width:
            layout.names = [name or above[-2].name(i) for i, name in enumerate(layout.names)]
    elif len(set(layout.names)) < width and 0 not in above[-1].filled and len(above[-1].filled) * 3 > 2 * width:
        # The names are broken over two lines, as "Hi" above "Temp".
        layout.names = [f"{above[-1].name(i)} {name}".strip() for i, name in enumerate(layout.names)]


def _under_header(rows: list[Row], time: int | None) -> Layout:
    """The layout of the table whose names are in rows[0]."""
    left, right = (0, None) if time is None else _span(rows, time)
    if left or right:
        rows = [row for row in (Row(row.number, row.cells[left:right]) for row in rows) if row.filled]
    start = next((n for n, row in enumerate(rows) if n and row.holds_data()), None)
    if start is None:
        raise Unreadable(f"no data below the header in line {rows[0].number}")
    body = rows[start : start + 20]
    numeric = set().union(*(row.values for row in body))
    heading = [rows[0]] + [row for row in rows[1:start] if row.columns(TEXT) & numeric or row.is_rule()]
    above = [row for row in heading[1:] if not row.cells[0].startswith("# ")]
    columns = range(len(rows[0].cells))
    names, units = [rows[0].name(i) for i in columns], [""] * len(columns)
    if above and above[0].filled - rows[0].filled and not above[0].holds_units():
        lower = above.pop(0)  # the upper row names groups of columns
        names = [lower.name(i) or names[i] for i in columns]
    if above and (above[0].holds_units() or len(above[0].filled) > 1):
        units = [_unbracketed(above[0].name(i)) for i in columns]
    for i in columns:
        name, unit = split_unit(names[i])
        if not units[i] or unit == units[i] or names[i].endswith("]"):
            names[i], units[i] = name, unit or units[i]
    repeated = [row.cells for row in heading if not row.is_rule()]  # further down, dashes are missing values
    layout = Layout(heading[-1].number + 1, names, units, left, right, rows[0].number, repeated)
    layout.rank = (time is not None, sum(len(row.values) for row in rows[start:]))
    wider = sum(max(row.columns(NUMBER), default=0) >= len(names) for row in body) * 2 > len(body)
    if wider and len(body) > 2 and all(row.cells[0].strip() == str(n) for n, row in enumerate(body, 1)):
        layout.names, layout.units = ["", *names], ["", *units]  # R numbers the rows, and gives that column no name
    elif wider:
        raise Unreadable(
            f"line {body[0].number} has more numbers than line {rows[0].number} has names. If commas are both the "
            "separator and the decimal mark, export it again; otherwise --header-line 0 numbers the columns"
        )
    if left or right:
        layout.notes.append("ignored the details beside the table")
    return layout


def _without_header(rows: list[Row], block: Block) -> Layout:
    if not block.columns:
        raise Unreadable(f"no rows of numbers (looked in the first {HEAD} lines)" if rows else "it is empty")
    width, start = block.width, block.start
    while start and len(rows[start - 1].cells) == width and not rows[start - 1].columns(TEXT) & block.columns:
        start -= 1
    rank = False, sum(len(row.values) for row in rows[start:])
    return Layout(rows[start].number, [""] * width, [""] * width, rank=rank)


def _by_time_column(rows: list[Row], between_blanks: bool) -> tuple[int, int] | None:
    """The header's row and its time column, if one with several values under it fits the block that they are in."""
    for weight, header, time in sorted(_timed_headers(rows), key=lambda found: -found[0]):
        left, right = _span(rows[header:], time)
        below = [Row(row.number, row.cells[left:right]) for row in rows[header:]] if left or right else rows[header:]
        below = below[:1] + [row for row in below[1:] if row.filled]
        block = Block(below[1:], between_blanks)
        block.start += 1
        # A date among the details above a table is not the table.
        is_detail = weight == 1 and sum(bool(row.values) for row in below[1:]) > 1
        if not is_detail and _fits(0, below, block, between_blanks):
            return header - (header > 0 and _has_units_for(rows[header], rows[header - 1], block, time)), time
    return None


def _has_units_for(row: Row, above: Row, block: Block, time: int) -> bool:
    """Some loggers write `Time` in the row of units too."""
    measured = [i for i in block.columns if i > time]
    alike = len(above.cells) == len(row.cells) and time in above.time_names() and not above.values
    return alike and bool(measured) and all(is_unit(row.name(i)) for i in measured)


def _find(rows: list[Row], between_blanks: bool) -> Layout:
    if timed := _by_time_column(rows, between_blanks):
        return _under_header(rows[timed[0] :], timed[1])
    block = Block(rows, between_blanks)
    header = _header_above(rows, block, between_blanks)
    layout = _without_header(rows, block) if header is None else _under_header(rows[header:], None)
    body = [row for row in rows if row.number >= (layout.header_line or layout.first_line) and row.values]
    labelled = sum(min(row.filled) not in row.values for row in body) * 2 > len(body)
    if any(_PERSONAL.fullmatch(row.name(i)) for row in (rows if labelled else body) for i in row.columns(TEXT)):
        raise Unreadable("a list of details, but no table of measurements; --header-line says where one starts")
    return layout


def find_layout(grid: Grid, options: Options) -> Layout:
    """The block of data decides. A header is taken only if it fits that block."""
    rows, between_blanks = head(grid, options.header_line or 0), grid.separator == " "
    if options.header_line:
        if not rows or rows[0].number != options.header_line:
            raise Unreadable(f"--header-line: line {options.header_line} is empty or not there")
        layout = _under_header(rows, next(iter(rows[0].time_names()), None))
        rows = head(grid, 0)
    elif options.header_line == 0:
        layout = _without_header(rows, Block(rows, between_blanks))
    else:
        layout = _find(rows, between_blanks)
    top = layout.header_line or layout.first_line
    above = [row for row in rows if row.number < top]
    layout.above = [" ".join(row.cells).strip() for row in above]
    if layout.header_line and not (layout.left or layout.right):
        _complete_from_above(layout, above)
    if above and options.header_line is None and above[0].name(0) != "TOA5":
        numbered = "no line above it fits it as a header, so the channels are numbered; " * (not layout.header_line)
        layout.notes.append(f"ignored what is above line {top}; {numbered}--header-line says where the names are")
    return layout
