"""Order statistics that stay quick on ramps, where MicroPython's own sort is quadratic."""

import sys

from gaugewatch.core.marks import seldom_run

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

_MAX_BUILTIN_SORT = 48  # up to here the built-in sort wins even on a ramp


def bisect_left(items: "list[float]", value: float) -> int:
    low, high = 0, len(items)
    while low < high:
        middle = (low + high) >> 1
        if items[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@seldom_run("unusual")
def insort(items: "list[float]", value: float) -> None:
    items.insert(bisect_left(items, value), value)


def ordered(values: "Iterable[float]") -> "list[float]":
    given = list(values)
    if len(given) <= _MAX_BUILTIN_SORT:
        given.sort()
        return given
    items = sorted(given[:_MAX_BUILTIN_SORT])
    for value in given[_MAX_BUILTIN_SORT:]:
        insort(items, value)
    return items


if sys.implementation.name != "micropython":
    import bisect

    bisect_left, insort, ordered = bisect.bisect_left, bisect.insort, sorted  # type: ignore[assignment]


def middle(items: "Any", count: int = 0) -> float:
    """The median of a sorted list or array, or of its first `count` items; if even, the mean of the middle two."""
    count = count or len(items)
    upper = items[count >> 1]
    if count & 1:
        return upper
    lower = items[(count >> 1) - 1]
    if lower == upper:
        return upper
    # Halving first cannot overflow. Midway between the two infinities is zero.
    return 0.0 if lower == -upper else lower / 2 + upper / 2


def median(values: "Iterable[float]") -> float:
    return middle(ordered(values))
