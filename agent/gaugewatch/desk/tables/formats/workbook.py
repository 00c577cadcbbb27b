"""A sheet of an Excel or OpenDocument workbook as a grid. Sheets go by number in messages: names may be personal."""

import datetime as dt
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from gaugewatch.desk.tables.formats import oxysoft
from gaugewatch.desk.tables.grid import MAX_COLUMNS, Grid, Line, Options, Unreadable
from gaugewatch.desk.tables.layout import find_layout
from gaugewatch.errors import require

# A sheet is held in memory whole, with every empty cell inside its bounds.
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_CELLS = 50_000_000
_ZIP = b"PK\x03\x04"


def cell_text(value: Any) -> str:
    if isinstance(value, float):
        # A fourth decimal keeps a true number from looking like text with a point between thousands.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value).removesuffix(".0"))
    if isinstance(value, dt.datetime) and value.year <= 1900:  # a duration in a cell that is formatted as a time
        value = value - dt.datetime(1899, 12, 31)
    if isinstance(value, dt.timedelta):
        seconds, millis = divmod(round(value.total_seconds() * 1000), 1000)
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}.{millis:03}"
    return str(value)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (Unreadable, KeyboardInterrupt, GeneratorExit):
        raise
    except BaseException as error:  # a panic in the library is no Exception, and its words may quote a cell
        raise Unreadable("not a workbook, or one that is damaged or protected by a password") from error


def _check_size(file: BinaryIO) -> None:
    if file.read(4) == _ZIP:
        with zipfile.ZipFile(file) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise Unreadable(f"the workbook unpacks to more than {MAX_UNPACKED_BYTES} bytes; save it as CSV")
            for name in archive.namelist():
                with archive.open(name) as part:
                    corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', part.read(4096))
                width = sum((c - 64) * 26**i for i, c in enumerate(reversed(corner[1]))) if corner else 0
                if corner and width * int(corner[2]) > MAX_CELLS:
                    raise Unreadable(f"a sheet spans more than {MAX_CELLS} cells; save the table as CSV")
    file.seek(0)


class SheetGrid(Grid):
    def __init__(self, sheet: Any) -> None:
        self.notes = []
        self._sheet = sheet
        self._line = 0
        if sheet.width > MAX_COLUMNS:
            raise Unreadable(f"the sheet has more than {MAX_COLUMNS} columns")

    def lines(self) -> Iterator[Line]:
        with _reading():
            for number, row in enumerate(self._sheet.iter_rows() if self._sheet.height else (), 1):
                self._line = number
                yield number, [cell_text(value) for value in row]

    def progress(self) -> float:
        return min(1.0, self._line / (self._sheet.total_height + 1))


def open_book(file: BinaryIO) -> Any:
    calamine = require("python_calamine", "excel")
    with _reading():
        _check_size(file)
        return calamine.CalamineWorkbook.from_filelike(file)


def read(file: BinaryIO, options: Options) -> Grid:
    book = open_book(file)

    def sheet(number: int) -> Grid:
        with _reading():
            grid = SheetGrid(book.get_sheet_by_index(number - 1))
        return (options.header_line is None and oxysoft.recognised(grid)) or grid

    return best_sheet(book.sheet_names, sheet, options)


def best_sheet(names: list[str], sheet: Callable[[int], Grid], options: Options) -> Grid:
    """The sheet that was asked for, or else the one with the largest table, those with a time column first."""
    numbers = range(1, len(names) + 1)
    if options.sheet is not None:
        named = [n for n in numbers if names[n - 1] == options.sheet] + [n for n in numbers if str(n) == options.sheet]
        if not named:
            raise Unreadable(f"--sheet: no such sheet; give its name or a number from 1 to {len(numbers)}")
        return sheet(named[0])
    ranks, problems = {}, []
    best = None
    for number in numbers:
        try:
            grid = sheet(number)
            ranks[number] = (True, MAX_CELLS) if grid.layout else find_layout(grid, options).rank
        except Unreadable as error:
            problems.append(f"sheet {number}: {error}")
            continue
        if max(ranks, key=ranks.__getitem__) == number:
            best = number, grid
    if best is None:
        raise Unreadable("; ".join(problems[:3]) or "the workbook has no sheets")
    if len(ranks) > 1:
        best[1].notes.append(f"read sheet {best[0]} of {len(numbers)}; --sheet picks another")
    return best[1]
