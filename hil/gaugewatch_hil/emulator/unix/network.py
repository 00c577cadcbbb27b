"""`network` for the Unix MicroPython: the access point is down while ./no-wifi exists. All else is loopback."""

import os

STA_IF = 0


class WLAN:
    def __init__(self, interface: int) -> None:
        self._joined = False

    def active(self, on: bool) -> None:
        pass

    def connect(self, name: str, password: "str | None") -> None:
        self._joined = True

    def disconnect(self) -> None:
        self._joined = False

    def isconnected(self) -> bool:
        self._joined = self._joined and "no-wifi" not in os.listdir()
        return self._joined

    def status(self) -> int:
        return 3 if self._joined else -2

    def ifconfig(self) -> "tuple[str, str, str, str]":
        return ("127.0.0.1", "255.0.0.0", "127.0.0.1", "127.0.0.1")
