"""The whole box agent with its defaults: a pty in, the store, Mosquitto out."""

import compileall
import contextlib
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaugewatch_hil.bench import print_table
from gaugewatch_hil.emulator.micropython import SOURCE
from gaugewatch_hil.rig.brokers import Mosquitto
from gaugewatch_hil.rig.process import Process, gaugewatch
from gaugewatch_hil.rig.subscriber import Subscriber
from gaugewatch_hil.rig.wire import Wire

CHANNELS = 23
BYTES_A_SECOND = 921_600 // 10
HEADER = ("\n" + ",".join(f"s{number}" for number in range(CHANNELS)) + "\n").encode()
_SETTLING = 30  # readings, after which the state folder has all its files
_FLOOR = """
import sys, serial, select, time
port, rest = serial.Serial(sys.argv[1], timeout=0), b""
while select.select([port], [], [])[0]:
    *lines, rest = (rest + port.read(65536)).split(b"\\n")
    rows = [[float(cell) for cell in line.split(b",")] for line in lines if line[:1].isdigit()]
    time.sleep(0.008)
"""


class Bench(NamedTuple):
    agent: Process
    wire: Wire
    broker: Mosquitto
    subscriber: Subscriber
    started_in: float


def _lines(count: int, seed: int = 0) -> list[bytes]:
    """Seven bytes a value: slow waves with noise, and a spike in every 500th line."""
    rng = np.random.default_rng(seed)
    values = 500 + 20 * np.sin(np.arange(count)[:, None] * 2 * np.pi / count + np.arange(CHANNELS))
    values += rng.normal(size=values.shape)
    values[250::500, 0] += 100
    return [(",".join(f"{value:.2f}" for value in row) + "\n").encode() for row in values]


@contextlib.contextmanager
def _running() -> Iterator[Bench]:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker, wire = stack.enter_context(Mosquitto(folder)), stack.enter_context(Wire(folder / "tty"))
        subscriber = stack.enter_context(Subscriber(broker.port))
        flags = ("--port", wire.path, "--baud", 921_600, "--broker", broker.url, "--state-dir", folder / "state")
        began = time.monotonic()
        agent = stack.enter_context(gaugewatch(folder / "agent.log", "run", *flags))
        wire.wait_for_reader()
        wire.write(HEADER + _lines(1)[0])
        agent.wait_for_log("channels:")
        started_in = time.monotonic() - began
        agent.wait_for_log("connected to")
        yield Bench(agent, wire, broker, subscriber, started_in)


def _stream(wire: Wire, lines: list[bytes], per_second: float, at_once: int = 1) -> tuple[list[float], float]:
    """Returns when each write ended, and how far the writer was ever behind its schedule."""
    began, written, behind = time.monotonic(), [], 0.0
    for at in range(0, len(lines), at_once):
        time.sleep(max(0, began + at / per_second - time.monotonic()))
        wire.write(b"".join(lines[at : at + at_once]))
        written.append(time.monotonic())
        behind = max(behind, written[-1] - began - at / per_second)
    return written, behind


def _written(process: Process) -> int:
    """What reached the block layer, without the file system's journal."""
    return int(Path(f"/proc/{process.pid}/io").read_text().split("\nwrite_bytes: ")[1].split()[0])


def _saturated() -> Iterator[tuple[str, str]]:
    seconds, rate = 60, BYTES_A_SECOND / (7 * CHANNELS)
    lines = _lines(int(seconds * rate))
    for at in range(100, len(lines), 100):  # a missing value needs no later reading to decide it
        lines[at] = b"-9999," + lines[at].split(b",", 1)[1]
    with _running() as bench:
        arrivals: list[float] = []
        bench.subscriber.client.message_callback_add(
            "gaugewatch/+/flag/s0",
            lambda _c, _d, m: (
                arrivals.append(time.monotonic()) if b'"missing", "state": "raised"' in m.payload else None
            ),
        )
        cpu, stored = bench.agent.cpu_seconds(), _written(bench.agent)
        written, behind = _stream(bench.wire, lines, rate)
        cpu, stored = bench.agent.cpu_seconds() - cpu, _written(bench.agent) - stored
        status = bench.subscriber.wait_for_status(readings=len(lines) + 1, backlog=0)
        lost = status["dropped"] + status["dropped_readings"] + status["rejected"]
        delays = 1000 * (np.array(arrivals) - written[100::100])
        yield f"Saturated 921,600 baud line, {rate * CHANNELS:,.0f} values a second", f"{cpu / seconds:.1%} of a core"
        yield "Lost or rejected on it; the sender's longest delay", f"{lost}; {1000 * behind:.0f} ms"
        median, worst = np.percentile(delays, [50, 99])
        yield f"Last byte to subscriber on it, {len(delays)} flags: median, 99 %", f"{median:.0f} ms, {worst:.0f} ms"
        yield "Written to storage on it, with 12 events a second", f"{stored / len(lines):,.0f} bytes a reading"
        yield "Start to first reading", f"{bench.started_in:.2f} s"
        with Process([sys.executable, "-c", _FLOOR, str(bench.wire.path)], bench.wire.path.with_name("floor")) as floor:
            bench.agent.kill()
            _stream(bench.wire, lines[:1000], rate)
            cpu = floor.cpu_seconds()
            _stream(bench.wire, lines[: int(10 * rate)], rate)
            yield "The floor: only reading and parsing those bytes", f"{(floor.cpu_seconds() - cpu) / 10:.1%} of a core"


def _slow() -> Iterator[tuple[str, str]]:
    for rate, seconds in ((10, 120), (1, 300)):  # whole minutes, since each has a checkpoint
        with _running() as bench:
            lines = _lines(2000)
            _stream(bench.wire, lines[:_SETTLING], rate)
            stored = _written(bench.agent)
            _stream(bench.wire, lines[_SETTLING:][: seconds * rate], rate)
            a_second = (_written(bench.agent) - stored) / seconds
            yield (
                f"Written to storage at {rate} Hz",
                f"{a_second / rate:,.0f} bytes a reading, {a_second * 31.5e6 / 1e9:.0f} GB a year",
            )
    with _running() as bench:
        cpu = bench.agent.cpu_seconds()
        time.sleep(30)
        yield "Idle: port open, broker connected", f"{(bench.agent.cpu_seconds() - cpu) / 30:.2%} of a core"


def _memory() -> Iterator[tuple[str, str]]:
    with _running() as bench:
        block, resident = b"".join(_lines(4350)), []
        for _ in range(100):
            bench.wire.write(block)
            resident.append(bench.agent.resident_mb())
        bench.subscriber.wait_for_status(readings=435_001)
        yield (
            "Resident after 1, 5 and 10 million values, overloaded",
            ", ".join(f"{resident[i]:.1f}" for i in (9, 49, 99)) + " MB",
        )
        bench.broker.stop()
        absent = b"," * (CHANNELS - 1) + b"\n"
        block = b"".join(absent * (at % 7 == 0) + line for at, line in enumerate(_lines(1540)))  # 46 events each
        resident = []
        for _ in range(100):
            bench.wire.write(block)
            resident.append(bench.agent.resident_mb())
        bench.broker.start()
        backlog = bench.subscriber.wait_for_status(readings=611_001)["backlog"]
        resident.append(bench.agent.resident_mb())
        figures = ", ".join(f"{resident[i]:.1f}" for i in (9, 49, 100))
        yield f"Resident at a tenth, half and all of a backlog of {backlog:,} events", figures + " MB"


def main(data: Path | None) -> None:
    compileall.compile_dir(SOURCE, quiet=1)  # as an install does
    print_table([f"{CHANNELS} channels, defaults", "Result"], [*_saturated(), *_slow(), *_memory()])
