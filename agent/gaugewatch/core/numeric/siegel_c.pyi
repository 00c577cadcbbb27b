from typing import Any

from gaugewatch.core.numeric.siegel_plain import RepeatedMedian as RepeatedMedian

KERNEL: str

def batch(width: int, t: Any, integers: bool, y: Any, level: Any, slope: Any, /) -> None: ...
