"""The repeated median and the bank of Kalman filters that a logger uses: native on an RP2040, or else Python.

`flash` puts this module in the place of theirs, so a board loads only the one that it runs.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ULAB_MAX_WIDTH = 45  # as in `siegel`


def _native() -> "Any":
    """Other ARM chips would load it too, but it calls the RP2040's ROM."""
    try:
        if "RP2040" in getattr(sys.implementation, "_machine", ""):
            import gaugewatch_rp2040 as module

            line, t = module.RepeatedMedian(3), 1 << 50
            line.update(t - 4, 1.0)
            return module if line.update(t, 3.0) == 3 and line.slope == 0.5 else None
    except (ImportError, ValueError):  # the firmware's format of native code may be another
        pass
    return None


def _has_ulab() -> bool:
    try:
        from ulab import numpy

        numpy.sort(numpy.zeros((2, 2)), axis=1)  # firmware may be built with parts of it left out
        return True
    except (ImportError, AttributeError, TypeError, ValueError):
        return False


native, with_ulab = _native(), _has_ulab()


def RepeatedMedian(width: int) -> "Any":
    if native:
        return native.RepeatedMedian(width)
    if with_ulab and width <= _ULAB_MAX_WIDTH:
        from gaugewatch.core.numeric.siegel_ulab import RepeatedMedian as WithUlab

        return WithUlab(width)
    from gaugewatch.core.numeric.siegel_plain import RepeatedMedian as Plain

    return Plain(width)


def Bank() -> "Any":
    if native:
        return native.Bank()
    from gaugewatch.core.signal.filters.kalman_modes import Bank as PlainBank

    return PlainBank()
