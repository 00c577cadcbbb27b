"""The US Geological Survey's tables: comments, names, and a row of widths and types that are no units."""

import re
from collections.abc import Iterator

from gaugewatch.desk.tables.decoding import Text
from gaugewatch.desk.tables.formats.declared import Declared, after, preamble
from gaugewatch.desk.tables.grid import Grid, Line, Options, Unreadable


def read(text: Text, options: Options) -> Grid:
    above = preamble(text, re.compile(r"\d*[sdn]\t").match)
    names = above[-2].split("\t")
    kept = [i for i, name in enumerate(names) if name.endswith("tz_cd") or not name.endswith(("_cd", "site_no"))]
    site = slice(names.index("site_no"), names.index("site_no") + 1) if "site_no" in names else slice(0)

    def rows() -> Iterator[Line]:
        first = None
        for number, line in after(text, len(above)):
            cells = line.split("\t") + [""] * len(names)
            first = cells[site] if first is None else first
            if not line.startswith("#"):
                if cells[site] != first:
                    raise Unreadable(f"line {number}: a USGS table of several sites; fetch one site at a time")
                yield number, [cells[i] for i in kept]

    return Declared(text, [(names[i], "") for i in kept], rows)
