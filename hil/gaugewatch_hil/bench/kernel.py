"""The repeated median: ours and its peers in one run, in microseconds of CPU time a sample.

scipy refits each window, and at small widths its time is mostly the overhead of a call. The MicroPython rows run on
this computer, with the heap of one instance: they compare variants, and are not a board's times. The float32 build is
a 32-bit one. The WebAssembly interpreter is slow, which favours ulab.
"""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import siegelslopes

from gaugewatch import RepeatedMedian, repeated_median
from gaugewatch.core.numeric import siegel_plain
from gaugewatch.core.numeric.siegel import KERNEL
from gaugewatch_hil.bench import print_table
from gaugewatch_hil.emulator import micropython

WIDTHS = (5, 11, 21, 31, 101, 301, 1001)
ROUNDS = 7
Job = tuple[Callable[[], object], int]  # what to time, and how many samples that is

ON_BOARD = """
import gc, time
from gaugewatch.core.numeric.MODULE import RepeatedMedian
start, y = DATA["start"], DATA["y"]
results, kept = [], []
for width in DATA["widths"]:
    gc.collect()
    before = gc.mem_alloc()
    line = RepeatedMedian(width)
    kept.append(line)
    for i in range(2 * width):
        line.update(start + 1000 * i, y[i % len(y)])
    gc.collect()
    heap, rounds = gc.mem_alloc() - before, []
    for _ in range(9):
        began, count = time.ticks_us(), 0
        while time.ticks_diff(time.ticks_us(), began) < DATA["round_us"]:
            i, count = i + 1, count + 1
            line.update(start + 1000 * i, y[i % len(y)])
        rounds.append(time.ticks_diff(time.ticks_us(), began) / count)
    results.append((min(rounds), heap))
print(json.dumps(results))
"""


def signals(count: int) -> dict[str, tuple[Any, Any]]:
    """Name: (y, t)."""
    random = np.random.default_rng(1)
    noise, steps = random.normal(size=count), np.arange(count)
    return {
        "random": (noise, None),
        "random walk": (noise.cumsum(), None),
        "ramp": (steps * 2.0, None),
        "ramp of 0.1, rounded": (steps * 0.1, None),
        "noisy ramp": (steps + noise, None),
        "constant": (np.full(count, 7.3), None),
        "many ties": (random.integers(0, 4, count).astype(float), None),
        "quantised drift": (np.round(steps / 50 + noise), None),
        "slow sine": (np.sin(steps / 400), None),
        "uneven time": (noise, random.exponential(size=count).cumsum()),
        "equal times": (noise, steps // 3),
    }


def best_times(jobs: dict[Any, Job]) -> dict[Any, float]:
    """The best round of each job. They take turns, so that a busy spell of the machine hits all alike."""
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(ROUNDS):
        for name, (job, samples) in jobs.items():
            start = time.process_time()
            job()
            best[name] = min(best[name], (time.process_time() - start) / samples * 1e6)
    return best


def _stream(kind: Any, y: list[float], width: int) -> None:
    line = kind(width)
    for t, value in enumerate(y):
        line.update(t, value)


def _refit(y: Any, width: int, windows: int) -> None:
    t = np.arange(width, dtype=float)
    for start in range(windows):
        siegelslopes(y[start : start + width], t)


def peers() -> None:
    y = signals(20_000)["random"][0]
    jobs: dict[Any, Job] = {}
    for width in WIDTHS:
        windows, few = max(2, 300_000 // (width * width + 1000)), max(500, 5 * width)
        jobs[width, "batch"] = partial(repeated_median, y, width), len(y)
        jobs[width, "update"] = partial(_stream, RepeatedMedian, y.tolist(), width), len(y)
        jobs[width, "scipy"] = partial(_refit, y, width, windows), windows
        if width <= 101:
            jobs[width, "plain"] = partial(_stream, siegel_plain.RepeatedMedian, y[:few].tolist(), width), few
    cost = best_times(jobs)
    print_table(
        ["Width", "Batch", "`update`", "Plain Python", "scipy `siegelslopes`", "scipy / batch", "Batch / batch at 31"],
        [
            [width]
            + [
                f"{cost[width, how]:.2f}" if (width, how) in cost else ""
                for how in ("batch", "update", "plain", "scipy")
            ]
            + [f"{cost[width, 'scipy'] / cost[width, 'batch']:.0f}", f"{cost[width, 'batch'] / cost[31, 'batch']:.1f}"]
            for width in WIDTHS
        ],
    )


def shapes() -> None:
    cases, widths = signals(10_000), (11, 31, 101, 301)
    cost = best_times(
        {(n, w): (partial(repeated_median, y, w, t), len(y)) for n, (y, t) in cases.items() for w in widths}
    )
    print_table(
        ["Signal, relative to random"] + [f"Width {width}" for width in widths],
        [[name] + [f"{cost[name, width] / cost['random', width]:.2f}" for width in widths] for name in cases],
    )


def boards() -> None:
    """MicroPython has no CPU clock, so these are wall times."""
    widths, rows = [5, 11, 21, 31, 45], []
    y = signals(200)["random"][0].tolist()
    for build, module, start, name in (
        ("unix", "siegel_plain", 0, "unix, plain"),
        ("unix", "siegel_plain", 1 << 62, "unix, plain, times as big integers"),
        ("float32", "siegel_plain", 0, "float32, plain"),
        ("ulab", "siegel_plain", 0, "WebAssembly, plain"),
        ("ulab", "siegel_ulab", 0, "WebAssembly, ulab"),
    ):
        if micropython.command(build):
            # Rounds are short, so that one of them runs undisturbed; the clock of WebAssembly counts milliseconds.
            data = {
                "widths": [11, 11, *widths],
                "y": y,
                "start": start,
                "round_us": 15_000 if build == "ulab" else 2_000,
            }
            found = micropython.run(build, ON_BOARD.replace("MODULE", module), data, "192K")[2:]  # after a warm-up
            # The WebAssembly build does not collect garbage while a script runs.
            rows.append([name] + [f"{us:.0f}" + (f", {heap} B" if build != "ulab" else "") for us, heap in found])
    print_table(["MicroPython: time, heap"] + [f"Width {width}" for width in widths], rows)


def main(data: Path | None) -> None:
    print(f"Kernel: {KERNEL}. Microseconds a sample.\n")
    peers()
    shapes()
    boards()
