"""The rows at the head of a grid, and the block of data among them."""

from collections import Counter
from itertools import islice

from gaugewatch.desk.tables.cells import EMPTY, NUMBER, TEXT, TIME, VALUES, is_unit, kind_of, tidy
from gaugewatch.desk.tables.grid import HEAD, Grid
from gaugewatch.desk.tables.times import is_time_name

_MAX_HEAD_CELLS = 100_000


class Row:
    def __init__(self, number: int, cells: list[str]) -> None:
        self.number, self.cells = number, cells
        self.kinds = [kind_of(cell) for cell in cells]
        self.values = self.columns(*VALUES)
        self.filled = {i for i, cell in enumerate(cells) if cell.strip()}

    def columns(self, *kinds: str) -> set[int]:
        return {i for i, kind in enumerate(self.kinds) if kind in kinds}

    def name(self, column: int) -> str:
        text = tidy(self.cells[column]) if column < len(self.cells) else ""
        return text.lstrip("# ") or text if column == 0 else text

    def time_names(self) -> list[int]:
        """The columns that it names like a time, unless it is a detail such as `Date, 2024-03-01`."""
        named = [i for i in sorted(self.columns(TEXT)) if is_time_name(self.name(i))]
        following = {i: [kind for kind in self.kinds[i + 1 :] if kind != EMPTY] for i in named}
        return [i for i in named if TIME not in following[i][:2] and following[i] != [NUMBER]]

    def holds_units(self) -> bool:
        units = sum(is_unit(self.name(i)) for i in self.filled)
        return units * 2 >= len(self.filled)

    def is_rule(self) -> bool:
        """Dashes under the names, as a line or for want of units."""
        return not "".join(self.cells).strip("- ")

    def holds_data(self) -> bool:
        """A row of units may have a 1 for a ratio."""
        ones = all(self.name(i) == "1" for i in self.values)
        return bool(self.values) and not (ones and any(is_unit(self.name(i)) for i in self.columns(TEXT)))


def head(grid: Grid, start: int) -> list[Row]:
    rows, size = [], 0
    for number, cells in islice((line for line in grid.lines() if line[0] >= start), HEAD):
        if "".join(cells).strip():
            rows.append(Row(number, cells))
            size += len(rows[-1].filled)
        if size > _MAX_HEAD_CELLS:
            break
    return rows


class Block:
    """The rows of the shape that holds most values. They begin at `rows[start]`, and have values in `columns`."""

    def __init__(self, rows: list[Row], between_blanks: bool) -> None:
        weights = Counter[tuple[int, frozenset[int]]]()
        for row in rows:
            weights[len(row.cells) if between_blanks else 0, frozenset(row.values)] += len(row.values)
        shape = max(weights, key=weights.__getitem__, default=(0, frozenset()))
        self.columns = set(shape[1])
        alike = [n for n, row in enumerate(rows) if row.values == self.columns and shape[0] in (0, len(row.cells))]
        # A line of the preamble may have the shape by chance, but the next one then has not.
        runs = [n for n in alike if n + 1 < len(rows) and self._continues(rows[n + 1], len(rows[n].cells))]
        self.start = (runs or alike or [0])[0]
        self.width = len(rows[self.start].cells) if rows else 0
        while self.start and self._continues(rows[self.start - 1], self.width):
            self.start -= 1

    def _continues(self, row: Row, width: int) -> bool:
        """It may have holes or error markers, but is no label with its value."""
        words = row.columns(TEXT) & self.columns
        return len(row.cells) == width and row.holds_data() and len(words) <= len(row.values & self.columns) - 1
