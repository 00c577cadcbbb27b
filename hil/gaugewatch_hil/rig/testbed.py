"""An emulated logger with all that is around it: a config, `flash`, Mosquitto and a subscriber."""

import contextlib
import io
import random
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gaugewatch import cli
from gaugewatch.desk.flash import bundle
from gaugewatch_hil.emulator.pico import Pico
from gaugewatch_hil.rig.brokers import Mosquitto
from gaugewatch_hil.rig.subscriber import Subscriber

EPOCH = 1_772_360_100


def noisy_lines(channels: int, rows: int, spikes: float = 0.0, timed: bool = True) -> Iterator[bytes]:
    """A header, and rows of channels about 20, 21, ... of which a share are 5 too high. Rows are a second apart."""
    noise = random.Random(1)
    yield ("\n" + "time," * timed + ",".join(f"c{i}" for i in range(channels)) + "\n").encode()
    for row in range(rows):
        values = [20 + i + noise.gauss(0, 0.1) + 5 * (noise.random() < spikes) for i in range(channels)]
        yield (f"{EPOCH + row}," * timed + ",".join(f"{value:.3f}" for value in values) + "\n").encode()


class Testbed(contextlib.ExitStack):
    def __init__(self, folder: Path, broker_config: str = "") -> None:
        super().__init__()
        self.folder = folder
        self.broker = self.enter_context(Mosquitto(folder, broker_config))
        self.subscriber = self.enter_context(Subscriber(self.broker.port))
        self.config = folder / "logger.toml"

    def configure(self, sections: str = "", port: str = "", mqtt: str = "", logger: str = "", url: str = "") -> None:
        self.config.write_text(
            f'device = "rig"\n[mqtt]\nurl = "{url or self.broker.url}"\n{mqtt}\n'
            f'[logger]\nwifi = "rig"\nntp = ""\ngrace = 0\n{logger}\n'
            f"[[port]]\nuart = 1\nbaud = 115200\n{port}\n{sections}",
            encoding="utf-8",
        )

    def flash(self) -> dict[str, bytes]:
        """The files as `flash --out` writes them. What it has said is then in `said`."""
        out = self.folder / "bundle"
        with contextlib.redirect_stdout(io.StringIO()) as said:
            if cli.main(["flash", str(self.config), "--out", str(out)]):
                raise RuntimeError("flash has refused the config")
        self.said = said.getvalue()
        return {str(path.relative_to(out)): path.read_bytes() for path in out.rglob("*") if path.is_file()}

    def start(self, files: dict[str, bytes] | None = None, port: int = 0, native: bool = True, **options: Any) -> Pico:
        """Runs until its first status has come."""
        files = {
            name: content for name, content in (files or self.flash()).items() if native or name != bundle.NATIVE.name
        }
        self.pico = self.enter_context(Pico(self.folder, files, port or self.broker.port, **options))
        self.await_status()
        return self.pico

    def await_status(self, seconds: float = 120, **wanted: Any) -> dict[str, Any]:
        """One that comes from now on."""
        stale = self.subscriber.status()

        def has_come() -> bool:
            status = self.subscriber.status()
            return status is not stale and all(
                status.get(key) == value for key, value in (wanted | {"online": True}).items()
            )

        self.pico.run_until(has_come, f"the status {wanted}", seconds)
        return self.subscriber.status()

    def play(self, chunks: list[bytes], rate: float) -> dict[str, Any]:
        """Returns the status once all has been sent, and every event delivered."""
        self.pico.send(chunks, rate)
        self.pico.run(len(chunks) / rate)
        status = self.await_status(backlog=0)
        while (later := self.await_status(backlog=0))["readings"] != status["readings"] or later["seq"] != status[
            "seq"
        ]:
            status = later
        self.pico.run_until(lambda: len(self.subscriber.events()) >= later["seq"], "the last events")
        return later
