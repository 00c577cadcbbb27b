"""Which events to hand to the broker next, and when one counts as delivered. The box and the logger share it."""

import random

from gaugewatch.core.numeric.timestamps import SECOND

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.messages.events import Event

    Record = tuple[int, str, bytes]

BEFORE_ALL = -(1 << 62)
_FIRST_RETRY = 2 * SECOND
_LONGEST_RETRY = 300 * SECOND
_ECHO_WAIT = 10 * SECOND
_STRIKES = 3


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


class Dialect:
    """Which MQTT to try. Older brokers meet version 5 with a refusal, with silence or by hanging up."""

    def __init__(self, setting: str) -> None:
        self.version5 = setting != "3.1.1"
        self.guessed = False  # whether 3.1.1 rests on silence alone, which a bad link also gives
        self._settled = setting != "auto"
        self._may_fall_back = setting == "auto"

    def answered(self, version_refused: bool) -> None:
        if version_refused and self._may_fall_back:
            self.version5, self.guessed, self._settled = not self.version5, False, False
        elif self.version5:
            self._settled = True

    def unanswered(self) -> None:
        if not self._settled:
            self.guessed = self.version5
            self.version5 = not self.version5


class Delivery:
    """Keeps a small window of events in flight, at no more than `rate` a second.

    A refused event stays in the outbox and is tried again later, while the others go on.
    """

    def __init__(self, outbox: Outbox, rate: float) -> None:
        self.refused = 0
        self.problem = ""
        self.more = False  # whether `due` held events back, and should be asked again soon
        self.unconfirmed = False  # whether an event was not read back on this connection
        self.in_flight: dict[int, list[Any]] = {}  # packet id -> [record, when the broker answered]
        self._outbox = outbox
        self._spacing = max(1, int(SECOND / rate))
        self._next_slot = 0
        self._cursor = BEFORE_ALL
        self._window = 1
        self._read_back = False
        self._retry_at: int | None = None
        self._retry_wait = _FIRST_RETRY
        self._suspect, self._strikes = BEFORE_ALL, 0
        self._quarantine: list[str] = []

    def connected(self, window: int, read_back: bool) -> None:
        """With `read_back`, an event is delivered once `echoed`: MQTT 3.1.1 acknowledges what it denies."""
        self._window, self._read_back, self.unconfirmed = window, read_back, False
        self._cursor, self._retry_at = BEFORE_ALL, None

    def disconnected(self) -> None:
        """Some brokers refuse by hanging up. If one event is on its way each time, its channel waits for a while."""
        if self.in_flight:
            oldest, channel, _ = min([entry[0] for entry in self.in_flight.values()])
            self._strikes = self._strikes + 1 if oldest == self._suspect else 1
            self._suspect = oldest
            if self._strikes >= _STRIKES:
                self._quarantine.append(channel)
                self._strikes, self._retry_wait = 0, max(self._retry_wait, 30 * SECOND)
        self.in_flight = {}

    def due(self, now: int) -> "list[Record]":
        """What to publish now; report each with `sent` or `refuse`."""
        for packet, entry in list(self.in_flight.items()):
            if entry[1] is not None and now - entry[1] > _ECHO_WAIT:
                del self.in_flight[packet]
                self.unconfirmed = True
                self.refuse("it was not read back: check the ACL, or set mqtt.confirm = false if it is write-only", now)
        self._next_slot = max(self._next_slot, now - self._window * self._spacing)
        window = 1 if self._strikes and self._cursor <= self._suspect else self._window  # so that the blame is sure
        room = min(window - len(self.in_flight), (now - self._next_slot) // self._spacing)
        self.more = room <= 0
        if room <= 0:
            return []
        records = self._outbox.pending(self._cursor, room) if self._outbox.backlog else []
        self.more = len(records) == room
        if records:
            self._cursor = records[-1][0]
            self._next_slot += len(records) * self._spacing
        elif not self.in_flight:
            self._caught_up(now)
        allowed = [record for record in records if record[1] not in self._quarantine]
        if len(allowed) < len(records):
            self.refuse("the connection breaks whenever it is sent", now)
        return allowed

    def sent(self, packet: int, record: "Record") -> None:
        self.in_flight[packet] = [record, None]

    def answered(self, packet: int, refusal: str, now: int) -> None:
        entry = self.in_flight.get(packet)
        if entry is None:
            return
        if refusal:
            del self.in_flight[packet]
            self.refuse(refusal, now)
        elif self._read_back:
            entry[1] = now
        else:
            self._outbox.acknowledge(self.in_flight.pop(packet)[0][0])

    def echoed(self, payload: bytes) -> None:
        for packet, entry in self.in_flight.items():
            if entry[0][2] == payload:
                self._outbox.acknowledge(self.in_flight.pop(packet)[0][0])
                return

    def refuse(self, reason: str, now: int) -> None:
        self.refused += 1
        self.problem = "the broker refused an event, which is kept: " + reason
        if self._retry_at is None:
            self._retry_at = now + self._retry_wait

    def _caught_up(self, now: int) -> None:
        if not self._outbox.backlog:
            self.problem, self._retry_wait = "", _FIRST_RETRY
        elif self._retry_at is not None and now >= self._retry_at:
            self.more = True
            self._cursor, self._retry_at, self._quarantine = BEFORE_ALL, None, []
            self._retry_wait = min(2 * self._retry_wait, _LONGEST_RETRY)
