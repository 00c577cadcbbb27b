"""The one reader of tables, for `replay` and `fit`.

A known format has a reader in `formats`. Any other text is a grid of cells in which `layout` finds the table.
`survey` decides what each column holds, and `table` streams the rows as readings. Messages give places, and quote
nothing from outside the table: the details around it may be personal.
"""

import argparse
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from gaugewatch.desk.tables import formats, merged
from gaugewatch.desk.tables.decoding import Text
from gaugewatch.desk.tables.grid import Grid, Options, Source, Unreadable
from gaugewatch.desk.tables.table import Table
from gaugewatch.desk.tables.text import TextGrid
from gaugewatch.errors import UsageError

__all__ = ["ALL", "Source", "add_arguments", "open_table", "open_tables", "sheet_names"]
ALL = "all"  # the sheets


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading a table (needed only where a message asks for one)").add_argument
    add("--encoding", metavar="NAME", help="such as cp1251 or gbk")
    add("--separator", metavar="CHAR", help="one character, 'tab' or 'space'")
    add("--decimal", choices=("point", "comma"), help="the decimal mark")
    add(
        "--sheet",
        action="append",
        metavar="SHEET",
        help="a workbook's sheet, by name or number, or 'all'; may be repeated",
    )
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
    if isinstance(flags["sheet"], list):
        flags["sheet"] = flags["sheet"][0]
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


def sheet_names(path: str) -> list[str]:
    """None but for a workbook. Whatever is wrong with the file is reported when it is read."""
    if not Path(path).is_file():
        return []
    with suppress(Unreadable, OSError), open(path, "rb") as file:
        return formats.sheet_names(file)
    return []


def _sheets(path: str, asked: list[str]) -> list[tuple[str, str | None]]:
    """The label and the `--sheet` of each table that is wanted from a file."""
    names = sheet_names(path) if asked else []
    if not names:
        return [(Path(path).stem, None)]
    if asked == [ALL] and ALL not in names:
        return [(name, name) for name in names]
    by_number = {str(number): name for number, name in enumerate(names, 1)} | {name: name for name in names}
    return list({by_number.get(sheet, sheet): sheet for sheet in asked}.items())


@contextmanager
def open_tables(
    paths: list[str], args: argparse.Namespace, mentioned: str = "", calibrated: Collection[str] = ()
) -> Iterator[Source]:
    """As `open_table`. Several files or sheets are put together by their times."""
    asked = getattr(args, "sheet", None) or []
    if len(paths) == 1 and len(asked) < 2 and (asked != [ALL] or not sheet_names(paths[0])):
        with open_table(paths[0], args, mentioned, calibrated) as source:
            if isinstance(source, Table) and merged.is_newest_first(source):
                turned = merged.Merged([merged.load(paths[0], source, merged.MAX_VALUES)])
                turned.sparse = source.sparse
                turned.notes.append("the newest row is the first, so the rows are taken in the order of time")
                yield turned
            else:
                yield source
        return
    wanted = [(path, *sheet) for path in dict.fromkeys(paths) for sheet in _sheets(path, asked)]
    parts: list[merged.Part] = []
    skipped = []
    for path, label, sheet in wanted:
        if sum(label == other for _, other, _ in wanted) > 1:
            label = f"{Path(path).stem}.{label}" if sheet else path
        room = merged.MAX_VALUES - sum(len(part.rows) * len(part.names) for part in parts)
        try:
            with open_table(path, argparse.Namespace(**vars(args) | {"sheet": sheet}), mentioned, calibrated) as source:
                parts.append(merged.load(label, source, room))
        except UsageError as error:
            if asked != [ALL] or not sheet:
                raise
            skipped.append(f"left out the sheet {label}: {str(error).partition(': ')[2]}")
    if not parts:
        raise UsageError(f"{paths[0]}: {'; '.join(skipped[:3])}")
    together = merged.Merged(parts)
    together.notes += skipped
    yield together
