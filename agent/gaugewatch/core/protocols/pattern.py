"""Instruments that talk unasked, in lines that only a regular expression can take apart."""

from gaugewatch.core.numeric.timestamps import SECOND, time_unit
from gaugewatch.core.protocols.lines import is_name
from gaugewatch.core.protocols.matching import Matcher
from gaugewatch.core.protocols.sorted_lines import SortedLines
from gaugewatch.core.protocols.words import CARRIED, GIVEN, Line
from gaugewatch.core.stage import within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.protocols.words import Word
    from gaugewatch.core.records import Reading


class Pattern(SortedLines):
    """Every pattern is tried on every line. A group that is named like a time is the line's time.

    The group that `id` names says whose values they are. If its line has none, that holds for the lines after it.
    """

    PARTS = {"lines": Matcher}

    def __init__(
        self,
        pattern: str = "",
        names: "list[str] | None" = None,
        format: "str | list[str]" = "decimal",
        order: str = "big",
        lines: "list[dict[str, Any]] | None" = None,
        id: str = "",
        ignore_others: bool = False,
        start: str = "",
        end: str = "",
    ) -> None:
        super().__init__(id, "", start, end)
        self._matchers = [Matcher(names, pattern, format, order)] if names else []
        self._matchers += [Matcher(**line) for line in lines or ()]
        self.trusted = [name for matcher in self._matchers for name in matcher.names if name]
        within("the number of names", len(self.trusted), 1, 128)
        if not all([is_name(name) for name in self.trusted]) or (pattern and not names):
            raise ValueError("each group needs a name that can name a channel")
        if id and id not in self.trusted:
            raise ValueError("id must be one of the names")
        self._ignore_others = ignore_others
        self._has_headings = bool([matcher for matcher in self._matchers if matcher.names == [id]])
        self._carried: list[Word] = []

    def damaged(self) -> None:
        self._carried = []

    def line(self, text: str, now: int) -> "list[Reading]":
        found = [(matcher, matcher.cells(text)) for matcher in self._matchers]
        groups = [(m, i, name, cells[i]) for m, cells in found if cells for i, name in enumerate(m.names) if name]
        if not groups:
            if not self._ignore_others:
                self.reject("a line that fits no pattern: %r" % text[:40])
            return []
        stamps = [(name, cell) for _, _, name, cell in groups if name != "t" and time_unit(name)]
        words = [
            (GIVEN, name, name + cell if cell.isdigit() else cell) for _, _, name, cell in groups if name == self.id
        ]
        groups = [group for group in groups if group[2] != self.id and (group[2], group[3]) not in stamps]
        try:
            values = [matcher.value(place, cell) for matcher, place, _, cell in groups]
            stamp = " ".join([cell for _, cell in stamps])
            time = self.timing.read(stamp, time_unit(stamps[0][0]) or SECOND) if stamps else None
        except ValueError as error:
            self.reject("a group is no number or time (%s); give its `format`, or `time_format`" % str(error)[:40])
            return []
        if not groups:
            self._carried = [(GIVEN, CARRIED + self.id, word[2]) for word in words] or self._carried
            return []
        line = Line(tuple([group[2] for group in groups]), [value for value, _ in values], time, words or self._carried)
        line.units = {name: unit for name, (_, unit) in zip(line.names, values) if unit}
        if self._has_headings and not line.words:
            self.reject("a line that does not say which sensor it is from")
            return []
        return self.deliver(line, now)
