"""What one cell holds: a number in any common spelling, a time, a marker of absence, a name or a unit."""

import re
import unicodedata

from gaugewatch.core.protocols import headers, spellings
from gaugewatch.core.protocols.lines import MAX_NAME
from gaugewatch.desk.tables.times import is_time

EMPTY, NUMBER, TIME, MARKER, TEXT = "empty", "number", "time", "marker", "text"
VALUES = (NUMBER, TIME)

_MARKER = re.compile(
    r"#[A-Z/0]+[!?]?|[-#*?_.\u2013\u2014]+|[<>]=? ?-?[\d.,]+|[-+]?1\.#[A-Z]+\d*|[-+]?(nan|inf|infinity|over|under)"
    r"|n\.? ?[avd]\.?|(err|error|fehler)[ :.-]?\d*|(over|under) ?(range|flow|load)|invalid|missing|no ?data"
    r"|n/a|null|none|ol|ovf",
    re.IGNORECASE,
)
_UNIT = re.compile(r"[\[(].*[\])]|-+|1|[hms:.,]+|(dd|mm|yy|tt|jj)[-dmytjhs:. ]+")


def spelled(cell: str, mark: str) -> str | None:
    """The number as `float` wants it, if the cell is one with this decimal mark."""
    return spellings.spelled(cell if cell.isascii() else unicodedata.normalize("NFKC", cell), mark)


def plain(cell: str, mark: str) -> str | None:
    """Like `spelled`, but a number that only the other mark explains is taken too."""
    return spelled(cell, mark) or spelled(cell, "," if mark == "." else ".")


def kind_of(cell: str) -> str:
    cell = cell.strip()
    if not cell:
        return EMPTY
    if plain(cell, "."):
        return NUMBER
    if _MARKER.fullmatch(cell):
        return MARKER
    return TIME if is_time(cell) else TEXT


def tidy(cell: str) -> str:
    """A name or a unit on one line, without control characters."""
    text = unicodedata.normalize("NFC", " ".join(cell.split()))
    return "".join(filter(str.isprintable, text))[:MAX_NAME]


def is_unit(cell: str) -> bool:
    """In a row of units, which also has placeholders and the formats of times."""
    return bool(_UNIT.fullmatch(cell)) or headers.is_unit(cell)
