"""`gaugewatch replay`: a recording through the same pipeline that `run` uses."""

import argparse
import gc
import sys
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gaugewatch import config
from gaugewatch.core import registry
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.desk import tables
from gaugewatch.desk.progress import Progress
from gaugewatch.desk.replay.outputs import Outputs
from gaugewatch.errors import UsageError, did_you_mean
from gaugewatch.output import means, period
from gaugewatch.output.cells import abouts_of, predictors_of

if TYPE_CHECKING:
    from gaugewatch.core.settings import Settings

_ROWS_TO_SETTLE = 80  # after --until, so that the last rows before it get the verdicts of a whole replay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a table, an instrument's own file, or WAV; several go together by time",
    )
    parser.add_argument("--config", metavar="CONFIG", help="names, units, limits and models")
    parser.add_argument("--filter", metavar="NAME", help="one of: " + ", ".join(registry.names("filters")))
    parser.add_argument("--width", type=int, metavar="N", help="the filter's window, in samples")
    parser.add_argument("--learn", type=int, metavar="N", help="learn what is normal from the first N rows or blocks")
    parser.add_argument(
        "--model", action="append", metavar="MODEL.json", help="a model from `gaugewatch fit`, or a folder"
    )
    parser.add_argument("--warn", metavar="LIMIT", help="for those models: in the instrument's unit, or like '3 sigma'")
    parser.add_argument("--alarm", metavar="LIMIT", help="likewise; default: what the fit has set")
    parser.add_argument("--block", type=int, metavar="N", help="treat the file as a waveform, in blocks of N samples")
    parser.add_argument("--out", metavar="OUT.csv", help="every row with its estimates and flags")
    parser.add_argument("--events", metavar="OUT.jsonl", help="the events that `run` would publish")
    parser.add_argument("--report", metavar="OUT.html", help="a page with plots and episodes")
    period.add_arguments(parser)
    means.add_arguments(parser)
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
    limits = {key: getattr(args, key) for key in ("warn", "alarm") if getattr(args, key) is not None}
    if limits and not args.model:
        raise UsageError("--warn and --alarm need --model")
    if args.model:
        frozen = given.get("frozen", [])
        files = [{"file": str(Path(path).absolute())} | limits for path in args.model]
        given["frozen"] = (frozen if isinstance(frozen, list) else [frozen]) + files
    return given


def _open_source(args: argparse.Namespace, settings: "Settings") -> Any:
    if _is_waveform(args):
        from gaugewatch.desk.replay.waveforms import open_waveform

        if len(args.files) > 1 or len(args.sheet or ()) > 1:
            raise UsageError("a waveform is replayed from one file")
        return open_waveform(args, settings)
    channels = settings["channels"]
    calibrated = [name for name, options in channels.items() if options.keys() & {"gain", "offset"}]
    wanted = [options.get("column", name) for name, options in channels.items() if not options.get("ignore")]
    wanted += [name for spec in settings["models"] for name in registry.build("models", spec).needs]
    wanted += [name for _, outline in settings["formulas"] for name in outline[2]]
    return tables.open_tables(args.files, args, "\n".join(wanted), calibrated)


def _fit_to_source(settings: "Settings", source: Any, file: str) -> None:
    """A file is one source with known columns: report a config that names others."""
    settings["ports"] = []
    channels = settings["channels"]
    for options in [settings["defaults"], *channels.values()] * getattr(source, "sparse", False):
        options.setdefault("sparse", True)
    for name, options in channels.items():
        options.pop("port", None)
        column = options.get("column", name)
        if "formula" in options:
            continue
        if column not in source.names and name in source.names:
            del options["column"]  # an export, which has the channels' own names
        elif column not in source.names and not options.get("ignore"):
            _say(f"{file}: no column '{column}' for channel.{name}; {did_you_mean(column, source.names)}")


def _check_needs(settings: "Settings", source: Any, file: str) -> None:
    """Of a whole dam's models, those whose instrument is not in the file can wait for another."""
    known = [*source.names, *settings["channels"]]
    frozen = [spec for spec in settings["models"] if spec["type"] == "frozen"]
    idle = [spec for spec in frozen if spec["document"]["target"] not in known]
    if 0 < len(idle) < len(frozen):
        _say(f"{file}: no column for the models of {', '.join(spec['document']['target'] for spec in idle)}")
        settings["models"] = [spec for spec in settings["models"] if spec not in idle]
    needs = [("a model", name) for spec in settings["models"] for name in registry.build("models", spec).needs]
    for what, needed in needs + [("a formula", name) for _, outline in settings["formulas"] for name in outline[2]]:
        if needed not in known:
            sheets = " With --sheet all, every sheet is read" * (len(tables.sheet_names(file)) > 1)
            raise UsageError(
                f"{file}: {what} needs '{needed}'; {did_you_mean(needed, source.names)}" + "." * bool(sheets) + sheets
            )


def _say(text: str) -> None:
    print(text, file=sys.stderr)


def _check_outputs(args: argparse.Namespace) -> None:
    taken = {Path(path).resolve() for path in (*args.files, args.config, *(args.model or ())) if path}
    if args.every and not args.out:
        raise UsageError("--every needs --out")
    for path in filter(None, (args.out, args.events, args.report)):
        target = Path(path).resolve()
        if target in taken:
            raise UsageError(f"{path}: would overwrite an input or another output")
        if not target.parent.is_dir() or target.is_dir():
            raise UsageError(f"{path}: cannot be written: no such folder, or a folder itself")
        taken.add(target)


def main(args: argparse.Namespace) -> None:
    args.file = args.files[0] if len(args.files) == 1 else f"{args.files[0]} and others"
    settings = config.settings_from(_configured(args), args.config)
    _check_outputs(args)
    with ExitStack() as files:
        source = files.enter_context(_open_source(args, settings))
        _fit_to_source(settings, source, args.file)
        _check_needs(settings, source, args.file)
        readings = iter(source)
        first = list(islice(readings, 1))  # a file that is refused here leaves earlier outputs as they are
        outputs = Outputs(args, settings, files, _is_waveform(args), _say)
        progress = files.enter_context(Progress(Path(args.file).name))
        beyond = 0
        gc.freeze()  # what is loaded by now need not be searched for cycles again and again
        files.callback(gc.unfreeze)
        try:
            for number, reading in enumerate(chain(first, readings), 1):
                reading.units = source.units
                time = number * SECOND if reading.time is None else reading.time
                beyond = beyond + 1 if time > outputs.period.until else 0
                if beyond <= _ROWS_TO_SETTLE:
                    outputs.pipeline.feed("file", reading, time)
                else:
                    outputs.period.has(time)
                if number % 256 == 0:
                    progress.show(source.progress())
        finally:
            outputs.finish()
    outputs.period.check(args.file)
    for note in source.notes:
        _say(f"{args.file}: {note}")
    if outputs.pipeline.mixed():
        _say(f"{args.file}: {outputs.pipeline.mixed()}")
    for model in outputs.pipeline.models:
        if model.learning:
            _say(f"{args.file}: it ended before the learning did, so nothing was judged. {model.describe()}")
    if outputs.report:
        pipeline = outputs.pipeline
        outputs.report.write(args.report, abouts_of(pipeline), pipeline.coverage(), predictors_of(pipeline))
    print(outputs.summary())
