"""Makes a term from its outline: plain data, which `flash` works out at the desk so that a board needs no parser."""

import math

from gaugewatch.core.models.terms import dam, dynamics
from gaugewatch.core.models.terms.term import Term
from gaugewatch.core.stage import within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    # The text, the tree, the channels, and whether it depends on time. A node is a number, a channel's name, or a
    # list of an operation and its operands.
    Outline = tuple[str, Any, list[str], bool]


def _node(tree: "Any", memories: "list[Any]", lags: "list[Any]") -> "Any":
    if not isinstance(tree, list):
        return tree
    name, arguments = tree[0], []
    for operand in tree[1:]:
        arguments.append(_node(operand, memories, lags))
    if name == "cheb":
        return dam.Chebyshev(*arguments)
    if name == "decay":
        return dam.Decay(*arguments)
    if name in ("sin_year", "cos_year"):
        return dam.Harmonic(math.sin if name == "sin_year" else math.cos, arguments[0])
    if name in ("lag", "smooth"):
        within("rows", arguments[1], 1, dynamics.MAX_LAG if name == "lag" else dynamics.MAX_SMOOTHING)
        lags.append((dynamics.Lag if name == "lag" else dynamics.Smooth)(*arguments))
        return lags[-1]
    if name not in ("heat", "mean", "creep"):
        return tuple([name] + arguments)
    source, size = arguments[:2]
    if name == "heat":
        diffusivity = arguments[2] if arguments[2:] else 0.1  # m² a day, for concrete
        within("metres", size, 0.01, 100)
        within("diffusivity", diffusivity, 0.001, 100)
        memories.append(dam.Lags(source, size * size / diffusivity, *dam.HEAT))
    else:
        within("days", size, 0.0001, 10_000)
        memories.append(dam.Mean(source, size) if name == "mean" else dam.Lags(source, size))
    return memories[-1]


def build(outline: "Outline") -> Term:
    text, tree, channels, timed = outline
    memories: list[Any] = []
    lags: list[Any] = []
    return Term(text, _node(tree, memories, lags), channels, memories, timed, lags)
