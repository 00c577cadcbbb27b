"""Small plots with axes, of which a report may have one for each channel. They are SVG written by hand, since
matplotlib takes a second for five. They stretch to the width of their tile, and their lettering keeps its size.
"""

import numpy as np

from gaugewatch.desk.pages.page import BLUE, GREY, INK, RED
from gaugewatch.desk.pages.recording.plots import ROUND_ENDS
from gaugewatch.desk.pages.recording.residuals import Residuals
from gaugewatch.desk.pages.recording.spectrum import Estimate, in_its_unit

_FRAME = "display:block;overflow:visible;height:110px;width:calc(100% - 44px);margin:8px 10px 32px 34px;font-size:10px"
_GRID = "#dde2e7"
_UNITS = 1000  # across and up the plot, which paths give in whole numbers
_MAX_SIGMAS = 4
_MAX_DIGITS = 15  # that fit below the narrowest plot
_DEPTH = 1.2  # decades below the readings' lowest amplitude, down to which the filtered value is followed

Span = tuple[float, float]


class _Chart:
    def __init__(self, across: Span, up: Span, label: str) -> None:
        self._across, self._up, self._paths = across, up, ""
        self._scales = f'<text x="50%" y="100%" dy="25" text-anchor="middle">{label}</text>'

    def scale(self, across: dict[float, str], up: dict[float, str]) -> None:
        for x, text in across.items():
            place = f"{np.interp(x, self._across, (0, 100)):.1f}%"
            self._scales += f'<line x1="{place}" x2="{place}" y2="100%" stroke="{_GRID}"/>'
            self._scales += f'<text x="{place}" y="100%" dy="12" text-anchor="middle">{text}</text>'
        for y, text in up.items():
            place = f"{np.interp(y, self._up, (100, 0)):.1f}%"
            self._scales += f'<line y1="{place}" y2="{place}" x2="100%" stroke="{_GRID}"/>'
            self._scales += f'<text x="-4" y="{place}" dy="3" text-anchor="end">{text}</text>'

    def draw(self, x: np.ndarray, y: np.ndarray, colour: str, pen: float, dots: bool = False, more: str = "") -> None:
        """What is out of range sits at the edge."""
        places = zip(np.interp(x, self._across, (0, _UNITS)), np.interp(y, self._up, (_UNITS, 0)), strict=True)
        if points := [f"{a:.0f} {b:.0f}" for a, b in places]:
            path = "M" + ("h0M" if dots else "L").join(points) + "h0"
            look = f'stroke="{colour}" stroke-width="{pen}" vector-effect="non-scaling-stroke" {more}'
            self._paths += f'<path d="{path}" {look} {ROUND_ENDS}/>'

    def svg(self, label: str) -> str:
        box = f'viewBox="0 0 {_UNITS} {_UNITS}" preserveAspectRatio="none" style="overflow:visible;height:100%"'
        paths = f'<svg {box} fill="none">{self._paths}</svg>'
        frame = f'role="img" aria-label="{label}" style="{_FRAME}" fill="{INK}"'
        return f"<svg {frame}>{self._scales}{paths}</svg>"


def _round_numbers(low: float, high: float) -> dict[float, str]:
    """Two or three, which is what a phone has room for."""
    decade = 10 ** np.floor(np.log10((high - low) / 3))
    step = next(decade * factor for factor in (1, 1.5, 2, 3, 4, 5, 6, 8, 10, 15) if decade * factor * 3 > high - low)
    names = {n * step: f"{n * step:.10g}" for n in range(int(np.ceil(low / step)), int(np.floor(high / step)) + 1)}
    return dict(list(names.items())[:: 2 if sum(map(len, names.values())) > _MAX_DIGITS else 1])


def _decades(span: Span, most: int) -> dict[float, str]:
    """All get a line, and up to `most` a number."""
    powers = range(int(np.ceil(span[0])), int(np.floor(span[1])) + 1)
    every = -(-len(powers) // most)
    names = {power: f"{10.0**power:g}" if -4 < power < 4 else f"1e{power}" for power in powers}
    return {power: name * ((powers[-1] - power) % every == 0) for power, name in names.items()}


def residuals(found: Residuals) -> str:
    expected, standardised = found.points[:, 0], found.points[:, 1] / found.sigma
    margin = max(0.03 * np.ptp(expected), 1e-6 * abs(expected).max()) or 1.0
    span = (expected.min() - margin, expected.max() + margin)
    chart = _Chart(span, (-_MAX_SIGMAS, _MAX_SIGMAS), "expected")
    chart.scale(_round_numbers(*span), {sigmas: str(sigmas) for sigmas in range(-_MAX_SIGMAS, _MAX_SIGMAS + 1, 2)})
    beyond = abs(standardised) > _MAX_SIGMAS
    chart.draw(np.array(span), np.zeros(2), GREY, 1)
    chart.draw(expected[~beyond], standardised[~beyond], BLUE, 2.5, dots=True, more='opacity="0.7"')
    chart.draw(expected[beyond], standardised[beyond], RED, 4, dots=True)
    return chart.svg("residuals against expected values")


def spectrum(estimate: Estimate, rate: float | None) -> str:
    """Both axes are logarithmic. Amplitudes are per root of the frequency's unit."""
    per, unit = in_its_unit(rate)
    x = np.log10(estimate.frequencies * per)
    readings, filtered = (np.log10(power / per + 1e-300) / 2 for power in (estimate.readings, estimate.filtered))
    across, up = (x[0], np.log10(per / 2)), (readings.min() - _DEPTH, readings.max() + 0.2)
    chart = _Chart(across, up, unit)
    chart.scale(_decades(across, 3), _decades(up, 5))
    chart.draw(x, readings, GREY, 1.2)
    if np.isfinite(filtered).all():
        chart.draw(x, filtered, BLUE, 1)
    if estimate.edge:
        chart.draw(np.full(2, np.log10(estimate.edge * per)), np.array(up), RED, 1, more='stroke-dasharray="3 3"')
    return chart.svg("spectrum")
