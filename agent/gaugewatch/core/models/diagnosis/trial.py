"""Tries a model on later rows than it was fitted to, which is how it earns the right to accuse a sensor."""

from math import sqrt

from gaugewatch.core.models.criteria import WEIGHT
from gaugewatch.core.numeric.linalg import Moments, dot
from gaugewatch.core.numeric.ring import vector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Sequence


def choosing_rows(count: int) -> int:
    """Terms are chosen on so many of the first rows. The last quarter is seen by the trial alone."""
    return 3 * count // 4


class Trial:
    """Fits the first half of the rows and predicts the third quarter, then fits three and predicts the last.

    The last of the `columns` is the target. A model is a list of the others' places, in rising order.
    """

    def __init__(self, columns: "Sequence[Sequence[float]]") -> None:
        count = len(columns[-1])
        self._columns, self._cuts = columns, (count // 2, choosing_rows(count), count)

    def measure(self) -> "Generator[int, None, Trial]":
        """Call it first. It works in short steps, and returns the trial."""
        half, third, last = parts = Moments(), Moments(), Moments()
        for part, start, end in zip(parts, (0,) + self._cuts, self._cuts):
            for _ in part.measure([column[start:end] for column in self._columns]):
                yield 0
        three = Moments()
        three.join(half)
        three.join(third)
        self._folds = ((half, third), (three, last))
        return self

    def error(self, model: "list[int]") -> float:
        """The mean square of the misses, from the sums of products alone."""
        target, total = len(self._columns) - 1, 0.0
        places = model + [target]
        for earlier, later in self._folds:
            weights, constant, _ = earlier.regress(model, target)
            signed = [-weight for weight in weights] + [1.0]
            bias = dot(signed, [later.means[i] for i in places]) - constant
            spread = [dot(signed, [later.sums[max(i, j)][min(i, j)] for j in places]) for i in places]
            total += abs(dot(signed, spread)) + later.count * bias * bias
        return total / (self._cuts[2] - self._cuts[0])

    def misses(self, model: "list[int]") -> "list[float]":
        columns, misses = self._columns, vector([])
        for (earlier, _), start, end in zip(self._folds, self._cuts, self._cuts[1:]):
            weights, constant, _ = earlier.regress(model, len(columns) - 1)
            part = vector([y - constant for y in columns[-1][start:end]])
            for i, weight in zip(model, weights):
                part = vector([miss - weight * x for miss, x in zip(part, columns[i][start:end])])
            misses += part
        return misses

    def weights(self, model: "list[int]") -> "list[float]":
        return self._folds[1][0].regress(model, len(self._columns) - 1)[0]


def running_mean(misses: "list[float]") -> "list[float]":
    """The part of a model's error that looks like a biased sensor."""
    means = [0.0]
    for miss in misses:
        means.append(means[-1] + WEIGHT * (miss - means[-1]))
    return vector(means[1:])


def wander(misses: "list[float]") -> float:
    means = running_mean(misses)
    return sqrt(dot(means, means) / len(means))
