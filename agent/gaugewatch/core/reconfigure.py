"""Moves the state of a running pipeline into one with other settings. What the change does not touch is kept."""

from typing import TYPE_CHECKING, Any

from gaugewatch.core.channel import LATE_KINDS, Channel
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import NAN, Row, Sample
from gaugewatch.core.signal.limits import LIMITS
from gaugewatch.core.source import Source

if TYPE_CHECKING:
    from gaugewatch.core.stage import Model


def new_names(old: Pipeline, new: Pipeline, ports: dict[str, str]) -> dict[str, str]:
    """The new name of each channel, by its old one."""
    names = {
        channel.name: new.channel_table.name_of(ports[source.name], column)
        for source in old.channel_table.sources.values()
        for column, channel in source.channels.items()
        if source.name in ports
    }
    return {name: given for name, given in names.items() if names.get(given, name) != given or given == name}


def transfer_state(old: Pipeline, new: Pipeline, ports: dict[str, str], wall: int) -> None:
    """`ports` has the new name of each port that stays. `new` has had no reading, and `old` is of no use afterwards."""
    columns = [
        (channel, source, column)
        for source in old.channel_table.sources.values()
        for column, channel in source.channels.items()
    ]
    replacements: dict[Channel, Channel | None] = {}
    for channel, source, column in sorted(columns, key=lambda entry: entry[0].name != entry[2]):  # as `restore` does
        replacements[channel] = (
            _replacement_of(old, new, channel, source, ports, column) if source.name in ports else None
        )
    kept = {
        channel
        for channel, replacement in replacements.items()
        if replacement and _is_same(old, new, channel, replacement)
    }
    gone = {
        channel for channel, replacement in replacements.items() if not replacement or replacement.name != channel.name
    }
    # The waveform model makes its derived channels again.
    derived = [channel for channel in old.channels.values() if channel.derived]
    for source in old.channel_table.sources.values():
        if not kept.issuperset(source.channels.values()):
            old.decide(source.name)

    recalibrated = {
        channel.name
        for channel, replacement in replacements.items()
        if replacement and replacement.calibration != channel.calibration
    }
    _transfer_models(old, new, recalibrated, bool(gone))
    models_differ = old.models != new.models
    for channel, source, column in columns:
        replacement = replacements[channel]
        if channel in gone:
            _remove(channel, wall)
        elif models_differ:
            channel.episodes.explain(LATE_KINDS, "config")
        if replacement and channel in kept:
            _update_in_place(channel, replacement, new)
            new.channels[channel.name] = new.channel_table.source(ports[source.name]).channels[column] = channel
        elif replacement:
            channel.episodes.explain(tuple(channel.episodes.standing), "config")
            replacement.restore(channel.state())
            replacement.latest = channel.latest if replacement.calibration == channel.calibration else None
            if replacement.flatline and channel.flatline:
                replacement.flatline.rest = channel.flatline.rest
    for channel in derived:
        if any(spec["type"] == "waveform" for spec in new.settings["models"]):
            new.channel_table.saved_states[channel.name] = channel.state()
        else:
            _remove(channel, wall)
    for name in ports.keys() & old.channel_table.sources.keys():
        new.channel_table.source(ports[name]).continue_from(old.channel_table.sources[name])
    new.channel_table.saved_states.update(old.channel_table.saved_states)
    new.readings, new.refused_values = old.readings, old.refused_values


def _remove(channel: Channel, wall: int) -> None:
    channel.episodes.end_all(Sample(channel, Row("", None, wall, wall), -1, NAN), "removed")


def _replacement_of(
    old: Pipeline, new: Pipeline, channel: Channel, source: Source, ports: dict[str, str], column: str
) -> Channel | None:
    new_source = new.channel_table.source(ports[source.name])
    new_source.names = source.names
    own_unit = "unit" not in old.channel_table.options_of(
        channel.name
    )  # the instrument's, which it may never say again
    return new.channel_table.channel_of(new_source, column, {column: channel.unit} if own_unit else None)


def _is_same(old: Pipeline, new: Pipeline, channel: Channel, replacement: Channel) -> bool:
    """Whether their options are equal, apart from those that can be changed in a running channel."""

    def comparable_options(pipeline: Pipeline, owner: Channel, columns: tuple[str, ...]) -> dict[str, Any]:
        options = pipeline.channel_table.options_of(owner.name).copy()
        for model in pipeline.models:
            model.prepare(owner.name, columns, options)
        ignored = (*LIMITS, "unit", "column", "port", "modelled", "ignore")
        return {key: value for key, value in options.items() if key not in ignored} | {"hint": owner.signal_type.hint}

    columns = next(source.names for source in old.channel_table.sources.values() if channel in source.channels.values())
    return replacement.name == channel.name and comparable_options(old, channel, columns) == comparable_options(
        new, replacement, columns
    )


def _update_in_place(channel: Channel, replacement: Channel, new: Pipeline) -> None:
    before = channel.limit_check.given
    channel.unit, channel.modelled = replacement.unit, replacement.modelled
    channel.set_limits(new.channel_table.changed_limits.get(channel.name, new.channel_table.options_of(channel.name)))
    if channel.limit_check.given != before:
        channel.episodes.explain(("range", "forecast"), "limits")
    channel.episodes.remind, channel.episodes.every_sample = (
        replacement.episodes.remind,
        replacement.episodes.every_sample,
    )


def _transfer_models(old: Pipeline, new: Pipeline, recalibrated: set[str], channels_gone: bool) -> None:
    """An unchanged model is kept. Any other restores what it can from old models of its type, as after a restart."""
    former: list[tuple[Any, Model]] = list(zip(old.settings["models"], old.models))
    for place, spec in enumerate(new.settings["models"]):
        same = next((entry for entry in former if entry[0] == spec), None)
        if same and not _is_outdated(same[1], recalibrated, channels_gone):
            former.remove(same)
            new.models[place] = same[1]
            same[1].context = new.channel_table
            continue
        for state in [model.state() for other, model in former if other["type"] == spec["type"]]:
            if state is not None:
                new.models[place].restore(state)


def _is_outdated(model: "Model", recalibrated: set[str], channels_gone: bool) -> bool:
    return bool(recalibrated.intersection(model.needs)) or (channels_gone and bool(model.coverage()))
