"""Solinst `.xle`: XML with a header for each channel, and an element for each reading."""

import re
from collections.abc import Iterator

from gaugewatch.desk.tables.decoding import Text
from gaugewatch.desk.tables.formats.declared import Declared
from gaugewatch.desk.tables.formats.xml import events
from gaugewatch.desk.tables.grid import Grid, Line, Options, Unreadable


def read(text: Text, options: Options) -> Grid:
    channels: dict[str, dict[str, str]] = {}
    for path, attributes, content in events(text):
        if path[1:] == ("Data",):
            break
        if attributes is None and len(path) == 3 and (header := re.fullmatch(r"(Ch\d+)_data_header", path[1])):
            channels.setdefault(header[1].lower(), {})[path[2]] = content
    if not channels:
        raise Unreadable("a Solinst file that describes no channel")

    def rows() -> Iterator[Line]:
        """Numbered by reading."""
        cells: dict[str, str] = {}
        number = 0
        for path, attributes, content in events(text):
            if attributes is None and path[1:2] == ("Data",) and len(path) == 4:
                cells[path[3].lower()] = content
            elif attributes is None and path[1:2] == ("Data",) and len(path) == 3:
                number += 1
                yield number, [cells.get(key, "") for key in ("date", "time", "ms", *channels)]
                cells = {}

    columns = [(each.get("Identification", ""), each.get("Unit", "")) for each in channels.values()]
    return Declared(text, [("date", ""), ("time", ""), ("ms", ""), *columns], rows)
