"""Finished rows as plain values, the same whether they come from a pipeline or from a store."""

from typing import NamedTuple

from gaugewatch.core.messages.events import WARN
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import Row, Sample

_UNSOUND = frozenset(("missing", "range", "spike", "stuck", "fault"))


class Cell(NamedTuple):
    name: str
    value: float  # NaN if there is none
    filtered: float
    expected: float
    band: float
    flags: tuple[str, ...]
    sound: bool  # no flag casts doubt on the value


class About(NamedTuple):
    """A channel."""

    unit: str = ""
    period: float = 0.0  # of one that wraps round
    lowest: float = 0.0


def only_warns(sample: Sample, kind: str) -> bool:
    return bool(sample.flags and sample.flags[kind]["detail"].startswith(WARN))


def is_sound(value: float, doubts: list[str]) -> bool:
    """`doubts` are the flags that are more than a warning limit."""
    return value == value and _UNSOUND.isdisjoint(doubts)


def cells_of(row: Row) -> list[Cell]:
    cells = []
    for s in row.samples:
        flags = tuple(s.flags or ())
        sound = is_sound(s.value, [kind for kind in flags if not only_warns(s, kind)]) if flags else s.usable
        cells.append(Cell(s.channel.name, s.value, s.filtered, s.expected, s.band, flags, sound))
    return cells


def abouts_of(pipeline: Pipeline) -> dict[str, About]:
    return {
        name: About(channel.unit, *((channel.latest.period, channel.latest.lowest) if channel.latest else ()))
        for name, channel in pipeline.channels.items()
    }


def predictors_of(pipeline: Pipeline) -> dict[str, list[str]]:
    return {name: inputs for model in pipeline.models for name, inputs in model.predictors().items()}
