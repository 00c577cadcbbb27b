"""The emulated board's USB port as a pty, for mpremote."""

import os
import select
import threading
from pathlib import Path
from typing import Self

from gaugewatch_hil.pico.board import Pico
from gaugewatch_hil.rig.wire import Wire

_STEP = 0.004  # seconds of the board's time


class Usb:
    """The board runs by itself meanwhile, and never faster than the clock by which mpremote waits."""

    def __init__(self, pico: Pico, path: Path) -> None:
        self._pico, self._wire = pico, Wire(path)
        self._stopping = False
        self._thread = threading.Thread(target=self._relay, daemon=True)

    def __enter__(self) -> Self:
        self._wire.plug()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping = True
        self._thread.join()
        self._wire.unplug()

    def _relay(self) -> None:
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
