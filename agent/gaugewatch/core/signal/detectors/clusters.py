"""Detectors that use k-means with three clusters."""

from gaugewatch.core.numeric.order import bisect_left, ordered
from gaugewatch.core.signal.detectors.windowed import AHEAD, Differenced
from gaugewatch.core.stage import within

_ROUNDS = 50


def three_means(items: "list[float]") -> "list[float]":
    """Lloyd's algorithm on a sorted list, from its least, middle and greatest item. An empty cluster stays put."""
    centres = [items[0], items[len(items) // 2], items[-1]]
    cuts: list[int] = []
    for _ in range(_ROUNDS):
        previous = cuts
        cuts = [0] + [bisect_left(items, (centres[i] + centres[i + 1]) / 2) for i in (0, 1)] + [len(items)]
        if cuts == previous:
            break
        for i in range(3):
            if cuts[i] < cuts[i + 1]:
                centres[i] = sum(items[cuts[i] : cuts[i + 1]]) / (cuts[i + 1] - cuts[i])
    return centres


def _cluster(value: float, centres: "list[float]") -> int:
    distances = [abs(value - centre) for centre in centres]
    return 1 if distances[1] == min(distances) else distances.index(min(distances))


class KMeans(Differenced):
    """Splits the last `width` differences into falls, ordinary moves and rises; those in an outer cluster are unusual.

    k-means splits plain noise too, so the cluster's centre must be `threshold` sigmas of the middle cluster away from
    that one's (noise gives 3.6), and differences within two sigmas of all are not tried.
    Cost: O(1), and O(width log width) for a large difference. Memory: width floats.
    Literature: Lloyd 1982, as given by Baumann et al., 4.3 and 5.1.
    """

    def __init__(self, width: int = 1000, threshold: float = 10.0) -> None:
        within("threshold", threshold, 1, 1000)
        super().__init__(width)
        self._threshold = threshold

    def unusual(self, difference: float) -> bool:
        count, mean, squares = self.moments()
        if abs(difference - mean) <= 2 * (squares / count) ** 0.5:
            return False
        values = self.values.items()
        differences = ordered([b - a for a, b in zip(values, values[1:])])
        centres = low, centre, high = three_means(differences)
        ordinary = [(d - centre) ** 2 for d in differences if (low + centre) / 2 <= d <= (centre + high) / 2]
        sigma = (sum(ordinary) / max(1, len(ordinary))) ** 0.5
        return abs(centres[_cluster(difference, centres)] - centre) > self._threshold * sigma


class Baumann(Differenced):
    """The hybrid: a jump and a jump back of `threshold` sigmas of the differences, confirmed by k-means on the values.

    The sample must fall in the lowest or the highest cluster, and its neighbours must not. A run of up to eight equal
    values counts as one sample.
    Cost: O(1), and O(width log width) for a candidate. Memory: width floats. Literature: Baumann et al., 4.3.
    """

    def __init__(self, width: int = 2000, threshold: float = 3.0) -> None:
        within("threshold", threshold, 1, 1000)
        super().__init__(width)
        self._threshold = threshold

    def unusual(self, difference: float) -> bool:
        count, mean, squares = self.moments()
        return abs(difference - mean) > self._threshold * (squares / (count - 1)) ** 0.5

    def outliers(self, at: int) -> int:
        values, count = self.values, 1
        value = values[at]
        while count < AHEAD and at + count < 0 and values[at + count] == value:
            count += 1
        if not self.leaves_and_returns(at, count):
            return 0
        centres = three_means(ordered([other - value for other in values.items()]))
        own = _cluster(0.0, centres)
        apart = own not in [_cluster(values[i] - value, centres) for i in (at - 1, at + count)]
        return count if own != 1 and apart else 0
