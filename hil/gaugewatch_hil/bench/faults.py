"""Real sensor faults: how many the defaults hold, and at what cost in false alarms.

A recording is NAME.csv, and NAME.faults.csv has the columns `channel,first,last,kind`: data rows from 0, both included.
The kind `process` is a real change with sound sensors, and `doubt` counts neither way. If `index.toml` gives the
recording a `learn`, it is replayed with that, and only the later rows count.

An alarm is `range`, `stuck` or `fault`. A fault is held if its sensor has one on half of its readings. Icing, and a
fault that is marked on three or more channels at once, is one fault, which any of them may show. A value is sound if no
fault or doubt of its channel is within 12 rows. A false alarm is a run of alarms, joined over as many rows, that lies
mostly on sound values.
"""

import csv
import tomllib
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gaugewatch_hil.bench import print_table
from gaugewatch_hil.bench.labels import NO_VALUE, read_rows, replayed

Mask = NDArray[np.bool_]

SUFFIX = ".faults.csv"
ALARMS = {"range", "stuck", "fault"}
REACH = 12


def _spells(mask: Mask, join: int) -> list[slice]:
    rows = np.flatnonzero(mask)
    parts = np.split(rows, np.flatnonzero(np.diff(rows) > join + 1) + 1) if rows.size else []
    return [slice(part[0], part[-1] + 1) for part in parts]


def _count(recording: Path, labels: Path, learn: int) -> tuple[Counter[str], list[tuple[str, bool, bool]]]:
    """The totals, and each fault's kind with whether it was held as an alarm, and as an alarm or suspect."""
    rows = read_rows(recording)
    out = replayed(recording, *(["--learn", str(learn)] if learn else []))
    names, counted = list(rows[0])[1:], np.arange(len(rows)) >= learn
    flags = {name: [set(row[f"{name}_flag"].split("|")) for row in out] for name in names}
    alarm = {name: np.array([bool(kinds & ALARMS) for kinds in flags[name]]) & counted for name in names}
    suspect = {name: np.array(["suspect" in kinds for kinds in flags[name]]) & counted for name in names}
    has_value = {name: np.array([float(row[name] or NO_VALUE) != NO_VALUE for row in rows]) for name in names}
    sound, process = {name: counted.copy() for name in names}, np.zeros(len(rows), dtype=bool)
    marked: dict[tuple[int, int, str], list[str]] = defaultdict(list)
    with labels.open(encoding="utf-8-sig", newline="") as file:
        for label in csv.DictReader(file):
            first, end, kind = int(label["first"]), int(label["last"]) + 1, label["kind"]
            if kind == "process":
                process[first:end] = True
                continue
            sound[label["channel"]][max(0, first - REACH) : end + REACH] = False
            if kind != "doubt":
                marked[max(first, learn), end, kind].append(label["channel"])
    faults = []
    for (first, end, kind), channels in marked.items():
        for group in [channels] if kind == "icing" or len(channels) > 2 else [[name] for name in channels]:
            read, alarmed, doubted = (
                np.any([masks[name][first:end] for name in group], axis=0) for masks in (has_value, alarm, suspect)
            )
            faults.append((kind.split()[0], alarmed[read].mean() >= 0.5, (alarmed | doubted)[read].mean() >= 0.5))
    wrongly = np.any([alarm[name] & sound[name] for name in names], axis=0)
    changes = _spells(process & counted, 0)
    totals = Counter(rows=int(counted.sum()), changes=len(changes), blamed=sum(wrongly[at].any() for at in changes))
    for name in names:
        totals["false"] += sum(sound[name][at].mean() > 0.5 for at in _spells(alarm[name], REACH))
        totals["sound"] += sound[name].sum()
        totals["alarmed"] += (alarm[name] & sound[name]).sum()
        totals["suspect"] += (suspect[name] & sound[name]).sum()
    return totals, faults


def main(data: Path | None) -> None:
    found = sorted(data.glob(f"*{SUFFIX}")) if data else []
    if not data or not found:
        print(f"No recordings with faults: this needs --data, with NAME.csv and NAME{SUFFIX} in it.\n")
        return
    index = tomllib.loads((data / "index.toml").read_text()) if (data / "index.toml").exists() else {}
    costs, faults = {}, []
    for labels in found:
        name = labels.name.removesuffix(SUFFIX)
        costs[name], own = _count(data / f"{name}.csv", labels, index.get(name, {}).get("learn", 0))
        faults += own
    kinds = {kind: [fault for fault in faults if fault[0] == kind] for kind, _, _ in sorted(faults)} | {"All": faults}
    print_table(
        ["Fault", "Number", "Held as an alarm", "As an alarm or suspect"],
        [[kind, len(own), sum(f[1] for f in own), sum(f[2] for f in own)] for kind, own in kinds.items()],
    )
    costs["All"] = sum(costs.values(), Counter())
    print_table(
        ["Recording", "False alarms in 1,000 rows", "Sound values alarmed", "Suspect", "Real changes alarmed"],
        [
            [
                name,
                f"{1000 * n['false'] / n['rows']:.2f}",
                f"{n['alarmed'] / n['sound']:.2%}",
                f"{n['suspect'] / n['sound']:.2%}",
                f"{n['blamed']} of {n['changes']}",
            ]
            for name, n in costs.items()
        ],
    )
