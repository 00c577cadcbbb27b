"""ZAN metabolic carts: whole numbers, each to be divided by its parameter's factor. [person] is never kept."""

import re
from collections.abc import Iterator

from gaugewatch.desk.tables.decoding import Text
from gaugewatch.desk.tables.formats.declared import Declared, after, preamble
from gaugewatch.desk.tables.grid import Grid, Line, Options, Unreadable

_PARAMETER = re.compile(r"P=\d+,(\d+(?:\.\d*)?),(.*)")


def _divided(cell: str, factor: float) -> str:
    try:
        return repr(float(cell) / factor)
    except (ValueError, ZeroDivisionError):
        return "?"


def read(text: Text, options: Options) -> Grid:
    above = preamble(text, lambda line: line.strip().lower() == "[data]")
    parameters = [(float(match[1]), match[2].strip()) for match in map(_PARAMETER.match, above) if match]
    if len(parameters) != sum(line.startswith("P=") for line in above):
        raise Unreadable("a ZAN file with a damaged line under [parameter]")

    def rows() -> Iterator[Line]:
        for number, line in after(text, len(above)):
            if line.startswith("["):
                return
            if re.match(r"B\d+=", line):  # the first number is no parameter
                cells = line.split(",")[1:]
                yield number, [_divided(cell, factor) for cell, (factor, _) in zip(cells, parameters, strict=False)]

    width = len(next(rows(), (0, parameters))[1])  # the last parameters may have no values
    return Declared(text, [(name, "s" * (name == "Zeit")) for _, name in parameters[:width]], rows)
