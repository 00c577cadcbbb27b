"""Lines of numbers with a separator between them, and perhaps a header or labels."""

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.timestamps import time_unit
from gaugewatch.core.protocols.cells import NUMBER, TEXT, TIME, WITH_UNIT, kinds_of, separator_of, split_cells
from gaugewatch.core.protocols.digits import has_digit
from gaugewatch.core.protocols.layout import LINES_TO_RELEARN, Layout, measured_or_nan
from gaugewatch.core.protocols.lines import is_name
from gaugewatch.core.protocols.sorted_lines import SortedLines

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.protocols.doubts import Doubts
    from gaugewatch.core.protocols.labels import Labels
    from gaugewatch.core.protocols.layout import Shape
    from gaugewatch.core.records import Reading


class Delimited(SortedLines):
    """Finds the separator (tab, semicolon, bar, comma or blanks) and the header unless they are given.

    A layout holds once a header and a line, or two lines, agree on it; from then on a line of another shape is
    rejected until it has come ten times in a row, and a shorter one until the port is reopened too. The header survives
    other layouts and a restart, since most instruments print it only when they are switched on.
    Lines with words in or between them also go to `Labels`.
    """

    def __init__(
        self,
        separator: str = "",
        columns: "list[str] | None" = None,
        id: "str | int" = "",
        decimal: str = "",
        start: str = "",
        end: str = "",
    ) -> None:
        super().__init__(str(id), decimal, start, end)
        if len(separator) > 1 or (separator and separator in "0123456789.+-"):
            raise ValueError("separator must be one character that numbers do not contain, not %r" % separator)
        if columns and len(set(columns)) < len(columns):
            raise ValueError("columns has a name twice")
        self._separator, self._columns = separator, columns
        self._layout: Layout | None = None
        self._named: Layout | None = None  # the last layout that had a header
        self._header: tuple[str, list[str]] | None = None
        self._fresh = True  # no reading yet since the port was opened
        self._sound = False  # whether the last line fitted the layout
        self._odd: tuple[str, int] | None = None  # the one after such a line, if it did not
        self._message = ""  # the latest line of text
        self._restored = False  # and none since the layout was
        self._strays: list[tuple[str, int, Any]] = []  # each with its time and heading
        self._stray_shape: Shape | None = None
        self._labels: Labels | None = None
        self._doubts: Doubts | None = None

    def reopened(self, baud: int) -> None:
        super().reopened(baud)
        self._fresh = True

    def damaged(self) -> None:
        if self._labels:
            self._labels.heading = None

    @seldom_run("learn")
    def fits(self, text: str) -> bool:
        """Whether the line has the fields of the present layout."""
        layout = self._layout
        cells = layout.split(text) if layout else []
        values = (
            [measured_or_nan(cells[i], "") for i in layout.columns] if layout and layout.count == len(cells) else []
        )
        return bool(values) and sum(values) == sum(values)

    @seldom_run("learn")
    def first_line(self, text: str, now: int) -> "list[Reading]":
        known = self._layout and self._layout.header
        if not self._note_header(text, TEXT + WITH_UNIT):
            return super().first_line(text, now)
        if known and self._header and ",".join(known).endswith(",".join(self._header[1])):
            self._header = None  # the known header, or a tail of it
        return []

    def line(self, text: str, now: int) -> "list[Reading]":
        problem, layout = "", self._layout
        if self._doubts and self._doubts.hexadecimal and self._doubts.refuses(self._cells(text)[1], bool(layout)):
            return []
        other = self._labels.other_record(text, now) if self._labels and self._labels.records else None
        if other is not None:
            return other
        if layout and not self._header:
            try:
                layout = self._adopt(layout.dated(text)) if self._restored else layout
                readings = self._read(layout, text, now, now)
                self._fresh, self._restored, self._stray_shape = False, False, None
                self._sound, self._odd = True, None
                if layout.texts:
                    self._adopt(layout.grown())
                return readings
            except ValueError as error:
                problem = str(error)
        return self._unfit_line(text, now, problem or "no layout yet")

    @seldom_run("learn")
    def _unfit_line(self, text: str, now: int, problem: str) -> "list[Reading]":
        layout, sound, self._sound = self._layout, self._sound, False
        if (
            sound
            and layout
            and has_digit(text)
            and not (text.lstrip('$#="')[:1].isalpha() and (layout.texts or text[1:3].isalpha()))
        ):
            self._odd = text, now  # one bad line is noise, and not worth the code that learns
            self.reject(problem)
            return []
        odd, self._odd = self._odd, None
        self.rejected -= bool(odd)
        readings = self.line(*odd) if odd else []
        return readings + (
            self.line(text, now) if odd else [] if self._note_header(text) else self._learn(text, now, problem)
        )

    def state(self) -> "Any":
        state = self._layout and self._layout.state()
        if state and self._named and not state["header"]:
            state["named"] = self._named.state()
        return dict(super().state() or {}, **(state or {})) or None

    def restore(self, state: "Any") -> None:
        super().restore(state)
        if "shape" in state and not self._columns and self._separator in ("", state["shape"][0]):
            self._restored = True
            if not (self.mark == "," and state["shape"][0] == "," and not self._separator):
                for saved in (state.get("named", state), state):
                    self._adopt(Layout(tuple(saved["shape"]), saved["header"], self.timing, self.mark))

    def _labelled(self) -> "Labels":
        if not self._labels:
            from gaugewatch.core.protocols.labels import Labels

            self._labels = Labels(self)
        return self._labels

    def _doubted(self) -> "Doubts":
        if not self._doubts:
            from gaugewatch.core.protocols.doubts import Doubts

            self._doubts = Doubts(self)
        return self._doubts

    def _read(self, layout: Layout, text: str, arrived: int, now: int) -> "list[Reading]":
        needs_cells = self.id or (self._doubts and self._doubts.watching) or (self._labels and self._labels.heading)
        reading = (not needs_cells and layout.read_plain(text)) or layout.read(text)
        reading.age = now - arrived
        if self._doubts and self._doubts.watching:
            self._doubts.watch(layout, text)
        if layout.has_words or self.id or (self._labels and self._labels.heading) or layout.may_have_id():
            return self._labelled().sort(layout, reading, now)
        return [reading]

    def _adopt(self, layout: Layout) -> Layout:
        self._layout = layout
        if layout.header:
            self._named = layout
        return layout

    def _cells(self, text: str) -> "tuple[str, list[str]]":
        one_column = self._columns and len(self._columns) == 1
        separator = self._separator or separator_of(text, "," if one_column else self.mark)
        cells = split_cells(text, separator)
        if separator == " " and ("+" in cells or "-" in cells):
            from gaugewatch.core.protocols.scales import has_signs_apart, with_signs

            expected = self._columns or (self._header and self._header[1])
            cells = with_signs(cells) if (len(cells) > len(expected) if expected else has_signs_apart(text)) else cells
        return separator, cells

    def _note_header(self, text: str, kinds: str = TEXT) -> bool:
        bare = text.lstrip("# ")
        separator = self._separator or separator_of(bare, ".")
        cells = split_cells(bare if separator == "," else bare.replace(",", "."), separator)
        names = cells if cells and cells[-1] else cells[:-1]
        if not names or not all(is_name(n) for n in names) or kinds_of(names, "", self.timing).strip(kinds):
            return False
        if len(set(names)) < len(names) and not time_unit(names[0]):  # more likely units or error markers
            return False
        if self._layout and (self._message not in ("", text) or len(text.split()) == 2):
            self._labelled().note_text(text, self._message)
        self._message = text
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
        fits = separator == shape[0][0] and len(names) == len(shape[1]) and not self._columns
        fits = fits and not (WITH_UNIT in shape[1] and WITH_UNIT in kinds_of(names, "", self.timing))
        if fits and not (shape[1] == TEXT + NUMBER and self._labelled().is_labelled_text(names)):
            if layout is None or (layout.header and set(names) & set(layout.header)):
                return names
            if separator != " " and (self._fresh or layout.count != len(names) or time_unit(names[0])):
                return names
        if names != self._columns:
            self.reject("a line of text")
        return None

    def _learn(self, text: str, now: int, problem: str) -> "list[Reading]":
        separator, cells = self._cells(text)
        shape = (separator, kinds_of(cells, separator, self.timing))
        # `time,3.3V,5V` was no reading after all, if plain numbers follow it.
        plain = not self._layout and self._strays and not shape[1].strip(NUMBER + TIME)
        if plain and self._note_header(self._strays[-1][0], TEXT + WITH_UNIT):
            self._strays, self.rejected = [], self.rejected - 1
        had_header = self._header is not None
        header = self._trusted_header(shape)
        if had_header and not header:
            return self.line(text, now)
        if not (header or self._columns or self._named or "." in text) and self._doubted().refuses(
            cells, bool(self._layout)
        ):
            return []
        labels = self._labelled() if shape[1][:1] == TEXT and not (header or self._columns) else None
        if labels and labels.is_heading(text, self._stray_shape == shape or not self._strays):
            return []
        if shape != self._stray_shape:
            self._strays, self._stray_shape = [], shape
        if NUMBER not in shape[1] and WITH_UNIT not in shape[1]:
            self.reject("no numbers in a line")
            return []
        if self._columns and len(self._columns) != len(cells):
            self.reject("the fields do not match `columns`")
            return []
        self._strays.append((text, now, self._labels and self._labels.heading))
        if len(self._strays) >= self._lines_needed(shape, header):
            return self._reread(self._adopt(self._new_layout(shape, header)), now)
        if header:
            self._header = (separator, header)
        self.reject(problem)
        other = labels.learn_record(shape, text, now, bool(self._layout)) if labels else None
        if other is not None:
            self._strays = []
        return other or []

    def _lines_needed(self, shape: "Shape", header: "list[str] | None") -> int:
        old, named = self._layout, self._named
        if not old or header:
            # Text in a line may be noise, and only its return shows that it is a column.
            return 1 if (header or self._columns) and TEXT not in shape[1] else 2
        shorter = len(shape[1]) < old.count  # which a cut line is too
        if named and named is not old and named.shape == shape:
            return 1 + shorter
        if shorter and not self._fresh:
            self._strays = []  # shells reopen a port that gives no readings
        return LINES_TO_RELEARN

    def _new_layout(self, shape: "Shape", header: "list[str] | None") -> Layout:
        old, named = self._layout, self._named
        if not header and old and (old.separator, old.count) == (shape[0], len(shape[1])):
            shape = old.widened(shape[1])
        if not header and named and named.count == len(shape[1]):
            header = named.header
        return Layout(shape, self._columns or header, self.timing, self.mark)

    def _reread(self, layout: Layout, now: int) -> "list[Reading]":
        """The lines that established a layout were counted as rejected, and are readings after all."""
        strays, self._strays, self._stray_shape = self._strays, [], None
        self.rejected -= len(strays) - 1
        self._fresh = self._restored = False
        if layout.texts or not (layout.header or "." in strays[-1][0]) or " - " in strays[-1][0]:
            self._doubted().start_watching()
        readings = []
        for text, arrived, heading in strays:
            if self._labels:
                self._labels.heading = heading
            try:
                readings += self._read(layout, text, arrived, now)
            except ValueError as error:
                self.reject(str(error))
        return readings
