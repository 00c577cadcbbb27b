"""Many simulated devices against one Mosquitto, which is cut off and comes back.

Each device has the real pipeline, store and uplink; only its port is left out. Run as a module, this is one process
of devices, which stop measuring at SIGTERM, send what is left and write down how many events they made.
"""

import contextlib
import json
import logging
import random
import re
import signal
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gaugewatch import config
from gaugewatch.box import clock
from gaugewatch.box.store import Store
from gaugewatch.box.uplink import Uplink
from gaugewatch.core.messages.status import Reporter
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import Reading
from gaugewatch_hil.rig import wait_for
from gaugewatch_hil.rig.brokers import Mosquitto
from gaugewatch_hil.rig.process import Process, gaugewatch
from gaugewatch_hil.rig.relay import Relay

_PER_PROCESS = 50  # a device has 7 open files, and select() ends at 1024
_NAMES = ("pressure",)
_OVER_RANGE = {"max": 10, "detector": "none", "filter": "none", "stuck": False, "gap": False}


class Device:
    """Its one channel is out of range, and each reading is an event."""

    def __init__(self, name: str, url: str, folder: Path, keepalive: int = 30) -> None:
        mqtt = {"url": url, "keepalive": keepalive}
        tables = {"device": name, "mqtt": mqtt, "defaults": _OVER_RANGE, "events": {"every_sample": True}}
        settings = config.settings_from(tables)
        self.name = name
        self.store = Store(folder / name, name, settings["store"]["max_events"])
        self.uplink = Uplink(settings["mqtt"], name, self.store)
        self.pipeline = Pipeline(settings, self.store.append)
        self._reporter = Reporter(
            settings["device"], settings["mqtt"], self.pipeline, self.store, {}, self.uplink.post, self._tell
        )
        self.uplink.start()

    def step(self) -> None:
        self.pipeline.feed("port1", Reading(_NAMES, [11.0 + self.pipeline.readings % 7]), clock.steady(), clock.wall())
        self.store.commit()
        self.uplink.wake()
        self.report(online=True)

    def report(self, online: bool) -> None:
        self._reporter.status(clock.steady(), clock.wall(), {"broker": self.uplink.problem()}, {}, online)

    def _tell(self, problem: str) -> None:
        logging.warning("%s: %s", self.name, problem)


def _run_devices(url: str, folder: Path, numbers: range, rate: float, keepalive: int) -> None:
    logging.basicConfig(level=logging.INFO, format="%(created).3f %(message)s")
    stopping: list[Any] = []
    signal.signal(signal.SIGTERM, lambda *_: stopping.append(True))
    devices = [Device(f"device-{number:03d}", url, folder, keepalive) for number in numbers]
    due = time.monotonic() + random.random() / rate
    while not stopping:
        for device in devices:
            due += 1 / rate / len(devices)
            time.sleep(max(0, due - time.monotonic()))
            device.step()
    wait_for(lambda: not any(device.store.backlog for device in devices), "empty outboxes")
    for device in devices:
        device.report(online=False)
        device.uplink.stop()
        device.store.commit()
    made = {device.name: device.pipeline.readings for device in devices}
    (folder / f"made-{numbers.start}.json").write_text(json.dumps(made))


@dataclass
class Outcome:
    made: dict[str, int]  # events by device, counted before the store
    collected: list[dict[str, Any]]  # by the collector that takes everything
    shares: list[list[dict[str, Any]]]  # by each member of the shared subscription
    reconnections: list[float]  # seconds after the broker was back
    collector_log: str
    broker_mb: float

    def most_at_once(self) -> int:
        """Reconnections in the busiest second."""
        return max(sum(start <= at < start + 1 for at in self.reconnections) for start in self.reconnections)

    def lost(self, events: list[dict[str, Any]]) -> int:
        expected = {(name, seq) for name, count in self.made.items() for seq in range(1, count + 1)}
        return len(expected - {(event["device"], event["seq"]) for event in events})


def _events(path: Path) -> list[dict[str, Any]]:
    return [json.loads(line) for line in path.read_bytes().splitlines()]


def _lines(*paths: Path) -> set[bytes]:
    return {line for path in paths for line in path.read_bytes().splitlines()}


def outage(
    folder: Path, restart: bool, devices: int, rate: float, seconds: float, sharing: int = 3, keepalive: int = 30
) -> Outcome:
    """The broker is stopped if `restart`, or else the devices' network goes dead, for `seconds` after all have noticed.

    Each device makes `rate` events a second throughout.
    """
    with contextlib.ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        network = None if restart else stack.enter_context(Relay(broker.port))

        def collect(name: str, *options: str) -> Process:
            options = ("--broker", broker.url, "--session", name, "--out", f"{folder / name}.jsonl", *options)
            return stack.enter_context(gaugewatch(folder / f"{name}.log", "watch", *options))

        collectors = [collect("all")] + [collect(f"share{n}", "--share", "fleet") for n in range(sharing)]
        whole, *parts = [folder / "all.jsonl"] + [folder / f"share{n}.jsonl" for n in range(sharing)]
        for collector in collectors:
            collector.wait_for_log("watching")
        workers = []
        for first in range(0, devices, _PER_PROCESS):
            arguments = ((network or broker).url, folder, first, min(devices, first + _PER_PROCESS), rate, keepalive)
            command = [sys.executable, "-m", __name__, *map(str, arguments)]
            workers.append(stack.enter_context(Process(command, folder / f"devices-{first}.log")))

        def logged(pattern: str) -> list[str]:
            return [found for worker in workers for found in re.findall(pattern, worker.log())]

        def connections(since: float) -> list[float]:
            return sorted(at - since for at in map(float, logged(r"([\d.]+) connected to")) if at >= since)

        def all_are_cut_off() -> bool:
            """By the latest word of each: on a busy machine, a short keep-alive also runs out before the cut."""
            latest = dict(re.findall(r"(device-\d+): (.*)", "".join(worker.log() for worker in workers)))
            noticed = sum("events are kept" in text for text in latest.values())
            return noticed >= devices and not (network and network.carries())

        wait_for(lambda: len(connections(0)) >= devices and len(_lines(whole)) >= 3 * devices, "the first events", 120)
        if network:
            network.dead = True
        else:
            broker.stop()
        wait_for(all_are_cut_off, "every device to notice", 120)
        time.sleep(seconds)
        back = time.time()
        if network:
            network.dead = False
        else:
            broker.start()
        wait_for(lambda: len(connections(back)) >= devices, "every device to reconnect", 120)
        broker_mb = broker.resident_mb()
        for worker in workers:
            if worker.stop():
                raise RuntimeError(worker.log())
        made = {name: n for path in folder.glob("made-*.json") for name, n in json.loads(path.read_text()).items()}
        total = sum(made.values())
        with contextlib.suppress(TimeoutError):  # the outcome says what is lost
            wait_for(lambda: len(_lines(whole)) >= total, "the collector")
            wait_for(lambda: not parts or len(_lines(*parts)) >= total, "the shares", 20)
        for collector in collectors:
            collector.stop()
        shares = [_events(path) for path in parts]
        return Outcome(made, _events(whole), shares, connections(back), collectors[0].log(), broker_mb)


if __name__ == "__main__":
    url, folder, first, end, rate, keepalive = sys.argv[1:]
    _run_devices(url, Path(folder), range(int(first), int(end)), float(rate), int(keepalive))
