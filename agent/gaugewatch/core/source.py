"""What the pipeline keeps for each port or file."""

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.timestamps import SECOND

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.channel import Channel
    from gaugewatch.core.records import Row

_ROWS_TO_FORGET = 1000
_LONG_PAUSE = 40  # rows; after 30, the stages start afresh


class Source:
    """Its channels, its time axis, and the rows that still have an undecided sample."""

    @seldom_run("channel")
    def __init__(self, name: str) -> None:
        self.name = name
        self.channels: dict[str, Channel] = {}
        self.names: tuple[str, ...] = ()
        self.layout: list[Channel | None] = []
        self.refused = 0  # columns of the layout that were refused a channel
        self.rows: list[Row] = []
        self.max_pending_rows = 8  # with more, a channel that still holds a sample of the oldest is flushed
        self._time: int | None = None
        self._t = 0
        self._step = SECOND
        self._count = 0
        self._last_seen: dict[str, int] = {}

    def mark_layout_seen(self) -> None:
        for column in self.names:
            if column in self.channels:
                self._last_seen[column] = self._count

    def mark_seen(self, column: str) -> None:
        """For a column that is not in the layout, such as a formula."""
        self._last_seen[column] = self._count

    def active(self) -> "dict[str, Channel]":
        """By column, without those that the instrument has long ceased to send."""
        recent = self._count - _ROWS_TO_FORGET
        return {c: ch for c, ch in self.channels.items() if c in self.names or self._last_seen.get(c, 0) > recent}

    def continue_from(self, former: "Source") -> None:
        """Take over its time axis and its undecided rows. The next reading is laid out afresh."""
        self.rows, self._last_seen, self.names = former.rows, former._last_seen, tuple(list(former.names))  # noqa: C414
        for row in self.rows:
            row.source = self.name
        self._time, self._t, self._step, self._count = former._time, former._t, former._step, former._count

    def insert_pause(self) -> bool:
        """Make a long pause on the axis, unless the readings have times of their own."""
        if self._time is None:
            self._t += _LONG_PAUSE * self._step
        return self._time is None

    def advance(self, time: "int | None") -> int:
        """The next point on the axis that `Sample.t` describes."""
        if time is not None and self._time is not None and time > self._time:
            self._step = time - self._time
        self._time = time
        self._count += 1
        self._t += self._step
        return self._t
