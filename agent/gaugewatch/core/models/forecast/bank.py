"""Runs the five forecasters side by side over a ring, and combines them by their recent skill."""

from gaugewatch.core.models.forecast.arima import Arima
from gaugewatch.core.models.forecast.forecasters import Kalman, LinearPrediction, LinearSystem, Trend
from gaugewatch.core.numeric.linalg import dot
from gaugewatch.core.numeric.ring import Ring

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

METHODS = ("linear", "trend", "arima", "ode", "kalman")
MIN_POINTS = 12  # points that a fit needs
_SCORED_AT = 3  # steps ahead: far enough for a trend to matter, near enough for the weights to adapt soon
_MEMORY = 8  # forecasts over which skill is averaged
_DIVERGED = 10  # ranges of the window
_MAX_MSE_RATIO = 4  # times the best mean square error


class Bank:
    """Forecasts `count` series from their last `history` points, fitting anew after every `refit` points.

    On each series, a method's weight is 1 / mse^2, where mse is the running mean square error of its forecasts three
    steps ahead. A method is dropped while its mse is above 4 times the best, or while its forecast strays from the
    last value by over 10 times the window's range. With all dropped, the forecast is the last value.
    Values should be centred and scaled to about 1. A point costs O(count x history); memory is of the same order.
    """

    def __init__(self, count: int, history: int, refit: int) -> None:
        self._rings = [Ring(history, floats=True) for _ in range(count)]
        self._refit, self._age = refit, 0
        self._univariate: list[Any] = [(LinearPrediction(), Trend(), Arima()) for _ in range(count)]
        self.system = LinearSystem(count)
        self.kalman = Kalman(self.system)
        self.window: list[list[float]] = []
        self.paths: list[list[list[float]]] = []  # the latest forecasts, by series, method and step
        self.weights: list[list[float]] = []  # by series and method
        self._mse = [[0.0] * len(METHODS) for _ in range(count)]
        self._pending = Ring(_SCORED_AT)

    def __len__(self) -> int:
        return len(self._rings[0])

    def push(self, point: "list[float]", steps: int) -> "list[list[float]]":
        """Take the next value of each series, and return its next `steps`: none until there are enough points."""
        for ring, value in zip(self._rings, point):
            ring.push(value)
        if len(self) < MIN_POINTS:
            return []
        window = self.window = [ring.items() for ring in self._rings]
        if not self._age:
            self._fit(window)
        self._age = (self._age + 1) % self._refit
        ahead = max(steps, _SCORED_AT)
        by_system = zip(self.system.predict(window, ahead), self.kalman.predict(window, ahead))
        self.paths = [
            [method.predict(series, ahead) for method in methods] + list(paths)
            for series, methods, paths in zip(window, self._univariate, by_system)
        ]
        self._score(point, window)
        self.weights = [_weigh(*each) for each in zip(window, self.paths, self._mse)]
        return [_combine(*each)[:steps] for each in zip(point, self.paths, self.weights)]

    def interval(self, series: int, step: int) -> "list[float]":
        """ARIMA's 95 % interval for a step of the latest forecast, counting from 1."""
        centre, half = self.paths[series][2][step - 1], self._univariate[series][2].interval(step)[-1]
        return [centre - half, centre + half]

    def parameters(self, names: "list[str]") -> "dict[str, float]":
        """Scherer's secondary features, given the names of the series."""
        models = [("ode", self.system.parameters()), ("kalman", self.kalman.parameters())]
        for name, methods in zip(names, self._univariate):
            models += [(name + "." + label, method.parameters()) for label, method in zip(METHODS, methods)]
        return {model + "_" + key: value for model, found in models for key, value in found.items()}

    def _fit(self, window: "list[list[float]]") -> None:
        for series, (linear, _, arima) in zip(window, self._univariate):
            linear.fit(series)
            arima.fit(series)
        self.system.fit(window)
        self.kalman.fit(window)

    def _score(self, point: "list[float]", window: "list[list[float]]") -> None:
        due = self._pending.push([[path[_SCORED_AT - 1] for path in paths] for paths in self.paths])
        for value, series, forecasts, errors in zip(point, window, due or (), self._mse):
            worst = max(series) - min(series)  # so that one wild forecast, or a NaN, fades from the mean
            for method, forecast in enumerate(forecasts):
                error_size = abs(forecast - value)
                errors[method] += ((error_size if error_size < worst else worst) ** 2 - errors[method]) / _MEMORY


def _weigh(series: "list[float]", paths: "list[list[float]]", errors: "list[float]") -> "list[float]":
    max_distance = _DIVERGED * (max(series) - min(series))
    bounded = [abs(path[-1] - series[-1]) <= max_distance for path in paths]
    best = min([error for error, kept in zip(errors, bounded) if kept] or [0.0]) + 1e-20
    ratios = [(error + 1e-20) / best for error in errors]
    weights = [1 / ratio**2 if kept and ratio <= _MAX_MSE_RATIO else 0.0 for ratio, kept in zip(ratios, bounded)]
    total = sum(weights) or 1.0
    return [weight / total for weight in weights]


def _combine(last: float, paths: "list[list[float]]", weights: "list[float]") -> "list[float]":
    kept = [path for path, weight in zip(paths, weights) if weight]
    weights = [weight for weight in weights if weight]
    return [dot(weights, list(values)) for values in zip(*kept)] if kept else [last] * len(paths[0])
