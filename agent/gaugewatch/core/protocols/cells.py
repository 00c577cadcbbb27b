"""Cuts a delimited line into cells, and tells what each holds."""

from gaugewatch.core.protocols.digits import has_digit
from gaugewatch.core.protocols.headers import is_unit
from gaugewatch.core.protocols.numbers import number

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.protocols.timing import Timing

NUMBER, WITH_UNIT, TIME, TEXT = "n", "u", "t", "x"
BOTH = ",,"  # as a separator: commas, except those between digits, which mark decimals


def separator_of(text: str, mark: str) -> str:
    for separator in "\t;|":
        if separator in text:
            return separator
    if "," in text and (mark == "," or not (mark or "." in text or ":" in text or not text.strip("0123456789,-"))):
        from gaugewatch.core.protocols.scales import separator_beside_commas

        return separator_beside_commas(text, mark == ",")
    return "," if "," in text else " "


def split_cells(text: str, separator: str) -> "list[str]":
    if separator == BOTH:
        from gaugewatch.core.protocols.scales import with_points

        text, separator = with_points(text), ","
    cells = [cell.strip().strip('"') for cell in (text.split() if separator == " " else text.split(separator))]
    if cells and cells[0][:1] in ("#", "=", "*", "@") and cells[0][1:].lstrip(" +-.")[:1].isdigit():
        cells[0] = cells[0][1:].lstrip()
    return cells


def _kind_of(cell: str, timing: "Timing") -> str:
    if not timing.format and timing.is_time(cell):
        return TIME
    try:
        number(cell)
        return NUMBER
    except ValueError:
        pass
    if not has_digit(cell) or (cell[0].isalpha() and cell[-1].isdigit()):  # a name such as ch1
        return TEXT
    from gaugewatch.core.protocols.spellings import without_unit

    return WITH_UNIT if without_unit(cell)[1] else TEXT


def kinds_of(cells: "list[str]", separator: str, timing: "Timing") -> str:
    """A letter for each cell. A time may take several."""
    kinds = [_kind_of(cell, timing) for cell in cells]
    for i in range(1, len(cells)):
        after_unit = cells[i] == "?" and i > 1 and kinds[i - 2] == NUMBER and is_unit(cells[i - 1])
        if separator == " " and (cells[i] == "-" or after_unit) and kinds[i - 1] == TEXT:
            kinds[i] = TEXT
        if (
            kinds[i - 1] == TIME
            and len(cells[i]) == 5
            and cells[i][:2] in ("+0", "-0", "+1")
            and cells[i][3:] in ("00", "30", "45")
        ):
            kinds[i] = TEXT  # an offset from UTC
    words = [cell for cell, kind in zip(cells, kinds) if kind == TEXT]
    # A date may be spread over several cells, but not in a line of names such as ch1, ch2, ch3.
    spans = ["".join(words)] if NUMBER in kinds or WITH_UNIT in kinds else words
    dated = [span for span in spans if len([char for char in span if char.isdigit()]) > 2]
    if timing.format or dated or (words and TIME in kinds):
        from gaugewatch.core.protocols.dates import mark_times

        mark_times(cells, kinds, timing)
    return "".join(kinds)
