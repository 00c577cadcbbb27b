"""Delimited lines that read well as decimal numbers, and may mean something else."""

from gaugewatch.core.protocols.digits import is_digits

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.protocols.layout import Layout
    from gaugewatch.core.protocols.sorted_lines import SortedLines

_HEX = "the lines look hexadecimal; read them with the protocol `pattern` and its `format`"
_TWO = 'read %s as two numbers; if it is one, give the protocol decimal = "comma"'
_ONE = 'read the comma in %s as a decimal mark; if it separates numbers, give the protocol decimal = "point"'
_DASH = "read the dash in %s as no sign; if it is one, use the protocol `pattern`"
_UNREAD = "took %r for a word; if it holds a value, use the protocol `pattern`"
_WATCHED = 10  # lines
_LETTERED, _SURE, _MOST = 5, 10, 100  # a line with letters counts so much, and one without takes 1 off


def _looks_hexadecimal(cells: "list[str]") -> bool:
    """Groups of two, four or eight such digits. Without a letter among them, they may be decimal."""
    width = len(cells[0]) if cells else 0
    alike = [cell for cell in cells if len(cell) == width and not cell.strip("0123456789ABCDEFabcdef")]
    labelled = cells and not cells[0][:1].isdigit() and not [c for c in cells[1:] if not (c.isalpha() or is_digits(c))]
    return width in (2, 4, 8) and len(alike) == len(cells) > 1 and not labelled


class Doubts:
    """`watch` takes the first lines of a layout, while `watching` counts them down."""

    def __init__(self, protocol: "SortedLines") -> None:
        self._protocol = protocol
        self.hexadecimal = self.watching = 0
        self._width = 0  # of what follows the comma, if that has always been the same

    def refuses(self, cells: "list[str]", established: bool) -> bool:
        """Noise can turn a digit into a letter, so one such line does not condemn an established layout."""
        alike = _looks_hexadecimal(cells)
        lettered = alike and not is_digits("".join(cells))
        self.hexadecimal = min(self.hexadecimal + _LETTERED, _MOST) if lettered else max(self.hexadecimal - 1, 0)
        sure = self.hexadecimal >= (_SURE if established else 1)
        self._protocol.remark("hexadecimal", _HEX * (self.hexadecimal >= _SURE))
        if lettered or (alike and sure):
            self._protocol.reject(_HEX)
        return lettered or (alike and sure)

    def start_watching(self) -> None:
        self.watching, self._width = _WATCHED, 0

    def watch(self, layout: "Layout", text: str) -> None:
        self.watching -= 1
        protocol, cells, shown = self._protocol, layout.cells, repr(text.strip()[:40])
        if not self.watching:
            for cell in [cells[i] for i in layout.texts]:
                if is_digits(cell[-1:]) and ("=" in cell or ": " in cell or cell.count(".") == 1):
                    protocol.note(_UNREAD % cell[:40])
        if layout.header or protocol.mark:
            return
        if layout.separator == "," and len(layout.columns) == 2 and is_digits(cells[-2].lstrip("+-") + cells[-1]):
            self._width = len(cells[-1]) if self._width in (0, len(cells[-1])) else -1
            if not self.watching and self._width > 0 and " " not in text.strip():
                protocol.note(_TWO % shown)
        elif self.watching == _WATCHED - 1:
            if layout.separator == ",," or (layout.separator == " " and [i for i in layout.columns if "," in cells[i]]):
                protocol.note(_ONE % shown)
            elif layout.separator == " " and "-" in cells[:-1]:
                protocol.note(_DASH % shown)
