"""A progress bar that shows on a terminal only."""

import sys
import time


class Progress:
    def __init__(self, label: str) -> None:
        self._label = label
        self._on_terminal = sys.stderr.isatty()
        self._next_draw = 0.0

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._next_draw:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def show(self, fraction: float) -> None:
        if self._on_terminal and time.monotonic() >= self._next_draw:
            self._next_draw = time.monotonic() + 0.1
            bar = "#" * round(30 * fraction)
            print(f"\r{self._label} [{bar:30}] {fraction:4.0%}", end="", file=sys.stderr, flush=True)
