"""A simulated arch dam: daily reservoir level and air temperature, and a pendulum read once a week.

`python -m gaugewatch_hil.signals.dam` prints it as CSV. The physics shares no code with the agent's terms: the
concrete's temperature is the full convolution, at depths that the preset does not offer.
"""

import sys
from dataclasses import dataclass

import numpy as np
from scipy import signal, special

from gaugewatch.core.numeric.timestamps import SECOND, days_from_civil, iso

FIRST_YEAR = 2012
NOISE = 0.4  # mm
_LEAD_IN = 1500  # days simulated before the first row


def new_year(year: int) -> int:
    """In Unix seconds."""
    return days_from_civil(year, 1, 1) * 86_400


@dataclass
class Dam:
    seconds: np.ndarray
    columns: dict[str, np.ndarray]
    truth: np.ndarray  # the pendulum on every day, without noise

    def lines(self, start: int = 0) -> list[str]:
        """The header, and the rows from the time `start`."""
        rows = zip(self.seconds.tolist(), *self.columns.values(), strict=True)
        return [",".join(["date", *self.columns]) + "\n"] + [
            ",".join([iso(time * SECOND)[:10], *("" if np.isnan(v) else f"{v:.2f}" for v in values)]) + "\n"
            for time, *values in rows
            if time >= start
        ]


def _wander(rng: np.random.Generator, count: int, days: float) -> np.ndarray:
    """Unit noise that forgets within `days`."""
    kept = np.exp(-1 / days)
    return signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.standard_normal(count))


def _at_depth(air: np.ndarray, metres: float) -> np.ndarray:
    response = np.diff(special.erfc(metres / (2 * np.sqrt(0.1 * (np.arange(len(air)) + 0.5)))), prepend=0)
    return signal.fftconvolve(air - 4, response)[: len(air)]


def simulate(seed: int = 0, years: int = 13, drawdown: int | None = None, settling: float = 0.0) -> Dam:
    """At the time `drawdown` the lake is 40 m lower than usual. `settling` is an irreversible movement, in mm."""
    rng = np.random.default_rng(seed)
    seconds = np.arange(new_year(FIRST_YEAR) - _LEAD_IN * 86_400, new_year(FIRST_YEAR + years), 86_400)
    count, age = len(seconds), (seconds - new_year(FIRST_YEAR)) / (365.25 * 86_400)
    angle = 2 * np.pi * age
    inflow = -np.cos(angle - 1.5) + 0.5 * signal.lfilter([0.1], [1, -0.9], _wander(rng, count, 90))
    level = 1765 + 21 * np.tanh(inflow) + rng.normal(0, 0.03, count)
    if drawdown is not None:
        level -= 40 * np.exp(-(((seconds - drawdown) / (25 * 86_400)) ** 2))
    air = 4 - 8 * np.cos(angle - 0.3) + 2.5 * _wander(rng, count, 4)
    elastic = 60 * (np.maximum(level - 1680, 0) / 105) ** 3.5
    creep = signal.lfilter([0.01], [1, -0.99], elastic - 30)
    thermal = -0.45 * _at_depth(air, 0.8) - 1.1 * _at_depth(air, 3)
    truth = elastic + 0.08 * creep + thermal - settling * np.exp(-np.maximum(age, 0) / 2.5)
    pendulum = truth + NOISE * (0.8 * rng.standard_normal(count) + 0.6 * _wander(rng, count, 20))
    pendulum[np.arange(count) % 7 != 0] = np.nan
    columns = {"level": level, "air": air, "pendulum": pendulum}
    return Dam(seconds[_LEAD_IN:], {name: values[_LEAD_IN:] for name, values in columns.items()}, truth[_LEAD_IN:])


if __name__ == "__main__":
    sys.stdout.writelines(simulate().lines())
