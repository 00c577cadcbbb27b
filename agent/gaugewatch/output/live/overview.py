"""What the terminal and the page show. Messages are cut down to plain text and numbers here, once for both."""

import heapq
import math
import threading
import time
from array import array
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from typing import Any

from gaugewatch.core.channel_table import MAX_CHANNELS
from gaugewatch.core.messages.events import KINDS, MOMENTARY, OUTAGES
from gaugewatch.core.numeric.timestamps import parse_time
from gaugewatch.output.cells import Cell
from gaugewatch.output.live.fields import Message, entries_in, is_count, is_name, items_in, number_in, text_in
from gaugewatch.output.wording import describe, printable, when

MAX_DEVICES = 10_000
MAX_TRACES = 5000
POINTS = 1200
PLOTS_SHOWN = 12
_COLUMNS = ("time", "value", "filtered", "low", "high", "flagged", "suspect")
_LEVELS = ("bad", "warn", "suspect", "good")
_LATEST = 50
_SAME_GAP = 10_000  # milliseconds: channels that come on lines of their own meet a gap one after the other


def _milliseconds(value: Any) -> float | None:
    try:
        return parse_time(text_in(value)) / 1000
    except (ValueError, OverflowError):
        return None


class Trace:
    """One channel's latest points, and the events to mark among them."""

    def __init__(self) -> None:
        self.unit = ""
        self.marks: deque[tuple[float, float | None, str]] = deque(maxlen=_LATEST)
        self._points = array("d")

    def add(self, entry: Message) -> None:
        if (at := _milliseconds(entry.get("time"))) is not None:
            low, high = [*items_in(entry.get("band"), 2), None, None][:2]
            numbers = [number_in(item) for item in (entry.get("value"), entry.get("filtered"), low, high)]
            flags = items_in(entry.get("flags"), len(KINDS))
            self.add_point(at, [math.nan if number is None else number for number in numbers], flags)
            self.unit = text_in(entry.get("unit"))

    def add_point(self, at: float, numbers: Sequence[float], flags: Sequence[str]) -> None:
        width = len(_COLUMNS)
        if self._points and at < self._points[-width]:  # the instrument's clock has jumped back
            del self._points[:]
            self.marks.clear()
        flagged = any(kind not in MOMENTARY and kind != "suspect" for kind in flags)
        self._points.extend([at, *numbers, flagged, "suspect" in flags])
        del self._points[: -POINTS * width]

    def latest(self) -> float | None:
        return self._points[-len(_COLUMNS)] if self._points else None

    def plot(self) -> Message:
        columns = {name: self._points[i :: len(_COLUMNS)] for i, name in enumerate(_COLUMNS)}
        plain = {name: [x if math.isfinite(x) else None for x in column] for name, column in columns.items()}
        return plain | {"unit": self.unit, "marks": list(self.marks)}


class Device:
    def __init__(self, name: str) -> None:
        self.name = name
        self.state = "unknown"
        self.heard: float | None = None
        self.counters: dict[str, int | None] = dict.fromkeys(("readings", "backlog", "rejected", "dropped"))
        self.missing: dict[str, int] = {}  # by stream
        self.standing: dict[str, list[str]] = {}  # without `suspect`, which is no alarm
        self.suspects: set[str] = set()
        self.problems: list[str] = []
        self.changes: list[str] = []  # by command
        self.port_is_out = False
        self.gap_lines: dict[tuple[str, ...], tuple[Message, set[str]]] = {}  # the latest, with their channels
        self.traces: dict[str, Trace] = {}
        self.sends_values = self.streams = self.reports_standing = False

    def take_status(self, status: Message) -> None:
        """A last will has no counters and no `standing`, and leaves them as they were."""
        self.state = "online" if status.get("online") is True or status.get("state") == "online" else "offline"
        self.counters |= {key: status[key] for key in self.counters if is_count(status.get(key))}
        self.problems = [text_in(problem) for problem in items_in(status.get("problems"), 10)]
        if "standing" in status:
            self.reports_standing = True
            ports = [port for _, port in entries_in(status.get("ports")) if isinstance(port, dict)]
            self.port_is_out = any(port.get("state") in OUTAGES for port in ports)
            self.changes = [f"{printable(name)}: limits changed" for name, _ in entries_in(status.get("limits"))]
            self.changes += [
                f"{printable(name)}: muted until {text_in(until)[:16].replace('T', ' ')}"
                for name, until in entries_in(status.get("muted"))
            ]
            pairs = entries_in(status["standing"])
            found = {name: [text_in(kind) for kind in items_in(kinds, len(KINDS))] for name, kinds in pairs}
            self.suspects = {name for name, kinds in found.items() if "suspect" in kinds}
            left = {name: [kind for kind in kinds if kind != "suspect"] for name, kinds in found.items()}
            self.standing = {name: kinds for name, kinds in left.items() if kinds}

    def follow(self, channel: str, kind: str, state: str) -> None:
        """Only for want of a status, which knows better: events from a backlog tell of the past."""
        if self.reports_standing or kind not in KINDS or kind in MOMENTARY:
            return
        if kind == "suspect":
            self.suspects.discard(channel)
            if state != "cleared" and len(self.suspects) < MAX_CHANNELS:
                self.suspects.add(channel)
        else:
            kinds = [other for other in self.standing.pop(channel, []) if other != kind] + [kind] * (state != "cleared")
            if kinds and len(self.standing) < MAX_CHANNELS:
                self.standing[channel] = kinds

    def kinds_of(self, channel: str) -> list[str]:
        kinds = [kind for kind in self.standing.get(channel, []) if kind != "gap" or not self.port_is_out]
        return kinds + ["suspect"] * (channel in self.suspects)

    def level_of(self, channel: str) -> str:
        kinds = self.kinds_of(channel)
        return "suspect" if kinds == ["suspect"] else "bad" if kinds else "good"

    def urgency(self, entry: tuple[str, Trace]) -> tuple[int, str]:
        """Where the plots need several pages, the channels in trouble are on the first."""
        return 0 if len(self.traces) <= PLOTS_SHOWN else _LEVELS.index(self.level_of(entry[0])), entry[0]

    def level(self) -> str:
        if self.state == "offline" or self.standing:
            return "bad"
        if self.problems or any(self.missing.values()) or self.counters["dropped"]:
            return "warn"
        return "suspect" if self.suspects else "good"

    def row(self, now: float) -> Message:
        return self.counters | {
            "id": self.name,
            "name": printable(self.name),
            "state": self.state,
            "level": self.level(),
            "heard": None if self.heard is None else max(0, int(now - self.heard)),
            "missing": sum(self.missing.values()),
            "standing": self._standing_in_words(),
            "suspects": [f"{printable(name)}: suspect" for name in sorted(self.suspects)],
            "problems": self.problems,
            "changes": self.changes,
        }

    def _standing_in_words(self) -> list[str]:
        """A port that is out is among the problems, and its `gap` on every channel would only hide the rest."""
        gaps = sum("gap" in kinds for kinds in self.standing.values())
        folds = gaps > 1 or self.port_is_out
        left = {name: [kind for kind in kinds if kind != "gap" or not folds] for name, kinds in self.standing.items()}
        words = [f"{printable(name)}: {', '.join(kinds)}" for name, kinds in left.items() if kinds]
        return words + [f"gap on {gaps} channels"] * (folds and not self.port_is_out)

    def joins_gap(self, event: Message, line: Message) -> bool:
        """Whether it has gone into an earlier line, which tells of the same gap on other channels."""
        key = (event["state"], event["detail"], event["port"])
        earlier, channels = self.gap_lines.get(key, (line, set()))
        if event["channel"] in channels or len(channels) >= MAX_CHANNELS or abs(line["at"] - earlier["at"]) > _SAME_GAP:
            earlier, channels = line, set()
        if len(self.gap_lines) > _LATEST:
            self.gap_lines.clear()
        self.gap_lines[key] = (earlier, channels | {event["channel"]})
        if earlier is not line:
            earlier["channel"] = event["port"] or f"{len(channels) + 1} channels"
            bare = describe({name: event[name] for name in ("kind", "state", "detail")})
            earlier["text"] = bare + f" on {len(channels) + 1} channels" * bool(event["port"])
        return earlier is not line


class Overview:
    """Written by the collector and read by the views' threads."""

    def __init__(self, plots: bool) -> None:
        self._lock = threading.Lock()
        self._devices: dict[str, Device] = {}
        self._latest: deque[Message] = deque(maxlen=_LATEST)
        self._notes: deque[str] = deque(maxlen=3)
        self._free_traces = MAX_TRACES if plots else 0
        self._plots, self._full = plots, False

    def note(self, text: str) -> None:
        with self._lock:
            self._notes.append(f"{time.strftime('%H:%M:%S', time.gmtime())} {printable(text)}")

    def take(self, name: str, subject: str, message: Message | None, heard: float | None) -> None:
        with self._lock:
            if message is None:
                self._free_traces += len(self._devices.pop(name, Device(name)).traces)
                return
            if name not in self._devices and len(self._devices) >= MAX_DEVICES:
                self._full = True
                return
            device = self._devices.get(name) or self._devices.setdefault(name, Device(name))
            device.heard = heard or device.heard
            if subject == "status":
                device.take_status(message)
                device.streams = "unstreamed" in message
            elif subject == "flag":
                self._take_event(device, message)
            elif subject == "readings" or not device.streams:  # the sampled values are among the readings
                device.sends_values, device.streams = True, subject == "readings"
                for channel, entry in entries_in(message.get("channels")):
                    if isinstance(entry, dict) and (trace := self._trace(device, channel)):
                        trace.add(entry)

    def plot(self, name: str, moment: int, cells: list[Cell], units: Mapping[str, str]) -> None:
        """A row that has come from the device itself, and not as a message."""
        with self._lock:
            device = self._devices.get(name) or self._devices.setdefault(name, Device(name))
            device.sends_values, device.heard = True, time.monotonic()
            for cell in cells:
                if trace := self._trace(device, cell.name):
                    band = (cell.expected - cell.band, cell.expected + cell.band)
                    trace.add_point(moment / 1000, (cell.value, cell.filtered, *band), cell.flags)
                    trace.unit = text_in(units.get(cell.name))

    def count_missing(self, name: str, stream: str, count: int) -> None:
        with self._lock:
            if (device := self._devices.get(name)) and (stream in device.missing or len(device.missing) < _LATEST):
                device.missing[stream] = count

    def fleet(self, limit: int) -> Message:
        """Up to `limit` devices, those in trouble first, and the latest events, the newest first."""
        now = time.monotonic()
        with self._lock:
            devices = self._devices.values()
            shown = heapq.nsmallest(limit, devices, key=lambda device: (_LEVELS.index(device.level()), device.name))
            states = Counter(device.state for device in devices)
            summary = [f"{count} {state}" for state, count in sorted(states.items(), reverse=True)]
            if standing := sum(bool(device.standing) for device in devices):
                summary.append(f"{standing} with standing faults")
            if suspect := sum(bool(device.suspects) for device in devices):
                summary.append(f"{suspect} with suspect channels")
            return {
                "summary": ", ".join(summary) or "no device yet",
                "devices": [device.row(now) for device in shown],
                "hidden": len(devices) - len(shown),
                "events": [dict(line) for line in self._latest],
                "notes": [*self._notes, *["too many devices or channels to show; choose with --device"] * self._full],
            }

    def plots(self, name: str, first: int, count: int) -> Message | None:
        with self._lock:
            if not (device := self._devices.get(name)):
                return None
            channels = [
                trace.plot()
                | {
                    "id": channel,
                    "name": printable(channel),
                    "standing": device.kinds_of(channel),
                    "level": device.level_of(channel),
                }
                for channel, trace in sorted(device.traces.items(), key=device.urgency)[first : first + count]
            ]
            more = {"channels": channels, "total": len(device.traces), "sends_values": device.sends_values}
            return device.row(time.monotonic()) | more

    def _trace(self, device: Device, channel: str) -> Trace | None:
        if channel not in device.traces and self._plots:
            if self._free_traces and len(device.traces) < MAX_CHANNELS:
                self._free_traces -= 1
                device.traces[channel] = Trace()
            else:
                self._full = True
        return device.traces.get(channel)

    def _take_event(self, device: Device, message: Message) -> None:
        event: Message = {
            key: text_in(message.get(key))
            for key in ("time", "channel", "kind", "state", "detail", "unit", "port", "reason")
        }
        event |= {
            key: message[key] for key in ("value", "expected", "elapsed") if number_in(message.get(key)) is not None
        }
        line: Message = {"device": printable(device.name), "when": when(event), "text": describe(event)}
        line |= {key: event[key] for key in ("channel", "kind", "state")} | {"at": _milliseconds(event["time"]) or 0}
        is_routine = (event["kind"], event["state"]) == ("suspect", "reminder")  # these would crowd out the alarms
        if not is_routine and not (event["kind"] == "gap" and device.joins_gap(event, line)):
            self._latest.appendleft(line)
        if is_name(message.get("channel")):
            device.follow(message["channel"], event["kind"], event["state"])
            trace, at = self._trace(device, message["channel"]), _milliseconds(event["time"])
            # The plotting library reads markup in labels, so only our own words get there.
            if trace and at is not None and event["state"] == "raised" and event["kind"] in KINDS:
                if event["kind"] == "gap" and event["detail"] in OUTAGES:  # its time is not the instrument's
                    at = trace.latest() or at
                trace.marks.append((at, event.get("value"), event["kind"]))
                trace.unit = trace.unit or event["unit"]
