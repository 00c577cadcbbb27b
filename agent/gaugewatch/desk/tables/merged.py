"""Several files or sheets as one source, each with its own times."""

import heapq
from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from gaugewatch.core.records import NAN, Reading
from gaugewatch.desk.tables.grid import Source
from gaugewatch.errors import UsageError

MAX_VALUES = 20_000_000
_LOOKED_AT = 50  # rows


class Part(NamedTuple):
    label: str
    names: tuple[str, ...]
    units: dict[str, str]
    notes: list[str]
    rows: list[tuple[int, list[float]]]  # in the order of time


def load(label: str, source: Source, room: int) -> Part:
    rows = []
    for reading in source:
        if reading.time is None:
            raise UsageError(f"{label}: it has no column of times, so it cannot be put together with other tables")
        rows.append((reading.time, list(reading.values)))
        if len(rows) * len(source.names) > room:
            raise UsageError(f"{label}: tables that are put together hold {MAX_VALUES} values at most")
    notes = [note for note in source.notes if "the rows keep their order" not in note]
    return Part(label, source.names, source.units, notes, sorted(rows, key=lambda row: row[0]))


def is_newest_first(source: Source) -> bool:
    times = [reading.time for reading in islice(source, _LOOKED_AT) if reading.time is not None]
    steps = [later - earlier for earlier, later in pairwise(times) if later != earlier]
    return len(steps) > 1 and sum(step < 0 for step in steps) > 0.9 * len(steps)


def _follow_each_other(parts: list[Part], name: str) -> bool:
    """Where their times overlap, they must have the same readings."""
    columns = [[(time, values[part.names.index(name)]) for time, values in part.rows] for part in parts]
    columns = sorted(filter(None, ([pair for pair in column if pair[1] == pair[1]] for column in columns)))
    agree = all(
        [pair for pair in earlier if later[0][0] <= pair[0] <= later[-1][0]]
        == [pair for pair in later if pair[0] <= earlier[-1][0]]
        for earlier, later in pairwise(columns)
    )
    return agree and len({part.units.get(name) for part in parts} - {None}) < 2


class Merged:
    """A name in several tables is one channel if their times follow each other, and else several."""

    def __init__(self, parts: list[Part]) -> None:
        self._parts, self._done = parts, 0
        self.notes = [f"{part.label}: " * (len(parts) > 1) + note for part in parts for note in part.notes]
        repeated = [name for name, count in Counter(n for part in parts for n in part.names).items() if count > 1]
        apart = [name for name in repeated if not _follow_each_other([p for p in parts if name in p.names], name)]
        own = [[f"{part.label}.{name}" if name in apart else name for name in part.names] for part in parts]
        if apart:
            renamed = [new for part, names in zip(parts, own, strict=True) for new in names if new not in part.names]
            self.notes.append(
                f"several tables have the same column for the same time, so they are {', '.join(renamed)}"
            )
        if joined := [name for name in repeated if name not in apart]:
            self.notes.append(f"put together from tables that follow each other in time: {', '.join(joined)}")
        self.names = tuple(dict.fromkeys(name for names in own for name in names))
        self.units = {
            new: part.units[name]
            for part, names in zip(parts, own, strict=True)
            for name, new in zip(part.names, names, strict=True)
            if name in part.units
        }
        self._places = [[self.names.index(name) for name in names] for names in own]
        timings = {tuple(time for time, _ in part.rows) for part in parts}
        self.sparse = len({frozenset(names) for names in own}) > 1 and len(timings) > 1

    def progress(self) -> float:
        return self._done / sum(len(part.rows) for part in self._parts)

    def __iter__(self) -> Iterator[Reading]:
        """Rows of different tables that have the same time become one."""
        numbered = [[(time, n, cells) for time, cells in part.rows] for n, part in enumerate(self._parts)]
        values: list[float] = []
        now, taken = 0, set[int]()
        for self._done, (time, number, cells) in enumerate(heapq.merge(*numbered, key=lambda row: row[0])):
            if not taken or time != now or number in taken:
                if taken:
                    yield Reading(self.names, values, now)
                now, taken, values = time, set(), [NAN] * len(self.names)
            taken.add(number)
            for place, value in zip(self._places[number], cells, strict=True):
                values[place] = value if value == value else values[place]
        yield Reading(self.names, values, now)
