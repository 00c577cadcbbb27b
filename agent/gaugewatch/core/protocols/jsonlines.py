"""One JSON object a line.

It has its own parser: MicroPython's takes damaged text such as `{"a": 1`, and would round a time to float32.
"""

import json

from gaugewatch.core.protocols.keyed import Keyed
from gaugewatch.core.protocols.numbers import number

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Reading

_MAX_DEPTH = 6
_MAX_ENTRIES = 512


def _tokens(text: str) -> "list[str]":
    """Last first, to be popped. A string keeps its opening quote."""
    parts = text.replace("\\\\", "\\u005c").replace('\\"', "\\u0022").split('"')
    tokens = []
    for index, part in enumerate(parts):
        if index % 2:
            escaped = "\\" in part and "\\ud" not in part.lower()  # half a surrogate pair could not be published
            tokens.append('"' + (json.loads('"%s"' % part) if escaped else part))
        else:
            for mark in "{}[]:,":
                part = part.replace(mark, " " + mark + " ")
            tokens += part.split()
    tokens.reverse()
    return tokens


def _flatten(tokens: "list[str]", path: "list[str]", entries: "list[tuple[str, str]]") -> None:
    token = tokens.pop()
    if token not in ("{", "["):
        if token[0] != '"' and token not in ("true", "false"):
            number(token)
        entries.append((".".join(path), token.lstrip('"')))
        return
    close, index = "}" if token == "{" else "]", 0
    while tokens[-1] != close:
        if (index and tokens.pop() != ",") or len(path) == _MAX_DEPTH or len(entries) == _MAX_ENTRIES:
            raise ValueError
        key = tokens.pop() if token == "{" else '"%d' % index
        if key[0] != '"' or (token == "{" and tokens.pop() != ":"):
            raise ValueError
        _flatten(tokens, path + [key[1:101]], entries)
        index += 1
    tokens.pop()


class JsonLines(Keyed):
    """Nested values are named by their path, as in `air.temp` and `acc.0`. A bare NaN is taken for missing."""

    def first_line(self, text: str, now: int) -> "list[Reading]":
        return self.line(text, now)  # the tail of an object is not an object

    def entries(self, text: str) -> "list[tuple[str, str]]":
        entries: list[tuple[str, str]] = []
        try:
            tokens = _tokens(text)
            if tokens[-1] == "{":
                _flatten(tokens, [], entries)
                if not tokens:
                    return entries
        except (ValueError, IndexError):
            pass
        raise ValueError("a line that is not a JSON object, or one too deep or large")
