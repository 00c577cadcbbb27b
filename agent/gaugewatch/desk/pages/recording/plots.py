"""The plots of a recording's report."""

from typing import Any

import numpy as np

from gaugewatch.core.numeric.timestamps import FIRST_DATE
from gaugewatch.desk.pages.page import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, SKY, VIOLET, legend_above, time_axis
from gaugewatch.desk.pages.recording.episodes import Episode
from gaugewatch.desk.pages.recording.trace import Trace

FLAGS = {
    "missing": (GREY, "no value, or a code for none"),
    "range": (PINK, "beyond a limit or what is physically possible, or far outside the usual"),
    "spike": (RED, "a stray value"),
    "stuck": (INK, "the value has stopped changing"),
    "gap": (GREY, "a pause in the readings, or a jump of the clock"),
    "shift": (SKY, "a sudden change of level"),
    "fault": (RED, "departs from what the model expects"),
    "extrapolation": (ORANGE, "outside what the model was fitted on, and not judged"),
    "forecast": (PINK, "a limit will be crossed"),
    "suspect": (VIOLET, "there is evidence against it that a real change could also explain; the value is still used"),
}
# They make the dots. As an attribute it would lose to matplotlib's style sheet, which holds for the whole page.
ROUND_ENDS = 'style="stroke-linecap:round"'
_CLIP_RANGES = 3  # widths of the sound range: an overload beyond that would flatten the curve, and sits at the edge
_SKETCH = (300, 60)  # its width and height


class TraceArrays:
    """A trace as arrays. Where the clock has gone back, the rows' numbers stand in for the times."""

    def __init__(self, trace: Trace, numbered: bool) -> None:
        self.trace = trace
        self._times, self._rows = (np.array([getattr(b, key) for b in trace.buckets]) for key in ("time", "row"))
        self._rising = bool(np.all(np.diff(self._times) >= 0))
        self._dated = self._rising and abs(self._times).max() >= FIRST_DATE
        self.x = time_axis(self._times, self._dated) if self._rising else self._rows
        self.label = "" if self._dated else "seconds" if self._rising and not numbered else "row"
        self.low, self.high, self.filtered, self.expected, self.band, self.residual = (
            np.array([getattr(bucket, field) for bucket in trace.buckets], dtype=float)
            for field in ("low", "high", "filtered", "expected", "band", "residual")
        )
        self.low[~np.isfinite(self.low)] = self.high[~np.isfinite(self.high)] = np.nan
        self.sparse = 2 * trace.known < trace.samples
        self.drawn = np.isfinite(self.low) | (not self.sparse)  # a sparse channel is joined up; a dropout is a hole

    def place(self, time: int) -> Any:
        """None if it is not in view."""
        inside = self._rising and self._times[0] <= time <= self._times[-1]
        return time_axis(time, self._dated) if inside else None

    def marks(self, kind: str) -> np.ndarray:
        return np.array([bucket.flags.get(kind, np.nan) for bucket in self.trace.buckets])

    def bounds(self) -> tuple[float, float]:
        """Of the values that are not far outliers."""
        least, most = self.trace.least, self.trace.most
        reach = _CLIP_RANGES * (most - least) if most > least else np.inf
        return (least - reach, most + reach) if np.isfinite(reach) else (-1e30, 1e30)


def _values(axes: Any, arrays: TraceArrays, unit: str, low: float = -1e30, high: float = 1e30) -> None:
    x, drawn = arrays.x, arrays.drawn
    zigzag = np.column_stack([arrays.low[drawn], arrays.high[drawn]]).ravel().clip(low, high)
    modelled = bool(np.isfinite(arrays.expected).any())
    look = {"color": INK if arrays.sparse or modelled else GREY, "zorder": 2 + modelled, "lw": 0.7, "ms": 3}
    style = "." if arrays.sparse or len(zigzag) < 4 else "-"
    axes.plot(np.repeat(x[drawn], 2), zigzag, style, label="reading", **look)
    if modelled:
        known = np.isfinite(arrays.expected) | (not arrays.sparse)
        expected, band = arrays.expected[known], arrays.band[known]
        axes.fill_between(x[known], expected - band, expected + band, color=GREEN, alpha=0.18, linewidth=0)
        axes.plot(x[known], expected, color=GREEN, linewidth=0.8, label="expected")
    elif np.isfinite(arrays.filtered).any():
        axes.plot(x[drawn], arrays.filtered[drawn], color=BLUE, label="filtered")
    if (spiked := np.isfinite(spikes := arrays.marks("spike"))).any():
        axes.plot(x[spiked], spikes[spiked].clip(low, high), "x", color=RED, markersize=4, label="spike")
    axes.set_ylabel(unit)


def _finish(panels: Any, arrays: TraceArrays) -> None:
    legend_above(panels[0], columns=5)
    panels[-1].set_xlabel(arrays.label)
    locator = panels[-1].xaxis.get_major_locator()
    if hasattr(locator, "maxticks"):  # of dates, which a narrow plot has less room for
        locator.minticks, locator.maxticks = 2, dict.fromkeys(locator.maxticks, 7)


def close_up(figure: Any, arrays: TraceArrays, episode: Episode, unit: str) -> None:
    compared = episode.kind == "fault" and np.isfinite(arrays.residual).any()
    panels = figure.subplots(1 + compared, sharex=True, height_ratios=(3, 2)[: 1 + compared], squeeze=False)[:, 0]
    _values(panels[0], arrays, unit)
    if episode.kind in ("range", "forecast") and isinstance(limit := episode.event.get("limit"), int | float):
        name = "bound" if episode.detail == "impossible" else "limit"
        panels[0].axhline(np.clip(limit, -1e18, 1e18), color=PINK, linewidth=1, label=name)
    if compared:
        known = np.isfinite(arrays.residual)
        band = arrays.band[known]
        panels[1].fill_between(arrays.x[known], -band, band, color=GREEN, alpha=0.18, linewidth=0)
        panels[1].axhline(0, color=GREEN, linewidth=0.8)
        panels[1].plot(arrays.x[known], arrays.residual[known], ".", color=INK, markersize=2.5)
        panels[1].set_ylabel("residual")
    start, end, onset = (arrays.place(time or 0) for time in (episode.raised, episode.ended, episode.onset))
    end = arrays.x[-1] if end is None or episode.ended is None else end
    colour, label = (VIOLET, "suspect") if episode.kind == "suspect" else (RED, "flagged")
    for axes in panels if arrays.place(arrays.trace.buckets[0].time) is not None else ():
        axes.axvspan(arrays.x[0] if start is None else start, end, color=colour, alpha=0.08, linewidth=0, label=label)
        if onset is not None:
            axes.axvline(onset, color=colour, linestyle="--", linewidth=1, label="onset")
    _finish(panels, arrays)


def whole(figure: Any, arrays: TraceArrays, kinds: list[str], unit: str) -> None:
    panels = figure.subplots(2, sharex=True, height_ratios=(1.5, 0.05 + 0.16 * len(kinds)))
    _values(panels[0], arrays, unit, *arrays.bounds())
    for lane, kind in enumerate(kinds):
        marked = arrays.x[[kind in bucket.flags for bucket in arrays.trace.buckets]]
        ticks = np.tile([lane - 0.35, lane + 0.35, np.nan], len(marked))
        panels[1].plot(np.repeat(marked, 3), ticks, color=FLAGS[kind][0], linewidth=1.2)
    panels[1].set(yticks=range(len(kinds)), yticklabels=kinds, ylim=(len(kinds) - 0.5, -0.5))
    _finish(panels, arrays)


def sketch(arrays: TraceArrays) -> str:
    """A small SVG without axes. It is written by hand, since matplotlib takes a second for five."""
    width, height = _SKETCH
    low, high = (values[arrays.drawn].clip(*arrays.bounds()) for values in (arrays.low, arrays.high))
    if not np.isfinite(low).any():
        return f'<svg viewBox="0 0 {width} {height}" aria-hidden="true"></svg>'
    x = arrays.x[arrays.drawn].astype(float)
    x = 2 + (x - x[0]) / (np.ptp(x) or 1) * (width - 4)
    bottom, span = np.nanmin(low), (np.nanmax(high) - np.nanmin(low)) or 1

    def path(xs: np.ndarray, values: np.ndarray, colour: str, pen: float, dots: bool = False) -> str:
        ys = (height - 3 - (values - bottom) / span * (height - 6)).clip(0, height)
        lifted = np.concatenate([[True], np.isnan(ys[:-1])]) | dots
        steps = [f"M{a:.1f} {b:.1f}h0" if up else f"L{a:.1f} {b:.1f}" for a, b, up in zip(xs, ys, lifted, strict=True)]
        drawn = "".join(step for step in steps if "nan" not in step)
        return f'<path d="{drawn}" fill="none" stroke="{colour}" stroke-width="{pen}" {ROUND_ENDS}/>'

    paths = [path(np.repeat(x, 2), np.column_stack([low, high]).ravel(), GREY, 0.6)]
    paths += [
        path(x, arrays.filtered[arrays.drawn], BLUE, 0.8),
        path(x, arrays.marks("suspect")[arrays.drawn], VIOLET, 2),
        path(x, arrays.marks("spike")[arrays.drawn], RED, 5, True),
    ]
    return f'<svg viewBox="0 0 {width} {height}" aria-hidden="true">{"".join(paths)}</svg>'
