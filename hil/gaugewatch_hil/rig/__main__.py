"""Plays a scenario into a physical serial port, with a real box or logger on the other end, and scores its events."""

import argparse
import contextlib
import sys
import tempfile
from pathlib import Path

from gaugewatch.links.broker import parse_url
from gaugewatch.links.serial_port import open_port
from gaugewatch_hil.rig import scenarios, wait_for
from gaugewatch_hil.rig.play import count_readings, play, write_config
from gaugewatch_hil.rig.score import score
from gaugewatch_hil.rig.subscriber import Subscriber

parser = argparse.ArgumentParser(prog="python -m gaugewatch_hil.rig", description=__doc__)
parser.add_argument("scenario", choices=scenarios.NAMES)
parser.add_argument("--port", required=True, help="this computer's end of the cable; with --config-to, the far end")
parser.add_argument("--broker", required=True, metavar="URL")
parser.add_argument("--baud", type=int, default=115200)
parser.add_argument("--seconds", type=float, default=120, help="how long to take")
parser.add_argument("--config-to", type=Path, metavar="DIR", help="only write the config for the device under test")
args = parser.parse_args()
scenario = scenarios.build(args.scenario)
if args.config_to:
    args.config_to.mkdir(parents=True, exist_ok=True)
    print(write_config(scenario, args.config_to, args.port, args.broker))
    sys.exit()

with tempfile.TemporaryDirectory() as folder:
    count = count_readings(scenario, write_config(scenario, Path(folder), args.port, args.broker))
address = parse_url(args.broker)
with Subscriber(address.port, address.host) as subscriber, open_port(args.port, args.baud) as port:
    wait_for(lambda: subscriber.statuses.get("rig", {}).get("online"), "the device 'rig' to be online")
    count += subscriber.statuses["rig"].get("readings", 0)
    port.write_timeout = None
    port.write(b"\n")
    play(scenario, port.write, args.seconds)
    port.flush()
    with contextlib.suppress(TimeoutError):  # a real line may lose some
        wait_for(lambda: subscriber.statuses["rig"].get("readings", 0) >= count, "the last reading", 30)

    def settled() -> bool:
        """Two status messages in a row with the same count of readings and no backlog."""
        last = [status for name, status in subscriber.messages[played:] if name == "gaugewatch/rig/status"][-2:]
        return len(last) == 2 and last[0].get("readings") == last[1].get("readings") and last[1].get("backlog") == 0

    played = len(subscriber.messages)
    wait_for(settled, "the device to send its backlog", 600)
    result = score(scenario, subscriber.events(device="rig"))
print(result)
sys.exit(bool(result.missed))
