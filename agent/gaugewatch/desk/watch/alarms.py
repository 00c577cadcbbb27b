"""Follows what stands on each device, from its events and its status, and says what is news for a person."""

import time
from collections.abc import Callable
from functools import partial

from gaugewatch.core.channel_table import MAX_CHANNELS
from gaugewatch.core.messages.events import KINDS, MOMENTARY, OUTAGES, SEVERITIES, rank_of
from gaugewatch.desk.watch import sentences
from gaugewatch.desk.watch.conditions import FORGET_AFTER, NOTHING, Condition, Notice
from gaugewatch.desk.watch.messages import identity
from gaugewatch.output.live.fields import Message, entries_in, items_in, number_in, text_in
from gaugewatch.output.live.overview import MAX_DEVICES

ALARM = len(SEVERITIES) - 1
_LASTING = [kind for kind in KINDS if kind not in MOMENTARY]
_MAX_CONDITIONS = 2 * MAX_CHANNELS * len(_LASTING)  # of one device
# Seconds for which an event is awaited that the status implies: a logger commits only every ten.
_EVENT_WAIT, _FIRST_STATUS_WAIT = 20, 2
_STATUSES_MISSED, _SLACK = 3, 60  # and seconds more, until a device without a last will counts as offline
_RECONNECT_WAIT = 35  # seconds: a broker that stops sends the wills of devices that are well
_EARLIER = " Its beginning was not seen here."

Key = tuple[str, str]  # the channel or the port, and the kind
_OFFLINE, _PAUSE = ("", "offline"), ("an instrument", "gap")


def _rank(severity: object, kind: str, detail: str) -> int:
    """The first release sent no severity."""
    return SEVERITIES.index(severity) if severity in SEVERITIES else rank_of(kind, detail)


def _side(event: Message) -> bool | None:
    if event.get("detail") == "impossible":
        value, bound = number_in(event.get("value")), number_in(event.get("limit"))
        return None if value is None or bound is None else value < bound
    return text_in(event.get("detail")).endswith("low") if event.get("kind") == "range" and "limit" in event else None


def _port(name: str) -> Key:
    return f"port '{name}'" if name else "a port", "gap"


def _now_in_words() -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime())


class _Device:
    def __init__(self, name: str) -> None:
        self.name = text_in(name)
        self.conditions: dict[Key, Condition] = {}
        self.timers: dict[Key, tuple[float, Callable[[float], None]]] = {}  # what to do when, if nothing intervenes
        self.heard_at = self.status_timeout = 0.0
        self._ports: dict[str, Key] = {}  # of the channels whose port is out
        self._muted: set[str] = set()
        self._has_reported_standing = False

    def condition(self, key: Key) -> Condition:
        if key not in self.conditions and len(self.conditions) < _MAX_CONDITIONS:
            self.conditions[key] = Condition(self.name)
        return self.conditions.get(key) or Condition(self.name)

    def take_event(self, event: Message, now: float) -> None:
        kind, ends = text_in(event.get("kind")), event.get("state") == "cleared"
        if kind not in _LASTING:
            return
        rank = _rank(event.get("severity"), kind, text_in(event.get("detail")))
        key = self._key_of_gap(event, ends, rank) if kind == "gap" else (text_in(event.get("channel")), kind)
        is_new, condition, (_, stream, seq) = key not in self.conditions, self.condition(key), identity(event)
        if stream == condition.position[0] and seq < condition.position[1]:
            return  # the broker had refused it at first
        self.timers.pop(key, None)
        muted = event.get("muted") is True
        if kind == "gap" and (condition.rank == NOTHING) == ends and not is_new:
            muted = muted and condition.muted  # one channel that is not muted speaks for the port
        condition.position = (stream, seq)
        condition.mute(muted, now)
        if ends and is_new:  # an earlier run has told of its beginning
            condition.rank = condition.notified = rank
        if ends:
            condition.ends(sentences.cleared(*key, event), now, sentences.is_lowered(event))
        else:
            condition.stands(rank, sentences.raised(self.name, *key, event), now, _side(event))

    def _key_of_gap(self, event: Message, ends: bool, rank: int) -> Key:
        channel = text_in(event.get("channel"))
        if event.get("detail") in OUTAGES and not ends and len(self._ports) < MAX_CHANNELS:
            self._ports.setdefault(channel, _port(text_in(event.get("port"))))
        key = self._ports.pop(channel, None) if ends else self._ports.get(channel)
        return key or (_port("") if rank == ALARM else _PAUSE)

    def take_status(self, status: Message, now: float, grace: float) -> None:
        every = number_in(status.get("every")) or 0
        self.status_timeout = every and _STATUSES_MISSED * every + _SLACK
        if status.get("online") is not True and status.get("state") != "online":
            how = "was stopped" if "time" in status else "has lost its connection or its power"
            self.timers = {_OFFLINE: self.timers[_OFFLINE]} if _OFFLINE in self.timers else {}
            self.raise_later(_OFFLINE, now + grace, f"{self.name} is offline: it {how} (noticed {_now_in_words()}).")
            return
        self.clear_condition(_OFFLINE, f"the device is online again ({_now_in_words()}).", now)
        self._muted = {text_in(name) for name, _ in entries_in(status.get("muted"))}
        if "standing" in status and not status.get("backlog"):
            self._reconcile(self._standing(status), now)
        for key, condition in self.conditions.items():
            if condition.rank != NOTHING or condition.muted:
                condition.mute(self._is_muted(key), now)

    def _is_muted(self, key: Key) -> bool:
        channels = [name for name, port in self._ports.items() if port == key] if key[1] == "gap" else [key[0]]
        return bool(channels) and self._muted.issuperset(channels)

    def raise_later(self, key: Key, due_at: float, sentence: str) -> None:
        self.timers.setdefault(key, (due_at, partial(self.condition(key).stands, ALARM, sentence)))

    def clear_condition(self, key: Key, sentence: str, now: float) -> None:
        self.timers.pop(key, None)
        if key in self.conditions:
            self.conditions[key].ends(sentence, now)

    def _standing(self, status: Message) -> dict[Key, tuple[int, str]]:
        """The rank and the detail of all that stands."""
        states = {
            _port(text_in(name)): text_in(port.get("state"))
            for name, port in entries_in(status.get("ports"))
            if isinstance(port, dict) and port.get("state") != "ok"
        }
        # A port that has never sent is `silent` long before a slow instrument is overdue.
        found = {key: (ALARM, state) for key, state in states.items() if state in ("absent", "garbled")}
        likeliest = min(states, key=lambda key: states[key] not in OUTAGES, default=None)
        severities = dict(entries_in(status.get("severities")))
        for name, kinds in entries_in(status["standing"]):
            channel, given = text_in(name), [*items_in(severities.get(name), len(KINDS)), *[None] * len(KINDS)]
            for kind, severity in zip(items_in(kinds, len(KINDS)), given, strict=False):
                if kind == "gap" and (port := self._ports.get(channel, likeliest)):
                    self._ports[channel] = port
                    found[port] = (ALARM, states[port] if states.get(port) in OUTAGES else "silent")
                elif kind in _LASTING and kind != "gap":
                    found[channel, kind] = (_rank(severity, kind, ""), "")
        return found

    def _reconcile(self, standing: dict[Key, tuple[int, str]], now: float) -> None:
        """For what began before `watch` did, and for events that the broker has lost."""
        due_at = now + (_EVENT_WAIT if self._has_reported_standing else _FIRST_STATUS_WAIT)
        self._has_reported_standing = True
        known = {key for key, condition in self.conditions.items() if condition.rank != NOTHING}
        differing = known ^ standing.keys()
        self.timers = {key: timer for key, timer in self.timers.items() if key in differing}
        for key in differing - self.timers.keys():
            is_lowered = key[1] == "range" and (key[0], "suspect") in standing
            self.timers[key] = (due_at, partial(self._adopt_status, key, *standing.get(key, (NOTHING, "")), is_lowered))

    def _adopt_status(self, key: Key, rank: int, detail: str, is_lowered: bool, now: float) -> None:
        condition = self.condition(key)
        if rank == NOTHING:
            self._ports = {name: port for name, port in self._ports.items() if port != key}
            condition.ends(sentences.lowered(*key) if is_lowered else sentences.cleared(*key, {}), now, is_lowered)
        else:
            condition.muted = self._is_muted(key)
            condition.stands(rank, sentences.raised(self.name, *key, {"detail": detail}) + _EARLIER, now)


class Alarms:
    """`grace` is the seconds for which a device or the broker may be away, as for a restart."""

    def __init__(self, threshold: int, grace: float) -> None:
        self._threshold, self._grace = threshold, grace
        self._desk = _Device("watch")
        self._devices: dict[str, _Device] = {}
        self._checked_at = self._connected_at = 0.0
        self._has_connected = False

    def take(self, name: str, subject: str, message: Message | None, now: float) -> None:
        if message is None:  # its status was deleted, so it has been retired
            self._devices.pop(name, None)
        elif name in self._devices or len(self._devices) < MAX_DEVICES:
            device = self._devices.get(name) or self._devices.setdefault(name, _Device(name))
            device.heard_at = now
            if subject == "flag":
                device.take_event(message, now)
            elif subject == "status":
                device.take_status(message, now, self._grace)

    def news(self, connected: bool, now: float, last: bool = False) -> list[Notice]:
        """The `last` call gives all that was being held back."""
        if now - self._checked_at < 0.5 and not last:
            return []
        self._checked_at = now
        self._has_connected |= connected
        if connected:
            self._desk.clear_condition(_OFFLINE, f"the broker can be reached again ({_now_in_words()}).", now)
        else:
            self._connected_at = now if self._has_connected else 0.0
            sentence = f"watch cannot reach the broker, so no alarm gets through (since {_now_in_words()})."
            self._desk.raise_later(_OFFLINE, now + self._grace, sentence)
        devices = (self._desk, *self._devices.values())
        return [notice for device in devices for notice in self._notices_of(device, now, last)]

    def _notices_of(self, device: _Device, now: float, last: bool) -> list[Notice]:
        if device.status_timeout and now - max(device.heard_at, self._connected_at) > device.status_timeout:
            device.status_timeout = 0
            device.raise_later(_OFFLINE, now, f"{device.name} is offline: its status is overdue ({_now_in_words()}).")
        settled = device is self._desk or not self._connected_at or now > self._connected_at + _RECONNECT_WAIT
        for key in [key for key, (due_at, _) in device.timers.items() if now >= due_at]:
            if settled or key != _OFFLINE:
                device.timers.pop(key)[1](now)
        notices = []
        for key, condition in list(device.conditions.items()):
            if condition.due_at is not None and (last or now >= condition.due_at):
                notices.append(condition.news(self._threshold, now))
            elif (
                condition.rank == condition.notified == NOTHING
                and now - condition.changed_at > FORGET_AFTER
                and key not in device.timers
            ):
                del device.conditions[key]
        return [notice for notice in notices if notice]
