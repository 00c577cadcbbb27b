"""One instrument on one `machine.UART`."""

import time

import machine

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.protocols.instrument import Instrument
from gaugewatch_board.receiver import CHUNK, RECEIVE_BUFFER, SMALL_BUFFER, SMALL_HEAP, Receiver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.records import Reading
    from gaugewatch.core.settings import PortSettings

_OVERLOAD_STANDS = 600 * SECOND


class Port(Instrument):
    """`step` fills `readings`, which came at the time `stepped`. The loop takes them, and `missed`, before the next."""

    def __init__(self, options: "PortSettings", now: int, heap: int) -> None:
        super().__init__(options, "UART %d" % options["uart"], now)
        self._buffer = SMALL_BUFFER if heap < SMALL_HEAP else RECEIVE_BUFFER
        self.receiver: Receiver | None = None
        self.readings: list[Reading] = []
        self.missed = False  # whether lines were lost
        self.stepped = self._caught_up_to = self._lost_at = self._open_at = now
        self._more_waiting = False  # whether more bytes waited than the last step took
        self.uart: Any = None
        self._driver: Any = None  # the pin that switches an RS-485 driver
        self._sending = options.get("direction") != "low"

    def is_ready(self, watching: bool = False) -> bool:
        """A step costs as much for one byte as for a line, so it waits for a pause."""
        if self.readings or self._more_waiting or not self.receiver:
            return bool(self.readings) or self._more_waiting
        try:
            return (1 if self.receiver.poll_line(watching) or self.protocol.polls else CHUNK) <= self.receiver.waiting
        except OSError:
            return True

    def is_quiet(self) -> bool:
        return not self.receiver or self.receiver.poll_line()

    def is_behind(self) -> bool:
        return bool(self.receiver and self.uart.any() > self._buffer // 4)

    def step(self, now: int) -> None:
        self.stepped, self._more_waiting = now, False
        try:
            receiver = self.receiver or (now >= self._open_at and self._open(now))
            if receiver:
                self._receive(receiver, now)
        except MemoryError:  # a line of a new kind may need code that is not loaded yet
            self.missed = True
            self.protocol.reopened(self._options["baud"])
            self.protocol.reject("too little heap to read such a line")
        except (OSError, ValueError) as error:  # ValueError: no such UART or pin
            self.health.failed(str(error))
            if self.uart:
                self.uart.deinit()
            self.uart, self.receiver, self._open_at = None, None, now + SECOND

    def check_health(self, now: int) -> None:
        if self.receiver and self.health.overdue(now) and self.health.state == "garbled":
            self.protocol.reopened(self._options["baud"])  # the UART itself has nothing that reopening would mend
        if self.receiver and self.receiver.missed:  # a slow board may take long to reach the loss
            self._report_overload(now)
        elif self.health.overruns and now - self._lost_at > _OVERLOAD_STANDS:
            self.protocol.remark("overload", "")

    def _report_overload(self, now: int) -> None:
        self._lost_at = now
        self.protocol.remark("overload", "overload: bytes came faster than the board took them, and some are lost")

    def _receive(self, receiver: Receiver, now: int) -> None:
        receiver.poll_line()
        if receiver.is_at_loss():
            self._skip_loss(receiver, now)
            return
        data = receiver.read()
        self._more_waiting = len(data) == CHUNK or receiver.missed
        self.readings = self.protocol.feed(data, now)
        if data or self.readings:
            self.health.heard(now, data, self.readings)
        if data and now - self._caught_up_to > SECOND:
            self._backdate(len(data), receiver.waiting, now)
        else:
            self._caught_up_to = now
        request = self.protocol.poll(now)
        if request:
            self._send(request)
            receiver.expect_reply()

    @seldom_run("errors")
    def _backdate(self, taken: int, left: int, now: int) -> None:
        """Bytes that have piled up are taken to have come evenly. Or the board's own pause would be a `gap`."""
        start = self._caught_up_to
        self._caught_up_to += (now - start) * taken // (taken + left)
        for count, reading in enumerate(self.readings, 1):
            reading.age += now - start - (self._caught_up_to - start) * count // len(self.readings)

    @seldom_run("errors")
    def _skip_loss(self, receiver: Receiver, now: int) -> None:
        """The lines on both sides of it are torn, and must not be joined."""
        self.missed = True
        self.health.overruns += 1
        while receiver.missed:
            self.protocol.rejected += receiver.drop_unreliable().count(b"\n")
            receiver.poll_line()
        self.protocol.reopened(self._options["baud"])
        self._report_overload(now)

    def _send(self, request: bytes) -> None:
        if self._driver:
            self._driver.value(self._sending)
        self.uart.write(request)
        if self._driver:
            self.uart.flush()  # on some boards it returns while the last character is still going out
            time.sleep_us(12 * SECOND // self._options["baud"])  # type: ignore[attr-defined]
            self._driver.value(not self._sending)

    @seldom_run("start")
    def _open(self, now: int) -> Receiver:
        options = self._options
        bits, parity, stop = list(options["format"])
        extra = {key: machine.Pin(options[key]) for key in ("tx", "rx") if options[key] is not None}
        extra.update({"bits": int(bits), "parity": {"N": None, "E": 0, "O": 1}[parity], "stop": int(stop)})
        self.uart = machine.UART(options["uart"], options["baud"], rxbuf=self._buffer, timeout=0, **extra)
        if "direction_pin" in options:
            self._driver = machine.Pin(options["direction_pin"], machine.Pin.OUT, value=not self._sending)
        self.protocol.reopened(options["baud"])
        self.health.opened(now)
        self.receiver, self._caught_up_to = Receiver(self.uart, options["baud"], self._buffer), now
        return self.receiver
