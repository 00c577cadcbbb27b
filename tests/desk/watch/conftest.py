import contextlib
import json
import sys

import pytest
from paho.mqtt import publish as paho

from gaugewatch.core.messages.events import topic
from gaugewatch_hil.emulator.micropython import program
from gaugewatch_hil.rig import wait_for
from gaugewatch_hil.rig.brokers import Mosquitto
from gaugewatch_hil.rig.process import Process
from support import need, running_first

HELD_CLOCK = """
import os, time, types
from gaugewatch.desk.watch import command

began = time.monotonic()
command.time = types.SimpleNamespace(monotonic=lambda: time.monotonic() if os.path.exists({marker!r}) else began)
"""


class Watch(Process):
    """The log is its stderr alone."""

    def __init__(self, stem, arguments, python=("-m", "gaugewatch"), **options):
        self.stdout = stem.with_suffix(".stdout")
        command = ["sh", "-c", 'exec "$@" >>"$0"', self.stdout, sys.executable, *python, "watch", *arguments]
        super().__init__([str(part) for part in command], stem.with_suffix(".stderr"), **options)

    def wait_for_seq(self, last, path=None):
        """Every seq that it has written, once `last` is among them."""

        def written():
            return [json.loads(line)["seq"] for line in (path or self.stdout).read_bytes().split(b"\n")[:-1]]

        wait_for(lambda: last in written(), f"seq {last}")
        return written()


class Site(contextlib.ExitStack):
    """A broker, made-up messages and real `watch` processes."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.watches, self.login = folder, [], {}

    def start(self, extra="", kind=None):
        need(kind or program("mosquitto"), "mosquitto")
        self.broker = self.enter_context(kind(self.folder) if kind else Mosquitto(self.folder, extra))
        return self

    def watch(self, *arguments, url=None, wait="watching", **options):
        stem = self.folder / f"watch{len(self.watches)}"
        watch = self.enter_context(Watch(stem, ["--broker", url or self.broker.url, *arguments], **options))
        self.watches.append(watch)
        watch.wait_for_log(wait)
        return watch

    def with_a_held_clock(self):
        """The environment for a `watch` to which all messages come at one moment, until `release_the_clock`."""
        marker = self.folder / "released"
        self.release_the_clock = marker.touch
        return running_first(HELD_CLOCK.format(marker=str(marker)), self.folder)

    def publish(self, *messages, retain=False):
        encoded = [(name, body if isinstance(body, bytes) else json.dumps(body), 1, retain) for name, body in messages]
        paho.multiple(encoded, "127.0.0.1", self.broker.port, **self.login)

    def flags(self, *numbers, device="cell", channel="air", **fields):
        event = {"v": 1, "device": device, "stream": "a1", "time": "2026-03-01T10:15:02.250Z", "channel": channel}
        event |= {"kind": "spike", "state": "raised", "detail": "additive", "value": 2871.4, "expected": 2702.0}
        self.publish(*[(topic(device, "flag", channel), event | {"seq": seq} | fields) for seq in numbers])

    def status(self, device="cell", **fields):
        status = {"v": 1, "device": device, "stream": "a1", "state": "online", "online": True}
        self.publish((topic(device, "status"), status | fields), retain=True)


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path) as site:
        yield site
        for watch in site.watches:
            assert "Traceback" not in watch.log()
