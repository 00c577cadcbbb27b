"""A UART's receiving side: when its bytes come, and where some are missing.

MicroPython says nothing of lost bytes. They are lost when its buffer is full, and on an RP2040 when more than its FIFO
holds come during a write to flash. So both are taken for a loss.
"""

# mypy: disable-error-code="attr-defined"
import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# The default of 256 bytes lasts 22 ms at 115200 baud, less than a TLS handshake. The driver rounds this to 4 KiB.
RECEIVE_BUFFER = 4080
SMALL_BUFFER, SMALL_HEAP = 1008, 128 * 1024
CHUNK = 128
_FIFO = 32
_ESP32_SLACK = 256  # its driver moves whole FIFOs, and so stops before the buffer is full
_ERASE_MS = 150  # with a margin: 45 are typical
_PAUSE_TIMEOUT_MS = 600  # for a pause. A commit may need three
_SILENT_MS = 3000  # after which a line without a known period counts as idle
_PERIODS = 8  # for which a measured period is trusted


class Receiver:
    """Nothing but `read` and `drop_unreliable` allocates, since the file system calls the rest."""

    def __init__(self, uart: "Any", baud: int, size: int) -> None:
        self._uart, self.size = uart, size
        self._quiet_ms = max(4, 30_000 // baud)  # three characters
        self.waiting = 0  # bytes, at the last poll
        self._last_byte_at = self._burst_at = time.ticks_add(time.ticks_ms(), -_SILENT_MS)
        self._period = 0  # between the last two bursts that were seen to begin
        self._saw_burst_start = self._reply_due = False  # of the latest burst; after a request
        # Of the waiting bytes, those from `_intact` to `_unreliable` may have some missing between them.
        self._intact = self._unreliable = 0
        self.missed = False

    def poll_line(self, watching: bool = False) -> bool:
        """Whether the line is quiet. `watching` says that new bytes have only just come."""
        waiting, now = self._uart.any(), time.ticks_ms()
        quiet = time.ticks_diff(now, self._last_byte_at) >= self._quiet_ms
        if waiting > self.waiting:
            if time.ticks_diff(now, self._last_byte_at) > 5 * self._quiet_ms:
                self._note_burst(now, watching)
            self._last_byte_at, self._reply_due, quiet = now, False, False
        self.waiting = waiting
        if waiting == self.size or (waiting > self.size - _ESP32_SLACK and sys.platform == "esp32"):
            self._mark_loss(waiting, waiting + _ESP32_SLACK)
        return quiet

    def expect_reply(self) -> None:
        self._reply_due = True

    def read(self) -> bytes:
        """Up to the next loss."""
        count = min(CHUNK, self._intact) if self.missed else CHUNK
        data = (self._uart.read(count) if self.waiting and count else None) or b""
        self._taken(len(data))
        return data

    def is_at_loss(self) -> bool:
        return self.missed and not self._intact

    def drop_unreliable(self) -> bytes:
        """A chunk of what lies between losses. After the last, `missed` is false again."""
        data = (self._uart.read(min(CHUNK, self._unreliable)) if self._unreliable and self._uart.any() else None) or b""
        self._taken(len(data))
        if not data:
            self._unreliable, self.missed = 0, False
        return data

    def await_pause(self) -> None:
        """If a burst is under way or due, wait for its end."""
        quiet, began = self.poll_line(), time.ticks_ms()  # in this order: what it finds may have come long ago
        while self.waiting < self.size // 2 and not (quiet and self._is_clear(began)):
            if time.ticks_diff(time.ticks_ms(), began) > _PAUSE_TIMEOUT_MS:
                return
            time.sleep_ms(1)
            quiet = self.poll_line(True)

    def verify_fifo(self) -> None:
        """Call it after a write to flash, and `poll_line` before."""
        before = self.waiting
        self.poll_line()
        if self.waiting - before >= _FIFO:
            self._mark_loss(before + _FIFO, self.waiting)

    def _is_clear(self, since: int) -> bool:
        """A burst has just been seen to end, or none is due for a while."""
        if time.ticks_diff(self._last_byte_at, since) > 0:
            return True
        if self._reply_due:
            return False
        age = time.ticks_diff(time.ticks_ms(), self._burst_at)
        if 0 <= age < _PERIODS * self._period and (self._saw_burst_start or self._period < _SILENT_MS):
            return _ERASE_MS // 5 < age % self._period < self._period - _ERASE_MS
        return not 0 <= time.ticks_diff(since, self._last_byte_at) < _SILENT_MS

    def _note_burst(self, now: int, seen_to_begin: bool) -> None:
        if seen_to_begin:
            self._period = time.ticks_diff(now, self._burst_at) if self._saw_burst_start else self._period
            self._burst_at = now
        self._saw_burst_start = seen_to_begin

    def _mark_loss(self, start: int, end: int) -> None:
        self._intact = min(self._intact, start) if self.missed else start
        self._unreliable, self.missed = max(self._unreliable, end), True

    def _taken(self, count: int) -> None:
        self.waiting = max(0, self.waiting - count)
        self._intact, self._unreliable = max(0, self._intact - count), max(0, self._unreliable - count)
