"""A cell's value. A logger loads `spellings` only for a number that is not plain."""

from gaugewatch.core.protocols.digits import has_digit
from gaugewatch.core.records import NAN

_ABSENT = ("", "na", "n/a", "null", "none", "err", "error", "ol", "ovf", "-", "--", "---", "----", "?")
_NOT_FINITE = ("nan", "inf", "infinity")


def number(text: str, mark: str = "") -> float:
    """A cell's value, NaN for a marker of absence. Raises ValueError for anything else.

    Without a `mark`, a lone point or comma is the decimal mark.
    """
    if mark != "," and text[-1:].isdigit() and not text.strip("0123456789.-") and text.count(".") < 2:
        return float(text)  # the usual case
    if has_digit(text) and not [char for char in text if char.isalpha() and char not in "eE"]:
        from gaugewatch.core.protocols.spellings import plain

        return float(plain(text, mark or ("." if "." in text else ",")) or "no number")
    if text.lower() in _ABSENT:
        return NAN
    if text.lower()[1 if text[0] in "+-" else 0 :] in _NOT_FINITE:
        return float(text)
    raise ValueError(text)


def number_or_nan(text: str, mark: str = "") -> float:
    try:
        return number(text, mark)
    except ValueError:
        return NAN


def quantity(cell: str, mark: str = "") -> "tuple[float, str]":
    """A number and its unit. A `#` in the unit's place marks the value as invalid. Raises ValueError."""
    if cell[-1:].isdigit() and not cell.strip("0123456789.-"):
        return number(cell, mark), ""
    from gaugewatch.core.protocols.spellings import plain, without_unit

    if cell[-1:] == "#" and plain(cell[:-1], "."):
        return NAN, ""
    text, unit = without_unit(cell)
    return number(text, mark), unit
