"""Decides from a stream of residuals whether they depart from zero. It knows nothing of where they come from."""

from math import sqrt

from gaugewatch.core.marks import takes_json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

WEIGHT = 0.1  # of the newest residual in the running means, which so stand for a group of about 20
_RUNS = ((20.0, 1), (5.0, 6))  # (sigmas, residuals in a row beyond them)
BIAS = 5.5  # standard deviations of the running mean
_USUAL_SIZE = 0.8  # the mean of |z| for normal noise


def spread_of(rho: float) -> float:
    """The standard deviation of the running mean of unit noise whose neighbours have the correlation `rho`."""
    kept = max(-0.3, min(rho if rho > 0 else min(rho + 0.1, 0.0), 1.0)) * (1 - WEIGHT)  # -0.1 may be chance
    return sqrt(WEIGHT / (2 - WEIGHT) * (1 + kept) / (1 - kept))


class Criteria:
    """Schadler's three criteria, with running means for her groups and limits that allow for autocorrelation.

    Give `update` each residual z in units of its own standard deviation. It returns the criterion that stands, or "":
      "limit"    one |z| over 20, or six in a row over 5
      "scatter"  the running mean of |z| is too high
      "bias"     the running mean of z is beyond 5.5 * spread
    A criterion stands until both means are back within half their limits.

    `spread` may be set at any time, from `spread_of(rho)` or from data. While a criterion stands, `onset` is the time
    at which the departure probably began (the last zero of a CUSUM) and `age` the number of residuals since.
    `factor` is the half-width of the band to show, in sigmas.

    Cost: O(1). Memory: a dozen numbers. Literature: Schadler, Modellbasierte Methoden zur Fehlerdiagnose an
    Motorpruefstaenden, 5.3.

    >>> criteria = Criteria(rho=0.3)
    >>> [criteria.update(z, time) for time, z in enumerate([0.2, -0.4, 30.0])], criteria.onset
    (['', '', 'limit'], 2)
    """

    factor = 5.0

    def __init__(self, rho: float = 0.0) -> None:
        self.spread = spread_of(rho)
        self.reset()

    def reset(self) -> None:
        self.standing = ""
        self.onset = self.age = 0
        self.mean, self.size = 0.0, _USUAL_SIZE
        self._cusum = 0.0
        self._runs = [0] * len(_RUNS)
        self._run_began = 0

    def update(self, z: float, time: int) -> str:
        limit = BIAS * self.spread
        size_limit = _USUAL_SIZE + max(limit, 1.7)
        size = abs(z)
        # Clipping keeps a stray value from raising a fault, and a huge fault from outlasting its cause.
        clipped = min(size, 1.5 * size_limit)
        signed = clipped if z > 0 else -clipped
        self.mean += WEIGHT * (signed - self.mean)
        self.size += WEIGHT * (clipped - self.size)
        beyond = self._count_runs(size, time)
        if self.standing:
            self.age += 1
            if 2 * abs(self.mean) < limit and 2 * self.size < size_limit + _USUAL_SIZE and size < self.factor:
                self.reset()
            return self.standing

        self._date(signed, limit / 2, time)
        if beyond:
            self.standing = "limit"
            self.mean, self.size = signed, clipped  # so that it takes as long to clear as the others
            if self.age < self._runs[-1] + 5:  # a step, not the end of a drift
                self.onset, self.age = self._run_began, self._runs[-1]
        elif abs(self.mean) > limit:
            self.standing = "bias"
        elif self.size > size_limit:
            self.standing = "scatter"
        return self.standing

    def state(self) -> "list[Any]":
        return [self.standing, self.onset, self.age, self.mean, self.size, self._cusum, self._runs[:], self._run_began]

    @takes_json
    def restore(self, state: "list[Any]") -> None:
        self.standing, self.onset, self.age, self.mean, self.size, self._cusum, runs, self._run_began = state
        self._runs = list(runs)

    def _count_runs(self, size: float, time: int) -> bool:
        runs = self._runs
        if not runs[-1]:
            if size <= _RUNS[-1][0]:
                return False
            self._run_began = time
        beyond = False
        for i, (sigmas, needed) in enumerate(_RUNS):
            runs[i] = runs[i] + 1 if size > sigmas else 0
            beyond = beyond or runs[i] >= needed
        return beyond

    def _date(self, z: float, allowance: float, time: int) -> None:
        """One CUSUM serves both directions: it starts again whenever it comes back to zero."""
        before = self._cusum
        after = before + z - (allowance if before > 0 else -allowance)
        if before * after > 0:
            self._cusum = after
            self.age += 1
        else:
            self._cusum = z - max(-allowance, min(z, allowance))
            self.onset, self.age = time, 1
