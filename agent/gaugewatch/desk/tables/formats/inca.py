"""ETAS INCA's ASCII export: rows of names, of data types and of units."""

import re
from collections.abc import Iterator

from gaugewatch.desk.tables.decoding import Text
from gaugewatch.desk.tables.formats.declared import Declared, after, preamble
from gaugewatch.desk.tables.grid import Grid, Line, Options, Unreadable

_TYPE = re.compile(r"[fus](1|2|4|8)|(sint|uint|real|float)\d+|string|log|")


def read(text: Text, options: Options) -> Grid:
    separator = text.start[len("ETASAsciiItemFile") :][:1]
    above = preamble(text, re.compile(r"\s*[-+.]?\d").match)[:-1]
    heading = [[cell.strip('" ') for cell in line.split(separator)] for line in above[1:] if line.strip()]
    heading = [row for row in heading if not row[0].startswith("sampleCount")]
    if not heading:
        raise Unreadable("an INCA export without a row of names")
    units = next((row for row in heading[1:] if not _TYPE.fullmatch(row[0]) or not any(row)), [])
    columns = list(zip(heading[0], units + [""] * len(heading[0]), strict=False))

    def rows() -> Iterator[Line]:
        return ((number, line.split(separator)) for number, line in after(text, len(above)))

    return Declared(text, [("time", columns[0][1] or "s"), *columns[1:]], rows)
