"""The protocol for waveforms: framed blocks of 16-bit samples in, one reading of features a block out."""

import struct
from binascii import crc32

from gaugewatch.core.framer import MeasuringFramer
from gaugewatch.core.models.waveform import FEATURES, LEARN, WINDOWS
from gaugewatch.core.models.waveform.features import Features
from gaugewatch.core.models.waveform.reference import Columns
from gaugewatch.core.numeric.backend import np
from gaugewatch.core.numeric.timestamps import FIRST_DATE, SECOND
from gaugewatch.core.records import Reading
from gaugewatch.core.stage import Protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

SYNC = b"GWB1"  # the digit is the format's version
SIZES = (32, 64, 128, 256, 512, 1024, 2048, 4096, 8192)
_HEADER = "<HII"  # after the sync word: samples in the block, samples a second, block counter
_SAMPLES_AT = 14
_WRAP = 1 << 32
_MAX_WRAP = 1 << 20  # lost blocks that a counter may go round in


def frame(counter: int, rate: int, samples: bytes) -> bytes:
    """What an instrument sends for a block of little-endian 16-bit samples."""
    body = SYNC + struct.pack(_HEADER, len(samples) // 2, rate, counter % _WRAP) + samples
    return body + struct.pack("<I", crc32(body))


def _measure(buffer: bytes, at: int) -> int:
    if len(buffer) - at < _SAMPLES_AT:
        return 0
    size, rate, _ = struct.unpack_from(_HEADER, buffer, at + len(SYNC))
    end = at + _SAMPLES_AT + 2 * size
    if size not in SIZES or not rate:
        raise ValueError("a block of %d samples at %d Hz: the size must be 32, 64, ... 8192" % (size, rate))
    if len(buffer) < end + 4:
        return 0
    if crc32(buffer[at:end]) != struct.unpack_from("<I", buffer, end)[0]:
        raise ValueError("a block has a wrong checksum")
    return end + 4 - at


class Blocks(Protocol):
    """Reads what `frame` writes. A reading's time is that of the block's first sample, worked out from the counter.

    `lost` counts the blocks that the counter skipped. Each of them is in `rejected` too, once, whether it came
    damaged or not at all. Memory: one frame, and that of `Features`.
    """

    def __init__(self, learn: int = LEARN, window: str = WINDOWS[0]) -> None:
        self.lost = 0
        self._options = (learn, window)
        self._begin_reference(SIZES[0], 0)
        self._framer = MeasuringFramer(self._reject_damaged, SYNC, _measure, 2 * SIZES[-1] + _SAMPLES_AT + 4)
        self._counter: int | None = None  # it goes on where the instrument's wraps
        self._damaged = 0  # since the last good frame

    def _begin_reference(self, size: int, rate: int) -> None:
        self._features, self._rate, self._columns = Features(size, *self._options), rate, Columns(FEATURES)

    def reopened(self, baud: int) -> None:
        self._framer.clear()

    def feed(self, data: bytes, now: int) -> "list[Reading]":
        readings = []
        for block in self._framer.feed(data):
            _, rate, counter = struct.unpack_from(_HEADER, block, len(SYNC))
            if self._count(counter):
                readings.append(self._reading(rate, block[_SAMPLES_AT:-4]))
        return readings

    def _reject_damaged(self, problem: str) -> None:
        self._damaged += 1
        self.reject(problem)

    def _count(self, counter: int) -> bool:
        """Follow the instrument's counter. False for a block that came twice."""
        damaged, self._damaged = self._damaged, 0
        step = (counter - (self._counter or 0)) % _WRAP
        if self._counter is None or counter < step > _MAX_WRAP:  # it went back: the instrument has started anew
            self._counter = counter
        elif step == 0:
            self.reject("block %d came twice" % counter)
            return False
        else:
            self._counter += step
            self.lost += step - 1
            if step - 1 > damaged:
                self.rejected += step - 1 - damaged
                self.problem = "%d lost before block %d" % (step - 1, counter)
        return True

    def _reading(self, rate: int, samples: bytes) -> Reading:
        size = len(samples) // 2
        format_changed = size != self._features.size or rate != self._rate
        if format_changed or self._columns.outdated:
            self._begin_reference(size, rate)
        block = np.frombuffer(samples, dtype=np.int16) * 1.0
        elapsed = (self._counter or 0) * size * SECOND // rate
        return Reading(self._columns, self._features.of(block), elapsed % FIRST_DATE)  # never to be taken for a date

    def state(self) -> "Any":
        return dict(self._features.state(), rate=self._rate) if self._rate and not self._columns.outdated else None

    def restore(self, state: "Any") -> None:
        if state and 2 * len(state.get("reference", ())) in SIZES:
            self._begin_reference(2 * len(state["reference"]), state["rate"])
            self._features.restore(state)
            self._columns.restored = True
