"""One HTML file with no script and no link out: text, tables and inline SVG. All text is escaped here."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from gaugewatch import __version__
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.errors import require

# Told apart with the common colour blindnesses too.
BLUE, ORANGE, GREEN, RED, PINK, SKY, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#8794a1"
INK, VIOLET = "#1c2530", "#6f4bc4"
WIDE, NARROW = 10.5, 4.9  # inches: a narrow figure is half a screen or a sheet, and can be read on a phone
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


def legend_above(axes: Any, columns: int = 8) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.1, columnspacing=1, handlelength=1.4
        )


class Page:
    def __init__(self, title: str) -> None:
        self._matplotlib = require("matplotlib", "report")
        self.title = title
        self._parts: list[str] = []

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str, warning: bool = False, small: bool = False) -> None:
        self._parts.append(f'<p class="{"warning" * warning}{"small" * small}">{escape(text)}</p>')

    def verdict(self, headline: str, findings: list[str], remarks: list[str], level: str) -> None:
        with self._inside(f'<section class="verdict {level}"><h2>{escape(headline)}</h2>', "</section>"):
            self._parts.append(f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in findings)}</ul>" * bool(findings))
            for text in remarks:
                self.text(text)

    def grid(self, small: bool = False) -> AbstractContextManager[None]:
        """Of cards, or of small sketches."""
        return self._inside(f'<div class="grid{" sketches" * small}">', "</div>")

    def card(self, title: str) -> AbstractContextManager[None]:
        return self._inside(f"<article><h3>{escape(title)}</h3>", "</article>")

    def folded(self, summary: str) -> AbstractContextManager[None]:
        return self._inside(f"<details><summary>{escape(summary)}</summary>", "</details>")

    def sketch(self, title: str, svg: str, caption: str) -> None:
        """`svg` holds numbers alone."""
        self._parts.append(f"<div><h3>{escape(title)}</h3>{svg}<small>{escape(caption)}</small></div>")

    @contextmanager
    def _inside(self, start: str, end: str) -> Iterator[None]:
        self._parts.append(start)
        yield
        self._parts.append(end)

    def table(self, rows: Sequence[Sequence[str]], words: bool = False, wraps: bool = False) -> None:
        """The first row is the header. Cells align as numbers, unless they are `words`. The last one `wraps`."""
        lines = [
            "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for tag, row in zip(["th"] + ["td"] * len(rows), rows, strict=False)
        ]
        body = f"<thead>{lines[0]}</thead><tbody>{''.join(lines[1:])}</tbody>"
        self._parts.append(f'<div class="table{" words" * words}{" wraps" * wraps}"><table>{body}</table></div>')

    @contextmanager
    def figure(self, height: float, label: str, caption: str = "", width: float = WIDE) -> Iterator[Any]:
        """A matplotlib figure, `height` inches high, to draw on."""
        svg = io.StringIO()
        with self._matplotlib.rc_context(_STYLE | {"svg.hashsalt": str(len(self._parts))}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, with its own fonts
            figure = require("matplotlib.figure", "report").Figure(figsize=(width, height), layout="constrained")
            yield figure
            figure.savefig(svg, format="svg", dpi=150)
        size, drawing = svg.getvalue().split("<svg", 1)[1].split(">", 1)
        drawing = re.sub(r"<metadata>.*?</metadata>", "", drawing, count=1, flags=re.DOTALL)
        box = re.findall(r'viewBox="[^"]*"', size)[0]
        caption = f"<figcaption>{escape(caption)}</figcaption>" if caption else ""
        kind = "wide" if width == WIDE else "narrow"
        self._parts.append(
            f'<figure class="{kind}"><svg role="img" aria-label="{escape(label)}" {box}>{drawing}{caption}</figure>'
        )

    def write(self, path: str | Path) -> None:
        style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
        head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        head += f'<title>{escape(self.title)}</title><link rel="icon" href="data:,"><style>{style}</style>'
        body = "\n".join(
            [f"<h1>{escape(self.title)}</h1>", *self._parts, f"<footer>Made by gaugewatch {__version__}.</footer>"]
        )
        html = f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'
        Path(path).write_text(html, encoding="utf-8", errors="replace")
