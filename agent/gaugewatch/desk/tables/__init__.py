"""The one reader of tables, for `replay` and `fit`.

A known format has a reader in `formats`. Any other text is a grid of cells in which `layout` finds the table.
`survey` decides what each column holds, and `table` streams the rows as readings. Messages give places, and quote
nothing from outside the table: the details around it may be personal.
"""

import argparse
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from gaugewatch.desk.tables import formats
from gaugewatch.desk.tables.decoding import Text
from gaugewatch.desk.tables.grid import Grid, Options, Source, Unreadable
from gaugewatch.desk.tables.table import Table
from gaugewatch.desk.tables.text import TextGrid
from gaugewatch.host.errors import UsageError

__all__ = ["Source", "add_arguments", "open_table"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading a table (needed only where a message asks for one)").add_argument
    add("--encoding", metavar="NAME", help="such as cp1251 or gbk")
    add("--separator", metavar="CHAR", help="one character, 'tab' or 'space'")
    add("--decimal", choices=("point", "comma"), help="the decimal mark")
    add("--sheet", metavar="SHEET", help="a workbook's sheet, by name or number")
    add("--header-line", type=int, metavar="N", help="the line with the column names; 0 if there is none")
    add("--time-column", metavar="NAME", help="the column with the time; 'none' numbers the rows")
    add("--time-format", metavar="FORMAT", help="a strptime format, 'excel' for day numbers, or 'seconds'")
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="how to read 01/02/03")
    add("--timezone", metavar="ZONE", help="the zone of times without an offset, such as Europe/Berlin; default UTC")


def _open_seekable(path: str | Path, files: ExitStack) -> BinaryIO:
    """The reader looks ahead before it streams, so a pipe goes to a temporary file first."""
    try:
        file = files.enter_context(open(path, "rb"))  # noqa: SIM115
    except OSError as error:
        raise Unreadable(error.strerror) from error
    if file.seekable():
        return file
    if file.isatty():
        raise Unreadable("a terminal or serial port, not a file; `gaugewatch run` reads ports")
    copy = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(file, copy)
    copy.seek(0)
    return copy


@contextmanager
def open_table(
    path: str | Path, args: argparse.Namespace | None = None, mentioned: str = "", calibrated: Collection[str] = ()
) -> Iterator[Source]:
    """The table in a file. `args` may hold any of the options of `add_arguments`; `Options` explains the rest."""
    flags: dict[str, Any] = {name: getattr(args, name, None) for name in Options._fields}
    options = Options(**flags)._replace(mentioned=mentioned, calibrated=calibrated)
    try:
        with ExitStack() as files:
            file = _open_seekable(path, files)
            found = formats.read_binary(file, options)
            if found is None:
                text = Text(file, options)
                found = formats.read_text(text, options) or TextGrid(text, options)
            yield Table(found, options) if isinstance(found, Grid) else found
    except Unreadable as error:
        raise UsageError(f"{path}: {error}") from error
