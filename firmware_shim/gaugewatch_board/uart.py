"""One instrument on one `machine.UART`."""

import time

import machine

from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.protocols.instrument import Instrument

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.records import Reading
    from gaugewatch.core.settings import PortSettings

# The default of 256 bytes lasts 22 ms at 115200 baud, less than a write to flash or a TLS handshake.
RECEIVE_BUFFER = 4096


class Port(Instrument):
    def __init__(self, options: "PortSettings", now: int) -> None:
        super().__init__(options, "UART %d" % options["uart"], now)
        self.busy = False  # whether bytes were arriving at the last look
        self._uart: Any = None
        self._open_at = 0
        self._driver: Any = None  # the pin that switches an RS-485 driver
        self._sending = options.get("direction") != "low"

    def step(self, now: int) -> "list[Reading]":
        try:
            if self._uart is None and not self._open(now):
                return []
            data = (self._uart.read(128) if self._uart.any() else None) or b""
            self.busy = bool(data)
            readings = self.protocol.feed(data, now)
            self.health.heard(now, data, readings)
            if self.health.overdue(now) and self.health.state == "garbled":
                self.protocol.reopened(self._options["baud"])  # the UART itself has nothing that reopening would mend
            request = self.protocol.poll(now)
            if request:
                self._send(request)
            return readings
        except MemoryError:  # a line of a new kind may need code that is not loaded yet
            self.protocol.reopened(self._options["baud"])
            self.protocol.reject("too little heap to read such a line")
            return []
        except (OSError, ValueError) as error:  # ValueError: no such UART or pin
            self.health.failed(str(error))
            if self._uart:
                self._uart.deinit()
            self._uart, self._open_at, self.busy = None, now + SECOND, False
            return []

    def _send(self, request: bytes) -> None:
        if self._driver:
            self._driver.value(self._sending)
        self._uart.write(request)
        if self._driver:
            self._uart.flush()  # on some boards it returns while the last character is still going out
            time.sleep_us(12 * SECOND // self._options["baud"])  # type: ignore[attr-defined]
            self._driver.value(not self._sending)

    def _open(self, now: int) -> bool:
        if now < self._open_at:
            return False
        options = self._options
        bits, parity, stop = list(options["format"])
        extra = {key: machine.Pin(options[key]) for key in ("tx", "rx") if options[key] is not None}
        extra.update({"bits": int(bits), "parity": {"N": None, "E": 0, "O": 1}[parity], "stop": int(stop)})
        self._uart = machine.UART(options["uart"], options["baud"], rxbuf=RECEIVE_BUFFER, timeout=0, **extra)
        if "direction_pin" in options:
            self._driver = machine.Pin(options["direction_pin"], machine.Pin.OUT, value=not self._sending)
        self.protocol.reopened(options["baud"])
        self.health.opened(now)
        return True
