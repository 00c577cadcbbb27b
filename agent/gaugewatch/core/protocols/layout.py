"""Which cell of a delimited line is what."""

from math import isnan

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.timestamps import SECOND, time_unit
from gaugewatch.core.protocols.cells import NUMBER, TEXT, TIME, WITH_UNIT, kinds_of, split_cells
from gaugewatch.core.protocols.digits import has_digit
from gaugewatch.core.protocols.headers import distinct, is_id_name, split_unit
from gaugewatch.core.protocols.numbers import number, quantity
from gaugewatch.core.records import NAN, Reading

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.protocols.timing import Timing

    Shape = tuple[str, str]  # the separator, and a letter for the kind of each cell

# Channels in which a word means `missing`: one that had numbers first, and one that had words first.
WORDY, LATE = "w", "l"
# So many lines in a row of one other shape mean that the instrument has changed, and are not noise.
LINES_TO_RELEARN = 10
_ZERO = 48  # in ASCII; the point and the sign come before it


def _measured(cell: str, mark: str) -> float:
    return quantity(cell, mark)[0]


def measured_or_nan(cell: str, mark: str) -> float:
    try:
        return _measured(cell, mark) if has_digit(cell) else number(cell)
    except ValueError:
        return NAN


class Layout:
    """After `read`, `cells` has the line's. `columns` are the places of the channels, and `texts` those of words."""

    def __init__(self, shape: "Shape", header: "list[str] | None", timing: "Timing", mark: str) -> None:
        self.shape, self.header = shape, header
        self.separator, kinds = shape
        self.count = len(kinds)
        self._timing, self._mark = timing, "." if len(shape[0]) > 1 else mark
        units = [time_unit(name) for name in header] if header else [0] * self.count
        self._times = times = [i for i, kind in enumerate(kinds) if (kind == TIME or units[i]) and kind != TEXT]
        self._time: list[int] | None = None  # the cells that make up the time, which the first line shows
        self._unit = (units[times[0]] if times else 0) or SECOND
        # Late channels come last, so that the others keep their numbers.
        columns = [i for wanted in (NUMBER + WITH_UNIT + WORDY, LATE) for i in range(self.count) if kinds[i] in wanted]
        self.columns = [i for i in columns if i not in times and (not header or header[i])]
        self.texts = [i for i, kind in enumerate(kinds) if kind == TEXT]
        self._numbers_in_a_row = [0] * len(self.texts)
        parsers = {NUMBER: number, WITH_UNIT: _measured}
        self._parsers = [(i, parsers.get(kinds[i], measured_or_nan)) for i in self.columns]
        named = [split_unit(" ".join(header[i].split()) if header else "") for i in self.columns]
        self.names = distinct([name for name, _ in named])
        self._units = {name: pair[1] for name, pair in zip(self.names, named) if pair[1]}
        # Without a header, a separator at the end of the line makes no channel until a value follows it.
        self._but_last = self.names[:-1] if not header and self.columns[-1:] == [self.count - 1] else ()
        self.has_words = bool(self.texts) or WITH_UNIT in kinds
        self._all_numbers = len(times) < 2 and not kinds.strip(NUMBER + TIME) and mark != "," and shape[0] in ",;\t"
        self.cells: list[str] = []
        self._tail = len(kinds.rstrip(TEXT)) if self.separator == " " and not header else 0
        named_ids = [i for i, name in zip(self.columns, self.names) if is_id_name(name)]
        self.ids = (named_ids if header else self.columns[:1]) if self.columns[1:] else []

    def state(self) -> "dict[str, Any]":
        return {"shape": list(self.shape), "header": self.header}

    def widened(self, kinds: str) -> "Shape":
        """The shape that also takes lines of these kinds. No channel is given up because it has sent words."""
        kept = [a if a in WORDY + LATE + TEXT else b for a, b in zip(self.shape[1], kinds)]
        changed = [
            a in NUMBER + WITH_UNIT and b in TEXT + NUMBER + WITH_UNIT and a != b for a, b in zip(self.shape[1], kinds)
        ]
        return self.separator, "".join([WORDY if wordy else kind for kind, wordy in zip(kept, changed)])

    @seldom_run("learn")
    def grown(self) -> "Layout":
        """Itself, or a layout with one more channel if a column of text has turned to numbers."""
        for i, count in zip(self.texts, self._numbers_in_a_row):
            if count >= LINES_TO_RELEARN:
                return self._with(self.shape[1][:i] + LATE + self.shape[1][i + 1 :])
        return self

    @seldom_run("learn")
    def dated(self, text: str) -> "Layout":
        """Itself, or a layout that reads the dates which a stored one took for text."""
        cells = self.split(text)
        found = kinds_of(cells, self.separator, self._timing) if len(cells) == self.count else self.shape[1]
        kinds = "".join(
            [TIME if b == TIME and (a == TEXT or self._timing.format) else a for a, b in zip(self.shape[1], found)]
        )
        return self if kinds == self.shape[1] else self._with(kinds)

    def may_have_id(self) -> bool:
        """Whether a column of whole numbers may be one: the first, or one that the header calls so."""
        if self.ids and not self.cells[self.ids[0]].isdigit():
            self.ids = self.ids[1:]
        return bool(self.ids)

    def split(self, text: str) -> "list[str]":
        cells = split_cells(text, self.separator)
        signed = len(self.columns) == 1 and "".join(cells[self.columns[0] : self.columns[0] + 1]) in ("+", "-")
        if self.separator == " " and (signed or len(cells) > self.count):
            from gaugewatch.core.protocols.scales import with_signs

            cells = with_signs(cells)
        # Scales print marks after the weight that come and go. A line that ends in a digit may have been cut.
        tail = cells[self._tail :] if len(cells) != self.count and self._tail else []
        return (cells + [""] * self.count)[: self.count] if tail and not has_digit("".join(tail)) else cells

    def read_plain(self, text: str) -> "Reading | None":
        """The usual line, without `cells`. As bytes, since MicroPython looks each new text up among its names."""
        if not self._all_numbers:
            return None
        separator, times = self.separator.encode(), self._times
        cells = text.encode().split(separator)
        if len(cells) != self.count or self.ids or self._but_last or (times and self._time != times):
            return None
        values = []
        for i in self.columns:
            cell = cells[i]
            if not cell or cell[-1] < _ZERO or cell.strip(b"0123456789.-") or cell.count(b".") > 1:
                return None
            try:
                values.append(float(cell))
            except ValueError:
                return None
        try:
            time = self._timing.read(cells[times[0]].decode().strip().strip('"'), self._unit) if times else None
        except ValueError:
            return None
        reading = Reading(self.names, values, time)
        reading.units = self._units
        return reading

    @seldom_run("words")
    def read(self, text: str) -> Reading:
        cells, mark = self.split(text), self._mark
        if len(cells) != self.count:
            raise ValueError("%d fields where %d were expected" % (len(cells), self.count))
        try:
            values = [parse(cells[i], mark) for i, parse in self._parsers]
            time = self._time_in(cells) if self._times else None
        except ValueError:
            raise ValueError("a field is not a number or a time")
        self.cells = cells
        for at, i in enumerate(self.texts):
            value = measured_or_nan(cells[i], mark) if cells[i][-1:].isdigit() or cells[i][:1] < "A" else NAN
            self._numbers_in_a_row[at] = 0 if isnan(value) else self._numbers_in_a_row[at] + 1
        if cells[-1]:
            self._but_last = ()
        reading = Reading(self._but_last or self.names, values[:-1] if self._but_last else values, time)
        reading.units = self._units
        return reading

    def _with(self, kinds: str) -> "Layout":
        return Layout((self.separator, kinds), self.header, self._timing, self._mark)

    def _time_in(self, cells: "list[str]") -> "int | None":
        places = self._time or self._find_time(cells)
        time = self._timing.read(" ".join([cells[i] for i in places]), self._unit)
        self._time = places
        return time

    @seldom_run("learn")
    def _find_time(self, cells: "list[str]") -> "list[int]":
        """The first time of the line, with as many further cells as complete it. The date may come second."""
        timing, dated = self._timing, [i for i in self._times if self.shape[1][i] == TIME]
        if self._times[0] in dated or timing.format:
            for places in [dated[:size] for size in range(len(dated), 1, -1)] + [dated[1::-1]] * (len(dated) > 1):
                text = " ".join([cells[i] for i in places])
                if timing.reads(text):
                    return places
        return self._times[:1]
