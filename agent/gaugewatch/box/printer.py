"""Stands in for the uplink when no broker is configured: printing an event delivers it."""

import json
import sys
import threading

from gaugewatch.box.store import Store
from gaugewatch.core.messages.stream import Stream
from gaugewatch.output.wording import describe, printable, when


class Printer(threading.Thread):
    """In words on a terminal, as JSON lines into a pipe. A backlog from earlier runs stays for the broker."""

    def __init__(self, store: Store) -> None:
        super().__init__(name="printer", daemon=True)
        self.caveats: list[str] = []
        self.stream: Stream | None = None
        self._store = store
        self._cursor = store.last_id
        self._woken = threading.Event()
        self._stopping = False
        self._problem = ""

    def problem(self) -> str:
        return self._problem

    def post(self, name: str, payload: bytes, retain: bool) -> None:
        """The status has no reader here; its changes are logged."""

    def answer(self, payload: bytes) -> None:
        """No command comes without a broker."""

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        self._stopping = True
        self.wake()
        self.join(2)

    def run(self) -> None:
        while True:
            self._woken.wait()
            self._woken.clear()
            last_round = self._stopping
            try:
                self._print_pending()
            except OSError as error:
                self._problem = f"events cannot be printed, and are kept: {error.strerror}"
            if last_round:
                return

    def _print_pending(self) -> None:
        while records := self._store.pending(self._cursor, 100):
            for identifier, channel, payload in records:
                event = json.loads(payload)
                in_words = f"{when(event)}  {printable(channel)}  {describe(event)}"
                print(in_words if sys.stdout.isatty() else payload.decode(), flush=True)
                self._store.acknowledge(identifier)
                self._cursor = identifier
