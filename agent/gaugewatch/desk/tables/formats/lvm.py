"""LabVIEW `.lvm`: segments, each with a header that says when its channels begin and how far apart their values are."""

import re
from collections.abc import Iterator
from itertools import groupby

from gaugewatch.core.numeric.timestamps import SECOND, parse_time
from gaugewatch.desk.tables.decoding import Text
from gaugewatch.desk.tables.formats.declared import Declared
from gaugewatch.desk.tables.grid import Grid, Line, Options, Unreadable

_X = "X_Value"
_MOST_MERGED = 2_000_000  # values of one segment whose channels have times of their own, which are held in memory

Timed = tuple[int, float, list[str]]  # the line, the time and the values


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return float("nan")


class _Segment:
    """`tags` are the rows of its header, and of the file's, by their first cell."""

    def __init__(self, tags: dict[str, list[str]], heading: list[str]) -> None:
        self._tags = tags
        self._own_x = self._tag("X_Columns", 1) == "Multi"
        heading = heading[:-1] if heading[-1] == "Comment" else heading
        self._places = [i for i, name in enumerate(heading) if i and name != _X]
        self.columns = [(heading[i], self._tag("Y_Unit_Label", i)) for i in self._places]
        self.is_timed = self._tag("X_Dimension", 1) in ("", "Time")
        self._axes = [(_number(self._tag("X0", i) or "0"), _number(self._tag("Delta_X", i))) for i in self._places]
        used = [axis for axis, i in zip(self._axes, self._places, strict=True) if self._tag("Samples", i) != "0"]
        self._first = (used or self._axes or [(0.0, 1.0)])[0]
        self.has_one_axis = len({repr(axis) for axis in used}) <= 1

    def _tag(self, name: str, place: int) -> str:
        return "".join(self._tags.get(name, [])[place : place + 1]).strip()

    def began(self) -> float | None:
        """In seconds, by the clock."""
        try:
            return parse_time(f"{self._tag('Date', 1)} {self._tag('Time', 1)[:18]}") / SECOND
        except ValueError:
            return None

    def timed(self, rows: Iterator[Line]) -> Iterator[Timed]:
        if not self.has_one_axis:
            yield from self._merged(rows)
            return
        for count, (number, cells) in enumerate(rows):
            cells += [""] * (self._places[-1] + 1 - len(cells))
            x = next((cells[i - 1] for i in self._places if cells[i]), "") if self._own_x else cells[0]
            time = _number(x) if x else self._first[0] + count * self._first[1]
            yield number, time, [cells[i] for i in self._places]

    def _merged(self, rows: Iterator[Line]) -> Iterator[Timed]:
        values = []
        for count, (number, cells) in enumerate(rows):
            for channel, (place, (start, step)) in enumerate(zip(self._places, self._axes, strict=True)):
                if "".join(cells[place : place + 1]):
                    time = _number(cells[place - 1]) if self._own_x else start + count * step
                    values.append((round(time, 6), number, channel, cells[place]))
            if len(values) > _MOST_MERGED:
                raise Unreadable(f"line {number}: over {_MOST_MERGED} values at different rates; save it as TDMS")
        for time, group in groupby(sorted(values), lambda value: value[0]):
            found = list(group)
            row = {channel: cell for _, _, channel, cell in found}
            yield found[0][1], time, [row.get(channel, "") for channel in range(len(self._places))]


def _segments(text: Text) -> Iterator[tuple[_Segment, Iterator[Line]]]:
    separator = "," if re.search(r"(?m)^Separator.Comma|\ALabVIEW Measurement,", text.start) else "\t"

    def labelled() -> Iterator[tuple[_Segment, Line]]:
        tags: dict[str, list[str]] = {}
        segment, special = None, False
        for number, line in text.lines():
            cells = line.split(separator)
            special = (special or cells[0] == "***Start_Special***") and cells[0] != "***End_Special***"
            if special or not "".join(cells).strip():
                continue
            if cells[0] == _X:
                segment = _Segment(dict(tags), [cell.strip() for cell in line.rstrip(separator).split(separator)])
                if not segment.columns:
                    raise Unreadable(f"line {number} names no channel")
            elif cells[0][:1].isalpha() or cells[0].startswith("***"):
                tags[cells[0]] = cells
            elif segment:
                yield segment, (number, cells)

    for segment, rows in groupby(labelled(), lambda entry: entry[0]):
        yield segment, (row for _, row in rows)


def read(text: Text, options: Options) -> Grid:
    first = next(_segments(text), (None,))[0]
    if first is None:
        raise Unreadable(f"a LabVIEW file without data under a row that begins with {_X}")

    def rows() -> Iterator[Line]:
        latest, origin = float("-inf"), first.began()
        for segment, lines in _segments(text):
            offset = None
            for number, time, cells in segment.timed(lines):
                if segment.columns != first.columns:
                    raise Unreadable(f"line {number}: a segment with other channels; split the file there")
                if offset is None:  # a segment whose time starts afresh is placed by the clock
                    began = segment.began()
                    offset = began - origin if time <= latest and began and origin else 0.0
                latest = time + offset
                yield number, [f"{latest:.9f}", *(cell.replace(",", ".") for cell in cells)]

    grid = Declared(text, [("time", "s") if first.is_timed else (_X, ""), *first.columns], rows)
    grid.sparse = not first.has_one_axis
    return grid
