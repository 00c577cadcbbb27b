"""Asks for the frames of the `binary` protocol."""

from gaugewatch.core.protocols.polled import Polled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from gaugewatch.core.framer import Framer
    from gaugewatch.core.protocols.polled import Steps

    class Frames(Protocol):
        names: tuple[str, ...]

        def framer(self, reject: object) -> Framer: ...
        def values(self, frame: bytes) -> list[tuple[str, float]]: ...


_USUAL_REPLY = 64


class BinaryPoller(Polled):
    def __init__(self, frames: "Frames", requests: "list[bytes]", every: float, timeout: float) -> None:
        if not all([0 < len(request) <= 200 for request in requests]):
            raise ValueError("send must be 1 to 200 bytes")
        super().__init__(list(frames.names), every, timeout)
        self._frames, self._requests, self.requests = frames, requests, len(requests)
        self.interval += 4 * self.timeout * len(requests)

    def cycle(self, values: "dict[str, float]") -> "Steps":
        for request in self._requests:
            yield from self._query(request, values)

    def _query(self, request: bytes, values: "dict[str, float]") -> "Steps":
        causes: list[str] = []

        def match(received: bytes) -> "list[tuple[str, float]] | None":
            if request.startswith(received):
                return None  # the adapter's echo, or its beginning
            del causes[:]
            reply = received[len(request) :] if received.startswith(request) else received
            for frame in self._frames.framer(causes.append).feed(reply):
                if self._frames.values(frame):
                    return self._frames.values(frame)
            return None

        found = yield from self.ask(request, match, _USUAL_REPLY)
        if found is None:
            cause = self.why_unanswered(request, match)
            self.reject("%s: %s" % (" ".join(["%02X" % byte for byte in request[:12]]), (causes + [cause])[0]))
        else:
            values.update(found)
