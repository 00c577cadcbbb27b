"""A model's residuals with their expected values, in bounded memory. Literature: Schadler, 4.5."""

import numpy as np

_KEPT = 400  # points: more would only blacken a small plot
_MAX_VALUE = 1e100  # squares must not overflow


class Residuals:
    """`sigma` is the RMS of all, and `points` a fair sample: rows of the expected value and the residual."""

    def __init__(self) -> None:
        self.count, self.sigma = 0, 0.0
        self.points = np.empty((0, 2))
        self._squares, self._random_keys = 0.0, np.empty(0)

    def add(self, values: np.ndarray, expected: np.ndarray) -> None:
        judged = (abs(values) < _MAX_VALUE) & (abs(expected) < _MAX_VALUE)
        if not judged.any():
            return
        residuals = values[judged] - expected[judged]
        # A reservoir sample, since every n-th reading could fall in step with a test cycle.
        random_keys = np.concatenate([self._random_keys, np.random.default_rng(self.count).random(len(residuals))])
        kept = np.argsort(random_keys)[:_KEPT]
        self.points = np.vstack([self.points, np.column_stack([expected[judged], residuals])])[kept]
        self._random_keys = random_keys[kept]
        self.count += len(residuals)
        self._squares += float(residuals @ residuals)
        self.sigma = (self._squares / self.count) ** 0.5
