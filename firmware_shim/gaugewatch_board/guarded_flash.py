"""The RP2040 takes no interrupts while it writes to flash. An erase lasts 45 ms, and a UART's FIFO far less."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch_board.uart import Port

_ERASE = 6


class GuardedFlash:
    """The block device under the file system. It erases while the lines pause, and checks them for overruns after."""

    def __init__(self, flash: "Any", ports: "list[Port]") -> None:
        self._flash, self._ports = flash, ports
        self.readblocks = flash.readblocks
        self.interrupted = False  # by Ctrl-C, which must not end a write in the middle

    def writeblocks(self, block: int, data: bytes, offset: int) -> "int | None":
        self._before_write(False)
        result = self._flash.writeblocks(block, data, offset)
        self._after_write()
        return result

    def ioctl(self, operation: int, argument: int) -> "int | None":
        if operation != _ERASE:
            return self._flash.ioctl(operation, argument)
        self._before_write(True)
        result = self._flash.ioctl(operation, argument)
        self._after_write()
        return result

    def _before_write(self, wait_for_pause: bool) -> None:
        try:
            for port in self._ports:
                if port.receiver and wait_for_pause:
                    port.receiver.await_pause()
            for port in self._ports:
                if port.receiver:
                    port.receiver.poll_line()
        except KeyboardInterrupt:
            self.interrupted = True

    def _after_write(self) -> None:
        try:
            for port in self._ports:
                if port.receiver:
                    port.receiver.verify_fifo()
        except KeyboardInterrupt:
            self.interrupted = True


def guard_flash(ports: "list[Port]") -> "GuardedFlash | None":
    """Mount the file system again, as the firmware's `_boot.py` does, but on the guard. None on other boards."""
    if sys.platform != "rp2":
        return None
    import rp2
    import vfs

    guard = GuardedFlash(rp2.Flash(), ports)
    try:
        system = vfs.VfsLfs2(guard, progsize=256)
    except OSError:  # firmware with another file system
        return None
    vfs.umount("/")
    vfs.mount(system, "/")
    return guard
