"""`gaugewatch replay`: a recording through the same pipeline that `run` uses."""

import argparse
import csv
import sys
from collections import Counter
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from gaugewatch import config
from gaugewatch.core import registry
from gaugewatch.core.messages.events import KINDS, encode
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import MEASUREMENT, Row
from gaugewatch.desk import tables
from gaugewatch.desk.replay.progress import Progress
from gaugewatch.host.coverage import in_words
from gaugewatch.host.errors import UsageError, did_you_mean
from gaugewatch.host.sheet import Sheet

if TYPE_CHECKING:
    from gaugewatch.core.messages.events import Event
    from gaugewatch.core.settings import Settings

STREAM = "000000"  # so that a replay repeats exactly
WAVEFORM_KINDS = ("fault", "forecast")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a table, a bench's, cart's or logger's own file, or WAV")
    parser.add_argument("--config", metavar="CONFIG", help="names, units, limits and models")
    parser.add_argument("--filter", metavar="NAME", help="one of: " + ", ".join(registry.names("filters")))
    parser.add_argument("--width", type=int, metavar="N", help="the filter's window, in samples")
    parser.add_argument("--learn", type=int, metavar="N", help="learn what is normal from the first N rows or blocks")
    parser.add_argument("--model", action="append", metavar="MODEL.json", help="a model from `gaugewatch fit`")
    parser.add_argument("--block", type=int, metavar="N", help="treat the file as a waveform, in blocks of N samples")
    parser.add_argument("--out", metavar="OUT.csv", help="every row with its estimates and flags")
    parser.add_argument("--events", metavar="OUT.jsonl", help="the events that `run` would publish")
    parser.add_argument("--report", metavar="OUT.html", help="a page with plots and episodes")
    tables.add_arguments(parser)


def _is_waveform(args: argparse.Namespace) -> bool:
    return args.block is not None or args.file.lower().endswith(".wav")


def _configured(args: argparse.Namespace) -> dict[str, Any]:
    """The config's tables with the flags laid over them."""
    given = config.read(args.config) if args.config else {}
    given.setdefault("device", "replay")  # not the file's name, which may be a patient's
    if args.filter or args.width is not None:
        defaults = given.get("defaults")
        current = defaults.get("filter", {}) if isinstance(defaults, dict) else {}
        spec = dict(current) if isinstance(current, dict) else {"type": current}
        if args.filter and args.filter != spec.get("type"):
            spec = {"type": args.filter}
        config.override(given, "defaults", "filter", spec | ({} if args.width is None else {"width": args.width}))
    if _is_waveform(args):
        given.setdefault("waveform", {})
    config.override(given, "waveform" if _is_waveform(args) else "diagnosis", "learn", args.learn)
    if args.model:
        frozen = given.get("frozen", [])
        files = [{"file": str(Path(path).absolute())} for path in args.model]
        given["frozen"] = (frozen if isinstance(frozen, list) else [frozen]) + files
    return given


def _open_source(args: argparse.Namespace, settings: "Settings") -> Any:
    if _is_waveform(args):
        from gaugewatch.desk.replay.waveforms import open_waveform

        return open_waveform(args, settings)
    channels = settings["channels"]
    calibrated = [name for name, options in channels.items() if options.keys() & {"gain", "offset"}]
    wanted = [options.get("column", name) for name, options in channels.items() if not options.get("ignore")]
    wanted += [name for spec in settings["models"] for name in registry.build("models", spec).needs]
    return tables.open_table(args.file, args, "\n".join(wanted), calibrated)


def _fit_to_source(settings: "Settings", source: Any, file: str) -> None:
    """A file is one source with known columns: report a config that names others."""
    settings["ports"] = []
    channels = settings["channels"]
    for options in [settings["defaults"], *channels.values()] * getattr(source, "sparse", False):
        options.setdefault("sparse", True)
    for name, options in channels.items():
        options.pop("port", None)
        column = options.get("column", name)
        if column not in source.names and name in source.names:
            del options["column"]  # an export, which has the channels' own names
        elif column not in source.names and not options.get("ignore"):
            _say(f"{file}: no column '{column}' for channel.{name}; {did_you_mean(column, source.names)}")


def _say(text: str) -> None:
    print(text, file=sys.stderr)


def _check_outputs(args: argparse.Namespace) -> None:
    taken = {Path(path).resolve() for path in (args.file, args.config, *(args.model or ())) if path}
    for path in filter(None, (args.out, args.events, args.report)):
        target = Path(path).resolve()
        if target in taken:
            raise UsageError(f"{path}: would overwrite an input or another output")
        if not target.parent.is_dir() or target.is_dir():
            raise UsageError(f"{path}: cannot be written: no such folder, or a folder itself")
        taken.add(target)


class _Outputs:
    """Passes rows and events on to the files that were asked for, and counts flags."""

    def __init__(self, args: argparse.Namespace, settings: "Settings", files: ExitStack) -> None:
        def create(path: str | None) -> TextIO | None:
            return files.enter_context(open(path, "w", encoding="utf-8", newline="")) if path else None

        self.pipeline = Pipeline(settings, self._event, self._row, _say)
        self.counts: dict[str, Counter[str]] = {}
        self.natures: Counter[tuple[str, str]] = Counter()
        self.seq = 0
        self.report = None
        if args.report:
            from gaugewatch.desk.replay.report import ReplayReport

            self.report = ReplayReport(Path(args.file).name)
        self._waveform = _is_waveform(args)
        self._device = settings["device"]
        self._events, self._out = create(args.events), create(args.out)
        self._sheet: Sheet | None = None

    def _event(self, event: "Event") -> None:
        self.seq += 1
        if self._events:
            self._events.write(encode(event, self._device, STREAM, self.seq).decode() + "\n")
        if self.report:
            self.report.add_event(event)

    def _row(self, row: Row) -> None:
        for sample in row.samples:
            if sample.nature != MEASUREMENT:
                self.natures[sample.channel.name, sample.nature] += 1
            if sample.flags:
                self.counts.setdefault(sample.channel.name, Counter()).update(list(sample.flags))
        if self.report:
            self.report.add_row(row)
        if self._out:
            if self._sheet is None:
                self._sheet = Sheet(row)
                csv.writer(self._out, lineterminator="\n").writerow(self._sheet.header + ["_flag"] * self._waveform)
            line = self._sheet.line(row)
            if self._waveform:
                line += "," + "|".join(kind for kind in WAVEFORM_KINDS if any(s.has(kind) for s in row.samples))
            self._out.write(line + "\n")

    def summary(self) -> str:
        channels = self.pipeline.channels
        lines = [f"{self.pipeline.readings} rows, {len(channels)} channels, {self.seq} events. Flagged samples:"]
        width = max(map(len, channels), default=0)
        unwatched = [name for name, entry in self.pipeline.coverage().items() if not entry["watched"]]
        for name in channels:
            counts = self.counts.get(name, Counter())
            words = [f"{counts[kind]} {kind}" for kind in KINDS if counts[kind]]
            words += ["not watched for faults"] * (name in unwatched)
            lines.append(f"  {name:{width}}  " + (", ".join(words) or "none"))
        return "\n".join(lines + self._taken() + self._watched())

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
        """The natures that channels were taken to have for a tenth of the rows or more."""
        rows, taken = self.pipeline.readings, []
        for name, channel in self.pipeline.channels.items():
            shares = [(nature, count / rows) for (own, nature), count in self.natures.most_common() if own == name]
            words = [
                nature + f" in {share:.0%} of the rows" * (share < 0.9) for nature, share in shares if share >= 0.1
            ]
            if words := ["sparse"] * channel.nature.sparse + words:
                taken.append(f"  {name}: {', '.join(words)}")
        return ["Taken as (`signal` and `sparse` in a config override this):", *taken] if taken else []


def main(args: argparse.Namespace) -> None:
    settings = config.settings_from(_configured(args), args.config)
    _check_outputs(args)
    with ExitStack() as files:
        source = files.enter_context(_open_source(args, settings))
        _fit_to_source(settings, source, args.file)
        readings = iter(source)
        first = list(islice(readings, 1))  # a file that is refused here leaves earlier outputs as they are
        outputs = _Outputs(args, settings, files)
        for model in outputs.pipeline.models:
            for needed in model.needs:
                if needed not in source.names and needed not in settings["channels"]:
                    raise UsageError(f"{args.file}: a model needs '{needed}'; {did_you_mean(needed, source.names)}")
        progress = files.enter_context(Progress(Path(args.file).name))
        try:
            for number, reading in enumerate(chain(first, readings), 1):
                reading.units = source.units
                outputs.pipeline.feed("file", reading, number * SECOND if reading.time is None else reading.time)
                if number % 256 == 0:
                    progress.show(source.progress())
        finally:
            outputs.pipeline.flush()
    for note in source.notes:
        _say(f"{args.file}: {note}")
    if outputs.pipeline.mixed():
        _say(f"{args.file}: {outputs.pipeline.mixed()}")
    for model in outputs.pipeline.models:
        if model.learning:
            _say(f"{args.file}: it ended before the learning did, so nothing was judged. {model.describe()}")
    if outputs.report:
        outputs.report.write(args.report, outputs.pipeline.coverage())
    print(outputs.summary())
