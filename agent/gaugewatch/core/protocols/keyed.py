"""What the protocols whose lines name their values share."""

from gaugewatch.core.numeric.timestamps import FIRST_DATE, SECOND, time_unit
from gaugewatch.core.protocols.headers import is_id_name, is_unit
from gaugewatch.core.protocols.lines import is_name
from gaugewatch.core.protocols.names import MAX_NAMES, resembles
from gaugewatch.core.protocols.numbers import number_or_nan, quantity
from gaugewatch.core.protocols.sorted_lines import SortedLines
from gaugewatch.core.protocols.spellings import without_unit
from gaugewatch.core.protocols.words import (
    GIVEN,
    MOST_WORDS,
    WEAK,
    Line,
    is_nameless,
    rank_of_number,
    rank_of_text,
)
from gaugewatch.core.records import NAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.protocols.words import Word
    from gaugewatch.core.records import Reading

    Entry = tuple[str, str]


class Keyed(SortedLines):
    """Lines of keys and values, one of which may be the time. A subclass cuts a line into `entries`."""

    def __init__(
        self,
        keys: "list[str] | None" = None,
        time: str = "",
        id: str = "",
        decimal: str = "",
        start: str = "",
        end: str = "",
    ) -> None:
        if keys and (len(keys) > MAX_NAMES or not all(is_name(key) for key in keys)):
            raise ValueError("keys must be at most %d names" % MAX_NAMES)
        super().__init__(id, decimal, start, end)
        self.trusted = keys or []
        self._time_key = time
        self._last_time_key = self._unread = ""
        self.bold = True  # whether a small number under `t` is the time, as it may be a temperature

    def entries(self, text: str) -> "list[Entry]":
        """Raises ValueError with the cause."""
        raise NotImplementedError

    def completed(self, line: Line) -> bool:
        """Add any words from outside the entries. False if it is of use even without values."""
        return True

    def line(self, text: str, now: int) -> "list[Reading]":
        try:
            entries = self.entries(text)
            stamps = [entry for entry in entries if not self.is_known(entry[0]) and self._is_time(*entry)]
            line = self._line([entry for entry in entries if entry not in stamps], self._time(stamps, entries))
        except ValueError as error:
            self.reject(str(error))
            self.damaged()
            return []
        if self.completed(line) and not line.names:
            self.reject("none of `keys` in a line" if self.trusted else "no numbers in a line")
        return self.deliver(line, now) if line.names else []

    def _line(self, entries: "list[Entry]", time: "int | None") -> Line:
        names, values, units = [], [], {}
        words: list[Word] = []
        for key, cell in entries:
            try:
                value, unit = quantity(cell, self.mark)
            except ValueError:
                value, unit = NAN, ""
            if key == self.id or (is_id_name(key) and value != value and not self.is_known(key)):
                label = key + cell if cell.isdigit() else cell
                words += [(GIVEN if key == self.id else rank_of_text(key, cell, False), key, label)] * bool(cell)
            elif key in self.trusted or (not self.trusted and (value == value or self._is_missing(key, cell))):
                names.append(key)
                values.append(value)
                if "," in cell and "." not in cell and not (self.mark or unit):
                    self.note("read the comma under %s as a decimal mark; if it separates numbers, use `pattern`" % key)
                if unit:
                    units[key] = unit
            elif value != value and cell and key:
                if cell.lstrip("+-")[:1].isdigit() and cell.count(".") == 1 and key == self._unread:
                    self.note("took what is under %s for a word; if it holds a value, use `pattern`" % key)
                self._unread = key
                words.append((rank_of_text(key, cell, False), key, cell))
        for place, (key, cell) in enumerate(entries):
            if key != self.id and cell.isdigit() and (is_id_name(key) or (not place and len(names) > 1)):
                rank = rank_of_number(key, cell, [name for name in names if name != key])
                words += [(rank or WEAK, key, key + cell)] * (rank is not None)
            elif key.lower() in ("unit", "units") and is_unit(cell):
                units.update({name: cell for name in names if is_nameless(name)})
        line = Line(tuple(names), values, time, sorted(words)[:MOST_WORDS])
        line.units = units
        return line

    def _is_missing(self, key: str, cell: str) -> bool:
        return self.is_known(key) or cell.lower() == "nan" or (cell[-1:] == "#" and cell[:1].isdigit())

    def _is_time(self, key: str, cell: str) -> bool:
        if self._time_key or key != "t":
            return key == self._time_key if self._time_key else key == "ts" or time_unit(key) > 0
        if abs(number_or_nan(without_unit(cell)[0])) < FIRST_DATE // SECOND:
            if self.bold:
                self.note('took `t` for the time; if it is a temperature, give the protocol time = "none"')
            return self.bold
        return True

    def _time(self, stamps: "list[Entry]", entries: "list[Entry]") -> "int | None":
        if not stamps:
            if any(not self.is_known(key) and resembles(key, self._last_time_key) for key, _ in entries):
                raise ValueError("the time's key is damaged")
            return None
        key, cell = stamps[0]
        clocks = [cell for _, cell in stamps if ":" in cell[:3]]
        dates = [cell for _, cell in stamps if ":" not in cell and cell.replace(".", "", 1).strip("0123456789")]
        if self.timing.format:
            cell = " ".join([cell for _, cell in stamps])
        elif dates and clocks:
            cell = dates[0] + " " + clocks[0]
        try:
            time = self.timing.read(cell, time_unit(key) or SECOND)
        except ValueError:
            raise ValueError('the time cannot be read; give `time_format`, or time = "none" for the time of arrival')
        self._last_time_key = key
        return time
