"""The main loop: readings from the ports through the pipeline into the store."""

import contextlib
import gc
import logging
import queue
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from gaugewatch.box import accept, clock, systemd
from gaugewatch.box.connections import Connections, close_ports, port_renames
from gaugewatch.box.port import Batch, count_values
from gaugewatch.box.store import Store
from gaugewatch.core import checkpoint
from gaugewatch.core.commands import Commands
from gaugewatch.core.messages.status import Reporter
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.reconfigure import new_names, transfer_state
from gaugewatch.core.records import Row
from gaugewatch.errors import Failure, UsageError, did_you_mean
from gaugewatch.links import broker
from gaugewatch.output.wording import printable
from gaugewatch.store.reader import facts

if TYPE_CHECKING:
    from gaugewatch.box.page import Page
    from gaugewatch.core.commands import Changes
    from gaugewatch.core.messages.events import Event
    from gaugewatch.core.settings import Settings

log = logging.getLogger(__name__)

# An event is sent only once it is committed, so it asks for a commit at once; a flood shares them.
COMMIT_EVENTS_EVERY = 10_000
MAX_UNCOMMITTED_ROWS = 1000
CHECKPOINT_EVERY = 60 * SECOND
_WAITING_COMMANDS, _MAX_COMMAND = 100, 4096  # and bytes; more are refused unread


def _warn(text: str) -> None:
    log.warning("%s", printable(text))


class Agent:
    """`reread` gives the settings anew, or raises UsageError."""

    def __init__(
        self, settings: "Settings", folder: Path, reread: "Callable[[], Settings]", page: "Page | None" = None
    ) -> None:
        self._folder, self._reread, self._page = folder, reread, page
        limits = settings["store"]
        self._store = Store(folder, settings["device"], limits["max_events"], int(limits["readings_mb"] * 1e6))
        self._batches: queue.SimpleQueue[Batch | None] = queue.SimpleQueue()
        self._inbox: deque[bytes] = deque()
        self._unread_commands = self._counted_commands = 0
        self._stopping = self._reloading = self._episodes_changed = False
        self._reload_problem = ""
        self._clock_trusted = clock.trusted()
        self._commit_at = self._committed_at = self._checkpointed_at = self._tick_at = 0
        self._checkpoint_at = clock.steady() + CHECKPOINT_EVERY
        self._known_channels = 0
        self._adopt(settings, *self._build(settings, None))
        self._restore("episodes", self._restore_episodes)
        self._port_names = {name: name for name in self._links.paths}
        self._restore("paths", self._restore_port_names)
        self._restore("models", self._restore_models)
        for former, name in self._port_names.items():
            self._restore(f"port:{former}", next(port for port in self._links.ports if port.name == name).restore)

    def reload(self, *_: object) -> None:
        """Safe in a signal handler."""
        self._reloading = True
        self._batches.put(None)

    def stop(self, *_: object) -> None:
        """Safe in a signal handler."""
        self._stopping = True
        self._batches.put(None)

    def run(self) -> None:
        self._links.start()
        if self._page:
            self._page.load_recent(self._folder)
        gc.freeze()  # what is loaded by now lives for ever, and need not be searched for cycles
        systemd.notify("READY=1")
        try:
            while not self._stopping:
                wake_at = min(self._commit_at or self._tick_at, self._tick_at)
                with contextlib.suppress(queue.Empty):
                    self._take(self._batches.get(timeout=max(0, wake_at - clock.steady()) / SECOND))
                if self._reloading:
                    self._reload()
                now = clock.steady()
                if self._inbox:
                    self._execute_command(self._inbox.popleft(), now)
                self._reporter.values(now)
                if self._links.stream and self._links.stream.waiting:
                    self._links.uplink.wake()
                if now >= self._tick_at:
                    self._tick(now)
                if 0 < self._commit_at <= now:
                    self._commit(now)
            self._drain()
        finally:
            self._shut_down()

    def _build(self, settings: "Settings", former: Connections | None) -> tuple[Pipeline, Connections, Commands | None]:
        """All that can fail, before anything that runs is touched."""
        pipeline = Pipeline(settings, self._on_event, self._on_row, self._on_notice)
        key = broker.command_key(settings["mqtt"])
        commands = Commands(key, settings["device"], pipeline, _warn) if key else None
        return pipeline, Connections(settings, self._store, self._batches, self._on_command, former), commands

    def _adopt(self, settings: "Settings", pipeline: Pipeline, links: Connections, commands: Commands | None) -> None:
        self._settings, self._pipeline, self._links, self._commands = settings, pipeline, links, commands
        healths = {port.name: port.health for port in links.ports}
        self._reporter = Reporter(
            settings["device"], settings["mqtt"], pipeline, self._store, healths, self._post, _warn
        )
        self._commit_every = int(settings["store"]["commit_every"] * SECOND)

    def _reload(self) -> None:
        self._reloading, self._tick_at = False, 0
        try:
            settings = self._reread()
            for key in ("device", "state_dir"):
                if settings.get(key) != self._settings.get(key):
                    raise UsageError(f"a new `{key}` needs a restart")
            pipeline, links, commands = self._build(settings, self._links)
        except UsageError as error:
            self._reload_problem = "the new config is not used, and the old one stays: " + " ".join(str(error).split())
            self._reporter.log_again("reload")
            return
        self._switch_links(settings, links)
        if self._commands:
            names = new_names(self._pipeline, pipeline, links.names)
            changes: Any = {
                key: {names.get(name, name): entry for name, entry in cast(dict, entries).items()}
                for key, entries in self._commands.changes.items()
            }
            self._restore_changes(changes, commands)
            if commands:
                commands.done, commands.refused = self._commands.done, self._commands.refused
        transfer_state(self._pipeline, pipeline, links.names, clock.wall())
        self._store.max_events = settings["store"]["max_events"]
        if settings["store"]["readings_mb"] != self._settings["store"]["readings_mb"]:
            self._store.archive.budget = int(settings["store"]["readings_mb"] * 1e6)
        self._store.archive.forget_layouts()
        reporter = self._reporter
        self._adopt(settings, pipeline, links, commands)
        self._reporter.continue_from(reporter)
        self._reload_problem, self._known_channels = "", len(pipeline.channels)
        self._save_all(clock.steady())
        log.info("reloaded the config")

    def _switch_links(self, settings: "Settings", links: Connections) -> None:
        former = self._links
        closed = [port for port in former.ports if port not in links.ports]
        close_ports(closed)
        closed_as = {links.names.get(port.name): port for port in closed}
        for _ in range(self._batches.qsize() if closed else 0):  # their last readings belong to the old config
            self._take(self._batches.get())
        for port, options in zip(links.ports, settings["ports"], strict=True):
            port.adopt(options)
            if port.name in closed_as:
                log.info("%s: its settings have changed, so it is opened again", port.name)
                port.restore(closed_as[port.name].state())
                port.health.readings = closed_as[port.name].health.readings
            if port.ident is None:
                port.start()
        if links.uplink is not former.uplink:
            if not links.has_status_of(former):
                self._report(clock.steady(), online=False)
            former.uplink.stop()
        links.start()

    def _restore_episodes(self, state: "checkpoint.EpisodeState") -> None:
        checkpoint.restore(self._pipeline, state)
        if "changes" in state:
            self._restore_changes(state["changes"], self._commands)

    def _restore_port_names(self, saved: dict[str, Any]) -> None:
        self._port_names = port_renames(saved["paths"], self._links.paths)

    def _restore_models(self, state: "checkpoint.LearnedState") -> None:
        names = self._port_names
        state["columns"] = [(own, names.get(port, ""), *rest) for own, port, *rest in state["columns"]]  # type: ignore[misc]
        checkpoint.restore(self._pipeline, state)

    def _restore_changes(self, changes: "Changes", commands: Commands | None) -> None:
        if commands:
            commands.restore(changes)
        elif changes["limits"] or changes["muted"]:
            log.warning("the config takes no commands any more, so the limits and mutes that they had set are gone")
        self._episodes_changed = True

    def _on_command(self, payload: bytes) -> None:
        """In the uplink's thread."""
        if len(self._inbox) >= _WAITING_COMMANDS or len(payload) > _MAX_COMMAND:
            self._unread_commands += 1
        else:
            self._inbox.append(payload)
            self._batches.put(None)

    def _execute_command(self, payload: bytes, now: int) -> None:
        if self._commands:
            done = self._commands.done
            answer = self._commands.take(payload, now, clock.wall(), self._store.problem)
            if self._commands.done != done:
                self._save_all(now)
                self._report(now, online=True)
            self._links.uplink.answer(answer)

    def _save_all(self, now: int) -> None:
        self._episodes_changed, self._checkpoint_at = True, 0
        self._commit(now)

    def _take(self, batch: Batch | None) -> None:
        if batch:
            port, readings, arrived, received = batch
            self._commit_by(clock.steady() + self._commit_every)
            for reading in readings:
                self._pipeline.feed(port.name, reading, arrived, received)
            port.taken += count_values(readings)
            if len(self._store.archive.lines) > MAX_UNCOMMITTED_ROWS:
                self._commit_by(arrived)
            if len(self._pipeline.channels) != self._known_channels:
                self._log_new_channels()

    def _log_new_channels(self) -> None:
        names = list(self._pipeline.channels)
        log.info("channels: %s", printable(", ".join(names[self._known_channels :])))
        self._known_channels = len(names)
        self._checkpoint_at = 0  # the header that named them may never come again

    def _on_event(self, event: "Event") -> None:
        if not self._clock_trusted and "received" not in event:
            event["clock_trusted"] = False
        if self._commands:
            self._commands.mark(event)
        self._store.append(event)
        if self._page:
            self._page.add_event(event)
        self._episodes_changed = True
        if event["kind"] == "fault" and event["state"] != "reminder":
            # A restart must find the model that knows of the fault, but a flapping one must not wear the card.
            self._checkpoint_at = min(self._checkpoint_at, self._checkpointed_at + 5 * SECOND)
        self._commit_by(self._committed_at + (SECOND if self._store.problem else COMMIT_EVENTS_EVERY))

    def _post(self, name: str, payload: bytes, retain: bool) -> None:
        self._links.uplink.post(name, payload, retain)
        if self._page and retain:
            self._page.add_status(payload)

    def _on_row(self, row: Row) -> None:
        self._store.archive.add(row)
        self._reporter.note(row)
        if self._page:
            self._page.add_row(row)
        if self._links.stream:
            self._links.stream.add(row)

    def _on_notice(self, text: str) -> None:
        log.info("%s", "\n".join(printable(line) for line in text.splitlines()))
        self._checkpoint_at = 0

    def _commit_by(self, deadline: int) -> None:
        self._commit_at = min(self._commit_at or deadline, deadline)

    def _commit(self, now: int) -> None:
        store = self._store
        if self._episodes_changed:
            store.save("episodes", checkpoint.episode_state(self._pipeline, False, self._commands))
        if now >= self._checkpoint_at:
            store.save("models", checkpoint.learned_state(self._pipeline))
            store.save("facts", facts(self._pipeline))
            store.save("paths", {"v": checkpoint.VERSION, "paths": self._links.paths})
            for port in self._links.ports:
                store.save(f"port:{port.name}", port.state())
            self._checkpointed_at, self._checkpoint_at = now, now + CHECKPOINT_EVERY
        store.archive.hold(self._pipeline)
        seq = store.seq
        store.commit()
        self._episodes_changed, self._commit_at, self._committed_at = False, 0, now
        if store.seq != seq:
            self._links.uplink.wake()

    def _tick(self, now: int) -> None:
        self._tick_at = now + SECOND
        self._clock_trusted = clock.trusted()
        for thread in self._links.threads():
            if not thread.is_alive():
                raise Failure(f"the thread for {thread.name} has ended")
        for port in self._links.ports:
            if (cause := port.health.outage()) and port.caught_up():
                self._pipeline.report_outage(port.name, cause, now, clock.wall())
        accept.answer_requests(self._folder, self._accept)
        self._commit_by(now + self._commit_every)  # acknowledgements; it writes nothing if there are none
        self._report(now, online=True)
        systemd.notify("WATCHDOG=1")

    def _accept(self, channel: str) -> str:
        if not self._pipeline.accept(channel):
            known = channel in self._pipeline.channels
            return f"no model judges '{channel}', and it is not suspect, outlying or noisy" + (
                "" if known else f"; {did_you_mean(channel, self._pipeline.channels)}"
            )
        self._on_notice(f"{channel}: accepted as the new normal")
        self._save_all(clock.steady())
        return ""

    def _report(self, now: int, online: bool) -> None:
        problems = {"broker": self._links.uplink.problem(), "store": self._store.problem, "damage": self._store.damage}
        for port in self._links.ports:
            if port.overruns:
                problems[f"speed {port.name}"] = f"{port.path} has sent more than this box keeps up with"
        extra: dict[str, Any] = {"clock_trusted": self._clock_trusted, "dropped_readings": self._store.archive.dropped}
        problems["reload"], extra["caveats"] = self._reload_problem, self._links.uplink.caveats
        if self._links.stream:
            self._reporter.gauges["unstreamed"] = self._links.stream.dropped
        if self._commands:
            unread = self._unread_commands
            self._commands.refused += unread - self._counted_commands
            self._counted_commands = unread
            extra |= self._commands.status(now, clock.wall())
        self._reporter.status(now, clock.wall(), problems, extra, online)

    def _restore(self, key: str, restore: Callable[[Any], None]) -> None:
        try:
            saved = self._store.load(key)
            if saved and saved["v"] > checkpoint.VERSION:
                raise UsageError(f"{self._folder}: the checkpoint '{key}' is from a later release")
            if saved:
                restore(saved)
        except (ValueError, KeyError, TypeError, IndexError) as error:
            log.warning("%s: the checkpoint '%s' is damaged and starts afresh: %r", self._folder, key, error)

    def _drain(self) -> None:
        systemd.notify("STOPPING=1")
        close_ports(self._links.ports)
        while not self._batches.empty():
            self._take(self._batches.get())
        self._pipeline.flush()
        self._checkpoint_at = 0

    def _shut_down(self) -> None:
        self._commit(clock.steady())
        self._report(clock.steady(), online=False)
        self._links.uplink.stop()
        self._store.commit(whole=True)
        self._store.close()
        log.info(
            "stopped after %d readings; %d events wait in the outbox", self._pipeline.readings, self._store.backlog
        )
        if self._store.uncommitted:
            raise Failure(f"{len(self._store.uncommitted)} events are lost: {self._store.problem}")
