"""The state that survives a restart, as JSON data. It has two parts, which are stored at different intervals."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, NotRequired, TypedDict, final

    from gaugewatch.core.channel import ChannelState, Learned
    from gaugewatch.core.commands import Changes, Commands
    from gaugewatch.core.pipeline import Pipeline
    from gaugewatch.core.protocols.instrument import PortState

    @final
    class EpisodeState(TypedDict):
        v: int
        channels: dict[str, ChannelState]
        changes: NotRequired[Changes]  # by command

    @final
    class LearnedState(TypedDict):
        v: int
        columns: list[tuple[str, str, str, str, float | None]]  # channel, port, column, unit, resting value
        models: list[tuple[str, Any]]  # the type, and a state that the model declares
        habits: NotRequired[dict[str, Learned]]  # by channel
        ports: NotRequired[dict[str, PortState]]  # on a logger; a box stores each port apart


VERSION = 1


def episode_state(pipeline: "Pipeline", lazily: bool = False, commands: "Commands | None" = None) -> "EpisodeState":
    """Small, and to be stored in the same commit as the events, so that none is raised twice or never cleared.

    `lazily`, each channel has a function in the place of its state: a board has no room for all at once.
    """
    episodes = dict(pipeline.channel_table.saved_states)
    for name, channel in pipeline.channels.items():
        if channel.episodes.standing:
            episodes[name] = channel.state if lazily else channel.state()  # type: ignore[assignment]
    state: EpisodeState = {"v": VERSION, "channels": episodes}
    if commands:
        state["changes"] = commands.changes
    return state


def learned_state(pipeline: "Pipeline") -> "LearnedState":
    """The channels that each port has, and the models. Large, and to be stored now and then."""
    columns = [
        (channel.name, source.name, column, channel.unit, channel.flatline.rest if channel.flatline else None)
        for source in pipeline.channel_table.sources.values()
        for column, channel in source.active().items()
    ]
    models = [(spec["type"], model.state()) for spec, model in zip(pipeline.settings["models"], pipeline.models)]
    habits = {entry[0]: pipeline.channels[entry[0]].learned_state() for entry in columns}
    return {"v": VERSION, "columns": columns, "models": models, "habits": habits}


def restore(pipeline: "Pipeline", state: "EpisodeState | LearnedState") -> None:
    """Take back the episodes and then what was learned, before the first reading."""
    if state["v"] != VERSION:
        raise ValueError("checkpoint has version %s; this release reads %d" % (state["v"], VERSION))
    if "channels" in state:
        pipeline.channel_table.saved_states.update(state["channels"])
        return
    habits = state.get("habits", {})
    ports = [port["name"] for port in pipeline.settings["ports"]]
    # A port that stays away can then be reported, and a name that two ports share goes to the one that had it.
    known = [entry for entry in state["columns"] if entry[1] in ports]
    for _, port, column, unit, rest in [e for e in known if e[0] == e[2]] + [e for e in known if e[0] != e[2]]:
        source = pipeline.channel_table.source(port)
        source.names = tuple([entry[2] for entry in known if entry[1] == port])
        channel = pipeline.channel_table.channel_of(source, column, {column: unit})
        if channel and channel.flatline:
            channel.flatline.rest = rest
        if channel and channel.name in habits and not channel.episodes.standing:  # the episodes have newer ones
            channel.restore_learned(habits[channel.name])
    for kind, saved in state["models"]:
        for spec, model in zip(pipeline.settings["models"], pipeline.models):
            if spec["type"] == kind and saved is not None:
                model.restore(saved)  # each takes only what is its own
