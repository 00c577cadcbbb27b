"""Lines on flash that show damage: a CRC-32 in hex, a letter for the type, and a body without line ends."""

import json
import os
from binascii import crc32

from gaugewatch_board.pages import open_file

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from gaugewatch.core.checkpoint import LearnedState

_CHUNK = 512
_PREFIX = 9  # a line's CRC and type


def with_crc(kind: bytes, body: bytes) -> bytes:
    return b"".join((("%08x" % crc32(body, crc32(kind))).encode(), kind, body, b"\n"))


def check_crc(line: bytes) -> "tuple[bytes, bytes]":
    """The type and the body; both empty if the line is cut or damaged."""
    kind, body = line[8:9], line[9:-1]
    intact = line[-1:] == b"\n" and line[:8] == ("%08x" % crc32(body, crc32(kind))).encode()
    return (kind, body) if intact else (b"", b"")


def _is_nested(value: "Any") -> bool:
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, (list, tuple)) else ()
    return any([callable(part) or isinstance(part, (dict, list, tuple)) for part in parts])


def _pieces(state: "Any") -> "Iterator[bytes]":
    """JSON in pieces, since a heap that has been in use has no room for the whole of it in one place.

    A function stands for the dict that it returns, or gives its pieces itself. The stack is small, so nothing recurses.
    """
    opened: list[Any] = [(iter((state,)), None, "")]  # what is left of each container, itself if a dict, and its end
    text = comma = ""
    while opened:
        items, keyed, end = opened[-1]
        for item in items:
            value = keyed[item] if keyed else item
            text += comma + (json.dumps(item) + ": " if keyed else "")
            if _is_nested(value):
                keyed = value if isinstance(value, dict) else None
                opened.append((iter(value), keyed, "}" if keyed else "]"))
                text, comma = text + ("{" if keyed else "["), ""
                break
            yield text.encode()
            made = value() if callable(value) else value
            yield from made if callable(value) and not isinstance(made, dict) else (json.dumps(made).encode(),)
            text, comma = "", ", "
        else:
            opened.pop()
            text, comma = text + end, ", "
    yield text.encode()


def in_chunks(state: "Any") -> "list[bytes]":
    """As JSON, in parts that are small enough to find room."""
    chunks = [b""]
    for piece in _pieces(state):
        if len(chunks[-1]) > _CHUNK // 2:
            chunks.append(b"")
        chunks[-1] += piece
    return chunks


def chunks_with_crc(kind: bytes, chunks: "list[bytes]") -> "list[bytes]":
    crc = crc32(kind)
    for chunk in chunks:
        crc = crc32(chunk, crc)
    return [("%08x" % crc).encode() + kind] + chunks + [b"\n"]


def lines_of_kind(file: "Any", kind: bytes) -> "Iterator[bytes]":
    """Their bodies. Other lines may be too long for the heap, and are passed over in chunks."""
    while line := file.readline(_CHUNK):
        if line[_PREFIX - 1 : _PREFIX] == kind:
            body = check_crc(line if line[-1:] == b"\n" else line + file.readline())[1]
            if body:
                yield body
        else:
            while line and line[-1:] != b"\n":
                line = file.readline(_CHUNK)


def make_folder(path: str) -> None:
    try:
        os.mkdir(path)
    except OSError:
        os.stat(path)


def _check(path: str) -> "tuple[int, int]":
    """A checkpoint's number and CRC; both 0 unless it is whole."""
    try:
        with open_file(path, "rb") as file:
            number, prefix = check_crc(file.readline(_CHUNK))[1], file.read(_PREFIX)
            crc, last = crc32(b"L"), b""
            while chunk := file.read(_CHUNK):
                crc, last = crc32(chunk[:-1], crc32(last, crc)), chunk[-1:]
    except OSError:
        return 0, 0
    return (int(number.decode()), crc) if number and last == b"\n" and prefix == ("%08xL" % crc).encode() else (0, 0)


class Checkpoint:
    """Learned state in two files, written in turn, so that a cut during a write leaves the older one."""

    def __init__(self, folder: str) -> None:
        self._paths = [folder + "/learned0", folder + "/learned1"]
        self._number = self._crc = 0

    def load(self) -> "LearnedState | None":
        newest = None
        for path in self._paths:
            number, crc = _check(path)
            if number > self._number:
                self._number, self._crc, newest = number, crc, path
        if newest is None:
            return None
        with open_file(newest, "rb") as file:
            file.readline()
            file.read(_PREFIX)
            return json.load(file)

    def save(self, state: "LearnedState") -> "Iterator[None]":
        """In short steps, between which the state must not change."""
        crc = crc32(b"L")
        for piece in _pieces(state):
            crc = crc32(piece, crc)
            yield
        if crc != self._crc:
            with open_file(self._paths[self._number & 1], "wb") as file:
                file.write(with_crc(b"N", str(self._number + 1).encode()) + ("%08xL" % crc).encode())
                for piece in _pieces(state):
                    file.write(piece)
                    yield
                file.write(b"\n")
            self._number, self._crc = self._number + 1, crc
