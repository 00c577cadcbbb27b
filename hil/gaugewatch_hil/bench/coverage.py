"""Tests the promise of the coverage on recordings: a step of twice the stated bias is put on that sensor."""

import copy
import tomllib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gaugewatch import config
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import Reading, Row
from gaugewatch_hil.bench import print_table

FAULT_ROWS, JUDGED_ROWS = 120, 30


class Replay:
    """Can be copied in mid-run, so that each trial need not learn again."""

    def __init__(self, names: tuple[str, ...], learn: int) -> None:
        settings = config.settings_from({"defaults": {"filter": "none"}, "diagnosis": {"learn": learn}})
        self.pipeline = Pipeline(settings, id, self._keep)  # type: ignore[arg-type]
        self.faults: list[list[bool]] = []
        self._names = names

    def _keep(self, row: Row) -> None:
        self.faults = [*self.faults[1 - JUDGED_ROWS :], [sample.has("fault") for sample in row.samples]]

    def feed(self, rows: np.ndarray) -> None:
        for values in rows.tolist():
            self.pipeline.feed("file", Reading(self._names, values), self.pipeline.readings * SECOND)


def _trials(path: Path, learn: int) -> Iterator[tuple[int, int, list[bool]]]:
    """Soon after learning, and once more when three times as many rows have passed."""
    names = tuple(path.read_text().partition("\n")[0].split(",")[1:])
    table = np.genfromtxt(path, delimiter=",", skip_header=1)[:, 1:]
    replay, done = Replay(names, learn), 0
    for start in sorted({learn + 30, max(learn + 30, min(3 * learn, len(table) - FAULT_ROWS))}):
        replay.feed(table[done:start])
        done, named = start, []
        watched = {name: entry["bias"] for name, entry in replay.pipeline.coverage().items() if entry["watched"]}
        for number, (name, bias) in enumerate(watched.items()):
            trial, rows = copy.deepcopy(replay), table[start : start + FAULT_ROWS].copy()
            rows[:, names.index(name)] += 2 * bias * (-1) ** number
            trial.feed(rows)
            named.append(bool(np.mean(trial.faults, axis=0)[names.index(name)] >= 0.5))
        yield len(names), len(watched), named


def main(data: Path | None) -> None:
    if not data or not (data / "index.toml").exists():
        print("Needs --data with NAME.csv files, and an index.toml that gives `learn` under [NAME].\n")
        return
    rows, everything = [], []
    for name, facts in tomllib.loads((data / "index.toml").read_text()).items():
        if "learn" in facts:
            trials = list(_trials(data / f"{name}.csv", facts["learn"]))
            named = [outcome for *_, outcomes in trials for outcome in outcomes]
            rows.append([name, f"{trials[0][1]} of {trials[0][0]}", f"{sum(named)} of {len(named)}"])
            everything += named
    rows.append(["All", "", f"{np.mean(everything):.0%}"])
    print_table(["Recording", "Channels watched", "Twice the stated bias named"], rows)
