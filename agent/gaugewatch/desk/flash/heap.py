"""How much heap a config needs on a board: the pipeline is built and filled here, and sized by MicroPython's rules."""

import copy
import random
from array import array
from typing import TYPE_CHECKING, Any

import numpy as np

from gaugewatch.core.numeric.siegel import RepeatedMedian
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import Reading

if TYPE_CHECKING:
    from gaugewatch.core.settings import Settings

ASSUMED_CHANNELS = 4
_MOST_ROWS = 3000
# Parts that a board loads when it meets such lines.
_FOR_DATES = ("stamps", "dates", "time_format", "zones")
_FOR_WORDS = ("sorter", "labels", "names", "words", "scales", "spellings", "doubts", "levels")
_OTHER_PROTOCOLS = ("choosing", "nmea", "keyed", "jsonlines", "keyvalue")


class _Sizer:
    """The heap comes in blocks of four words. Floats and large integers are objects; names and classes are not."""

    def __init__(self, word: int) -> None:
        self._word = word

    def blocks(self, size: float) -> int:
        return -int(-size // (4 * self._word)) * 4 * self._word

    def total(self, root: Any) -> int:
        total, seen, waiting = 0, set(), [root]
        while waiting:
            item = waiting.pop()
            if id(item) not in seen:
                seen.add(id(item))
                size, parts = self._one(item)
                total += size
                waiting += parts
        return total

    def _one(self, item: Any) -> tuple[int, list[Any]]:
        word, block = self._word, self.blocks(1)
        if isinstance(item, float) or (isinstance(item, int) and abs(item) >> (8 * word - 2)):
            return block * (1 if isinstance(item, float) else 2), []
        if isinstance(item, RepeatedMedian):  # the C kernel here, packed rows of slopes there
            return self.blocks((item.width + 6) * item.width * word) + 24 * block, []
        if isinstance(item, array | bytes | bytearray | np.ndarray):
            view = memoryview(item)  # type: ignore[arg-type]
            return block + self.blocks(view.nbytes * word / 8 if view.format == "d" else view.nbytes), []
        if isinstance(item, str):  # short ones are names, and counted with the code
            return (block + self.blocks(len(item))) * (len(item) > 30), []
        if isinstance(item, list | tuple | set):
            return block + self.blocks(1.3 * len(item) * word), list(item)
        if isinstance(item, dict):
            return block + self.blocks(2.4 * len(item) * word), list(item.values())
        if hasattr(item, "__self__"):
            return block, [item.__self__]
        if type(item).__module__.startswith("gaugewatch"):
            names = getattr(item, "__slots__", None) or vars(item)
            return block + self.blocks(2.4 * len(names) * word), [getattr(item, name, None) for name in names]
        return 0, []


def _filled_pipeline(settings: "Settings") -> Pipeline:
    """Fed with related noise until learning is over and the windows are full."""
    pipeline = Pipeline(copy.deepcopy(settings) | {"ports": []}, lambda _: None)
    listed = [name for name, options in settings["channels"].items() if not options.get("ignore")]
    names = list(dict.fromkeys(listed + [name for model in pipeline.models for name in model.needs]))
    if not settings["defaults"].get("ignore"):
        names += [f"assumed {i}" for i in range(ASSUMED_CHANNELS - len(names))]
    for options in pipeline.settings["channels"].values():
        options.pop("column", None), options.pop("port", None), options.pop("min", None), options.pop("max", None)
    columns, noise = tuple(names), random.Random(0)
    rows = 100 + max([600 + spec.get("learn", 0) for spec in settings["models"] if spec["type"] == "diagnosis"] or [0])
    for row in range(min(rows, _MOST_ROWS)):
        common, time = 10 + noise.random(), (1_800_000_000 + row) * SECOND
        pipeline.feed("", Reading(columns, [common + 0.01 * noise.random() for _ in columns], time), time)
    return pipeline


def _is_loaded(file: str, settings: "Settings") -> bool:
    """Lines are taken to be plain numbers, unless the config says otherwise."""
    part = file.removesuffix(".mpy").partition("/part_")[2]
    if part in _FOR_DATES:
        return any(port.keys() & {"zone", "date_order", "time_format"} for port in settings["ports"])
    if part == "secure":
        return settings["mqtt"]["url"].startswith("mqtts")  # type: ignore[union-attr]
    return part not in _FOR_WORDS + _OTHER_PROTOCOLS


def estimate(settings: "Settings", files: dict[str, bytes], word: int) -> dict[str, int]:
    """Bytes by part, for a machine with words and floats of `word` bytes."""
    code = sum(len(content) for name, content in files.items() if name.endswith(".mpy") and _is_loaded(name, settings))
    pipeline = _filled_pipeline(settings)
    return {
        "code": int(code * (0.9 + 0.16 * word)),
        f"{len(pipeline.channels)} channels and the models": _Sizer(word).total(pipeline),
        "buffers and room to work": 10_000 + 2500 * word + 4096 * len(settings["ports"]),
        "TLS": 30_000 * ("gaugewatch-ca0.der" in files),
    }
