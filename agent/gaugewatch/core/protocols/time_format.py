"""A port's `time_format`: the part of `strptime` that instruments need, since MicroPython has none."""

from gaugewatch.core.numeric.timestamps import DAY, parse_time
from gaugewatch.core.protocols.digits import DIGITS
from gaugewatch.core.protocols.stamps import full_year, month_of, offset_of

_WIDTHS = {"Y": 4, "y": 2, "m": 2, "d": 2, "j": 3, "H": 2, "I": 2, "M": 2, "S": 2, "f": 6}
_WORDS = "aAbBpzZ"


def _plain(text: str) -> str:
    """A time may be spread over several fields of a line, so all separators count as one."""
    return " ".join(text.replace(",", " ").replace(";", " ").replace("|", " ").split())


def check_format(pattern: str) -> None:
    codes = [part[:1] for part in pattern.split("%")[1:]]
    if not codes or [code for code in codes if not code or code not in "".join(_WIDTHS) + _WORDS]:
        raise ValueError("takes %" + ", %".join(sorted(list(_WIDTHS) + list(_WORDS))))
    if {"m", "b", "B", "d", "j"} & set(codes) and not {"Y", "y"} & set(codes):
        raise ValueError("has a date without a year")


def _scan(text: str, pattern: str) -> "dict[str, str]":
    found = {}
    for index, part in enumerate(pattern.split("%")):
        code, literal = (part[0], part[1:]) if index else ("", part)
        if code in _WIDTHS:
            size = min(len(text) - len(text.lstrip(DIGITS)), _WIDTHS[code])
        elif code in ("z", "Z"):
            size = len(text.split(" ")[0])
        else:
            size = 0
            while code and text[size : size + 1].isalpha() + (text[size : size + 1] == "ä"):
                size += 1
        if (code and not size) or not text[size:].startswith(literal):
            raise ValueError(text)
        found[code], text = text[:size], text[size + len(literal) :]
    if text:
        raise ValueError(text)
    return found


def read_formatted(text: str, pattern: str) -> "tuple[int, bool]":
    """The time, and whether the text gave its offset from UTC. Raises ValueError."""
    found = _scan(_plain(text), _plain(pattern))
    hour, half = int(found.get("H") or found.get("I", "0")), found.get("p", "").lower()
    zone = found.get("z") or found.get("Z", "Z")
    offset = offset_of(zone)
    if hour > 23 or int(found.get("S", "0")) > 61 or half not in ("", "am", "pm") or offset is None:
        raise ValueError(text)
    hour = hour % 12 + 12 * (half == "pm") if "I" in found else hour
    time = parse_time("%d:%s:%s.%s" % (hour, found.get("M", "0"), found.get("S", "0"), found.get("f", "0")))
    year = found.get("Y") or found.get("y")
    if year:
        name = found.get("b") or found.get("B")
        date = (full_year(year), month_of(name) if name else int(found.get("m", "1")), int(found.get("d", "1")))
        day = int(found.get("j", "1"))
        if not 1 <= day <= 366 or len(found.get("Y", "0000")) < 4:
            raise ValueError(text)
        time += parse_time("%04d-%02d-%02d" % date) + (day - 1) * DAY
    return time - offset, "z" in found or "Z" in found
