"""Reads a term into postfix steps, by Dijkstra's shunting yard: a board's stack has no room for recursion.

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
_NEGATE = "negate"
_PRECEDENCE = {"==": 1, "!=": 1, "<": 1, "<=": 1, ">": 1, ">=": 1, "+": 2, "-": 2, "*": 3, "/": 3, _NEGATE: 4, "^": 5}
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
            if text[at : at + 2] in ("==", "!=", "<=", ">=", "**"):
                end += 1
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


def _call(name: str, arguments: "list[list[Any]]") -> "list[Any]":
    if name in FUNCTIONS:
        if len(arguments) != 1:
            raise ValueError("%s takes one argument" % name)
        return arguments[0] + [[name]]
    if name not in _FORMS:
        raise ValueError(
            "unknown function '%s'; choose from %s" % (name, ", ".join(sorted(FUNCTIONS) + sorted(_FORMS)))
        )
    usage, forms = _FORMS[name]
    lone = [steps[0] if len(steps) == 1 else None for steps in arguments]
    kinds = ["n" if isinstance(a, float) else "d" if name == "decay" and isinstance(a, str) else "x" for a in lone]
    if "".join(kinds) not in forms:
        raise ValueError("write %s(%s)" % (name, usage))
    # A function of time alone gets an operand too, so that all are alike.
    return arguments[0] + [[name] + lone[1:]] if kinds[0] == "x" else [0.0, [name] + lone]


def _reduce(operands: "list[list[Any]]", operators: "list[Any]", precedence: int) -> None:
    """Apply the waiting operators that bind at least so tightly, back to the last open bracket."""
    while operators and isinstance(operators[-1], str) and _PRECEDENCE[operators[-1]] >= precedence:
        mark, right = operators.pop(), operands.pop()
        if mark != _NEGATE:
            operands[-1] += right + [[mark]]
        else:
            operands.append([-right[0]] if len(right) == 1 and isinstance(right[0], float) else [0.0] + right + [["-"]])


def _postfix(tokens: "list[Any]") -> "list[Any]":
    operands: list[list[Any]] = []
    operators: list[Any] = []  # operators, and for an open bracket its function and the number of operands before it
    wants_operand = True
    while True:
        token = tokens.pop(0) if tokens else ""
        if not wants_operand:
            precedence = _PRECEDENCE.get(token, 0) if isinstance(token, str) else 0
            _reduce(operands, operators, precedence + (token == "^"))  # powers group from the right
            if precedence or (token == "," and operators and operators[-1][0]):
                if precedence:
                    operators.append(token)
                wants_operand = True
            elif not operators:
                if token != "":
                    tokens.insert(0, token)
                return operands[0]
            elif token != ")":
                raise ValueError("')' is missing, or a name with blanks needs quotes")
            else:
                name, before = operators.pop()
                operands[before:] = [_call(name, operands[before:])] if name else operands[before:]
        elif token in ("-", "("):
            operators.append(_NEGATE if token == "-" else ("", len(operands)))
        elif isinstance(token, str):
            raise ValueError("a channel or a number must stand " + ("before '%s'" % token if token else "at the end"))
        elif isinstance(token, list) and tokens[:1] == ["("]:
            operators.append((token[0], len(operands)))
            tokens.pop(0)
        else:
            operands.append(token if isinstance(token, list) else [token])
            wants_operand = False


def outline(text: str) -> "Outline":
    tokens = _tokens(text)
    steps = _postfix(tokens)
    if tokens:
        extra = tokens[0]
        hint = "; put a name with blanks or signs in quotes" + (", and compare with ==" if extra == "=" else "")
        raise ValueError("unexpected '%s'%s" % (extra[0] if isinstance(extra, list) else extra, hint))
    channels = [step for i, step in enumerate(steps) if isinstance(step, str) and step not in steps[:i]]
    calls = [step[0] for step in steps if isinstance(step, list) and step[0] in _FORMS]
    timed = any([name not in ("cheb", "lag", "smooth") for name in calls])
    if not channels and not timed:
        raise ValueError("it names no channel")
    return text.strip(), steps, channels, timed


def parse(text: str) -> "Term":
    """Raises a ValueError that quotes the text and says what is wrong with it."""
    try:
        return build(outline(text))
    except ValueError as error:
        raise ValueError("term '%s': %s" % (text[:200], error))
