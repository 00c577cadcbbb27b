"""Gives a lesson back those spikes that were the plant's own short excursions."""

from gaugewatch.core.models.diagnosis.stepwise import complete, extend, stepwise, unit
from gaugewatch.core.numeric.linalg import Moments, dot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_FEWEST = 3  # spikes of one channel: fewer could be matched by chance
_CHANNELS = 6  # that predict it. No least gain is asked of each, since it may take two to show anything
_LEFT = 1 / 3  # of a spike's height, at most, that the other channels may leave unexplained


def reinstate(columns: "dict[str, Any]", spikes: "dict[int, tuple[str, float]]") -> "Iterator[int]":
    """`spikes` has, by row, the one channel that was flagged there and its value. Its column has a hole.

    A controlled quantity may leave its set point only briefly, so that those rows alone show what it does to the
    others. The hole is filled where the sound channels predict the spike.
    """
    flagged = [name for name, _ in spikes.values()]
    suspects = [name for name in columns if flagged.count(name) >= _FEWEST]
    if not suspects:
        return
    filled = dict(columns)
    for name in suspects:
        filled[name] = columns[name][:]
    for row, (name, value) in spikes.items():
        if name in suspects:
            filled[name][row] = value
    names, rows = complete(filled)
    units: list[list[float]] = []
    gram: list[list[float]] = []
    for name in names:
        units.append(unit([filled[name][row] for row in rows])[2])
        extend(gram, units)
        yield len(rows) * (len(gram) + 10)
    for target, name in enumerate(names):
        order = stepwise(gram, target, 0.0, _CHANNELS) if name in suspects else []
        if not order:
            continue
        y, inputs = units[target], [units[i] for i in order]
        weights = Moments(inputs + [y]).regress(list(range(len(order))), len(order))[0]
        for i, row in enumerate(rows):
            if i and columns[name][row] != columns[name][row]:
                miss = y[i] - dot(weights, [column[i] for column in inputs])
                height = max([abs(y[i] - other) for other in y[max(i - 3, 0) : i]])
                if abs(miss) < _LEFT * height:
                    columns[name][row] = filled[name][row]
        yield 30 * len(rows)
