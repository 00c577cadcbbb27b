"""Instruments at the far end of a real line, read by the box and by the logger's bundle."""

import os
import select
import socket
import struct
import termios
import threading
import tomllib
from contextlib import closing

import pytest
import serial
from serial import rfc2217

from gaugewatch.links.autodetect import BAUDS
from gaugewatch.links.serial_port import open_port, sender
from gaugewatch_hil.rig import wait_for
from gaugewatch_hil.rig.process import gaugewatch
from gaugewatch_hil.rig.wire import Wire, over_the_wire
from instruments import CASES
from support import ROOT

EVERY_VALUE = "[defaults]\nmax = -1e9\n[events]\nevery_sample = true\n"


def values(rig):
    found = {}
    for event in rig.subscriber.events(kind="range"):
        found.setdefault(event["channel"], []).append(event["value"])
    return found


@pytest.mark.parametrize("name", ["blocks", "labels between blanks", "STX and ETX", "a month's name, last"])
def test_with_no_protocol_in_the_config(rig, name):
    data, _, expected = CASES[name]
    rig.start(data, sections=EVERY_VALUE)
    wait_for(lambda: values(rig) == {key: series for key, series in expected.items() if key != "@"}, "every value")
    rig.device.wait_for_log("port1: found the format")


def test_a_ports_zone(rig):
    rig.start(b"14.07.2026 12:00;1\n" * 2, port='timezone = "Europe/Berlin"', sections=EVERY_VALUE)
    wait_for(lambda: values(rig), "a value")
    assert rig.subscriber.events(kind="range")[0]["time"] == "2026-07-14T10:00:00.000Z"


def test_a_channel_that_may_be_several_sensors_is_a_stated_problem(rig):
    rig.start(b"".join(b"%.2f\n" % (20 + 50 * (i % 2) + i % 7 / 10) for i in range(40)), sections="")
    wait_for(lambda: "ch1: the values alternate" in str(rig.subscriber.status().get("problems")), "the problem")


def start_example(rig, name):
    """With its own port and channels, and the rig's broker and line."""
    text = (ROOT / "examples" / name).read_text()
    assert tomllib.loads(text)["port"][0]["path"] == "/dev/ttyUSB0"
    rig.configure(port=text.partition('path = "/dev/ttyUSB0"')[2], sections="")
    rig.device.start()
    rig.wire.wait_for_reader()


def test_the_scale_example(rig):
    start_example(rig, "scale.toml")
    rig.wire.write(b"\r\nST,GS,+   7.50kg\r\nUS,GS,+ 400.00kg\r\nST,GS,-   1.25kg\r\n")
    wait_for(lambda: values(rig) == {"weight": [-1.25]}, "the weight below its limit")
    assert rig.subscriber.events(kind="range")[0]["unit"] == "kg"


def test_the_dust_sensor_example(rig):
    start_example(rig, "dust-sensor.toml")
    body = b"BM" + struct.pack(">14H", 28, 1, 2, 3, 4, 777, 6, *range(7))
    rig.wire.write(body[5:] + body + b"\0\0" + body + struct.pack(">H", sum(body)))
    wait_for(lambda: values(rig) == {"pm2_5": [777]}, "the dust above its limit")


def answer(wire, replies, until):
    """Play an instrument that is asked."""
    heard = b""

    def step():
        nonlocal heard
        if select.select([wire.master], [], [], 0)[0]:
            heard += os.read(wire.master, 100)
        for request, reply in replies.items():
            if heard.endswith(request):
                heard = b""
                wire.write(reply)
        return until()

    wait_for(step, "the requests")


def test_the_obd_example(rig):
    start_example(rig, "obd.toml")
    replies = {
        b"010C\r": b"010C\rSEARCHING...\r41 0C 7E 00 \r\r>",
        b"010D\r": b"410D32\r\r>",
        b"0105\r": b"41 05 A0 \r\r>",
    }
    answer(rig.wire, replies, lambda: values(rig) == {"rpm": [8064], "coolant": [120]})


def test_a_logger_holds_its_pin_while_it_sends(logger):
    queries = 'protocol = { type = "ascii", queries = [{ send = "?", names = ["a"] }] }'
    logger.configure(port=f"direction_pin = 7\n{queries}")
    logger.device.start()
    answer(logger.wire, {b"?": b"200\n"}, lambda: values(logger))
    steps = [
        line[9:] for line in logger.device.log().splitlines() if line.startswith(("machine: pin", "machine: UART"))
    ]
    assert steps[:5] == ["pin 7 is 0", "pin 7 is 1", "UART writes 1", "UART flushed", "pin 7 is 0"]


@pytest.mark.parametrize(("direction", "level"), [("high", True), ("low", False)])
def test_a_box_holds_rts_while_it_sends(direction, level):
    """A pty has no RTS, so the far end is pyserial's server for RFC 2217."""
    far, seen = serial.serial_for_url("loop://"), []

    def serve(listener):
        with listener.accept()[0] as link, link.makefile("wb", 0) as out:
            manager = rfc2217.PortManager(far, out)
            while data := link.recv(100):
                seen.extend((byte, far.rts) for byte in manager.filter(data))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        (thread := threading.Thread(target=serve, args=(listener,))).start()
        with closing(open_port(f"rfc2217://127.0.0.1:{listener.getsockname()[1]}", 9600)) as port:
            sender(port, direction)(b"ab")
        thread.join()
    assert (seen, far.rts) == ([(b"a", level), (b"b", level)], not level)


def test_a_line_without_rts_says_so(tmp_path):
    with Wire(path := tmp_path / "tty"), open_port(str(path), 9600) as port, pytest.raises(OSError, match="no RTS"):
        sender(port, "high")


@pytest.mark.parametrize(("baud", "framing"), [(115200, "8N1"), (9600, "7E1")])
def test_run_finds_the_rate_and_the_parity(tmp_path, baud, framing):
    speeds = {getattr(termios, f"B{rate}"): rate for rate in BAUDS}
    options = ("--port", tmp_path / "tty", "--state-dir", tmp_path / "state")
    with Wire(tmp_path / "tty") as wire, gaugewatch(tmp_path / "log", "run", *options) as agent:
        wire.wait_for_reader()

        def talk():
            read_at = speeds.get(termios.tcgetattr(wire.master)[4], 9600)
            wire.write(over_the_wire("Level: 3.25 m\r\n" * 4, baud, read_at, framing))
            return "channels: Level" in agent.log()

        wait_for(talk, "the channel")
        agent.wait_for_log(f"found {baud} baud, {framing}")
