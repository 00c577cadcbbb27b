"""NI TDMS, through npTDMS. A channel's times come from its waveform's settings, or from a time channel in its group."""

import logging
from collections import Counter
from typing import Any, BinaryIO

import numpy as np

from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.desk.tables.formats.groups import Group, Groups, as_floats, microseconds, reading
from gaugewatch.desk.tables.grid import Options, Source
from gaugewatch.desk.tables.times import unit_of
from gaugewatch.errors import require


class _Warnings(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.texts.append(record.getMessage()[:200])


def _unit(channel: Any) -> str:
    return str(channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription") or "")


def _began(channel: Any) -> np.datetime64 | None:
    """LabVIEW writes its epoch, 1904, where it knows no time."""
    start = channel.properties.get("wf_start_time")
    return start if isinstance(start, np.datetime64) and start > np.datetime64("1905") else None


def _group(channels: list[Any], names: list[str], clock: Any, axis: tuple[float, float] | None) -> Group:
    def part(first: int, count: int) -> tuple[np.ndarray | None, list[np.ndarray]]:
        times = None
        if clock is not None and clock.dtype.kind == "M":
            times = clock.read_data(first, count).astype("datetime64[us]").astype(np.int64)
        elif clock is not None:
            times = microseconds(
                clock.read_data(first, count).astype(float) * unit_of(clock.name, _unit(clock)) / SECOND
            )
        elif axis:
            times = microseconds(axis[0] + axis[1] * np.arange(first, first + count))
        return times, [as_floats(channel.read_data(first, count)) for channel in channels]

    return Group(names, [_unit(c) for c in channels], len(channels[0]), clock is not None or bool(axis), part)


def _groups(tdms: Any, left_out: list[str]) -> list[Group]:
    everything = [channel for group in tdms.groups() for channel in group.channels() if len(channel)]
    uses = Counter(channel.name for channel in everything)
    origin = min([start for start in map(_began, everything) if start is not None], default=None)
    found: dict[tuple[Any, ...], list[Any]] = {}
    clocks: dict[tuple[str, int], Any] = {}
    for channel in everything:
        if channel.dtype.kind == "M" or (channel.dtype.kind in "iuf" and unit_of(channel.name, _unit(channel))):
            clocks.setdefault((channel.group_name, len(channel)), channel)
        elif channel.dtype.kind not in "biuf":
            left_out.append(channel.name)
        else:
            settings, start = channel.properties, _began(channel)
            later = 0.0 if start is None else (start - origin) / np.timedelta64(1, "s")
            axis = float(settings.get("wf_start_offset", 0)) + later, float(settings.get("wf_increment", 0))
            found.setdefault((channel.group_name, len(channel), axis if axis[1] > 0 else None), []).append(channel)
    return [
        _group(channels, [f"{name}/" * (uses[c.name] > 1) + c.name for c in channels], clocks.get((name, rows)), axis)
        for (name, rows, axis), channels in found.items()
    ]


def read(file: BinaryIO, options: Options) -> Source:
    nptdms = require("nptdms", "tdms")
    left_out: list[str] = []
    warnings = _Warnings()
    logging.getLogger("nptdms.reader").handlers = [warnings]  # it tells of a file that was cut off
    with reading("TDMS"):
        groups = Groups(_groups(nptdms.TdmsFile.open(file), left_out), "TDMS", left_out)
    groups.notes += warnings.texts[:1]
    return groups
