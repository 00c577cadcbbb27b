"""A channel's spectrum in bounded memory, and the frequency above which it is only noise.

Welch's method: the mean of the periodograms of half-overlapping segments, each without its straight line and under a
Hann window. No segment spans a gap. Readings at uneven steps are taken in their order, as the filters' windows take
them: resampling would smooth the noise, and so feign a cut-off. Literature: Guttke 2007, 2.7; Welch 1967.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gaugewatch.core.numeric.timestamps import SECOND

_LENGTHS = (32, 64, 128, 256, 512)  # of a segment. All are summed, since the length of the runs is not known ahead
_MIN_SEGMENTS = 5  # with fewer, chance makes peaks
_MIN_FOR_A_FLOOR = 300  # readings: of random walks with 200, one in ten seems to have one
_GAP = 4.5  # usual steps: so up to three readings in a row may lack, which is the longest run of spikes
_JITTER = 0.2  # of a step, which still counts as even
_EVEN = 0.9  # the share of the steps that must be the usual one
_SAME_RATE = 0.02  # by which the steps of two stretches may differ
_SLOW, _DAY = 30, 86_400  # seconds: from that step on, hertz would be mostly zeros
_BAND = 1.2  # the ratio of a band's highest frequency to its lowest
# On 20 runs of Guttke's test signal the median edge is 0.009 Hz, where he chooses 0.01 Hz; two lie above 0.03 Hz.
# Sharp steps and bursts spread over all frequencies, and so pass for noise.
_SIGNAL = 2.0  # times the noise's power: there the signal equals the noise, and the best filter passes half
_Z_LIMIT = 4.5  # as a normal deviate. One spectrum of white noise in a hundred still gets an edge
_MAX_VALUE = 1e100  # squares must not overflow
_ROUNDING = 1e-13  # of the values' size: what a constant or a counter leaves


class Estimate(NamedTuple):
    """Frequencies are in cycles per reading, and densities in the unit squared for each of those."""

    frequencies: np.ndarray
    readings: np.ndarray
    filtered: np.ndarray  # NaN without a filter
    edge: float | None  # the highest frequency that stands out of the noise: 0 if none does, None without a floor
    rate: float | None  # in Hz, if it is steady
    used: int  # readings
    pauses: int
    interpolated: int  # readings that were lacking or unsound


def in_its_unit(rate: float | None) -> tuple[float, str]:
    """The rate of the readings, and the unit in which frequencies are then told."""
    if not rate:
        return 1.0, "cycles per reading"
    return (rate * _DAY, "cycles per day") if rate < 1 / _SLOW else (rate, "Hz")


def _in_bands(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means of a spectrum's lines over bands that widen with the frequency, and the number of lines in each."""
    bands = np.floor(np.log(np.arange(1, len(values) + 1)) / np.log(_BAND))
    _, starts, counts = np.unique(bands, return_index=True, return_counts=True)
    return np.add.reduceat(values, starts) / counts, counts


def _threshold(independent: float | np.ndarray) -> np.ndarray:
    """What a mean of so many powers must pass, in floors. Wilson and Hilferty's cube gives its skewed tail."""
    return np.asarray(np.maximum(_SIGNAL, (1 - 1 / (9 * independent) + _Z_LIMIT / (3 * independent**0.5)) ** 3))


def _edge(frequencies: np.ndarray, density: np.ndarray, segments: int) -> float | None:
    """The floor must be level over the upper three quarters: near half the rate even a random walk levels out."""
    quarters = [np.median(part) for part in np.array_split(density, 4)[1:]]
    floor = np.median(density[len(density) // 2 :])
    if max(quarters) > _SIGNAL * min(quarters):
        return None
    means, counts = _in_bands(density)
    # A line by itself as well, since a hum would drown in the mean of a wide band.
    lines = frequencies[density > floor * _threshold(segments)]
    bands = _in_bands(frequencies)[0][means > floor * _threshold(segments * (counts + 1) / 2)]  # lines overlap
    return float(max([0.0, *lines, *bands]))


def _periodograms(run: np.ndarray, length: int) -> np.ndarray:
    """By column of the run, segment and frequency. Zero and half the rate are left out."""
    segments = sliding_window_view(run.T, length, axis=1)[:, :: length // 2]
    ramp = np.arange(length) - (length - 1) / 2
    segments = segments - segments.mean(axis=2, keepdims=True)
    segments -= (segments @ ramp / (ramp @ ramp))[..., None] * ramp
    window = np.hanning(length + 1)[:-1]
    return 2 * abs(np.fft.rfft(segments * window)[..., 1:-1]) ** 2 / (window @ window)


class Spectrum:
    def __init__(self) -> None:
        self._sums = {length: np.zeros((2, length // 2 - 1)) for length in _LENGTHS}
        self._segments, self._used = dict.fromkeys(_LENGTHS, 0), dict.fromkeys(_LENGTHS, 0)
        self._step, self._even = 0.0, True
        self._pauses = self._interpolated = 0
        self._size, self._last = 0.0, 0  # the largest value, and the latest time

    def add(self, times: np.ndarray, values: np.ndarray, filtered: np.ndarray) -> None:
        """The sound readings of the next stretch."""
        table = np.column_stack([values, np.where(abs(filtered) < _MAX_VALUE, filtered, np.nan)])
        times, table = times[abs(values) < _MAX_VALUE], table[abs(values) < _MAX_VALUE]
        if len(times) < _LENGTHS[0]:
            return
        steps = np.diff(times).astype(float)
        usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
        gaps = (steps < 0) | (steps > _GAP * usual)
        regular = abs(steps - usual) < _JITTER * usual
        # Where times are rounded, the mean step is truer than the median.
        step = float(steps[regular].mean()) if regular.any() else 0.0
        even = bool(step) and regular.sum() >= _EVEN * (~gaps).sum() and steps[~gaps].min() > step / 2
        self._pauses += int(gaps.sum()) + bool(self._size and not 0 <= times[0] - self._last <= _GAP * usual)
        self._step, self._last = self._step or step, times[-1]
        self._even &= bool(even) and abs(step - self._step) <= _SAME_RATE * step
        self._size = max(self._size, abs(table[:, 0]).max())
        starts = np.flatnonzero(gaps) + 1
        for run_times, run in zip(np.split(times, starts), np.split(table, starts), strict=True):
            if len(run) >= _LENGTHS[0]:
                self._add_run(self._filled(run, np.diff(run_times) / step) if even else run)

    def _filled(self, run: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """To close up over a lacking reading would break the phase of every oscillation."""
        places = np.concatenate([[0], np.cumsum(np.rint(steps))])
        grid = np.arange(places[-1] + 1)
        self._interpolated += len(grid) - len(run)
        return np.column_stack([np.interp(grid, places, column) for column in run.T])

    def _add_run(self, run: np.ndarray) -> None:
        for length in [length for length in _LENGTHS if length <= len(run)]:
            periodograms = _periodograms(run, length)
            self._sums[length] += periodograms.sum(axis=1)
            self._segments[length] += periodograms.shape[1]
            self._used[length] += (periodograms.shape[1] + 1) * length // 2

    def estimate(self) -> Estimate | None:
        """With the longest segments that are many enough and cover most of what the shortest do."""
        enough = [length for length in _LENGTHS if self._segments[length] >= _MIN_SEGMENTS]
        if not enough:
            return None
        length = max(length for length in enough if 2 * self._used[length] > self._used[_LENGTHS[0]])
        segments, frequencies = self._segments[length], np.arange(1, length // 2) / length
        readings, filtered = self._sums[length] / segments
        if readings.max() <= (_ROUNDING * self._size) ** 2:
            return None
        edge = _edge(frequencies, readings, segments) if self._used[length] >= _MIN_FOR_A_FLOOR else None
        rate = SECOND / self._step if self._even else None
        return Estimate(
            frequencies, readings, filtered, edge, rate, self._used[length], self._pauses, self._interpolated
        )
