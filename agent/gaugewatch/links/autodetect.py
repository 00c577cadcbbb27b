"""Finds the baud rate, the parity and the protocol of an instrument that talks, for `probe` and for `run`."""

import time
from collections.abc import Callable
from typing import NamedTuple

import serial

from gaugewatch.core.protocols.auto import Auto
from gaugewatch.core.protocols.sniffing import NMEA
from gaugewatch.core.records import Reading
from gaugewatch.links.serial_port import read_some

# A fast rate comes first: it hears a slow sender as noise, while a slow one may not hear a fast sender at all.
BAUDS = (115200, 9600, 4800, 19200, 38400, 57600, 2400, 1200, 230400, 460800, 921600, 600, 300)
ENOUGH = 5
SEVEN_BITS = bytes(byte & 127 for byte in range(256))
_MAX_BYTES = 65536
_MIN_LISTEN_SECONDS = 0.25
_TEXT = bytes(range(32, 127)) + b"\t\r\n\x02\x03"


class Finding(NamedTuple):
    baud: int
    framing: str
    protocol: Auto
    readings: list[Reading]


def strip_parity(data: bytes) -> tuple[str, bytes]:
    """Seven bits and a parity bit look like eight bits, with the top one set so that the parity is always the same."""
    high, odd = sum(byte > 127 for byte in data), sum(byte.bit_count() % 2 for byte in data)
    if high > 0.1 * len(data) and min(odd, len(data) - odd) <= 0.05 * len(data):
        return "7O1" if odd * 2 > len(data) else "7E1", data.translate(SEVEN_BITS)
    return "8N1", data


def is_noise(data: bytes) -> bool:
    return len(strip_parity(data)[1].translate(None, _TEXT)) > max(1, 0.25 * len(data))


def _lines(text: bytes) -> list[bytes]:
    return [line for line in text.replace(b"\x03", b"\n").replace(b"><", b"\n").splitlines() if line.strip()]


def is_readable(data: bytes) -> bool:
    text = strip_parity(data)[1]
    return len(_lines(text)) > 1 and len(text) >= 8 and len(text.translate(None, _TEXT)) < len(text) / 20


def recognise(data: bytes, baud: int) -> Finding | None:
    """What `auto` makes of the bytes, if that is a good part of the lines."""
    framing, text = strip_parity(data)
    protocol = Auto()
    readings = protocol.feed(text, 0) + protocol.flush(0)
    lines = len(_lines(text)[-4 * ENOUGH :])
    # Many sentences give no reading until `fields` names one.
    fits = protocol.rejected <= text.count(b"$") if protocol.found == NMEA else len(readings) >= max(2, lines / 4)
    return Finding(baud, framing, protocol, readings) if fits else None


def listen(port: serial.Serial, seconds: float, stopping: Callable[[], bool] = bool) -> tuple[bytes, Finding | None]:
    """Until there are enough readings, or the bytes are plainly noise or no lines."""
    data, finding = b"", None
    end, decide_at = time.monotonic() + seconds, float("inf")
    while (now := time.monotonic()) < end and len(data) < _MAX_BYTES and not stopping():
        fresh = read_some(port, 0.05)
        data += fresh
        if fresh:
            decide_at = min(decide_at, time.monotonic() + _MIN_LISTEN_SECONDS)
            finding = recognise(data, port.baudrate)
        # Slower sentences and keys take a moment to show.
        if now > decide_at and (len(finding.readings) >= ENOUGH if finding else is_noise(data)):
            break
        if now > decide_at + 0.5 + 2000 / port.baudrate and len(_lines(data)) == 1 and data[-1] not in b"\r\n":
            break
    return data, finding
