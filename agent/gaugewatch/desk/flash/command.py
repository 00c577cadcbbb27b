"""`gaugewatch flash`."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gaugewatch import config
from gaugewatch.desk.flash import board, bundle, heap
from gaugewatch.desk.flash.linker import PACKAGES
from gaugewatch.host.broker import parse_url
from gaugewatch.host.errors import UsageError, require

if TYPE_CHECKING:
    from gaugewatch.core.settings import Settings

OLDEST_FIRMWARE = [1, 23]  # the first with the `tls` module


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help="the same TOML as for `run`")
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument("--port", metavar="PORT", help="the board's USB port")
    target.add_argument("--out", metavar="DIR", type=Path, help="write the bundle to a folder instead")


def _check_heap(settings: "Settings", files: dict[str, bytes], free: int, word: int) -> str:
    parts = heap.estimate(settings, files, word)
    need = sum(parts.values())
    details = ", ".join(f"{size // 1024} for {part}" for part, size in parts.items() if size)
    text = f"about {need // 1024} of {free // 1024} KiB of heap ({details})"
    if need > free:
        raise UsageError(f"will not fit: it needs {text}. Use fewer channels, narrower windows or a larger board")
    return text


def _check_board(facts: dict[str, Any], settings: "Settings", files: dict[str, bytes]) -> None:
    ours = files["lib/gaugewatch/__init__.mpy"][1]
    if facts["bytecode"] != ours:
        raise UsageError(f"the board runs bytecode {facts['bytecode']}, mpy-cross writes {ours}; update the older one")
    if facts["version"] < OLDEST_FIRMWARE:
        raise UsageError("the board needs MicroPython {}.{} or later".format(*OLDEST_FIRMWARE))
    if any(spec["type"] == "waveform" for spec in settings["models"]) and not facts["ulab"]:
        raise UsageError("waveforms need firmware with ulab, and this board has none")
    need = sum(len(content) // facts["block"] + 1 for content in files.values()) * facts["block"]
    need += (settings["logger"]["outbox_kb"] + 64) * 1024  # with checkpoints and the file system's own blocks
    if need > facts["room"]:
        raise UsageError(f"needs {need // 1024} KiB of flash and has {facts['room'] // 1024}; lower logger.outbox_kb")


def _write_out(files: dict[str, bytes], folder: Path) -> None:
    if folder.is_file() or ((folder / "main.py").exists() and not (folder / bundle.SETTINGS_FILE).exists()):
        raise UsageError(f"{folder} holds other work, which would be overwritten")
    for package in PACKAGES:
        shutil.rmtree(folder / "lib" / package, ignore_errors=True)
    bundle.write(files, folder)


def _slow_names(settings: "Settings") -> list[str]:
    """Those that go to the firmware's own look-up, which waits."""
    hosts = [parse_url(settings["mqtt"]["url"]).host, settings["logger"]["ntp"].partition(":")[0]]
    names = [host for host in hosts if host.strip("0123456789.") not in ("", "localhost")]
    return [name for name in names if name.endswith(".local") or not settings["logger"]["wifi"]]


def main(args: argparse.Namespace) -> None:
    settings = config.load(args.config)
    require("mpremote" if args.port else "mpy_cross", "flash")
    try:
        files = bundle.build(settings)
        if args.port:
            facts = board.inspect(args.port)
            _check_board(facts, settings, files)
            fit = _check_heap(settings, files, facts["heap"], facts["word"])
            with tempfile.TemporaryDirectory() as folder:
                bundle.write(files, Path(folder))
                board.install(args.port, facts["home"], Path(folder), list(files))
        else:
            fit = _check_heap(settings, files, settings["logger"]["heap_kb"] * 1024, word=4)
            _write_out(files, args.out)
    except UsageError as error:
        raise UsageError(f"{args.config}: {error}") from error
    for host in _slow_names(settings):
        print(
            f"warning: looking up {host} stops the board's loop, perhaps until the watchdog resets it", file=sys.stderr
        )
    size = sum(map(len, files.values())) // 1024
    print(f"{len(files)} files, {size} KiB, written to {args.port or args.out}. It needs {fit}.")
