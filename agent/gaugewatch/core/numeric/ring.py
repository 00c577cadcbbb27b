"""Ring buffers: the memory of every stage."""

import sys
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any

# The array type that holds the platform's own float exactly: most boards compute in 32 bits.
FLOAT = "d" if 1.0 + 1e-12 > 1.0 else "f"


def zeros(count: int) -> "array[float]":
    """A packed array of floats, which on a board takes a fifth of the heap of a list."""
    return array(FLOAT, bytes(count * (8 if FLOAT == "d" else 4)))


def _packed(values: "Iterable[float]") -> "Any":
    return array(FLOAT, values)


# A long column of floats, which may be sliced only without a stride: packed on a board, and a quicker list here.
vector: "Any" = _packed if sys.implementation.name == "micropython" else list


class Ring:
    """The last `size` items, oldest first. `floats` are packed, and so are `times`."""

    def __init__(self, size: int, floats: bool = False, times: bool = False) -> None:
        self.size = size
        self.count = 0
        self._items: Any = zeros(size) if floats else array("q", bytes(8 * size)) if times else [None] * size
        self._next = 0

    def push(self, item: "Any") -> "Any":
        """Add an item; return the one that it displaces, or None."""
        at, items, size = self._next, self._items, self.size
        displaced = None
        if self.count == size:
            displaced = items[at]
        else:
            self.count += 1
        items[at] = item
        self._next = (at + 1) % size
        return displaced

    def clear(self) -> None:
        self.count = self._next = 0

    def keep_oldest(self, count: int) -> None:
        """Rotates the items in place, by three reversals, since a board may have no room for a copy."""
        items, start = self._items, self._next
        for first, end in ((0, start), (start, self.size), (0, self.size)) if self.count == self.size else ():
            for i in range((end - first) // 2):
                items[first + i], items[end - 1 - i] = items[end - 1 - i], items[first + i]
        self.count, self._next = count, count % self.size

    def items(self) -> "list[Any]":
        return list(self.column())

    def column(self) -> "Any":
        """A copy of the items, packed if they are."""
        items = self._items
        return items[: self.count] if self.count < self.size else items[self._next :] + items[: self._next]

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: int) -> "Any":
        if not -self.count <= index < self.count:
            raise IndexError(index)
        return self._items[(self._next + (index if index < 0 else index - self.count)) % self.size]

    def __iter__(self) -> "Iterator[Any]":
        return iter(self.column())
