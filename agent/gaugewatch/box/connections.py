"""The threads around the main loop, and which of them a new config replaces."""

import queue
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from gaugewatch.box.port import Batch, Port
from gaugewatch.box.printer import Printer
from gaugewatch.box.store import Store
from gaugewatch.box.uplink import Uplink
from gaugewatch.core.messages.stream import Stream
from gaugewatch.links import broker

if TYPE_CHECKING:
    from gaugewatch.core.settings import MqttSettings, Settings

_KEYS_WITHOUT_RECONNECT = ("status_every", "values_every", "home_assistant", "readings")
_MAX_UNSTREAMED = 30_000  # values that wait for the broker, in some 10 MB


def _link(mqtt: "MqttSettings") -> dict[str, Any]:
    return {key: value for key, value in mqtt.items() if key not in _KEYS_WITHOUT_RECONNECT}


def paths_of(settings: "Settings") -> dict[str, str]:
    return {port["name"]: str(port["path"]) for port in settings["ports"]}


def port_renames(before: dict[str, str], now: dict[str, str]) -> dict[str, str]:
    """By each former port's name, its present one. A port without a name is numbered, so its path counts for more."""
    by_path = {path: name for name, path in now.items()}
    moved = {name: by_path[path] for name, path in before.items() if path in by_path}
    return {name: name for name in before.keys() & now.keys() - set(moved.values())} | moved


class Connections:
    """Reuses the running threads of `former` whose settings are unchanged. New ones wait for `start`."""

    def __init__(
        self,
        settings: "Settings",
        store: Store,
        batches: "queue.SimpleQueue[Batch | None]",
        on_command: Callable[[bytes], None],
        former: "Connections | None" = None,
    ) -> None:
        mqtt = self._mqtt = settings["mqtt"]
        self.paths: dict[str, str] = paths_of(settings)
        self.names = port_renames(former.paths, self.paths) if former else {}
        running = {self.names.get(port.name): port for port in former.ports} if former else {}
        self.ports: list[Port] = [
            port if (port := running.get(options["name"])) and port.can_reuse_for(options) else Port(options, batches)
            for options in settings["ports"]
        ]
        self.uplink: Uplink | Printer
        if former and _link(former._mqtt) == _link(mqtt):
            self.uplink = former.uplink
            if mqtt["url"]:
                broker.make_client(mqtt, "check", version5=True)  # its next login reads the files again
        elif mqtt["url"]:
            self.uplink = Uplink(mqtt, settings["device"], store, on_command if mqtt["command_key_file"] else None)
        else:
            self.uplink = Printer(store)
        self.stream: Stream | None = None
        if mqtt["readings"] and mqtt["url"]:
            self.stream = (former and former.stream) or Stream(settings["device"], _MAX_UNSTREAMED, _MAX_UNSTREAMED)

    def threads(self) -> list[Port | Uplink | Printer]:
        return [*self.ports, self.uplink]

    def start(self) -> None:
        self.uplink.stream = self.stream
        for thread in self.threads():
            if thread.ident is None:
                thread.start()

    def has_status_of(self, other: "Connections") -> bool:
        """Whether its status overwrites the other's on the broker."""
        ours, theirs = self._mqtt, other._mqtt
        return (ours["url"], ours["status_topic"]) == (theirs["url"], theirs["status_topic"])


def close_ports(ports: list[Port]) -> None:
    for port in ports:
        port.stopping.set()
    for port in ports:
        port.join(1)
