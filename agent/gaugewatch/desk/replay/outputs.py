"""What a replay writes: its files and its summary."""

import argparse
import csv
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from gaugewatch.core.messages.events import KINDS, encode
from gaugewatch.core.numeric.timestamps import parse_time
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import MEASUREMENT, Row
from gaugewatch.desk.coverage import in_words
from gaugewatch.desk.pages.recording.episodes import Episodes
from gaugewatch.desk.pages.recording.words import Words
from gaugewatch.output import means
from gaugewatch.output.cells import About, cells_of
from gaugewatch.output.period import Period
from gaugewatch.output.sheet import Sheet

if TYPE_CHECKING:
    from gaugewatch.core.messages.events import Event
    from gaugewatch.core.settings import Settings

STREAM = "000000"  # so that a replay repeats exactly
WAVEFORM_KINDS = ("fault", "forecast")


class Outputs:
    """Passes rows and events on to the files that were asked for, and counts flags."""

    def __init__(
        self,
        args: argparse.Namespace,
        settings: "Settings",
        files: ExitStack,
        waveform: bool,
        say: Callable[[str], None],
    ) -> None:
        def create(path: str | None) -> TextIO | None:
            return files.enter_context(open(path, "w", encoding="utf-8", newline="")) if path else None

        self.pipeline = Pipeline(settings, self._event, self._row, say)
        self.counts: dict[str, Counter[str]] = {}
        self.signal_types: Counter[tuple[str, str]] = Counter()
        self.seq = 0
        self.rows = 0
        self.period = Period(args.since, args.until, args.timezone)
        self._doubts, self._numbered = Episodes(self.period), False
        self._width = args.every and means.width_of(args.every)
        self.report = None
        if args.report:
            from gaugewatch.desk.pages.recording.report import Report

            self.report = Report(f"Replay of {', '.join(Path(file).name for file in args.files[:3])}", self.period)
        self._waveform = waveform
        self._device = settings["device"]
        self._events, self._out = create(args.events), create(args.out)
        self._sheet: Sheet | None = None
        self._means: means.Means | None = None

    def _event(self, event: "Event") -> None:
        if self.report:
            self.report.add_event(event)
        if event["kind"] == "suspect":
            self._doubts.add_event(event)
        if not self.period.is_limited or self.period.since <= parse_time(event["time"]) <= self.period.until:
            self.seq += 1
            if self._events:
                self._events.write(encode(event, self._device, STREAM, self.seq).decode() + "\n")

    def _row(self, row: Row) -> None:
        if not self.period.has(row.time):
            return
        self.rows += 1
        self._numbered = not row.timed
        for sample in row.samples:
            if sample.signal != MEASUREMENT:
                self.signal_types[sample.channel.name, sample.signal] += 1
            if sample.flags:
                self.counts.setdefault(sample.channel.name, Counter()).update(list(sample.flags))
        if self.report:
            self.report.numbered = self._numbered
            self.report.add_row(row.time, cells_of(row))
        if self._out and self._width:
            self._means = self._means or means.Means(self._width, [s.channel.name for s in row.samples], self._out)
            self._means.add(
                row.time,
                cells_of(row),
                {s.channel.name: About("", s.period, s.lowest) for s in row.samples if s.period},
            )
        elif self._out:
            self._write(row, self._out)

    def _write(self, row: Row, out: TextIO) -> None:
        if self._sheet is None:
            self._sheet = Sheet(row)
            csv.writer(out, lineterminator="\n").writerow(self._sheet.header + ["_flag"] * self._waveform)
        line = self._sheet.line(row)
        if self._waveform:
            line += "," + "|".join(kind for kind in WAVEFORM_KINDS if any(s.has(kind) for s in row.samples))
        out.write(line + "\n")

    def finish(self) -> None:
        self.pipeline.flush()
        if self._means:
            self._means.finish()

    def summary(self) -> str:
        channels = self.pipeline.channels
        lines = [f"{self.rows} rows, {len(channels)} channels, {self.seq} events. Flagged samples:"]
        width = max(map(len, channels), default=0)
        unwatched = [name for name, entry in self.pipeline.coverage().items() if not entry["watched"]]
        for name in channels:
            counts = self.counts.get(name, Counter())
            words = [f"{counts[kind]} {kind}" for kind in KINDS if counts[kind]]
            words += ["not watched for faults"] * (name in unwatched)
            lines.append(f"  {name:{width}}  " + (", ".join(words) or "none"))
        return "\n".join(lines + self._suspects() + self._taken() + self._watched())

    def _suspects(self) -> list[str]:
        units = {name: channel.unit for name, channel in self.pipeline.channels.items()}
        words = Words(units, self._numbered, self.period.since)
        lines = [f"  {words.headline(episode)}" for episode in self._doubts.suspects()]
        return ["For the next visit:", *lines] if lines else []

    def _watched(self) -> list[str]:
        lines = []
        for name, entry in self.pipeline.coverage().items():
            lines.append(f"  {name}: {in_words(entry, self.pipeline.channels[name].unit)}")
            if "quality" in entry:
                lines.append(
                    "    its model's errors: "
                    + ", ".join(f"{key} {value:.2g}" for key, value in entry["quality"].items())
                )
        return ["What the models watch:", *lines] if lines else []

    def _taken(self) -> list[str]:
        """The types of signal that channels were taken to have for a tenth of the rows or more."""
        rows, taken = self.rows, []
        for name, channel in self.pipeline.channels.items():
            shares = [(signal, count / rows) for (own, signal), count in self.signal_types.most_common() if own == name]
            words = [
                signal + f" in {share:.0%} of the rows" * (share < 0.9) for signal, share in shares if share >= 0.1
            ]
            if words := ["sparse"] * channel.sparse + words:
                taken.append(f"  {name}: {', '.join(words)}")
        return ["Taken as (`signal` and `sparse` in a config override this):", *taken] if taken else []
