"""Turns a fit into the document that a device runs, with limits and warm states taken from the history."""

import hashlib
import json
from typing import Any

import numpy as np

from gaugewatch.core.models.frozen.file import FORMAT, VERSION
from gaugewatch.core.models.frozen.watch import Watch
from gaugewatch.core.models.terms.dam import YEAR
from gaugewatch.core.models.terms.parser import parse
from gaugewatch.core.numeric.timestamps import DAY
from gaugewatch.desk.fit.history import usual_step
from gaugewatch.desk.fit.regression import rms
from gaugewatch.desk.fit.study import CONFIDENCE, Study

RESTARTS = 8
# The criteria allow 5.5 spreads, so 2.4 sigma. Sound responses wander by up to 2 sigma in the years after a fit.
MIN_SPREAD = 0.44


def _short(number: float) -> float:
    return float(f"{number:.8g}")


def _packed(numbers: np.ndarray, digits: int) -> str:
    return " ".join(f"{number:.{digits}g}" for number in numbers)


def _running_mean(z: np.ndarray, times: np.ndarray, step: int) -> np.ndarray:
    """What the device's criterion for a slow departure would have seen."""
    watch, means = Watch(step, np.inf, 1e6), []
    for residual, time in zip(z.tolist(), times.tolist(), strict=True):
        watch.update(residual, time)
        means.append(watch.criteria.mean)
    return np.array(means)


def _limits(study: Study) -> dict[str, Any]:
    """Limits that the fitted period itself would have kept, with a margin."""
    fit, dated = study.fit, study.history.dated
    step = usual_step(fit.times) if dated else 0
    z, wander = fit.residuals / fit.scatter, 0.0
    if dated and np.ptp(fit.times) > 2 * YEAR:  # a structure drifts over months, however often it is read
        step = max(step, 7 * DAY)
    elif len(later := study.validation):  # a short history has not seen all that is normal: ask its last rows
        wander = rms(_running_mean(later / fit.scatter, fit.times[-len(later) :], step))
    spread = max(MIN_SPREAD, 0.22 * np.abs(_running_mean(z, fit.times, step)).max(), min(wander, 1))
    limit = np.clip(1.2 * np.abs(z).max(), 5, 8)
    return {"response_step": step, "limit": round(float(limit), 2), "spread": round(float(spread), 3)}


def _warm(study: Study) -> list[dict[str, Any]]:
    """The memories at the end of the fitted period and at the end of the file. They come from the inputs alone."""
    history, terms = study.history, [term for term in map(parse, study.terms) if term.memories]
    warm, start = [], 0
    for end in sorted({int(history.known.sum()), len(history.times)}) if terms and history.dated else ():
        for term in terms:
            history.run(term, slice(start, end))
        warm.append({"time": int(history.times[end - 1]), "states": [s for term in terms for s in term.state()]})
        start = end
    return warm


def _cold_start(study: Study) -> dict[str, Any]:
    """How wrong, and for how long, the model is when its memories are guessed: tried at several points in time."""
    history, fit = study.history, study.fit
    remembering = [column for column, text in enumerate(study.terms) if parse(text).memories]
    known = int(history.known.sum())
    length = min(known // 3, max(YEAR // history.spacing, 10))
    errors = np.zeros((RESTARTS, length))
    for error, start in zip(errors, np.linspace(known // 3, known - length, RESTARTS).astype(int), strict=True):
        rows = slice(start, start + length)
        for column in remembering:
            cold = history.run(parse(study.terms[column]), rows)
            error += fit.coefficients[column + 1] * np.nan_to_num(cold - study.x[rows, column])
    typical = np.sqrt(np.mean(errors**2, axis=0))
    too_large = np.flatnonzero(typical > 0.5 * fit.scatter)
    if not len(too_large):
        return {"cold_sigma": 0.0, "settling": 0}
    return {"cold_sigma": _short(1.5 * typical.max()), "settling": int(1.5 * (too_large[-1] + 1)) * history.spacing}


def document(study: Study) -> dict[str, Any]:
    history, fit = study.history, study.fit
    coefficients = [_short(number) for number in fit.coefficients[1:]]
    remembered = sorted({name for term in map(parse, study.terms) if term.memories for name in term.channels})
    responses = np.isfinite(history.columns[study.target][history.known])
    return {
        "format": FORMAT,
        "v": VERSION,
        "id": hashlib.sha256(repr((study.terms, coefficients, _short(fit.at_centre))).encode()).hexdigest()[:8],
        "target": study.target,
        "about": f"{len(fit.y)} rows from {history.when(fit.times[0])} to {history.when(fit.times[-1])}, {fit.method}",
        "terms": study.terms,
        "coefficients": coefficients,
        "at_centre": float(f"{fit.at_centre:.12g}"),
        "centres": _packed(fit.centre, 12),
        "sphere": _packed(fit.sphere[np.tril_indices(len(coefficients))], 7),
        "rows": len(fit.y),
        "sigma": _short(fit.scatter),
        "quantile": _short(fit.quantile(CONFIDENCE)),
        "max_leverage": _short(study.max_leverage),
        **_limits(study),
        "input_step": history.step,
        "sparse": bool(responses.mean() < 0.9),
        "period": [int(history.times[0]), int(fit.times[-1])] if history.dated else None,
        "seasons": history.seasons(remembered),
        "ranges": {name: history.span(name) for name in remembered},
        **_cold_start(study),
        "warm": _warm(study),
    }


def text(model: dict[str, Any]) -> str:
    return json.dumps(model, indent=1, ensure_ascii=False, allow_nan=False) + "\n"
