"""A Modbus master, RTU or TCP, that reads holding and input registers."""

import struct

from gaugewatch.core.protocols.checksums import crc16
from gaugewatch.core.protocols.fields import FORMATS, value_of
from gaugewatch.core.protocols.polled import Polled
from gaugewatch.core.stage import one_of, within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from gaugewatch.core.protocols.polled import Steps

MAX_READ = 125
_FUNCTIONS = {"holding": 3, "input": 4}
_FORMATS = ("float32", "float64", "int16", "int32", "int64", "uint16", "uint32", "uint64")
# Whether the words come least significant first, and whether each word's bytes do.
_ORDERS = {"ABCD": (0, 0), "CDAB": (1, 0), "BADC": (0, 1), "DCBA": (1, 1)}
# For 64 bits, "CDAB" reverses all four words, and so is the same as "GHEFCDAB".
_ORDERS.update({"ABCDEFGH": (0, 0), "GHEFCDAB": (1, 0), "BADCFEHG": (0, 1), "HGFEDCBA": (1, 1)})
_EXCEPTIONS = {
    1: "illegal function; try the other `table`",
    2: "illegal address; a manual's 40001 or 30001 is address 0",
    3: "illegal value",
    4: "device failure",
    6: "device busy",
    10: "the gateway has no path to that unit",
    11: "the unit does not answer the gateway",
}


class Register:
    """One value. `order` gives its bytes as they arrive, with A the most significant."""

    def __init__(
        self,
        name: str,
        address: int,
        unit: int = 1,
        table: str = "holding",
        format: str = "uint16",
        order: str = "ABCD",
    ) -> None:
        one_of("table", table, sorted(_FUNCTIONS))
        one_of("format", format, _FORMATS)
        one_of("order", order, sorted(_ORDERS))
        within("unit", unit, 0, 255)
        self._format, words = format, FORMATS[format][0] // 2
        within("address", address, 0, 65536 - words)
        self.name, self.source = name, (unit, _FUNCTIONS[table])
        self.start, self.end = address, address + words
        backwards, swapped = _ORDERS[order]
        self._places = [2 * (words - 1 - i // 2 if backwards else i // 2) + (i % 2 ^ swapped) for i in range(2 * words)]

    def value(self, data: bytes, start: int) -> float:
        at = 2 * (self.start - start)
        return value_of(bytes([data[at + place] for place in self._places]), self._format)


class _Read:
    """One request, for registers that lie next to each other."""

    def __init__(self, registers: "list[Register]") -> None:
        self.registers, self.start = registers, registers[0].start
        unit, function = registers[0].source
        count = max(register.end for register in registers) - self.start
        body = struct.pack(">BBHH", unit, function, self.start, count)
        self.request = body + struct.pack("<H", crc16(body, 0xFFFF))
        self.head, self.size = bytes([unit, function, 2 * count]), 5 + 2 * count
        self._exception_head = bytes([unit, function | 0x80])

    def reply(self, received: bytes) -> "bytes | None":
        """The frame, found by its start, length and CRC: over USB, silence does not delimit frames."""
        for at in range(len(received)):
            if self.request.startswith(received[at : at + 8]):
                continue  # the adapter's echo, or its beginning
            size = (
                self.size if received[at : at + 3] == self.head else 5 * (received[at : at + 2] == self._exception_head)
            )
            if at + size > len(received):
                break
            if size and not crc16(received[at : at + size], 0xFFFF):
                return received[at : at + size]
        return None

    def over_tcp(self, transaction: int) -> "tuple[bytes, Callable[[bytes], bytes | None]]":
        """The request, and what finds its reply. That has the transaction's number, so a late one fits no other."""
        number = struct.pack(">HH", transaction, 0)
        heads = [(struct.pack(">H", self.size - 2), self.head[1:]), (b"\0\3", self._exception_head[1:])]

        def reply(received: bytes) -> "bytes | None":
            for at in range(len(received) - 8):
                for length, head in heads:  # not the unit, which some servers do not repeat
                    end = at + 6 + length[1]
                    if received[at : at + 6] == number + length and received[at + 7 : end].startswith(head):
                        return received[at + 6 : end] if end <= len(received) else None
            return None

        return number + b"\0\6" + self.request[:6], reply


def _grouped(registers: "list[Register]") -> "list[_Read]":
    """No request spans a hole, since many devices refuse addresses that they do not have."""
    groups: list[list[Register]] = []
    end = 0
    for register in sorted(registers, key=lambda each: (each.source, each.start, each.end, each.name)):
        first = groups[-1][0] if groups else None
        if (
            first
            and first.source == register.source
            and register.start <= end
            and register.end - first.start <= MAX_READ
        ):
            groups[-1].append(register)
            end = max(end, register.end)
        else:
            groups.append([register])
            end = register.end
    return [_Read(group) for group in groups]


class Modbus(Polled):
    """Functions 3 and 4, on any number of units. A group that a device refuses is halved until the rest is read."""

    PARTS = {"registers": Register}

    def __init__(
        self,
        registers: "list[dict[str, Any]]",
        every: float = 1.0,
        timeout: float = 1.0,
        pause: float = 0.0,
        framing: str = "rtu",
    ) -> None:
        one_of("framing", framing, ("rtu", "tcp"))
        parts = [Register(**register) for register in registers]
        if framing == "rtu" and not all([part.source[0] for part in parts]):
            raise ValueError("unit must be from 1 to 255 on a serial line, where 0 is never answered")
        super().__init__([part.name for part in parts], every, timeout, pause)
        self._reads = _grouped(parts)
        self._tcp, self._transaction = framing == "tcp", 0
        self.requests = len(self._reads)
        self.interval += (4 * self.timeout + self.reply_pause) * len(self._reads)

    def cycle(self, values: "dict[str, float]") -> "Steps":
        reads, index = self._reads, 0
        while index < len(reads):
            read = reads[index]
            self._transaction = self._transaction % 0xFFFF + 1
            request, reply = read.over_tcp(self._transaction) if self._tcp else (read.request, read.reply)
            reply_kind = read.head if not self._tcp and sum(other.head == read.head for other in reads) > 1 else None
            frame = yield from self.ask(request, reply, read.size, reply_kind, read.request)
            place = "unit %d, address %d: " % (read.head[0], read.start)
            if frame is None:
                self.reject(place + self.why_unanswered(request, reply))
            elif frame[1] < 0x80:
                for register in read.registers:
                    values[register.name] = register.value(frame[3:], read.start)
            elif frame[2] in (2, 3) and len(read.registers) > 1:
                half = len(read.registers) // 2
                reads[index : index + 1] = [_Read(read.registers[:half]), _Read(read.registers[half:])]
                continue
            else:
                self.reject(place + "exception %d, %s" % (frame[2], _EXCEPTIONS.get(frame[2], "see the manual")))
            index += 1
