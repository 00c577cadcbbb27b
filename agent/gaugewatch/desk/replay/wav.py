"""Reads a WAV file block by block. The standard library's `wave` takes no floats, and scipy's reader cannot stream."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from gaugewatch.errors import UsageError

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_MAX_CHUNKS = 1000
_MAX_FRAME_BYTES = 1024
_UNKNOWN_LENGTHS = (0, 0x7FFFFFFF, 0x7FFFF000, 0xFFFFFFFF)  # left by a recorder that was stopped, by pipes and by RF64


class Wav:
    """Whole-number samples of every depth come as 16-bit counts, so that the depth does not change the features."""

    def __init__(self, file: BinaryIO, path: str) -> None:
        self._file, self._path = file, path
        self.channels = self.rate = self._width = self._kind = self._read = 0
        head = file.read(12)
        if head[:4] not in (b"RIFF", b"RIFX", b"RF64", b"BW64") or head[8:] != b"WAVE":
            raise UsageError(f"{path}: " + ("not a WAV file: it does not start with RIFF" if head else "empty"))
        self._order = ">" if head[:4] == b"RIFX" else "<"
        self._length = self._find_data()

    def _find_data(self) -> int | None:
        for _ in range(_MAX_CHUNKS):
            head = self._file.read(8)
            if len(head) < 8:
                break
            (size,) = struct.unpack(self._order + "I", head[4:])
            if head[:4] == b"data" and self.rate:
                return None if size in _UNKNOWN_LENGTHS else size
            content = self._file.read(min(size, 40))
            if head[:4] == b"fmt " and len(content) >= 16:
                self._take_format(content)
            self._file.seek(size + size % 2 - len(content), 1)
        raise UsageError(f"{self._path}: the WAV header is cut off or damaged: no format followed by samples")

    def _take_format(self, content: bytes) -> None:
        kind, channels, rate, _, frame, bits = struct.unpack_from(self._order + "HHIIHH", content)
        if kind == _EXTENSIBLE and len(content) >= 28:
            (kind,) = struct.unpack_from(self._order + "I", content, 24)
        if kind not in (_PCM, _FLOAT):
            raise UsageError(f"{self._path}: compressed WAV (format {kind}); save it as PCM or floating point")
        width = frame // channels if channels and not frame % channels else 0
        if not rate or width not in ((1, 2, 3, 4) if kind == _PCM else (4, 8)) or frame > _MAX_FRAME_BYTES:
            raise UsageError(f"{self._path}: unusable WAV format: {channels} channels of {bits} bits at {rate} Hz")
        self._kind, self.channels, self.rate, self._width = kind, channels, rate, width

    @property
    def full_scale(self) -> float | None:
        """Samples at least this large are clipped. Floats have no such limit."""
        return None if self._kind == _FLOAT else 32512.0 if self._width == 1 else 32767.0

    def blocks(self, size: int, channel: int) -> Iterator[np.ndarray]:
        """One channel's samples. The last block may be short."""
        frame = self.channels * self._width
        while True:
            wanted = size * frame if self._length is None else min(size * frame, self._length - self._read)
            data = self._file.read(wanted)
            self._read += len(data)
            if len(data) < frame:
                return
            cells = np.frombuffer(data, np.uint8, len(data) // frame * frame).reshape(-1, self.channels, self._width)
            yield self._numbers(cells[:, channel, :: 1 if self._order == "<" else -1])

    def _numbers(self, cells: np.ndarray) -> np.ndarray:
        if self._kind == _FLOAT:
            with np.errstate(invalid="ignore"):  # a signalling NaN
                return cells.copy().view(f"<f{self._width}").ravel().astype(float)
        if self._width == 1:
            return (cells.ravel() - 128.0) * 256
        padded = np.zeros((len(cells), 4), np.uint8)
        padded[:, 4 - self._width :] = cells
        return padded.view("<i4").ravel() / 65536

    def missing_samples(self) -> int:
        """How many more the header promised than have been read."""
        return 0 if self._length is None else (self._length - self._read) // (self.channels * self._width)
