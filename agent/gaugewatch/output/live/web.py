"""Serves the page, its plotting library and the overview. It changes nothing, so it knows GET alone."""

import contextlib
import json
import socket
import socketserver
import sys
import threading
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import Any, Protocol
from urllib.parse import parse_qsl, urlsplit

from gaugewatch.errors import Failure, UsageError, require
from gaugewatch.output.live.overview import PLOTS_SHOWN, Overview

DEVICES_SHOWN = 200
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_FILES = {
    "/": (__package__, "page.html", "text/html"),
    "/page.css": (__package__, "page.css", "text/css"),
    "/page.js": (__package__, "page.js", "text/javascript"),
    "/plotly.js": ("plotly", "package_data/plotly.min.js", "text/javascript"),
}
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'"


class Link(Protocol):
    """Where the messages come from."""

    state: str
    connected: bool


def parse_address(text: str) -> tuple[str, int]:
    try:
        parts = urlsplit("//" + (text if ":" in text else f":{text}"))
        (parts.hostname or "").encode("idna")
        if parts.port is not None and not parts.path:
            return parts.hostname or "127.0.0.1", parts.port
    except ValueError:
        pass
    raise UsageError(f"--web: '{text}' is neither PORT nor HOST:PORT")


class _Handler(BaseHTTPRequestHandler):
    server: "_Server"
    timeout = 10

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if not self._meant_for_us():
            self._send(403, "text/plain", b"unknown Host; use the address that gaugewatch has printed\n")
        elif path == "/state":
            self._send(200, "application/json", json.dumps(self.server.state(dict(parse_qsl(query)))).encode())
        elif path in _FILES:
            package, name, kind = _FILES[path]
            self._send(200, kind, files(package).joinpath(name).read_bytes())
        else:
            self._send(404, "text/plain", b"not found\n")

    def log_message(self, *_: Any) -> None:
        pass

    def _meant_for_us(self) -> bool:
        """Another site can point its own name at this address, and its scripts could then read the answers."""
        try:
            host = urlsplit("//" + self.headers.get("Host", "")).hostname
        except ValueError:
            return False
        return host in (*self.server.names, self.connection.getsockname()[0])

    def _send(self, status: int, kind: str, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(body)


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = 64

    def __init__(self, host: str, port: int, overview: Overview, link: Link) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.names = {*_LOOPBACK, host, *([] if host in _LOOPBACK else [socket.gethostname().lower()])}
        self._overview, self._link = overview, link
        super().__init__((host, port), _Handler)

    def state(self, query: dict[str, str]) -> dict[str, Any]:
        fleet = self._overview.fleet(DEVICES_SHOWN)
        name = query.get("device") or (fleet["devices"][0]["id"] if fleet["devices"] else "")
        page = int(text) if (text := query.get("page", "")[:6]).isdecimal() else 0
        device = self._overview.plots(name, page * PLOTS_SHOWN, PLOTS_SHOWN)
        link = {"connected": self._link.connected, "link": self._link.state}
        return fleet | link | {"device": device, "page": page, "page_size": PLOTS_SHOWN}

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # or else it is a browser that has gone away
            super().handle_error(request, client_address)


@contextlib.contextmanager
def serve(address: str, overview: Overview, link: Link) -> Iterator[str]:
    """Gives the page's URL."""
    host, port = parse_address(address)
    require("plotly", "web")
    try:
        server = _Server(host, port, overview, link)
    except OSError as error:
        raise Failure(f"--web: cannot listen on {host}:{port}: {error.strerror}; choose with --web PORT") from error
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), name="web", daemon=True).start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_address[1]}/"
        finally:
            server.shutdown()
