"""Wi-Fi and name look-ups that never wait. The firmware's own look-up can outlast the watchdog."""

import socket

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.timestamps import SECOND

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch_board.queries import Query


class Wifi:
    """Joins the network, and joins again whenever it is lost. With no name, it is someone else's job."""

    def __init__(self, name: "str | None", password: "str | None") -> None:
        self.problem = ""
        self._name, self._password = name, password
        self._join_at = 0
        self._station: Any = None
        if name:
            import network

            self._station = network.WLAN(network.STA_IF)

    def online(self, now: int) -> bool:
        station = self._station
        if station is None or station.isconnected():
            self.problem = ""
            return True
        if now >= self._join_at:
            self._join(station, now)
        return False

    @seldom_run("connect")
    def _join(self, station: "Any", now: int) -> None:
        if self._join_at:
            self.problem = "not connected to Wi-Fi %s (status %s)" % (self._name, station.status())
        self._join_at = now + 15 * SECOND
        try:
            station.active(True)
            station.disconnect()
            station.connect(self._name, self._password)
        except OSError as error:
            self.problem = "Wi-Fi %s: %s" % (self._name, error)

    def name_server(self) -> "str | None":
        return self._station.ifconfig()[3] if self._station else None


class Resolver:
    def __init__(self, wifi: Wifi, port: int = 53) -> None:
        self._wifi, self._port = wifi, port
        self._known = {"localhost": "127.0.0.1"}
        self._queries: dict[str, Query] = {}

    def address(self, host: str, port: int, now: int) -> "Any":
        """What `connect` takes; None while the answer is on its way."""
        server = self._wifi.name_server()
        if server and host not in self._known and not host.replace(".", "").isdigit() and not host.endswith(".local"):
            from gaugewatch_board.queries import first_address, name_query

            query = self._queries.pop(host, None) or name_query(
                socket.getaddrinfo(server, self._port)[0][-1], host, now
            )
            reply = query.reply(now)
            if reply is None:
                self._queries[host] = query
                return None
            self._known[host] = first_address(reply, query.request)
        return socket.getaddrinfo(self._known.get(host, host), port, socket.AF_INET)[0][-1]

    def forget(self, host: str) -> None:
        if host != "localhost":
            self._known.pop(host, None)
