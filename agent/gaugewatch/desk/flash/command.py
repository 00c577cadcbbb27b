"""`gaugewatch flash`."""

import argparse
import json
import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gaugewatch import config
from gaugewatch.core.numeric.limits import usable_heap
from gaugewatch.desk.flash import board, bundle, heap
from gaugewatch.desk.flash.linker import ON_DEMAND, PACKAGES
from gaugewatch.desk.flash.speed import rows_a_second
from gaugewatch.errors import UsageError, require
from gaugewatch.links.broker import parse_url

if TYPE_CHECKING:
    from gaugewatch.core.settings import Settings

OLDEST_FIRMWARE = [1, 23]  # the first with the `tls` module
CHIPS = ("rp2040", "esp32", "other")
_USUAL_CHANNELS = 4  # for which the rate is stated, if the config names fewer
_RSA_SECONDS = {2048: 5, 3072: 13}  # in one call, on an RP2040


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help="the same TOML as for `run`")
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument("--port", metavar="PORT", help="the board's USB port")
    target.add_argument("--out", metavar="DIR", type=Path, help="write the bundle to a folder instead")


def _check_heap(settings: "Settings", files: dict[str, bytes], free: int, word: int, native: bool) -> str:
    """Returns what to expect of the board."""
    estimate = heap.Estimate(settings, files, word, native)
    need, max_channels = sum(estimate.parts.values()), estimate.max_channels(free)
    details = ", ".join(f"{size // 1024} for {part}" for part, size in estimate.parts.items() if size)
    text = f"about {need // 1024} of {free // 1024} KiB of heap ({details})"
    if need > free:
        raise UsageError(f"will not fit: it needs {text}. Use fewer channels, narrower windows or a larger board")
    limit = f" There is room for {max_channels} channels; any more are refused and reported." * estimate.takes_others
    counts = sorted({max(estimate.named, min(max_channels, most)) for most in (_USUAL_CHANNELS, 4 * _USUAL_CHANNELS)})
    rates = [(rows_a_second(settings, count - estimate.named, native), count) for count in counts]
    expected = ", and ".join(f"{float(f'{rate:.2g}'):g} rows a second with {count} channels" for rate, count in rates)
    if any(port["protocol"]["type"] in ("auto", "delimited") for port in settings["ports"]):
        expected += (
            ".\nThat is for plain rows of numbers. With labels, units or JSON, expect a fifth, and fewer channels"
        )
    return f"It needs {text}.{limit}\nAt an RP2040's speed, expect up to {expected}."


def _check_key(settings: "Settings", files: dict[str, bytes], chip: str) -> list[str]:
    """Signing with the client's key is one call, during which the loop stands still. Returns warnings."""
    modulus = re.search(rb"(?s)\x02\x01\x00\x02\x82(..)\x00", files.get("gaugewatch-key.der", b""))
    if not modulus:
        return []
    bits = 8 * (int.from_bytes(modulus[1]) - 1)
    seconds = f"{_RSA_SECONDS[bits]} s" if bits in _RSA_SECONDS else "many seconds"
    text = f"signing with an RSA-{bits} key stops an RP2040's loop for {seconds}; use an ECDSA P-256 key"
    if bits > min(_RSA_SECONDS) and chip == "rp2040" and settings["logger"]["watchdog"]:
        raise UsageError(f"mqtt.key_file: the watchdog would reset the board: {text}")
    return [text]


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
    for package in (*PACKAGES, ON_DEMAND):
        shutil.rmtree(folder / "lib" / package, ignore_errors=True)
    bundle.write(files, folder)


def _slow_names(settings: "Settings") -> list[str]:
    """Those that go to the firmware's own look-up, which waits."""
    hosts = [parse_url(settings["mqtt"]["url"]).host, settings["logger"]["ntp"].partition(":")[0]]
    names = [host for host in hosts if host.strip("0123456789.") not in ("", "localhost")]
    return [name for name in names if name.endswith(".local") or not settings["logger"]["wifi"]]


def _onto_board(settings: "Settings", port: str) -> tuple[dict[str, bytes], str, list[str]]:
    files = bundle.build(settings)  # first, so that a bad config leaves a running logger alone
    facts = board.inspect(port)
    _check_board(facts, settings, files)
    files = bundle.build(settings, facts["word"]) if facts["word"] != 4 else files
    chip = "rp2040" if "RP2040" in facts["machine"] else facts["platform"]
    native = chip == "rp2040" and facts["format"] == files[bundle.NATIVE.name][2] & 3
    warnings = _check_key(settings, files, chip)
    expected = _check_heap(settings, files, usable_heap(facts["heap"], chip), facts["word"], native)
    with tempfile.TemporaryDirectory() as folder:
        bundle.write(files, Path(folder))
        board.install(port, facts["home"], Path(folder), list(files))
    return files, expected, warnings


def _into_folder(settings: "Settings", folder: Path) -> tuple[dict[str, bytes], str, list[str]]:
    files, chip = bundle.build(settings), settings["logger"]["chip"]
    if chip not in CHIPS:
        raise UsageError(f"logger.chip must be one of {', '.join(CHIPS)}, not {chip!r}")
    warnings = _check_key(settings, files, chip)
    expected = _check_heap(
        settings, files, usable_heap(settings["logger"]["heap_kb"] * 1024, chip), 4, chip == "rp2040"
    )
    _write_out(files, folder)
    return files, expected, warnings


def main(args: argparse.Namespace) -> None:
    settings = bundle.as_run(config.load(args.config))
    require("mpremote" if args.port else "mpy_cross", "flash")
    try:
        files, expected, warnings = _onto_board(settings, args.port) if args.port else _into_folder(settings, args.out)
    except UsageError as error:
        raise UsageError(f"{args.config}: {error}") from error
    for host in _slow_names(settings):
        warnings.append(f"looking up {host} stops the board's loop, perhaps until the watchdog resets it")
    logger = json.loads(files[bundle.SETTINGS_FILE])["logger"]
    if logger["wifi"] and not logger["wifi_password"]:
        warnings.append(
            f"the network {logger['wifi']!r} has no password, so the board joins it only if it is open to all; "
            "give logger.wifi_password_file, or set GAUGEWATCH_WIFI_PASSWORD"
        )
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    size = sum(map(len, files.values())) // 1024
    print(f"{len(files)} files, {size} KiB, written to {args.port or args.out}.\n{expected}")
