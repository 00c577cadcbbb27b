"""A WAV file, or a column of a table, as one reading of features a block."""

import argparse
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from gaugewatch.core.models.waveform import FEATURES, LEARN, WINDOWS
from gaugewatch.core.models.waveform.features import Features
from gaugewatch.core.numeric.limits import HUGE
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.records import NAN, Reading
from gaugewatch.core.signal.limits import SENTINELS
from gaugewatch.desk import tables
from gaugewatch.desk.replay.wav import Wav
from gaugewatch.errors import UsageError, by_start, did_you_mean

if TYPE_CHECKING:
    from gaugewatch.core.settings import Method, Settings

DEFAULT_BLOCK = 512
BLOCK_RANGE = (16, 65536)
Block = tuple[int | None, np.ndarray]  # the time of the first sample, and the samples


class Waveform:
    """What `replay` iterates over. Its `notes` are complete at the end."""

    names = FEATURES

    def __init__(self, size: int, options: "Method") -> None:
        self.units: dict[str, str] = {}
        self.notes: list[str] = []
        self.progress: Callable[[], float] = lambda: 0.0
        self._size, self._column = size, options.get("column")
        self._learn = options.get("learn", LEARN)
        self._features = Features(size, self._learn, options.get("window", WINDOWS[0]))
        self._blocks: Iterable[Block] = ()
        self._path = ""

    def read_wav(self, path: str, files: ExitStack) -> None:
        try:
            file = files.enter_context(open(path, "rb"))  # noqa: SIM115
            length = file.seek(0, os.SEEK_END)
            file.seek(0)
        except OSError as error:
            raise UsageError(f"{path}: {error.strerror or 'a WAV file cannot come through a pipe'}") from error
        self._path, wav = path, Wav(file, path)
        self.progress = lambda: file.tell() / length
        self._blocks = self._wav_blocks(wav, self._choose([f"ch{i + 1}" for i in range(wav.channels)]))

    def read_table(self, path: str, table: tables.Source) -> None:
        self._path, self.progress = path, table.progress
        self._blocks = self._table_blocks(table, self._choose(table.names))

    def _choose(self, names: Sequence[str]) -> int:
        if self._column is None:
            if len(names) > 1:
                self.notes.append(f"took '{names[0]}' of {len(names)} columns; `column` under [waveform] picks another")
            return 0
        self._column = by_start(self._column, names)
        if self._column not in names:
            raise UsageError(f"{self._path}: no column '{self._column}'; {did_you_mean(self._column, names)}")
        return names.index(self._column)

    def _wav_blocks(self, wav: Wav, channel: int) -> Iterator[Block]:
        clipped = 0
        for number, samples in enumerate(wav.blocks(self._size, channel)):
            if wav.full_scale is not None and np.abs(samples).max() >= wav.full_scale:
                clipped += 1
            yield number * self._size * SECOND // wav.rate, samples
        if clipped:
            self.notes.append(f"{clipped} blocks are clipped at full scale")
        if wav.missing_samples():
            self.notes.append(f"truncated: {wav.missing_samples()} samples fewer than its header says")

    def _table_blocks(self, table: tables.Source, column: int) -> Iterator[Block]:
        rows = iter(table)
        while readings := list(islice(rows, self._size)):
            samples = np.array([reading.values[column] for reading in readings])
            yield readings[0].time, np.where(np.isin(samples, SENTINELS[1:]), NAN, samples)  # -9999 is a fair count
        self.notes += table.notes

    def __iter__(self) -> Iterator[Reading]:
        whole = interpolated = left_over = 0
        for time, samples in self._blocks:
            if len(samples) < self._size:
                left_over = len(samples)
                continue
            whole += 1
            known = np.abs(samples) < HUGE
            if known.sum() < 0.9 * self._size:
                yield Reading(FEATURES, [NAN] * len(FEATURES), time)
                continue
            if not known.all():
                interpolated += 1
                samples = np.interp(np.arange(self._size), np.flatnonzero(known), samples[known])
            yield Reading(FEATURES, self._features.of(samples), time)
        if not whole:
            raise UsageError(f"{self._path}: {left_over} samples are too few for a block of {self._size}")
        if interpolated:
            self.notes.append(f"missing samples were interpolated in {interpolated} blocks")
        if left_over:
            self.notes.append(f"the last {left_over} samples do not fill a block and were left out")
        if self._features.learned < self._learn or whole == self._learn:
            learned = f"{self._features.learned} of the {self._learn} blocks to learn from (--learn)"
            self.notes.append(f"nothing was judged: the file ends after {learned}")


@contextmanager
def open_waveform(args: argparse.Namespace, settings: "Settings") -> Iterator[Waveform]:
    size = DEFAULT_BLOCK if args.block is None else args.block
    if not BLOCK_RANGE[0] <= size <= BLOCK_RANGE[1]:
        raise UsageError(f"--block must be from {BLOCK_RANGE[0]} to {BLOCK_RANGE[1]}, not {size}")
    models = [model for model in settings["models"] if model["type"] == "waveform"]
    if len(models) != 1:
        raise UsageError(f"{args.config}: a replay takes one [waveform] section, not {len(models)}")
    models[0].pop("port", None)
    waveform = Waveform(size, models[0])
    with ExitStack() as files:
        if args.file.lower().endswith(".wav"):
            waveform.read_wav(args.file, files)
        else:
            waveform.read_table(args.file, files.enter_context(tables.open_table(args.file, args)))
        yield waveform
