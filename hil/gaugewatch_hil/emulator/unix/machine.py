"""`machine` for the Unix MicroPython: UART n is the pty at ./uartN, and pin n is grounded if ./pinN exists."""

import os
import select
import sys
import time

RESET_STATUS = 3


class UART:
    def __init__(self, number: int, baudrate: int, **options: object) -> None:
        self._file = open("uart%d" % number, "r+b")  # noqa: SIM115
        self._poller = select.poll()
        self._poller.register(self._file, select.POLLIN)

    def any(self) -> int:
        return len(self._poller.poll(0))

    def read(self, count: int) -> "bytes | None":
        data = b""
        while len(data) < count and self.any():
            byte = self._file.read(1)  # a longer read would wait
            if not byte:
                raise OSError("the pty has closed")
            data += byte
        return data or None

    def write(self, data: bytes) -> int:
        if Pin.outputs:
            print("machine: UART writes", len(data))
        return self._file.write(data)

    def flush(self) -> None:
        print("machine: UART flushed")

    def deinit(self) -> None:
        self._file.close()


class Pin:
    IN, PULL_UP, OUT = 0, 1, 2
    outputs = 0

    def __init__(self, number: int, *modes: int, value: "int | None" = None) -> None:
        self._number = number
        if Pin.OUT in modes:
            Pin.outputs += 1
        self.value(value)

    def value(self, level: "int | None" = None) -> int:
        if level is not None:
            print("machine: pin", self._number, "is", int(level))
        return int("pin%d" % self._number not in os.listdir())


class WDT:
    """It fires only at the next feed, which is enough to fail a test."""

    def __init__(self, timeout: int) -> None:
        self._timeout, self._fed = timeout, time.ticks_ms()  # type: ignore[attr-defined]

    def feed(self) -> None:
        fed, self._fed = self._fed, time.ticks_ms()  # type: ignore[attr-defined]
        if self._fed - fed > self._timeout:
            print("machine: the watchdog bit")
            reset()


class RTC:
    def datetime(self, fields: "tuple[int, ...]") -> None:
        print("machine: RTC set to", fields)


def reset() -> None:
    sys.exit(RESET_STATUS)
