"""Early warning: speed, lead and false alarms on simulated boiling, the forecasters, slow channels, a real bearing.

The boiling is simulated at 100 kHz in blocks of 512: flow noise, pump tones and knocks, and then collapsing bubbles at
an exponentially rising rate. The defaults were chosen on other seeds. A lead is in blocks, as the median and the
quartiles; an onset without a warning has a lead of 0. Warning at a distance of `NEAR` is the plainest rival to judging
the secondary features. The rival RMS thresholds are relative to the normal level, and are the lowest with one false
episode in 10,000 steady blocks: knocks force the plain one up, so the median of 7 is the stronger.

The forecasters are scored on the smoothed features that they are given. The speed leaves out the store and the uplink.
Slow channels have a reading every 30 s and the default horizon, and their cells are medians of 20 runs. The bearing
(P. Nectoux et al., FEMTO-ST PRONOSTIA) is run as with `--block 512 --learn 150`, and counted in snapshots of 5 blocks.
"""

import time
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from gaugewatch import config
from gaugewatch.core.models.forecast.bank import METHODS
from gaugewatch.core.models.forecast.latch import Latch
from gaugewatch.core.models.waveform import FEATURES
from gaugewatch.core.models.waveform.blocks import Blocks, frame
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import Row
from gaugewatch.desk.replay.wav import Wav
from gaugewatch_hil.bench import print_table
from gaugewatch_hil.bench.tools import offline
from gaugewatch_hil.signals.boiling import BLOCK, ONSET, RATE, record, varying_loudness

if TYPE_CHECKING:
    from gaugewatch.core.messages.events import Event

LEARN = 150
SEEDS = 50
NORMAL_BLOCKS = 2000  # judged, for each seed
VARYING_SEEDS = 10
ALLOWED = 1e-4  # false episodes a block
UNFILTERED = {"defaults": {"filter": "none"}}  # the classifier takes raw features, so this only saves time
PRIMARY = UNFILTERED | {"waveform": {"learn": LEARN, "judge_secondary": False}}
NEAR = 3.0  # spreads: the plainest way to warn earlier, set to about as many false episodes on other seeds
WARNING_RULES = ("Secondary features judged", "Not judged", f"Not judged, or distance > {NEAR:g}")


@dataclass
class Watched:
    """By block: what the classifier gave, and the forecasters' inputs and their forecasts by series, method, step."""

    flags: list[set[str]] = field(default_factory=list)
    distances: list[float] = field(default_factory=list)
    secondary: dict[str, list[float]] = field(default_factory=dict)
    inputs: list[list[float]] = field(default_factory=list)
    forecasts: list[np.ndarray | None] = field(default_factory=list)
    events: list["Event"] = field(default_factory=list)

    def marked(self, *kinds: str) -> np.ndarray:
        return np.array([bool(flags.intersection(kinds)) for flags in self.flags])


def watch(blocks: np.ndarray, tables: dict[str, Any] = UNFILTERED, keep_forecasts: bool = False) -> Watched:
    """Frames through the protocol and the pipeline."""
    watched = Watched()

    def keep(row: Row) -> None:
        verdict, *secondary = row.samples[len(FEATURES) :]
        watched.flags.append(set(verdict.flags or ()))
        watched.distances.append(verdict.value)
        for sample in secondary:
            watched.secondary.setdefault(sample.channel.name, []).append(sample.value)
        if keep_forecasts:
            bank = pipeline.models[0].bank  # type: ignore[attr-defined]
            watched.inputs.append([series[-1] for series in bank.window])
            watched.forecasts.append(np.array(bank.paths) if bank.paths else None)
            if bank.paths:
                combined = np.einsum("sm,smh->sh", bank.weights, bank.paths)
                watched.forecasts[-1] = np.concatenate([bank.paths, combined[:, None]], axis=1)

    pipeline = Pipeline(config.settings_from({"waveform": {"learn": LEARN}} | tables), watched.events.append, keep)
    protocol = Blocks(LEARN)
    for counter, block in enumerate(blocks):
        for reading in protocol.feed(frame(counter, RATE, block.astype("<i2").tobytes()), 0):
            pipeline.feed("port", reading, 0)
    pipeline.flush()
    return watched


def first(marks: np.ndarray, start: int = ONSET) -> int:
    """The first marked block from `start` on, or the end if there is none."""
    return start + int(np.argmax(np.append(marks[start:], True)))


def episodes(marks: np.ndarray) -> int:
    return int(np.sum(np.diff(marks.astype(int), prepend=0) > 0))


def _rms(blocks: np.ndarray, width: int) -> np.ndarray:
    """The RMS over its median while learning, as a running median of `width` blocks."""
    rms = blocks.std(axis=1) / np.median(blocks[:LEARN].std(axis=1))
    return np.median(sliding_window_view(np.concatenate([np.ones(width - 1), rms]), width), axis=1)


def _threshold(runs: list[np.ndarray], allowed: int) -> float:
    """The lowest threshold that gives no more false episodes than allowed."""
    candidates = np.sort(np.concatenate(runs))[::-1]
    return next(
        higher for higher, lower in pairwise(candidates) if sum(episodes(run > lower) for run in runs) > allowed
    )


def _warnings(blocks: np.ndarray) -> tuple[dict[str, np.ndarray], Watched]:
    """The blocks in which each of `WARNING_RULES` warns, and the run with the defaults."""
    default, primary = watch(blocks), watch(blocks, PRIMARY)
    latch, near = Latch("forecast", 40), []
    for distance in primary.distances:
        latch.step({"detail": ""} if distance > NEAR else None)
        near.append(latch.fields is not None)
    warned = primary.marked("forecast", "fault")
    return dict(zip(WARNING_RULES, (default.marked("forecast", "fault"), warned, warned | near), strict=True)), default


def _normal_runs() -> dict[int, float]:
    """Print the false alarms, and return the RMS thresholds by width."""
    steady, wandering = Counter[str](), Counter[str]()
    others = knocks = 0
    levels: dict[int, list[np.ndarray]] = {1: [], 7: []}
    for seed in range(SEEDS):
        recording = record(SEEDS + seed, LEARN + NORMAL_BLOCKS, None)
        warnings, watched = _warnings(recording.blocks)
        steady.update({name: episodes(marks) for name, marks in warnings.items()})
        others += sum(event["channel"] != "waveform" for event in watched.events)
        knocks += sum(block >= LEARN for block in recording.knocks)
        for width, runs in levels.items():
            runs.append(_rms(recording.blocks, width)[LEARN:])
    for seed in range(VARYING_SEEDS):
        warnings, _ = _warnings(varying_loudness(2 * SEEDS + seed, LEARN + NORMAL_BLOCKS))
        wandering.update({name: episodes(marks) for name, marks in warnings.items()})
    total = SEEDS * NORMAL_BLOCKS
    print_table(
        ("False episodes", "Blocks", *WARNING_RULES),
        [
            (f"Steady, with {knocks} knocks", total, *steady.values()),
            ("Loudness wanders by 10 %", VARYING_SEEDS * NORMAL_BLOCKS, *wandering.values()),
        ],
    )
    print(f"Events on the features' own channels: {others}\n")
    # Where we have fewer false episodes than are allowed, the rival may still use them all.
    allowed = max(steady[WARNING_RULES[0]], round(ALLOWED * total))
    return {width: _threshold(runs, allowed) for width, runs in levels.items()}


def _quartiles(leads: list[int]) -> str:
    return "{:g} ({:g} to {:g})".format(*np.percentile(leads, (50, 25, 75)))


def _leads(thresholds: dict[int, float]) -> None:
    over_fault, over_rivals = [], []
    for growth, seeds in ((None, SEEDS), (4, 20), (2, 20)):
        ours: dict[str, list[int]] = {name: [] for name in WARNING_RULES}
        theirs: dict[int, list[int]] = {width: [] for width in thresholds}
        for seed in range(seeds):
            blocks = record(seed, 400 if growth is None else 240, growth=growth).blocks
            warnings, watched = _warnings(blocks)
            for name, marks in warnings.items():
                ours[name].append(first(watched.marked("fault")) - first(marks))  # no forecast is a lead of 0
            for width, threshold in thresholds.items():
                theirs[width].append(first(_rms(blocks, width) > threshold) - first(warnings[WARNING_RULES[0]]))
        cells = [f"{np.count_nonzero(leads)}; {_quartiles(leads)}" for leads in ours.values()]
        over_fault.append((growth or "8 to 25", seeds, *cells))
        over_rivals.append((growth or "8 to 25", *map(_quartiles, theirs.values())))
    print("Onsets with a warning before the fault; the lead over the fault\n")
    print_table(("Blocks to e-fold", "Onsets", *WARNING_RULES), over_fault)
    rivals = (f"Lead over RMS > {thresholds[1]:.2f}", f"Over median of 7 RMS > {thresholds[7]:.2f}")
    print_table(("Blocks to e-fold", *rivals), over_rivals)


def _reduction() -> None:
    """Which secondary features carry information: how often each alone leaves its normal range before the fault.

    These are the seeds on which the judged ones were chosen, and none of them is in another table.
    """
    tables = UNFILTERED | {"waveform": {"learn": LEARN, "secondary": True}}
    normal = [watch(record(2000 + seed, LEARN + 1000, None).blocks, tables) for seed in range(50)]
    onsets = [watch(record(1000 + seed, 260).blocks, tables) for seed in range(SEEDS)]
    best: dict[str, tuple[int, str]] = {}
    for name in normal[0].secondary:
        low, high = np.quantile([run.secondary[name][LEARN:] for run in normal], (ALLOWED, 1 - ALLOWED))
        early = 0
        for run in onsets:
            values = np.array(run.secondary[name])
            early += first((values < low) | (values > high)) < first(run.marked("fault"))
        kind = name.rpartition(".")[2].rstrip("0123456789")
        best[kind] = max(best.get(kind, (0, "")), (early, name))
    ranked = sorted(best.values(), reverse=True)
    print_table(("Best secondary feature of its kind", f"Early in {SEEDS} onsets"), [row[::-1] for row in ranked])


def _errors() -> None:
    cases = {"normal": (None, None), "onset": (ONSET + 30, None), "fast onset": (ONSET + 30, 4.0)}
    columns: dict[str, np.ndarray] = {}
    for name, (onset, growth) in cases.items():
        misses: dict[int, list[np.ndarray]] = {3: [], 10: []}
        for seed in range(20):
            watched = watch(record(seed, 300, onset, growth).blocks, keep_forecasts=True)
            for block in range(ONSET + 30, 215 if growth else 290):
                forecasts, last = watched.forecasts[block], np.array(watched.inputs[block])
                assert forecasts is not None
                for steps, found in misses.items():
                    guesses = np.column_stack([forecasts[:, :, steps - 1], last])
                    found.append(guesses - np.array(watched.inputs[block + steps])[:, None])
        columns |= {
            f"{name}, {steps}": np.sqrt(np.mean(np.square(found), axis=(0, 1))) for steps, found in misses.items()
        }
    names = (*METHODS, "combined", "same as the last value")
    rows = [(name, *(f"{column[i]:.2f}" for column in columns.values())) for i, name in enumerate(names)]
    print_table(("RMS error in spreads, blocks ahead", *columns), rows)


def _speed() -> None:
    blocks = record(0, 2000, 1500).blocks
    rows = []
    for name, tables in (
        ("Default", {}),
        ("With a spike detector on each feature", {"defaults": {"detector": "spike"}}),
    ):
        start = time.process_time()
        watch(blocks, tables)
        each = (time.process_time() - start) / len(blocks)
        rows.append((name, f"{each * 1e6:.0f}", f"{BLOCK / RATE / each:.1f}"))
    print_table(("Bytes to events", "CPU µs a block", "Times real time"), rows)


def _bearing(path: Path) -> None:
    with open(path, "rb") as file:
        blocks = np.array(list(Wav(file, str(path)).blocks(BLOCK, 0)))
    warnings, watched = _warnings(blocks)
    fault = first(watched.marked("fault"), 0) // 5 + 1
    rows = [
        (name, f"{marks[150:200].mean():.0%}", first(marks, 0) // 5 + 1, fault, 56) for name, marks in warnings.items()
    ]
    print_table((path.name, "Alarmed in snapshots 31-40", "First warning", "First fault", "Failure"), rows)


def _slow_warnings(values: np.ndarray, minutes: np.ndarray) -> list["Event"]:
    tables = {"channel": {"x": {"max": 80, "filter": "none", "detector": "none"}}, "forecast": {"channel": "x"}}
    events = offline.run({"x": values}, 60 * minutes, tables).events
    return [event for event in events if (event["kind"], event["state"]) == ("forecast", "raised")]


def _slow_channels() -> None:
    """A reading every 30 s, a limit of 80 and the default horizon."""
    rng, minutes = np.random.default_rng(0), np.arange(0, 200, 0.5)
    courses = {
        "Ramp of 6 an hour": 60 + minutes / 10,
        "Flat, then 30 an hour": 60 + np.maximum(minutes - 160, 0) / 2,
        "Runaway, e-fold in 40 min": 60 + 20 * np.exp((minutes - 200) / 40),
        "Levelling off towards 85": 85 - 60 * 12 ** (-minutes / 200),
    }
    rows: list[tuple[object, ...]] = []
    for name, course in courses.items():
        runs = [_slow_warnings(course + rng.normal(0, 0.3, len(minutes)), minutes) for _ in range(20)]
        ahead = np.array([(200 - run[0]["elapsed"] / 60, run[0]["seconds"] / 60) for run in runs if run])
        miss = np.median(np.abs(ahead[:, 1] - ahead[:, 0]))
        rows.append((name, f"{len(ahead)} of 20", f"{np.median(ahead[:, 0]):.0f}", f"{miss:.0f}"))
    print_table(("Course, with noise of 0.3", "Warned", "Minutes ahead", "Error of `due`, minutes"), rows)
    minutes, rows = np.arange(0, 10 * 1440, 0.5), []
    for name, pole in (("White", 0.0), ("Wandering over 5 min", 0.9), ("Wandering over 50 min", 0.99)):
        noise = signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=len(minutes)))
        rows.append((name, *(len(_slow_warnings(80 - margin + noise, minutes)) for margin in (5, 10))))
    print_table(("False warnings in 10 days of noise", "Limit 5 sigma away", "10 sigma away"), rows)


def main(data: Path | None) -> None:
    _speed()
    _leads(_normal_runs())
    _reduction()
    _errors()
    _slow_channels()
    if data:
        _bearing(Path(data) / "bearing.wav")
