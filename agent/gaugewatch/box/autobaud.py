"""Finds a port's baud rate and parity, where the config gives neither them nor a protocol."""

from collections.abc import Callable

import serial

from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.stage import Protocol
from gaugewatch.links import autodetect

_MIN_BYTES = 48  # bytes, at least, that are judged
_NOISE_BEFORE_SEARCH = 2 * SECOND  # of noise, which a board also makes for a moment as it boots
_MIN_LISTEN, _MAX_LISTEN = 1.0, 60.0  # seconds at each rate


class AutoBaud:
    """It searches as `probe` does, and is `done` once the port has given a reading."""

    def __init__(self, find: list[str], baud: int, protocol: Protocol) -> None:
        self.baud = baud
        self.done = not find
        self._find, self._protocol, self._given = find, protocol, baud
        self._seven_bits = False
        self._sample, self._since = b"", 0

    def process(self, port: serial.Serial, data: bytes, now: int, stopping: Callable[[], bool]) -> bytes:
        """The bytes for the protocol. When it has just found how to read them, they include the earlier ones."""
        if data and not self.done:
            self._since = self._since if self._sample else now
            self._sample = (self._sample + data)[-64 * _MIN_BYTES :]
            if len(self._sample) >= _MIN_BYTES:
                data = self._detect(port, now - self._since, stopping) or data
        return data.translate(autodetect.SEVEN_BITS) if self._seven_bits else data

    def _detect(self, port: serial.Serial, elapsed: int, stopping: Callable[[], bool]) -> bytes:
        sample, searched = self._sample, False
        if "baud" in self._find and elapsed > _NOISE_BEFORE_SEARCH and autodetect.is_noise(sample[-_MIN_BYTES:]):
            seconds = 4 * elapsed / SECOND * _MIN_BYTES / len(sample)
            sample = self._search(port, min(max(seconds, _MIN_LISTEN), _MAX_LISTEN), stopping)
            self._sample, searched = b"", True
        framing = autodetect.strip_parity(sample)[0] if sample and "format" in self._find else "8N1"
        if not (searched or (framing != "8N1" and not self._seven_bits)) or not autodetect.is_readable(sample):
            return b""
        self._seven_bits = framing != "8N1"
        self._protocol.reopened(self.baud)
        self._protocol.note(f"found {self.baud} baud, {framing}; put that in the config to spare the search")
        return sample

    def _search(self, port: serial.Serial, seconds: float, stopping: Callable[[], bool]) -> bytes:
        for baud in autodetect.BAUDS:
            port.baudrate = baud
            port.reset_input_buffer()
            data, found = autodetect.listen(port, seconds, stopping)
            if found:
                self.baud = baud
                return data
        self.baud = port.baudrate = self._given
        return b""
