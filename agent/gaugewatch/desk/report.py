"""`gaugewatch report`: what has happened on a box, from its store."""

import argparse
from pathlib import Path

from gaugewatch.core.messages.events import SEVERITIES, rank_of
from gaugewatch.core.numeric.timestamps import iso
from gaugewatch.desk.pages.recording.report import Report
from gaugewatch.errors import UsageError
from gaugewatch.output import period
from gaugewatch.output.period import Period
from gaugewatch.output.wording import printable
from gaugewatch.store import reader


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--state-dir", required=True, metavar="DIR", type=Path, help="the agent's, or a store file")
    parser.add_argument("--out", required=True, metavar="OUT.html", type=Path)
    period.add_arguments(parser)


def _take_events(store: reader.Stored, report: Report) -> None:
    device = oldest = ""
    for event, _ in store.events():
        device, oldest = event["device"], oldest or event["time"]
        report.add_event(event)
    for channel, standing in store.standing().items():  # its events may be gone
        for kind, (detail, since, *_) in standing.items():
            known = {"channel": channel, "kind": kind, "detail": detail, "severity": SEVERITIES[rank_of(kind, detail)]}
            report.episodes.confirm(known | {"time": iso(since)})
    report.title = f"Report on {store.device or device or 'a box'}"
    if store.has_forgotten_events():
        report.forgot_events_before(oldest)


def main(args: argparse.Namespace) -> None:
    wanted = Period(args.since, args.until)
    path, report = reader.path_of(args.state_dir, args.out), Report("", wanted)
    with reader.opened(path) as store:
        _take_events(store, report)
        for time, cells in store.rows(wanted.has):
            report.add_row(time, cells)
        report.as_of = ", as of the box's last checkpoint"
        if not report.rows and not any(e.rank or e.kind == "suspect" for e in report.episodes.shown()):
            wanted.check(args.state_dir)
            raise UsageError(f"{args.state_dir}: it holds no readings and no episodes")
        for line in report.write(args.out, store.abouts, store.coverage, store.predictors):
            print(printable(line))
