"""The emulated board, as tests and benchmarks drive it. Its time passes only while it is told to run."""

import json
import os
import select
import subprocess
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Self

from gaugewatch_hil.emulator import build, micropython

CYCLES_A_SECOND = 125_000_000
_FLASH_BYTES, _BLOCK, _BLOCKS = 2 << 20, 4096, 212
_FILES_AT = _FLASH_BYTES - _BLOCKS * _BLOCK
_ANSWER_TIMEOUT = 120  # seconds of this computer's time for one answer
# What a Pico W has of its own: a network, a clock that is set, and less heap than this firmware.
_BOOT = """
import cable, gc, machine, sys
class network:
    STA_IF = 0
    class WLAN:
        def __init__(self, interface): pass
        def isconnected(self): return True
        def ifconfig(self): return "127.0.0.2", "255.255.255.0", "127.0.0.1", "127.0.0.1"
sys.modules["network"] = network
cable.plug()
machine.RTC().datetime(%r)
gc.collect()
ballast = bytearray(max(0, gc.mem_free() - %d))
"""


def _file_system(image: bytes | None = None) -> Any:
    from littlefs import LittleFS

    system = LittleFS(block_size=_BLOCK, block_count=_BLOCKS, prog_size=256, mount=False)
    if image:
        system.context.buffer = bytearray(image)
    else:
        system.format()
    system.mount()
    return system


def _flash_image(files: dict[str, bytes]) -> bytes:
    system = _file_system()
    for name, content in files.items():
        if "/" in name:
            system.makedirs(name.rpartition("/")[0], exist_ok=True)
        with system.open(name, "wb") as file:
            file.write(content)
    return build.FIRMWARE.read_bytes().ljust(_FILES_AT, b"\xff") + system.context.buffer


class Pico:
    """Starts with `files` on its flash and `heap_kb` free. It can reach `port` on loopback and nothing else.

    With `plain`, rp2040js runs every instruction itself. `cache_misses` adds an estimate of those of the flash cache.
    """

    def __init__(
        self,
        folder: Path,
        files: dict[str, bytes],
        port: int = 0,
        baud: int = 115200,
        heap_kb: int = 192,
        plain: bool = False,
        cache_misses: bool = True,
    ) -> None:
        now = time.gmtime()
        boot = _BOOT % ((*now[:3], now.tm_wday, *now[3:6], 0), heap_kb * 1024)
        self._image = folder / "flash.bin"
        self._image.write_bytes(_flash_image({"boot.py": boot.encode()} | files))
        options = {"rom": str(build.BOOT_ROM), "flash": str(self._image), "port": port, "baud": baud, "plain": plain}
        command = [str(micropython.program("node")), str(build.EMULATOR)]
        command.append(json.dumps(options | {"cacheMisses": cache_misses}))
        self._child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.console = self.transmitted = b""  # what it has printed over USB, and sent on UART 1
        self._ask()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._child:
            self._child.kill()

    def run(self, seconds: float) -> None:
        end = self.now + seconds
        while self.now < end - 1e-6:
            self._ask(seconds=min(1, end - self.now))

    def run_until(self, condition: Callable[[], object], what: str, seconds: float = 120) -> None:
        end = self.now + seconds
        while not condition():
            if self.now > end:
                raise TimeoutError(f"the board ran {seconds} s without {what}:\n{self.log()[-3000:]}")
            self._ask(seconds=0.05)

    def send(self, chunks: Iterable[bytes], rate: float = 1e9) -> None:
        """Have the instrument send so many a second, from now on."""
        self._ask(send=[(self.now + number / rate, chunk.decode("latin1")) for number, chunk in enumerate(chunks)])

    def type(self, keys: bytes) -> None:
        self._ask(type=keys.decode("latin1"))

    def cut_power(self, at_write: int = 0) -> None:
        """Now, or part of the way through the nth erase or write from now. It comes back at once."""
        self._ask(cutAtWrite=at_write)

    def forget_steps(self) -> None:
        self._ask(forget=True)

    def log(self) -> str:
        return self.console.decode(errors="replace").replace("\r", "")

    def files(self) -> dict[str, bytes]:
        """What is on its flash now."""
        self._ask(save=str(self._image))
        system, found = _file_system(self._image.read_bytes()[_FILES_AT:]), {}
        for folder, _, names in system.walk("/"):
            for name in names:
                with system.open(path := os.path.join(folder, name), "rb") as file:
                    found[path.lstrip("/")] = file.read()
        return found

    def _ask(self, **request: object) -> None:
        assert self._child.stdin and self._child.stdout
        self._child.stdin.write(json.dumps(request).encode() + b"\n")
        self._child.stdin.flush()
        line = self._child.stdout.readline() if select.select([self._child.stdout], [], [], _ANSWER_TIMEOUT)[0] else b""
        if not line:
            self._child.kill()
            raise RuntimeError(f"the emulator has stopped:\n{self.log()[-3000:]}")
        answer = json.loads(line)
        self.console += answer["printed"].encode("latin1")
        self.transmitted += answer["transmitted"].encode("latin1")
        self.now: float = answer["now"]
        self.busy: float = answer["cycles"] / CYCLES_A_SECOND  # seconds in which it did not sleep
        self.resets: list[str] = answer["resets"]  # each "power", "watchdog" or "software"
        self.unsent: int = answer["unsent"]  # chunks that the instrument has yet to send
        self.lost_bytes: int = answer["lostBytes"]  # which met a full FIFO
        self.erases: int = answer["erases"]
        self.longest_step: float = answer["longestStep"]  # seconds between two feeds of the watchdog
        self.stack: int = answer["stack"]  # the most bytes in use so far
