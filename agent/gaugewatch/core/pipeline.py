"""The pipeline that every shell drives: readings in, events and finished rows out."""

from gaugewatch.core import registry
from gaugewatch.core.channel import Channel
from gaugewatch.core.messages.events import Episodes
from gaugewatch.core.numeric.timestamps import FIRST_DATE
from gaugewatch.core.records import NAN, Row, Sample
from gaugewatch.core.source import Source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from gaugewatch.core.messages.events import Event
    from gaugewatch.core.records import Reading
    from gaugewatch.core.stage import Model

MAX_CHANNELS = 512
STATE_VERSION = 1
_NONE = {"type": "none"}
_MODELLED = ("fault", "extrapolation", "forecast")


def _ignore(_: "Any") -> None:
    pass


class Pipeline:
    """Built from the settings that `gaugewatch.config` makes. `on_row` must copy what it wants to keep."""

    def __init__(
        self,
        settings: "dict[str, Any]",
        on_event: "Callable[[Event], None]",
        on_row: "Callable[[Row], None]" = _ignore,
        on_notice: "Callable[[str], None]" = _ignore,
    ) -> None:
        self.settings = settings
        self.on_event, self.on_row, self.notice = on_event, on_row, on_notice
        self.channels: dict[str, Channel] = {}
        self.sources: dict[str, Source] = {}
        self.readings = 0
        self.refused_values = 0
        self._restored: dict[str, Any] = {}
        self.models: list[Model] = [registry.build("models", spec) for spec in settings["models"]]
        for model in self.models:
            model.pipeline = self

    def feed(self, port: str, reading: "Reading", clock: int, received: "int | None" = None) -> None:
        """Take a reading that arrived at the steady time `clock` and, on a live port, the wall time `received`."""
        source = self._source(port)
        if reading.names is not source.names:
            source.retire_layout()
            source.names = reading.names
            source.layout = [self._channel_of(source, column, reading.units) for column in reading.names]
        row = Row(port, reading.time, clock - reading.age, None if received is None else received - reading.age)
        t = source.advance(reading.time)
        row.samples = [Sample(channel, row, t, raw) for channel, raw in zip(source.layout, reading.values) if channel]
        row.unsettled = len(row.samples)
        self.refused_values += source.layout.count(None) if len(self.channels) >= MAX_CHANNELS else 0
        self.readings += 1
        source.rows.append(row)
        for sample in row.samples:
            sample.channel.push(sample)
        if len(source.rows) > source.patience:
            for sample in source.rows[0].samples:
                if sample.channel.holds(sample):
                    sample.channel.flush()
        self._release(source)

    def flush(self) -> None:
        """Decide everything that is held, as at the end of a file."""
        for source in self.sources.values():
            self._flush(source)

    def report_outage(self, port: str, cause: str, clock: int, received: int) -> None:
        """Raise `gap` on a port's channels without waiting for the next reading, which may never come."""
        source = self._source(port)
        self._flush(source)
        for channel in source.active().values():
            if channel.gap:
                placeholder = Sample(channel, Row(port, None, clock, received), -1, NAN)
                placeholder.flag("gap", cause)
                channel.episodes.observe(placeholder, ("gap",))

    def aligned(self, row: Row, name: str, staleness: int) -> "Sample | None":
        """For models: the channel's usable sample in `row`, or its latest if that is within `staleness` of the row."""
        channel = self.channels.get(name)
        sample = channel.latest if channel else None
        if sample is None or sample.row is row:
            return sample
        other = sample.row
        dated = row.timed and other.timed and (row.source == other.source or min(row.time, other.time) >= FIRST_DATE)
        age = row.time - other.time if dated else row.clock - other.clock
        return sample if abs(age) <= staleness else None

    def derive(self, row: Row, name: str, value: float) -> Sample:
        """For models: add a computed channel to the row. It skips the stages. Add it to every row, NaN if unknown."""
        channel = self.channels.get(name) or self._add_channel(name, {"detector": _NONE, "filter": _NONE})
        sample = Sample(channel, row, row.samples[0].t, value)
        sample.usable = value == value
        row.samples.append(sample)
        if sample.usable:
            channel.latest = sample
        return sample

    def accept(self, channel: str) -> bool:
        """An operator declares the channel's present behaviour normal."""
        return any([model.accept(channel) for model in self.models])  # a list, since every model must hear it

    def standing(self) -> "dict[str, list[str]]":
        """The kinds that are raised and not yet cleared, by channel."""
        return {name: list(ch.episodes.standing) for name, ch in self.channels.items() if ch.episodes.standing}

    def episode_state(self) -> "dict[str, Any]":
        """Small, and to be stored in the same commit as the events, so that none is raised twice or never cleared."""
        episodes = dict(self._restored)
        for name, channel in self.channels.items():
            if channel.episodes.standing:
                episodes[name] = channel.state()
        return {"v": STATE_VERSION, "channels": episodes}

    def learned_state(self) -> "dict[str, Any]":
        """The channels that each port has, and the models. Large, and to be stored now and then."""
        columns = [
            [channel.name, source.name, column, channel.unit, channel.stuck.rest if channel.stuck else None]
            for source in self.sources.values()
            for column, channel in source.active().items()
        ]
        models = [[spec["type"], model.state()] for spec, model in zip(self.settings["models"], self.models)]
        return {"v": STATE_VERSION, "columns": columns, "models": models}

    def restore(self, state: "dict[str, Any]") -> None:
        """Take back the episodes and then what was learned, before the first reading."""
        if state["v"] != STATE_VERSION:
            raise ValueError("checkpoint has version %s; this release reads %d" % (state["v"], STATE_VERSION))
        self._restored.update(state.get("channels", {}))
        ports = [port["name"] for port in self.settings["ports"]]
        # A port that stays away can then be reported, and a name that two ports share goes to the one that had it.
        known = [entry for entry in state.get("columns", ()) if entry[1] in ports]
        for _, port, column, unit, rest in [e for e in known if e[0] == e[2]] + [e for e in known if e[0] != e[2]]:
            source = self._source(port)
            source.names = tuple([entry[2] for entry in known if entry[1] == port])
            channel = self._channel_of(source, column, {column: unit})
            if channel and channel.stuck:
                channel.stuck.rest = rest
        for kind, saved in state.get("models", ()):
            for spec, model in zip(self.settings["models"], self.models):
                if spec["type"] == kind and saved is not None:
                    model.restore(saved)  # each takes only what is its own

    def _source(self, port: str) -> Source:
        if port not in self.sources:
            self.sources[port] = Source(port)
        return self.sources[port]

    def _channel_of(self, source: Source, column: str, units: "dict[str, str] | None") -> "Channel | None":
        if column in source.channels:
            return source.channels[column]
        name = self._name_of(source.name, column)
        if self._options_of(name).get("ignore"):
            return None
        if name in self.channels:
            name = source.name + "." + column
        if len(self.channels) >= MAX_CHANNELS:
            return None
        options = self._options_of(name)
        if not options.get("detector_chosen") and any(model.judges_spikes(source.names) for model in self.models):
            options["detector"] = _NONE
        if any(model.sparse(name) for model in self.models):
            options.setdefault("sparse", True)
        if units and "gain" not in options and "offset" not in options:
            options.setdefault("unit", units.get(column, ""))
        channel = source.channels[column] = self._add_channel(name, options)
        source.patience = max(source.patience, 8 * (channel.delay + 1))
        return channel

    def _name_of(self, port: str, column: str) -> str:
        for name, options in self.settings["channels"].items():
            if options.get("column", name) == column and options.get("port", port) == port:
                return name
        # With several ports, a bare "ch1" would go to whichever port happened to speak first.
        numbered = column[:2] == "ch" and column[2:].isdigit() and len(self.settings["ports"]) > 1
        return port + "." + column if numbered or column in self.settings["channels"] else column

    def _options_of(self, name: str) -> "dict[str, Any]":
        return dict(self.settings["channels"].get(name, self.settings["defaults"]))

    def _add_channel(self, name: str, options: "dict[str, Any]") -> Channel:
        episodes = Episodes(self.on_event, self.settings["events"]["remind"], self.settings["events"]["every_sample"])
        channel = self.channels[name] = Channel(name, options, episodes)
        if name in self._restored:
            channel.restore(self._restored.pop(name))
        return channel

    def _flush(self, source: Source) -> None:
        for channel in source.channels.values():
            channel.flush()
        self._release(source)

    def _release(self, source: Source) -> None:
        rows = source.rows
        while rows and not rows[0].unsettled:
            row = rows.pop(0)
            for sample in row.samples:
                if sample.usable:
                    sample.channel.latest = sample
            if row.samples:
                for model in self.models:
                    model.update(row)
            for sample in row.samples:
                if sample.flags or sample.channel.episodes.standing:
                    sample.channel.episodes.observe(sample, _MODELLED)
            self.on_row(row)
            row.samples = []  # samples point back at the row; this frees both without the cycle collector
