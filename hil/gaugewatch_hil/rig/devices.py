"""The two devices under test, started from the same config: the box, and the logger on the Unix MicroPython."""

import contextlib
import io
import os
from pathlib import Path
from typing import Any

from gaugewatch import cli, config
from gaugewatch_hil.emulator import micropython
from gaugewatch_hil.rig.process import Process, gaugewatch

# No time server: the rig sends nothing beyond loopback.
LOGGER_SECTION = '[logger]\nwifi = "rig"\nntp = ""\ngrace = 0\ncommit_every = 0.02\nheap_kb = 8192\n'


def box(path: Path, **options: Any) -> Process:
    return gaugewatch(path.with_suffix(".log"), "run", path, **options)


def logger(path: Path, heap: str = "1M", build: str = "unix", **options: Any) -> Process:
    """Runs the bundle exactly as `flash` writes it, in the folder `board` beside the config."""
    folder = path.with_name("board")
    with contextlib.redirect_stdout(io.StringIO()):
        if cli.main(["flash", str(path), "--out", str(folder)]):
            raise RuntimeError("flash failed")
    for port in config.load(path)["ports"]:
        link = folder / f"uart{port['uart']}"
        link.unlink(missing_ok=True)
        link.symlink_to(str(port["path"]))
    environment = os.environ | {"MICROPYPATH": f"lib:{micropython.STAND_INS}"}
    command = [*(micropython.command(build, heap) or ["micropython"]), "main.py"]
    return Process(command, path.with_suffix(".log"), cwd=folder, env=environment, **options)
