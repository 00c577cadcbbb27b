"""The newest readings of a slow line, in a file beside the store until a commit of the store takes them in.

A commit of SQLite writes two or three blocks of the disk however little it holds. One of this file writes exactly one.
"""

import contextlib
import os
import struct
import zlib
from pathlib import Path

VERSION = 1
LOST = b"lost"  # in the place of a block that cannot be read, so that readers report it as damaged
_BLOCK = 4096
_BLOCKS = 80  # more than a minute of commits, in which the store has a checkpoint to write anyway
_CHECK = struct.Struct("<I")
_HEAD = struct.Struct("<BQHH")  # the version, the end of the archive that it goes on from, and the two lengths


def _path(store: Path) -> Path:
    return store.with_name(store.name + "-recent")


class Recent:
    """As the file was at one moment. Each of its entries has the rows that became final, and all that were held."""

    def __init__(self, store: Path) -> None:
        try:
            with open(_path(store), "rb") as file:
                self._content = file.read(_BLOCKS * _BLOCK)
        except FileNotFoundError:
            self._content = b""

    def blocks_after(self, end: int) -> list[bytes]:
        """Blocks of rows, like those of the archive. Entries for an earlier end are in the archive already."""
        blocks: list[bytes] = []
        held = b""
        for number in range(len(self._content) // _BLOCK):
            whole = self._content[number * _BLOCK : (number + 1) * _BLOCK]
            entry = whole[_CHECK.size :]
            version, follows, final_size, held_size = _HEAD.unpack_from(entry)
            if (version, follows) == (VERSION, end) and _CHECK.unpack_from(whole)[0] == zlib.crc32(entry):
                blocks += [LOST] * (number - len(blocks)) + [entry[_HEAD.size :][:final_size]]
                held = entry[_HEAD.size + final_size :][:held_size]
        return [block for block in [*blocks, held] if block]


class RecentWriter:
    """An entry has a block to itself, so a write that is cut cannot harm an earlier one."""

    def __init__(self, store: Path) -> None:
        self._path = _path(store)
        self._is_made = False
        self._end = self._count = 0

    def add(self, end: int, final: bytes, held: bytes) -> bool:
        """Whether the rows are now on the disk. If not, the store must take them, and it reports what is wrong."""
        if end != self._end:
            self._end, self._count = end, 0
        capacity = _BLOCK - _CHECK.size
        if self._count == _BLOCKS or _HEAD.size + len(final) + len(held) > capacity:
            return False
        entry = (_HEAD.pack(VERSION, end, len(final), len(held)) + final + held).ljust(capacity, b"\0")
        try:
            if not self._is_made:
                self._make()
            with open(self._path, "r+b") as file:
                file.seek(self._count * _BLOCK)
                file.write(_CHECK.pack(zlib.crc32(entry)) + entry)
                file.flush()
                getattr(os, "fdatasync", os.fsync)(file.fileno())  # macOS has only the second
        except OSError:
            self._is_made = False
            return False
        self._count += 1
        return True

    def discard(self) -> None:
        self._is_made, self._end = False, 0
        with contextlib.suppress(OSError):
            self._path.unlink()

    def _make(self) -> None:
        """At its full size, since a file that grows costs a write to the file system's journal each time."""
        with open(self._path, "ab", buffering=0) as file:
            for _ in range(_BLOCKS - file.tell() // _BLOCK):
                file.write(bytes(_BLOCK))
            os.fsync(file.fileno())
        folder = os.open(self._path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
        self._is_made = True
