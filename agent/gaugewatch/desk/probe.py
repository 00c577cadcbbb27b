"""`gaugewatch probe`: listens to a port, finds its baud rate and format, and prints a config. It sends nothing."""

import argparse
import contextlib
import json
import sys
from pathlib import Path

import serial

from gaugewatch.errors import Failure, UsageError
from gaugewatch.links.autodetect import BAUDS, ENOUGH, Finding, is_readable, listen, strip_parity
from gaugewatch.links.serial_port import PORT_ERRORS, explain, open_port


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("port", metavar="PORT", help="device path or pyserial URL")
    parser.add_argument("--baud", type=int, metavar="N", help="try this rate only")
    parser.add_argument("--seconds", type=float, default=10, metavar="S", help="how long to wait for lines (10)")


def _say(text: str) -> None:
    print(text, file=sys.stderr)


def _search(port: serial.Serial, bauds: tuple[int, ...], seconds: float) -> Finding:
    sample = b""
    heard = False
    # Twice, since opening resets some boards, whose boot text comes at a rate of its own.
    for baud in bauds * 2:
        if port.baudrate != baud:
            port.baudrate = baud
            port.reset_input_buffer()
        data, finding = listen(port, seconds)
        if finding:
            return finding
        if not data and not heard:
            raise Failure(
                f"nothing arrived in {seconds:g} s. Check the wiring, or give more --seconds. Modbus, SDI-12 and "
                "other instruments that speak only when asked need a config: see docs/2-reference/polling.md"
            )
        heard = True
        text = strip_parity(data)[1]
        readable = is_readable(data)
        _say(f"{baud} baud: {'text, but no readings' if readable else 'noise' if data else 'nothing'}")
        if readable and sample:
            advice = "The protocol `pattern` reads any text: see docs/2-reference/frames.md"
            raise Failure(f"text at {baud} baud, but too few lines or no known format: {text[:160]!r}. {advice}")
        if readable:
            sample = text
    raise Failure("no rate gave lines of text. The data may be binary or inverted, or at an unusual rate (--baud)")


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _lasting_path(path: str) -> str:
    """ttyUSB0 may be ttyUSB1 after the next replug."""
    links = sorted(Path("/dev/serial/by-id").glob("*"))
    return next((str(link) for link in links if link.resolve() == Path(path).resolve()), path)


def _protocol(finding: Finding) -> str:
    auto = finding.protocol
    if auto.unwraps:  # which the others cannot
        return '"auto"'
    keys = {"type": _quoted(auto.found)}
    header = (auto.chosen.state() or {}).get("header")
    if header and len(set(header)) == len(header):  # most instruments print it only when they are switched on
        keys["columns"] = f"[{', '.join(map(_quoted, header))}]"
    if auto.found == "keyvalue":
        keys["whole_names"] = "true"
    if auto.found in ("keyvalue", "json") and auto.chosen.is_known("t"):
        keys["time"] = '"none"'
    keys |= {key: _quoted(mark.decode()) for key, mark in zip(("start", "end"), auto.frame, strict=True) if mark}
    return keys["type"] if len(keys) == 1 else "{ " + ", ".join(f"{k} = {text}" for k, text in keys.items()) + " }"


def config_text(path: str, finding: Finding) -> str:
    lines = ['state_dir = "state"', "", "[mqtt]", '# url = "mqtt://localhost:1883"', "", "[[port]]"]
    lines += [f"path = {_quoted(path)}", f"baud = {finding.baud}", f'format = "{finding.framing}"']
    lines.append(f"protocol = {_protocol(finding)}")
    for name in dict.fromkeys(name for reading in finding.readings for name in reading.names):
        lines += ["", f"[channel.{_quoted(name)}]", '# unit = ""', "# min = 0", "# max = 100"]
    return "\n".join(lines)


def main(args: argparse.Namespace) -> None:
    if not 0 < args.seconds <= 86400 or not (args.baud is None or 50 <= args.baud <= 12_000_000):
        raise UsageError("--seconds must be from 0 to 86400, and --baud from 50 to 12000000")
    bauds = (args.baud,) if args.baud else BAUDS
    try:
        port = open_port(args.port, bauds[0])
    except PORT_ERRORS as error:
        raise UsageError(f"{args.port}: {explain(error)}") from error
    try:
        with contextlib.closing(port):
            finding = _search(port, bauds, args.seconds)
    except (*PORT_ERRORS, Failure) as error:
        raise Failure(f"{args.port}: {explain(error)}") from error
    _say(f"{finding.baud} baud, {finding.framing}, {finding.protocol.found}:")
    for reading in finding.readings[-ENOUGH:]:
        _say("  " + "  ".join(f"{n}={value:.10g}" for n, value in zip(reading.names, reading.values, strict=True)))
    for text in [*finding.protocol.notes, *finding.protocol.remarks.values()]:
        if text and not text.startswith("found"):
            _say(f"  {text}")
    if not finding.readings:
        _say("  no values in the usual sentences; name the ones that you want in `fields` (docs/2-reference/lines.md)")
    print(config_text(_lasting_path(args.port), finding))
