"""The pipeline that every shell drives: readings in, events and finished rows out."""

from gaugewatch.core import registry
from gaugewatch.core.channel_table import ChannelTable
from gaugewatch.core.formulas import Formula
from gaugewatch.core.marks import seldom_run
from gaugewatch.core.messages.events import SEVERITIES
from gaugewatch.core.records import INVALID, NAN, Row, Sample

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from gaugewatch.core.messages.events import Event
    from gaugewatch.core.records import Coverage, Reading
    from gaugewatch.core.settings import PipelineSettings
    from gaugewatch.core.source import Source
    from gaugewatch.core.stage import Model


def _ignore(_: object) -> None:
    pass


class Pipeline:
    """Built from the settings that `gaugewatch.config` makes. `on_row` must copy what it wants to keep.

    A slow board sets `sliced`. A model's long work is then left `unfinished`, for the shell to do with `work`.
    """

    sliced = False

    def __init__(
        self,
        settings: "PipelineSettings",
        on_event: "Callable[[Event], None]",
        on_row: "Callable[[Row], None]" = _ignore,
        on_notice: "Callable[[str], None]" = _ignore,
    ) -> None:
        self.settings = settings
        self.on_row = on_row
        self.readings = 0
        self.refused_values = 0
        self.unfinished: Iterator[object] | None = None
        self.models: list[Model] = [registry.build("models", spec) for spec in settings["models"]]
        self.formulas = [Formula(*entry) for entry in settings["formulas"]]
        self.channel_table = ChannelTable(settings, self.models, on_event, on_notice)
        self.channels = self.channel_table.channels
        for model in self.models:
            model.context = self.channel_table

    def feed(self, port: str, reading: "Reading", clock: int, received: "int | None" = None) -> None:
        """Take a reading that arrived at the steady time `clock` and, on a live port, the wall time `received`."""
        while self.unfinished:
            self.work()
        source = self.channel_table.source(port)
        if reading.names is not source.names:
            self.channel_table.map_columns(source, reading)
        row = Row(port, reading.time, clock - reading.age, None if received is None else received - reading.age)
        t = source.advance(reading.time)
        row.samples = [Sample(channel, row, t, raw) for channel, raw in zip(source.layout, reading.values) if channel]
        row.unsettled = len(row.samples)
        self.refused_values += source.refused
        self.readings += 1
        source.rows.append(row)
        for channel, sample in zip([channel for channel in source.layout if channel], row.samples):
            channel.push(sample)
        for formula in self.formulas:
            formula.add_to(row, source, self.channel_table)
        if len(source.rows) > source.max_pending_rows:
            for sample in source.rows[0].samples:
                channel = self.channels[sample.channel.name]
                if channel.holds(sample):
                    channel.flush()
        if self.sliced and self.models:
            self.unfinished = iter(())  # the models get a turn of their own
        else:
            self._release(source)

    def work(self) -> None:
        """Take one step of what is `unfinished`."""
        for _ in self.unfinished or ():
            return
        self.unfinished = None
        for source in self.channel_table.sources.values():
            self._release(source)

    def decide(self, port: "str | None" = None) -> None:
        """Settle what is held, of one port or of all. On a board, work may be left `unfinished`."""
        for source in self.channel_table.sources.values():
            if port in (None, source.name):
                for channel in source.channels.values():
                    channel.flush()
                self._release(source)

    def flush(self) -> None:
        """Decide and finish everything, as at the end of a file."""
        self.decide()
        while self.unfinished:
            self.work()

    @seldom_run("errors")
    def note_loss(self, port: str) -> None:
        """Readings were lost, and nobody knows how many. Without times of their own, the next would seem to jump."""
        if self.channel_table.source(port).insert_pause():
            self.decide(port)

    @seldom_run("errors")
    def report_outage(self, port: str, cause: str, clock: int, received: int) -> None:
        """Raise `gap` on a port's channels without waiting for the next reading, which may never come."""
        source = self.channel_table.source(port)
        self.decide(port)
        while self.unfinished:
            self.work()
        for channel in source.active().values():
            if channel.gap:
                placeholder = Sample(channel, Row(port, None, clock, received), -1, NAN)
                placeholder.flag("gap", cause, port=port)
                channel.episodes.observe(placeholder, ("gap",))

    @seldom_run("restore")
    def accept(self, channel: str) -> bool:
        """An operator declares the channel's present behaviour normal."""
        known = self.channels.get(channel)
        kinds = known.accept_flags() if known else ()
        if any([model.accept(channel) for model in self.models]):
            kinds += ("fault", "extrapolation")
        if known:
            known.episodes.explain(kinds, "accepted")
        return bool(kinds)

    def standing(self) -> "dict[str, list[str]]":
        """The kinds that are raised and not yet cleared, by channel."""
        return {name: list(ch.episodes.standing) for name, ch in self.channels.items() if ch.episodes.standing}

    def severities(self) -> "dict[str, list[str]]":
        """The severities of what `standing` gives, in the same order."""
        standing = {name: self.channels[name].episodes.standing for name in self.standing()}
        return {name: [SEVERITIES[episode.rank] for episode in standing[name].values()] for name in standing}

    def signal_types(self) -> "dict[str, str]":
        """What the channels are taken for, unless that is an ordinary measurement that is seldom empty."""
        found = {name: channel.signal_type.words() for name, channel in self.channels.items()}
        return {name: words for name, words in found.items() if words}

    def coverage(self) -> "dict[str, Coverage]":
        """For every channel, if some model looks for faulty sensors."""
        found: dict[str, Coverage] = {}
        for model in self.models:
            for name, entry in model.coverage().items():
                if entry["watched"] or name not in found:
                    found[name] = entry
        whys = {name: "computed from others" if ch.computed else "no model" for name, ch in self.channels.items()}
        return {name: found.get(name, {"watched": False, "why": whys[name]}) for name in self.channels if found}

    def mixed(self) -> str:
        """A warning about the channels that look like several sensors, if there are any."""
        names = ", ".join(sorted([name for name, channel in self.channels.items() if channel.mixture.found]))
        return names and "%s: the values alternate between distant levels, so it may be several sensors. %s" % (
            names,
            'If so, name the field that tells them apart in the protocol\'s `id`; if not, set signal = "measurement"',
        )

    @seldom_run("status")
    def unseen(self) -> "list[str]":
        """The channels that the config or a model names, and that no source has sent."""
        wanted = [name for name, options in self.settings["channels"].items() if not options.get("ignore")]
        wanted += [name for parts in (self.models, self.formulas) for part in parts for name in part.needs]
        return sorted({name for name in wanted if name not in self.channels})

    def _release(self, source: "Source") -> None:
        rows = source.rows
        while rows and not rows[0].unsettled and not self.unfinished:
            row = rows.pop(0)
            for sample in row.samples:
                if sample.verdict != INVALID:
                    sample.channel.latest = sample
            for model in self.models if row.samples else ():
                steps = model.update(row)
                if steps:
                    self.unfinished = self._remaining_steps(steps, model, row)
                    break
            else:
                self._finish(row)
                # Many rows may have waited for one sample, so a board takes one at a time.
                if self.sliced and self.models and rows and not rows[0].unsettled:
                    self.unfinished = iter(())
            if self.unfinished and not self.sliced:
                for _ in self.unfinished:
                    pass
                self.unfinished = None

    def _remaining_steps(self, steps: "Iterator[object]", model: "Model", row: Row) -> "Iterator[object]":
        yield from steps
        for later in self.models[self.models.index(model) + 1 :]:
            yield from later.update(row) or ()
        self._finish(row)

    def _finish(self, row: Row) -> None:
        for sample in row.samples:
            channel = self.channels[sample.channel.name]
            if sample.flags or channel.episodes.standing:
                channel.episodes.observe(sample, channel.late_kinds)
        self.on_row(row)
        row.samples = []  # samples point back at the row; this frees both without the cycle collector
