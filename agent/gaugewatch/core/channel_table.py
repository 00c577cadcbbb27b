"""Which channels there are, what they are called, and which column of which source feeds each."""

from gaugewatch.core.channel import Channel
from gaugewatch.core.marks import seldom_run
from gaugewatch.core.messages.events import Episodes
from gaugewatch.core.numeric.timestamps import FIRST_DATE
from gaugewatch.core.records import COMPUTED, INVALID, Sample
from gaugewatch.core.source import Source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from gaugewatch.core.channel import ChannelState
    from gaugewatch.core.messages.events import Event
    from gaugewatch.core.records import Reading, Row
    from gaugewatch.core.settings import ChannelOptions, PipelineSettings
    from gaugewatch.core.stage import HeapBudget, Model

MAX_CHANNELS = 512
_MAX_NAMED = 8


class ChannelTable:
    """Makes a channel when its column first appears. It is also the `Context` through which models see the channels."""

    def __init__(
        self,
        settings: "PipelineSettings",
        models: "list[Model]",
        on_event: "Callable[[Event], None]",
        notice: "Callable[[str], None]",
    ) -> None:
        self.channels: dict[str, Channel] = {}
        self.sources: dict[str, Source] = {}
        self.saved_states: dict[str, ChannelState] = {}  # from a checkpoint, for channels that have not yet come back
        self.changed_limits: dict[str, dict[str, float]] = {}  # by channel, in the place of the config's
        self.notice = notice
        self.refused: list[str] = []  # the first few columns that got no channel, for lack of heap or by the limit
        self.heap_budget: HeapBudget | None = None  # a board sets it
        self._settings, self._models, self._on_event = settings, models, on_event

    def source(self, port: str) -> Source:
        if port not in self.sources:
            self.sources[port] = Source(port)
        return self.sources[port]

    def map_columns(self, source: Source, reading: "Reading") -> None:
        """Find the channel of each of its columns."""
        source.mark_layout_seen()
        source.names, source.refused = reading.names, 0
        known = source.channels
        source.layout = [known.get(name) or self.channel_of(source, name, reading.units) for name in reading.names]

    @seldom_run("channel")
    def channel_of(self, source: Source, column: str, units: "dict[str, str] | None") -> "Channel | None":
        """None for a column that is ignored, or beyond the limit on channels."""
        if column in source.channels:
            return source.channels[column]
        name = self.name_of(source.name, column)
        if self.ignores(name) or COMPUTED in name:  # that is a formula which the config no longer has
            return None
        if len(self.channels) >= MAX_CHANNELS or (self.heap_budget and not self.heap_budget.admits(name)):
            source.refused += 1
            if name not in self.refused and len(self.refused) < _MAX_NAMED:
                self.refused.append(name)
            return None
        if name in self.channels:
            name = source.name + "." + column
            self.notice("%s is so named because another port has that column; set its limits under that name" % name)
        options = self.options_of(name).copy()
        if units and "gain" not in options and "offset" not in options:
            options.setdefault("unit", units.get(column, ""))
        channel = source.channels[column] = self._add(name, source.names, options)
        source.max_pending_rows = max(source.max_pending_rows, 8 * (channel.delay + 1))
        return channel

    def change_limits(self, name: str, limits: "dict[str, float]") -> None:
        """The channel need not exist yet."""
        self.changed_limits[name] = limits
        if name in self.channels:
            self.channels[name].set_limits(limits)

    def ignores(self, name: str) -> bool:
        return bool(self.options_of(name).get("ignore"))

    def columns(self, row: "Row") -> "list[tuple[str, str | None]]":
        source = self.sources[row.source]
        return [(column, channel.name if channel else None) for column, channel in zip(source.names, source.layout)]

    def aligned(self, row: "Row", name: str, staleness: int) -> "Sample | None":
        channel = self.channels.get(name)
        sample = channel.latest if channel else None
        if sample is None or sample.row is row:
            return sample
        other = sample.row
        dated = row.timed and other.timed and (row.source == other.source or min(row.time, other.time) >= FIRST_DATE)
        age = row.time - other.time if dated else row.clock - other.clock
        return sample if abs(age) <= staleness else None

    def derive(self, row: "Row", name: str, value: float) -> Sample:
        channel = self.channels.get(name)
        if channel is None:
            channel = self._add(name, (), {"detector": {"type": "none"}, "filter": {"type": "none"}})
            channel.derived, channel.late_kinds = True, ("gap",) + channel.late_kinds
        sample = Sample(channel, row, row.samples[0].t, value)
        row.samples.append(sample)
        if value == value:
            channel.latest = sample
        else:
            sample.verdict = INVALID
        return sample

    @seldom_run("channel")
    def standing(self, name: str, kind: str) -> "str | None":
        state = self.channels[name].state() if name in self.channels else self.saved_states.get(name)
        return state["standing"][kind][0] if state and kind in state["standing"] else None

    def name_of(self, port: str, column: str) -> str:
        configured = self._settings["channels"]
        for name, options in configured.items():
            if options.get("column", name) == column and options.get("port", port) == port:
                return name
        # With several ports, a bare "ch1" would go to whichever port happened to speak first.
        numbered = column[:2] == "ch" and column[2:].isdigit() and len(self._settings["ports"]) > 1
        return port + "." + column if numbered or column in configured else column

    def options_of(self, name: str) -> "ChannelOptions":
        return self._settings["channels"].get(name, self._settings["defaults"])

    def _add(self, name: str, columns: "tuple[str, ...]", options: "ChannelOptions") -> Channel:
        for model in self._models:
            model.prepare(name, columns, options)
        events = self._settings["events"]
        episodes = Episodes(self._on_event, events["remind"], events["every_sample"])
        channel = self.channels[name] = Channel(name, options, episodes)
        if name in self.changed_limits:
            channel.set_limits(self.changed_limits[name])
        if name in self.saved_states:
            channel.restore(self.saved_states.pop(name))
        return channel
