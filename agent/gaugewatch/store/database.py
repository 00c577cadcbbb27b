"""The SQLite file: its tables, its version, and setting it aside when it is damaged."""

import fcntl
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from gaugewatch.errors import UsageError

VERSION = 1
FILE = "store.db"
# Small pages, since each commit rewrites every page that it touches. The log stays near 1 MB, so that the store's
# reserve is enough to fold it in on a full disk. Few pages are read again, so the cache is small.
_SETTINGS = """
PRAGMA page_size = 1024; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = OFF;
PRAGMA wal_autocheckpoint = 1000; PRAGMA journal_size_limit = 2000000; PRAGMA cache_size = 256
"""
_SCHEMA = f"""
BEGIN;
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE checkpoints (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE events (id INTEGER PRIMARY KEY, sent INTEGER NOT NULL, channel TEXT NOT NULL, payload BLOB NOT NULL);
CREATE TABLE readings (position INTEGER PRIMARY KEY, block BLOB NOT NULL);
CREATE TABLE held (block BLOB NOT NULL);
PRAGMA user_version = {VERSION};
COMMIT;
"""


def lock(folder: Path) -> IO[bytes] | None:
    """The folder's lock, held until the file is closed or the process dies; None if an agent has it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = open(folder / "lock", "ab")  # noqa: SIM115
    except OSError as error:
        raise UsageError(f"{folder}: cannot be the state folder: {error.strerror}") from error
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        return None
    return file


def _version(db: sqlite3.Connection, path: Path) -> int:
    version = db.execute("PRAGMA user_version").fetchone()[0]
    if version > VERSION:
        raise UsageError(f"{path}: has format {version}, from a later release; this one reads up to {VERSION}")
    return version


def connect(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(path, check_same_thread=False)
    try:
        version = _version(db, path)
        db.executescript(_SETTINGS)
        if not version:
            db.executescript(_SCHEMA)
    except BaseException:
        db.close()
        raise
    return db


def connect_to_read(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)
    _version(db, path)
    return db


def is_damage(error: Exception) -> bool:
    """As opposed to a full, locked or failing disk, which may pass."""
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


def set_aside(path: Path) -> Path:
    aside = path.with_name(f"damaged-{time.time_ns()}.db")
    for suffix in ("", "-wal", "-shm"):
        if Path(f"{path}{suffix}").exists():
            Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
    return aside


def salvage(db: sqlite3.Connection, table: str, columns: str) -> Iterator[tuple[Any, ...]]:
    """Every row that can still be read, in order. At a broken page it tries ever further ahead."""
    position, stride = -(1 << 20), 1
    while position < 1 << 48:
        try:
            row = db.execute(f"SELECT rowid, {columns} FROM {table} WHERE rowid > ? LIMIT 1", (position,)).fetchone()
        except sqlite3.Error:
            position, stride = max(position, -1) + 1 + stride // 64, stride + 1 + stride // 32
            continue
        if row is None or row[0] <= position:
            return
        position, stride = row[0], 1
        yield row
