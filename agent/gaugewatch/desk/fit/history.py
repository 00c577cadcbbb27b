"""A recording in memory, and the device's own terms run over it."""

import argparse
import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gaugewatch.core.models.terms.dam import YEAR
from gaugewatch.core.models.terms.parser import parse
from gaugewatch.core.models.terms.seasons import bridge, longest_pause
from gaugewatch.core.models.terms.term import Term
from gaugewatch.core.numeric.limits import HUGE
from gaugewatch.core.numeric.timestamps import DAY, FIRST_DATE, SECOND, iso
from gaugewatch.core.signal.limits import SENTINELS
from gaugewatch.desk import tables
from gaugewatch.errors import UsageError, did_you_mean

MAX_CELLS = 50_000_000
# cheb(x, degree) without its range. x may hold quoted names and one level of brackets.
_OPEN_CHEB = re.compile(r"""\bcheb\(((?:"[^"]*"|'[^']*'|`[^`]*`|\([^()]*\)|[^(),"'`])+),\s*(\d+)\s*\)""")


def usual_step(times: np.ndarray) -> int:
    steps = np.diff(np.unique(times))
    return int(np.median(steps)) if len(steps) else SECOND


@dataclass
class History:
    """Columns in the order of time. The rows from `since` to `until` are the fitted period."""

    times: np.ndarray
    columns: dict[str, np.ndarray]
    since: int = -(2**62)
    until: int = 2**62
    units: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    own_times: bool = False  # whether the columns come from tables with different times
    input_step: int = 0  # the usual step of the slowest input, if they do
    splits: tuple[int, ...] = ()  # where the user cuts the fitted period, to compare the fits of its parts
    # What several targets share.
    _outliers: dict[str, list[str]] = field(default_factory=dict)
    _narrow: "History | None" = None
    _terms: dict[str, np.ndarray] = field(default_factory=dict)

    @cached_property
    def dated(self) -> bool:
        return bool(np.abs(self.times).max() >= FIRST_DATE)

    @cached_property
    def known(self) -> np.ndarray:
        """The rows that the fit may look at. Those before `since` still warm the terms."""
        return self.times <= self.until

    @cached_property
    def step(self) -> int:
        return self.input_step or usual_step(self.times[self.known])

    @cached_property
    def spacing(self) -> int:
        """Of the rows."""
        return int(np.ptp(self.times) / len(self.times)) or SECOND if self.input_step else self.step

    def narrowed(self, target: str, inputs: Sequence[str]) -> "History":
        """To the rows that a device's model of the target would see."""
        if not self.own_times:
            return self
        known = {name: np.isfinite(self.column(name)) for name in (target, *inputs)}
        rows = np.any(list(known.values()), axis=0)
        if not rows.any():
            return self
        step = max([usual_step(self.times[known[name] & self.known]) for name in inputs], default=0)
        columns = {name: self.columns[name][rows] for name in known}
        narrow = History(
            self.times[rows], columns, self.since, self.until, self.units, input_step=step, splits=self.splits
        )
        if self._narrow and np.array_equal(self._narrow.times, narrow.times):  # read on the same round
            narrow = replace(self._narrow, columns=columns | self._narrow.columns)
        self._narrow = narrow
        return narrow

    def when(self, time: int) -> str:
        """A time for people: a day, a day and hour, or a plain number."""
        if not self.dated:
            return f"{time / SECOND:.10g}"
        return iso(int(time))[:10] if time % DAY == 0 else iso(int(time))[:19]

    def column(self, name: str) -> np.ndarray:
        if name not in self.columns:
            raise UsageError(f"no numeric column '{name}'; {did_you_mean(name, self.columns)}")
        return self.columns[name]

    def blank_outliers(self, name: str) -> list[str]:
        """Take values far beyond a column's usual range for missing, and say when they were."""
        if name in self._outliers:
            return self._outliers[name]
        self._terms.clear()
        values = self.column(name)
        usual = values[self.known & np.isfinite(values)]
        low, high = np.percentile(usual, [1, 99]) if len(usual) else (0, 0)
        outliers = (low < high) & (np.abs(values - (low + high) / 2) > 2 * (high - low))
        values[outliers] = np.nan
        return self._outliers.setdefault(name, [self.when(time) for time in self.times[outliers]])

    def span(self, name: str) -> list[float]:
        values = self.columns[name][self.known]
        return [float(np.nanmin(values)), float(np.nanmax(values))]

    def term(self, text: str) -> Term:
        """Parse a term and check it against the columns. `cheb(x, n)` gets the range of x in the fitted period."""
        try:
            term = parse(_OPEN_CHEB.sub(self._with_range, text))
        except ValueError as error:
            raise UsageError(str(error)) from error
        if term.lags:
            raise UsageError(f"term '{text}': lag and smooth count rows, and are for [[diagnosis.model]] only")
        for name in term.channels:
            if name not in self.columns:
                raise UsageError(f"term '{text}': no numeric column '{name}'; {did_you_mean(name, self.columns)}")
        if not self.dated and re.search(r"\b(sin_year|cos_year)\s*\(", text):
            raise UsageError(f"term '{text}': needs a column of dates")
        return term

    def _with_range(self, match: re.Match[str]) -> str:
        values = self.run(self.term(match[1]))[self.known]
        values = values[np.isfinite(values)]
        if not len(values) or values.min() == values.max():
            raise UsageError(f"'{match[1]}' is constant or empty in the fitted period")
        return f"cheb({match[1]}, {match[2]}, {values.min():.7g}, {values.max():.7g})"

    def seasons(self, names: Sequence[str]) -> dict[str, list[float]]:
        """Each channel's average year, as mean, sine and cosine. Without dates there is none."""
        seasons = {}
        for name in names if self.dated else ():
            rows = self.known & np.isfinite(self.columns[name])
            times, values = self.times[rows], self.columns[name][rows]
            if not len(times):
                raise UsageError(f"column '{name}' is empty in the fitted period")
            angle = times % YEAR * (2 * np.pi / YEAR)
            wave = np.column_stack([np.ones(len(times)), np.sin(angle), np.cos(angle)])
            year = np.linalg.lstsq(wave, values, rcond=None)[0] if np.ptp(times) > 0.9 * YEAR else [values.mean(), 0, 0]
            seasons[name] = [float(f"{number:.7g}") for number in year]
        return seasons

    def _held(self, name: str, rows: slice) -> list[float]:
        """As on the device, a value stands in for a missing one for half a step, or for two if it has its own times."""
        values, longest = self.columns[name], 2 * self.input_step or self.step // 2
        latest = np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values)), 0))[rows]
        return np.where(self.times[rows] - self.times[latest] <= longest, values[latest], np.nan).tolist()

    def _stream(self, term: Term, rows: slice) -> Iterator[float]:
        seasons = self.seasons(term.channels) if term.memories else {}
        longest = longest_pause(self.step)
        for time, *cells in zip(self.times[rows].tolist(), *(self._held(n, rows) for n in term.channels), strict=True):
            for _ in (seasons and bridge(term, seasons, time, longest)) or ():
                pass
            yield term.value(dict(zip(term.channels, cells, strict=True)), time)

    def run(self, term: Term, rows: slice = slice(None)) -> np.ndarray:
        """The term's value on each of the rows. Its memories end up in the state after the last one."""
        return np.fromiter(self._stream(term, rows), float)

    def matrix(self, texts: Sequence[str]) -> np.ndarray:
        if len(texts) * len(self.times) > MAX_CELLS:
            raise UsageError(f"{len(texts)} terms on {len(self.times)} rows are more than {MAX_CELLS} values")
        if (len(self._terms) + len(texts)) * len(self.times) > MAX_CELLS:
            self._terms.clear()
        self._terms |= {text: self.run(parse(text)) for text in texts if text not in self._terms}
        return np.column_stack([self._terms[text] for text in texts])


def read(paths: str | list[str], args: argparse.Namespace | None = None) -> History:
    """Rows without a time count as one second apart, as in `replay`."""
    times, cells = array("q"), array("d")
    flags = [getattr(args, flag, None) or [] for flag in ("target", "level", "temperature", "indicator", "terms")]
    mentioned = "\n".join(text for flag in flags for text in ([flag] if isinstance(flag, str) else flag))
    paths = [paths] if isinstance(paths, str) else paths
    path = paths[0]
    with tables.open_tables(paths, args or argparse.Namespace(), mentioned) as table:
        for number, reading in enumerate(table, 1):
            times.append(number * SECOND if reading.time is None else reading.time)
            cells.extend(reading.values)
            if len(cells) > MAX_CELLS:
                raise UsageError(f"{path}: more than {MAX_CELLS} values; fit on daily or hourly means")
    if not times:
        raise UsageError(f"{path}: too few rows: there are none")
    order = np.argsort(times, kind="stable")
    values = np.array(cells).reshape(len(times), -1)[order]
    values[np.isin(values, SENTINELS) | (np.abs(values) > HUGE)] = np.nan
    columns = dict(zip(table.names, values.T, strict=True))
    return History(
        np.array(times)[order], columns, units=dict(table.units), notes=list(table.notes), own_times=table.sparse
    )
