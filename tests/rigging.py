"""One device, one wire, one Mosquitto and one subscriber, for tests against the real processes."""

import contextlib
import random
import re
import signal

from gaugewatch_hil.emulator import micropython
from gaugewatch_hil.rig import devices, wait_for
from gaugewatch_hil.rig.brokers import Mosquitto
from gaugewatch_hil.rig.subscriber import Subscriber
from gaugewatch_hil.rig.wire import Wire
from support import need, running_first

EPOCH = 1_772_360_100


class Rig(contextlib.ExitStack):
    def __init__(self, kind, folder):
        super().__init__()
        need(micropython.program("mosquitto"), "mosquitto")
        need(kind == "box" or micropython.command("unix"), "MicroPython")
        self.kind, self.folder = kind, folder
        self.state = folder / ("state" if kind == "box" else "board/gaugewatch-state")
        self.wire = self.enter_context(Wire(folder / "tty"))
        self.broker = self.device = None
        self.rows = 0
        self.faults = []  # the values of the out-of-range readings that were sent; each is unique
        self._noise = random.Random(1)

    def start_broker(self, extra="", login=None, broker=None):
        self.broker = self.enter_context(broker or Mosquitto(self.folder, extra))
        self.subscriber = self.enter_context(Subscriber(self.broker.port, login=login))

    def configure(
        self, url=None, mqtt="", port="silence = 600", sections="[channel.a]\nmax = 100\n", logger="", **options
    ):
        if not self.broker:
            self.start_broker()
        replaced = [line.split("=")[0] for line in logger.splitlines()]
        section = [line for line in devices.LOGGER_SECTION.splitlines() if line.split("=")[0] not in replaced]
        self.config = self.folder / "rig.toml"
        self.config.write_text(
            f'device = "rig"\nstate_dir = "state"\n[mqtt]\nurl = "{url or self.broker.url}"\n'
            f"status_every = 0.1\n{mqtt}\n"
            f'[[port]]\npath = "{self.wire.path}"\n{port}\n{sections}\n' + "\n".join([*section, logger])
        )
        self.device = getattr(devices, self.kind)(self.config, **options)
        self.callback(self.device.kill)

    def start(self, header=b"time,a,b\n", **options):
        self.configure(**options)
        self.device.start()
        self.wire.wait_for_reader()
        self.wire.write(b"\n" + header)

    def restart(self):
        self.device.kill()
        self.wire.expect_reader()
        self.device.start()
        self.wire.wait_for_reader()
        self.wire.write(b"\n")

    def with_a_clock_that_jumps(self, seconds):
        """The environment for a box whose wall clock `jump` moves: a test must not set the machine's."""
        marker = self.folder / "jumped"
        self.jump = marker.touch
        shifted = f"real() + os.path.exists({str(marker)!r}) * {seconds} * 10**9"
        return running_first(f"import os, time\nreal = time.time_ns\ntime.time_ns = lambda: {shifted}\n", self.folder)

    def line(self, a=None):
        self.rows += 1
        return b"%d,%.3f,%.3f\n" % (EPOCH + self.rows, a or self._noise.gauss(20, 1), self._noise.gauss(5, 1))

    def send(self, rows=30, faults=1):
        """Quiet readings, then episodes of `range`, each raised and cleared."""
        lines = [self.line() for _ in range(rows)]
        for _ in range(faults):
            self.faults.append(1000 + len(self.faults))
            lines += [self.line(self.faults[-1])] + [self.line() for _ in range(7)]
        self.wire.write(b"".join(lines))

    def edit(self, old, new):
        """Change the config of a running box, and wait until it has had its say."""
        text, said = self.config.read_text(), self.device.log()
        assert old in text
        self.config.write_text(text.replace(old, new))
        self.device.child.send_signal(signal.SIGHUP)
        wait_for(lambda: re.search("reloaded|old one stays", self.device.log()[len(said) :]), "the reload")

    def wait_for_port(self, state):
        def port():
            return self.subscriber.status().get("ports", {}).get("port1", {})

        wait_for(lambda: port().get("state") == state, f"the port to be {state}")
        return port()

    def settled_status(self, **wanted):
        """A later one than the first that fits, whose `seq` and gauges may lag behind its count of readings."""
        first = self.subscriber.wait_for_status(**wanted)
        wait_for(lambda: self.subscriber.status() is not first, "the next status")
        return self.subscriber.wait_for_status(**wanted)

    def reported(self):
        return [event["value"] for event in self.subscriber.events(kind="range", state="raised")]

    def assert_nothing_lost(self):
        wait_for(lambda: set(self.reported()) >= set(self.faults), "every fault")
        assert sorted(self.reported()) == self.faults
        self.assert_no_holes()

    def assert_no_holes(self):
        def complete():
            status = self.subscriber.status()
            numbers = [event["seq"] for event in self.subscriber.events(stream=status.get("stream"))]
            return status.get("backlog") == 0 and numbers == list(range(1, status["seq"] + 1))

        wait_for(complete, "every seq up to the one in the status")
