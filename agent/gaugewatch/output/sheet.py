"""Rows as CSV cells: the layout of `replay --out` and `export`."""

from itertools import compress

from gaugewatch.core.messages.events import KINDS
from gaugewatch.core.numeric.timestamps import FIRST_DATE, SECOND, iso
from gaugewatch.core.records import Row, Sample
from gaugewatch.output.cells import only_warns

try:
    from gaugewatch.output.digits_c import rounded, shortest
except ImportError:
    from gaugewatch.output.digits import rounded, shortest

EXTRAS = ("expected", "treated", "raw")
ONLY_A_WARNING = ":warn"  # in the store, after a flag that leaves the value sound


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return "'" + cell if cell[:1] in ("=", "+", "-", "@", "\t", "\r") else cell


def time_cell(time: int) -> str:
    """A date in ISO 8601; an elapsed time or a row number as a plain number."""
    if time >= FIRST_DATE or time < -FIRST_DATE:
        return iso(time)
    return str(time // SECOND) if time % SECOND == 0 else repr(time / SECOND)


def flag_cell(sample: Sample, mark: str = "") -> str:
    if not sample.flags:
        return ""
    return "|".join(kind + mark * only_warns(sample, kind) for kind in KINDS if kind in sample.flags)


class Sheet:
    """The columns for rows like `row`. Raw values keep every digit, and so do estimates unless it `rounds`."""

    def __init__(self, row: Row, rounds: bool = False, warning_mark: str = "") -> None:
        self._mark = warning_mark
        self.header = ["time"]
        self._rounds = rounds
        self._extras: list[list[str]] = []
        for sample in row.samples:
            channel = sample.channel
            wanted = (channel.modelled, channel.treats, channel.calibration != [1, 0])
            self._extras.append(list(compress(EXTRAS, wanted)))
            name = as_text(channel.name)
            self.header += [name] + [f"{name}_{suffix}" for suffix in ["filtered", "flag", *self._extras[-1]]]

    def line(self, row: Row) -> str:
        """No cell but the header's needs quoting."""
        cells = [time_cell(row.time)]
        for sample, extras in zip(row.samples, self._extras):  # noqa: B905 (`strict` is slow when compiled)
            cells.append(shortest(sample.value if sample.value == sample.value else sample.raw))  # or a sentinel
            cells.append(self._estimate(sample.filtered))
            cells.append(flag_cell(sample, self._mark))
            for extra in extras:
                estimate = sample.expected if extra == "expected" else sample.treated
                cells.append(shortest(sample.raw) if extra == "raw" else self._estimate(estimate))
        return ",".join(cells)

    def _estimate(self, value: float) -> str:
        return rounded(value) if self._rounds else shortest(value)
