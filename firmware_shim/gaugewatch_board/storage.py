"""What a logger writes to flash, and when: events with the standing episodes, and what it has learned."""

import time

from gaugewatch.core import checkpoint
from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch_board.guarded_flash import guard_flash
from gaugewatch_board.outbox import FlashOutbox
from gaugewatch_board.pages import free_pages_if_low
from gaugewatch_board.records import Checkpoint
from gaugewatch_board.resets import STATE, take_marker

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from gaugewatch.core.commands import Commands
    from gaugewatch.core.messages.events import Event
    from gaugewatch.core.pipeline import Pipeline
    from gaugewatch.core.settings import BoardSettings
    from gaugewatch_board.uart import Port

CHECKPOINT_EVERY = 900 * SECOND
_WAITS_FOR_QUIET, _WAIT_MS = 40, 5


class Storage:
    """`saving` has the steps of a checkpoint that is under way. Until they are done, the pipeline must rest."""

    def __init__(self, settings: "BoardSettings", pipeline: "Pipeline", ports: "list[Port]") -> None:
        self._pipeline, self._ports = pipeline, ports
        self.guard = guard_flash(ports)
        self.outbox = FlashOutbox(STATE, settings["device"], settings["logger"]["outbox_kb"] * 1024)
        self.saving: Iterator[None] | None = None
        self.commands: Commands | None = None
        self.problems = {"restore": "", "checkpoint": ""}
        self._checkpoint = Checkpoint(STATE)
        self._spacing = int(settings["logger"]["commit_every"] * SECOND)
        self._committed_at = self._checkpointed_at = -CHECKPOINT_EVERY
        self._checkpoint_at = CHECKPOINT_EVERY
        self._has_new_events = False  # whether there were events since the last commit

    @seldom_run("restore")
    def restore_saved(self) -> None:
        try:
            if self.outbox.episodes:
                checkpoint.restore(self._pipeline, self.outbox.episodes)
                if self.commands and "changes" in self.outbox.episodes:
                    self.commands.restore(self.outbox.episodes["changes"])
            learned = self._checkpoint.load()
            if learned:
                for port in self._ports:  # first, so that the heap is reckoned with their code
                    if port.name in learned["ports"]:
                        port.restore(learned["ports"][port.name])
                checkpoint.restore(self._pipeline, learned)
        except (ValueError, KeyError, TypeError, MemoryError) as error:
            self.problems["restore"] = "the checkpoint cannot be used: %r" % error
        self.outbox.episodes = None
        for channel in take_marker("accept").splitlines():
            self._has_new_events = True  # the stored episodes hold what has been accepted
            self.checkpoint_soon()
            print("%s: %s" % (channel, "accepted" if self._pipeline.accept(channel) else "nothing to accept"))

    def add_event(self, event: "Event") -> bool:
        """Returns whether it is the first since the last commit."""
        if self.commands:
            self.commands.mark(event)
        self.outbox.append(event)
        if event["kind"] == "fault" and event["state"] != "reminder":
            self.checkpoint_soon()
        first, self._has_new_events = not self._has_new_events, True
        return first

    def checkpoint_soon(self) -> None:
        self._checkpoint_at = min(self._checkpoint_at, self._checkpointed_at + 6 * self._spacing)

    def write_when_due(self, now: int) -> None:
        spacing = max(self._spacing, SECOND) if self.outbox.problem else self._spacing
        # Acknowledgements alone can wait: losing them costs only duplicates.
        if now - self._committed_at >= (spacing if self._has_new_events else CHECKPOINT_EVERY):
            self.commit_events(now)
        if now >= self._checkpoint_at and not (self.saving or self._pipeline.unfinished):
            self.begin_checkpoint(now)

    def save_all(self, now: int) -> None:
        self._has_new_events = True
        self.commit_events(now)
        self.begin_checkpoint(now)

    @seldom_run("store")
    def commit_events(self, now: int) -> None:
        """All that the pipeline has raised must have been added, since its episodes go with them."""
        for port in () if self.guard else self._ports:  # other boards get no more than the end of a burst
            for _ in range(_WAITS_FOR_QUIET):
                if port.is_quiet():
                    break
                time.sleep_ms(_WAIT_MS)  # type: ignore[attr-defined]
        self.outbox.episodes = (
            checkpoint.episode_state(self._pipeline, True, self.commands) if self._has_new_events else None
        )
        try:
            self.outbox.commit()
        finally:
            self.outbox.episodes = None
        self._committed_at = now if self._has_new_events else now - self._spacing
        self._has_new_events = bool(self.outbox.problem)

    def begin_checkpoint(self, now: int) -> None:
        self._checkpointed_at, self._checkpoint_at = now, now + CHECKPOINT_EVERY
        # Safe mode has no ports and has learned nothing, so the old checkpoint stays.
        self.saving = self._save_learned() if self._ports else None

    @seldom_run("save")
    def _save_learned(self) -> "Iterator[None]":
        try:
            free_pages_if_low()
            state = checkpoint.learned_state(self._pipeline)
            state["ports"] = {port.name: port.state() for port in self._ports}
            yield from self._checkpoint.save(state)
            self.problems["checkpoint"] = ""
        except (OSError, MemoryError) as error:
            self.problems["checkpoint"] = "learned state cannot be saved: %r" % error
            self.checkpoint_soon()
