"""When the heap is collected, and how many channels it holds."""

import gc
import os
import sys

from gaugewatch.core.marks import seldom_run
from gaugewatch_board.kernels import native

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.settings import HeapNeeds
    from gaugewatch_board.uart import Port

# MicroPython counts a call's frame as allocated even after the call, so about a third stays free in addition to this.
_KEPT_FREE = 9000
_growing = [True]


def free_heap() -> int:
    gc.collect()
    return gc.mem_free()  # type: ignore[attr-defined]


def collect_heap(growing: "bool | None" = None) -> int:
    """Collect before the heap is full, so that lasting objects settle low and the top stays free in one piece.

    Collecting takes much of a logger's time, so it is frequent only while the heap is `growing`. None keeps that.
    Returns the free bytes.
    """
    if growing is not None:
        _growing[0] = growing
    free = free_heap()
    gc.threshold(free // 3 if _growing[0] else max(free // 3, free - _KEPT_FREE))  # type: ignore[attr-defined]
    return free


def _size_of_code() -> int:
    """With the parts that the instrument's lines have called for. Frozen code takes no heap, and has no file."""
    size = 0
    for name, module in sys.modules.items():
        try:
            size += os.stat(module.__file__ or "")[6] if name.startswith(("gaugewatch", "_gw.")) else 0
        except (OSError, AttributeError):
            pass
    return size


class HeapBudget:
    """Admits the channels that the config names, and as many others as fit by the figures of `flash`."""

    def __init__(self, needs: "HeapNeeds", free: int, ports: "list[Port]") -> None:
        self._needs, self._ports, self._others = needs, ports, 0
        self._modules = self._code = 0
        self._free = free

    @seldom_run("channel")
    def admits(self, name: str) -> bool:
        collect_heap(True)
        if name in self._needs["named"]:
            return True
        if self._spare(self._others + 1) < 0:
            return False
        self._others += 1
        return True

    def bytes_for_windows(self) -> int:
        """The bytes that learned models may take for their points."""
        return self._spare(self._others) + self._needs["window"] * (len(self._needs["named"]) + self._others)

    def is_overloaded(self) -> bool:
        return any([port.is_behind() for port in self._ports])

    def _spare(self, others: int) -> int:
        if len(sys.modules) != self._modules:
            self._modules, self._code = len(sys.modules), int(_size_of_code() * self._needs["a_byte_of_code"])
        fixed, each, each_pair = self._needs["native" if native else "plain"]
        return self._free - self._code - fixed - others * (each + others * each_pair)
