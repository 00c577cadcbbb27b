"""A spreadsheet in XML, as Excel 2003 and Cortex carts write it. Its table is found as a workbook's is."""

from collections.abc import Iterator
from datetime import datetime

from gaugewatch.desk.tables.decoding import Text
from gaugewatch.desk.tables.formats.workbook import best_sheet, cell_text
from gaugewatch.desk.tables.formats.xml import events
from gaugewatch.desk.tables.grid import MAX_COLUMNS, Grid, Line, Options, Unreadable

_MOST_SHEETS = 50


def _place(attributes: dict[str, str], key: str, default: int) -> int:
    text = attributes.get(key, "")
    return int(text) if text.isascii() and text.isdigit() and len(text) < 9 else default


def _typed(kind: str, content: str) -> str:
    try:
        value = (
            float(content) if kind == "Number" else datetime.fromisoformat(content) if kind == "DateTime" else content
        )
    except ValueError:
        return content
    return cell_text(value)


class _Sheet(Grid):
    def __init__(self, text: Text, number: int) -> None:
        self.notes = list(text.notes)
        self._text, self._number = text, number

    def lines(self) -> Iterator[Line]:
        sheet = line = merged = 0
        kind, cells = "", [""]
        for path, attributes, content in events(self._text):
            sheet += path[1:] == ("Worksheet",) and attributes is not None
            if sheet > self._number:
                return
            if sheet < self._number or path[1:4] != ("Worksheet", "Table", "Row"):
                continue
            match path[4:], attributes:
                case (), None:
                    yield line, cells
                case (), dict():
                    line, cells, merged = _place(attributes, "Index", line + 1), [], 0
                case ("Cell",), dict():
                    place = _place(attributes, "Index", len(cells) + merged + 1)
                    if place > MAX_COLUMNS:
                        raise Unreadable(f"row {line} has more than {MAX_COLUMNS} columns")
                    cells += [""] * max(place - len(cells), 1)
                    merged = _place(attributes, "MergeAcross", 0)
                case ("Cell", "Data"), dict():
                    kind = attributes.get("Type", "")
                case ("Cell", "Data", *inner), None:  # formatted text is in elements of its own
                    cells[-1] += content if inner else _typed(kind, content)

    def progress(self) -> float:
        return self._text.progress()


def read(text: Text, options: Options) -> Grid:
    names = [
        given.get("Name", "") for path, given, _ in events(text) if path[1:] == ("Worksheet",) and given is not None
    ]
    return best_sheet(names[:_MOST_SHEETS], lambda number: _Sheet(text, number), options)
