"""Writes the readings into the store, in the form that `store.reader` describes.

A block's key is its position in the stream of all blocks, so the size of the archive is a subtraction.
"""

import json
import sqlite3
import zlib
from collections.abc import Iterable
from pathlib import Path

from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import Row
from gaugewatch.output.sheet import ONLY_A_WARNING, Sheet
from gaugewatch.store.reader import ROW_OVERHEAD, SEGMENT, end_of
from gaugewatch.store.recent import LOST, Recent, RecentWriter

_MAX_RECENT = 256  # rows; so many are worth a commit of the store
_MAX_LAYOUTS = 256

Line = tuple[Sheet, str]


def _pack(lines: Iterable[Line], layouts: dict[Sheet, int]) -> bytes:
    text = []
    for sheet, line in lines:
        if sheet not in layouts:
            layouts[sheet] = len(layouts)
            text.append(f"#{layouts[sheet]} {json.dumps(sheet.header)}")
        text.append(f"{layouts[sheet]},{line}")
    return zlib.compress("\n".join(text).encode(), 1)


class Archive:
    """Collects rows between commits. Rows that the pipeline still holds are stored too, and replaced when final."""

    def __init__(self, budget: int, store: Path) -> None:
        self._store, self._recent = store, RecentWriter(store)
        self._recent_count = 0  # of the lines, those that are in the file of recent ones
        self._recent_held: list[Line] = []
        self.budget = budget
        self.dropped = 0
        self.lines: list[Line] = []
        self._held: list[Line] = []
        self._stored_held: list[Line] = []
        self._sheets: dict[tuple[object, ...], Sheet] = {}
        self._layouts: dict[Sheet, int] = {}
        self._start = self._last = self._end = 0

    def open(self, db: sqlite3.Connection) -> None:
        """Find the extent, and keep for good the rows that were undecided when the last run ended."""
        self._locate(db)
        held = [block for (block,) in db.execute("SELECT block FROM held")]
        if not self._end:  # a new store must not take the rows of a former one
            self._recent.discard()
        try:
            recent = Recent(self._store).blocks_after(self._end)
        except OSError:
            recent = [*held, LOST]
        for block in recent or held:
            self._insert(db, block)
        if held:
            db.execute("DELETE FROM held")

    def forget_layouts(self) -> None:
        """A channel's columns may have changed."""
        self._sheets.clear()

    def add(self, row: Row) -> None:
        if self.budget and row.samples:
            self.lines.append(self._line(row))

    def hold(self, pipeline: Pipeline) -> None:
        if self.budget:
            self._held = [self._line(row) for source in pipeline.channel_table.sources.values() for row in source.rows]

    def dirty(self) -> bool:
        return bool(self.lines) or self._held != self._stored_held

    def write_recent(self) -> bool:
        """Make the new rows durable without a commit of the store, if they are few. Returns whether they are.

        Some line must be waiting. The next commit then moves the archive's end, which outdates the file of recent rows.
        """
        new, held = self.lines[self._recent_count :], self._held
        if not (self._end and 0 < len(self.lines) <= _MAX_RECENT):
            return False
        if new or held != self._recent_held:
            if not self._recent.add(self._end, *[_pack(lines, {}) if lines else b"" for lines in (new, held)]):
                return False
            self._recent_count, self._recent_held = len(self.lines), held
        return True

    def write(self, db: sqlite3.Connection) -> None:
        """Inside a transaction; follow it with `written` or `failed`."""
        if self.lines:
            self._insert(db, _pack(self.lines, self._layouts))
        if self._held != self._stored_held:
            db.execute("DELETE FROM held")
            if self._held:
                db.execute("INSERT INTO held VALUES (?)", (_pack(self._held, {}),))
        if self.budget and self._end - self._start > self.budget:
            # Whole segments, and few at a time, so that a lowered budget never makes one commit long.
            keep_from = min(self._end - self.budget + SEGMENT, self._start + 16 * SEGMENT, self._end - 1)
            self._start = max(self._start, keep_from // SEGMENT * SEGMENT)
            db.execute("DELETE FROM readings WHERE position < ?", (min(self._start, self._last // SEGMENT * SEGMENT),))

    def written(self) -> None:
        self.lines, self._recent_count, self._stored_held = [], 0, self._held

    def failed(self, db: sqlite3.Connection, give_up: bool) -> None:
        self._layouts = {}
        if give_up:
            self.dropped += len(self.lines)
            self.lines, self._recent_count = [], 0
        self._locate(db)

    def size(self) -> int:
        return self._end - self._start

    def _locate(self, db: sqlite3.Connection) -> None:
        self._last, self._end = end_of(db)
        self._start = db.execute("SELECT min(position) FROM readings").fetchone()[0] or 0
        self._layouts = {}

    def _insert(self, db: sqlite3.Connection, block: bytes) -> None:
        db.execute("INSERT INTO readings VALUES (?, ?)", (self._end, block))
        self._last, self._end = self._end, self._end + len(block) + ROW_OVERHEAD
        if self._end // SEGMENT != self._last // SEGMENT:
            self._layouts = {}

    def _line(self, row: Row) -> Line:
        key = tuple([sample.channel for sample in row.samples])
        sheet = self._sheets.get(key)
        if sheet is None:
            if len(self._sheets) >= _MAX_LAYOUTS:
                self._sheets.clear()
            sheet = self._sheets[key] = Sheet(row, True, ONLY_A_WARNING)
        return sheet, sheet.line(row)
