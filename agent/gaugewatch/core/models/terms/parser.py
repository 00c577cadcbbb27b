"""Reads a term by recursive descent.

term    = sum [("==" | "!=" | "<" | "<=" | ">" | ">=") sum]      a comparison is 1 or 0
sum     = product {("+" | "-") product}
product = power {("*" | "/") power}
power   = "-" power | atom [("^" | "**") power]
atom    = number | channel | quoted channel | "(" term ")" | function "(" term {"," term} ")"
"""

import math

from gaugewatch.core.models.terms.builder import build
from gaugewatch.core.models.terms.term import FUNCTIONS, MARKS, QUOTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.models.terms.builder import Outline
    from gaugewatch.core.models.terms.term import Term

MAX_TOKENS = 64
MAX_NESTING = 6  # a board's stack is small
_LEVELS = (("==", "!=", "<", "<=", ">", ">="), ("+", "-"), ("*", "/"))
# A function's arguments as the user reads them, and their kinds: x any term, n a number, d a date.
_FORMS = {
    "cheb": ("x, degree, low, high", ("xnnn",)),
    "sin_year": ("cycles", ("n",)),
    "cos_year": ("cycles", ("n",)),
    "decay": ('years, "date"', ("nd",)),
    "mean": ("x, days", ("xn",)),
    "creep": ("x, days", ("xn",)),
    "lag": ("x, rows", ("xn",)),
    "smooth": ("x, rows", ("xn",)),
    "heat": ("x, metres[, diffusivity]", ("xn", "xnn")),
}


def _tokens(text: str) -> "list[Any]":
    """Numbers as floats, marks as text, and names as lists of one text."""
    tokens: list[Any] = []
    at, size = 0, len(text)
    while at < size:
        char, end = text[at], at + 1
        if char in QUOTES:
            end = text.find(char, end)
            while end > 0 and text[end + 1 : end + 2] == char:  # a doubled quote stands for itself
                end = text.find(char, end + 2)
            if end <= at + 1:
                raise ValueError("a quoted name is empty or not closed")
            tokens.append([text[at + 1 : end].replace(char + char, char)])
            end += 1
        elif char in MARKS:
            end += text[at : at + 2] in ("==", "!=", "<=", ">=", "**")
            tokens.append(text[at:end].replace("**", "^"))
        elif not char.isspace():
            number = char in "0123456789."
            while end < size and not text[end].isspace():
                if text[end] in MARKS + QUOTES and not (number and text[end] in "+-" and text[end - 1] in "eE"):
                    break
                end += 1
            tokens.append(_number(text[at:end]) if number else [text[at:end]])
        if len(tokens) > MAX_TOKENS:
            raise ValueError("it has more than %d parts" % MAX_TOKENS)
        at = end
    return tokens


def _number(word: str) -> float:
    try:
        if math.isfinite(float(word)):
            return float(word)
    except ValueError:
        pass
    raise ValueError("'%s' is no number; put a name that starts with a digit in quotes" % word)


def _check_form(name: str, arguments: "list[Any]") -> None:
    usage, forms = _FORMS[name]
    kinds = ["n" if isinstance(a, float) else "d" if name == "decay" and isinstance(a, str) else "x" for a in arguments]
    if "".join(kinds) not in forms:
        raise ValueError("write %s(%s)" % (name, usage))


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens = _tokens(text)
        self.channels: list[str] = []
        self.timed = False

    def take(self, marks: "tuple[str, ...]") -> "Any":
        return self.tokens.pop(0) if self.tokens and self.tokens[0] in marks else None

    def expression(self, depth: int, level: int = 0) -> "Any":
        node: Any = None
        mark = ""
        while mark is not None:
            operand = self.expression(depth, level + 1) if level < 2 else self.power(depth)
            node = [mark, node, operand] if mark else operand
            mark = self.take(_LEVELS[level])
        return node

    def power(self, depth: int) -> "Any":
        if depth > MAX_NESTING:
            raise ValueError("it is nested more than %d deep" % MAX_NESTING)
        if self.take(("-",)):
            node = self.power(depth + 1)
            return -node if isinstance(node, float) else ["-", 0.0, node]
        token = self.tokens.pop(0) if self.tokens else ""
        if token == "(":
            node = self.arguments(depth, ())[0]
        elif isinstance(token, str):
            raise ValueError("a channel or a number must stand " + ("before '%s'" % token if token else "at the end"))
        elif isinstance(token, float):
            node = token
        elif self.take(("(",)):
            known = len(self.channels)
            node = self.call(token[0], self.arguments(depth, (",",)))
            if token[0] == "decay":  # its quoted argument is a date, not a channel
                del self.channels[known:]
        else:
            node = token[0]
            if node not in self.channels:
                self.channels.append(node)
        return ["^", node, self.power(depth + 1)] if self.take(("^",)) else node

    def arguments(self, depth: int, separators: "tuple[str, ...]") -> "list[Any]":
        nodes = [self.expression(depth + 1)]
        while self.take(separators):
            nodes.append(self.expression(depth + 1))
        if not self.take((")",)):
            raise ValueError("')' is missing, or a name with blanks needs quotes")
        return nodes

    def call(self, name: str, arguments: "list[Any]") -> "Any":
        if name in _FORMS:
            _check_form(name, arguments)
            self.timed = self.timed or name not in ("cheb", "lag", "smooth")
            return [name] + arguments
        if name not in FUNCTIONS:
            known = ", ".join(sorted(FUNCTIONS) + sorted(_FORMS))
            raise ValueError("unknown function '%s'; choose from %s" % (name, known))
        if len(arguments) != 1:
            raise ValueError("%s takes one argument" % name)
        return [name, arguments[0]]


def outline(text: str) -> "Outline":
    parser = _Parser(text)
    root = parser.expression(0)
    if parser.tokens:
        extra = parser.tokens[0]
        hint = "; put a name with blanks or signs in quotes" + (", and compare with ==" if extra == "=" else "")
        raise ValueError("unexpected '%s'%s" % (extra[0] if isinstance(extra, list) else extra, hint))
    if not parser.channels and not parser.timed:
        raise ValueError("it names no channel")
    return text.strip(), root, parser.channels, parser.timed


def parse(text: str) -> "Term":
    """Raises a ValueError that quotes the text and says what is wrong with it."""
    try:
        return build(outline(text))
    except ValueError as error:
        raise ValueError("term '%s': %s" % (text[:200], error))
