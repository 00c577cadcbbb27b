"""`numeric.packing` for a board, whose heap has no room for a checkpoint's columns as text."""

import json
from array import array
from binascii import b2a_base64

from gaugewatch.core.numeric.packing import origin_of, unpack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator

__all__ = ["pack", "unpack"]

_AT_A_TIME = 48  # floats. Their bytes are a multiple of three, so the pieces of base64 join


def pack(values: "Iterable[float]") -> "Callable[[], Iterator[bytes]]":
    """The checkpoint calls it as it writes, and gets the JSON in pieces."""
    return lambda: _pieces(values)


def _pieces(values: "Iterable[float]") -> "Iterator[bytes]":
    origin, distances = origin_of(values), array("f")
    yield ('[%s, "' % json.dumps(origin)).encode()
    for value in values:
        distances.append(value - origin)
        if len(distances) == _AT_A_TIME:
            yield b2a_base64(bytes(distances))[:-1]
            distances = array("f")
    yield b2a_base64(bytes(distances))[:-1] + b'"]'
