"""Haltech engine logs: the channels' names above rows of a time of day and raw values."""

import re
from collections.abc import Iterator

from gaugewatch.desk.tables.decoding import Text
from gaugewatch.desk.tables.formats.declared import Declared, after, preamble
from gaugewatch.desk.tables.grid import Grid, Line, Options

_ROW = re.compile(r"\d+:\d\d:\d\d")


def read(text: Text, options: Options) -> Grid:
    above = preamble(text, _ROW.match)[:-1]
    names = [line.partition(":")[2] for line in above if re.match(r"Channel *:", line)]
    text.notes.append("a Haltech log has its values in the controller's raw units; scale them with `gain` and `offset`")

    def rows() -> Iterator[Line]:
        return ((number, line.split(",")) for number, line in after(text, len(above)))

    return Declared(text, [(name, "") for name in ["time", *names]], rows)
