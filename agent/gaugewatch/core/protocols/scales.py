"""Numbers as scales print them: with a decimal comma, or with the sign apart from the digits."""

from gaugewatch.core.protocols.spellings import without_unit


def _decimal_commas(text: str) -> "list[int]":
    """The commas between two digits, by the number of the piece that follows."""
    pieces = text.split(",")
    return [i for i in range(1, len(pieces)) if pieces[i - 1][-1:].isdigit() and pieces[i][:1].isdigit()]


def _shows_decimal_commas(text: str) -> bool:
    """`12,50` may be two numbers. It is one with a sign, a unit, or padding and few decimals; `12,5 13,7` is two."""
    pieces, inner = text.split(","), _decimal_commas(text)
    if not inner:
        return False
    if len(inner) > 1:
        return all([" " in pieces[i].strip() for i in inner if i + 1 in inner]) and " " in text.strip()
    before, after = pieces[inner[0] - 1], pieces[inner[0]].strip()
    padded = (inner[0] == 1 and before[0] == " " and len(after) < 3) or "+" in before or "- " in before
    return padded or (bool(without_unit(after)[1]) and not without_unit(before)[1])


def separator_beside_commas(text: str, given: bool) -> str:
    """`given` says that commas between digits mark decimals. `,,` stands for the other commas."""
    if given or _shows_decimal_commas(text):
        return " " if len(_decimal_commas(text)) == text.count(",") else ",,"
    return ","


def with_points(text: str) -> str:
    inner = _decimal_commas(text)
    return "".join([("." if i in inner else ",") * bool(i) + piece for i, piece in enumerate(text.split(","))])


def with_signs(cells: "list[str]") -> "list[str]":
    """Blanks may stand between a sign and its digits."""
    joined: list[str] = []
    for cell in cells:
        if joined and joined[-1] in ("+", "-") and cell[:1] in "0123456789.":
            joined[-1] += cell
        else:
            joined.append(cell)
    return joined


def has_signs_apart(text: str) -> bool:
    """A lone dash may also be a missing value, or stand between a label and its value."""
    cells = text.split()
    if "+" in cells or "-" not in cells:
        return "+" in cells
    at = cells.index("-")
    between = at and len(cells[at - 1]) > 2 and cells[at - 1][-1].isalpha() and cells[at - 1] + " - " in text
    one_number = len([cell for cell in cells if cell[:1].isdigit()]) == 1
    return one_number and not (between and " -  " not in text)
