"""Accuracy and cost of the filters. `python -m gaugewatch_hil.bench.filters PLOT.png` draws the manual's plot.

Error power is the RMS distance to the truth on Guttke's oxygen-uptake signal, as a mean of 20 seeds. The step is 20
times the noise. `adaptive` runs behind the default detector, whose wait for a suspect is not in its delay; it is timed
with a track of its own. PyPI's `hampel` replaces outliers and does not smooth. The other shapes have 1000 samples, and
their errors are means of 5 seeds. The recordings are breaths (F. Mattioni Maturana, whippr) and flight recorder
channels (NASA DASHlink).
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from hampel import hampel
from scipy.ndimage import median_filter
from scipy.signal import lfilter

from gaugewatch.core import registry
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.records import Row
from gaugewatch_hil.bench import print_table
from gaugewatch_hil.bench.tools import offline
from gaugewatch_hil.bench.tools.offline import lone_sample
from gaugewatch_hil.signals.oxygen import Series, oxygen_uptake

Filter = Callable[[Series, Series], Series]  # from seconds and values

OURS: list[tuple[str, dict[str, Any]]] = [
    *((name, {}) for name in registry.names("filters")),
    ("rm", {"width": 25, "at": "centre"}),
    ("hybrid", {"order": 1, "lag": 8}),
    ("guttke", {"preset": "paper"}),
]
THEIRS: dict[str, Filter] = {
    "scipy `median_filter`, 21": lambda _, y: median_filter(y, 21, mode="nearest"),
    "PyPI `hampel`, 21, 3 sigma": lambda _, y: np.asarray(hampel(y, window_size=21, n_sigma=3.0).filtered_data),
}
CAUSAL = ("adaptive", "rm", "guttke", "median", "mean")
DROPOUTS = {"LONG": -1.0833, "AIL_1": 41.9}


def ours(name: str, **options: Any) -> Filter:
    """The default filter goes by the default detector; the others ignore flags."""
    tables = {"defaults": {"detector": "spike" if name == "adaptive" else "none", "filter": {"type": name, **options}}}
    return lambda seconds, y: offline.run({"x": y}, seconds, tables).column("x", "filtered")


def rms(errors: Series) -> float:
    return float(np.sqrt(np.nanmean(errors**2)))


def error_power(apply: Filter, seeds: range = range(20), step: float = 2.0) -> float:
    signals = (oxygen_uptake(seed, step) for seed in seeds)
    return float(np.mean([rms(apply(seconds, measured) - truth) for seconds, measured, truth in signals]))


def shapes(seed: int) -> dict[str, tuple[Series, Series]]:
    """The measured and the true values of other signals, with noise of scale 1."""
    random = np.random.default_rng(seed)
    i = np.arange(1000.0)
    noise, stairs, wave = random.normal(size=i.size), i // 150 % 2, 10 * np.sin(i / 80)
    clean = {
        "Constant": 0 * i,
        "Triangle, slope 0.2": 0.2 * abs(i % 400 - 200),
        "Steps of 3": 3 * stairs,
        "Steps of 20": 20 * stairs,
        "Steps of 10, lagged by 20 samples": lfilter([0.05], [1, -0.95], 10 * stairs),
        "Sine, amplitude 10, period 500": wave,
        "Sine, amplitude 100, period 60": 100 * np.sin(i * np.pi / 30),
        "Random walk, steps of 0.5": np.cumsum(random.normal(0, 0.5, i.size)),
    }
    return {name: (truth + noise, truth) for name, truth in clean.items()} | {
        "Slow sine, rounded to 3": (3 * np.round((wave + noise) / 3), wave),
        "Slow sine, Student's t(2) noise": (wave + random.standard_t(2, i.size), wave),
        "Slow sine, 5 % spikes of 20": (wave + noise + 20 * (random.random(i.size) < 0.05), wave),
        "Slow sine, 20 % spikes of 20": (wave + noise + 20 * (random.random(i.size) < 0.2), wave),
    }


def rows_to_follow(apply: Filter, height: float = 20.0) -> int:
    """Rows from a step until the estimate stays within a fifth of it, the worst of 20 seeds."""
    seconds = np.arange(200.0)
    truth = height * (seconds >= 100)
    measured = [np.random.default_rng(seed).normal(truth) for seed in range(20)]
    off = np.max([abs(apply(seconds, y) - truth) for y in measured], axis=0)[100:] > height / 5
    return int(np.flatnonzero(off).max(initial=-1)) + 1


def cost(spec: dict[str, Any]) -> float:
    """Microseconds of CPU a sample, the best of five runs."""
    values, row, runs = oxygen_uptake(0, 0.5)[1].tolist(), Row("", None, 0, None), []
    for _ in range(5):
        stage = registry.build("filters", spec)
        stage.emit = id
        samples = [lone_sample(i * SECOND, value, row) for i, value in enumerate(values)]
        start = time.process_time()
        for sample in samples:
            stage.push(sample)
        runs.append(time.process_time() - start)
    return min(runs) / len(values) * 1e6


def compare() -> None:
    rows: list[list[object]] = [["Unfiltered", 0, f"{error_power(lambda _, y: y):.4f}", 0, ""]]
    for name, options in OURS:
        apply, spec = ours(name, **options), {"type": name, **options}
        label = ", ".join([f"`{name}`", *(f"{key} {value}" for key, value in options.items())])
        delay = registry.build("filters", spec).delay
        rows.append([label, delay, f"{error_power(apply):.4f}", rows_to_follow(apply), f"{cost(spec):.1f}"])
    rows += [[label, 10, f"{error_power(apply):.4f}", rows_to_follow(apply), ""] for label, apply in THEIRS.items()]
    print_table(["Filter", "Delay, samples", "Error power, l/min", "Rows to follow a step", "µs a sample"], rows)


def invariance() -> None:
    apply = ours("adaptive")
    figures = {
        "In ml/min": error_power(lambda t, y: apply(t, y * 1000) / 1000),
        "Times 1e-9": error_power(lambda t, y: apply(t, y * 1e-9) * 1e9),
        "Plus 1e6": error_power(lambda t, y: apply(t, y + 1e6) - 1e6),
        "The same samples at 1 kHz": error_power(lambda t, y: apply(t / 2000, y)),
        "The same samples, one a day": error_power(lambda t, y: apply(t * 43200, y)),
        "Sampled every 0.5 s": error_power(apply, step=0.5),
        "Sampled every 4 s": error_power(apply, step=4.0),
        "200 other seeds": error_power(apply, range(20, 220)),
    }
    print_table(["`adaptive`, same signal", "Error power, l/min"], [(k, f"{v:.4f}") for k, v in figures.items()])


def other_shapes() -> None:
    seeds, seconds = [shapes(seed) for seed in range(5)], np.arange(1000.0)
    filters: list[Filter] = [lambda _, y: y, *map(ours, CAUSAL)]
    rows = []
    for name in seeds[0]:
        errors = [np.mean([rms(apply(seconds, s[name][0]) - s[name][1]) for s in seeds]) for apply in filters]
        rows.append([name, *(f"{error:.2f}" for error in errors)])
    print_table(["RMS error, noise of 1", "Unfiltered", *(f"`{name}`" for name in CAUSAL)], rows)


def recordings(data: Path) -> None:
    """They have no truth, so judge by the next value, which a causal filter has not seen, and by known dropouts."""
    filters: list[Filter] = [lambda _, y: y, *map(ours, CAUSAL)]
    breaths = np.genfromtxt(data / "breaths-cosmed.csv", delimiter=",", names=True)
    seconds, y = breaths["time"], breaths["VO2"]
    distances = [f"{rms(apply(seconds, y)[:-1] - y[1:]):.0f}" for apply in filters]
    rows: list[list[object]] = [["Breaths: RMS distance to the next VO2, ml/min", *distances]]
    for channel, dropout in DROPOUTS.items():
        seconds, y = np.loadtxt(data / f"flight-{channel}.csv", delimiter=",", skiprows=1, unpack=True)
        bad = abs(y - dropout) < 0.01 * abs(dropout)
        good = np.interp(seconds, seconds[~bad], y[~bad])
        errors = [abs(apply(seconds, y) - good) for apply in filters]
        leaks = [int(np.sum(error[bad] > 0.1 * abs(y - good)[bad])) for error in errors]
        rows.append([f"Flight {channel}: dropouts that move it by a tenth", *leaks])
        rows.append([f"Flight {channel}: RMS distance to the good values", *(f"{rms(e):.2g}" for e in errors)])
    print_table(["Recording", "Unfiltered", *(f"`{name}`" for name in CAUSAL)], rows)


def plot(path: str) -> None:
    from matplotlib.figure import Figure

    seconds, measured, truth = oxygen_uptake(0)
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    top.plot(seconds, measured, ".", color="0.7", markersize=3, label="measured")
    top.plot(seconds, truth, color="black", linewidth=0.8, label="truth")
    for name, colour in (("rm", "#e69f00"), ("adaptive", "#0072b2"), ("hybrid", "#009e73")):
        estimate = ours(name)(seconds, measured)
        top.plot(seconds, estimate, color=colour, linewidth=1, label=name)
        bottom.plot(seconds, estimate - truth, color=colour, linewidth=0.9)
    top.legend(frameon=False)
    top.set(ylabel="Oxygen uptake, l/min")
    bottom.set(xlabel="Time, s", ylabel="Error, l/min", xlim=(0, seconds[-1]))
    figure.savefig(path, dpi=90)


def main(data: Path | None) -> None:
    compare()
    invariance()
    other_shapes()
    if data:
        recordings(data)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    plot(sys.argv[1])
