"""Wi-Fi, UDP queries and name look-ups that never wait. The firmware's own look-up can outlast the watchdog."""

import errno
import os
import socket
import struct

from gaugewatch.core.numeric.timestamps import SECOND

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Wifi:
    """Joins the network, and joins again whenever it is lost. With no name, it is someone else's job."""

    def __init__(self, name: "str | None", password: "str | None") -> None:
        self.problem = ""
        self._name, self._password = name, password
        self._join_at = 0
        self._station: Any = None
        if name:
            import network

            self._station = network.WLAN(network.STA_IF)

    def online(self, now: int) -> bool:
        station = self._station
        if station is None or station.isconnected():
            self.problem = ""
            return True
        if now >= self._join_at:
            if self._join_at:
                self.problem = "not connected to Wi-Fi %s (status %s)" % (self._name, station.status())
            self._join_at = now + 15 * SECOND
            try:
                station.active(True)
                station.disconnect()
                station.connect(self._name, self._password)
            except OSError as error:
                self.problem = "Wi-Fi %s: %s" % (self._name, error)
        return False

    def name_server(self) -> "str | None":
        return self._station.ifconfig()[3] if self._station else None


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


def _skip_name(reply: bytes, at: int) -> int:
    while 0 < reply[at] < 0xC0:
        at += reply[at] + 1
    return at + (2 if reply[at] else 1)


def _first_address(reply: bytes, request: bytes) -> str:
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


class Resolver:
    def __init__(self, wifi: Wifi, port: int = 53) -> None:
        self._wifi, self._port = wifi, port
        self._known = {"localhost": "127.0.0.1"}
        self._queries: dict[str, Query] = {}

    def address(self, host: str, port: int, now: int) -> "Any":
        """What `connect` takes; None while the answer is on its way."""
        server = self._wifi.name_server()
        if server and host not in self._known and not host.replace(".", "").isdigit() and not host.endswith(".local"):
            query = self._queries.pop(host, None)
            if query is None:
                name = b"".join([bytes([len(label)]) + label.encode() for label in host.strip(".").split(".")])
                request = os.urandom(2) + struct.pack("!HHHHH", 0x100, 1, 0, 0, 0) + name + b"\0\0\1\0\1"
                query = Query(socket.getaddrinfo(server, self._port)[0][-1], request, now)
            reply = query.reply(now)
            if reply is None:
                self._queries[host] = query
                return None
            self._known[host] = _first_address(reply, query.request)
        return socket.getaddrinfo(self._known.get(host, host), port, socket.AF_INET)[0][-1]

    def forget(self, host: str) -> None:
        if host != "localhost":
            self._known.pop(host, None)
