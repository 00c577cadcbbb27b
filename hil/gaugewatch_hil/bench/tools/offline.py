"""Drives the pipeline in this process, for tests and accuracy benchmarks."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from gaugewatch import config
from gaugewatch.core import checkpoint
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import ChannelInfo, Reading, Row, Sample

if TYPE_CHECKING:
    from gaugewatch.core.checkpoint import EpisodeState, LearnedState
    from gaugewatch.core.messages.events import Event


def lone_sample(t: int, value: float, row: Row | None = None) -> Sample:
    """For one stage by itself. Compiled code takes no stand-in for its channel or its row."""
    return Sample(ChannelInfo("x", "", [1.0, 0.0]), row or Row("", None, 0, None), t, value)


@dataclass
class Result:
    events: list["Event"] = field(default_factory=list)
    samples: dict[str, list[Sample]] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    pipeline: Pipeline = field(init=False)

    def column(self, channel: str, attribute: str) -> np.ndarray:
        return np.array([getattr(sample, attribute) for sample in self.samples[channel]])

    def flagged(self, channel: str, kind: str) -> np.ndarray:
        return np.array([sample.has(kind) for sample in self.samples[channel]])

    def keep(self, row: Row) -> None:
        for sample in row.samples:
            self.samples.setdefault(sample.channel.name, []).append(sample)


def run(
    columns: Mapping[str, Iterable[float]],
    seconds: Iterable[float] | None = None,
    tables: dict[str, Any] | None = None,
    states: Iterable["EpisodeState | LearnedState"] = (),
) -> Result:
    """Feed columns through a pipeline with the config `tables`, after restoring the checkpoints `states`."""
    result = Result()
    settings = config.settings_from(tables or {})
    pipeline = result.pipeline = Pipeline(settings, result.events.append, result.keep, result.notices.append)
    for state in states:
        checkpoint.restore(pipeline, state)
    names = tuple(columns)
    times = None if seconds is None else [round(float(second) * SECOND) for second in seconds]
    for index, values in enumerate(zip(*columns.values(), strict=True)):
        time = times[index] if times else None
        reading = Reading(names, [float(value) for value in values], time)
        pipeline.feed("file", reading, (index + 1) * SECOND if time is None else time)
    pipeline.flush()
    return result
