"""A board's USB port as a pty, for mpremote."""

import contextlib
import os
import select
import subprocess
import threading
import tty
from pathlib import Path
from typing import Self

from gaugewatch_hil.emulator import micropython
from gaugewatch_hil.emulator.pico import Pico
from gaugewatch_hil.rig.wire import Wire

_STEP = 0.004  # seconds of the emulated board's time


class _Usb:
    """Runs `_serve` in a thread, which must return once `_stopping` is set."""

    def __init__(self, path: Path) -> None:
        self._wire = Wire(path)
        self._stopping = False
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self) -> Self:
        self._wire.plug()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping = True
        self._thread.join()
        self._wire.unplug()

    def _serve(self) -> None:
        raise NotImplementedError


class PicoUsb(_Usb):
    """The emulated board runs by itself meanwhile, and never faster than the clock by which mpremote waits."""

    def __init__(self, pico: Pico, path: Path) -> None:
        super().__init__(path)
        self._pico = pico

    def _serve(self) -> None:
        pico, master = self._pico, self._wire.master
        shown, idle = len(pico.console), False
        while not self._stopping:
            if select.select([master], [], [], _STEP * idle)[0]:
                pico.type(os.read(master, 4096))
            busy = pico.busy
            pico.run(_STEP)
            idle = pico.busy - busy < _STEP / 2
            self._wire.write(pico.console[shown:])
            shown = len(pico.console)


class UnixUsb(_Usb):
    """The Unix MicroPython's REPL. A soft reset ends it, so it is started again, with the words that a board prints."""

    def __init__(self, path: Path, folder: Path, heap: str = "1M") -> None:
        super().__init__(path)
        self._folder, self._heap = folder, heap

    def _serve(self) -> None:
        rebooted = False
        while not self._stopping:
            master, slave = os.openpty()
            tty.setraw(slave)
            command = micropython.command("unix", self._heap) or ["micropython"]
            environment = os.environ | {"MICROPYPATH": f":{micropython.STAND_INS}"}
            child = subprocess.Popen(
                command, stdin=slave, stdout=slave, stderr=slave, cwd=self._folder, env=environment
            )
            os.close(slave)
            with contextlib.suppress(OSError):  # the interpreter has ended
                self._relay(master, rebooted)
            child.kill()
            child.wait()
            os.close(master)
            rebooted = True

    def _relay(self, master: int, rebooted: bool) -> None:
        banner = b""
        while not banner.endswith(b">>> "):
            banner += os.read(master, 1)
        if rebooted:
            self._wire.write(b"MPY: soft reboot\r\n")
            os.write(master, b"\x01")
        peers = {master: self._wire.master, self._wire.master: master}
        while not self._stopping:
            for source in select.select(list(peers), [], [], 0.05)[0]:
                os.write(peers[source], os.read(source, 256))
