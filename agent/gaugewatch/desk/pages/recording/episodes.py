"""The episodes of a recording, each with how far it went and with the readings around its beginning."""

from collections import Counter, deque
from collections.abc import Mapping
from itertools import takewhile
from typing import Any

from gaugewatch.core.messages.events import MOMENTARY, OUTAGES, SEVERITIES, rank_of
from gaugewatch.core.numeric.timestamps import parse_time
from gaugewatch.core.records import NAN
from gaugewatch.desk.pages.recording.trace import Trace
from gaugewatch.output.cells import Cell
from gaugewatch.output.period import Period

MAX_PER_KIND = 200  # so that one kind cannot crowd out another
_MAX_PER_CHANNEL = 20  # of one kind, for the same reason
_CLOSE_UP_STEPS = 400
_MARGIN = 40  # readings before the onset and after the end, at least
_MAX_CLOSE_UP_FACTOR = 4  # a close-up ends after so many times the readings that it took to find the fault
_LATEST = 10  # flagged readings, whose mean says where it stands
_MILLISECOND = 1000  # to which events round their times

Event = Mapping[str, Any]
Past = deque[tuple[Cell, int, int]]  # with the number and the time of each row


def _rank(event: Event) -> int:
    known = event.get("severity") in SEVERITIES
    return SEVERITIES.index(event["severity"]) if known else rank_of(event["kind"], event.get("detail", ""))


class Episode:
    def __init__(self, event: Event) -> None:
        self.event, self.rank = event, _rank(event)  # the most severe one
        self.channel: str = event["channel"]
        self.kind: str = event["kind"]
        self.raised = parse_time(event.get("since") or event["time"])
        self.onset = min(parse_time(event["onset"]), self.raised) if "onset" in event else self.raised
        self.ended: int | None = None
        self.reason = ""
        self.flagged = self.readings = 0
        self.least = self.most = self.largest = NAN  # of the values, and of the residuals by their size
        self.latest: deque[Cell] = deque(maxlen=_LATEST)
        self.close_up: Trace | None = None
        self._left = self._after_end = 0

    @property
    def detail(self) -> str:
        return self.event.get("detail", "")

    def is_outage(self) -> bool:
        return self.kind == "gap" and self.detail in OUTAGES

    def covers(self, time: int) -> bool:
        return self.raised <= time and (self.ended is None or time < self.ended + _MILLISECOND)

    def begin(self, past: Past) -> None:
        """`past` ends with its first flagged reading."""
        if self.kind == "stuck":  # it began with the first of the equal values
            equal = takewhile(lambda entry: entry[0].value == past[-1][0].value, reversed(past))
            self.onset = min([self.onset, *(time for _, _, time in equal)])
        lead = sum(time >= self.onset for _, _, time in past if time <= past[-1][2]) if self.onset < self.raised else 1
        self._after_end = max(_MARGIN, lead // 2)
        self._left = max(_MAX_CLOSE_UP_FACTOR * lead, 10 * _MARGIN)
        self.close_up = Trace(_CLOSE_UP_STEPS)
        for entry in list(past)[-lead - max(2 * _MARGIN, lead) : -1]:
            self.close_up.add(*entry)

    def take(self, cell: Cell, row: int, time: int) -> bool:
        """False once it needs no more readings."""
        over = self.ended is not None and not self.covers(time)
        if self.close_up and self._left > 0:
            self.close_up.add(cell, row, time)
        self._left = min(self._left, self._after_end) - 1 if over else self._left - 1
        if not over:
            self.readings += 1
        if not over and self.kind in cell.flags:
            self.flagged += 1
            if cell.value == cell.value and "spike" not in cell.flags:
                self.least, self.most = min(cell.value, self.least), max(cell.value, self.most)
                if (residual := cell.value - cell.expected) == residual:
                    self.largest = max(residual, self.largest, key=abs)
                    self.latest.append(cell)
        return self._left > 0 or not over


class Episodes:
    """An event must come before the row that it tells of, by however much."""

    def __init__(self, period: Period) -> None:
        self.counts: Counter[tuple[str, str]] = Counter()  # by channel and kind
        self._period = period
        self._kept: list[Episode] = []
        self._kinds: Counter[str] = Counter()
        self._open: dict[tuple[str, str], Episode] = {}
        self._awaited: dict[tuple[str, str], deque[Episode]] = {}
        self._following: dict[str, list[Episode]] = {}

    def add_event(self, event: Event) -> None:
        key, period = (event["channel"], event["kind"]), self._period
        time, episode = parse_time(event["time"]), self._open.get(key)
        if event["kind"] in MOMENTARY:
            if period.since <= time <= period.until:
                self.counts[key] += 1
            return
        if episode is None or event["state"] == "raised":
            episode = self._open[key] = Episode(event)
            if episode.raised <= period.until:
                self._keep(episode)
        if event["state"] == "cleared":
            del self._open[key]
            if time < period.since:
                self._forget(episode)
            elif time <= period.until:
                episode.ended, episode.reason = time, event.get("reason", "")
        elif _rank(event) > episode.rank and time <= period.until:
            episode.event, episode.rank = event, _rank(event)

    def confirm(self, event: Event) -> None:
        """It stands, whether or not an event has said so."""
        if (event["channel"], event["kind"]) not in self._open:
            self.add_event({**event, "state": "raised"})

    def add_reading(self, past: Past) -> None:
        """The last of a channel's `past`."""
        cell, row, time = past[-1]
        for kind in cell.flags:
            awaited = self._awaited.get((cell.name, kind))
            while awaited and awaited[0].raised <= time:
                if (episode := awaited.popleft()).covers(time):
                    episode.begin(past)
                    self._following.setdefault(cell.name, []).append(episode)
                    break
        if following := self._following.get(cell.name):
            following[:] = [episode for episode in following if episode.take(cell, row, time)]

    def shown(self) -> list[Episode]:
        """The most severe first, and among equals those that stand, then faults, then the longest."""
        return sorted(self._kept, key=lambda e: (-e.rank, e.ended is not None, e.kind != "fault", -e.flagged, e.raised))

    def suspects(self) -> list[Episode]:
        """One for each channel that is or was suspect: the one that stands, or else the longest."""
        found: dict[str, Episode] = {}
        doubts = [episode for episode in self._kept if episode.kind == "suspect"]
        for episode in sorted(doubts, key=lambda e: (0, e.raised) if e.ended is None else (1, e.raised - e.ended)):
            found.setdefault(episode.channel, episode)
        return list(found.values())

    def _keep(self, episode: Episode) -> None:
        key = (episode.channel, episode.kind)
        self.counts[key] += 1
        own = [other for other in self._kept if (other.channel, other.kind) == key]
        if len(own) >= _MAX_PER_CHANNEL or (own and self._kinds[episode.kind] >= MAX_PER_KIND):
            self._drop(min(own, key=lambda e: (e.rank, (e.ended or e.raised) - e.raised)))
        self._kept.append(episode)
        self._kinds[episode.kind] += 1
        self._awaited.setdefault(key, deque()).append(episode)

    def _forget(self, episode: Episode) -> None:
        if episode in self._kept:
            self.counts[episode.channel, episode.kind] -= 1
            self._drop(episode)

    def _drop(self, episode: Episode) -> None:
        self._kept.remove(episode)
        self._kinds[episode.kind] -= 1
        if episode in (awaited := self._awaited[episode.channel, episode.kind]):
            awaited.remove(episode)
