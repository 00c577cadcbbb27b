"""Whether a port is delivering, and when to reopen it."""

from gaugewatch.core import registry
from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.cadence import Cadence
from gaugewatch.core.numeric.limits import HUGE
from gaugewatch.core.numeric.timestamps import SECOND

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, NotRequired, TypedDict

    from gaugewatch.core.records import Reading
    from gaugewatch.core.settings import PortSettings
    from gaugewatch.core.stage import Protocol

    class PortState(TypedDict):
        v: int
        type: str
        state: Any  # which the protocol declares
        timing: NotRequired[Any]


_GARBLED_BYTES = 600
_SHORTEST_SILENCE = 5 * SECOND
_FIRST_PATIENCE = 15 * SECOND
_LONGEST_PATIENCE = 3600 * SECOND


class Instrument:
    """What a port is in every shell: a name, a protocol with its checkpoint, and a state of health."""

    def __init__(self, options: "PortSettings", place: str, now: int) -> None:
        self.protocol: Protocol = registry.build("protocols", options["protocol"])
        self.health = PortHealth(place, self.protocol, None, now)
        self.adopt(options)

    def adopt(self, options: "PortSettings") -> None:
        """Take the keys that can change while the port is open."""
        self.name, self._options, timing = options["name"], options, self.protocol.timing
        self.health.silence = int((options["silence"] or 0) * SECOND)
        if timing:
            timing.date_order, timing.zone = options.get("date_order", ""), options.get("zone", "")
            timing.format = options.get("time_format", "")

    def state(self) -> "PortState":
        timing = self.protocol.timing and self.protocol.timing.state()
        return {"v": 1, "type": self._options["protocol"]["type"], "state": self.protocol.state(), "timing": timing}

    def restore(self, saved: "PortState") -> None:
        """What `auto` has found holds for a config that then names that protocol, and the other way round."""
        wanted, kind, state = self._options["protocol"]["type"], saved["type"], saved["state"]
        if self.protocol.timing and saved.get("timing"):
            self.protocol.timing.restore(saved["timing"])
        if state is not None and kind != wanted and "auto" in (kind, wanted):
            kind, state = (
                (state["type"], state["state"]) if kind == "auto" else (wanted, {"type": kind, "state": state})
            )
        if kind == wanted and state is not None:
            self.protocol.restore(state)


class PortHealth:
    """`state` is waiting, ok, absent (cannot be opened), silent (no bytes) or garbled (bytes but no readings)."""

    def __init__(self, place: str, protocol: "Protocol", silence: "float | None", now: int) -> None:
        self.place = place
        self.state = "waiting"
        self.cause = ""
        self.readings = self.reopened = 0
        self.overruns = 0  # how often a board has lost bytes
        self._protocol = protocol
        self.silence = int((silence or 0) * SECOND)
        self._cadence = Cadence()
        self._longest_wait = 0
        self._last_reading = self._quiet_since = now
        self._unread_bytes = self._unread_bursts = self._last_bytes = 0  # since the last reading
        self._tries = 0

    def opened(self, now: int) -> None:
        self._quiet_since = now
        if self.state == "absent":
            self.state, self.cause = "waiting", ""

    def failed(self, cause: str) -> None:
        self.state, self.cause = "absent", cause

    def heard(self, now: int, data: bytes, readings: "list[Reading]") -> None:
        if self._protocol.polls:  # it reports an unanswered request as missing values
            readings = [reading for reading in readings if any(value == value for value in reading.values)]
        if readings:
            step = now - self._last_reading
            if self.readings and not self._cadence.is_pause(step, _SHORTEST_SILENCE):
                self._longest_wait = max(self._longest_wait, step)
            self.readings += len(readings)
            self._last_reading = self._quiet_since = now
            self.state, self.cause = "ok", ""
            self._tries = self._unread_bytes = self._unread_bursts = 0
        elif data:
            self._unread_bytes = min(self._unread_bytes + len(data), _GARBLED_BYTES)
            self._unread_bursts += now - self._last_bytes > SECOND // 2
            self._last_bytes = now

    def overdue(self, now: int) -> bool:
        """Whether to reopen now. Opening resets some instruments, so each try waits twice as long as the last."""
        limit = self._limit() or max(_FIRST_PATIENCE, 5 * self._longest_wait, 3 * self._protocol.interval)
        if now - self._quiet_since <= max(limit, min(limit << self._tries, _LONGEST_PATIENCE)):
            return False
        self._give_up(now)
        return True

    @seldom_run("errors")
    def _give_up(self, now: int) -> None:
        self._tries, self._quiet_since = min(self._tries + 1, 20), now
        self.reopened += 1
        # A line or two may be spent on finding the format, which takes a slow instrument hours.
        if self._unread_bytes >= _GARBLED_BYTES or self._unread_bursts > 3:
            self.state = "garbled"
            self.cause = "bytes but no readings (%s); check the baud rate" % (self._protocol.problem or "no line ends")
        else:
            self.state, self.cause = "silent", (self._protocol.polls and self._protocol.problem) or "no readings arrive"

    def outage(self) -> str:
        """The detail for a `gap` event, if one is due. Silence says nothing while the instrument's rate is unknown."""
        known = self.state == "absent" or (self.state in ("silent", "garbled") and self._limit())
        return self.state if known else ""

    def status(self) -> "dict[str, Any]":
        status = {"state": self.state, "readings": self.readings, "rejected": self._protocol.rejected}
        status.update({"reopened": self.reopened, "cause": self.cause, "last_rejection": self._protocol.problem})
        if self.overruns:
            status["overruns"] = self.overruns
        if self._protocol.notes:
            status["notes"] = list(self._protocol.notes)
        return status

    def remarks(self) -> "dict[str, str]":
        return self._protocol.remarks

    def _limit(self) -> int:
        learned = self._cadence.limit()
        if self.silence or learned >= HUGE:
            return self.silence
        return max(int(learned), _SHORTEST_SILENCE, 3 * self._protocol.interval)
