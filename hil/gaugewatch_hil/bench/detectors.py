"""Hits and false flags of every detector, beside scipy's median filter and PyPI hampel.

Every method has its defaults, so `slope` has a rate of 0 and often flags real movement. The Jaccard index is hits /
(hits + false flags + misses). It is taken on flight recorder channels (NASA DASHlink) with dropouts to a fixed value,
on simulated ones with adjacent dropouts, and on Guttke's oxygen-uptake signal. The long runs of zero in OIP_1 and CAS
are real. `spike` misses the one dropout of CAS, which comes in the second sample after that channel leaves its rest.

False flags are counted on signals with nothing added. The pump bench (I. Katser and V. Kozitsin) and the gas turbine
(H. Kaya and P. Tüfekci) have no labels for spikes, so some of their flags are right. Sensitivity is the share of 300
runs of Gaussian noise in which a spike or step is found on its row, with no other flag.

Spikes are also added to real breaths (F. Mattioni Maturana, whippr), where sigma is 1.4826 times the MAD of the 31
breaths around. That recording's own stray breaths are as large as the smaller added spikes.
"""

import csv
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np
from hampel import hampel
from scipy.ndimage import median_filter

from gaugewatch.core import registry
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.records import Row, Sample
from gaugewatch_hil.bench import print_table
from gaugewatch_hil.bench.tools.offline import lone_sample
from gaugewatch_hil.emulator import micropython
from gaugewatch_hil.signals import flight
from gaugewatch_hil.signals.flight import DROPOUTS, Mask, Series, jaccard
from gaugewatch_hil.signals.oxygen import oxygen_uptake

HEAP = """
import gc, math
from gaugewatch.core.signal.detectors.spike import Spike
from gaugewatch.core.records import Sample
gc.collect()
before, stage = gc.mem_alloc(), Spike()
stage.emit = id
for i in range(500):
    stage.push(Sample(None, None, i, math.sin(i * i)))
gc.collect()
print(gc.mem_alloc() - before)
"""


def _samples(values: Series, seconds: Series | None = None) -> list[Sample]:
    times = np.arange(values.size) if seconds is None else seconds
    row = Row("bench", None, 0, None)
    return [lone_sample(round(t * SECOND), y, row) for t, y in zip(times.tolist(), values.tolist(), strict=True)]


def _drive(name: str, samples: list[Sample]) -> None:
    stage = registry.build("detectors", {"type": name})
    stage.emit = id
    for sample in samples:
        stage.push(sample)
    stage.flush()


def detect(values: Series, seconds: Series | None = None, name: str = "spike") -> tuple[Mask, Mask]:
    """Which samples get `spike`, and which `shift`."""
    samples = _samples(values, seconds)
    _drive(name, samples)
    return np.array([s.has("spike") for s in samples]), np.array([s.has("shift") for s in samples])


def _ours(name: str, values: Series) -> Mask:
    return detect(values, name=name)[0]


def _scipy_median(values: Series) -> Mask:
    """The usual recipe, which sees the whole recording: five sigmas of the residual from a median filter."""
    residual = values - median_filter(values, 21)
    return np.abs(residual) > 5 * residual.std()


def _pypi_hampel(values: Series) -> Mask:
    return np.isin(np.arange(values.size), hampel(values, 21, 5.0).outlier_indices)


METHODS: dict[str, Callable[[Series], Mask]] = {
    **{f"`{name}`": partial(_ours, name) for name in registry.names("detectors")},
    "scipy median filter": _scipy_median,
    "PyPI hampel": _pypi_hampel,
}


def _columns(path: Path, separator: str = ",") -> dict[str, Series]:
    with path.open(encoding="utf-8") as file:
        columns = zip(*csv.reader(file, delimiter=separator), strict=True)
    return {c[0]: np.array(c[1:], dtype=float) for c in columns if c[0] not in ("datetime", "anomaly", "changepoint")}


def _oxygen(seed: int) -> tuple[Series, Mask]:
    seconds, measured, truth = oxygen_uptake(seed)
    return measured, (np.abs(measured - truth) > 1) & (seconds >= 570) & (seconds < 1200)


def _compare(cases: dict[str, list[tuple[Series, Mask]]]) -> None:
    def score(method: Callable[[Series], Mask], runs: list[tuple[Series, Mask]]) -> str:
        flagged = np.concatenate([method(values) for values, _ in runs])
        return f"{jaccard(flagged, np.concatenate([truth for _, truth in runs])):.3f}"

    rows = [[name] + [score(method, runs) for runs in cases.values()] for name, method in METHODS.items()]
    print_table(["Jaccard index", *cases], rows)


def _false_flags(data: Path | None) -> None:
    random = np.random.default_rng(1)
    signals: dict[str, Iterable[Series]] = {
        "Gaussian noise, 1,000 runs of 500": random.normal(size=(1000, 500)),
        "The same on a trend": random.normal(size=(1000, 500)) + 0.3 * np.arange(500),
        "Random walk": random.normal(size=(20, 5000)).cumsum(axis=1),
        "Student's t, 5 degrees of freedom": random.standard_t(5, (20, 5000)),
        "Student's t, 3 degrees of freedom": random.standard_t(3, (20, 5000)),
    }
    if data:
        benches = [_columns(path, ";") for path in sorted(data.glob("skab/*.csv"))]
        signals["Pump bench (SKAB), faults included"] = [values for bench in benches for values in bench.values()]
        signals["Gas turbine"] = _columns(data / "gas-turbine-2011.csv").values()
        flights = [flight.recording(data, name)[1:] for name in DROPOUTS]
        signals["Four flight channels, dropouts removed"] = [values[~dropped] for values, dropped in flights]
    rows = []
    for name, runs in signals.items():
        spikes, shifts = np.concatenate([detect(values) for values in runs], axis=1).mean(axis=1)
        rows.append([name, f"{spikes * 1e4:.2f}", f"{shifts * 1e4:.2f}"])
    print_table(["Flags of `spike` in 10,000 samples", "`spike`", "`shift`"], rows)


def _sensitivity() -> None:
    random, sizes = np.random.default_rng(2), (5, 6, 8, 10, 20)
    rows = []
    for name, kind, rows_hit in (("Spike", 0, slice(100, 101)), ("Step, as one `shift`", 1, slice(100, None))):
        shares = []
        for size in sizes:
            runs = random.normal(size=(300, 140))
            runs[:, rows_hit] += size
            shares.append(np.mean([np.argwhere(detect(values)).tolist() == [[kind, 100]] for values in runs]))
        rows.append([name] + [f"{share:.0%}" for share in shares])
    print_table(["Found on its row, with no other flag"] + [f"{size} sigma" for size in sizes], rows)


def _breaths(data: Path) -> None:
    columns = _columns(data / "breaths-cosmed.csv")
    seconds = columns.pop("time")
    flagged = np.any([detect(values, seconds) for values in columns.values()], axis=(0, 1))
    print(f"Real breaths with a `spike` or `shift` on any channel: {flagged.mean():.1%}\n")
    changes = {"+6 sigma": (1, 6), "+10 sigma": (1, 10), "doubled": (2, 0), "tripled": (3, 0), "zeroed": (0, 0)}
    rows = []
    for name, values in columns.items():
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, 15, mode="reflect"), 31)
        sigma = 1.4826 * np.median(np.abs(windows - np.median(windows, axis=1, keepdims=True)), axis=1)
        shares = []
        for factor, sigmas in changes.values():
            hits = []
            for first in range(20, 110, 5):
                spiked = np.isin(np.arange(values.size), range(first, values.size, 90))
                hits += list(detect(np.where(spiked, factor * values + sigmas * sigma, values), seconds)[0][spiked])
            shares.append(f"{np.mean(hits):.0%}")
        rows.append([name, *shares])
    print_table(["Added spikes found", *changes], rows)


def _cost() -> None:
    rows = []
    for name in registry.names("detectors"):
        samples = _samples(np.random.default_rng(3).normal(size=20_000))
        start = time.process_time()
        _drive(name, samples)
        rows.append([f"`{name}`", f"{(time.process_time() - start) / len(samples) * 1e6:.1f}"])
    print_table(["On Gaussian noise", "CPU, us a sample"], rows)
    if micropython.command("unix"):
        print(f"Heap of `spike` on unix MicroPython: {micropython.run('unix', HEAP)} bytes a channel\n")


def main(data: Path | None) -> None:
    if data:
        _compare({name: [flight.recording(data, name)[1:]] for name in DROPOUTS})
    simulated = {name: [channel(seed) for seed in range(5)] for name, channel in flight.CHANNELS.items()}
    _compare(simulated | {"oxygen uptake": [_oxygen(seed) for seed in range(20)]})
    _false_flags(data)
    _sensitivity()
    if data:
        _breaths(data)
    _cost()
