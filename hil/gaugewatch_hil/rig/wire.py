"""The instrument's end of a serial line."""

import fcntl
import os
import select
import struct
import termios
import tty
from pathlib import Path
from typing import Self

from gaugewatch_hil.rig import wait_for


def over_the_wire(text: str, sent_at: int, read_at: int, framing: str = "8N1") -> bytes:
    """What an 8N1 receiver makes of it: it waits for a falling edge, then samples in the middle of its own bits."""
    levels = [1]
    for byte in text.encode():
        if framing != "8N1":
            byte |= (byte.bit_count() + (framing == "7O1")) % 2 << 7
        levels += [0, *(byte >> bit & 1 for bit in range(8)), 1]
    received, edge, bit_time = bytearray(), 1, sent_at / read_at
    while edge < len(levels):
        if levels[edge - 1] > levels[edge]:
            places = [int(edge + (bit + 0.5) * bit_time) for bit in range(10)]
            samples = [levels[place] if place < len(levels) else 1 for place in places]
            if not samples[0]:
                received.append(sum(level << bit for bit, level in enumerate(samples[1:9])))
                edge = places[-1]
        edge += 1
    return bytes(received)


class Wire:
    """A pty behind a symbolic link, so that it can be unplugged and come back under the same name."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.master = self._slave = -1

    def __enter__(self) -> Self:
        return self.plug()

    def __exit__(self, *_: object) -> None:
        self.unplug()

    def plug(self) -> Self:
        self.master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.expect_reader()
        self.path.symlink_to(os.ttyname(self._slave))
        return self

    def unplug(self) -> None:
        if self.master >= 0:
            self.path.unlink()
            os.close(self.master)
            os.close(self._slave)
            self.master = -1

    def expect_reader(self) -> None:
        """Leave a line end waiting. A reader flushes or takes it on opening, which is how `wait_for_reader` knows."""
        self.write(b"\n")
        wait_for(self.unread, "the line end to arrive")

    def wait_for_reader(self) -> None:
        wait_for(lambda: not self.unread(), f"a reader to take what is on {self.path}")

    def write(self, data: bytes) -> None:
        view = memoryview(data)
        while view:
            if not select.select([], [self.master], [], 60)[1]:
                raise TimeoutError(f"nobody reads {self.path}")
            view = view[os.write(self.master, view[:1024]) :]

    def unread(self) -> int:
        return struct.unpack("i", fcntl.ioctl(self._slave, termios.FIONREAD, b"\0" * 4))[0]
