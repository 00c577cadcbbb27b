"""One HTML file with no script and no link out: text, tables and inline SVG. All text is escaped here."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from gaugewatch import __version__
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.host.errors import require

# Told apart with the common colour blindnesses too.
BLUE, ORANGE, GREEN, RED, PINK, SKY, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#8794a1"
INK = "#1c2530"
_STYLE = {
    "svg.fonttype": "none",
    "text.parse_math": False,  # a $ in a channel's name is a $
    "date.converter": "concise",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0.01,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6eaee",
    "legend.frameon": False,
    "lines.linewidth": 1,
}


def time_axis(times: Any, dated: bool) -> np.ndarray:
    times = np.asarray(times, dtype=np.int64)
    return times.astype("datetime64[us]") if dated else times / SECOND


def legend_above(axes: Any) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=8, borderaxespad=0.1)


class Page:
    def __init__(self, title: str) -> None:
        self._matplotlib = require("matplotlib", "report")
        self._title = title
        self._parts = [f"<h1>{escape(title)}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str, warning: bool = False) -> None:
        self._parts.append(('<p class="warning">' if warning else "<p>") + escape(text) + "</p>")

    def table(self, rows: Sequence[Sequence[str]], words: bool = False) -> None:
        """The first row is the header. Cells align as numbers, unless they are `words`."""
        lines = [
            "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for tag, row in zip(["th"] + ["td"] * len(rows), rows, strict=False)
        ]
        body = f"<thead>{lines[0]}</thead><tbody>{''.join(lines[1:])}</tbody>"
        self._parts.append(f'<div class="table{" words" * words}"><table>{body}</table></div>')

    @contextmanager
    def figure(self, height: float, label: str, caption: str = "") -> Iterator[Any]:
        """A matplotlib figure, `height` inches high, to draw on."""
        svg = io.StringIO()
        with self._matplotlib.rc_context(_STYLE | {"svg.hashsalt": str(len(self._parts))}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, with its own fonts
            figure = require("matplotlib.figure", "report").Figure(figsize=(10.5, height), layout="constrained")
            yield figure
            figure.savefig(svg, format="svg", dpi=150)
        size, drawing = svg.getvalue().split("<svg", 1)[1].split(">", 1)
        drawing = re.sub(r"<metadata>.*?</metadata>", "", drawing, count=1, flags=re.DOTALL)
        box = re.findall(r'viewBox="[^"]*"', size)[0]
        caption = f"<figcaption>{escape(caption)}</figcaption>" if caption else ""
        self._parts.append(f'<figure><svg role="img" aria-label="{escape(label)}" {box}>{drawing}{caption}</figure>')

    def write(self, path: str | Path) -> None:
        style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
        head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        head += f'<title>{escape(self._title)}</title><link rel="icon" href="data:,"><style>{style}</style>'
        body = "\n".join([*self._parts, f"<footer>Made by gaugewatch {__version__}.</footer>"])
        html = f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'
        Path(path).write_text(html, encoding="utf-8", errors="replace")
