"""`--every`: the mean of each channel's sound values over bins of time, with their count."""

import argparse
import csv
from collections.abc import Mapping, Sequence
from typing import TextIO

from gaugewatch import durations
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.signal.predictor import shortest
from gaugewatch.errors import UsageError
from gaugewatch.output.cells import About, Cell
from gaugewatch.output.sheet import as_text, time_cell

_MAX_OPEN = 2000  # bins; the rows of several ports are stored a little out of order


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--every", metavar="TIME", help="write means of the sound values over bins such as 30s or 1h")


def width_of(text: str) -> int:
    if (width := round(durations.seconds("--every", text) * SECOND)) < 1000:
        raise UsageError("--every must be 1ms or more")
    return width


class _Sum:
    """Of the distances from the first value, which on a circle go the shorter way round."""

    __slots__ = ("about", "count", "first", "total")

    def __init__(self, first: float) -> None:
        self.first, self.total, self.count, self.about = first, 0.0, 0, About()

    def add(self, value: float, about: About) -> None:
        if about.period:
            self.about, mean = about, self.total / (self.count or 1)
            self.total += mean + shortest((value - self.first - mean) % about.period, about.period)
        else:
            self.total += value - self.first
        self.count += 1

    def cells(self) -> tuple[str, int]:
        mean, (_, period, lowest) = self.first + self.total / self.count, self.about
        return f"{lowest + (mean - lowest) % period if period else mean:.12g}", self.count


class Means:
    """A bin is named by its start. A clock that goes back, as for a second test, begins new bins."""

    def __init__(self, width: int, names: Sequence[str], out: TextIO) -> None:
        self._width, self._names = width, names
        self._writer = csv.writer(out, lineterminator="\n")
        self._bins: dict[int, dict[str, _Sum]] = {}
        self._latest: dict[str, int] = {}
        self._writer.writerow(["time", *(as_text(name) + suffix for name in names for suffix in ("", "_count"))])

    def add(self, time: int, cells: list[Cell], abouts: Mapping[str, About]) -> None:
        start = time - time % self._width
        if any(self._latest.get(cell.name, start) > start for cell in cells):
            self.finish()
        elif len(self._bins) > _MAX_OPEN:
            self._write(list(self._bins)[: _MAX_OPEN // 2])
        sums = self._bins.setdefault(start, {})
        for cell in cells:
            self._latest[cell.name] = start
            if cell.sound:
                total = sums.get(cell.name) or sums.setdefault(cell.name, _Sum(cell.value))
                total.add(cell.value, abouts.get(cell.name) or About())

    def finish(self) -> None:
        self._write(list(self._bins))
        self._latest.clear()

    def _write(self, starts: list[int]) -> None:
        for start in sorted(starts):
            sums = self._bins.pop(start)
            cells = [cell for name in self._names for cell in (sums[name].cells() if name in sums else ("", 0))]
            self._writer.writerow([time_cell(start), *cells])
