"""Code that seldom runs lies on flash, in pages. `flash` cuts them out of the program, and has it call `page`."""

import sys

from gaugewatch_board.heap import collect_heap, free_heap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_WORKING_BYTES, _LARGE_WORK_BYTES = 22_000, 28_000  # free bytes
_ASSUMED_PAGE_BYTES = 12_000  # bytes that a page is taken for until it has been loaded once
_OPEN_FILE_BYTES = 1152  # bytes in one piece, which a nearly full heap has only if they are kept for it
_reserve: "list[object]" = [None]
_loaded: "dict[str, Any]" = {}
_sizes: "dict[str, int]" = {}
_order = [""]  # of their last use. The empty name marks the last ageing


def page(name: str) -> "Any":
    if name not in _loaded:
        _load(name)
    elif _order[-1] != name:
        _order.remove(name)
        _order.append(name)
    return _loaded[name]


def age_pages() -> None:
    """Drop those that have not been used since the last call. Code that is running keeps its own."""
    while _order[0]:
        _drop(_order[0])
    _order.append(_order.pop(0))


def drop_pages() -> None:
    age_pages()
    age_pages()


def free_pages_if_low() -> None:
    """For work that takes heap quickly, and in large pieces."""
    if collect_heap() < _LARGE_WORK_BYTES:
        drop_pages()


def open_file(path: str, mode: str) -> "Any":
    """Each file, even when closed, keeps its place in the heap until the next has found one."""
    for attempt in range(3):
        try:
            _reserve[0] = open(path, mode)  # noqa: SIM115
            break
        except MemoryError:
            _reserve[0] = None
            if attempt == 1:
                drop_pages()
            elif attempt:
                raise
    return _reserve[0]


def size_of_pages() -> int:
    return sum([_sizes[name] for name in _loaded])


def _drop(name: str) -> None:
    _order.remove(name)
    _loaded[name] = None  # after `del` alone, MicroPython's dict still holds the value
    del _loaded[name]


def _load(name: str) -> None:
    free = before = free_heap()
    # Older pages are dropped until a third of the heap that pages may use stays free, or enough to work in.
    wanted = _sizes.get(name, _ASSUMED_PAGE_BYTES) + min(_WORKING_BYTES, (free + size_of_pages()) // 3)
    for oldest in _order[:]:
        if oldest and free < wanted:
            free += _sizes[oldest]
            _drop(oldest)
    if free != before:
        before = free_heap()
    path = "_gw." + name
    try:
        _loaded[name] = __import__(path, None, None, ("",))
    except MemoryError:  # the heap is fragmented
        _reserve[0] = None
        drop_pages()
        before = free_heap()
        _loaded[name] = __import__(path, None, None, ("",))
    _order.append(name)
    _sizes[name] = _ASSUMED_PAGE_BYTES
    sys.modules[path] = None  # type: ignore[assignment]
    del sys.modules[path]
    setattr(sys.modules["_gw"], name, None)
    _sizes[name] = before - collect_heap()
    try:
        _reserve[0] = _reserve[0] or bytearray(_OPEN_FILE_BYTES)
    except MemoryError:
        pass
