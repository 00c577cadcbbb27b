"""The one reader of numbers as people and instruments write them, for ports and files."""

from gaugewatch.core.protocols.digits import DIGITS, is_digits
from gaugewatch.core.protocols.headers import is_unit


def _unsigned(text: str) -> "tuple[str, str]":
    """The sign may stand apart from the digits, come after them, or be a pair of brackets."""
    if text[:1] in ("+", "-", "\u2212", "\u2013"):
        return "" if text[0] == "+" else "-", text[1:].lstrip()
    if text[-1:] == "-":
        return "-", text[:-1].rstrip()
    return ("-", text[1:-1]) if text[:1] + text[-1:] == "()" else ("", text)


def is_simple(text: str) -> bool:
    """The usual number, such as -21.5. It is worth knowing early, since each new text costs a board time."""
    return not text.strip("0123456789.-") and text.count(".") < 2 and "-" not in text[1:] and bool(text.strip(".-"))


def spelled(cell: str, mark: str) -> "str | None":
    """The number as `float` wants it, if the cell is one with this decimal mark. Thousands may be set apart."""
    if mark == "." and is_simple(cell):
        return cell
    sign, text = _unsigned(cell.strip())
    text, e, exponent = text.replace("E", "e").partition("e")
    whole, point, fraction = text.partition(mark)
    if whole.strip(DIGITS):
        for gap in ("," if mark == "." else ".") + "'\u2019\u00a0\u202f":
            whole = whole.replace(gap, " ")
        groups = whole.split(" ")
        if not 0 < len(groups[0]) <= 3 or whole[0] == "0" or [group for group in groups[1:] if len(group) != 3]:
            return None
        whole = "".join(groups)
    if not is_digits(whole + fraction) or (e and not is_digits(exponent[1:] if exponent[:1] in "+-" else exponent)):
        return None
    return sign + whole + "." * len(point) + fraction + e + exponent


def plain(cell: str, mark: str) -> "str | None":
    """Like `spelled`, but a number that only the other mark explains is taken too."""
    return spelled(cell, mark) or spelled(cell, "," if mark == "." else ".")


def without_unit(cell: str) -> "tuple[str, str]":
    """`7.5kg` and `7.5 kg` as the number's text and the unit. Anything else comes back whole, with no unit.

    An unknown unit is taken only after decimals: `3rd` and `4ab1` are words. `52.5 N` may be a position.
    """
    cell = cell.strip()
    if is_simple(cell):
        return cell, ""
    end = len(cell) - len(cell.lstrip("0123456789.,+-' \u2212"))
    end -= cell[end - 1 : end] == "'"
    if cell[end : end + 1] in ("e", "E") and is_digits(cell[end + 1 :].lstrip("+-")[:1]):
        end = len(cell) - len(cell[end + 2 :].lstrip(DIGITS))
    text, unit = cell[:end].rstrip(), cell[end:]
    digits = len([char for char in unit if char in DIGITS])
    if not unit or digits > 1 + ("/" in unit) or unit[:2].strip("/^" + DIGITS) == "" or not plain(text, "."):
        return cell, ""
    has_decimals = "." in text or "," in text
    return (text, unit) if is_unit(unit) or (has_decimals and unit.isalpha() and len(unit) <= 8) else (cell, "")
