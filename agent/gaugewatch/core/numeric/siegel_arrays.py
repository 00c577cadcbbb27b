"""The repeated median of whole numpy arrays. Not for boards."""

import numpy as np

from gaugewatch.core.numeric.numpy_times import as_times
from gaugewatch.core.numeric.siegel_plain import RepeatedMedian, checked_time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def _as_times(t: "Any") -> "Any":
    given = np.asarray(t)
    return as_times([checked_time(item) for item in given] if given.dtype.kind == "O" and given.ndim else given)


def _as_values(y: "Any") -> "Any":
    try:
        if np.asarray(y).dtype.kind in "biufO":
            return np.asarray(y.astype(float).filled(np.nan) if hasattr(y, "filled") else y, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError("y must hold real numbers: %s" % error) from None
    raise ValueError("y must hold real numbers, not %s" % np.asarray(y).dtype)


def run(y: "Any", width: int, t: "Any", in_c: bool) -> "tuple[Any, Any]":
    values = _as_values(y)
    if values.ndim != 1:
        raise ValueError("y must have one dimension, not the shape %s" % (values.shape,))
    times = np.arange(len(values), dtype=np.float64) if t is None else _as_times(t)
    if times.shape != values.shape:
        raise ValueError("t must have the shape of y, %s, not %s" % (values.shape, times.shape))
    level, slope = np.empty(len(values)), np.empty(len(values))
    if in_c:
        from gaugewatch.core.numeric.siegel_c import batch

        times, values = (np.require(a, requirements=["C_CONTIGUOUS", "ALIGNED"]) for a in (times, values))
        batch(width, times, times.dtype.kind == "i", values, level, slope)
    else:
        line = RepeatedMedian(width)
        for i, (t_i, y_i) in enumerate(zip(times.tolist(), values.tolist())):
            level[i], slope[i] = line.update(t_i, y_i), line.slope
    return level, slope
