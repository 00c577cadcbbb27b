"""What a fit has to say, as tables of text and plain warnings, for the terminal and for the report."""

import textwrap
from dataclasses import replace

import numpy as np

from gaugewatch.desk.fit import inference
from gaugewatch.desk.fit.periods import Period, agreement, compare
from gaugewatch.desk.fit.regression import Regression, durbin_watson, rms
from gaugewatch.desk.fit.selection import RIDGES
from gaugewatch.desk.fit.study import CONFIDENCE, Study

Table = list[list[str]]  # the first row is the header
LINE = 116  # characters, of prose in the terminal


def _p(p: float) -> str:
    return "<0.0001" if p < 0.0001 else f"{p:.4f}"


def _listed(clauses: list[str]) -> str:
    return ", ".join(clauses[:-1]) + ", and " * (len(clauses) > 1) + clauses[-1]


def _interval(low: float, high: float) -> str:
    """With three digits, or with as many as show the width to two."""
    size = max(abs(low), abs(high))
    digits = int(np.clip(np.ceil(np.log10(size / (high - low))) + 2, 3, 9)) if high > low else 9
    return " to ".join(f"{float(f'{end:.{digits}g}'):.9g}" for end in (low, high))  # 1820, not 1.82e+03


def coefficients(study: Study) -> Table:
    fit = study.fit
    table = [["Term", "Coefficient", "Std. error", "t", "p", "VIF", "Standardised"]]
    table[0].append(f"{CONFIDENCE:.0%} interval" + ", unshrunk" * fit.is_shrunk)
    intervals = fit.intervals(CONFIDENCE)
    for i, term in enumerate(["constant", *study.terms]):
        cells = [term, f"{fit.coefficients[i]:.6g}", f"{fit.errors[i]:.4g}", f"{fit.t[i]:.4g}", _p(fit.p[i])]
        cells += [f"{fit.vif[i - 1]:.4g}", f"{fit.standardised[i - 1]:.3f}"] if i else ["", ""]
        table.append([*cells, _interval(*intervals[i])])
    return table


def variance(study: Study) -> Table:
    """The analysis of variance, with a partial F test for each group of terms."""
    fit = study.fit.unshrunk
    table = [
        ["Analysis of variance" + ", unshrunk" * study.fit.is_shrunk, "df", "Sum of squares", "Mean square", "F", "p"]
    ]
    groups = [(f"Terms with {name}", columns) for name, columns in inference.groups(study.terms).items()]
    for name, columns in [*groups, ("All terms", list(range(len(study.terms))))]:
        squares, freedom, f, p = inference.partial_f(fit, columns)
        tested = ["", ""] if inference.is_exact(fit) else [f"{f:.5g}", _p(p)]
        table.append([name, str(freedom), f"{squares:.6g}", f"{squares / freedom:.6g}", *tested])
    table.append(["Residual", f"{fit.freedom:.0f}", f"{fit.sigma**2 * fit.freedom:.6g}", f"{fit.sigma**2:.6g}", "", ""])
    return [*table, ["Total", str(len(fit.y) - 1), f"{fit.total_squares:.6g}", "", "", ""]]


def caution(study: Study) -> str:
    """What a reader must know before relying on an interval or a p value; nothing, if they hold as stated."""
    found = []
    if doubts := inference.doubts(study.fit.unshrunk, study.selected):
        found.append(f"The intervals and p values are only a guide, and may be too hopeful, because {_listed(doubts)}.")
    if study.fit.is_shrunk:
        found.append(
            "The coefficients are shrunk on purpose, so their t and p only rank the terms. The intervals and the "
            "analysis of variance are those of the same fit without shrinking."
        )
    return " ".join(found)


def _span(study: Study, period: Period) -> str:
    times = study.fit.times[period.rows]
    return f"{study.history.when(times[0])} to {study.history.when(times[-1])}" if len(times) else "An empty period"


def refits(study: Study, parts: list[Period]) -> Table:
    """How well the fit to each period does within it, and on the readings that it has not seen."""
    whole, later = study.fit, study.predicted
    later_x, later_y = study.x[later], study.y[later]
    table = [["Fitted to", "Readings", "RMS error", "In the other periods", "In the predicted", "Extrapolated"]]
    for period in [*parts, Period(slice(None), whole)]:
        if fit := period.fit:
            others = np.delete(whole.y - fit.predict(whole.x), period.rows)
            unseen = np.r_[np.delete(fit.leverage(whole.x), period.rows), fit.leverage(later_x)]
            errors = (fit.residuals, others, later_y - fit.predict(later_x))
            cells = [_span(study, period), str(len(fit.y)), *(f"{rms(e):.4g}" if len(e) else "" for e in errors)]
            cells[0] = "The whole fitted period" if fit is whole else cells[0]
            table.append([*cells, f"{np.mean(unseen > fit.max_leverage):.1%}" if len(unseen) else ""])
    return table if later.any() else [row[:4] + row[5:] for row in table]


def refitted_coefficients(study: Study, parts: list[Period]) -> Table:
    columns = [["Term" + ", unshrunk" * study.fit.is_shrunk, "constant", *study.terms]]
    for period in parts:
        if period.fit:
            columns.append([_span(study, period), *(_interval(*ends) for ends in period.fit.intervals(CONFIDENCE))])
    return [list(row) for row in zip(*columns, strict=True)]


def refit_verdict(study: Study, parts: list[Period]) -> str:
    found = [f"{_span(study, period)} is not fitted: {period.cause}." for period in parts if period.cause]
    if not (agreed := agreement(study.fit, parts)):
        return " ".join(["Fits over several periods cannot be compared.", *found])
    figures = f"Chow's F {agreed.test.f:.3g}, p {_p(agreed.test.p)}"
    if inference.is_exact(study.fit.unshrunk):
        found.append("The same coefficients fit every period exactly.")
    elif agreed.doubt:
        found.append(f"The test ({figures}) cannot tell whether the periods differ, because {agreed.doubt}.")
    elif agreed.test.p < inference.ALPHA:
        found.append(
            f"The coefficients differ between the periods ({figures}): "
            "the behaviour has changed, or the model lacks an influence."
        )
    else:
        found.append(
            f"At the {inference.ALPHA:.0%} level, the test finds no difference between the periods ({figures})."
        )
    return " ".join(found)


def statistics(study: Study) -> Table:
    fit = study.fit
    f, p = fit.f_test
    table = [
        ["Statistic", "Value"],
        ["R²", f"{fit.r2:.4f}"],
        ["Adjusted R²", f"{fit.adjusted_r2:.4f}"],
        ["F", f"{f:.5g} (p {_p(p)})"],
        ["Residual sigma", f"{fit.scatter:.4g}"],
        ["Durbin-Watson", f"{durbin_watson(fit.residuals):.3f}"],
    ]
    if fit.method.rho:
        table.append(["Durbin-Watson after rho", f"{durbin_watson(fit.innovations):.3f}"])
    if len(study.validation):
        table.append(["RMS error in validation", f"{rms(study.validation):.4g}"])
    return table


def periods(study: Study) -> Table:
    """The fitted and the predicted period side by side."""
    columns = [["Period", "From", "To", "Readings", "RMS error", "Mean error", "Largest error"]]
    columns[0] += [f"Outside the {CONFIDENCE:.0%} band", "Extrapolated"]
    for name, rows in (("Fitted", study.fitted), ("Predicted", study.predicted)):
        if rows.any():
            x, times = study.x[rows], study.history.times[rows]
            errors = study.y[rows] - study.fit.predict(x)
            outside = np.abs(errors) > study.fit.band(x, CONFIDENCE)
            mean = errors.mean() if abs(errors.mean()) > 1e-9 * rms(errors) else 0
            columns.append(
                [name, study.history.when(times[0]), study.history.when(times[-1]), str(len(errors))]
                + [f"{figure:.4g}" for figure in (rms(errors), mean, np.abs(errors).max())]
                + [f"{share.mean():.1%}" for share in (outside, study.fit.leverage(x) > study.max_leverage)]
            )
    return [list(row) for row in zip(*columns, strict=True)]


def ridge_trace(study: Study) -> list[Regression]:
    fit = study.fit
    return [Regression(fit.x, fit.y, fit.times, replace(fit.method, ridge=k)) for k in RIDGES]


def trace_table(study: Study) -> Table:
    fits = ridge_trace(study)[::3]
    table = [["Ridge trace, standardised", *(f"k={fit.method.ridge:g}" for fit in fits)]]
    table += [[term, *(f"{fit.standardised[i]:.3f}" for fit in fits)] for i, term in enumerate(study.terms)]
    return [*table, ["RMS error", *(f"{rms(fit.residuals):.4g}" for fit in fits)]]


def warnings(study: Study) -> list[str]:
    fit, found = study.fit, []
    if collinear := [term for term, vif in zip(study.terms, fit.vif, strict=True) if vif > 10]:
        found.append(
            f"Collinearity: {', '.join(collinear)} move together (VIF up to {fit.vif.max():.0f}). Their coefficients "
            "mean little one by one; the prediction holds for as long as they keep moving together."
            + ("" if fit.method.ridge else " Drop some, or use --ridge or --components.")
        )
    if not inference.is_exact(fit) and inference.fails_durbin_watson(fit.innovations):
        watson = durbin_watson(fit.innovations)
        found.append(
            f"Autocorrelation: each error depends on the one before (Durbin-Watson {watson:.2f}, where 2 is ideal), "
            "so t, F, p and the intervals cannot be trusted. "
            + ("An influence may be missing." if fit.method.rho else "Use --gls.")
        )
    if len(fit.y) < 5 * len(fit.coefficients):
        found.append(f"Only {len(fit.y)} readings for {len(study.terms)} terms: the model may be following noise.")
    if abs(fit.residuals[worst := np.abs(fit.residuals).argmax()]) > 5 * fit.scatter:
        when = study.history.when(fit.times[worst])
        found.append(f"The reading at {when} is more than 5 sigma from the model, and widens every limit. Check it.")
    leverage = fit.leverage(fit.x)
    if leverage.max() > 0.9 and len(fit.y) >= 5 * len(fit.coefficients):
        when = study.history.when(fit.times[leverage.argmax()])
        found.append(
            f"The inputs at {when} are far from all others, so little will count as extrapolation. Check them."
        )
    if fit.r2 < 0.5:
        found.append(f"The model explains only {max(fit.r2, 0):.0%} of the variation: it will see large faults only.")
    if study.unpredicted:
        found.append(
            f"{study.unpredicted} of the later readings are not judged, because an input has no value for them."
        )
    rows = study.predicted
    if rows.any() and (ratio := rms(study.y[rows] - fit.predict(study.x[rows])) / fit.scatter) > 2:
        found.append(
            f"The errors after the fitted period are {ratio:.1f} times those within it: "
            "the behaviour has changed, or the model lacks an influence."
        )
    return found


def aligned(table: Table, last_is_prose: bool = False) -> str:
    first, *others = (max(map(len, column)) for column in zip(*table, strict=True))
    if last_is_prose:
        others[-1] = 0
    return "\n".join("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], others)]).rstrip() for row in table)


def as_text(study: Study, trace: bool) -> str:
    parts = compare(study)
    tables = [coefficients(study), *([trace_table(study)] if trace else []), variance(study)]
    blocks = ["\n".join([f"{study.target}: {study.fit.method}", *study.remarks]), *map(aligned, tables)]
    blocks += [textwrap.fill(caution(study), LINE), aligned(statistics(study)), aligned(periods(study))]
    compared = [aligned(refits(study, parts))] if any(period.fit for period in parts) else []
    blocks.append("\n".join([*compared, textwrap.fill(refit_verdict(study, parts), LINE)]))
    return "\n\n".join(
        filter(None, blocks + [textwrap.fill("Warning: " + warning, LINE) for warning in warnings(study)])
    )
