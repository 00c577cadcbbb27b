"""Tells the types of outlier apart by their shape (Baumann et al., 3).

`heights` are the deviations of a held sample and of those after it from the undisturbed signal, with the sign that
makes the first positive. `limit` is the largest deviation that noise explains.
"""

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.order import median, ordered
from gaugewatch.core.signal import tuning


def moves(heights: "list[float]") -> "list[float]":
    return [abs(b - a) for a, b in zip(heights, heights[1:])]


def run_length(heights: "list[float]", limit: float) -> int:
    """How many samples stay out before the signal falls back, or all of them if it does not."""
    lowest = heights[0]
    for count, height in enumerate(heights):
        if count and (height <= limit or height <= tuning.RETURNED * lowest):
            return count
        lowest = min(lowest, height)
    return len(heights)


def roughness(heights: "list[float]") -> float:
    """The usual difference between neighbours, even if every other one is an outlier."""
    level = median(heights)
    return min(median(moves(heights) or [0.0]), 2 * median([abs(height - level) for height in heights]))


@seldom_run("shapes")
def scatter(heights: "list[float]") -> float:
    """About the sigma of the heights' own noise, which neither a smooth movement nor a few outliers raise."""
    level = median(heights)
    bends = median([abs(a - 2 * b + c) for a, b, c in zip(heights, heights[1:], heights[2:])])
    return min(0.6 * bends, 1.5 * median([abs(height - level) for height in heights]))  # each a sigma, if Gaussian


def decay_length(heights: "list[float]", limit: float) -> int:
    """If the heights die away as h * d^i, how many of them are beyond `limit`; or else 0."""
    total = sum(heights[:-1])
    if len(heights) < 5 or heights[1] <= limit or total <= 0:
        return 0
    rate = sum(heights[1:]) / total
    if not 0 < rate < tuning.SLOWEST_DECAY:
        return 0
    misfit = max([abs(height - heights[0] * rate**i) for i, height in enumerate(heights)])
    return run_length(heights, limit) if misfit < max(0.9 * limit, heights[0] / 20) else 0


def step(heights: "list[float]", limit: float) -> "tuple[int, float]":
    """If the signal goes steeply to a new level and stays: the samples that it spends on the way, and that level."""
    if len(heights) < tuning.TRANSIT + 3:
        return 0, 0.0
    paces, large = moves(heights), max(limit, tuning.RETURNED * abs(median(heights[-5:])))
    transit = max([0] + [i + 1 for i in range(tuning.TRANSIT) if paces[i] > large])
    after = heights[transit:]
    level = median(after[:5])
    size = abs(level)
    arrives = abs(after[0] - level) < size / 2 and size / (1 + transit) > tuning.STEEP * median(paces[transit:])
    # One sample may stray, since a spike can follow a step.
    strays = sum([abs(height - level) > (1 - tuning.RETURNED) * size for height in after])
    returns = sum([abs(height) < tuning.RETURNED * size for height in heights[1:transit]])
    if returns and abs(heights[0] - level) < tuning.RETURNED * size:  # it was there at once, and then dropped out
        transit = 0
    stays = abs(after[-1]) > tuning.RETURNED * size
    return (transit, level) if arrives and stays and strays + returns <= 1 else (0, 0.0)


def is_wild(value: float, others: "list[float]") -> bool:
    """Whether a value lies absurdly far from a few others, which is all that can be said at the start of a stream."""
    if len(others) < 4:
        return False
    level = median(others)
    usual = ordered([abs(other - level) for other in others])[2 * len(others) // 3]
    return abs(value - level) > (tuning.ABSURD * usual or max(abs(level), 1.5))  # on a constant: more than it is itself
