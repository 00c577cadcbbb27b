"""Four of Scherer's five forecasters (1985, sections 4.1 to 4.4). W is the window's length and n the number of series.

Each has `fit(window)`, `predict(window, steps)` and `parameters()`. A window is a list of values, oldest first; for
the two that model a system, it is a list of such series. Windows may move on between one `fit` and the next.
"""

from gaugewatch.core.numeric.linalg import Moments, dot, lagged, log_spectral_radius, times_transposed


class LinearPrediction:
    """f(k) = c + a1 f(k-1) + ... + am f(k-m) by least squares over the window (the covariance method, 4.1.6).

    The constant is added so that the level does not matter. A fit costs O(W m^2), a step O(m); memory O(m).
    """

    def __init__(self, order: int = 4) -> None:
        self.weights, self.constant = [0.0] * order, 0.0

    def fit(self, series: "list[float]") -> None:
        order = len(self.weights)
        moments = Moments(lagged(series, order, order) + [series[order:]])
        self.weights, self.constant, _ = moments.regress(list(range(order)), order)

    def predict(self, series: "list[float]", steps: int) -> "list[float]":
        order, weights = len(self.weights), self.weights[::-1]
        path = series[-order:]
        for step in range(steps):
            path.append(self.constant + dot(weights, path[step:]))
        return path[order:]

    def parameters(self) -> "dict[str, float]":
        return {"a%d" % (i + 1): weight for i, weight in enumerate(self.weights)}


class Trend:
    """The Berlin method (4.4): a parabola through the window by least squares, continued.

    It is fitted in polynomials that are orthogonal on the window, so no system is solved and float32 is enough.
    That costs O(W), so `predict` fits anew every time. Memory O(W).
    """

    def __init__(self) -> None:
        self.level = self.slope = self.curvature = 0.0  # of level + slope h + curvature h^2, h steps from the end
        self._linear: list[float] = []
        self._quadratic: list[float] = []

    def fit(self, series: "list[float]") -> None:
        count = len(series)
        end, spread = (count - 1) / 2, (count * count - 1) / 12
        if count != len(self._linear):
            self._linear = [i - end for i in range(count)]
            self._quadratic = [u * u - spread for u in self._linear]
        slope = dot(self._linear, series) / (count * spread)
        self.curvature = dot(self._quadratic, series) / (count * spread * (count * count - 4) / 15)
        self.slope = slope + 2 * end * self.curvature
        self.level = sum(series) / count + slope * end + self.curvature * self._quadratic[-1]

    def predict(self, series: "list[float]", steps: int) -> "list[float]":
        self.fit(series)
        return [self.at(h) for h in range(1, steps + 1)]

    def at(self, h: int) -> float:
        return self.level + h * (self.slope + h * self.curvature)

    def parameters(self) -> "dict[str, float]":
        return {"level": self.level, "slope": self.slope, "curvature": self.curvature}


class LinearSystem:
    """dx/dt = A x + B, with differences for the derivative (4.2.4): x(k+1) = D x(k) + B, where D = I + A.

    A fit costs O(W n^2 + n^4), a step O(n^2); memory O(W n).
    """

    def __init__(self, count: int) -> None:
        self.transition = [[0.0] * count for _ in range(count)]
        self.drive = [0.0] * count

    def fit(self, window: "list[list[float]]") -> None:
        count = len(window)
        moments = Moments([series[:-1] for series in window] + [series[1:] for series in window])
        for i in range(count):
            self.transition[i], self.drive[i], _ = moments.regress(list(range(count)), count + i)

    def step(self, state: "list[float]") -> "list[float]":
        return [dot(row, state) + drive for row, drive in zip(self.transition, self.drive)]

    def run(self, state: "list[float]", steps: int) -> "list[list[float]]":
        states = []
        for _ in range(steps):
            state = self.step(state)
            states.append(state)
        return [list(path) for path in zip(*states)]

    def predict(self, window: "list[list[float]]", steps: int) -> "list[list[float]]":
        return self.run([series[-1] for series in window], steps)

    def growth(self) -> float:
        """The rate of the fastest mode per step, log max |eigenvalue of D|. Above 0, the system is unstable."""
        return log_spectral_radius(self.transition)

    def parameters(self) -> "dict[str, float]":
        found = {"growth": self.growth()}
        for i, row in enumerate(self.transition):
            found["b%d" % (i + 1)] = self.drive[i]
            for j, value in enumerate(row):
                found["a%d%d" % (i + 1, j + 1)] = value - (i == j)
        return found


class Kalman:
    """The Kalman filter on a fitted `LinearSystem` whose state is measured with noise (4.3.10, C = I).

    Q is the covariance of the system's residuals (4.3.6). Scherer leaves R to be given. Noise of variance r in the
    measurement gives successive residuals a covariance near -r, so the diagonal R is read from that, and is at least
    a tenth of Q's. `predict` takes in the newest point: call it once for each. A point costs O(n^3); memory O(n^2).
    """

    def __init__(self, system: LinearSystem) -> None:
        self._system = system
        count = len(system.drive)
        self.state: list[float] = []
        self.disturbance = self.covariance = [[0.0] * count for _ in range(count)]  # Q and P
        self.noise = [0.0] * count
        self._gains = [1.0] * count

    def fit(self, window: "list[list[float]]") -> None:
        """After the system's own `fit`."""
        residuals = []
        for series, row, drive in zip(window, self._system.transition, self._system.drive):
            errors = [value - drive for value in series[1:]]
            for weight, other in zip(row, window):
                errors = [error - weight * value for error, value in zip(errors, other)]
            residuals.append(errors)
        count = len(residuals[0])
        self.disturbance = [[value / count for value in row] for row in times_transposed(residuals, residuals)]
        self.noise = [max(dot(errors, errors) / 10, -dot(errors, errors[1:])) / count for errors in residuals]

    def predict(self, window: "list[list[float]]", steps: int) -> "list[list[float]]":
        measured = [series[-1] for series in window]
        transition = self._system.transition
        state = self._system.step(self.state) if self.state else measured
        spread = times_transposed(times_transposed(transition, self.covariance), transition)
        spread = [[p + q for p, q in zip(*rows)] for rows in zip(spread, self.disturbance)]
        for i, value in enumerate(measured):  # R is diagonal, so one series at a time needs no inverse
            column, total = spread[i], spread[i][i] + self.noise[i]
            if total > 1e-20:
                gains, innovation = [p / total for p in column], value - state[i]
                state = [x + gain * innovation for x, gain in zip(state, gains)]
                spread = [[p - gain * c for p, c in zip(row, column)] for row, gain in zip(spread, gains)]
                self._gains[i] = gains[i]
            else:
                state[i] = value
        self.state = state
        self.covariance = [[(p + q) / 2 for p, q in zip(*pair)] for pair in zip(spread, zip(*spread))]
        if not all(abs(value) < 1e30 for value in state + self.covariance[0]):  # start afresh with the next point
            self.state, self.covariance = [], self.disturbance
        return self._system.run(state, steps)

    def parameters(self) -> "dict[str, float]":
        return {"gain%d" % (i + 1): gain for i, gain in enumerate(self._gains)}
