"""Artinis Oxysoft's workbooks: the columns are numbered, and a legend above the table names them."""

from collections.abc import Iterator
from itertools import islice

from gaugewatch.desk.tables.formats.declared import Declared
from gaugewatch.desk.tables.grid import HEAD, Grid, Line


def _numbered(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(filled) > 1 and filled == [str(number) for number in range(1, len(filled) + 1)]


def recognised(sheet: Grid) -> Grid | None:
    head = [(number, [*cells, "", ""]) for number, cells in islice(sheet.lines(), HEAD // 4)]
    legend = next((number for number, cells in head if cells[0] == "Column" and cells[1].startswith("Trace")), None)
    header = next((number for number, cells in head if legend and number > legend and _numbered(cells)), None)
    if legend is None or header is None:
        return None
    names = [cells[1] for number, cells in head if legend < number < header and cells[0].isdigit()]
    rates = [
        cells[1] for _, cells in head if cells[0] == "Export sample rate" and cells[1].replace(".", "", 1).isdigit()
    ]
    rate = float(rates[0]) if rates and names[:1] == ["(Sample number)"] else 0.0

    def rows() -> Iterator[Line]:
        for number, cells in sheet.lines():
            if number > header:
                time = [f"{int(cells[0]) / rate:.6f}" if cells[0].isdigit() else ""] if rate else cells[:1]
                yield number, time + cells[1 : len(names)]

    return Declared(sheet, [("time", "s") if rate else (names[0], "")] + [(name, "") for name in names[1:]], rows)
