"""Makes a term from its outline: plain data, which `flash` works out at the desk so that a board needs no parser."""

import math

from gaugewatch.core.models.terms import dynamics
from gaugewatch.core.models.terms.term import FUNCTIONS, Term
from gaugewatch.core.stage import within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    # The text, the steps in postfix order, the channels, and whether it depends on time. A step is a number, a
    # channel's name, or a list of an operation and its constant arguments.
    Outline = tuple[str, list[Any], list[str], bool]


def _dam_function(name: str, constants: "list[Any]") -> "Any":
    """A logger with a diagnosis seldom has these, and then does not load them."""
    from gaugewatch.core.models.terms.dam import HEAT, Chebyshev, Decay, Harmonic, Lags, Mean

    if name in ("cheb", "decay"):
        return Chebyshev(*constants) if name == "cheb" else Decay(*constants)
    if name in ("sin_year", "cos_year"):
        return Harmonic(math.sin if name == "sin_year" else math.cos, constants[0])
    size = constants[0]
    if name == "heat":
        diffusivity = constants[1] if constants[1:] else 0.1  # m² a day, for concrete
        within("metres", size, 0.01, 100)
        within("diffusivity", diffusivity, 0.001, 100)
        return Lags(size * size / diffusivity, *HEAT)
    within("days", size, 0.0001, 10_000)
    return Mean(size) if name == "mean" else Lags(size)


def build(outline: "Outline") -> Term:
    text, listed, channels, timed = outline
    steps: list[Any] = []
    memories: list[Any] = []
    lags: list[Any] = []
    starts = []  # the step with which each operand that waits has begun
    for step in listed:
        if not isinstance(step, list):
            starts.append(len(steps))
            steps.append(step)
            continue
        name, constants = step[0], step[1:]
        if name in ("lag", "smooth"):
            within("rows", constants[0], 1, dynamics.MAX_LAG if name == "lag" else dynamics.MAX_SMOOTHING)
            lags.append((dynamics.Lag if name == "lag" else dynamics.Smooth)(steps[starts[-1] :], constants[0]))
            steps.append(lags[-1])
        elif constants:
            steps.append(_dam_function(name, constants))
            if name in ("heat", "mean", "creep"):
                memories.append(steps[-1])
        else:
            steps.append((name,))
            if name not in FUNCTIONS:
                starts.pop()
    return Term(text, steps, channels, memories, timed, lags)
