"""Simulated instruments with known faults. Each is a module here with `build(seed) -> Scenario`."""

import functools
import importlib
from collections.abc import Callable
from dataclasses import dataclass

NAMES = ("ergo", "bench", "dam", "boiling")


@dataclass(frozen=True)
class Injected:
    """A fault that was put in. It counts as found by a raised event of this kind and channel within its time."""

    channel: str
    kind: str
    start: float  # seconds, on the instrument's own clock
    end: float
    description: str = ""


@dataclass
class Scenario:
    title: str
    chunks: list[bytes]  # what the instrument sends, one reading or block each; the first may hold a header too
    truth: list[Injected]
    config: str = ""  # TOML sections to add to those for device, port and broker
    protocol: str = '"delimited"'  # the TOML value of the port's `protocol`
    make_files: Callable[[], dict[str, str]] = dict  # called only when needed, since it may fit a model
    scored: tuple[str, ...] = ("missing", "range", "spike", "stuck", "gap", "fault")  # kinds that can be false alarms
    seconds: float = 15.0  # how long the demo takes to play it
    past: bytes = b""  # the header, and rows from before the first chunk, which only a recording has

    @functools.cached_property
    def files(self) -> dict[str, str]:
        """To lay beside the config, by name."""
        return self.make_files()

    def recording(self) -> bytes:
        played = b"".join(self.chunks)
        return self.past + played.partition(b"\n")[2] if self.past else played


def build(name: str, seed: int = 0) -> Scenario:
    return importlib.import_module(f"{__name__}.{name}").build(seed)
