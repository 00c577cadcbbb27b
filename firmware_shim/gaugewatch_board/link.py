"""A TCP or TLS connection on which no call waits."""

import errno
import select
import socket

from gaugewatch.core.marks import seldom_run

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Link:
    """Raises OSError, or ValueError for a certificate that fails."""

    def __init__(self, address: "Any", host: str, context: "Any") -> None:
        self.unsent = b""
        self._host, self._context = host, context
        self._stream: Any = None
        self._paced: Any = None
        self._socket = socket.socket()
        self._poller = select.poll()
        try:
            self._socket.setblocking(False)
            self._poller.register(self._socket, select.POLLOUT)
            self._socket.connect(address)
        except OSError as error:
            if error.errno != errno.EINPROGRESS:
                self.close()
                raise

    def exchange(self) -> bytes:
        """Send what it can of `unsent`, and return what has arrived."""
        if self._stream is None and not self._established():
            return b""
        if self._paced:
            self._paced.begin_turn()
        if self.unsent:
            self.unsent = self.unsent[self._stream.write(self.unsent) or 0 :]
        data = self._stream.read(512)
        if data == b"":
            raise OSError("the connection was closed")
        return data or b""

    def close(self) -> None:
        for closable in (self._stream, self._socket):
            try:
                if closable:
                    closable.close()
            except OSError:
                pass

    @seldom_run("connect")
    def _established(self) -> bool:
        ready = self._poller.poll(0)
        if ready and ready[0][1] & (select.POLLERR | select.POLLHUP):
            raise OSError("the connection was refused")
        if ready and self._context:
            from gaugewatch_board.secure import Paced

            self._paced = Paced(self._socket)
            self._stream = self._context.wrap_socket(
                self._paced, server_hostname=self._host, do_handshake_on_connect=False
            )
        elif ready:
            self._stream = self._socket
        return bool(ready)
