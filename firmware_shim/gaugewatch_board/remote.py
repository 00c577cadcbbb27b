"""Commands on a logger: one at a time, and answered only when what it has changed is on flash."""

from gaugewatch.core.commands import Commands
from gaugewatch.core.marks import seldom_run

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.pipeline import Pipeline
    from gaugewatch.core.settings import BoardSettings
    from gaugewatch_board.publisher import Publisher
    from gaugewatch_board.storage import Storage


class Remote:
    def __init__(
        self, settings: "BoardSettings", pipeline: "Pipeline", storage: "Storage", publisher: "Publisher"
    ) -> None:
        self._commands = storage.commands = Commands(
            settings["mqtt"]["command_key"] or "", settings["device"], pipeline, print
        )
        self._pipeline, self._storage, self._publisher = pipeline, storage, publisher
        self._topic, self._answer = settings["mqtt"]["topics"]["answer"], b""

    def step(self, now: int, wall: int) -> "dict[str, Any]":
        """Returns its fields of the status. All events must be in the outbox."""
        publisher, busy = self._publisher, self._storage.saving or self._pipeline.unfinished
        if (self._answer or publisher.commands) and not (busy or publisher.is_answering()):
            self._serve(now, wall)
        self._commands.refused += publisher.refused_unread
        publisher.refused_unread = 0
        return self._commands.status(now, wall)

    @seldom_run("command")
    def _serve(self, now: int, wall: int) -> None:
        commands, storage = self._commands, self._storage
        if not self._answer:
            done = commands.done
            self._answer = commands.take(self._publisher.commands.pop(0), now, wall, storage.outbox.problem)
            if commands.done != done:
                storage.save_all(now)
                return
        self._publisher.post(self._topic, self._answer, False)
        self._answer = b""
