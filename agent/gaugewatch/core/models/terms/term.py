"""Regression terms from text, such as `speed*torque^2`, `log("oil pressure")` or `(gear==3)*speed`.

A term costs one step per operation, and its memory is fixed. The functions of time are in `dam`.
"""

import math

from gaugewatch.core.records import NAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FUNCTIONS: "dict[str, Any]" = {"log": math.log, "exp": math.exp, "sqrt": math.sqrt, "abs": abs}
MARKS = "+-*/^(),=!<>"
QUOTES = "\"'`"


def evaluate(node: "Any", values: "dict[str, float]", time: int) -> float:
    """A node is a number, a channel's name, a tuple (operation, operands...), or an object with `value`."""
    if isinstance(node, float):
        return node
    if isinstance(node, str):
        return values.get(node, NAN)
    try:
        if not isinstance(node, tuple):
            result = node.value(values, time)
        elif len(node) == 2:
            result = FUNCTIONS[node[0]](evaluate(node[1], values, time))
        else:
            result = _combine(node[0], evaluate(node[1], values, time), evaluate(node[2], values, time))
    except (ValueError, ArithmeticError):
        return NAN
    return result if math.isfinite(result) else NAN


def _combine(mark: str, a: float, b: float) -> float:
    if a != a or b != b:
        return NAN
    if mark in "*/":
        return a * b if mark == "*" else a / b
    if mark in "+-":
        return a + b if mark == "+" else a - b
    if mark == "^":
        return math.pow(a, b)
    return float(a != b if mark == "!=" else ("<" if a < b else ">" if a > b else "=") in mark)


class Term:
    """One regressor. `memories` are its parts that remember past times, and `lags` past rows;

    `timed` says whether it depends on time."""

    def __init__(
        self, text: str, root: "Any", channels: "list[str]", memories: "list[Any]", timed: bool, lags: "list[Any]"
    ) -> None:
        self.text = text
        self.channels = tuple(channels)
        self.memories = tuple(memories)
        self.lags = tuple(lags)
        self.timed = timed
        self._root = root

    def value(self, values: "dict[str, float]", time: int) -> float:
        """The value at `time` (Unix microseconds), or NaN where undefined. Memories advance to that time."""
        result = evaluate(self._root, values, time)
        return result if math.isfinite(result) else NAN

    def state(self) -> "list[Any]":
        return [memory.state() for memory in self.memories]

    def restore(self, state: "list[Any]") -> None:
        if not isinstance(state, list) or len(state) != len(self.memories):
            raise ValueError("the state does not fit the term '%s'" % self.text)
        for memory, saved in zip(self.memories, state):
            memory.restore(saved)


def quote(name: str) -> str:
    """A channel's name as it is written in a term."""
    bare = name and name[0] not in "0123456789." and not any(c in MARKS + QUOTES or c.isspace() for c in name)
    return name if bare else '"%s"' % name.replace('"', '""')
