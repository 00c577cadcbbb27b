"""The defaults against the labels that came with real recordings, beside SaQC's `flagUniLOF`.

A recording is NAME.csv, with the time (ISO or seconds) in its first column, and NAME.labels.csv, with the columns
`channel,first,last`: data rows from 0, both included. Rows without a value count for nothing.

An event is a run of labelled rows, and an alarm a run of flagged ones. The event is found, and the alarm is on a label,
if they come within two rows of each other. A gross row is a labelled one more than a span outside the range of the
unlabelled ones, whose span is the distance between their 1 % and 99 % quantiles.

The manual's figures are from two water-quality sondes (A. S. Jones, Logan River Observatory) and two humidity sensors
(S. Suthaharan et al.), with all the default checks. Our defaults were chosen with them in view, and SaQC's were not,
so it also runs with other thresholds.

SaQC is under the GPL and no dependency of this project: install it in an environment of its own.
"""

import contextlib
import csv
import importlib.metadata
import importlib.util
import io
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaugewatch import cli
from gaugewatch_hil.bench import print_table

Mask = NDArray[np.bool_]

SUFFIX = ".labels.csv"
NO_VALUE = -9999
REACH = 2
ALARMS = {"range", "spike", "stuck", "shift", "fault", "missing"}
# SaQC 2.9.1 documents 1.5 as its default, but finds more events when it is given that value.
SAQC_OPTIONS: dict[str, dict[str, float]] = {"defaults": {}} | {f"`thresh={t}`": {"thresh": t} for t in (1.5, 2, 3)}


class Channel(NamedTuple):
    times: list[str]
    values: NDArray[np.float64]
    labelled: Mask
    ours: Mask


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def replayed(path: Path, *options: str) -> list[dict[str, str]]:
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        out = Path(folder) / "out.csv"
        if cli.main(["replay", str(path), "--out", str(out), *options]):
            raise RuntimeError(f"replay of {path.name} failed")
        return read_rows(out)


def _channels(recording: Path, labels: Path) -> list[Channel]:
    rows, out = read_rows(recording), replayed(recording)
    if len(out) != len(rows):
        raise ValueError(f"{recording.name}: replay gave {len(out)} rows for {len(rows)}")
    clock, *names = rows[0]
    labelled = {name: np.zeros(len(rows), dtype=bool) for name in names}
    for label in read_rows(labels):
        name, first, last = label["channel"], int(label["first"]), int(label["last"])
        if name not in labelled or not 0 <= first <= last < len(rows):
            raise ValueError(f"{labels.name}: {recording.name} has no rows {first} to {last} of '{name}'")
        labelled[name][first : last + 1] = True
    times, channels = [row[clock] for row in rows], []
    for name in names:
        values = np.array([float(row[name] or "nan") for row in rows])
        values[values == NO_VALUE] = np.nan
        ours = np.array([not ALARMS.isdisjoint(row[f"{name}_flag"].split("|")) for row in out])
        channels.append(Channel(times, values, labelled[name], ours))
    return channels


def _unilof(channel: Channel, options: dict[str, float]) -> Mask:
    import pandas as pd
    import saqc

    try:
        index = pd.to_datetime(np.array(channel.times, dtype=float), unit="s")
    except ValueError:
        index = pd.to_datetime(channel.times)
    np.random.seed(0)  # at its defaults, the flags depend on the global generator
    checked = saqc.SaQC(pd.DataFrame({"value": channel.values}, index)).flagUniLOF("value", **options)
    return np.asarray(checked.flags["value"] > saqc.UNFLAGGED)


def _runs_near(mask: Mask, other: Mask) -> list[bool]:
    """For each run in `mask`, whether `other` holds anywhere within reach of it."""
    bounds = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return [bool(other[max(start - REACH, 0) : stop + REACH].any()) for start, stop in bounds]


def _gross(channel: Channel) -> Mask:
    sound = channel.values[~channel.labelled & ~np.isnan(channel.values)]
    if not sound.size:
        return np.zeros_like(channel.labelled)
    span = np.ptp(np.quantile(sound, [0.01, 0.99]))
    return (channel.values < sound.min() - span) | (channel.values > sound.max() + span)


def _share(outcomes: Counter[bool]) -> str:
    hits, total = outcomes[True], outcomes.total()
    return f"{hits / total:.1%} ({hits:,} of {total:,})" if total else "-"


def _figures(channels: list[Channel], flags: list[Mask]) -> list[str]:
    events, alarms, gross = Counter[bool](), Counter[bool](), Counter[bool]()
    for channel, flagged in zip(channels, flags, strict=True):
        present = ~np.isnan(channel.values)
        events.update(_runs_near(channel.labelled & present, flagged & present))
        alarms.update(_runs_near(flagged & present, channel.labelled))
        gross.update(flagged[_gross(channel)].tolist())
    return [_share(events), _share(alarms), _share(gross), f"{alarms.total():,}"]


def main(data: Path | None) -> None:
    found = sorted(data.glob(f"*{SUFFIX}")) if data else []
    pairs = [(labels.with_name(labels.name.removesuffix(SUFFIX) + ".csv"), labels) for labels in found]
    pairs = [(recording, labels) for recording, labels in pairs if recording.is_file()]
    if not pairs:
        print(f"No labelled recordings: this needs --data, with NAME.csv and NAME{SUFFIX} in it.\n")
        return
    channels = [channel for pair in pairs for channel in _channels(*pair)]
    methods = {"gaugewatch, defaults": [channel.ours for channel in channels]}
    if installed := importlib.util.find_spec("saqc"):
        version = importlib.metadata.version("saqc")
        for name, options in SAQC_OPTIONS.items():
            methods[f"SaQC {version} `flagUniLOF`, {name}"] = [_unilof(channel, options) for channel in channels]
    title = f"Recordings: {len(pairs)}, channels: {len(channels)}"
    print_table(
        [title, "Labelled events found", "Alarms on a label", "Gross rows flagged", "Alarms"],
        [[name, *_figures(channels, flags)] for name, flags in methods.items()],
    )
    if not installed:
        print("For SaQC's rows: pip install saqc, in an environment of its own.\n")
