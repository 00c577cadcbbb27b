"""Binary frames whose layout the config declares, from an instrument that talks or is asked."""

from gaugewatch.core.framer import Framer, MeasuringFramer
from gaugewatch.core.protocols.checksums import CRCS, SUMS, checksum_of
from gaugewatch.core.protocols.fields import FORMATS, from_hex, value_of
from gaugewatch.core.protocols.lines import is_name
from gaugewatch.core.records import Reading
from gaugewatch.core.stage import Protocol, one_of, within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MAX_FRAME = 500  # within what a reply may have
_ORDERS = ("big", "little")


class Field:
    """One value, `at` bytes from the frame's first. `when` maps other bytes' places to the values that they need."""

    def __init__(
        self, name: str, at: int, format: str = "uint16", order: str = "", when: "dict[str, int] | None" = None
    ) -> None:
        one_of("format", format, sorted(FORMATS))
        one_of("order", order or "big", _ORDERS)
        within("at", at, 0, MAX_FRAME - 1)
        if not is_name(name):
            raise ValueError("%r cannot name a channel" % name)
        if not all(key.isdigit() and 0 <= byte <= 255 for key, byte in (when or {}).items()):
            raise ValueError("when must be like { 1 = 0x51 }")
        self.name, self.order, self.end = name, order, at + FORMATS[format][0]
        self._at, self._format = at, format
        self._when = [(int(key), bytes([byte])) for key, byte in (when or {}).items()]

    def is_in(self, frame: bytes, trailer: int) -> bool:
        return self.end <= len(frame) - trailer and all([frame[at : at + 1] == byte for at, byte in self._when])

    def value(self, frame: bytes, order: str) -> float:
        return value_of(frame[self._at : self.end], self._format, (self.order or order) == "little")


class Binary(Protocol):
    """A frame is `start`, its content, a checksum and `end`. It has a fixed `size`, or states its length.

    After a damaged frame, the search for the next goes on from its second byte. Memory: one frame.
    Without a checksum, content that looks like `start` can pass for a frame.
    """

    PARTS = {"fields": Field}

    def __init__(
        self,
        fields: "list[dict[str, Any]]",
        start: str = "",
        end: str = "",
        size: int = 0,
        length_at: "int | None" = None,
        length_format: str = "uint8",
        length_adds: int = 0,
        order: str = "big",
        checksum: str = "none",
        checksum_from: int = 0,
        checksum_order: str = "",
        send: "str | list[str]" = "",
        every: float = 1.0,
        timeout: float = 1.0,
    ) -> None:
        one_of("order", order, _ORDERS)
        one_of("checksum_order", checksum_order or order, _ORDERS)
        one_of("checksum", checksum, ["none"] + sorted(SUMS) + sorted(CRCS))
        one_of("length_format", length_format, ("uint8", "uint16"))
        within("the number of fields", len(fields), 1, 128)
        within("size", size, 0, MAX_FRAME)
        within("length_at", length_at or 0, 0, MAX_FRAME - 2)
        within("checksum_from", checksum_from, 0, MAX_FRAME)
        self._fields = [Field(**field) for field in fields]
        self._start, self._end, self._size, self._order = from_hex(start), from_hex(end), size, order
        self._length = None if length_at is None else (length_at, length_at + FORMATS[length_format][0], length_adds)
        self._checksum, self._checksum_from = checksum, checksum_from
        self._checksum_size = 2 if checksum in CRCS else SUMS.get(checksum, 0)
        self._checksum_little = (checksum_order or ("little" if checksum == "crc16_modbus" else order)) == "little"
        self._trailer = self._checksum_size + len(self._end)
        self.names = tuple([field.name for field in self._fields])
        if len(set(self.names)) < len(self.names):
            raise ValueError("two fields have one name")
        if bool(size) == (length_at is not None):
            raise ValueError("give either size or length_at")
        if size and max([field.end for field in self._fields]) > size - self._trailer:
            raise ValueError("a field lies beyond the frame's content, which ends at byte %d" % (size - self._trailer))
        if not (self._start or send):
            raise ValueError("give start: without it, a frame cannot be found among the bytes")
        self._framer = self.framer(self.reject)
        self._layouts: dict[tuple[str, ...], tuple[str, ...]] = {}
        self._poller: Any = None
        if send:
            from gaugewatch.core.protocols.binary_polled import BinaryPoller

            requests = [from_hex(text) for text in ([send] if isinstance(send, str) else send)]
            self._poller = BinaryPoller(self, requests, every, timeout)
            self.polls, self.interval = True, self._poller.interval

    def framer(self, reject: "Any") -> Framer:
        return MeasuringFramer(reject, self._start, self._measure, MAX_FRAME)

    def values(self, frame: bytes) -> "list[tuple[str, float]]":
        return [(f.name, f.value(frame, self._order)) for f in self._fields if f.is_in(frame, self._trailer)]

    def reopened(self, baud: int) -> None:
        self._framer.clear()
        if self._poller:
            self._poller.reopened(baud)

    def poll(self, now: int) -> bytes:
        request = self._poller.poll(now) if self._poller else b""
        if self._poller:
            self.absorb(self._poller)
        return request

    def feed(self, data: bytes, now: int) -> "list[Reading]":
        if self._poller:
            return self._poller.feed(data, now)
        readings = []
        for frame in self._framer.feed(data):
            pairs = self.values(frame)
            names = tuple([name for name, _ in pairs])
            if len(self._layouts) > len(self.names):
                self._layouts.clear()
            if pairs:
                readings.append(Reading(self._layouts.setdefault(names, names), [value for _, value in pairs]))
            else:
                self.problem = "a sound frame that has none of the fields"
        return readings

    def _measure(self, buffer: bytes, at: int) -> int:
        size = self._size
        if self._length:
            first, last, adds = self._length
            if len(buffer) < at + last:
                return 0
            size = int(value_of(buffer[at + first : at + last], "uint", self._order == "little")) + adds
            if not last + self._trailer <= size <= MAX_FRAME:
                raise ValueError("a frame that states a length of %d bytes; check length_adds" % size)
        if len(buffer) < at + size:
            return 0
        frame, end = buffer[at : at + size], size - self._trailer
        if not frame.endswith(self._end):
            raise ValueError("a frame without its end; check its size")
        if self._checksum_size:
            stated = int(value_of(frame[end : end + self._checksum_size], "uint", self._checksum_little))
            found = checksum_of(self._checksum, frame[self._checksum_from : end])
            if stated != found:
                raise ValueError("a wrong checksum: the frame has %X, and its bytes give %X" % (stated, found))
        return size
