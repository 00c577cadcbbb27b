"""Which events to hand to the broker next, and when one counts as delivered. The box and the logger share it."""

import random

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.timestamps import SECOND

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.messages.events import Event

    Record = tuple[int, str, bytes]

BEFORE_ALL = -(1 << 62)
_FIRST_RETRY = 2 * SECOND
_MAX_RETRY = 300 * SECOND
_READ_BACK_TIMEOUT = 10 * SECOND
_DISCONNECTS_TO_BLOCK = 3
# For the answer to a publish. An answer that comes after all shows a slow link, and lengthens the wait.
_FIRST_ACK_TIMEOUT, _MAX_ACK_TIMEOUT = 5 * SECOND, 160 * SECOND
_SLOWDOWN = 4  # at each time-out: two of them bring the default rate below AWS IoT Core's 100 a second
_RECOVERY = 512  # each delivered event shortens the spacing by this part, so some 350 double the rate again
VERSION_REFUSED, RETAIN_REFUSED, QOS_REFUSED = 0x84, 0x9A, 0x9B  # reason codes of a CONNACK


class Outbox:
    """Events on their way to the broker. `(stream, seq)` is given at `commit`, and only what is committed is sent."""

    stream: str
    seq: int  # the last one committed
    backlog: int
    dropped: int  # events that found no room, and so have no seq

    def append(self, event: "Event") -> None:
        raise NotImplementedError

    def full(self) -> bool:
        raise NotImplementedError

    def commit(self) -> None:
        raise NotImplementedError

    def pending(self, after: int, limit: int) -> "list[Record]":
        """The oldest (id, channel, payload) with an id above `after` that are not acknowledged."""
        raise NotImplementedError

    def acknowledge(self, identifier: int) -> None:
        """The broker has it. Until the next commit, a crash may still cause a duplicate."""
        raise NotImplementedError


def reconnect_delay(failures: int) -> float:
    """Seconds, growing to 30 and random, so that a fleet does not come back in step."""
    return min(30, 0.5 * 1.5 ** min(failures, 12)) * (0.25 + 0.75 * random.getrandbits(16) / 65536)


def answer_wait(failures: int) -> int:
    """Seconds to wait for a broker's first answer: few at first, since some meet MQTT 5 with silence."""
    return min(30, 3 + 2 * failures)


class Capabilities:
    """Which MQTT to try. Older brokers meet version 5 with a refusal, with silence or by hanging up.

    `retain` and `qos` are what the broker takes, also in the last will.
    """

    def __init__(self, setting: str, retain: bool = True, qos: int = 1) -> None:
        self.retain, self.qos = self._wanted = retain, qos
        self.version5 = setting != "3.1.1"
        self.guessed = False  # whether 3.1.1 rests on silence alone, which a bad link also gives
        self._settled = setting != "auto"
        self._may_fall_back = setting == "auto"

    def answered(self, version_refused: bool) -> None:
        if version_refused and self._may_fall_back:
            self.version5, self.guessed, self._settled = not self.version5, False, False
        elif self.version5:
            self._settled = True

    @seldom_run("connect")
    def unanswered(self) -> None:
        if not self._settled:
            self.guessed = self.version5
            self.version5 = not self.version5

    def follow(self, code: int, retain_available: int, highest_qos: int) -> None:
        """Take a CONNACK. A refusal names one missing feature at a time, and an acceptance lists them all."""
        retain, qos = (self.retain, self.qos) if code else self._wanted
        self.retain = bool(retain and retain_available and code != RETAIN_REFUSED)
        self.qos = 0 if code == QOS_REFUSED else min(qos, highest_qos)

    def hides_refusals(self) -> bool:
        return not (self.version5 and self.qos)

    def caveats(self, read_back: bool) -> "list[str]":
        """The guarantees that are weaker with this broker."""
        found = []
        if not self.retain:
            found.append("no retained messages: who subscribes later does not learn that this device is offline")
        if not self.qos and read_back:
            found.append("QoS 0 only: events are read back, but a subscriber that is away or loses one misses it")
        elif not self.qos:
            found.append("QoS 0 only, and no reading back: an event is sent at most once, and may be lost unseen")
        elif not (self.version5 or read_back):
            found.append("MQTT 3.1.1, and no reading back: an event that the broker denies is lost unseen")
        return found


class Delivery:
    """Keeps a small window of events in flight, at no more than `rate` a second.

    A refused event stays in the outbox and is tried again later, while the others go on. So does one that gets no
    answer, and since brokers discard what comes too fast, the rate is then lowered.
    """

    def __init__(self, outbox: Outbox, rate: float) -> None:
        self.refused = 0
        self.problem = ""
        self.more = False  # whether `due` held events back, and should be asked again soon
        self.unconfirmed = False  # whether an event was not read back on this connection
        self.in_flight: dict[int, list[Any]] = {}  # packet id -> [record, whether it was answered, since when it waits]
        self.ack_timeout = _FIRST_ACK_TIMEOUT
        self.timed_out = 0  # publishes on this connection that got no answer
        self._late_packet = self._late_sent_at = 0  # one of them, kept to measure how late its answer comes
        self._slowed_at = self._now = 0
        self._outbox = outbox
        self._spacing = self._min_spacing = max(1, int(SECOND / rate))
        self._next_slot = 0
        self._cursor = BEFORE_ALL
        self._window = 1
        self._read_back = False
        self._retry_at: int | None = None
        self._retry_wait = _FIRST_RETRY
        self._suspect_id, self._disconnects = BEFORE_ALL, 0
        self._blocked_channels: list[str] = []

    def connected(self, window: int, read_back: bool) -> None:
        """With `read_back`, an event is delivered once `echoed`: MQTT 3.1.1 acknowledges what it denies."""
        self._window, self._read_back, self.unconfirmed = window, read_back, False
        self._cursor, self._retry_at = BEFORE_ALL, None
        self._spacing, self.timed_out, self._late_packet = self._min_spacing, 0, 0

    def disconnected(self) -> None:
        """Some brokers refuse by hanging up. If one event is on its way each time, its channel waits for a while."""
        if self.in_flight:
            oldest, channel, _ = min([entry[0] for entry in self.in_flight.values()])
            self._disconnects = self._disconnects + 1 if oldest == self._suspect_id else 1
            self._suspect_id = oldest
            if self._disconnects >= _DISCONNECTS_TO_BLOCK:
                self._blocked_channels.append(channel)
                self._disconnects, self._retry_wait = 0, max(self._retry_wait, 30 * SECOND)
        self.in_flight = {}

    @seldom_run("send")
    def due(self, now: int) -> "list[Record]":
        """What to publish now; report each with `sent` or `refuse`."""
        self._now = now
        for packet, (_, answered, since) in list(self.in_flight.items()):
            if not answered and now - since > self.ack_timeout:
                self._time_out(packet, since, now)
            elif answered and now - since > max(_READ_BACK_TIMEOUT, self.ack_timeout):
                del self.in_flight[packet]
                self.unconfirmed = True
                self.refuse("it was not read back: check the ACL, or set mqtt.confirm = false if it is write-only", now)
        self._next_slot = max(self._next_slot, now - self._window * self._spacing)
        window = 1 if self._disconnects and self._cursor <= self._suspect_id else self._window  # to isolate the cause
        slots = min(window - len(self.in_flight), (now - self._next_slot) // self._spacing)
        self.more = slots <= 0
        if slots <= 0:
            return []
        records = self._outbox.pending(self._cursor, slots) if self._outbox.backlog else []
        self.more = len(records) == slots
        if records:
            self._cursor = records[-1][0]
            self._next_slot += len(records) * self._spacing
        elif not self.in_flight:
            self._caught_up(now)
        allowed = [record for record in records if record[1] not in self._blocked_channels]
        if len(allowed) < len(records):
            self.refuse("the connection breaks whenever it is sent", now)
        return allowed

    def sent(self, packet: int, record: "Record") -> None:
        self.in_flight[packet] = [record, False, self._now]

    def answered(self, packet: int, refusal: str, now: int) -> None:
        entry = self.in_flight.get(packet)
        if entry is None:
            if packet == self._late_packet:
                self.ack_timeout, self._late_packet = min(2 * (now - self._late_sent_at), _MAX_ACK_TIMEOUT), 0
            return
        if refusal:
            del self.in_flight[packet]
            self.refuse(refusal, now)
        elif self._read_back:
            entry[1:] = [True, now]
        else:
            self._delivered(packet)

    def echoed(self, payload: bytes) -> None:
        for packet, entry in self.in_flight.items():
            if entry[0][2] == payload:
                self._delivered(packet)
                return

    def refuse(self, reason: str, now: int) -> None:
        self.refused += 1
        self._schedule_retry("the broker refused an event, which is kept: " + reason, now)

    def _delivered(self, packet: int) -> None:
        self._outbox.acknowledge(self.in_flight.pop(packet)[0][0])
        self._spacing = max(self._min_spacing, self._spacing - self._spacing // _RECOVERY - 1)

    def _time_out(self, packet: int, sent_at: int, now: int) -> None:
        del self.in_flight[packet]
        self.timed_out += 1
        if not self._late_packet or now - self._late_sent_at > _MAX_ACK_TIMEOUT:
            self._late_packet, self._late_sent_at = packet, sent_at
        if sent_at >= self._slowed_at:  # once for all that were on their way together
            self._spacing = max(self._min_spacing, min(_SLOWDOWN * self._spacing, SECOND))
            self._slowed_at = self._next_slot = now
        self._schedule_retry(
            "the broker left events unanswered; they are sent again, more slowly. Is mqtt.rate too high?", now
        )

    def _schedule_retry(self, problem: str, now: int) -> None:
        self.problem = problem
        if self._retry_at is None:
            self._retry_at = now + self._retry_wait

    def _caught_up(self, now: int) -> None:
        if not self._outbox.backlog:
            self.problem, self._retry_wait = "", _FIRST_RETRY
        elif self._retry_at is not None and now >= self._retry_at:
            self.more = True
            self._cursor, self._retry_at, self._blocked_channels = BEFORE_ALL, None, []
            self._retry_wait = min(2 * self._retry_wait, _MAX_RETRY)
