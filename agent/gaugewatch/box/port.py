"""One thread for each port: it reads, decodes and reopens, so that a hung port holds up nothing else."""

import contextlib
import queue
import threading
import time
from typing import TYPE_CHECKING

import serial

from gaugewatch.box.autobaud import AutoBaud
from gaugewatch.box.clock import steady, wall
from gaugewatch.core.protocols.instrument import Instrument
from gaugewatch.core.records import Reading
from gaugewatch.links.serial_port import PORT_ERRORS, explain, open_port, read_some, sender

if TYPE_CHECKING:
    from gaugewatch.core.protocols.instrument import PortState
    from gaugewatch.core.settings import PortSettings

# Several seconds of a saturated line, to ride out a slow write to the card.
MAX_QUEUED_VALUES = 60_000
_RETRY_SECONDS = 0.25
# Each waking costs as much as several readings. So bytes are left to gather, and for longer when so many lines come
# at once: that keeps a flag within 50 ms of its last byte.
_GATHER_SECONDS, _GATHER_WHEN_BUSY, _BUSY_READINGS = 0.006, 0.02, 3
_BACKLOG_BYTES = 3072  # bytes in one read, of the 4,096 that a terminal hands over at most
_NEED_REOPENING = ("path", "baud", "format", "direction", "date_order", "time_format")

Batch = tuple["Port", list[Reading], int, int]


def count_values(readings: list[Reading]) -> int:
    return sum(len(reading.values) + 4 for reading in readings)


class Port(Instrument, threading.Thread):
    def __init__(self, options: "PortSettings", batches: "queue.SimpleQueue[Batch | None]") -> None:
        threading.Thread.__init__(self, daemon=True)
        self.path = str(options["path"])
        Instrument.__init__(self, options, self.path, steady())
        self._autobaud = AutoBaud(options.get("find", []), options["baud"], self.protocol)
        self.stopping = threading.Event()
        self.taken = 0  # values; only the main thread writes it
        self.overruns = 0
        self._queued = 0
        self._columns: tuple[str, ...] = ()
        self._batches = batches
        self._decoding = threading.Lock()

    def caught_up(self) -> bool:
        return self.taken == self._queued

    def can_reuse_for(self, options: "PortSettings") -> bool:
        """Whether `adopt` is enough. To name `ch1` in a config is to ask for numbers, which it may have anyway."""
        ours, theirs = dict(self._options["protocol"]), dict(options["protocol"])
        if self._columns and all(name[:2] == "ch" and name[2:].isdigit() for name in self._columns):
            ours["numbered"] = theirs["numbered"] = True
        return ours == theirs and all(self._options.get(key) == options.get(key) for key in _NEED_REOPENING)

    def state(self) -> "PortState":
        with self._decoding:
            return super().state()

    def run(self) -> None:
        while not self.stopping.is_set():
            try:
                # Closed at the first error: an open handle keeps the name taken when the adapter comes back.
                with contextlib.closing(open_port(self.path, self._autobaud.baud, self._options["format"])) as port:
                    self._read_until_overdue(port)
            except PORT_ERRORS as error:
                self.health.failed(explain(error))
                self.stopping.wait(_RETRY_SECONDS)
        with self._decoding:
            readings = self.protocol.flush(steady())
        if readings:
            self._enqueue(readings, steady())

    def _read_until_overdue(self, port: serial.Serial) -> None:
        protocol, health = self.protocol, self.health
        send = sender(port, self._options.get("direction"))
        data = read_some(port, 0.1) if health.state == "silent" else b""
        # A line that was silent before and after the reopening has had no frame cut, so its next one is kept.
        if data or health.state != "silent":
            with self._decoding:
                protocol.reopened(self._autobaud.baud)
        health.opened(steady())
        while True:
            data = self._autobaud.process(port, data, steady(), self.stopping.is_set)
            now = steady()
            with self._decoding:
                readings = protocol.feed(data, now)
                request = protocol.poll(now)
            health.heard(now, data, readings)
            if readings:
                self._autobaud.done = True
                self._enqueue(readings, now)
            if request:
                send(request)
            if self.stopping.is_set() or health.overdue(now):
                return
            if 0 < len(data) < _BACKLOG_BYTES and not protocol.polls:
                time.sleep(_GATHER_WHEN_BUSY if len(readings) >= _BUSY_READINGS else _GATHER_SECONDS)
            data = read_some(port, 0.005 if protocol.polls else 0.5)

    def _enqueue(self, readings: list[Reading], now: int) -> None:
        self._columns = readings[-1].names
        self._queued += count_values(readings)
        self._batches.put((self, readings, now, wall()))
        if self._queued - self.taken > MAX_QUEUED_VALUES:
            self.overruns += 1
            while self._queued - self.taken > MAX_QUEUED_VALUES and not self.stopping.wait(0.005):
                pass
