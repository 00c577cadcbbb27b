"""Tells the types of outlier apart by their shape (Baumann et al., 3).

`heights` are the deviations of a suspect and of the samples after it from the undisturbed signal, with the sign that
makes the first positive.
"""

from gaugewatch.core.numeric.order import median, ordered

TYPE_CHECKING = False
if TYPE_CHECKING:
    Points = list[tuple[float, float]]


def run_length(heights: "list[float]", limit: float) -> int:
    """How many samples stay out before the signal falls back, or all of them if it does not."""
    lowest = heights[0]
    for count, height in enumerate(heights):
        if count and (height <= limit or height <= 0.2 * lowest):
            return count
        lowest = min(lowest, height)
    return len(heights)


def roughness(heights: "list[float]") -> float:
    """The usual difference between neighbours, even if every other one is an outlier."""
    if len(heights) < 2:
        return 0.0
    level = median(heights)
    return min(
        median([abs(b - a) for a, b in zip(heights, heights[1:])]), 4 * median([abs(h - level) for h in heights])
    )


def scatter(heights: "list[float]") -> float:
    """About the sigma of the heights' own noise, which neither a smooth movement nor a few outliers raise."""
    level = median(heights)
    bends = median([abs(a - 2 * b + c) for a, b, c in zip(heights, heights[1:], heights[2:])])
    return min(0.6 * bends, 1.5 * median([abs(height - level) for height in heights]))


def decay_length(heights: "list[float]", limit: float) -> int:
    """If the heights die away as h * d^i, how many of them are beyond `limit`; or else 0."""
    total = sum(heights[:-1])
    if len(heights) < 5 or heights[1] <= limit or total <= 0:
        return 0
    rate = sum(heights[1:]) / total
    tolerance = max(0.9 * limit, 0.05 * heights[0])
    if not 0 < rate < 0.92 or max([abs(height - heights[0] * rate**i) for i, height in enumerate(heights)]) > tolerance:
        return 0
    count = 2
    while count < len(heights) and heights[count] > limit:
        count += 1
    return count


def step_height(before: "Points", after: "Points") -> float:
    """The height of the step between two runs of (time from the step, value), or 0 if they do not form a clean one.

    Two parallel lines are fitted, with the median of the slopes within each run (Theil-Sen). The step is clean if it
    dwarfs the scatter about them, is made in one sample, and lasts. Cost: O(n^2), for suspects only.
    """
    if len(before) < 4 or len(after) < 4:
        return 0.0
    slope = median([(y - z) / (t - u) for run in (before, after) for t, y in run for u, z in run if u < t])
    old, new = [[y - slope * t for t, y in run] for run in (before, after)]
    old_level, new_level = median(old), median(new)
    old, new = [abs(y - old_level) for y in old], [abs(y - new_level) for y in new]
    scatter = max(ordered(old)[len(old) * 4 // 5], ordered(new)[len(new) * 3 // 4])
    ends = max(old[-1], new[0], new[-1])
    height = new_level - old_level
    return height if abs(height) > max(3.5 * scatter, 2.6 * ends) else 0.0
