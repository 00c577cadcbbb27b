import termios
import tomllib
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from gaugewatch import config
from gaugewatch.core import registry
from gaugewatch.desk import probe
from gaugewatch.links import autodetect
from gaugewatch.links.autodetect import BAUDS, recognise
from gaugewatch.links.serial_port import read_some
from gaugewatch_hil.rig import wait_for
from gaugewatch_hil.rig.wire import Wire, over_the_wire

SPEEDS = {getattr(termios, f"B{baud}"): baud for baud in BAUDS}
LINES = {
    "delimited": lambda i: f"{20 + i % 7}.5;{i}\r\n",
    "json": lambda i: f'{{"air \\"1\\"": {i}.5}}\n',
    "keyvalue": lambda i: f"T: {i}.5 RH: 40\n",
    "nmea": lambda i: "$GPGSV,1,1,00*79\r\n$SDMTW,12.6,C*01\r\n",
}


@contextmanager
def instrument(path, line, baud, framing="8N1"):
    """It sends a line whenever the probe reads, and 20 ms then pass on the probe's clock.

    A pty has no baud rate, but it remembers the one that its reader has set.
    """
    count = 0

    def talk_and_read(port, _seconds):
        nonlocal count
        count += 1
        data = over_the_wire(line(count), baud, SPEEDS[termios.tcgetattr(wire.master)[4]], framing)
        wire.write(data)
        wait_for(lambda: wire.unread() >= len(data), "the line to arrive")
        return read_some(port, 0)

    with Wire(path) as wire, pytest.MonkeyPatch.context() as patch:
        patch.setattr(autodetect, "read_some", talk_and_read)
        patch.setattr(autodetect, "time", SimpleNamespace(monotonic=lambda: count * 0.02))
        yield path


@pytest.mark.parametrize("name", LINES)
@pytest.mark.parametrize("sent_at", [1200, 9600, 57600, 115200])
def test_only_the_right_rate_is_recognised(name, sent_at):
    text = "".join(map(LINES[name], range(12)))
    findings = [recognise(over_the_wire(text, sent_at, baud), baud) for baud in BAUDS]
    assert [(finding.baud, finding.protocol.found) for finding in findings if finding] == [(sent_at, name)]


@pytest.mark.parametrize(
    ("name", "baud", "framing", "channels"),
    [
        ("delimited", 19200, "7E1", ["ch1", "ch2"]),
        ("json", 115200, "8N1", ['air "1"']),
        ("keyvalue", 9600, "7O1", ["T", "RH"]),
        ("nmea", 4800, "8N1", ["water_temperature"]),
    ],
)
def test_it_prints_a_valid_config(cli, tmp_path, name, baud, framing, channels):
    with instrument(tmp_path / "port", LINES[name], baud, framing) as path:
        status, out, err = cli("probe", path)
    (tmp_path / "found.toml").write_text(out)
    settings = config.load(tmp_path / "found.toml")
    port = settings["ports"][0]
    assert (status, port["baud"], port["format"], port["protocol"]["type"]) == (0, baud, framing, name)
    assert list(settings["channels"]) == channels
    assert f"{channels[0]}=" in err


def test_a_receiver_without_a_fix_is_still_nmea():
    finding = recognise(b"$GPGSV,1,1,00*79\r\n" * 3, 4800)
    assert (finding.protocol.found, finding.readings) == ("nmea", [])


@pytest.mark.parametrize("frame", ["\x02{}.5\x03", "<{}.5,1>\n", "$PABCD,{}.5\r\n", "Oil level: {}.5 Air temp: 3\n"])
def test_the_config_reads_what_the_probe_has_shown(frame):
    data = "".join(map(frame.format, range(12))).encode()
    finding = recognise(data, 9600)
    port = config.settings_from(tomllib.loads(probe.config_text("port", finding)))["ports"][0]
    readings = registry.build("protocols", port["protocol"]).feed(data, 0)
    assert [(r.names, r.values) for r in readings[-8:]] == [(r.names, r.values) for r in finding.readings[-8:]]
    assert readings[-1].values[0] == 11.5


def test_a_header_goes_into_the_config():
    text = probe.config_text("port", recognise(b"time,flow\n1,2\n2,3\n", 9600))
    assert 'columns = ["time", "flow"]' in text


@pytest.mark.parametrize(
    ("line", "baud", "message"),
    [("", 9600, "nothing arrived"), ("all is well\n", 9600, "no known"), ("1\n", 300, "no rate")],
)
def test_it_says_why_it_found_nothing(cli, tmp_path, line, baud, message):
    with instrument(tmp_path / "port", lambda _: line, baud) as path:
        status, out, err = cli("probe", path, "--baud=9600", "--seconds=0.5")
    assert (status, out, message in err) == (1, "", True)


def test_a_port_that_is_not_there(cli, tmp_path):
    status, _, err = cli("probe", tmp_path / "absent")
    assert (status, "plugged in" in err) == (2, True)
