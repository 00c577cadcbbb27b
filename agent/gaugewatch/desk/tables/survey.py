"""Decides what each column holds. The head of the table settles most; for the rest it reads on to the end."""

from collections import Counter
from collections.abc import Iterable

from gaugewatch.core.protocols import stamps
from gaugewatch.core.protocols.headers import is_unit
from gaugewatch.core.protocols.spellings import without_unit
from gaugewatch.desk.tables.cells import EMPTY, MARKER, NUMBER, TEXT, TIME, kind_of, spelled
from gaugewatch.desk.tables.grid import HEAD, Line

_FEW = 8
_COMPASS = ("N", "S", "W")  # 52.5 N is a position


class Column:
    def __init__(self, index: int, name: str, unit: str) -> None:
        self.index, self.name, self.unit = index, name, unit
        self.counts = Counter[str]()
        self.examples: dict[str, list[str]] = {NUMBER: [], TIME: [], TEXT: [], MARKER: []}
        self.marks = Counter[str]()  # cells that only this decimal mark explains
        self.either_mark: tuple[int, str] | None = None  # the first cell like 1,234, and its line
        self.orders = {"dmy", "mdy", "ymd"}
        self.either_order: tuple[int, str] | None = None  # the first date like 01/02/2024
        self.dates: list[str] = []
        self.has_clock = False  # other than midnight

    def bare(self, cell: str) -> str:
        """Without the column's unit, which some programs repeat in each cell."""
        return cell.rstrip().removesuffix(self.unit)

    def see(self, line: int, cell: str) -> None:
        if not self.unit and not self.counts:
            unit = without_unit(cell)[1]
            self.unit = unit if is_unit(unit) and unit not in _COMPASS and unit != "-" else ""
        cell = self.bare(cell)
        kind = kind_of(cell)
        if kind == EMPTY:
            return
        self.counts[kind] += 1
        if len(self.examples[kind]) < _FEW and cell not in self.examples[kind]:
            self.examples[kind].append(cell)
        if kind == NUMBER:
            point, comma = spelled(cell, "."), spelled(cell, ",")
            if not (point and comma):
                self.marks["." if point else ","] += 1
            elif point != comma:
                self.either_mark = self.either_mark or (line, cell.strip())
        elif kind == TIME and (match := stamps.stamp(cell)):
            self.has_clock |= bool(match.clock.strip("0:.,"))
            if match.date and match.date not in self.dates[-1:]:
                self._see_date(line, match.date)

    def _see_date(self, line: int, date: str) -> None:
        self.dates = [*self.dates[-_FEW:], date]
        orders = stamps.orders_of(date) & self.orders
        if orders:  # a date that fits no order is a bad row, and no evidence
            self.orders = orders
            if not self.either_order and not stamps.same_in_every_order(date, orders - {"ymd"} or orders):
                self.either_order = (line, date)

    def kind(self) -> str:
        counts, examples = self.counts, self.examples
        if counts[TIME] > counts[NUMBER] and counts[TIME] * 4 >= counts[TEXT]:
            return TIME
        # A few words that recur among varied numbers are an instrument's error markers.
        if counts[NUMBER] and (counts[NUMBER] >= counts[TEXT] or len(examples[NUMBER]) > len(examples[TEXT])):
            return NUMBER
        return TEXT if counts[TEXT] else MARKER if counts[MARKER] else EMPTY

    def unsettled(self) -> bool:
        kind = self.kind()
        if kind == NUMBER:
            return self.either_mark is not None and not self.marks
        if kind == TIME:
            return self.either_order is not None and {"dmy", "mdy"} <= self.orders
        return len(self.examples[TEXT]) < _FEW


def survey(lines: Iterable[Line], names: list[str], units: list[str]) -> list[Column]:
    columns = watched = [Column(index, *named) for index, named in enumerate(zip(names, units, strict=True))]
    latest = [""] * len(columns)
    for count, (line, cells) in enumerate(lines, 1):
        for column in watched:
            cell = cells[column.index] if column.index < len(cells) else ""
            if cell and (count < HEAD or cell != latest[column.index]):
                latest[column.index] = cell
                column.see(line, cell)
        if count % 100 == 0:
            watched = [c for c in watched if c.unsettled() or (count < HEAD and not c.marks)]
            if not watched:
                break
    return columns
