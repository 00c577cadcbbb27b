"""numpy's numbers and dates as the times of a repeated median. Not for boards."""

from typing import Any

import numpy as np


def as_times(t: Any) -> Any:
    """Times as int64 where they are whole, else as float64. Dates and durations become nanoseconds."""
    given = np.asarray(t)
    kind = given.dtype.kind
    if kind in "Mm":
        nanoseconds = given.astype(kind + "8[ns]")
        _refuse(given, nanoseconds.astype(given.dtype) != given, "is not a time that 64 bits of nanoseconds can hold")
        return nanoseconds.astype(np.int64)
    if kind not in "iuf":
        raise ValueError("t must hold numbers or datetime64, not %s" % given.dtype)
    if kind != "i":
        wide = given.astype(np.float64 if kind == "f" else np.uint64)
        _refuse(given, ~((wide >= -(2.0**63)) & (wide < wide.dtype.type(2**63))), "is not finite or beyond 2**63")
    return given.astype(np.float64 if kind == "f" else np.int64, copy=False)


def _refuse(given: Any, bad: Any, why: str) -> None:
    if bad.any():
        at = int(bad.argmax())
        raise ValueError("t%s = %s %s" % ("[%d]" % at if given.ndim else "", given.flat[at], why))
