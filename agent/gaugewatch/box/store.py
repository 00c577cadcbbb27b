"""The box's store: outbox, readings and checkpoints, written together in one transaction."""

import contextlib
import json
import os
import shutil
import sqlite3
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gaugewatch.box.archive import Archive
from gaugewatch.core.messages.delivery import Outbox
from gaugewatch.core.messages.events import encode
from gaugewatch.errors import Failure
from gaugewatch.store import database

if TYPE_CHECKING:
    from gaugewatch.core.messages.events import Event

# A broker's acknowledgement does not mean that it is on the broker's disk, so `export --events` still has these.
KEEP_SENT = 10_000
MAX_UNCOMMITTED = 20_000
RESERVE_BYTES = 4_000_000


class Store(Outbox):
    """`pending` and `acknowledge` may be called from the uplink's thread; the rest belongs to the main one.

    A failed commit keeps the events in memory for the next one, and says why in `problem`.
    """

    def __init__(self, folder: Path, device: str, max_events: int, readings_bytes: int = 0) -> None:
        self._folder_lock = database.lock(folder)
        if self._folder_lock is None:
            raise Failure(f"{folder}: another agent is using this state folder")
        self.problem = self.damage = ""
        self.archive = Archive(readings_bytes, folder / database.FILE)
        self.uncommitted: list[Event] = []
        self.stream, self.seq, self.backlog, self.dropped = "", 0, 0, 0
        self._path, self._reserve = folder / database.FILE, folder / "reserve"
        self._device, self.max_events = device, max_events
        self._lock = threading.RLock()
        self._acknowledged: set[int] = set()
        self._checkpoints: dict[str, str] = {}
        self._unsaved: dict[str, str] = {}
        self._saved_state = ""
        self.last_id = 0
        self._freed_space = False
        self._read_error: Exception | None = None
        try:
            try:
                self._open()
            except (sqlite3.Error, ValueError, KeyError, TypeError) as error:
                if database.is_damage(error):
                    self._rebuild(error)
                else:  # even opening needs a little room
                    self._reserve.unlink(missing_ok=True)
                    self._open()
        except sqlite3.Error as error:
            raise Failure(f"{self._path}: {error}") from error
        if shutil.disk_usage(folder).free > 2 * RESERVE_BYTES:
            with contextlib.suppress(OSError), open(self._reserve, "ab") as reserve:
                os.posix_fallocate(reserve.fileno(), 0, RESERVE_BYTES)

    def append(self, event: "Event") -> None:
        if self.backlog + len(self.uncommitted) >= self.max_events or len(self.uncommitted) >= MAX_UNCOMMITTED:
            self.dropped += 1
        else:
            self.uncommitted.append(event)

    def full(self) -> bool:
        return self.backlog >= self.max_events

    def save(self, key: str, value: Any) -> None:
        """Put a checkpoint into the next commit, if it has changed."""
        text = json.dumps(value, separators=(",", ":"))
        if self._checkpoints.get(key) != text:
            self._checkpoints[key] = self._unsaved[key] = text

    def load(self, key: str) -> Any:
        return json.loads(self._checkpoints.get(key, "null"))

    def pending(self, after: int, limit: int) -> list[tuple[int, str, bytes]]:
        query = "SELECT id, channel, payload FROM events WHERE id > ? AND NOT sent ORDER BY id"
        records = []
        with self._lock:
            try:
                with contextlib.closing(self._db.execute(query, (after,))) as rows:
                    for record in rows:
                        if record[0] not in self._acknowledged:
                            records.append(record)
                            if len(records) == limit:
                                break
            except sqlite3.Error as error:
                self._read_error = error  # the next commit deals with it
        return records

    def acknowledge(self, identifier: int) -> None:
        with self._lock:
            if identifier not in self._acknowledged:
                self._acknowledged.add(identifier)
                self.backlog -= 1

    def commit(self, whole: bool = False) -> None:
        """Unless `whole`, a few readings alone go to the file of recent ones."""
        with self._lock:
            for last_try in (False, True):
                try:
                    error, self._read_error = self._read_error, None
                    if error:
                        raise error
                    self._write(whole or bool(self.problem))
                    return
                except sqlite3.Error as error:
                    self.problem = f"{self._path} cannot be written: {error}"
                    with contextlib.suppress(sqlite3.Error, OSError):
                        self._recover(error, last_try)

    def close(self) -> None:
        with self._lock:
            self._db.close()
        if self._folder_lock:
            self._folder_lock.close()

    def _open(self) -> None:
        self._db = db = database.connect(self._path)
        state = db.execute("SELECT value FROM state WHERE key = 'outbox'").fetchone()
        self._saved_state = state[0] if state else ""
        self.stream, self.seq, self.backlog, self.dropped = (
            json.loads(state[0]) if state else (os.urandom(6).hex(), 0, 0, self.dropped)
        )
        self.last_id = max(self.last_id, db.execute("SELECT max(id) FROM events").fetchone()[0] or 0)
        self._checkpoints = dict(db.execute("SELECT key, value FROM checkpoints")) | self._checkpoints
        with db:
            self.archive.open(db)

    def _write(self, whole: bool) -> None:
        events = self.uncommitted
        state = json.dumps([self.stream, self.seq + len(events), self.backlog + len(events), self.dropped])
        only_readings = state == self._saved_state and not self._unsaved
        if only_readings and (not self.archive.dirty() or (not whole and self.archive.write_recent())):
            return
        rows = [
            (self.last_id + n, event["channel"], encode(event, self._device, self.stream, self.seq + n))
            for n, event in enumerate(events, 1)
        ]
        with self._db as db:
            db.executemany("INSERT INTO events VALUES (?, 0, ?, ?)", rows)
            if self._acknowledged:
                horizon = self.last_id - KEEP_SENT
                db.executemany("DELETE FROM events WHERE id = ?", [(i,) for i in self._acknowledged if i <= horizon])
                db.executemany("UPDATE events SET sent = 1 WHERE id = ?", [(i,) for i in self._acknowledged])
            if rows:
                aged = (self.last_id - KEEP_SENT, self.last_id - KEEP_SENT + len(rows))
                db.execute("DELETE FROM events WHERE id > ? AND id <= ? AND sent", aged)
            if state != self._saved_state:
                db.execute("REPLACE INTO state VALUES ('outbox', ?)", (state,))
            db.executemany("REPLACE INTO checkpoints VALUES (?, ?)", self._unsaved.items())
            self.archive.write(db)
        self.archive.written()
        self.seq, self.backlog, self.last_id = self.seq + len(rows), self.backlog + len(rows), self.last_id + len(rows)
        self.uncommitted, self._acknowledged, self._unsaved, self._saved_state = [], set(), {}, state
        self.problem = ""

    def _recover(self, error: sqlite3.Error, last_try: bool) -> None:
        if database.is_damage(error):
            self._rebuild(error)
            return
        self.archive.failed(self._db, give_up=last_try)
        if not self._freed_space and shutil.disk_usage(self._path.parent).free < RESERVE_BYTES:
            # Old readings make room for events. Deleting them needs space too, which the reserve gives.
            self._freed_space = True
            self._reserve.unlink(missing_ok=True)
            self.archive.budget = min(self.archive.budget, max(self.archive.size() * 3 // 4, 1))
            self.damage = f"the disk was full, so readings are kept to {self.archive.budget} bytes until a restart"
        self._db.execute("PRAGMA wal_checkpoint(RESTART)")

    def _rebuild(self, error: Exception) -> None:
        """Start a new file with what can be read of the old. The stream is new, since the last seq is in doubt."""
        with contextlib.suppress(AttributeError):
            self._db.close()
        aside = database.set_aside(self._path)
        unsent = self.backlog
        self._open()
        with contextlib.closing(sqlite3.connect(aside)) as old, self._db as db:
            with contextlib.suppress(sqlite3.Error, ValueError, TypeError):
                saved = json.loads(old.execute("SELECT value FROM state WHERE key = 'outbox'").fetchone()[0])
                unsent, self.dropped = unsent or saved[2], max(self.dropped, saved[3])
            for identifier, sent, channel, payload in database.salvage(old, "events", "sent, channel, payload"):
                if sent == 0 and identifier not in self._acknowledged and _is_event(channel, payload):
                    db.execute("INSERT INTO events VALUES (?, 0, ?, ?)", (identifier, channel, payload))
                    self.backlog, self.last_id = self.backlog + 1, max(self.last_id, identifier)
            for _, key, value in database.salvage(old, "checkpoints", "key, value"):
                self._checkpoints.setdefault(key, value)
            self.dropped += max(0, unsent - self.backlog)
            state = json.dumps([self.stream, 0, self.backlog, self.dropped])
            db.execute("REPLACE INTO state VALUES ('outbox', ?)", (state,))
        self._unsaved, self._acknowledged = dict(self._checkpoints), set()
        self.damage = f"the store was damaged ({error}) and is kept as {aside.name}; {self.backlog} unsent events saved"


def _is_event(channel: Any, payload: Any) -> bool:
    try:
        return json.loads(payload)["channel"] == channel
    except (ValueError, TypeError, KeyError):
        return False
