"""How much heap a config needs on a board: its objects are built and filled here, and sized by MicroPython's rules.

The numbers that are not counted in that way were read off the emulated RP2040, whose tests hold `flash` to them.
"""

import copy
import json
import random
from array import array
from types import MethodType
from typing import TYPE_CHECKING, Any

import numpy as np

from gaugewatch.core.numeric.limits import STREAMED_ROWS
from gaugewatch.core.numeric.siegel import RepeatedMedian
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import Reading
from gaugewatch.core.signal.filters.kalman_modes import Bank
from gaugewatch.core.signal.limits import LIMITS
from gaugewatch.desk.flash.interpreted import interpreted
from gaugewatch.desk.flash.linker import ON_DEMAND

if TYPE_CHECKING:
    from gaugewatch.core.settings import HeapNeeds, Method, Settings

MIN_CHANNELS = 1  # if the config names none
TLS = 40_000
_NAMES = 2500  # that the pages add, and that stay
_SHELL = 6500  # the objects of the outbox, the publisher and the like
_PER_PORT = 6500  # with its receive buffer
_WORKING_BYTES = (
    10_000  # an event's text, a file's buffer, the garbage between two collections, and pieces too small to use
)
_PER_HELD_SAMPLE = 96
_PER_COLUMN = 1100  # its place in the layout, its garbage, and two events, as when all channels have a gap
_PER_CHANNEL_PAIR = 42  # the more channels scatter their floats, the more of the free heap lies in useless pieces
_NATIVE_BANK, _PLAIN_BANK = 144, 48  # bytes, and blocks
# Of a learned model besides its window: its sums, its latest points and residuals, and the times of its points.
_PER_MODEL, _PER_MODEL_PAIR = 4500, 60
_LEARNING_BYTES = (
    17_000  # the training data or the checkpoint, and their copies, while the models are started from them
)
_PER_POINT = 20  # for each channel: three columns, and its share of the copies for a fit
_ROWS_TO_FILL, _MORE_FOR_MODELS = 260, 400
_MAIN = "lib/gaugewatch_board/__init__.mpy"
# Pages that are needed together. Those of the start are not, since the channels come after them.
_AT_ONCE = (
    ("detect", "events"),
    ("detect", "shapes"),
    ("send", "unsent"),
    ("store",),
    ("command",),
    ("judge", "isolate"),
    ("select",),
    ("warmup", "install"),
)
_FOR_DATES = ("stamps", "dates", "time_format", "zones")


class _Sizer:
    """The heap comes in blocks of four words. Floats and large integers are objects; names and classes are not."""

    def __init__(self, word: int, native: bool) -> None:
        self._word, self._native = word, native

    def blocks(self, size: float) -> int:
        return -int(-size // (4 * self._word)) * 4 * self._word

    def total(self, root: Any) -> int:
        return sum(self._one(item) for item in objects(root))

    def _one(self, item: Any) -> int:
        word, block = self._word, self.blocks(1)
        if isinstance(item, float) or (isinstance(item, int) and abs(item) >> (8 * word - 2)):
            return block * (1 if isinstance(item, float) else 2)
        if isinstance(item, RepeatedMedian):
            width = item.width
            return 2 * width * (width + 5) + 7 * block if self._native else (width + 6) * width * word + 8 * block
        if isinstance(item, Bank):
            return _NATIVE_BANK if self._native else _PLAIN_BANK * block
        if isinstance(item, array | bytes | bytearray | np.ndarray):
            view = memoryview(item)  # type: ignore[arg-type]
            return block + self.blocks(view.nbytes * word / 8 if view.format == "d" else view.nbytes)
        if isinstance(item, str):  # short ones are names, and counted with the code
            return (block + self.blocks(len(item))) * (len(item) > 30)
        if isinstance(item, list | tuple | set):
            return block + self.blocks(1.3 * len(item) * word)
        if isinstance(item, dict) or type(item).__module__.startswith("gaugewatch"):
            return block + self.blocks(2.2 * len(_parts(item)) * word)
        return block * isinstance(item, MethodType)


def _parts(item: Any) -> list[Any]:
    if isinstance(item, list | tuple | set | dict):
        return list(item.values() if isinstance(item, dict) else item)
    if isinstance(item, MethodType):
        return [item.__self__]
    if type(item).__module__.startswith("gaugewatch") and not isinstance(item, RepeatedMedian | Bank):
        return [getattr(item, name, None) for name in getattr(item, "__slots__", None) or vars(item)]
    return []


def objects(root: Any) -> list[Any]:
    """All that it holds, each once."""
    found, waiting = {}, [root]
    while waiting:
        if id(item := waiting.pop()) not in found:
            found[id(item)] = item
            waiting += _parts(item)
    return list(found.values())


def learners(settings: "Settings") -> "list[Method]":
    return [spec for spec in settings["models"] if spec["type"] == "diagnosis" and spec.get("learn")]


class DryRun:
    """A pipeline with the channels that the config names and some others, fed until its windows are full.

    What `learn` will choose is not known here, so it is left out.
    """

    def __init__(self, settings: "Settings", others: int) -> None:
        models = [spec | {"learn": None} if spec in learners(settings) else spec for spec in settings["models"]]
        models = [spec for spec in models if spec["type"] != "diagnosis" or spec.get("model")]
        self.pipeline = Pipeline(copy.deepcopy(settings | {"ports": [], "models": models}), lambda _: None)
        listed = [name for name, options in settings["channels"].items() if not options.get("ignore")]
        listed += [name for parts in (self.pipeline.models, self.pipeline.formulas) for p in parts for name in p.needs]
        names = [name for name in dict.fromkeys(listed) if "formula" not in settings["channels"].get(name, ())]
        for options in [self.pipeline.settings["defaults"], *self.pipeline.settings["channels"].values()]:
            for key in ("port", *LIMITS, *["column"] * ("formula" not in options)):
                options.pop(key, None)  # type: ignore[misc]
        self._columns, self._noise = (*names, *(f"other {i}" for i in range(others))), random.Random(0)
        self.feed(_ROWS_TO_FILL + _MORE_FOR_MODELS * any(spec["type"] != "frozen" for spec in models))

    def feed(self, rows: int) -> None:
        """Related noise."""
        for _ in range(rows):
            common, time = self._noise.gauss(10, 0.3), (1_800_000_000 + self.pipeline.readings) * SECOND
            values = [common + self._noise.gauss(0, 0.01) for _ in self._columns]
            self.pipeline.feed("", Reading(self._columns, values, time), time)


def _size(pipeline: Pipeline, word: int, native: bool, streams: bool) -> int:
    """With all the samples that it holds while a spike is in doubt."""
    pipeline.flush()
    held = max([channel.delay + 1 for channel in pipeline.channels.values()], default=0) + STREAMED_ROWS * streams
    extra = len(pipeline.channels) * (held * _PER_HELD_SAMPLE + _PER_COLUMN) * word // 4
    return _Sizer(word, native).total(pipeline) + extra


def _heap_per_code_byte(word: int) -> float:
    return 0.9 + 0.15 * word


def _part(files: dict[str, bytes], name: str) -> int:
    return len(files.get(f"lib/{ON_DEMAND}/{name}.mpy", b""))


def _overheads(settings: "Settings", files: dict[str, bytes], word: int) -> dict[str, int]:
    pages = max(sum(_part(files, name) for name in names) for names in _AT_ONCE)
    later = sum(_part(files, name) for name in ("_queries", "_values"))
    later += (_part(files, "tick") + _part(files, "usual")) * 3 // 4  # dropped at peaks, else loaded
    return {
        "code that is loaded at times": _NAMES + int((pages + later) * _heap_per_code_byte(word)),
        "buffers and room to work": (_SHELL + _WORKING_BYTES) * word // 4 + _PER_PORT * len(settings["ports"]),
        "learning": _LEARNING_BYTES * len(learners(settings)) * word // 4,
        "TLS": TLS * ("gaugewatch-ca0.der" in files),
    }


@interpreted
def needs(settings: "Settings", files: dict[str, bytes], word: int) -> "HeapNeeds":
    """For a machine with words and floats of `word` bytes. The board reckons with these as its channels come."""
    named, with_two_more = DryRun(settings, 0).pipeline, DryRun(settings, 2).pipeline
    overheads, count = sum(_overheads(settings, files, word).values()), len(named.channels)
    window = sum(spec["learn"] * _PER_POINT for spec in learners(settings)) * word // 4
    model, pair = (len(learners(settings)) * size * word // 4 for size in (_PER_MODEL, _PER_MODEL_PAIR))

    pair, streams = pair + _PER_CHANNEL_PAIR, settings["mqtt"]["readings"]

    def figures(native: bool) -> list[int]:
        base = _size(named, word, native, streams)
        each = (_size(with_two_more, word, native, streams) - base) // 2
        # The board counts all its code alike, but native code takes no more than its size.
        base -= native * int((_heap_per_code_byte(word) - 1) * len(files["gaugewatch_rp2040.mpy"]))
        return [
            overheads + base + count * (window + model + count * pair),
            each + window + model + 2 * count * pair,
            pair,
        ]

    return {
        "named": list(named.channels),
        "native": figures(True),
        "plain": figures(False),
        "window": window,
        "a_byte_of_code": _heap_per_code_byte(word),
    }


class Estimate:
    """What a bundle needs on a board, and how many channels it then has room for."""

    def __init__(self, settings: "Settings", files: dict[str, bytes], word: int, native: bool) -> None:
        found = json.loads(files["gaugewatch.json"])["heap"]
        fixed, self._each, self._pair = found["native" if native else "plain"]
        self.named = len(found["named"])
        self.takes_others = not settings["defaults"].get("ignore")
        overheads = _overheads(settings, files, word)
        code = len(files[_MAIN]) + sum(_part(files, "_" + name) for name in _usual_parts(settings, files, native))
        code += native * len(files["gaugewatch_rp2040.mpy"])
        self.parts = {"code": int(code * _heap_per_code_byte(word)), **overheads}
        others = max(0, MIN_CHANNELS - self.named) * self.takes_others
        self._fixed = self.parts["code"] + fixed
        channels = f"{self.named + others} channel{'s' * (self.named + others != 1)}"
        self.parts[channels + " and the models" * bool(settings["models"])] = self.need(others) - sum(
            self.parts.values()
        )

    def need(self, others: int) -> int:
        return self._fixed + others * (self._each + others * self._pair)

    def max_channels(self, free: int) -> int:
        """For how many channels in all."""
        others = 0
        while self.takes_others and self.need(others + 1) <= free and others < 512:
            others += 1
        return self.named + others


def _usual_parts(settings: "Settings", files: dict[str, bytes], native: bool) -> list[str]:
    """Lines are taken to be plain numbers, unless the config says otherwise."""
    parts = ["delimited", "numbers"] + ["secure"] * ("gaugewatch-ca0.der" in files)
    parts += [] if native else ["siegel_plain"] + ["kalman_modes"] * (b"Adaptive" in files[_MAIN])
    if any(port["protocol"]["type"] in ("keyvalue", "json") for port in settings["ports"]):
        parts += ["names", "words", "sorter"]
    dated = any(port.keys() & {"zone", "date_order", "time_format"} for port in settings["ports"])
    return parts + list(_FOR_DATES) * dated
