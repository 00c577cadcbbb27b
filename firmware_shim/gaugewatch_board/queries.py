"""Name and time queries over UDP that never wait."""

import errno
import os
import socket
import struct

from gaugewatch.core.numeric.timestamps import SECOND

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Query:
    """One datagram out and one back."""

    def __init__(self, address: "Any", request: bytes, now: int) -> None:
        self.request, self.sent = request, now
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.setblocking(False)
            self._socket.sendto(request, address)
        except OSError:
            self._socket.close()
            raise

    def reply(self, now: int) -> "bytes | None":
        """None while it may still come, and OSError once it is overdue."""
        try:
            data = self._socket.recv(512)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.ETIMEDOUT) and now - self.sent < 4 * SECOND:
                return None
            self._socket.close()
            raise OSError("no answer to a name or time query")
        self._socket.close()
        return data


def name_query(server: "Any", host: str, now: int) -> Query:
    name = b"".join([bytes([len(label)]) + label.encode() for label in host.strip(".").split(".")])
    return Query(server, os.urandom(2) + struct.pack("!HHHHH", 0x100, 1, 0, 0, 0) + name + b"\0\0\1\0\1", now)


def _skip_name(reply: bytes, at: int) -> int:
    while 0 < reply[at] < 0xC0:
        at += reply[at] + 1
    return at + (2 if reply[at] else 1)


def first_address(reply: bytes, request: bytes) -> str:
    """RFC 1035, 4.1: the first A record, past any aliases."""
    at = len(request)
    try:
        while reply[:2] == request[:2]:
            at = _skip_name(reply, at) + 10
            if reply[at - 10 : at - 6] == b"\0\1\0\1":
                return ".".join([str(reply[at + i]) for i in range(4)])
            at += reply[at - 2] << 8 | reply[at - 1]
    except IndexError:
        pass
    raise OSError("the name is not known")
