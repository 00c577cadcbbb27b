"""A grid whose columns its format names, so that nothing about its layout is guessed."""

from collections.abc import Callable, Iterable, Iterator

from gaugewatch.core.protocols.headers import split_unit
from gaugewatch.desk.tables.cells import tidy
from gaugewatch.desk.tables.decoding import Text
from gaugewatch.desk.tables.grid import MAX_COLUMNS, Grid, Layout, Line, Unreadable

Column = tuple[str, str]  # the name and the unit


class Declared(Grid):
    """`rows()` gives the lines of data, from the top at each call."""

    def __init__(
        self,
        origin: Text | Grid,
        columns: Iterable[Column],
        rows: Callable[[], Iterator[Line]],
        above: Iterable[str] = (),
    ) -> None:
        named = [(split_unit(tidy(name)), tidy(unit)) for name, unit in columns]
        if len(named) > MAX_COLUMNS:
            raise Unreadable(f"it has more than {MAX_COLUMNS} columns")
        names, units = [name for (name, _), _ in named], [unit or own for (_, own), unit in named]
        self.layout = Layout(0, names, units, header_line=-1, above=list(above))
        self.notes = origin.notes
        self._origin, self._rows = origin, rows

    def lines(self) -> Iterator[Line]:
        for line in self._rows():
            self.unended = self._origin.unended
            yield line

    def progress(self) -> float:
        return self._origin.progress()


def preamble(text: Text, is_last: Callable[[str], object]) -> list[str]:
    """The lines up to and including the first that `is_last`."""
    lines = []
    for _, line in text.lines():
        lines.append(line)
        if is_last(line):
            return lines
        if len(lines) > 5 * MAX_COLUMNS:
            break
    raise Unreadable("its header does not end, so it is cut off or damaged")


def after(text: Text, count: int) -> Iterator[tuple[int, str]]:
    """The lines below the first `count`, but for empty ones."""
    return ((number, line) for number, line in text.lines() if number > count and line.strip())
