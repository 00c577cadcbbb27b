"""How far a channel moves from one reading to the next, and whether others move with it."""

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.records import NAN
from gaugewatch.core.signal import tuning
from gaugewatch.core.signal.predictor import shortest

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Row, Sample

_MOST_NAMED = 16  # channels in `also_jumped`


def _others(sample: "Sample") -> "list[Sample]":
    """A computed channel only repeats what its inputs do."""
    return [other for other in sample.row.samples if other.channel is not sample.channel and not other.channel.computed]


@seldom_run("lasting")
def is_alone(sample: "Sample") -> bool:
    """Whether nothing suggests that a move up to this sample was real. With few others to ask, a name may."""
    others = _others(sample)
    if len(others) < tuning.WITNESSES and sample.channel.may_stop and not sample.value:
        return False
    moving = [other for other in others if other.channel.moving_until >= sample.t]
    return len(moving) < (tuning.WITNESSES if len(others) > tuning.FEW_OTHERS else 1)


class Movement:
    """Measures each move against the median move, which frequent jumps do not raise. Cost and memory: O(1).

    `has_dropped` says that the channel has leapt alone to its present value, and stays there.
    """

    has_dropped = _has_leapt = False

    def __init__(self) -> None:
        self._value, self._median, self._t, self._moves = NAN, 0.0, 0, 0

    def update(self, sample: "Sample") -> None:
        move, median = abs(sample.value - self._value), self._median
        if move > 0:
            if sample.channel.period:
                move = abs(shortest(move, sample.channel.period))
            if self._has_leapt or self.has_dropped:
                self.has_dropped = self._has_leapt = False
            if move > tuning.JUMP * median:
                self._note_jump(sample, move)
            pace = tuning.MEDIAN_PACE
            if self._moves < tuning.PAST:  # the first move may be far from the median
                self._moves, pace = self._moves + 1, 2.0
            self._median = median * pace if move > median > 0 else median / pace or move
        elif self._has_leapt:  # by now, the other channels have had that row too
            self.has_dropped, self._has_leapt = is_alone(sample), False
        self._value, self._t = sample.value, sample.t

    def _note_jump(self, sample: "Sample", move: float) -> None:
        if not sample.channel.computed:
            sample.row.jumped += (sample.channel.name,)
        if move > tuning.LEAP * self._median and self._moves == tuning.PAST:
            sample.channel.moving_until = sample.t + tuning.LEAP_ROWS * (sample.t - self._t)
            self._has_leapt = move > tuning.DROP * self._median


@seldom_run("events")
def compare_jumps(sample: "Sample", edges: "list[Row]", drop_common: "bool | int") -> None:
    """Name the channels that jumped with a spike or a shift, or with `drop_common` take the flag back.

    `edges` are the rows in which it began and, if it is over, ended.
    """
    jumps = [[name for name in row.jumped if name != sample.channel.name] for row in edges]
    enough = min(tuning.WITNESSES, len(_others(sample))) if drop_common is True else drop_common
    for kind, flag in list((sample.flags or {}).items()):
        if kind in ("spike", "shift") and enough and max(map(len, jumps)) >= enough:
            sample.unflag(kind)
        elif kind in ("spike", "shift") and jumps[0]:
            flag["also_jumped"] = jumps[0][:_MOST_NAMED]
