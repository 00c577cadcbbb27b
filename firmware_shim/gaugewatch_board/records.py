"""Lines on flash that show damage: a CRC-32 in hex, a letter for the type, and a body without line ends."""

import json
import os
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from gaugewatch.core.checkpoint import LearnedState

_DEPTH = 5  # in a checkpoint, down to each relation or memory of a model


def seal(kind: bytes, body: bytes) -> bytes:
    return b"".join((("%08x" % crc32(body, crc32(kind))).encode(), kind, body, b"\n"))


def unseal(line: bytes) -> "tuple[bytes, bytes]":
    """The type and the body; both empty if the line is cut or damaged."""
    kind, body = line[8:9], line[9:-1]
    intact = line[-1:] == b"\n" and line[:8] == ("%08x" % crc32(body, crc32(kind))).encode()
    return (kind, body) if intact else (b"", b"")


def _dump(value: "Any", write: "Callable[[bytes], object]", depth: int) -> None:
    """JSON in pieces, since a heap that has been in use has no room for the whole of it in one place."""
    keyed = isinstance(value, dict)
    if not (depth and value and (keyed or isinstance(value, (list, tuple)))):
        write(json.dumps(value).encode())
        return
    before = "{" if keyed else "["
    for item in value:
        write((before + json.dumps(item) + ": " if keyed else before).encode())
        _dump(value[item] if keyed else item, write, depth - 1)
        before = ", "
    write(b"}" if keyed else b"]")


def make_folder(path: str) -> None:
    try:
        os.mkdir(path)
    except OSError:
        os.stat(path)


class Checkpoint:
    """Learned state in two files, written in turn, so that a cut during a write leaves the older one."""

    def __init__(self, folder: str) -> None:
        self._paths = [folder + "/learned0", folder + "/learned1"]
        self._number = self._crc = 0

    def load(self) -> "LearnedState | None":
        newest = b"null"
        for path in self._paths:
            try:
                with open(path, "rb") as file:
                    number, body = unseal(file.readline())[1], unseal(file.readline())[1]
            except OSError:
                continue
            if number and body and int(number.decode()) > self._number:
                self._number, self._crc, newest = int(number.decode()), crc32(body, crc32(b"L")), body
        return json.loads(newest)

    def save(self, state: "LearnedState") -> None:
        crc = [crc32(b"L")]

        def check(piece: bytes) -> None:
            crc[0] = crc32(piece, crc[0])

        _dump(state, check, _DEPTH)
        if crc[0] != self._crc:
            with open(self._paths[self._number & 1], "wb") as file:
                file.write(seal(b"N", str(self._number + 1).encode()) + ("%08xL" % crc[0]).encode())
                _dump(state, file.write, _DEPTH)
                file.write(b"\n")
            self._number, self._crc = self._number + 1, crc[0]
