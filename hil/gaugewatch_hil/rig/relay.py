"""A TCP relay on loopback whose connections can go dead without closing, as behind a failed router."""

import contextlib
import select
import socket
import threading
from typing import Self


class Relay:
    def __init__(self, target_port: int) -> None:
        self._target = ("127.0.0.1", target_port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self.dead = False
        self._stopping = False
        self._peers: dict[socket.socket, socket.socket] = {}
        self._sockets = [self._listener]
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping = True
        self._thread.join()
        for each in self._sockets:
            each.close()

    def carries(self) -> bool:
        """Whether any connection is alive. They end a moment after `dead` is set."""
        return bool(self._peers)

    def _run(self) -> None:
        while not self._stopping:
            ready = select.select([self._listener, *self._peers], [], [], 0.02)[0]
            if self.dead:
                self._peers.clear()  # they stay open, and never carry a byte again
            for source in ready:
                with contextlib.suppress(OSError):
                    if source is self._listener:
                        self._accept()
                    elif source in self._peers:
                        self._forward(source)

    def _accept(self) -> None:
        near = self._listener.accept()[0]
        self._sockets.append(near)
        if self.dead:
            near.close()
        else:
            far = socket.create_connection(self._target)
            self._sockets.append(far)
            self._peers |= {near: far, far: near}

    def _filter(self, source: socket.socket, data: bytes) -> bytes:
        return data

    def _forward(self, source: socket.socket) -> None:
        peer = self._peers.pop(source)
        if data := source.recv(65536):
            peer.sendall(self._filter(source, data))
            self._peers[source] = peer
        else:
            peer.shutdown(socket.SHUT_WR)
