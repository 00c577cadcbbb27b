"""Setting a scenario up for an agent, and playing it."""

import json
import time
from collections.abc import Callable
from pathlib import Path

from gaugewatch.config import load
from gaugewatch.core import registry
from gaugewatch_hil.rig.scenarios import Scenario


def write_config(scenario: Scenario, folder: Path, port: str, broker: str, device: str = "rig", mqtt: str = "") -> Path:
    for name, content in scenario.files.items():
        (folder / name).write_text(content, encoding="utf-8")
    path = folder / f"{device}.toml"
    path.write_text(
        f'device = "{device}"\nstate_dir = "{device}-state"\n\n'
        f"[mqtt]\nurl = {json.dumps(broker)}\nstatus_every = 0.5\n{mqtt}\n"
        f"[[port]]\npath = {json.dumps(port)}\nbaud = 115200\nsilence = 600\n"
        f"protocol = {scenario.protocol}\n\n{scenario.config}",
        encoding="utf-8",
    )
    return path


def count_readings(scenario: Scenario, config: Path) -> int:
    """How many the agent will report once it has had everything."""
    protocol = registry.build("protocols", load(config)["ports"][0]["protocol"])
    return sum(len(protocol.feed(chunk, 0)) for chunk in scenario.chunks)


def play(
    scenario: Scenario, write: Callable[[bytes], object], seconds: float, step: Callable[[float], None] | None = None
) -> None:
    """Spread the chunks over `seconds`, calling `step` with the fraction done."""
    began = time.monotonic()
    for number, chunk in enumerate(scenario.chunks, 1):
        write(chunk)
        done = number / len(scenario.chunks)
        if step:
            step(done)
        time.sleep(max(0, began + done * seconds - time.monotonic()))
