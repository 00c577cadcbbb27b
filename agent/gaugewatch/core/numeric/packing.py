"""Columns of numbers as text, for checkpoints: a quarter of the size of JSON numbers, and NaN survives."""

import json
from array import array
from binascii import a2b_base64, b2a_base64

from gaugewatch.core.numeric.ring import vector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator, Sequence

    Packed = tuple[float, str]

_CHUNK_FLOATS = 48  # floats. Their bytes are a multiple of three, so the pieces of base64 join


def pack(values: "Iterable[float]") -> "Packed":
    """One of the values, and each value's distance from it as a 32-bit float."""
    column = list(values)
    origin = _origin(column)
    return origin, b"".join(_offsets(column, origin)).decode()


def pack_in_pieces(values: "Sequence[float]") -> "Callable[[], Iterator[bytes]]":
    """A board has this in the place of `pack`, for lack of heap. Its storage calls the result, and gets the JSON."""
    return lambda: _as_json(values)


def unpack(packed: "Packed") -> "list[float]":
    return vector([packed[0] + distance for distance in array("f", a2b_base64(packed[1].encode()))])


def _as_json(values: "Sequence[float]") -> "Iterator[bytes]":
    origin = _origin(values)
    yield ('[%s, "' % json.dumps(origin)).encode()
    yield from _offsets(values, origin)
    yield b'"]'


def _origin(values: "Sequence[float]") -> float:
    """The last one that is a number."""
    last = len(values) - 1
    while last >= 0 and values[last] != values[last]:
        last -= 1
    return values[last] if last >= 0 else 0.0


def _offsets(values: "Sequence[float]", origin: float) -> "Iterator[bytes]":
    """By index, since iterating over a ring copies it."""
    for first in range(0, len(values), _CHUNK_FLOATS):
        piece = array("f")
        for index in range(first, min(first + _CHUNK_FLOATS, len(values))):
            piece.append(values[index] - origin)
        yield b2a_base64(bytes(piece))[:-1]
