"""Takes values out of a line of text by a regular expression."""

import re

from gaugewatch.core.protocols.fields import from_hex, value_of
from gaugewatch.core.protocols.numbers import quantity
from gaugewatch.core.records import NAN
from gaugewatch.core.stage import one_of

# The hexadecimal ones with the kind of number that their bytes make.
_FORMATS = {"decimal": "", "hex": "uint", "hex_signed": "int", "hex_float": "float"}


def _count_groups(pattern: str) -> int:
    """Also refuses what MicroPython's `re` would silently read in another way."""
    groups, escaped, in_set = 0, False, False
    for at, char in enumerate(pattern):
        if escaped:
            foreign, escaped = (char.isalpha() or char.isdigit()) and char not in "dDsSwW", False
        else:
            escaped, in_set = char == "\\", char == "[" or (in_set and char != "]")
            opens = char == "(" and not in_set and pattern[at : at + 3] != "(?:"
            foreign = (char == "{" and not in_set) or (opens and pattern[at : at + 2] == "(?")
            groups += opens
        if foreign or char > "~":
            raise ValueError("pattern: a logger cannot match %r; see the manual" % pattern[max(0, at - 1) : at + 2])
    return groups


class Matcher:
    """Each group of `pattern` is a value; without one, the line is numbers and nothing else."""

    def __init__(
        self, names: "list[str]", pattern: str = "", format: "str | list[str]" = "decimal", order: str = "big"
    ) -> None:
        self._formats = [format] * len(names) if isinstance(format, str) else format
        one_of("order", order, ("big", "little"))
        for each in self._formats:
            one_of("format", each, sorted(_FORMATS))
        if len(self._formats) != len(names):
            raise ValueError("format must be one for all names, or a list with one for each")
        if pattern and _count_groups(pattern) != len(names):
            raise ValueError("pattern must have one group in brackets for each of the names")
        try:
            self._regex = re.compile(pattern) if pattern else None
        except Exception as error:  # the two Pythons raise different ones
            raise ValueError("pattern: %s" % error)
        self.names, self.pattern, self._little = names, pattern, order == "little"

    def cells(self, line: str) -> "list[str] | None":
        if not self._regex:
            cells = line.replace(",", " ").replace(";", " ").split()
            return cells if len(cells) == len(self.names) else None
        try:
            found = self._regex.search(line)
        except RuntimeError:  # MicroPython's matcher can run out of stack
            return None
        return [(found.group(i + 1) or "").strip() for i in range(len(self.names))] if found else None

    def value(self, place: int, cell: str) -> "tuple[float, str]":
        """With its unit. Raises ValueError."""
        kind = _FORMATS[self._formats[place]]
        if not kind:
            # Without a point, `1A` and `1E00` are more likely hexadecimal than amperes or a power of ten.
            if len(cell) in (2, 4) and not cell.isdigit() and not cell.strip("0123456789ABCDEF"):
                raise ValueError(cell)
            return quantity(cell)
        data = from_hex(cell)
        if len(data) > 8 or (kind == "float" and len(data) not in (0, 4, 8)):
            raise ValueError(cell)
        return value_of(data, kind, self._little) if data else NAN, ""
