"""Channels that were recorded in groups, each with times of its own, as one stream of readings."""

import heapq
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from gaugewatch.core.numeric.timestamps import LAST_DATE, SECOND
from gaugewatch.core.protocols.headers import distinct
from gaugewatch.core.records import NAN, Reading
from gaugewatch.desk.tables.cells import tidy
from gaugewatch.desk.tables.grid import MAX_COLUMNS, Unreadable

_VALUES_AT_ONCE = 200_000  # of all groups together


@dataclass
class Group:
    """`part(first, count)` gives those rows' times in microseconds, or None, and an array for each channel."""

    names: list[str]
    units: list[str]
    rows: int
    timed: bool
    part: Callable[[int, int], tuple[np.ndarray | None, list[np.ndarray]]]


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """A library raises whatever it likes at a damaged file."""
    try:
        yield
    except Unreadable:
        raise
    except Exception as error:
        raise Unreadable(f"a damaged or cut-off {kind} file ({type(error).__name__})") from error


def microseconds(seconds: np.ndarray) -> np.ndarray:
    if not (np.abs(seconds) < LAST_DATE / SECOND).all():
        raise Unreadable("a channel's times are not numbers, or are out of range")
    return np.round(np.asarray(seconds, float) * SECOND).astype(np.int64)


def as_floats(values: np.ndarray) -> np.ndarray:
    """0.1 in 32 bits stays 0.1, and does not become 0.10000000149."""
    return values.astype(str).astype(float) if values.dtype == np.float32 else values.astype(float)


class Groups:
    """A row for each time that some group has. The channels of the other groups are empty in it."""

    def __init__(self, groups: list[Group], kind: str, left_out: list[str]) -> None:
        groups = [group for group in groups if group.names and group.rows]
        self._groups = [group for group in groups if group.timed] or groups
        left_out = left_out + [name for group in groups if group not in self._groups for name in group.names]
        if not self._groups:
            raise Unreadable(f"this {kind} file has no channel of numbers")
        self.names = distinct([tidy(name) for group in self._groups for name in group.names])
        if len(self.names) > MAX_COLUMNS:
            raise Unreadable(f"it has more than {MAX_COLUMNS} channels; export those that matter")
        units = [tidy(unit) for group in self._groups for unit in group.units]
        self.units = {name: unit for name, unit in zip(self.names, units, strict=True) if unit}
        self.sparse = len(self._groups) > 1
        self.notes = []
        if left_out:
            listed = ", ".join(map(tidy, left_out[:20])) + " and more" * (len(left_out) > 20)
            self.notes.append(f"ignored the channels that are not single numbers over time: {listed}")
        self._kind, self._done = kind, 0

    def progress(self) -> float:
        return self._done / sum(group.rows for group in self._groups)

    def _rows(self, group: Group, place: int) -> Iterator[tuple[int, int, int, list[float]]]:
        """The time, how many of the group's rows before have had it too, the first channel's place, and the values."""
        count = max(_VALUES_AT_ONCE // len(self.names), 100)
        previous, repeat = None, 0
        for first in range(0, group.rows, count):
            with reading(self._kind):
                times, columns = group.part(first, min(count, group.rows - first))
                rows = np.column_stack(columns).tolist()
            for time, values in zip(
                range(first, first + count) if times is None else times.tolist(), rows, strict=False
            ):
                previous, repeat = time, (repeat + 1) * (time == previous)
                yield time, repeat, place, values

    def __iter__(self) -> Iterator[Reading]:
        places = np.cumsum([0] + [len(group.names) for group in self._groups]).tolist()
        merged = heapq.merge(*map(self._rows, self._groups, places))
        self._done = 0
        for (time, _), parts in groupby(merged, lambda row: row[:2]):
            values = [NAN] * len(self.names)
            for _, _, place, part in parts:
                values[place : place + len(part)] = part
                self._done += 1
            yield Reading(self.names, values, time if self._groups[0].timed else None)
