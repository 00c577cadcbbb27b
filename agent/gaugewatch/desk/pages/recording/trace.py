"""A channel's time series in bounded memory."""

from collections import Counter
from math import inf

from gaugewatch.core.records import NAN
from gaugewatch.output.cells import Cell


class Bucket:
    """Some consecutive samples: their extremes, the last estimates, and a flagged value of each kind."""

    __slots__ = ("band", "expected", "filtered", "flags", "high", "low", "residual", "row", "time")

    def __init__(self, row: int, time: int) -> None:
        self.row, self.time = row, time
        self.low, self.high = inf, -inf
        self.filtered = self.expected = self.band = self.residual = NAN
        self.flags: dict[str, float] = {}

    def absorb(self, later: "Bucket | Cell", low: float, high: float, residual: float) -> None:
        self.low, self.high = min(self.low, low), max(self.high, high)  # both keep their first against a NaN
        if later.filtered == later.filtered:
            self.filtered = later.filtered
        if later.expected == later.expected:
            self.expected, self.band = later.expected, later.band
        if residual == residual and not abs(residual) < abs(self.residual):
            self.residual = residual


class Trace:
    """At most `size` buckets, an even number. When they are full, neighbours merge: no peak and no flag is lost."""

    def __init__(self, size: int) -> None:
        self.buckets: list[Bucket] = []
        self.width = 1  # samples a bucket
        self.samples = self.known = 0
        self.least, self.most = inf, -inf  # of the sound values
        self.flagged: Counter[str] = Counter()
        self._size = size

    def add(self, cell: Cell, row: int, time: int) -> None:
        if self.samples % self.width == 0:
            if len(self.buckets) == self._size:
                self._halve()
            self.buckets.append(Bucket(row, time))
        bucket, value = self.buckets[-1], cell.value
        self.samples += 1
        if value == value:
            self.known += 1
        bucket.absorb(cell, value, value, value - cell.expected)
        if cell.sound:
            self.least, self.most = min(self.least, value), max(self.most, value)
        for kind in cell.flags:
            self.flagged[kind] += 1
            bucket.flags[kind] = value

    def _halve(self) -> None:
        for first, second in zip(self.buckets[::2], self.buckets[1::2], strict=True):
            first.absorb(second, second.low, second.high, second.residual)
            first.flags.update(second.flags)
        del self.buckets[1::2]
        self.width *= 2
