"""How much better a model fits after each treatment than on the raw data (Baumann et al., 5.3).

As in the paper, the inputs are treated and the target is not. A quadratic and a regression tree stand in for the
paper's models, and are tested on whole minutes that were held out. On the recorded flight (NASA DASHlink) they predict
the airspeed above 100 knots from the other three channels. On three simulated flights they predict a fuel flow with
50 kg/h of noise. One flight and a rough model show a direction only; the paper gains 3 %.

The gain is the fall in held-out RMSE, with Wilcoxon's test over minutes. A row with an empty input is left out of both
sides of its comparison, which is why `blank` gains less. "Fed raw data" is the error of the treated inputs' model on
raw ones. The `gross` check is off, as the paper has none, but for one row.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import wilcoxon

from gaugewatch.core.signal.treatment import KINDS
from gaugewatch_hil.bench import print_table
from gaugewatch_hil.bench.tools import offline
from gaugewatch_hil.bench.tools.models import Fit, quadratic, tree
from gaugewatch_hil.signals import flight
from gaugewatch_hil.signals.flight import Mask, Series

FOLDS = 5  # as in the paper
BLOCK = 60  # rows that are held out together: a neighbouring row would give the answer away
AIRBORNE = 100  # knots; the paper models climb, cruise and descent
DETECTORS = ("spike", "baumann")
MODELS: dict[str, Fit] = {"quadratic": quadratic, "tree": tree}


class Errors(NamedTuple):
    """For each row, the target less the model; NaN where an input is empty."""

    training: Series
    held_out: Series
    crossed: Series  # held out, with the raw inputs put into the model of the treated ones


def treated(values: Series, seconds: Series, detector: str, treatment: str, gross: bool = False) -> Series:
    """Without the `gross` check, only what the detector flags is treated, as in the paper."""
    tables = {"defaults": {"detector": detector, "treatment": treatment, "gross": gross}}
    return offline.run({"x": values}, seconds, tables).column("x", "treated")


def model_errors(fit: Fit, inputs: Series, raw: Series, target: Series) -> Errors:
    """`inputs` and `raw` have a column for each channel."""
    complete, fold = np.isfinite(inputs).all(axis=1), np.arange(target.size) // BLOCK % FOLDS
    training, held_out, crossed = np.full((3, target.size), np.nan)
    training[complete] = fit(inputs[complete], target[complete])(inputs[complete])
    for held in (fold == number for number in range(FOLDS)):
        predict = fit(inputs[complete & ~held], target[complete & ~held])
        held_out[complete & held], crossed[held] = predict(inputs[complete & held]), predict(raw[held])
    return Errors(target - training, target - held_out, target - crossed)


def rmse(errors: Series) -> float:
    return float(np.sqrt(np.nanmean(errors**2)))


def gain(errors: Series, raw_errors: Series) -> tuple[float, float]:
    """The share by which the RMSE is lower than on the raw data, over the same rows, and Wilcoxon's p for that.

    The test pairs blocks and not rows, whose errors are far from independent.
    """
    rows = np.flatnonzero(np.isfinite(errors))
    blocks = np.split(rows, np.flatnonzero(np.diff(rows // BLOCK)) + 1)
    differences = [rmse(raw_errors[block]) - rmse(errors[block]) for block in blocks]
    return 1 - rmse(errors) / rmse(raw_errors[rows]), float(wilcoxon(differences).pvalue) if any(differences) else 1.0


def _compare(title: str, fit: Fit, raw: Series, target: Series, variants: dict[str, Series]) -> None:
    plain = model_errors(fit, raw, raw, target)
    rows = [["Raw", f"{rmse(plain.training):.1f}", f"{rmse(plain.held_out):.1f}", "", "", "", "0"]]
    for name, inputs in variants.items():
        errors = model_errors(fit, inputs, raw, target)
        share, p = gain(errors.held_out, plain.held_out)
        training, held_out, crossed = (f"{rmse(each):.1f}" for each in errors)
        empty = str(np.isnan(errors.held_out).sum())
        rows.append([name, training, held_out, f"{share:.1%}", "<0.001" if p < 0.001 else f"{p:.3f}", crossed, empty])
    print_table([title, "Training", "Held out", "Gain", "p", "Fed raw data", "Empty rows"], rows)


def _variants(seconds: Series, values: Series, dropped: Mask) -> dict[str, Series]:
    """One channel after each treatment, and as a detector without mistakes would leave it."""
    pairs = [(detector, kind) for detector in DETECTORS for kind in KINDS]
    variants = {f"`{detector}`, `{kind}`": treated(values, seconds, detector, kind) for detector, kind in pairs}
    variants["`spike`, `interpolate`, `gross`"] = treated(values, seconds, "spike", "interpolate", gross=True)
    return variants | {"Known dropouts interpolated": np.interp(seconds, seconds[~dropped], values[~dropped])}


def _simulated() -> None:
    seconds, missions = np.arange(float(flight.LENGTH)), [flight.mission(seed) for seed in range(3)]
    flights = [[_variants(seconds, *channel) for channel in channels.values()] for channels, _ in missions]
    variants = {name: np.hstack([[c[name] for c in each] for each in flights]).T for name in flights[0][0]}
    raw = np.hstack([[values for values, _ in channels.values()] for channels, _ in missions]).T
    for model, fit in MODELS.items():
        _compare(f"Simulated, {model}: RMSE, kg/h", fit, raw, np.concatenate([fuel for _, fuel in missions]), variants)


def _recorded(data: Path) -> None:
    """The recordings have no fuel flow, so the target is the airspeed. Channels are treated at their own rates."""
    seconds, speed, _ = flight.recording(data, "CAS")
    used = (seconds % 1 == 0) & (speed > AIRBORNE)
    raw, channels = [], []
    for name in ("LONG", "AIL_1", "OIP_1"):
        own, values, dropped = flight.recording(data, name)
        rows = np.searchsorted(own, seconds[used])
        raw.append(values[rows])
        channels.append({label: each[rows] for label, each in _variants(own, values, dropped).items()})
    variants = {name: np.column_stack([channel[name] for channel in channels]) for name in channels[0]}
    for model, fit in MODELS.items():
        _compare(f"Recorded, {model}: RMSE, knots", fit, np.column_stack(raw), speed[used], variants)


def main(data: Path | None) -> None:
    if data:
        _recorded(data)
    _simulated()
