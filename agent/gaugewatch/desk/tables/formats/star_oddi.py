"""Star-Oddi `.dat`: numbered settings, then rows of a counter, the time and the values."""

import re
from collections.abc import Iterator

from gaugewatch.desk.tables.decoding import Text
from gaugewatch.desk.tables.formats.declared import Declared, after, preamble
from gaugewatch.desk.tables.grid import Grid, Line, Options, Unreadable

_NAME = re.compile(r"##\tAxis\t\d+\t([^\t]+)|#\d+\tChannel \d+:\t([^\t]+)")


def read(text: Text, options: Options) -> Grid:
    *above, first = preamble(text, lambda line: line[:1].isdigit())
    names = [match[1] or match[2] for match in map(_NAME.match, above) if match]
    order = next((line.split("\t")[2:3] for line in above if "\tDate def" in line), [])
    width = len(first.rstrip().split("\t")) - 1
    if width - len(names) not in (1, 2):
        raise Unreadable("a Star-Oddi file whose channels do not match its columns; export it as a workbook")

    def rows() -> Iterator[Line]:
        return ((number, line.rstrip().split("\t")[1:]) for number, line in after(text, len(above)))

    columns = [(name, unit.rstrip(")")) for name, _, unit in (each.partition("(") for each in names)]
    timing = [("date", "".join(order) if "y" in "".join(order) else ""), ("time", "")][: width - len(names)]
    return Declared(text, timing + columns, rows)
