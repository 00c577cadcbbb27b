"""Which events have been seen, and which are missing."""

from bisect import bisect_right
from collections import OrderedDict

MAX_STREAMS = 200_000
MAX_RUNS = 1_000_000
MAX_RUNS_IN_STREAM = 1000

Span = tuple[int, int]  # first and last


class Stream:
    """The numbers seen, as runs, so that an unbroken stream takes the same memory for ever.

    Every number above `floor` and up to `top` should have come. Those up to `floor` predate the collector:
    they are taken if they come, and not missed if they do not.
    """

    __slots__ = ("edges", "floor", "missing", "top")

    def __init__(self, floor: int) -> None:
        self.edges: list[int] = []  # each run's first number, and the one after its last
        self.floor = self.top = floor
        self.missing = 0

    def expect(self, seq: int) -> None:
        if seq > self.top:
            self.missing += seq - self.top
            self.top = seq

    def add(self, seq: int) -> bool:
        edges = self.edges
        at = bisect_right(edges, seq)
        if at % 2:
            return False
        self.expect(seq)
        if seq > self.floor:
            self.missing -= 1
        extends, joins = at > 0 and edges[at - 1] == seq, at < len(edges) and edges[at] == seq + 1
        edges[at - extends : at + joins] = [seq] * (not extends) + [seq + 1] * (not joins)
        if len(edges) > 2 * MAX_RUNS_IN_STREAM:
            del edges[:2]  # forgetting may repeat an event, where closing the hole would lose one
            self.floor = max(self.floor, edges[1] - 1)
        return True

    def holes(self, above: int = -1) -> list[Span]:
        """What is missing among the numbers higher than `above`."""
        start = max(above, self.floor) + 1
        at = bisect_right(self.edges, start)
        bounds = [start] * (at % 2 == 0) + self.edges[at:] + [self.top + 1]
        return [(first, end - 1) for first, end in zip(bounds[::2], bounds[1::2], strict=True) if first < end]


class Ledger:
    """Beyond its limits it forgets the streams that have been quiet for longest."""

    def __init__(self) -> None:
        self.streams: OrderedDict[tuple[str, str], Stream] = OrderedDict()
        self._edges = 0

    def stream(self, device: str, name: str, floor: int) -> Stream:
        """`floor` counts only if the stream is new."""
        key = (device, name)
        if key not in self.streams:
            self.streams[key] = Stream(floor)
        self.streams.move_to_end(key)
        while len(self.streams) > MAX_STREAMS or self._edges > 2 * MAX_RUNS:
            self._edges -= len(self.streams.popitem(last=False)[1].edges)
        return self.streams[key]

    def add(self, device: str, name: str, seq: int) -> bool:
        """Whether the event is new."""
        stream = self.stream(device, name, seq - 1)
        before = len(stream.edges)
        new = stream.add(seq)
        self._edges += len(stream.edges) - before
        return new
