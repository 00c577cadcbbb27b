"""Reads a box's store, also while the agent writes it.

The readings are compressed blocks of CSV lines. A line is `N,cells...`, where an earlier line `#N ["time", ...]` of
the same segment has the header of layout N.
"""

import contextlib
import json
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gaugewatch.core.numeric.timestamps import parse_time
from gaugewatch.core.records import NAN
from gaugewatch.errors import Failure, UsageError
from gaugewatch.output.cells import About, Cell, abouts_of, is_sound, predictors_of
from gaugewatch.output.sheet import EXTRAS, ONLY_A_WARNING, as_text
from gaugewatch.store import database
from gaugewatch.store.recent import Recent

if TYPE_CHECKING:
    from gaugewatch.core.pipeline import Pipeline
    from gaugewatch.core.records import Coverage

SEGMENT = 1 << 16  # bytes of blocks that can be read without those before
ROW_OVERHEAD = 16  # bytes that a block takes besides its own

Place = tuple[str, int, int]  # a channel, and the columns of its value and of its expected value, or 0


def facts(pipeline: "Pipeline") -> dict[str, Any]:
    """What a reader needs beside the rows and the events."""
    return {
        "v": 1,
        "device": pipeline.settings["device"],
        "channels": abouts_of(pipeline),
        "coverage": pipeline.coverage(),
        "predictors": predictors_of(pipeline),
    }


def end_of(db: sqlite3.Connection) -> tuple[int, int]:
    """The positions of the last block of readings, and of the next."""
    last = db.execute("SELECT position, length(block) FROM readings ORDER BY position DESC LIMIT 1").fetchone()
    return (last[0], sum(last) + ROW_OVERHEAD) if last else (0, 0)


def _lines(blocks: Iterable[bytes], damaged: list[str]) -> Iterator[tuple[list[str], str]]:
    headers: dict[str, list[str]] = {}
    for block in blocks:
        try:
            for line in zlib.decompress(block).decode().split("\n"):
                if line[0] == "#":
                    number, header = line[1:].split(" ", 1)
                    headers[number] = json.loads(header)
                else:
                    number, cells = line.split(",", 1)
                    yield headers[number], cells
        except (zlib.error, KeyError, TypeError) as error:
            headers.clear()  # a lost header must not be replaced by an older one of the same number
            damaged.append(str(error))


def time_of(line: str) -> int:
    return parse_time(line.partition(",")[0])


def places_in(header: list[str]) -> list[Place]:
    """By position, since a channel may itself be called `x_filtered`."""
    places, at = [], 1
    while at < len(header):
        name, end = header[at], at + 3
        while header[end : end + 1] in [[f"{name}_{extra}"] for extra in EXTRAS]:
            if header[end + 1 : end + 3] == [f"{header[end]}_filtered", f"{header[end]}_flag"]:
                break
            end += 1
        expected = (at + 3) * (header[at + 3 : end][:1] == [f"{name}_expected"])
        places.append((name[1:] if as_text(name[1:]) == name else name, at, expected))
        at = end
    return places


def _cell(texts: list[str], name: str, at: int, expected: int) -> Cell:
    marked = texts[at + 2].split("|") if texts[at + 2] else []
    value = NAN if "missing" in marked else float(texts[at] or "nan")
    flags = tuple([kind.removesuffix(ONLY_A_WARNING) for kind in marked])
    estimate = float(texts[expected] or "nan") if expected else NAN
    return Cell(name, value, float(texts[at + 1] or "nan"), estimate, NAN, flags, is_sound(value, marked))


class Stored:
    """All of it as it was at one moment."""

    def __init__(self, db: sqlite3.Connection, path: Path) -> None:
        self.db = db
        self._recent = Recent(path)  # first: what leaves it meanwhile is then in the store
        self.damaged: list[str] = []
        db.execute("BEGIN")
        known = self._checkpoint("facts")  # a store of the first release has none
        self.device: str = known.get("device", "")
        self.coverage: dict[str, Coverage] | None = known.get("coverage")
        self.predictors: dict[str, list[str]] = known.get("predictors", {})
        self.abouts = {entry[0]: About(entry[3]) for entry in self._checkpoint("models").get("columns", ())}
        self.abouts |= {name: About(*entry) for name, entry in known.get("channels", {}).items()}

    def _checkpoint(self, key: str) -> dict[str, Any]:
        found = self.db.execute("SELECT value FROM checkpoints WHERE key = ?", (key,)).fetchone()
        with contextlib.suppress(ValueError):
            return json.loads(found[0]) if found else {}
        return {}

    def standing(self) -> dict[str, dict[str, Any]]:
        return {name: state["standing"] for name, state in self._checkpoint("episodes").get("channels", {}).items()}

    def events(self, last: int = 1 << 62) -> Iterator[tuple[dict[str, Any], bytes]]:
        """Each also as it was sent."""
        query = "SELECT payload FROM events WHERE id > (SELECT max(id) FROM events) - ? ORDER BY id"
        for (payload,) in self.db.execute(query, (last,)):
            try:
                yield json.loads(payload), payload
            except ValueError as error:
                self.damaged.append(str(error))

    def has_forgotten_events(self) -> bool:
        count, last = self.db.execute("SELECT count(*), max(id) FROM events").fetchone()
        return count < (last or 0)

    def start_of_last(self, segments: int) -> int:
        last = self.db.execute("SELECT max(position) FROM readings").fetchone()[0] or 0
        return (last // SEGMENT - segments + 1) * SEGMENT

    def lines(self, damaged: list[str], start: int = 0) -> Iterator[tuple[list[str], str]]:
        """Each stored row as (header, cells joined by commas). What cannot be read is noted in `damaged`."""
        return _lines(self._blocks(start), damaged)

    def _blocks(self, start: int) -> Iterator[bytes]:
        for (block,) in self.db.execute("SELECT block FROM readings WHERE position >= ? ORDER BY position", (start,)):
            yield block
        recent = self._recent.blocks_after(end_of(self.db)[1])
        yield from recent or [block for (block,) in self.db.execute("SELECT block FROM held")]

    def rows(self, is_wanted: Callable[[int], bool] | None = None, start: int = 0) -> Iterator[tuple[int, list[Cell]]]:
        """`is_wanted` is asked about each row's time."""
        known: tuple[list[str], list[Place]] = ([], [])
        for header, line in self.lines(self.damaged, start):
            time = time_of(line)
            if not is_wanted or is_wanted(time):
                known = known if header is known[0] else (header, places_in(header))
                texts = line.split(",")
                yield time, [_cell(texts, *place) for place in known[1]]


def path_of(state_dir: Path, out: Path | None) -> Path:
    path = state_dir if state_dir.is_file() else state_dir / database.FILE
    if not path.is_file():
        raise UsageError(f"{state_dir}: there is no store here")
    if out and out.resolve() == path.resolve():
        raise UsageError(f"{out}: would overwrite the store")
    if out and (out.is_dir() or not out.resolve().parent.is_dir()):
        raise UsageError(f"{out}: cannot be written: no such folder, or a folder itself")
    return path


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Stored]:
    """Damage is reported at the end, when all else has been read."""
    try:
        with contextlib.closing(database.connect_to_read(path)) as db:
            yield (stored := Stored(db, path))
    except sqlite3.Error as error:
        raise Failure(f"{path}: {error}") from error
    if stored.damaged:
        raise Failure(f"{path}: {len(stored.damaged)} damaged blocks of readings were left out")
