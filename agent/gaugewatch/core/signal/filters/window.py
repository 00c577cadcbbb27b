"""What the filters with a sliding window share."""

from gaugewatch.core.signal.filters import MAX_WIDTH
from gaugewatch.core.stage import one_of, within


def delay_of(width: int, at: str) -> int:
    """How many samples of the window come after the one that it describes."""
    within("width", width, 1, MAX_WIDTH)
    one_of("at", at, ("newest", "centre"))
    return (width - 1) // 2 if at == "centre" else 0


def mean(values: "list[float]") -> float:
    """Summed relative to the first, which keeps float32 precise on a large offset."""
    first = values[0]
    return first + sum([value - first for value in values]) / len(values)
