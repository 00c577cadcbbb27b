"""Turns flags into events, and events into topics and payloads."""

import json
from math import isfinite

from gaugewatch.core.marks import seldom_run, takes_json
from gaugewatch.core.numeric.timestamps import DAY, FIRST_DATE, SECOND, iso
from gaugewatch.core.records import FAULTY, INVALID, WARN, Sample

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any, Required

    from gaugewatch.core.records import Evidence, Flag
    from gaugewatch.core.settings import Topics

    class Event(Evidence, total=False):
        """As docs/schema/event.json has it, before the outbox gives it `v`, `device`, `stream` and `seq`."""

        time: Required[str]
        channel: Required[str]
        kind: Required[str]
        state: Required[str]
        detail: str
        severity: str
        muted: bool
        value: float | None
        band: list[float | None]
        raw: float
        unit: str
        elapsed: float
        received: str
        clock_trusted: bool
        since: str
        onset: str
        due: str

    SavedEpisodes = dict[str, Sequence[Any]]  # by kind: the arguments of `Episode`


VERSION = 1
KINDS = ("missing", "range", "spike", "stuck", "gap", "shift", "fault", "extrapolation", "forecast", "suspect")
MOMENTARY = ("spike", "shift")
SEVERITIES = ("info", "warning", "alarm")
OUTAGES = ("absent", "silent", "garbled")  # the details of a `gap` that is not over yet
TOPIC_SYNTAX = "/+#%"
# A value that hovers at a limit, or is absent every other time, is one episode and not many.
_HOVERING = ("missing", "range", "suspect")
_GOOD_TO_CLEAR, _MOST_GOOD_TO_CLEAR = 3, 200
_SAMPLES_BETWEEN_REMINDERS = 100


def plain(value: "Any") -> "Any":
    """JSON has no NaN."""
    if isinstance(value, float):
        return value if isfinite(value) else None
    return [plain(item) for item in value] if isinstance(value, (list, tuple)) else value


def rank_of(kind: str, detail: str) -> int:
    """The place in SEVERITIES."""
    if kind == "suspect":
        return 0
    if kind in ("missing", "forecast") or detail in ("outlying", "noisy") or detail.startswith(WARN):
        return 1
    return 2 if kind in ("range", "stuck", "fault") or detail in OUTAGES else 0


def _can_clear(sample: Sample, kind: str) -> bool:
    """Whether the lack of the flag shows that its cause is gone. Under an alarm, a doubt is not flagged."""
    return kind == "gap" or sample.verdict < (FAULTY if kind == "suspect" else INVALID)


def make_event(sample: Sample, kind: str, state: str, fields: "Flag", rank: int) -> "Event":
    row, channel = sample.row, sample.channel
    event: Event = {"time": iso(row.time), "channel": channel.name, "kind": kind, "state": state}
    event["severity"] = SEVERITIES[rank]
    event["value"] = plain(sample.value)
    event["expected"] = plain(sample.expected)
    if sample.band == sample.band:
        event["band"] = plain((sample.expected - sample.band, sample.expected + sample.band))
    for key, value in fields.items():
        event[key] = iso(value) if key in ("onset", "due", "since") else plain(value)  # type: ignore[literal-required,arg-type]
    if sample.raw != sample.value and isfinite(sample.raw):
        event["raw"] = plain(sample.raw)
    if channel.unit:
        event["unit"] = channel.unit
    if row.time < FIRST_DATE:
        event["elapsed"] = plain(row.time / SECOND)
    if row.timed and row.received is not None:
        event["received"] = iso(row.received)
    return event


def encode(event: "Event", device: str, stream: str, seq: int) -> bytes:
    numbered = {"v": VERSION, "device": device, "stream": stream, "seq": seq}
    numbered.update(event)
    return json.dumps(numbered).encode()


def escaped(name: str, syntax: str = TOPIC_SYNTAX) -> str:
    """A name for a topic: what would be read as syntax, or what MQTT forbids, is percent-encoded."""
    return "".join([_escaped(char, syntax) for char in name])


def _escaped(char: str, syntax: str) -> str:
    code = ord(char)
    if char in syntax or code < 32 or 127 <= code < 160 or 0xFDD0 <= code <= 0xFDEF or code & 0xFFFE == 0xFFFE:
        return "".join(["%%%02X" % byte for byte in char.encode()])
    return char


def topic(device: str, *levels: str) -> str:
    """As the default templates give it."""
    return "/".join(["gaugewatch"] + [escaped(level) for level in (device,) + levels])


def event_topic(topics: "Topics", channel: str) -> str:
    return escaped(channel, topics["syntax"]).join(topics["event"])


class Episode:
    """A condition that stands."""

    def __init__(self, detail: str, since: int, patience: int, rank: int = -1, reason: str = "") -> None:
        self.detail, self.since = detail, since
        self.patience = patience  # good samples in a row that clear it
        self.rank = rank  # of its severity, as last told
        self.low = detail.endswith("low")  # and the side
        self.reason = reason  # why it is about to end, if not by itself
        self.told_at = since
        self.untold = self.good = self.milder = self.last_t = 0


class Episodes:
    """One channel's events: a lasting condition is `raised` once, has a `reminder` now and then, and is `cleared`."""

    def __init__(self, publish: "Callable[[Event], None]", remind: float, every_sample: bool) -> None:
        self._publish = publish
        self.remind = int(remind * SECOND)
        self.every_sample = every_sample
        self.standing: dict[str, Episode] = {}
        self._cleared: dict[str, tuple[int, int, int]] = {}  # kind -> the last patience, when it ended, what it took

    @seldom_run("events")
    def observe(self, sample: Sample, kinds: "tuple[str, ...]") -> None:
        """Report on the given kinds, whose flags on this sample are final."""
        for kind in kinds:
            fields = sample.flags.get(kind) if sample.flags else None
            if fields is None:
                if kind in self.standing and _can_clear(sample, kind):
                    self._improve(sample, kind)
            elif kind in MOMENTARY:
                self._publish(make_event(sample, kind, "raised", fields, 0))
            else:
                self._persist(sample, kind, fields)

    def explain(self, kinds: "tuple[str, ...]", reason: str) -> None:
        """If these end without another flagged sample, that is no recovery. One that is ending already is."""
        for kind in kinds:
            if kind in self.standing and not self.standing[kind].good:
                self.standing[kind].reason = reason

    def end_all(self, placeholder: Sample, reason: str) -> None:
        """For a channel that will have no more samples."""
        for kind, episode in list(self.standing.items()):
            episode.reason = reason
            self._clear(placeholder, kind)

    def state(self) -> "SavedEpisodes":
        return {kind: (e.detail, e.since, e.patience, e.rank, e.reason) for kind, e in self.standing.items()}

    @takes_json
    def restore(self, state: "SavedEpisodes") -> None:
        self.standing = {kind: Episode(*saved) for kind, saved in state.items()}
        for kind, episode in self.standing.items():
            if episode.rank < 0:  # the first release stored none
                episode.rank = rank_of(kind, episode.detail)

    def _persist(self, sample: Sample, kind: str, fields: "Flag") -> None:
        now, rank = sample.row.time, rank_of(kind, fields["detail"])
        episode = self.standing.get(kind)
        if episode is None:
            episode = self.standing[kind] = Episode(fields["detail"], now, self._patience(sample, kind), rank)
            self._publish(make_event(sample, kind, "raised", fields, rank))
        else:
            episode.untold += 1
            remind = max(self.remind, DAY) if kind == "suspect" else self.remind  # many may stand for months
            due = abs(now - episode.told_at) >= remind and episode.untold >= _SAMPLES_BETWEEN_REMINDERS
            # An outage has placeholders, not samples.
            if (
                self._regrade(episode, rank, fields["detail"].endswith("low"))
                or due
                or (self.every_sample and sample.t >= 0)
            ):
                episode.told_at, episode.untold = now, 0
                event = make_event(sample, kind, "reminder", fields, episode.rank)
                event["since"] = iso(episode.since)
                self._publish(event)
        episode.detail, episode.good, episode.last_t, episode.reason = fields["detail"], 0, sample.t, ""

    def _regrade(self, episode: Episode, rank: int, low: bool) -> bool:
        """The severity rises at once. It falls, or changes sides, more slowly each time: hovering must be no flood."""
        episode.milder = episode.milder + 1 if rank < episode.rank or low != episode.low else 0
        eases = episode.milder >= max(episode.patience, _GOOD_TO_CLEAR)
        if eases:
            episode.patience = min(2 * episode.milder, _MOST_GOOD_TO_CLEAR)
        elif rank <= episode.rank:
            return False
        episode.rank, episode.low, episode.milder = rank, low, 0
        return True

    def _patience(self, sample: Sample, kind: str) -> int:
        """Good samples needed to clear it: twice as many as last time if it has come straight back."""
        needed, cleared, took = self._cleared.get(kind, (0, 0, 0))
        if needed and sample.t - cleared <= took:
            return min(2 * needed, _MOST_GOOD_TO_CLEAR)
        if needed and sample.t - cleared <= 10 * took:
            return needed
        return _GOOD_TO_CLEAR if kind in _HOVERING else 1

    def _improve(self, sample: Sample, kind: str) -> None:
        episode = self.standing[kind]
        episode.good += 1
        if episode.good >= episode.patience:
            if kind in _HOVERING:
                self._cleared[kind] = (episode.patience, sample.t, sample.t - episode.last_t)
            self._clear(sample, kind)

    def _clear(self, sample: Sample, kind: str) -> None:
        episode = self.standing.pop(kind)
        fields: Flag = {"detail": episode.detail, "since": episode.since, "reason": episode.reason or "recovered"}
        self._publish(make_event(sample, kind, "cleared", fields, episode.rank))
