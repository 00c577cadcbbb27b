"""Mosquitto for tests, and amqtt (MQTT 3.1.1) for the demo, which needs nothing but Python."""

import getpass
import sys
from pathlib import Path
from typing import Self

from gaugewatch_hil.emulator.micropython import program
from gaugewatch_hil.rig import free_port, listening, wait_for
from gaugewatch_hil.rig.process import Process

_AMQTT = """
import asyncio, sys
from amqtt.broker import Broker

async def serve():
    listeners = {"default": {"type": "tcp", "bind": "127.0.0.1:" + sys.argv[1]}}
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Broker({"listeners": listeners, "plugins": plugins}).start()
    await asyncio.Event().wait()

asyncio.run(serve())
"""


class Broker(Process):
    port: int

    @property
    def url(self) -> str:
        return f"mqtt://127.0.0.1:{self.port}"

    def start(self) -> Self:
        super().start()
        wait_for(lambda: listening(self.port) or not self.running(), "the broker to listen")
        if not self.running():
            raise RuntimeError(f"the broker did not start:\n{self.log()}")
        return self


class Mosquitto(Broker):
    """Stopped with SIGTERM, it keeps its sessions, so a subscriber misses nothing across the restart."""

    def __init__(self, folder: Path, extra: str = "") -> None:
        self.port = free_port()
        self._folder = folder
        self.configure(extra)
        super().__init__([program("mosquitto") or "mosquitto", "-c", str(self._config)], folder / "mosquitto.log")

    def configure(self, extra: str) -> None:
        self._config = self._folder / f"mosquitto-{self.port}.conf"
        self._config.write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_file {self._folder}/mosquitto-{self.port}.db\n"
            f"max_queued_messages 10000000\nset_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n"
            + ("" if "allow_anonymous" in extra else "allow_anonymous true\n")
            + extra
            + "\n"
        )


class Embedded(Broker):
    def __init__(self, folder: Path) -> None:
        self.port = free_port()
        super().__init__([sys.executable, "-c", _AMQTT, str(self.port)], folder / "amqtt.log")
