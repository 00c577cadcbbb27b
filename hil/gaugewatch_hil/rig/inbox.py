"""A web hook on loopback, which stands for the person whom an alarm should reach."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Any, Self

from gaugewatch_hil.rig import wait_for


class _Handler(BaseHTTPRequestHandler):
    server: "Inbox"

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["Content-Length"]))
        fails = self.server.failures > 0
        if fails:
            self.server.failures -= 1
        else:
            self.server.receive(json.loads(body))
        self.send_response(503 if fails else 200)
        self.end_headers()

    def log_message(self, *_: Any) -> None:
        pass


class Inbox(HTTPServer):
    """It takes Apprise's `json://` and `ntfy://`, and fails the first `failures` requests."""

    def __init__(self, failures: int = 0, port: int = 0) -> None:
        super().__init__(("127.0.0.1", port), _Handler)
        self.failures = failures
        self.messages: list[dict[str, Any]] = []
        self.place = f"127.0.0.1:{self.server_port}"

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def receive(self, message: dict[str, Any]) -> None:
        self.messages.append(message)

    def wait_for(self, text: str) -> dict[str, Any]:
        return wait_for(lambda: [message for message in self.messages if text in message["message"]], repr(text))[0]
