"""Opening and reading a serial port or pyserial URL without its pitfalls."""

import errno
import io
import select
import termios
import time
from collections.abc import Callable

import serial
from serial.rs485 import RS485Settings

# A lost port raises SerialException, a plain OSError or termios.error, depending on the call.
PORT_ERRORS = (OSError, termios.error, ValueError)


def open_port(path: str, baud: int, framing: str = "8N1") -> serial.Serial:
    bits, parity, stop = list(framing)
    path = "socket" + path[3:] if path.startswith("tcp://") else path
    port = serial.serial_for_url(path, baud, int(bits), parity, int(stop), do_not_open=True, timeout=0, exclusive=True)
    if not path.startswith("rfc2217:"):  # which refuses the setting
        port.write_timeout = 2
    port.open()
    return port


def sender(port: serial.Serial, direction: str | None) -> Callable[[bytes], object]:
    """What writes a request. With a `direction`, RTS has that level while it is on the wire, to drive RS-485."""
    if direction is None:
        return port.write
    sending = direction == "high"
    if isinstance(port, serial.Serial):
        try:  # a driver that can do it is never late
            port.rs485_mode = RS485Settings(rts_level_for_tx=sending, rts_level_for_rx=not sending)
            return port.write
        except ValueError:
            port.rs485_mode = None
    try:
        port.rts = not sending
    except OSError as error:
        raise OSError("it has no RTS line for `direction` to switch") from error
    character = (1 + port.bytesize + (port.parity != "N") + port.stopbits) / port.baudrate

    def send(request: bytes) -> None:
        port.rts = sending
        try:
            sent = time.monotonic() + len(request) * character
            port.write(request)
            port.flush()  # which, over USB, may return while bytes are still in the adapter
            time.sleep(max(sent - time.monotonic(), 0) + character)
        finally:
            port.rts = not sending

    return send


def read_some(port: serial.Serial, timeout: float) -> bytes:
    """Whatever has arrived, as soon as anything has."""
    try:
        descriptor = port.fileno()
    except io.UnsupportedOperation:
        if port.timeout != timeout:
            port.timeout = timeout
        return port.read(port.in_waiting or 1)
    return port.read(65536) if select.select([descriptor], [], [], timeout)[0] else b""


def explain(error: BaseException) -> str:
    causes = {
        errno.ENOENT: "no such device; is it plugged in?",
        errno.EACCES: "permission denied; is this user in the dialout group?",
        errno.EAGAIN: "in use by another program",
        errno.EBUSY: "in use by another program",
    }
    if "Connection refused" in str(error):
        return "the connection is refused; check the address and the port's number"
    if "returned no data" in str(error) or "Input/output error" in str(error):
        return "unplugged, or another program is reading it"
    return causes.get(getattr(error, "errno", None) or 0, str(error))
