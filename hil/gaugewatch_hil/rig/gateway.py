"""A relay that reads MQTT, and gives the broker behind it the limits of a cloud service."""

import socket
import time
from collections import deque

from gaugewatch_hil.rig.relay import Relay

_CONNACK, _PUBLISH = 2, 3
_PINGREQ = b"\xc0\0"
_SERVER_KEEP_ALIVE = b"\x13"


def _first_packet(data: bytes) -> bytes:
    length = 0
    for place, byte in enumerate(data[1:5]):
        length |= (byte & 127) << 7 * place
        if byte < 128:
            return data[: length + place + 2] if len(data) >= length + place + 2 else b""
    return b""


class Gateway(Relay):
    """It discards publishes beyond `limit` a second without a word, as AWS IoT Core does.

    With `keepalive`, it announces that to an MQTT 5 client, and hangs up on one that is silent for 1.5 times as long.
    """

    def __init__(self, target_port: int, limit: int = 1_000_000, keepalive: int = 0) -> None:
        super().__init__(target_port)
        self.limit, self._keepalive = limit, keepalive
        self.discarded = self.logins = self.pings = 0
        self._passed: deque[float] = deque()
        self._unread: dict[socket.socket, bytes] = {}
        self._heard_at: dict[socket.socket, float] = {}

    def _filter(self, source: socket.socket, data: bytes) -> bytes:
        now, from_client = time.monotonic(), source.getpeername() != self._target
        if from_client and self._keepalive and now - self._heard_at.get(source, now) > 1.5 * self._keepalive:
            source.shutdown(socket.SHUT_RDWR)
            return b""
        self._heard_at[source] = now
        data, out = self._unread.get(source, b"") + data, b""
        while packet := _first_packet(data):
            data = data[len(packet) :]
            out += self._from_client(packet, now) if from_client else self._from_broker(packet)
        self._unread[source] = data
        return out

    def _from_client(self, packet: bytes, now: float) -> bytes:
        if packet == _PINGREQ:
            self.pings += 1
        if packet[0] >> 4 == _PUBLISH:
            while self._passed and now - self._passed[0] > 1:
                self._passed.popleft()
            if len(self._passed) >= self.limit:
                self.discarded += 1
                return b""
            self._passed.append(now)
        return packet

    def _from_broker(self, packet: bytes) -> bytes:
        if packet[0] >> 4 != _CONNACK:
            return packet
        self.logins += 1
        properties = _SERVER_KEEP_ALIVE + self._keepalive.to_bytes(2)
        return b"\x20\x06\0\0\x03" + properties if self._keepalive else packet
