"""The messages besides events: the retained status, and the optional filtered values."""

import json

from gaugewatch import __version__
from gaugewatch.core.marks import seldom_run
from gaugewatch.core.messages.events import VERSION
from gaugewatch.core.numeric.timestamps import SECOND, iso
from gaugewatch.core.records import has_reading

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Mapping
    from typing import Any, Protocol

    from gaugewatch.core.messages.delivery import Outbox
    from gaugewatch.core.messages.homeassistant import Measured
    from gaugewatch.core.protocols.instrument import PortHealth
    from gaugewatch.core.records import Coverage, Row, Sample
    from gaugewatch.core.settings import Messaging

    class StatusSource(Protocol):
        """What the status tells of a pipeline."""

        readings: int
        refused_values: int

        @property
        def channels(self) -> Mapping[str, Measured]: ...
        def standing(self) -> dict[str, list[str]]: ...
        def severities(self) -> dict[str, list[str]]: ...
        def signal_types(self) -> dict[str, str]: ...
        def coverage(self) -> dict[str, Coverage]: ...
        def mixed(self) -> str: ...
        def unseen(self) -> list[str]: ...


def last_will(device: str, stream: str) -> bytes:
    return json.dumps({"v": VERSION, "device": device, "stream": stream, "state": "offline", "online": False}).encode()


class Reporter:
    """Decides when they are due and hands them to `post(topic, payload, retain)`. Problems also go to `log`."""

    def __init__(
        self,
        device: str,
        mqtt: "Messaging",
        pipeline: "StatusSource",
        outbox: "Outbox",
        ports: "dict[str, PortHealth]",
        post: "Callable[[str, bytes, bool], None]",
        log: "Callable[[str], None]",
    ) -> None:
        self.gauges: dict[str, int] = {}  # further figures for the status, whose change does not trigger one
        self._log = log
        self._notes: list[str] = []
        self._logged: dict[str, str] = {}
        self._pipeline, self._outbox, self._ports, self._post = pipeline, outbox, ports, post
        self._device, self._topics = device, mqtt["topics"]
        self._status_every, self._values_every = int(mqtt["status_every"] * SECOND), int(mqtt["values_every"] * SECOND)
        self._status_at = self._values_at = 0
        self._last_summary: Any = None
        self._unseen = (-1, "")  # with how many channels it was last asked, and their names
        self._unsent: dict[str, Sample] = {}
        self._announcer = None
        if mqtt["home_assistant"]:
            from gaugewatch.core.messages.homeassistant import Announcer

            self._announcer = Announcer(device, self._topics, post)

    def continue_from(self, former: "Reporter") -> None:
        """So that nothing is logged twice."""
        self._notes, self._logged = former._notes, former._logged

    def log_again(self, subject: str) -> None:
        """Log this problem again, even if it is the same."""
        self._logged.pop(subject, "")

    def note(self, row: "Row") -> None:
        if self._values_every:
            for sample in row.samples:
                if has_reading(sample):
                    self._unsent[sample.channel.name] = sample

    def values(self, now: int) -> None:
        """The latest sample of each channel that has had one since the last message."""
        if self._unsent and now >= self._values_at:
            self._values_at = now + self._values_every
            self._post_values()

    @seldom_run("status")
    def _post_values(self) -> None:
        from gaugewatch.core.messages.values import message

        unsent, self._unsent = self._unsent, {}
        self._post(self._topics["values"], message(self._device, unsent), False)

    def status(
        self, now: int, wall: int, problems: "dict[str, str]", extra: "dict[str, Any]", online: bool = True
    ) -> None:
        """Post it when it is due or has changed. Call it once a second with the shell's own problems and fields."""
        outbox, ports = self._outbox, {name: health.status() for name, health in self._ports.items()}
        notes = ["%s: %s" % (name, note) for name, port in ports.items() for note in port.get("notes", ())]
        notes += extra.get("caveats", ())
        for note in notes:
            if note not in self._notes:
                self._log(note)
        self._notes = notes
        status = {
            "v": VERSION,
            "device": self._device,
            "stream": outbox.stream,
            "state": "online" if online else "offline",
            "online": online,
            "version": __version__,
            "rejected": sum([port["rejected"] for port in ports.values()]),
            "dropped": outbox.dropped,
            "dropped_values": self._pipeline.refused_values,
            "standing": self._pipeline.standing(),
            "problems": self._problems(problems),
        }
        status.update(extra)
        summary = (dict(status), outbox.backlog > 0, [port["state"] for port in ports.values()])
        if summary != self._last_summary or now >= self._status_at:
            self._last_summary, self._status_at = summary, now + self._status_every
            self._post_status(status, ports, wall)
        if self._announcer:
            self._announcer.announce(self._pipeline.channels)

    @seldom_run("status")
    def _post_status(self, status: "dict[str, Any]", ports: "dict[str, Any]", wall: int) -> None:
        status.update({"time": iso(wall), "readings": self._pipeline.readings, "ports": ports})
        status.update({"seq": self._outbox.seq, "backlog": self._outbox.backlog})
        status.update({"every": self._status_every / SECOND, "severities": self._pipeline.severities()})
        status.update({"signals": self._pipeline.signal_types(), "coverage": self._pipeline.coverage()})
        status.update(self.gauges)
        self._post(self._topics["status"], json.dumps(status).encode(), True)

    def _problems(self, problems: "dict[str, str]") -> "list[str]":
        """Add those that every shell has, by subject, and log each change."""
        pipeline = self._pipeline
        if self._outbox.full():
            problems["outbox"] = "the outbox is full; new events are dropped and counted"
        if pipeline.refused_values:
            problems["channels"] = "more than %d channels; the rest are dropped" % len(pipeline.channels)
        for name, health in self._ports.items():
            if health.cause:
                problems[name] = "%s (%s) is %s: %s" % (name, health.place, health.state, health.cause)
            for subject, text in health.remarks().items():
                problems[name + " " + subject] = text and "%s (%s): %s" % (name, health.place, text)
        if pipeline.mixed():
            problems["mixed"] = pipeline.mixed()
        if self._unseen[0] != len(pipeline.channels) and all(h.readings >= 100 for h in self._ports.values()):
            self._unseen = (len(pipeline.channels), ", ".join(pipeline.unseen()))
        if self._unseen[1]:
            problems["config"] = "no port has sent " + self._unseen[1]
        for subject in sorted(set(problems) | set(self._logged)):
            if problems.get(subject, "") != self._logged.get(subject, ""):
                self._log(problems.get(subject) or subject + ": in order again")
        self._logged = problems
        return [problems[subject] for subject in sorted(problems) if problems[subject]]
