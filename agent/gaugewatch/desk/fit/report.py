"""The report of `gaugewatch fit`."""

from typing import Any

import numpy as np
from scipy import special

from gaugewatch.core.models.terms.parser import parse
from gaugewatch.desk.fit import periods, several, summary
from gaugewatch.desk.fit.regression import correlogram, rms
from gaugewatch.desk.fit.study import CONFIDENCE, Study
from gaugewatch.desk.pages.page import BLUE, GREY, INK, NARROW, ORANGE, RED, Page, legend_above, time_axis

MAX_VECTOR_POINTS = 2000  # more are drawn as pixels, which keeps the file small
MAX_INFLUENCES = 8
_MAX_FINDINGS, _OPEN_PLOTS, _MAX_PLOTS = 8, 4, 100  # of an overview


def influences(study: Study) -> dict[str, np.ndarray]:
    """What each group of terms adds to its mean, on every row. Terms on the same channels form a group."""
    parts: dict[str, np.ndarray] = {}
    for column, text in enumerate(study.terms):
        name = " with ".join(sorted(parse(text).channels)) or ("time" if "decay" in text else "season")
        part = study.fit.coefficients[column + 1] * (study.x[:, column] - study.fit.centre[column])
        parts[name] = parts.get(name, 0) + part
    return dict(sorted(parts.items(), key=lambda item: -item[1][study.fitted].std()))


class _Plots:
    def __init__(self, study: Study, always_pixels: bool = False) -> None:
        self._most = 0 if always_pixels else MAX_VECTOR_POINTS
        history = self.history = study.history
        self.study, self.fit = study, study.fit
        self.rows = history.times >= self.fit.times[0]
        self.time = time_axis(history.times[self.rows], history.dated)
        self.many = len(self.time) > self._most
        unit = history.units.get(study.target)
        self.unit = f" [{unit}]" if unit else ""

    def _mark_end_of_fit(self, axes: Any) -> None:
        if not self.history.known.all():
            axes.axvline(time_axis(self.fit.times[-1], self.history.dated), color=INK, linestyle="--", linewidth=0.8)

    def comparison(self, figure: Any, columns: int = 8) -> None:
        x, y = self.study.x[self.rows], self.study.y[self.rows]
        expected, band = self.fit.predict(x), self.fit.band(x, CONFIDENCE)
        beyond = self.fit.leverage(x) > self.study.max_leverage
        outside = (np.abs(y - expected) > band) & ~beyond
        kinds = {"measured": (~outside & ~beyond, INK), "outside the band": (outside, RED)}
        kinds["extrapolated"] = (beyond, ORANGE)
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 2))
        for axes, middle, values in ((top, expected, y), (bottom, 0 * expected, y - expected)):
            shade = {"color": BLUE, "alpha": 0.18, "linewidth": 0, "label": f"{CONFIDENCE:.0%} prediction band"}
            axes.fill_between(self.time, middle - band, middle + band, rasterized=self.many, **shade)
            axes.plot(self.time, middle, color=BLUE, linewidth=0.7, label="expected", rasterized=not self._most)
            for label, (rows, colour) in kinds.items():
                if count := (rows := rows & np.isfinite(values)).sum():
                    dots = {"markersize": 3, "color": colour, "label": label, "rasterized": count > self._most}
                    axes.plot(self.time[rows], values[rows], ".", **dots)
            self._mark_end_of_fit(axes)
        top.set_ylabel(self.study.target + self.unit)
        bottom.set(ylabel="residual" + self.unit, xlabel="" if self.history.dated else "seconds, or row")
        legend_above(top, columns)

    def shares(self, figure: Any, parts: dict[str, np.ndarray]) -> None:
        panels = figure.subplots(len(parts), sharex=True, sharey=True, squeeze=False)[:, 0]
        for axes, (name, part) in zip(panels, parts.items(), strict=True):
            axes.plot(self.time, part[self.rows], color=BLUE, linewidth=0.7)
            axes.set_title(name + self.unit, loc="left", fontsize=9)
            self._mark_end_of_fit(axes)

    def assumptions(self, figure: Any) -> None:
        normal, spread, lagged = figure.subplots(1, 3)
        residuals, count = self.fit.residuals, len(self.fit.y)
        quantiles = special.ndtri((np.arange(count) + 0.5) / count)
        normal.plot(quantiles[[0, -1]], quantiles[[0, -1]] * self.fit.scatter, color=GREY)
        normal.plot(quantiles, np.sort(residuals), ".", markersize=3, color=INK, rasterized=count > MAX_VECTOR_POINTS)
        normal.set(title="Normal plot", xlabel="normal quantile", ylabel="residual" + self.unit)
        spread.axhline(0, color=GREY)
        spread.plot(
            self.fit.y - residuals, residuals, ".", markersize=3, color=INK, rasterized=count > MAX_VECTOR_POINTS
        )
        spread.set(title="Residual against expected", xlabel="expected" + self.unit)
        lags = np.arange(min(40, count // 2) + 1)
        lagged.axhspan(-2 / np.sqrt(count), 2 / np.sqrt(count), color=GREY, alpha=0.25, linewidth=0)
        lagged.bar(lags, correlogram(residuals, lags[-1]), width=0.5, color=BLUE, label="residuals")
        if self.fit.method.rho:
            after = correlogram(self.fit.innovations, lags[-1])
            lagged.plot(lags, after, ".", color=ORANGE, label="after allowing for rho")
            lagged.legend()
        lagged.set(title="Correlogram", xlabel="lag, in readings")

    def trace(self, figure: Any) -> None:
        fits, axes = summary.ridge_trace(self.study), figure.subplots()
        ridges, paths = [fit.method.ridge for fit in fits], np.array([fit.standardised for fit in fits]).T
        for rank, column in enumerate(np.argsort(-np.abs(paths).max(axis=1))):
            look = {"label": " " + self.study.terms[column][:60]} if rank < 10 else {"color": GREY, "linewidth": 0.5}
            axes.semilogx(ridges, paths[column], **look)
        axes.axvline(self.fit.method.ridge, color=INK, linestyle="--", linewidth=0.8)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlabel="ridge k", ylabel="standardised coefficient")
        figure.legend(loc="outside right center")


def _verdict(study: Study, file: str) -> str:
    fit, unit = study.fit, study.history.units.get(study.target, "")
    text = f"Fitted to {len(fit.y)} readings of {file} by {fit.method}. The model explains {max(fit.r2, 0):.1%} "
    text += f"of their variation, with an RMS error of {rms(fit.residuals):.3g} {unit}".rstrip()
    if (rows := study.predicted).any():
        error = rms(study.y[rows] - fit.predict(study.x[rows]))
        text += f". On the {rows.sum()} later readings, which it has not seen, the error is {error:.3g} {unit}".rstrip()
    return " ".join([text + ".", *study.remarks])


def write(path: str, study: Study, file: str) -> None:
    page, plots = Page(f"Model of {study.target}"), _Plots(study)
    page.text(_verdict(study, file))
    for warning in summary.warnings(study):
        page.text(warning, warning=True)

    page.heading("Measured against expected")
    caption = "Below are the residuals: measured less expected. "
    caption += "" if study.history.known.all() else "The fitted period ends at the dashed line."
    with page.figure(5.4, "Measured against expected, and residuals", caption) as figure:
        plots.comparison(figure)
    page.table(summary.periods(study))
    page.table(summary.statistics(study))

    page.heading("Share of each influence")
    parts = influences(study)
    spreads = {name: part[study.fitted].std() for name, part in parts.items()} | {"residual": rms(study.fit.residuals)}
    shares = [[name, f"{spread:.3g}", f"{spread / sum(spreads.values()):.0%}"] for name, spread in spreads.items()]
    page.table([["Influence", "Standard deviation" + plots.unit, "Share of their sum"], *shares])
    shown = dict(list(parts.items())[:MAX_INFLUENCES])
    caption = "What each influence adds to the mean, on one scale. Influences that move together can offset each other."
    with page.figure(0.4 + 1.15 * len(shown), "Share of each influence", caption) as figure:
        plots.shares(figure, shown)

    page.heading("Coefficients")
    page.table(summary.coefficients(study))
    if caution := summary.caution(study):
        page.text(caution, warning=True)
    if study.fit.method.ridge:
        with page.figure(3, "Ridge trace", "Ridge trace. The dashed line is the k in use.") as figure:
            plots.trace(figure)

    _write_variance(page, study, bool(caution))
    _write_periods(page, study)

    page.heading("Assumptions")
    caption = (
        "Normal residuals lie on the line. Those of constant scatter form an even band against the expected value. "
    )
    caption += "Independent ones keep the correlogram within the grey band."
    with page.figure(3.2, "Normal plot, residual against expected, and correlogram", caption) as figure:
        plots.assumptions(figure)
    page.write(path)


def _write_variance(page: Page, study: Study, cautioned: bool) -> None:
    page.heading("Analysis of variance")
    page.table(summary.variance(study))
    text = "A group's sum of squares is what the residual's would gain if all its terms were left out. A small p says "
    text += "that the group is needed. The groups overlap and move together, so their sums do not add up."
    text += " The sums are those after allowing for rho." * bool(study.fit.method.rho)
    page.text(text + " The caution under the coefficients holds here too." * cautioned, small=True)


def _write_periods(page: Page, study: Study) -> None:
    page.heading("Fits over several periods")
    parts = periods.compare(study)
    page.text(summary.refit_verdict(study, parts))
    if not any(period.fit for period in parts):
        return
    page.table(summary.refits(study, parts))
    text = "The same terms and method, fitted to each period alone. Extrapolated is the "
    text += "share of the unseen readings whose inputs lie outside those of the period; expect large errors there."
    text += (
        " The terms were chosen with all these periods in view, so only later readings are a fair trial."
        * study.selected
    )
    page.text(text, small=True)
    with page.folded(f"The {CONFIDENCE:.0%} intervals of the coefficients in each period"):
        page.table(summary.refitted_coefficients(study, parts))
        page.text("They assume what those of the whole fit assume, and rest on fewer readings.", small=True)


def write_overview(path: str, outcomes: list[several.Outcome], file: str) -> None:
    page, ranked = Page(f"Models of {len(outcomes)} instruments"), several.worst_first(outcomes)
    findings = [f"{outcome.target}: {remark}." for outcome in ranked if (remark := several.remark(outcome))]
    headline = f"{sum(bool(outcome.study) for outcome in outcomes)} of {len(outcomes)} were fitted to {file}"
    more = [f"{len(findings) - _MAX_FINDINGS} more have a remark in the table."] * (len(findings) > _MAX_FINDINGS)
    page.verdict(headline, findings[:_MAX_FINDINGS], more, "warning" if findings else "sound")
    page.heading("Overview, the worst first")
    page.table(several.overview(outcomes), wraps=True)
    page.text(
        "Sigma is the usual error within the fitted period. The unseen error is that on the readings after it, or "
        f"without those, in validation. About {1 - CONFIDENCE:.0%} of sound readings lie outside the band.",
        small=True,
    )
    studies = [outcome.study for outcome in ranked if outcome.study]
    if studies:
        page.heading("Measured against expected")
        _draw_each(page, studies[:_OPEN_PLOTS])
    if further := studies[_OPEN_PLOTS:_MAX_PLOTS]:
        with page.folded(f"{len(further)} more instruments"):
            _draw_each(page, further)
    page.write(path)


def _draw_each(page: Page, studies: list[Study]) -> None:
    with page.grid():
        for study in studies:
            with (
                page.card(study.target),
                page.figure(3.3, f"{study.target}, measured and expected", "", NARROW) as figure,
            ):
                _Plots(study, always_pixels=True).comparison(figure, 2)
