"""`gaugewatch export`: what the store holds, also while the agent runs."""

import argparse
import contextlib
import csv
import sqlite3
import sys
from pathlib import Path
from typing import TextIO

from gaugewatch.core.numeric.timestamps import parse_time
from gaugewatch.errors import UsageError
from gaugewatch.output import means, period
from gaugewatch.output.period import Period
from gaugewatch.output.sheet import ONLY_A_WARNING
from gaugewatch.store import reader
from gaugewatch.store.reader import Stored

Header = tuple[str, ...]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--state-dir", required=True, metavar="DIR", type=Path, help="the agent's, or a store file")
    parser.add_argument("--events", action="store_true", help="the unsent and the recent events, as JSON lines")
    parser.add_argument("--out", metavar="FILE", type=Path, help="default: standard output")
    period.add_arguments(parser)
    means.add_arguments(parser)


def _is_inside(line: str, wanted: Period) -> bool:
    return not wanted.is_limited or wanted.has(reader.time_of(line))


def _headers(store: Stored, wanted: Period) -> list[Header]:
    """One table gets the columns of every layout, which takes a first pass to learn."""
    found: dict[Header, None] = {}
    with contextlib.suppress(sqlite3.DatabaseError):  # the second pass reports it, after the rows before it
        for header, line in store.lines([]):
            if tuple(header) not in found and _is_inside(line, wanted):
                found[tuple(header)] = None
    return list(found)


def _write_readings(store: Stored, headers: list[Header], wanted: Period, out: TextIO) -> None:
    columns = {("time", 0): 0}
    places: dict[Header, list[int]] = {}
    for layout in headers:
        keys = [(name, layout[:i].count(name)) for i, name in enumerate(layout)]
        places[layout] = [columns.setdefault(key, len(columns)) for key in keys]
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(name for name, _ in columns)
    for header, line in store.lines(store.damaged):
        if _is_inside(line, wanted):
            cells = [""] * len(columns)
            for place, cell in zip(places[tuple(header)], line.replace(ONLY_A_WARNING, "").split(","), strict=True):
                cells[place] = cell
            writer.writerow(cells)


def _write_means(store: Stored, headers: list[Header], wanted: Period, width: int, out: TextIO) -> None:
    names = dict.fromkeys(name for header in headers for name, _, _ in reader.places_in(list(header)))
    table = means.Means(width, list(names), out)
    for time, cells in store.rows(wanted.has):
        table.add(time, cells, store.abouts)
    table.finish()


def main(args: argparse.Namespace) -> None:
    if args.events and args.every:
        raise UsageError("--every makes means of readings, and does not go with --events")
    wanted, width = Period(args.since, args.until), args.every and means.width_of(args.every)
    with reader.opened(reader.path_of(args.state_dir, args.out)) as store, contextlib.ExitStack() as files:
        headers = [] if args.events else _headers(store, wanted)
        wanted.check(args.state_dir)
        out = files.enter_context(open(args.out, "w", encoding="utf-8", newline="")) if args.out else sys.stdout
        if args.events:
            for event, sent in store.events():
                if not wanted.is_limited or wanted.has(parse_time(event["time"])):
                    out.write(sent.decode() + "\n")
        elif width:
            _write_means(store, headers, wanted, width, out)
        else:
            _write_readings(store, headers, wanted, out)
