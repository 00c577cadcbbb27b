"""The second level of classification (Scherer 1985, section 6): parameters of the features' models are judged too.

A change in how a feature behaves comes before a change in its level. The benchmark ranks all parameters by how often
they show an onset, and two kinds carry nearly all the information: the noise of the model, and the trend.
The scatter is learned with the normal region, so that of a feature added to `follow` later waits for an `accept`.
"""

from math import exp, sqrt

from gaugewatch.core.models.forecast.bank import MIN_POINTS
from gaugewatch.core.numeric.linalg import Moments

_SIGNIFICANT = 3.0  # standard errors; at 2.7, the false warnings on simulated flow noise doubled
_MIN_SCATTER = 0.2  # spreads. Smoothed noise of one spread has 0.35; below this, negligible changes would count


def scatter(series: "list[float]") -> float:
    """The standard deviation of the noise e in x(k) = c + a x(k-1) + e(k), which a drift or a slow wander leaves alone.

    The forecasters estimate the same, but only every few blocks, and with orders that change between fits.
    """
    squares = Moments([series[:-1], series[1:]]).regress([0], 1)[2]
    return sqrt(squares / (len(series) - 3))


class ScatterTest:
    """Tells whether any of the named series scatters more than it did while learning.

    The logarithm of a standard deviation from n points has a variance near 1 / 2n, which gives the bound: 1.5 times
    the learned scatter, for a window of 40 and 120 learned points. O(window) for each series; memory O(1).
    """

    def __init__(self, names: "list[str]") -> None:
        self._names = names
        self.learned: dict[str, list[float]] = {}  # by name: the scatter, and the number of points that gave it

    def learn(self, columns: "list[list[float]]") -> None:
        for name, series in zip(self._names, columns):
            if len(series) >= MIN_POINTS:
                self.learned[name] = [max(scatter(series), _MIN_SCATTER), len(series)]

    def adopt(self, learned: "dict[str, list[float]]") -> None:
        self.learned = {name: learned[name] for name in self._names if name in learned}

    def has_grown(self, window: "list[list[float]]") -> bool:
        for name, series in zip(self._names, window):
            if name in self.learned:
                usual, count = self.learned[name]
                standard_error = sqrt(0.5 / (len(series) - 3) + 0.5 / (count - 3))
                if scatter(series) > usual * exp(_SIGNIFICANT * standard_error):
                    return True
        return False
