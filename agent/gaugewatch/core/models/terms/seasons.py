"""Carries terms with a memory over times for which there are no readings."""

from math import cos, sin

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.models.terms.dam import YEAR, year_angle
from gaugewatch.core.numeric.timestamps import DAY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from gaugewatch.core.models.terms.term import Term

STEP = 7 * DAY
SPIN_UP = 3 * YEAR


def longest_pause(step: int) -> int:
    """Up to this, a straight line between two readings that usually come `step` apart is good enough."""
    return max(2 * STEP, 3 * step)


def bridge(term: "Term", seasons: "dict[str, list[float]]", time: int, longest: int) -> "Iterator[None] | None":
    """If the term has had no reading for `longest`, the steps that feed it an average year up to `time`.

    A straight line from January to July would leave the concrete far too warm. `seasons` gives each channel as
    mean + a sin + b cos of the year. Cost: one step of the term for each week, for at most three years.
    """
    since = time
    for memory in term.memories:
        since = min(since, time - SPIN_UP - longest if memory.time is None else memory.time)
    return _weeks(term, seasons, time, time - since) if time - since > longest else None


@seldom_run("bridge")
def _weeks(term: "Term", seasons: "dict[str, list[float]]", time: int, pause: int) -> "Iterator[None]":
    weeks = (min(pause, SPIN_UP) - 1) // STEP
    for week in range(weeks, 0, -1):
        then = time - week * STEP
        a, b = sin(year_angle(then)), cos(year_angle(then))
        if week == weeks and pause > SPIN_UP:  # deep concrete never forgets its first value: give it the mean
            a = b = 0.0
        term.value({name: s[0] + s[1] * a + s[2] * b for name, s in seasons.items()}, then)
        yield
