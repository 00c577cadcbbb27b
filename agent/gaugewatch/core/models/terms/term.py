"""Regression terms from text, such as `speed*torque^2`, `log("oil pressure")` or `(gear==3)*speed`.

A term costs one step per operation, and its memory is fixed. The functions of time are in `dam`.
"""

import math

from gaugewatch.core.records import NAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

FUNCTIONS: "dict[str, Any]" = {"log": math.log, "exp": math.exp, "sqrt": math.sqrt, "abs": abs}
MARKS = "+-*/^(),=!<>"
QUOTES = "\"'`"


def evaluate(steps: "Sequence[Any]", values: "dict[str, float]", time: int) -> float:
    """The steps are in postfix order, which needs no recursion: a board's stack is small.

    Each is a number, a channel's name, a tuple with an operation's name, or an object with `apply`.
    """
    stack: list[float] = []
    for step in steps:
        if isinstance(step, str):
            stack.append(values.get(step, NAN))
        elif isinstance(step, float):
            stack.append(step)
        else:
            x = stack.pop()
            try:
                if not isinstance(step, tuple):
                    x = step.apply(x, time)
                else:
                    x = FUNCTIONS[step[0]](x) if step[0] in FUNCTIONS else _combine(step[0], stack.pop(), x)
            except (ValueError, ArithmeticError):
                x = NAN
            stack.append(x if math.isfinite(x) else NAN)
    return stack[0]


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
        self,
        text: str,
        steps: "list[Any]",
        channels: "list[str]",
        memories: "list[Any]",
        timed: bool,
        lags: "list[Any]",
    ) -> None:
        self.text = text
        self.channels = tuple(channels)
        self.memories = tuple(memories)
        self.lags = tuple(lags)
        self.timed = timed
        self._steps = tuple(steps)

    def value(self, values: "dict[str, float]", time: int) -> float:
        """The value at `time` (Unix microseconds), or NaN where undefined. Memories advance to that time."""
        result = evaluate(self._steps, values, time)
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
