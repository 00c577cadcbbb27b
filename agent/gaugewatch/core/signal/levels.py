"""Whether some values alternate between distant levels."""

from gaugewatch.core.numeric.order import ordered

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

_GAP = 0.1  # of the whole range: what sets two levels apart
_DISTANT = 10  # times the usual move on a level
_SWITCHES = 7  # between levels, at least
_LARGEST = 0.8  # the share that one level may have; if it has more, the others are spikes


def alternates(values: "Sequence[float]") -> bool:
    """Levels that never move are a switch, or the last digit of a quantised reading."""
    rising = ordered(list(values))
    gaps = [(b - a, b) for a, b in zip(rising, rising[1:]) if b - a > _GAP * (rising[-1] - rising[0])]
    levels = [len([edge for _, edge in gaps if value >= edge]) for value in values]
    series = [[value for value, own in zip(values, levels) if own == level] for level in range(len(gaps) + 1)]
    moves = [ordered([abs(b - a) for a, b in zip(each, each[1:])]) for each in series if len(each) > 2]
    moving = [each[len(each) * 3 // 4] for each in moves if each[-1]]
    switches = len([a for a, b in zip(levels, levels[1:]) if a != b])
    if switches < _SWITCHES or len(moving) < 2 or max(map(len, series)) > _LARGEST * len(values):
        return False
    return min(gaps)[0] > _DISTANT * max(moving) and sum(map(len, moves)) >= len(values) // 2
