"""A channel's whole course in bounded memory."""

from collections import Counter
from math import inf

from gaugewatch.core.records import NAN, Sample


class Bucket:
    """Some consecutive samples: their extremes, the last estimates, and a flagged value of each kind."""

    __slots__ = ("band", "expected", "filtered", "flags", "high", "low", "row", "time")

    def __init__(self, row: int, time: int) -> None:
        self.row, self.time = row, time
        self.low, self.high = inf, -inf
        self.filtered = self.expected = self.band = NAN
        self.flags: dict[str, float] = {}

    def absorb(self, later: "Bucket | Sample", low: float, high: float) -> None:
        self.low, self.high = min(self.low, low), max(self.high, high)
        if later.filtered == later.filtered:
            self.filtered = later.filtered
        if later.expected == later.expected:
            self.expected, self.band = later.expected, later.band


class Trace:
    """At most `size` buckets, an even number. When they are full, neighbours merge: no peak and no flag is lost."""

    def __init__(self, unit: str, size: int) -> None:
        self.unit = unit
        self.buckets: list[Bucket] = []
        self.width = 1  # samples a bucket
        self.samples = self.usable = 0
        self.flagged: Counter[str] = Counter()
        self._size = size

    def add(self, sample: Sample, row: int) -> None:
        if self.samples % self.width == 0:
            if len(self.buckets) == self._size:
                self._halve()
            self.buckets.append(Bucket(row, sample.row.time))
        self.samples += 1
        self.usable += sample.usable
        bucket, value = self.buckets[-1], sample.value if sample.usable else NAN
        bucket.absorb(sample, value, value)  # min and max keep their first argument against a NaN
        for kind in sample.flags or ():
            self.flagged[kind] += 1
            bucket.flags[kind] = value

    def _halve(self) -> None:
        for first, second in zip(self.buckets[::2], self.buckets[1::2], strict=True):
            first.absorb(second, second.low, second.high)
            first.flags.update(second.flags)
        del self.buckets[1::2]
        self.width *= 2
