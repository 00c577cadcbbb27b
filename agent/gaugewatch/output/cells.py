"""Finished rows as plain values, the same whether they come from a pipeline or from a store."""

from typing import NamedTuple

from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import SPIKE, VERDICTS, WARN, Row, Sample


class Cell(NamedTuple):
    name: str
    value: float  # NaN if there is none
    filtered: float
    expected: float
    band: float
    flags: tuple[str, ...]
    sound: bool  # the value is there, and not bad


class About(NamedTuple):
    """A channel."""

    unit: str = ""
    period: float = 0.0  # of one that wraps round
    lowest: float = 0.0


def only_warns(sample: Sample, kind: str) -> bool:
    return bool(sample.flags and sample.flags[kind]["detail"].startswith(WARN))


def is_sound(value: float, kinds: list[str]) -> bool:
    """For a stored value, which has lost its verdict. A flag for a warning limit is not among the `kinds`."""
    return value == value and all(VERDICTS.get(kind, 0) < SPIKE for kind in kinds)


def cells_of(row: Row) -> list[Cell]:
    cells = []
    for s in row.samples:
        flags = tuple(s.flags or ())
        sound = s.value == s.value and s.verdict < SPIKE
        cells.append(Cell(s.channel.name, s.value, s.filtered, s.expected, s.band, flags, sound))
    return cells


def abouts_of(pipeline: Pipeline) -> dict[str, About]:
    return {
        name: About(channel.unit, *((channel.latest.period, channel.latest.lowest) if channel.latest else ()))
        for name, channel in pipeline.channels.items()
    }


def predictors_of(pipeline: Pipeline) -> dict[str, list[str]]:
    return {name: inputs for model in pipeline.models for name, inputs in model.predictors().items()}
