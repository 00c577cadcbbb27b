"""Lines of numbers with a separator between them, and perhaps a header."""

from gaugewatch.core.numeric.timestamps import time_unit
from gaugewatch.core.protocols.layout import LINES_TO_RELEARN, NUMBER, TEXT, Layout, kind_of, split_cells
from gaugewatch.core.protocols.lines import LineProtocol, is_name

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.protocols.layout import Shape
    from gaugewatch.core.records import Reading


class Delimited(LineProtocol):
    """Finds the separator (tab, semicolon, bar, comma or blanks) and the header unless they are given.

    A layout holds once a header and a line, or two lines, agree on it; from then on a line of another shape is
    rejected until it has come ten times in a row, and a shorter one until the port is reopened too. The header survives
    other layouts and a restart, since most instruments print it only when they are switched on.
    """

    def __init__(self, separator: str = "", columns: "list[str] | None" = None) -> None:
        super().__init__()
        if len(separator) > 1 or (separator and separator in "0123456789.+-"):
            raise ValueError("separator must be one character that numbers do not contain, not %r" % separator)
        if columns and len(set(columns)) < len(columns):
            raise ValueError("columns has a name twice")
        self._separator, self._columns = separator, columns
        self._layout: Layout | None = None
        self._named: Layout | None = None  # the last layout that had a header
        self._header: tuple[str, list[str]] | None = None
        self._fresh = True  # no reading yet since the port was opened
        self._strays: list[tuple[str, int]] = []
        self._stray_shape: Shape | None = None

    def reopened(self, baud: int) -> None:
        super().reopened(baud)
        self._fresh = True

    def first_line(self, text: str, now: int) -> "list[Reading]":
        known = self._layout and self._layout.header
        if not self._note_header(text):
            return super().first_line(text, now)
        if known and self._header and ",".join(known).endswith(",".join(self._header[1])):
            self._header = None  # the known header, or a tail of it
        return []

    def line(self, text: str, now: int) -> "list[Reading]":
        problem = "no layout yet"
        if self._layout and not self._header:
            try:
                reading = self._layout.read(text)
                self._fresh, self._stray_shape = False, None
                self._adopt(self._layout.grown())
                return [reading]
            except ValueError as error:
                problem = str(error)
        return [] if self._note_header(text) else self._learn(text, now, problem)

    def state(self) -> "Any":
        state = self._layout and self._layout.state()
        if state and self._named and not state["header"]:
            state["named"] = self._named.state()
        return state

    def restore(self, state: "Any") -> None:
        if not self._columns and self._separator in ("", state["shape"][0]):
            for saved in (state.get("named", state), state):
                self._adopt(Layout(tuple(saved["shape"]), saved["header"]))

    def _adopt(self, layout: Layout) -> Layout:
        self._layout = layout
        if layout.header:
            self._named = layout
        return layout

    def _cells(self, text: str) -> "tuple[str, list[str]]":
        found = [mark for mark in "\t;|," if mark in text]
        separator = self._separator or (found[0] if found else " ")
        return separator, split_cells(text, separator)

    def _note_header(self, text: str) -> bool:
        separator, cells = self._cells(text.lstrip("# "))
        names = cells if cells and cells[-1] else cells[:-1]
        if not names or not all(is_name(n) and kind_of(n) == TEXT for n in names):
            return False
        if len(set(names)) < len(names) and not time_unit(names[0]):  # more likely units or error markers
            return False
        if self._header:
            self.reject("a line of text")
            # A row of units follows the header and has its shape, but brackets or no time column.
            same_shape = self._header[0] == separator and len(self._header[1]) == len(cells)
            if same_shape and (cells[0][0] in "[(" or (time_unit(self._header[1][0]) and not time_unit(cells[0]))):
                return True
        self._header = (separator, cells)
        return True

    def _trusted_header(self, shape: "Shape") -> "list[str] | None":
        """The header just seen, if it fits the line and is not a message that happens to have as many words."""
        header, self._header = self._header, None
        if header is None:
            return None
        separator, names = header
        layout = self._layout
        if separator == shape[0] and len(names) == len(shape[1]) and not self._columns:
            if layout is None or (layout.header and set(names) & set(layout.header)):
                return names
            if separator != " " and (self._fresh or layout.count != len(names) or time_unit(names[0])):
                return names
        if names != self._columns:
            self.reject("a line of text")
        return None

    def _learn(self, text: str, now: int, problem: str) -> "list[Reading]":
        separator, cells = self._cells(text)
        shape = (separator, "".join([kind_of(cell) for cell in cells]))
        had_header = self._header is not None
        header = self._trusted_header(shape)
        if had_header and not header:
            return self.line(text, now)
        if shape != self._stray_shape:
            self._strays, self._stray_shape = [], shape
        if NUMBER not in shape[1] or (self._columns and len(self._columns) != len(cells)):
            self.reject("no numbers in a line" if NUMBER not in shape[1] else "the fields do not match `columns`")
            return []
        self._strays.append((text, now))
        # Text in a line may be noise, and only its return shows that it is a column.
        needed = 1 if (header or self._columns) and TEXT not in shape[1] else 2
        old, named = self._layout, self._named
        if old and not header:
            shorter = len(cells) < old.count  # which a cut line is too
            if named and named is not old and named.shape == shape:
                needed = 1 + shorter
            elif shorter and not self._fresh:
                self._strays, needed = [], 1  # shells reopen a port that gives no readings
            else:
                needed = LINES_TO_RELEARN
        if len(self._strays) < needed:
            if header:
                self._header = (separator, header)
            self.reject(problem)
            return []
        if not header and old and (old.separator, old.count) == (separator, len(cells)):
            shape = old.widened(shape[1])
        if not header and named and named.count == len(cells):
            header = named.header
        return self._reread(self._adopt(Layout(shape, self._columns or header)), now)

    def _reread(self, layout: Layout, now: int) -> "list[Reading]":
        """The lines that established a layout were counted as rejected, and are readings after all."""
        strays, self._strays, self._stray_shape = self._strays, [], None
        self.rejected -= len(strays) - 1
        self._fresh = False
        readings = []
        for text, arrived in strays:
            try:
                readings.append(layout.read(text))
                readings[-1].age = now - arrived
            except ValueError as error:
                self.reject(str(error))
        return readings
