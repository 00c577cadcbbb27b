"""The one framer: cuts a stream of bytes into frames, in the same way however it is chunked."""

from gaugewatch.core.marks import seldom_run

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator

MAX_LINE = 8192
_TRAILER = 4  # bytes between two frames that pass for a checksum and a line end


class Framer:
    """A frame begins with `start`, if there is one, and ends at `end`, or else at CR or LF. It may be empty.

    What cannot be a frame goes to `reject`, once for every `limit` bytes at most. Memory: `limit` bytes.
    """

    def __init__(
        self, reject: "Callable[[str], None]", start: bytes = b"", end: bytes = b"", limit: int = MAX_LINE
    ) -> None:
        self.start, self._end = b"" if start == end else start, end
        self.reject, self.limit = reject, limit
        self.clear()

    def clear(self) -> None:
        self.pending = b""
        self.skipped = 0  # bytes since the last frame or complaint

    def feed(self, data: bytes) -> "Iterable[bytes]":
        buffer = self.pending + data
        pieces = buffer.split(self._end) if self._end else buffer.replace(b"\r", b"\n").split(b"\n")
        self.pending, frames = pieces.pop(), []
        for piece in pieces:
            if self.skipped or len(piece) > self.limit:
                self._too_long()
                piece, self.skipped = b"", 0
            elif self.start:
                if self.start not in piece and len(piece.strip()) > _TRAILER:
                    self.reject("a frame without its start")
                piece = piece.split(self.start)[-1] if self.start in piece else b""
            frames.append(piece)
        straddling = max(len(self._end) - 1, 0)
        if len(self.pending) > self.limit + straddling:
            self._too_long()
            self.pending, self.skipped = self.pending[len(self.pending) - straddling :], 1
        return frames

    @seldom_run("errors")
    def _too_long(self) -> None:
        if not self.skipped:
            self.reject("no line end within %d bytes; check the baud rate, or give `end`" % self.limit)


class MeasuringFramer(Framer):
    """Frames end where `measure(buffer, at)` says, and come whole.

    That gives the size of the frame that starts there, or 0 until all of it has come, or raises ValueError.
    """

    def __init__(
        self, reject: "Callable[[str], None]", start: bytes, measure: "Callable[[bytes, int], int]", limit: int
    ) -> None:
        super().__init__(reject, start, b"", limit)
        self._measure = measure

    def feed(self, data: bytes) -> "Iterator[bytes]":
        buffer, at = self.pending + data, 0
        while True:
            found = buffer.find(self.start, at)
            start = max(at, len(buffer) - len(self.start) + 1) if found < 0 else found
            complaints, self.skipped = divmod(self.skipped + start - at, self.limit)
            for _ in range(complaints):
                self.reject("no start of a frame; is the baud rate right?")
            at = start
            if found < 0:
                break
            self.skipped = 0
            try:
                size = self._measure(buffer, at)
            except ValueError as error:
                self.reject(str(error))
                at += 1  # the length may be what is damaged, so the next frame can start anywhere
                continue
            if not size:
                break
            yield buffer[at : at + size]
            at += size
        self.pending = buffer[at:]
