"""The logger on the emulated RP2040, with 192 KiB of heap: the time for a value, at the rate that `flash` states."""

import re
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from gaugewatch import config
from gaugewatch.desk.flash import speed
from gaugewatch.desk.flash.bundle import as_run
from gaugewatch_hil.bench import print_table
from gaugewatch_hil.emulator.pico import Pico
from gaugewatch_hil.rig.testbed import Testbed, noisy_lines

_WARM_UP, _ROWS = 120, 100
_VALUES = "values_every = 10"
# Each with its channels, its keys in [mqtt] and [defaults], and whether the native module is there.
_CASES = {
    "Defaults, 4 channels": (4, "", "", True),
    "Defaults, 12 channels": (12, "", "", True),
    "Defaults, 16 channels": (16, "", "", True),
    "With `values_every`, 4 channels": (4, _VALUES, "", True),
    "With `values_every`, 12 channels": (12, _VALUES, "", True),
    "Filter `rm`, no detector, 4 channels": (4, _VALUES, 'filter = "rm"\ndetector = "none"', True),
    "Defaults without the native module, 4 channels": (4, "", "", False),
}
_IMPORT = b"""
import gc
gc.collect()
free = gc.mem_free()
import gaugewatch_board
gc.collect()
print(free - gc.mem_free())
"""


def _code_kib(folder: Path, files: dict[str, bytes]) -> float:
    with Pico(folder, files | {"main.py": _IMPORT}) as pico:
        pico.run_until(lambda: b">>>" in pico.console, "the import")
        return int(re.findall(r"\d+", pico.log())[0]) / 1024


def _measure(folder: Path, channels: int, mqtt: str, defaults: str, native: bool) -> list[object]:
    with Testbed(folder) as testbed:
        testbed.configure(f"[defaults]\n{defaults}", "silence = 600", f"status_every = 60\n{mqtt}")
        files = testbed.flash()
        stated = speed.rows_a_second(as_run(config.load(testbed.config)), channels, native)
        code = _code_kib(folder, files) if native else None
        pico = testbed.start(files, native=native)
        pico.send(noisy_lines(channels, _WARM_UP + _ROWS), stated)
        pico.run(_WARM_UP / stated)
        before = pico.busy
        pico.run(_ROWS / stated)
        busy = pico.busy - before
        lost = "yes" if pico.lost_bytes or pico.resets or "overload" in pico.log() else "no"
    each = f"{1000 * busy / _ROWS / channels:.1f}"
    return [each, f"{stated:.1f}", f"{busy * stated / _ROWS:.0%}", lost, f"{code:.0f}" if code else ""]


def _row(name: str) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        return [name, *_measure(Path(folder), *_CASES[name])]


def main(data: Path | None) -> None:
    with ProcessPoolExecutor() as pool:  # the board's time is counted in cycles, so other work does not change it
        rows = list(pool.map(_row, _CASES))
    print_table(["Config", "ms a value", "Rows a second by `flash`", "Busy at that rate", "Loss", "Code, KiB"], rows)
