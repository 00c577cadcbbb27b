"""The dam preset: its error on later years, its false faults, and how soon it reports a step and a drift.

The real rows are from the ICOLD 2022 benchmark, theme A (EDF): the pendulum CB2 in mm and the piezometer PZCB2 in m,
with the air temperature Tb or Ta. Each model is watched from the end of its fit to the end of the file. The step is
8 sigma and the drift 2 sigma a year; times include the wait for the next reading. PZCB2 falls 2 to 3 m below its old
behaviour from 2009 on, which the faults report and an added rise cancels.

`heat`, a sum of twelve exponentials, is compared with the direct integral on uneven steps.

Also how often the intervals and tests of `fit` are wrong, and whether it then says so: each row counts 500 simulated
histories of 400 weeks. "Periods said to differ" and "Cannot tell" are the verdicts of Chow's test.
"""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal, special

from gaugewatch import config
from gaugewatch.core.models.terms.dam import YEAR
from gaugewatch.core.models.terms.parser import parse
from gaugewatch.core.numeric.timestamps import DAY, SECOND, parse_time
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import Reading
from gaugewatch.desk.fit import inference, model_file, periods, study
from gaugewatch.desk.fit.history import History, read
from gaugewatch.desk.fit.regression import Method, rms
from gaugewatch_hil.bench import print_table
from gaugewatch_hil.bench.tools import offline
from gaugewatch_hil.signals import dam

HEADER = ["Response", "Fitted to", "Sigma", "Later RMS", "In fault", "8-sigma step found", "Drift up", "Drift down"]
PIEZOMETER = "PZCB2"
PENDULUM = "CB2_236_196"
TRIALS, WEEKS = 500, 400


def watch(model: dict[str, Any], times: np.ndarray, columns: dict[str, np.ndarray]) -> offline.Result:
    """The rows through a pipeline with the default stages and this model."""
    result = offline.Result()
    settings = config.settings_from({}) | {"models": [{"type": "frozen", "document": model}]}
    pipeline = result.pipeline = Pipeline(settings, result.events.append, result.keep)
    names = tuple(columns)
    for moment, values in zip(times.tolist(), np.column_stack(list(columns.values())).tolist(), strict=True):
        pipeline.feed("file", Reading(names, values, moment), moment)
    pipeline.flush()
    return result


def assess(history: History, target: str, level: str, temperature: str, year: int) -> list[str]:
    """Fit up to the end of `year` and watch the rest: as it is, with a step, and with 2 sigma a year of drift."""
    history = replace(history, until=parse_time(f"{year}-12-31"))
    model = model_file.document(study.with_preset(history, target, level, [temperature], []))
    later = ~history.known
    times, measured = history.times[later], history.columns[target][later]
    inputs = {name: history.columns[name][later] for name in (level, temperature)}
    clean = watch(model, times, inputs | {target: measured})
    errors, false = measured - clean.column(target, "expected"), clean.flagged(target, "fault")

    def days_to_find(added: np.ndarray) -> str:
        found = watch(model, times, inputs | {target: measured + added * model["sigma"]}).flagged(target, "fault")
        found &= ~false & (added != 0)
        return f"{(times[found][0] - times[added != 0][0]) // DAY} d" if found.any() else "never"

    years = (times - times[0]) / YEAR
    figures = [f"{model['sigma']:.2f}", f"{rms(errors[np.isfinite(errors)]):.2f}"]
    figures.append(f"{false.sum() / np.isfinite(measured).sum():.1%}")
    return [str(year), *figures, *map(days_to_find, (8.0 * (years > 0.5), 2 * years, -2 * years))]


def heat_error(metres: float, days: np.ndarray, surface: np.ndarray) -> float:
    """The largest distance from Duhamel's integral, over the largest swing at that depth. `days` are whole."""
    term = parse(f"heat(x, {metres})")
    streamed = np.array([term.value({"x": x}, int(day) * DAY) for day, x in zip(days, surface.tolist(), strict=True)])
    fine = np.arange(0, days[-1] * 48 + 1) / 48
    rises = np.diff(np.interp(fine, days, surface))
    step_response = special.erfc(metres / (2 * np.sqrt(0.1 * (fine[1:] - 1 / 96))))
    direct = np.r_[0, signal.fftconvolve(rises, step_response)[: len(rises)]][days * 48]
    return float(np.abs(streamed - surface[0] - direct).max() / np.abs(direct - direct.mean()).max())


def calibration(method: Method, rho: float = 0, noise: float = 0, step: float = 0) -> list[str]:
    """Over TRIALS weekly histories with known coefficients. `noise` is added to errors of sigma 1 that follow `rho`."""
    rng, weeks, truth = np.random.default_rng(0), np.arange(WEEKS), np.array([0.5, 2, 1, -1])
    terms, outcomes = ["level", "sin_year(1)", "cos_year(1)"], []
    times = parse_time("2010-01-01") + weeks * 7 * DAY
    season = History(times, {}).matrix(terms[1:])

    def wandering(rho: float) -> np.ndarray:
        return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=WEEKS + 500))[500:]

    for _ in range(TRIALS):
        x = np.column_stack([wandering(0.95), season])
        y = truth[0] + x @ truth[1:] + wandering(rho) + noise * rng.normal(size=WEEKS) + step * (weeks > 2 * WEEKS / 3)
        made = study.Study(History(times, {"y": y}), "y", terms, x, weeks >= 0, method)
        low, high = made.fit.intervals(study.CONFIDENCE).T
        agreed = periods.agreement(made.fit, periods.compare(made))
        assert agreed
        differ = agreed.test.p < inference.ALPHA and not agreed.doubt
        missed = np.mean((truth < low) | (truth > high))
        outcomes.append([missed, bool(inference.doubts(made.fit, False)), differ, bool(agreed.doubt)])
    shares = [f"{share:.1%}" for share in np.mean(outcomes, axis=0)]
    return ["", *shares[1:]] if step else shares  # after a step, no coefficient is the true one


def print_calibration() -> None:
    plain, gls = Method(), Method(rho=None)
    cases = {
        "Independent": calibration(plain),
        "Independent, with a step of 1 sigma": calibration(plain, step=1),
        "Rho 0.2": calibration(plain, 0.2),
        "Rho 0.7": calibration(plain, 0.7),
        "Rho 0.7, `--gls`": calibration(gls, 0.7),
        "Rho 0.7, `--gls`, with a step of 2 sigma": calibration(gls, 0.7, step=2),
        "Rho 0.95, `--gls`": calibration(gls, 0.95),
        "Rho 0.95 under as much noise, `--gls`": calibration(gls, 0.95, noise=1),
    }
    header = ["Errors", "99% intervals that miss", "Caution given", "Periods said to differ", "Cannot tell"]
    print_table(header, [[name, *shares] for name, shares in cases.items()])


def main(data: Path | None) -> None:
    rows = []
    for seed in range(5):
        simulated = dam.simulate(seed, settling=4.0 * (seed % 2))
        history = History(simulated.seconds * SECOND, simulated.columns)
        rows.append(
            [f"simulated {seed}" + ", settling" * (seed % 2), *assess(history, "pendulum", "level", "air", 2019)]
        )
    if data:
        real = read(str(data / "dam-icold-2022.csv"))
        cases = [(PENDULUM, "Tb", year) for year in (2008, 2004, 2006, 2010)]
        for target, air, year in [*cases, (PENDULUM, "Ta", 2008), (PIEZOMETER, "Tb", 2008)]:
            rows.append([f"{target}, {air}", *assess(real, target, "Water_Level", air, year)])
        early = real.times < parse_time("2009-01-01")
        real = History(real.times[early], {name: values[early] for name, values in real.columns.items()})
        rows.append([f"{PIEZOMETER}, Tb, rows to 2008", *assess(real, PIEZOMETER, "Water_Level", "Tb", 2006)])
    print_table(HEADER, rows)

    days = np.unique(np.r_[0, np.random.default_rng(0).integers(0, 3650, 2500)])
    air = simulated.columns["air"][days]
    depths = (0.5, 1, 2, 4, 8)
    errors = [f"{heat_error(depth, days, air):.2%}" for depth in depths]
    print_table(["Depth", *(f"{depth} m" for depth in depths)], [["Heat: largest error over the swing", *errors]])

    print_calibration()

    started = time.process_time()
    model_file.document(study.with_preset(history, "pendulum", "level", ["air"], []))
    print_table(["Fit of 13 years of days", "CPU"], [["--preset dam", f"{time.process_time() - started:.1f} s"]])
