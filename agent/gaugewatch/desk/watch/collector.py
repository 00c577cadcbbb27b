"""Passes each event on once, and says which ones are missing."""

from collections import OrderedDict
from collections.abc import Callable, Iterable
from typing import Any

from gaugewatch.desk.watch import messages
from gaugewatch.desk.watch.alarms import Alarms
from gaugewatch.desk.watch.ledger import MAX_STREAMS, Ledger, Span
from gaugewatch.output.live.fields import Message, is_count, is_name
from gaugewatch.output.live.overview import Overview

GRACE_SECONDS = 2  # for an event that has merely been overtaken
_LOG_REJECTED_EVERY = 60

Key = tuple[str, str]  # device and stream


def _in_words(holes: list[Span]) -> str:
    words = [str(first) if first == last else f"{first}-{last}" for first, last in holes[:10]]
    return ", ".join(words) + (f" and {len(holes) - 10} more holes" if len(holes) > 10 else "")


class Collector:
    """With `sees_all` false it gets only a share of the events, so a hole means nothing."""

    def __init__(
        self,
        say: Callable[[str], None],
        overview: Overview | None = None,
        sees_all: bool = True,
        parser: messages.Parser | None = None,
        alarms: Alarms | None = None,
    ) -> None:
        self._parser, self._alarms = parser or messages.Parser(), alarms
        self.events = self.duplicates = self.rejected = 0
        self._say, self._overview, self._sees_all = say, overview, sees_all
        self._ledger = Ledger()
        self._overdue: OrderedDict[Key, tuple[float, Span]] = OrderedDict()  # since when these numbers are overdue
        self._reported: set[Key] = set()
        self._status_seqs: dict[Key, int] = {}
        self._last_event = self._log_rejected_at = 0.0

    def recall(self, identities: Iterable[tuple[str, str, int]]) -> None:
        """Take note of what an earlier run has collected."""
        for identity in identities:
            self._ledger.add(*identity)

    def take(self, batch: Iterable[Any], now: float) -> list[bytes]:
        """The lines of the new events among some MQTT messages. Call it now and then even with none."""
        lines = []
        for item in batch:
            topic = "?"
            try:
                topic = item.topic
                device, subject, message = self._parser.parse(topic, item.payload)
                line = messages.as_line(message) if message and subject == "flag" else b""
            except LookupError:
                continue
            except ValueError as error:
                self._reject(topic, error, now)
                continue
            if message and subject == "flag":
                if not self._is_new(message, now):
                    continue
                lines.append(line)
            elif message and subject == "status" and not item.retain:  # a retained one may be of any age
                self._note_status_seq(device, message)
            if self._overview:
                self._overview.take(device, subject, message, None if item.retain else now)
            if self._alarms:
                self._alarms.take(device, subject, message, now)
        self._find_holes(now)
        return lines

    def finish(self) -> None:
        while self._overdue:
            self._report_oldest(0)
        missing = f", {sum(s.missing for s in self._ledger.streams.values())} missing" if self._sees_all else ""
        self._say(f"{self.events} events, {self.duplicates} duplicates removed{missing}, {self.rejected} bad messages")

    def _reject(self, topic: str, error: ValueError, now: float) -> None:
        self.rejected += 1
        if now >= self._log_rejected_at:
            self._log_rejected_at = now + _LOG_REJECTED_EVERY
            self._say(f"skipped a message on {topic[:200]}: {error} ({self.rejected} so far)")

    def _is_new(self, event: Message, now: float) -> bool:
        device, name, seq = messages.identity(event)
        self._last_event = now
        self._expect((device, name), seq - 1, now)
        if not self._ledger.add(device, name, seq):
            self.duplicates += 1
            return False
        self.events += 1
        if (device, name) in self._reported:
            missing = self._ledger.streams[device, name].missing
            if self._overview:
                self._overview.count_missing(device, name, missing)
            if not missing:
                self._reported.remove((device, name))
                self._say(f"{device}, stream {name}: filled; every late event has arrived")
        return True

    def _note_status_seq(self, device: str, status: Message) -> None:
        """With no backlog, the broker has had everything up to `seq`. That shows the loss of the last events too."""
        name, seq = status.get("stream"), status.get("seq")
        complete = status.get("backlog") == 0 and is_name(name) and is_count(seq)
        if complete and len(self._status_seqs) < MAX_STREAMS:
            self._status_seqs[device, status["stream"]] = status["seq"]

    def _expect(self, key: Key, seq: int, now: float) -> None:
        stream = self._ledger.stream(*key, floor=min(seq, self._status_seqs.get(key, seq)))
        if seq > stream.top and self._sees_all and len(self._overdue) < MAX_STREAMS:
            self._overdue.setdefault(key, (now, (stream.top + 1, seq)))
        stream.expect(seq)

    def _find_holes(self, now: float) -> None:
        if now - self._last_event >= GRACE_SECONDS:  # a status overtakes events that are still queued for us
            while self._status_seqs:
                self._expect(*self._status_seqs.popitem(), now)
        while self._overdue and now - next(iter(self._overdue.values()))[0] >= GRACE_SECONDS:
            self._report_oldest(now)

    def _report_oldest(self, now: float) -> None:
        key, (_, (first, last)) = self._overdue.popitem(last=False)
        if not (stream := self._ledger.streams.get(key)):
            return
        if stream.holes(above=last):  # they have opened since, and get their own grace
            self._overdue[key] = (now, (last + 1, stream.top))
        if holes := [(start, min(end, last)) for start, end in stream.holes(above=first - 1) if start <= last]:
            self._say(f"{key[0]}, stream {key[1]}: hole in seq, missing {_in_words(holes)}")
            if len(self._reported) < MAX_STREAMS:
                self._reported.add(key)
            if self._overview:
                self._overview.count_missing(*key, stream.missing)
