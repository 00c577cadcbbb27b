"""The few packets of MQTT 5 and 3.1.1 that a publisher needs. Lengths count bytes, so text is encoded first."""

import struct

from gaugewatch.core.marks import seldom_run

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.messages.delivery import Capabilities

CONNACK, PUBLISH, PUBACK, SUBACK, DISCONNECT = 2, 3, 4, 9, 14
PING = b"\xc0\0"
KEEPALIVE, RECEIVE_MAXIMUM, LARGEST_PACKET = 0x13, 0x21, 0x27
HIGHEST_QOS, RETAIN_AVAILABLE = 0x24, 0x25
_REASONS = {
    4: "bad user name or password",
    5: "not authorized",
    0x86: "bad user name or password",
    0x87: "not authorized",
    0x8E: "session taken over",
    0x95: "packet too large",
    0x97: "quota exceeded",
    0x9A: "retain not supported",
    0x9B: "QoS not supported",
}
_NUMBER_SIZES = {0x11: 4, 0x13: 2, 0x21: 2, 0x22: 2, 0x24: 1, 0x25: 1, 0x27: 4, 0x28: 1, 0x29: 1, 0x2A: 1}


def reason(code: int) -> str:
    return _REASONS.get(code) or "reason %d" % code


def _field(data: bytes) -> bytes:
    return struct.pack("!H", len(data)) + data


def _packet(first: int, *parts: bytes) -> bytes:
    length, head = sum([len(part) for part in parts]), [first]
    while length > 127:
        head.append(length & 127 | 128)
        length >>= 7
    return b"".join((bytes(head + [length]),) + parts)


def connect(
    capabilities: "Capabilities", client: str, keepalive: int, will: "tuple[str, bytes]", login: "list[str]"
) -> bytes:
    """A clean session with a will. `login` is empty, a name, or a name and a password."""
    properties = b"\0" * capabilities.version5
    flags = 6 | capabilities.qos << 3 | capabilities.retain << 5 | (0, 0x80, 0xC0)[len(login)]
    head = b"\0\4MQTT" + struct.pack("!BBH", 4 + capabilities.version5, flags, keepalive) + properties
    fields = _field(will[0].encode()) + _field(will[1]) + b"".join([_field(text.encode()) for text in login])
    return _packet(0x10, head, _field(client.encode()), properties, fields)


def publish(version5: bool, name: str, payload: bytes, packet_id: int, retain: bool) -> bytes:
    """At QoS 1, or at QoS 0 with a packet id of 0."""
    numbered = struct.pack("!H", packet_id) if packet_id else b""
    return _packet(0x30 | len(numbered) | retain, _field(name.encode()), numbered, b"\0" * version5, payload)


def subscribe(version5: bool, topics: "list[str]") -> bytes:
    """At QoS 0."""
    return _packet(0x82, b"\0\1", b"\0" * version5, b"".join([_field(name.encode()) + b"\0" for name in topics]))


def _length(data: bytes, at: int) -> "tuple[int, int]":
    length = 0
    for shift in (0, 7, 14, 21):
        length |= (data[at] & 127) << shift
        at += 1
        if data[at - 1] < 128:
            break
    return length, at


def extent(data: bytes) -> "tuple[int, int]":
    """Where the first packet's body begins and ends; both 0 until its length has come."""
    try:
        length, start = _length(data, 1)
    except IndexError:
        return 0, 0
    return start, start + length


def message(version5: bool, publish: bytes) -> "tuple[bytes, bytes]":
    """The topic and the payload of a PUBLISH at QoS 0."""
    end = 2 + (publish[0] << 8 | publish[1])
    return publish[2:end], publish[sum(_length(publish, end)) if version5 else end :]


@seldom_run("connect")
def limits(connack: bytes) -> "dict[int, int]":
    """The numeric properties of a version 5 CONNACK."""
    found = {}
    at = _length(connack, 2)[1]
    while at < len(connack):
        name, at = connack[at], at + 1
        if name in _NUMBER_SIZES:
            found[name] = int.from_bytes(connack[at : at + _NUMBER_SIZES[name]], "big")
            at += _NUMBER_SIZES[name]
        else:
            for _ in range(2 if name == 0x26 else 1):  # text, or a pair of texts
                at += 2 + (connack[at] << 8 | connack[at + 1])
    return found
