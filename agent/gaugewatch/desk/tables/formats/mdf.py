"""ASAM MDF, versions 2 to 4, through asammdf. Times are the seconds since the recording began."""

import contextlib
import gc
import logging
import sys
from typing import Any, BinaryIO

import numpy as np

from gaugewatch.desk.tables.formats.groups import Group, Groups, as_floats, microseconds, reading
from gaugewatch.desk.tables.grid import Options, Source, Unreadable
from gaugewatch.errors import require

_TIME = 1  # the kind of a master channel, which may also be an angle, a distance or an index


def _group(mdf: Any, number: int, left_out: list[str]) -> Group:
    group, master = mdf.groups[number], mdf.masters_db.get(number)

    def signals(places: list[int], first: int, count: int) -> list[Any]:
        wanted = [(None, number, place) for place in places]
        return mdf.select(wanted, record_offset=first, record_count=count, ignore_value2text_conversions=True)

    def part(first: int, count: int) -> tuple[np.ndarray | None, list[np.ndarray]]:
        found = signals(list(kept), first, count)
        columns = [as_floats(signal.samples) for signal in found]
        for column, signal in zip(columns, found, strict=True):
            if signal.invalidation_bits is not None:
                column[np.asarray(signal.invalidation_bits, bool)] = np.nan
        return microseconds(found[0].timestamps) if timed else None, columns

    rows = group.channel_group.cycles_nr
    timed = master is not None and getattr(group.channels[master], "sync_type", _TIME) == _TIME
    places = [place for place in range(len(group.channels)) if place != master and rows]
    kept = {}
    for place, signal in zip(places, signals(places, 0, 1) if places else [], strict=True):
        if signal.samples.ndim == 1 and signal.samples.dtype.kind in "biuf":
            kept[place] = signal
        else:
            left_out.append(signal.name)
    return Group([s.name for s in kept.values()], [s.unit or "" for s in kept.values()], rows, timed, part)


def _open(asammdf: Any, file: BinaryIO) -> Any:
    """At a damaged file the library prints its traceback, and fails again when its half-made object is freed."""
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        with contextlib.suppress(Exception), contextlib.redirect_stdout(None):
            return asammdf.MDF(file, process_bus_logging=False)
        gc.collect()
        raise Unreadable("a damaged or cut-off MDF file")
    finally:
        sys.unraisablehook = hook


def read(file: BinaryIO, options: Options) -> Source:
    asammdf = require("asammdf", "mdf")
    logging.getLogger("asammdf").disabled = True
    left_out: list[str] = []
    with reading("MDF"):
        mdf = _open(asammdf, file)
        return Groups([_group(mdf, number, left_out) for number in range(len(mdf.groups))], "MDF", left_out)
