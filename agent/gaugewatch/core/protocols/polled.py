"""What the polling protocols share: the schedule, time-outs, retries and late replies."""

from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.protocols.lines import is_name
from gaugewatch.core.records import NAN, Reading
from gaugewatch.core.stage import Protocol, within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from typing import Any

    Match = Callable[[bytes], Any]
    Steps = Generator[None, None, Any]

MAX_REPLY = 512
MAX_NAMES = 512
# A reply up to so many time-outs late is not taken for the answer to another request.
_MAX_LATE_TIMEOUTS = 5
# A device that missed a request soon after a reply gets a pause: this share of the cycle at first, within these limits.
_PAUSES_SHARE, _MIN_PAUSE, _FIRST_PAUSE, _MAX_PAUSE = 0.7, 20_000, 100_000, 2 * SECOND
_RECENT = 20  # requests; if one is missed again within so many, the pause is too short
_CYCLES_TO_CLEAR_OVERRUN = 10  # cycles, after which an overrun is over


def whole_lines(received: bytes, request: bytes, ending: bytes = b"\n") -> "list[str]":
    """The finished lines of a reply, without an echo of the request. A byte outside ASCII becomes `?`."""
    lines = []
    echo = request.strip()
    for line in received.replace(ending, b"\n").replace(b"\r", b"\n").split(b"\n")[:-1]:
        line = line.strip(b"\0 ")
        line = line[len(echo) :] if line == echo or (echo[-1:] == b"!" and line.startswith(echo)) else line
        if line:
            lines.append("".join([chr(byte) if byte < 128 else "?" for byte in line]))
    return lines


class Polled(Protocol):
    """Runs `cycle` every so often and gives one reading a cycle, with NaN for whatever was not answered.

    `cycle` is a generator that talks through `ask`, `listen` and `pause`; each bare `yield` hands control back to the
    shell until more bytes or time have come. Memory: MAX_REPLY bytes and one value a name.
    """

    polls = True

    def __init__(self, names: "list[str]", every: float, timeout: float, pause: float = 0.0) -> None:
        within("pause", pause, 0, 60)
        within("every", every, 0.01, 86400)
        within("timeout", timeout, 0.01, 60)
        within("the number of names", len(names), 1, MAX_NAMES)
        for name in names:
            if not is_name(name) or names.count(name) > 1:
                raise ValueError("%r cannot name a channel, or names two" % name)
        self.names = tuple(names)
        self.every, self.timeout = int(every * 1000 + 0.5) * 1000, int(timeout * 1000 + 0.5) * 1000
        self.interval = self.every + 2 * self.timeout
        self.now = self._began = 0
        self.reply_pause = int(pause * 1000 + 0.5) * 1000  # after a reply; it grows if a device needs that
        self.requests = 1  # in a cycle
        self._answered, self._cycles_on_time = _RECENT, _CYCLES_TO_CLEAR_OVERRUN  # in a row: requests, and cycles
        self._finished: list[Reading] = []
        self.reopened(9600)

    def cycle(self, values: "dict[str, float]") -> "Steps":
        raise NotImplementedError

    def reopened(self, baud: int) -> None:
        self.character_time = 11 * SECOND // baud
        self.gap = max(1750, self.character_time * 7 // 2)  # of silence before a request
        self.received = self._request = b""
        self._steps: Steps | None = None
        self._values: dict[str, float] = {}
        self._due: int | None = None
        self._last_byte_at = self._deadline = 0
        self._failing: set[bytes] = set()
        self._timed_out: dict[Any, tuple[int, int]] = {}

    def feed(self, data: bytes, now: int) -> "list[Reading]":
        """Only gathers. All decisions fall in `poll`, so they cannot depend on how the bytes were chunked."""
        if data:
            self._last_byte_at = now
            self.received += data[: MAX_REPLY - len(self.received)]
        readings, self._finished = self._finished, []
        return readings

    def poll(self, now: int) -> bytes:
        self.now = now
        if self._steps is None and (self._due is None or now >= self._due):
            # The schedule does not drift, and does not hurry to catch up after a slow cycle.
            self._due = (now if self._due is None or now - self._due >= self.every else self._due) + self.every
            self._values, self._began = {}, now
            self._steps = self.cycle(self._values)
        if self._steps and not self._request:
            try:
                next(self._steps)
            except StopIteration:
                self._steps = None
                self._finished = [Reading(self.names, [self._values.get(name, NAN) for name in self.names])]
                self._check_overrun(now - self._began)
        if not self._request or (now - self._last_byte_at < max(self.gap, self.reply_pause) and now < self._deadline):
            return b""
        request, self._request, self.received = self._request, b"", b""
        return request

    def state(self) -> "Any":
        return {"rest": self.reply_pause} if self.reply_pause else None

    def restore(self, state: "Any") -> None:
        self.reply_pause = max(self.reply_pause, min(state["rest"], _FIRST_PAUSE))  # a longer one is learned again

    def _check_overrun(self, duration: int) -> None:
        self._cycles_on_time = 0 if duration > self.every else self._cycles_on_time + 1
        if not self._cycles_on_time and not self.remarks.get("overrun"):
            figures = (duration / SECOND, self.every / SECOND)
            self.remark("overrun", "a cycle took %.2f s, so it is not read every %g s as `every` asks" % figures)
        elif self._cycles_on_time >= _CYCLES_TO_CLEAR_OVERRUN:
            self.remark("overrun", "")

    def _lengthen_pause(self) -> None:
        """A request soon after a reply got no answer, and its repetition did."""
        first = min(max(int(_PAUSES_SHARE * self.every) // self.requests, _MIN_PAUSE), _FIRST_PAUSE)
        longer = min(2 * self.reply_pause, _MAX_PAUSE) if self._answered < _RECENT else 0
        self._answered = 0
        if max(first, longer) > self.reply_pause:
            self.reply_pause = max(first, longer)
            self.note(
                "a device missed a request; there is now a pause of %d ms after each reply" % (self.reply_pause // 1000)
            )

    def listen(self, match: "Match", duration: int) -> "Steps":
        """What `match` makes of the bytes received, or None once the time is up."""
        end, seen = self.now + duration, 0
        while True:
            if len(self.received) > seen:
                seen, found = len(self.received), match(self.received)
                if found is not None:
                    return found
            if self.now >= end:
                return None
            yield

    def pause(self, duration: int) -> "Steps":
        end = self.now + duration
        while self.now < end:
            yield

    def ask(self, request: bytes, match: "Match", size: int, reply_kind: "Any" = None, key: bytes = b"") -> "Steps":
        """The reply of about `size` bytes, or None with whatever did come left in `received`.

        A request that worked last time gets a second try. No reply says which request it answers, so a time-out is
        followed by as long a wait, and requests whose replies look alike must share a `reply_kind` key: the first such
        reply after a time-out is thrown away and asked for again. A request that is never the same needs a `key`.
        """
        limit = self.timeout + (len(request) + size) * self.character_time
        key = key or request
        tries = 1 if key in self._failing else 2
        ignored = False
        while tries:
            self._request, self._deadline = request, self.now + self.timeout + self.reply_pause
            yield
            sent, soon = self.now, self.now - self._last_byte_at < 2 * max(self.reply_pause, _FIRST_PAUSE)
            reply = yield from self.listen(match, limit)
            if ignored and reply is not None:
                self._lengthen_pause()
            ignored = False
            if reply is not None:
                self._answered += 1
            first, last = self._timed_out.pop(reply_kind, (sent, sent - 2 * _MAX_LATE_TIMEOUTS * limit))
            overdue = self.now - last <= (_MAX_LATE_TIMEOUTS + 1) * limit
            if reply is None:
                tries -= 1
                if reply_kind is not None:
                    self._timed_out[reply_kind] = (first if overdue else sent, sent)
                yield from self.pause(limit)
                ignored = soon and self.received in (b"", request)
            elif overdue:
                yield from self.pause(min(self.now - first, _MAX_LATE_TIMEOUTS * limit) + limit)
            else:
                self._failing.discard(key)
                return reply
        self._failing.add(key)
        return None

    def why_unanswered(self, request: bytes, match: "Match") -> str:
        if match(self.received) is not None:
            return "the reply came late; raise `timeout`"
        if self.received.strip() in (b"", request.strip()):
            return "no reply; check the address, the wiring and the baud rate"
        return "a damaged or unexpected reply, %s" % repr(self.received[:40])[1:]
