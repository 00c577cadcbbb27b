"""Running diagnosis: the simulated engine bench, the gas turbine, SKAB, numerical drift and speed.

Simulated bench, 23 channels: false episodes are counted in 8,000 clean rows. Each of nine targets and six predictors
gets steps of +5, -10 and +50 % and drifts of -0.05 and +0.3 % a row, some of them smaller than the noise. Detection
counts rows and isolation counts samples (Schadler 6.2). An ambiguous fault on the wrong sensor counts as wrong.

The comparison of the thesis (6.3, 6.4.2) uses the same bench, with runs of her three lengths. Each target gets the
steps and drifts of `_SIZES`, and the scores are means over the cases. `components` has all 22 other channels as terms.
"Predicted" is the share of the targets' readings before the fault that had a prediction; the first 100 rows never have
one, and on her bench the earlier method predicted 78 %. The last column is the isolation recall on the three targets
that reach an R^2 of 0.95.

Gas turbine (H. Kaya and P. Tüfekci, UCI repository; 2011, without CO, NOX and AFDP), `--learn 500`: the share of all
rows in `fault` when clean, and of the faulty rows after a step of 5 % or a drift of 0.05 % a row on one of `TURBINE`.
Signs and onsets vary, and each cell is the worst case.

SKAB (I. Katser and V. Kozitsin, with their labels), `--learn 400`: a row counts when any channel is in `fault`.
"""

import csv
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gaugewatch import config
from gaugewatch.core.models.diagnosis.regression import Regression
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import Reading
from gaugewatch_hil.bench import print_table
from gaugewatch_hil.bench.tools import offline
from gaugewatch_hil.signals import engine

Columns = dict[str, np.ndarray]
METHODS: dict[str, dict[str, Any]] = {
    "default": {"model": engine.MODELS},
    "default, `--learn 300`": {"learn": 300},
    "`schadler`, no isolation": {"model": engine.MODELS, "preset": "schadler", "isolate": False},
    "`simple`, no isolation": {"model": engine.MODELS, "preset": "simple", "isolate": False},
}
# The comparison of the thesis, 6.3 and 6.4.2. The earlier method is given no models, so each target has all channels.
_CHANNELS = list(engine.bench(1))
_ON_ALL = [{"target": target, "terms": [name for name in _CHANNELS if name != target]} for target in engine.TARGETS]
COMPARED: dict[str, dict[str, Any]] = {
    "`components`, no isolation": {"model": _ON_ALL, "preset": "components", "isolate": False},
    "`schadler`, no isolation": METHODS["`schadler`, no isolation"],
    "default": METHODS["default"],
}
_TIGHT = 3  # the first targets, air, gas and IMEP, which alone reach the R^2 that the earlier method asks for
_LENGTHS = (526, 1013, 1016)  # of her three data sets
_ONSETS = (0.4, 0.55, 0.7)  # as shares of the length. She has three, and does not say where
_SIZES = {"step": (0.05, -0.1, 0.5), "drift": (0.0001, -0.0005, 0.003)}  # the largest of each is her example
CASES = [{"step": 0.05}, {"step": -0.1}, {"step": 0.5}, {"drift": -0.0005}, {"drift": 0.003}]
TURBINE = ("GTEP", "TIT", "TAT", "TEY", "CDP")
_MODELS_ONLY = {"filter": "none", "detector": "none", "stuck": False, "gap": False}


def diagnose(columns: Columns, section: dict[str, Any], detect: bool = True) -> Columns:
    """Each channel's `fault` flags. Filters do not bear on them, so none runs."""
    tables = {"diagnosis": section, "defaults": {"filter": "none"} if detect else _MODELS_ONLY}
    result = offline.run(columns, tables=tables)
    return {name: result.flagged(name, "fault") for name in columns}


def _any(flags: Columns, but: str = "") -> np.ndarray:
    return np.any([flagged for name, flagged in flags.items() if name != but], axis=0)


def _share(part: float, whole: float) -> str:
    return f"{part / whole:.3f}" if whole else "-"


def _simulated() -> Iterator[list[object]]:
    """Counted as in section 6.2: detection by rows, isolation by samples. An ambiguous fault counts where it is put."""
    for label, section in METHODS.items():
        clean = [diagnose(engine.bench(2000, seed), section, False) for seed in range(100, 104)]
        episodes = sum(int((np.diff(f.astype(int)) > 0).sum()) for flags in clean for f in flags.values())
        totals = np.zeros(5)
        for i, name in enumerate(engine.TARGETS + engine.PREDICTORS):
            for k, case in enumerate(CASES):
                onset = (350, 400, 450)[(i + k) % 3]
                columns = engine.with_fault(engine.bench(750, 5 * i + k), name, onset, **case)  # type: ignore[arg-type]
                flags = diagnose(columns, section, False)
                rows, samples = _any(flags), sum(flagged.sum() for flagged in flags.values())
                totals += 750 - onset, rows.sum(), rows[onset:].sum(), samples, flags[name][onset:].sum()
        faulty, detected, rightly, blamed, named = totals
        shares = [(rightly, detected), (rightly, faulty), (named, blamed), (named, faulty)]
        yield [label, episodes, *(_share(*pair) for pair in shares)]


def _scores(section: dict[str, Any], kind: str) -> Iterator[list[float]]:
    """Of each test case: the two precisions and recalls, and the share of predicted points before the fault.

    A precision is NaN where nothing was flagged. Each size meets each length and each onset once, on some target.
    """
    for i, name in enumerate(engine.TARGETS):
        for k, size in enumerate(_SIZES[kind]):
            which = (i + k) % 3
            rows = _LENGTHS[which]
            onset = int(rows * _ONSETS[(i // 3 + k) % 3])
            case: dict[str, Any] = {kind: size}
            columns = engine.with_fault(engine.bench(rows, which), name, onset, **case)
            result = offline.run(columns, tables={"diagnosis": section, "defaults": _MODELS_ONLY})
            flags = {channel: result.flagged(channel, "fault") for channel in columns}
            detected, blamed = _any(flags), sum(flagged.sum() for flagged in flags.values())
            rightly, named, faulty = detected[onset:].sum(), flags[name][onset:].sum(), rows - onset
            predicted = np.isfinite([result.column(target, "expected")[:onset] for target in engine.TARGETS]).mean()
            yield [
                rightly / (detected.sum() or np.nan),
                rightly / faulty,
                named / (blamed or np.nan),
                named / faulty,
                predicted,
            ]


def _as_in_the_thesis() -> Iterator[list[object]]:
    """A fault on one target at a time, scored case by case and then averaged, for steps and drifts apart."""
    for kind in _SIZES:
        for label, section in COMPARED.items():
            scores = np.array(list(_scores(section, kind)))
            tight = scores[: _TIGHT * len(_SIZES[kind]), 3].mean()
            yield [kind, label, *(f"{mean:.3f}" for mean in [*np.nanmean(scores, axis=0), tight])]


def _read(path: Path, delimiter: str, without: tuple[str, ...]) -> Columns:
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file, delimiter=delimiter))
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0] if name not in without}


def _turbine(path: Path) -> Iterator[list[object]]:
    year = _read(path, ",", ("CO", "NOX", "AFDP"))
    for number, start in enumerate((0, 1000, 2000, 3000, 4000, 5000, 5900)):
        columns = {name: values[start : start + 1500] for name, values in year.items()}
        cells = [f"{start}-{start + 1499}", f"{_any(diagnose(columns, {'learn': 500})).mean():.1%}"]
        for kind, size in (("step", 0.05), ("drift", 0.0005)):
            named, others = [], []
            for i, name in enumerate(TURBINE):
                for sign in (1, -1) if start == 0 else ((-1) ** (i + number),):
                    onset = (600, 800, 1000)[(i + number + sign) % 3]
                    case: dict[str, Any] = {kind: sign * size}
                    flags = diagnose(engine.with_fault(columns, name, onset, **case), {"learn": 500})
                    named.append(flags[name][onset:].mean())
                    others.append(_any(flags, but=name)[onset:].mean())
            cells += f"{min(named):.1%}", f"{max(others):.1%}"
        yield list(cells)


def _skab(folder: Path) -> list[object]:
    truths, alarms = [], []
    for path in sorted(folder.glob("*.csv")):
        columns = _read(path, ";", ("datetime", "changepoint"))
        truths.append(columns.pop("anomaly")[400:] > 0)
        alarms.append(_any(diagnose(columns, {"learn": 400}))[400:])
    truth, alarm = np.concatenate(truths), np.concatenate(alarms)
    f1 = _share(2 * (truth & alarm).sum(), truth.sum() + alarm.sum())
    return [len(truths), f1, f"{alarm[~truth].mean():.1%}", f"{(~alarm[truth]).mean():.1%}"]


def coefficient_error(points: int, window: int) -> float:
    """The largest relative distance from numpy's least squares on the same points, after a long stream."""
    rng = np.random.default_rng(0)
    x = rng.normal([1e3, 5.0, 0.0], [2.0, 1.0, 1e-3], (points, 3)) + np.linspace(0, 50, points)[:, None] * [1, 0, 0]
    table = np.c_[x, x @ [0.5, -3.0, 800.0] + rng.normal(0, 0.1, points)]
    regression = Regression(3, window)
    for i, point in enumerate(table):
        regression.add(point.tolist())
        if i % 16 == 15:
            regression.fit()
    regression.fit()
    kept = table[-window:] - table[-window:].mean(axis=0)
    return float(np.abs(regression.coefficients / np.linalg.lstsq(kept[:, :3], kept[:, 3])[0] - 1).max())


def _seconds(columns: Columns, tables: dict[str, Any]) -> np.ndarray:
    """The CPU time of each row."""
    pipeline = Pipeline(config.settings_from(tables | {"defaults": _MODELS_ONLY}), lambda event: None)
    names, stamps = tuple(columns), [time.process_time()]
    for number, values in enumerate(np.column_stack(list(columns.values())).tolist()):
        pipeline.feed("file", Reading(names, values), number)
        stamps.append(time.process_time())
    return np.diff(stamps)


def _speed() -> Iterator[list[object]]:
    clean = engine.bench(3000)
    for label, columns in (("no fault", clean), ("a standing fault", engine.with_fault(clean, "M", 600, step=0.1))):
        spent = _seconds(columns, {"diagnosis": {"learn": 500}}) - _seconds(columns, {}).mean()
        yield [label, f"{spent[:530].sum():.2f}", f"{spent.max() * 1e3:.0f}", f"{spent[600:].mean() / 23 * 1e6:.1f}"]


def main(data: Path | None) -> None:
    measures = ["Detection precision", "Detection recall", "Isolation precision", "Isolation recall"]
    print_table(["Simulated bench", "False episodes", *measures], _simulated())
    print_table(["Fault", "Method", *measures, "Predicted", "Recall, tight targets"], _as_in_the_thesis())
    if data:
        faults = [f"{kind}: {whom}" for kind in ("Step", "Drift") for whom in ("that sensor", "any other")]
        print_table(["Turbine rows", "Clean", *faults], _turbine(Path(data, "gas-turbine-2011.csv")))
        print_table(["SKAB files", "F1", "False alarms", "Missed"], [_skab(Path(data, "skab"))])
    errors = [[window or "all", f"{coefficient_error(1_000_000, window):.0e}"] for window in (500, 0)]
    print_table(["Window", "Error of the coefficients after a million points"], errors)
    print_table(["23 channels", "Learning 500 rows, s", "Slowest row, ms", "Once learned, us a value"], _speed())
