"""What the guides need in place of hardware: an instrument on a pty, its recording, and a receiver of notifications."""

import contextlib
import fcntl
import os
import select
import struct
import termios
import time
import tty
from pathlib import Path
from typing import Any

from gaugewatch.errors import Failure, UsageError
from gaugewatch.output.wording import printable
from gaugewatch_hil.rig.inbox import Inbox
from gaugewatch_hil.rig.scenarios import Scenario

_FLUSH_WAIT = 3  # seconds: pyserial discards its input just after opening, but `cat` never does


def _say(*lines: str) -> None:
    print("\n".join(map(printable, lines)), flush=True)


class _Line:
    """A pty whose far end only the reader holds, so that we see the reader come and go."""

    def __init__(self, path: Path, stack: contextlib.ExitStack) -> None:
        if path.is_symlink() and not path.exists():  # left by a run that was killed
            path.unlink()
        self._master, slave = os.openpty()
        stack.callback(os.close, self._master)
        tty.setraw(slave)
        name = os.ttyname(slave)
        os.close(slave)
        os.set_blocking(self._master, False)
        fcntl.ioctl(self._master, termios.TIOCPKT, struct.pack("i", 1))  # a read then tells of the reader's flush
        try:
            path.symlink_to(name)
        except OSError as error:
            raise UsageError(f"--port: cannot create {path}: {error.strerror}") from error
        stack.callback(path.unlink, missing_ok=True)

    def _poll(self, events: int, seconds: float) -> int:
        poll = select.poll()
        poll.register(self._master, events)
        return sum(found for _, found in poll.poll(max(0, seconds) * 1000))

    def wait_for_reader(self) -> None:
        while (events := self._poll(select.POLLPRI, 0)) & select.POLLHUP:
            if events & select.POLLPRI:  # a flush by the reader that has left
                os.read(self._master, 1)
            time.sleep(0.02)
        if self._poll(select.POLLPRI, _FLUSH_WAIT) & select.POLLPRI:
            os.read(self._master, 1)

    def play(self, chunks: list[bytes], seconds: float) -> bool:
        """False if the reader has left before the end."""
        began = time.monotonic()
        for number, chunk in enumerate([b"\n", *chunks]):  # a reader distrusts what precedes its first line end
            if self._poll(0, began + seconds * number / len(chunks) - time.monotonic()):
                return False
            while chunk:
                if self._poll(select.POLLOUT, 1) & select.POLLHUP:
                    return False
                with contextlib.suppress(BlockingIOError):
                    chunk = chunk[os.write(self._master, chunk) :]
        return True


class _PrintingInbox(Inbox):
    def receive(self, message: dict[str, Any]) -> None:
        _say("", f"Notification: {message.get('title')}", *str(message.get("message")).splitlines())


def save(scenario: Scenario, path: Path) -> None:
    try:
        with open(path, "xb") as file:
            file.write(scenario.recording())
    except FileExistsError:
        if path.read_bytes() != scenario.recording():  # it may be somebody's real recording
            raise UsageError(f"--save: {path} exists and holds something else; choose another name") from None
    _say(f"The recording is in {path}.")


def serve(scenario: Scenario, path: Path, seconds: float, inbox: int | None) -> None:
    """Until Ctrl-C. Like a board that resets when its port is opened, it starts anew for each reader, until one has
    stayed to the end. After that it is silent, since the agent reopens a silent port."""
    with contextlib.ExitStack() as stack, contextlib.suppress(KeyboardInterrupt):
        line = _Line(path, stack)
        if inbox is not None:
            try:
                receiver = stack.enter_context(_PrintingInbox(port=inbox))
            except (OSError, OverflowError) as error:
                raise Failure(f"--inbox: cannot listen on port {inbox}: {error}") from error
            _say(f"Notifications to json://{receiver.place} will print here.")
        _say(f"The instrument is at {path}. It starts when a program opens that port. Ctrl-C ends it.")
        while True:
            line.wait_for_reader()
            if line.play(scenario.chunks, seconds):
                break
            _say("The port was closed. The instrument will start again from its first reading.")
        _say("The instrument has sent its last reading.")
        while True:
            time.sleep(0.2)  # a signal that another thread has taken does not end a sleep
