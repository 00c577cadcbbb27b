"""The words in and between delimited lines: labels, ids, units, headings and record types."""

from gaugewatch.core.protocols.cells import NUMBER
from gaugewatch.core.protocols.headers import is_id_name, is_unit
from gaugewatch.core.protocols.layout import LINES_TO_RELEARN, Layout
from gaugewatch.core.protocols.spellings import without_unit
from gaugewatch.core.protocols.words import (
    FIRST_FIELD,
    GIVEN,
    ID,
    MOST_WORDS,
    WEAK,
    WORD,
    Line,
    heading,
    is_status,
    rank_of_number,
    rank_of_text,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.protocols.layout import Shape
    from gaugewatch.core.protocols.sorted_lines import SortedLines
    from gaugewatch.core.protocols.words import Word
    from gaugewatch.core.records import Reading

_MOST_LABELS = 48
_MOST_TEXTS = 16
_NO_VALUES = ("checksum", "crc")


def _field(layout: Layout, place: int) -> str:
    return layout.header[place] if layout.header and layout.header[place] else "field %d" % (place + 1)


def _runs(layout: Layout, places: "list[int]") -> "list[tuple[int, str]]":
    """Between blanks, words that follow each other are one label. A status word stays apart."""
    runs: list[tuple[int, str]] = []
    for place in places:
        text = layout.cells[place]
        joins = layout.separator == " " and not layout.header and place - 1 in places
        if joins and not [each for each in (text, layout.cells[place - 1]) if is_status(each) or each[:1] in "[("]:
            runs[-1] = runs[-1][0], runs[-1][1] + " " + text
        else:
            runs.append((place, text))
    return [(place, text.strip(" :=-")) for place, text in runs if text.strip(" :=-")]


def _unit_of(layout: Layout, column: int) -> "tuple[str, int]":
    """The unit that the latest line gives a number, and the place of the cell that has it."""
    cells = layout.cells
    if layout.separator == " " and column + 1 in layout.texts and is_unit(cells[column + 1]) and not layout.header:
        return cells[column + 1], column + 1
    return without_unit(cells[column])[1] if layout.shape[1][column] != NUMBER else "", column


def _number_as_id(layout: Layout, place: int, names: "tuple[str, ...]") -> "list[Word]":
    """`1,2496`, `Tank 1 level 81.8`, or a column that is named like an id."""
    cells, name = layout.cells, names[layout.columns.index(place)]
    if layout.header:
        key, label = name, name + cells[place]
    elif place - 1 in layout.texts and is_id_name(cells[place - 1].strip(":")):
        key, label = "id", " ".join(cells[place - 1 : layout.columns[1]]).strip(" :=-")
    else:
        key, label = "", "id" + cells[place]
    rank = rank_of_number(key, cells[place], [other for other in names if other != name])
    return [] if rank is None or (layout.header and not is_id_name(key)) else [(rank, name, label)]


def _lead(text: str) -> str:
    """The label that a line begins with."""
    for separator in "\t;|,":
        text = text.split(separator)[0]
    words: list[str] = []
    for word in text.split():
        if word[0] in "0123456789+-." and (words or word == text.strip()) and not word[-1].isalpha():
            break
        words.append(word)
    return " ".join(words).strip(' :=-"')


class Labels:
    """Turns readings into `Line`s for the sorter. A label whose lines have another shape is a `record` of its own."""

    def __init__(self, protocol: "SortedLines") -> None:
        self._protocol = protocol
        self.heading: Word | None = None
        self.records: dict[str, list[Any]] = {}  # by label: the layout, and how many lines in a row did not fit
        self._once: dict[str, tuple[Shape, str, int]] = {}  # lines that may become one
        self._usual: list[str] = []  # the labels of the main layout, whose lines of another shape are damaged
        self._texts: list[str] = []
        self._after_heading = False

    def sort(self, layout: Layout, reading: "Reading", now: int) -> "list[Reading]":
        self._after_heading = False
        line = self._line(layout, reading)
        label = _lead(layout.separator[0].join(layout.cells)) if 0 in layout.texts else ""
        if label.lower() in _NO_VALUES:
            return []
        if label and label not in self._usual:
            self._usual = self._usual[-_MOST_LABELS:] + [label]
            self._once.pop(label, None)
        sorter = self._protocol.sorter
        if sorter and not sorter.holding:
            layout.ids = [i for i in layout.ids if layout.names[layout.columns.index(i)] not in sorter.ignored]
        self._protocol.trust(line.names)
        return self._protocol.deliver(line, now)

    def note_text(self, text: str, before: str) -> None:
        """A message is a heading once it comes back after another."""
        word, self._texts = heading(text, "heading", WORD), self._texts or [heading(before, "", WORD)[2]]
        if word[0] == ID or (self.heading and self.heading[0] != ID) or word[2] in self._texts[:-1]:
            self.heading = word
        if word[2] not in self._texts[-1:]:
            self._texts = self._texts[-_MOST_TEXTS:] + [word[2]]

    def is_heading(self, text: str, may_repeat: bool) -> bool:
        """`Node 2` is one, unless such lines are all that comes."""
        word, again = heading(text, "heading", WORD), self._after_heading
        self._after_heading = word[0] == ID
        if word[0] == ID:
            self.heading = None if again and may_repeat else word
        return word[0] == ID and bool(self.heading)

    def is_labelled_text(self, cells: "list[str]") -> bool:
        """Among lines of a label and a number, `Alarm OFF` and `PID 0xA381` are no header."""
        return is_status(cells[1]) or cells[1][:1].isdigit()

    def learn_record(self, shape: "Shape", text: str, now: int, beside: bool) -> "list[Reading] | None":
        """None until the label has come twice with this shape. `beside` says that there is a main layout."""
        label = _lead(text)
        if label in self._usual or is_status(label) or not label or self._protocol.id == "none":
            return None
        if beside and not self._usual and len([char for char in label if char.isalpha()]) < 3:
            return None  # noise turns a digit into a letter
        earlier = self._once.pop(label, None)
        if not earlier or earlier[0] != shape or len(self.records) >= _MOST_LABELS:
            if len(self._once) >= _MOST_LABELS:
                del self._once[min([(seen[2], other) for other, seen in self._once.items()])[1]]
            self._once[label] = shape, text, now
            return None
        self.records[label] = [Layout(shape, None, self._protocol.timing, self._protocol.mark), 0]
        self._protocol.rejected -= 2
        return (self.other_record(earlier[1], now, now - earlier[2]) or []) + (self.other_record(text, now) or [])

    def other_record(self, text: str, now: int, age: int = 0) -> "list[Reading] | None":
        """None unless the line has the label of such a record."""
        label = _lead(text)
        if label not in self.records:
            return None
        record = self.records[label]
        try:
            reading = record[0].read(text)
        except ValueError as error:
            self._protocol.reject(str(error))
            record[1] += 1
            if record[1] >= LINES_TO_RELEARN:
                del self.records[label]
            return []
        record[1], reading.age = 0, age
        reading.names = tuple([label + ("." + name) * (len(reading.names) > 1) for name in reading.names])
        line = self._line(record[0], reading)
        line.words = [word for word in line.words if word[1] != FIRST_FIELD]
        self._protocol.trust(line.names)
        return self._protocol.deliver(line, now)

    def _line(self, layout: Layout, reading: "Reading") -> Line:
        names, units, places, id = reading.names, dict(reading.units or {}), layout.texts, self._protocol.id
        words = [self.heading] if self.heading else []
        for name, column in zip(names, layout.columns):
            unit, place = _unit_of(layout, column)
            if unit:
                units[name] = unit
                places = [other for other in places if other != place]
            if id in (name, str(column + 1)):
                words.append((GIVEN, name, (name if layout.header else "id") + layout.cells[column]))
            elif len(names) > 1 and (layout.header or column == layout.columns[0]):
                words += _number_as_id(layout, column, names)
        for place, text in _runs(layout, places):
            field = _field(layout, place)
            rank = rank_of_text(field, text, place < min(layout.columns or [0]))
            among_records = self.records and field == FIRST_FIELD and rank != WEAK
            given = among_records or id in (field, str(place + 1))
            # What passed for the header of a label and one value may have been a label with text.
            lone = layout.count == 2 and not place and rank != ID
            words.append((GIVEN if given else rank, FIRST_FIELD if lone else field, text))
        line = Line(names, reading.values, reading.time, sorted(words)[:MOST_WORDS])
        line.units, line.age = units, reading.age
        return line
