"""Which cell of a delimited line is what."""

from math import isnan

from gaugewatch.core.numeric.timestamps import DAY, SECOND, parse_time, time_unit
from gaugewatch.core.protocols.headers import distinct, split_unit
from gaugewatch.core.protocols.lines import number, number_or_nan
from gaugewatch.core.records import Reading

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Shape = tuple[str, str]  # the separator, and a letter for the kind of each cell

NUMBER, TIME, TEXT = "n", "t", "x"
# Channels in which a word means `missing`: one that had numbers first, and one that had words first.
WORDY, LATE = "w", "l"
# So many lines in a row of one other shape mean that the instrument has changed, and are not noise.
LINES_TO_RELEARN = 10


def split_cells(text: str, separator: str) -> "list[str]":
    if separator != ",":
        text = text.replace(",", ".")
    cells = text.split() if separator == " " else text.split(separator)
    return [cell.strip().strip('"') for cell in cells]


def kind_of(cell: str) -> str:
    for kind, parse in ((NUMBER, number), (TIME, parse_time)):
        try:
            parse(cell)
            return kind
        except ValueError:
            pass
    return TEXT


class Layout:
    def __init__(self, shape: "Shape", header: "list[str] | None") -> None:
        self.shape, self.header = shape, header
        self.separator, kinds = shape
        self.count = len(kinds)
        units = [time_unit(name) for name in header] if header else [0] * self.count
        times = [i for i, kind in enumerate(kinds) if (kind == TIME or units[i]) and kind != TEXT]
        if len(times) > 1 and kinds[times[0]] == kinds[times[1]] == TIME and times[1] == times[0] + 1:
            self._time = times[:2]  # a date and a time of day
        else:
            self._time = times[:1]
        self._unit = (units[times[0]] if times else 0) or SECOND
        # Late channels come last, so that the others keep their numbers.
        self._numbers = [i for wanted in (NUMBER + WORDY, LATE) for i in range(self.count) if kinds[i] in wanted]
        self._numbers = [i for i in self._numbers if i not in times]
        self._numbers_in_a_row = {i: 0 for i, kind in enumerate(kinds) if kind == TEXT}
        self._last_time = self._midnights = 0
        if header:
            self._numbers = [i for i in self._numbers if header[i]]
        self._parsers = [(i, number if kinds[i] == NUMBER else number_or_nan) for i in self._numbers]
        named = [split_unit(" ".join(header[i].split()) if header else "") for i in self._numbers]
        self.names = distinct([name for name, _ in named])
        self._units = {name: pair[1] for name, pair in zip(self.names, named) if pair[1]}
        # Without a header, a separator at the end of the line makes no channel until a value follows it.
        self._but_last = self.names[:-1] if not header and self._numbers[-1:] == [self.count - 1] else ()

    def state(self) -> "dict[str, Any]":
        return {"shape": list(self.shape), "header": self.header}

    def widened(self, kinds: str) -> "Shape":
        """The shape that also takes lines of these kinds. No channel is given up because it has sent words."""
        old = self.shape[1]
        kept = [WORDY if a + b == NUMBER + TEXT else a if a in WORDY + LATE + TEXT else b for a, b in zip(old, kinds)]
        return self.separator, "".join(kept)

    def grown(self) -> "Layout":
        """Itself, or a layout with one more channel if a column of text has turned to numbers."""
        for i, count in self._numbers_in_a_row.items():
            if count >= LINES_TO_RELEARN:
                return Layout((self.separator, self.shape[1][:i] + LATE + self.shape[1][i + 1 :]), self.header)
        return self

    def read(self, text: str) -> Reading:
        cells = split_cells(text, self.separator)
        if len(cells) != self.count:
            raise ValueError("%d fields where %d were expected" % (len(cells), self.count))
        try:
            values = [parse(cells[i]) for i, parse in self._parsers]
            stamp = " ".join([cells[i] for i in self._time])
            time = parse_time(stamp, self._unit) if self._time else None
        except ValueError:
            raise ValueError("a field is not a number or a time")
        if time is not None and time < DAY and ":" in stamp:  # a time of day without a date
            self._midnights += time < self._last_time - DAY * 3 // 4
            self._last_time, time = time, time + self._midnights * DAY
        for i, count in self._numbers_in_a_row.items():
            self._numbers_in_a_row[i] = 0 if isnan(number_or_nan(cells[i])) else count + 1
        if cells[-1]:
            self._but_last = ()
        reading = Reading(self._but_last or self.names, values[:-1] if self._but_last else values, time)
        reading.units = self._units
        return reading
