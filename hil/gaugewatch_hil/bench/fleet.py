"""200 devices through an outage, and how many events one collector takes."""

import json
import logging
import tempfile
from pathlib import Path

from paho.mqtt import publish

from gaugewatch_hil.bench import print_table
from gaugewatch_hil.bench.tools import fleet
from gaugewatch_hil.rig import wait_for
from gaugewatch_hil.rig.brokers import Mosquitto
from gaugewatch_hil.rig.process import gaugewatch

DEVICES = 200
QUEUED = 20_000


def _outage(folder: Path, restart: bool) -> dict[str, object]:
    outcome = fleet.outage(folder, restart, DEVICES, rate=0.2, seconds=45, keepalive=10)
    made, shared = sum(outcome.made.values()), [event for share in outcome.shares for event in share]
    times = outcome.reconnections
    return {
        "events made": made,
        "lost, one collector": outcome.lost(outcome.collected),
        "repeated in its file": len(outcome.collected) - made + outcome.lost(outcome.collected),
        "three shares": " + ".join(str(len(share)) for share in outcome.shares),
        "lost, shares together": outcome.lost(shared),
        "in more than one share": len(shared) - made + outcome.lost(shared),
        "reconnected after, s: first, median, last": f"{times[0]:.1f}, {times[len(times) // 2]:.1f}, {times[-1]:.1f}",
        "most reconnections in 1 s": outcome.most_at_once(),
        "Mosquitto resident, MB": f"{outcome.broker_mb:.0f}",
    }


def _collector(folder: Path) -> list[object]:
    """It works off a queue in which each event is another device's, its worst case for memory."""
    event = {"v": 1, "stream": "5f1c2a9b03de", "seq": 812, "time": "2026-03-01T10:15:02.250Z", "channel": "air"}
    event |= {"kind": "fault", "state": "raised", "detail": "bias", "value": 2871.4, "expected": 2702.0}
    names = [f"device-{number:06d}" for number in range(QUEUED)]
    messages = [(f"gaugewatch/{name}/flag/air", json.dumps(event | {"device": name}), 1, False) for name in names]
    out, size = folder / "events", sum(len(message[1]) + 1 for message in messages)
    with Mosquitto(folder) as broker:
        watch = gaugewatch(folder / "log", "watch", "--broker", broker.url, "--session", "bench", "--out", out)
        with watch:
            watch.wait_for_log("watching")
            cpu, memory = watch.cpu_seconds(), watch.resident_mb()
            watch.stop()
            publish.multiple([*messages], "127.0.0.1", broker.port)
            watch.start()
            wait_for(lambda: out.stat().st_size >= size, "the queue to be written", 300)
            rate, each = QUEUED / (watch.cpu_seconds() - cpu), (watch.resident_mb() - memory) * 1e6 / QUEUED
    return [f"{rate:.0f}", f"{memory:.0f}", f"{each:.0f}"]


def main(data: Path | None) -> None:
    logging.getLogger("paho").setLevel(logging.CRITICAL)  # `publish.multiple` complains of its own disconnect
    with tempfile.TemporaryDirectory() as root:
        row = _collector(Path(root))
        print_table(["events a CPU second, --out", "resident at start, MB", "bytes a device"], [row])
        cut, stopped = (_outage(Path(tempfile.mkdtemp(dir=root)), restart) for restart in (False, True))
    print_table(["", "network dead", "broker restarted"], [(key, cut[key], stopped[key]) for key in cut])
