"""The logger's loop: UARTs through the pipeline into the outbox, with the network served in between."""

import gc
import os
import time

import machine

from gaugewatch.core import checkpoint
from gaugewatch.core.messages.status import Reporter
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.pipeline import Pipeline
from gaugewatch_board.clock import Clock
from gaugewatch_board.network_io import Resolver, Wifi
from gaugewatch_board.outbox import FlashOutbox
from gaugewatch_board.publisher import Publisher
from gaugewatch_board.records import Checkpoint
from gaugewatch_board.uart import Port

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.messages.events import Event
    from gaugewatch.core.settings import BoardSettings

STATE = "gaugewatch-state"
WATCHDOG_MS = 8000  # the RP2040 allows 8388 at most
CHECKPOINT_EVERY = 900 * SECOND


def take_note(name: str) -> str:
    """Read and delete a short file that the last run, or a person, has left."""
    try:
        with open(STATE + "/" + name) as file:
            text = file.read(300)
        os.remove(STATE + "/" + name)
        return text
    except (OSError, UnicodeError):
        return ""


def tidy_heap() -> None:
    """Collect well before the heap is full. Lasting objects then settle low, and the top stays free in one piece."""
    gc.collect()
    gc.threshold(gc.mem_free() // 4)  # type: ignore[attr-defined]


class Logger:
    def __init__(self, settings: "BoardSettings") -> None:
        options = self._options = settings["logger"]
        self._wifi = Wifi(options["wifi"], options["wifi_password"])
        resolver = Resolver(self._wifi)
        self._clock = Clock(settings["built"], options["ntp"], resolver)
        self._outbox = FlashOutbox(STATE, settings["device"], options["outbox_kb"] * 1024)
        self._pipeline = Pipeline(settings, self._on_event, lambda row: self._reporter.note(row), self._on_notice)
        self._ports = [Port(port, 0) for port in settings["ports"]]
        self._publisher = Publisher(settings["mqtt"], settings["device"], self._outbox, resolver)
        healths = {port.name: port.health for port in self._ports}
        self._reporter: Reporter = Reporter(
            settings["device"], settings["mqtt"], self._pipeline, self._outbox, healths, self._publisher.post, print
        )
        self._checkpoint = Checkpoint(STATE)
        self._crash, self._checkpoint_problem = take_note("crash"), ""
        self._spacing = int(options["commit_every"] * SECOND)
        self._committed_at = self._checkpointed_at = -CHECKPOINT_EVERY
        self._tick_at = self._known_channels = 0
        self._checkpoint_at = CHECKPOINT_EVERY
        self._news = False  # whether there were events since the last commit
        self._restore()
        for channel in take_note("accept").splitlines():
            self._news = True  # the stored episodes hold what has been accepted
            self._on_notice(
                "%s: %s" % (channel, "accepted" if self._pipeline.accept(channel) else "no model judges it")
            )

    def run(self) -> None:
        watchdog = machine.WDT(timeout=WATCHDOG_MS) if self._options["watchdog"] else None
        while True:
            busy = False
            for port in self._ports:
                now = self._clock.steady()
                for reading in port.step(now):
                    self._pipeline.feed(port.name, reading, now, self._clock.wall(now))
                    if watchdog:
                        watchdog.feed()
                busy = busy or port.busy
            now = self._clock.steady()
            self._write_when_due(now, busy)
            online = self._wifi.online(now)
            self._clock.step(now, online)
            self._reporter.values(now)
            if now >= self._tick_at:
                self._tick(now)
            if watchdog:
                watchdog.feed()
            if not self._publisher.step(now, online) and not busy:
                time.sleep(0.005)

    def stop(self) -> None:
        now = self._clock.steady()
        for port in self._ports:
            for reading in port.protocol.flush(now):
                self._pipeline.feed(port.name, reading, now, self._clock.wall(now))
        self._pipeline.flush()
        self._commit(0)
        self._save_learned(0)

    def _on_event(self, event: "Event") -> None:
        if not self._clock.trusted:
            event["clock_trusted"] = False
        self._outbox.append(event)
        self._news = True
        if event["kind"] == "fault" and event["state"] != "reminder":
            self._checkpoint_soon()

    def _on_notice(self, text: str) -> None:
        print(text)
        self._checkpoint_soon()

    def _checkpoint_soon(self) -> None:
        self._checkpoint_at = min(self._checkpoint_at, self._checkpointed_at + 6 * self._spacing)

    def _write_when_due(self, now: int, busy: bool) -> None:
        """Between frames if it can: the RP2040 takes no interrupts while it writes to flash."""
        if len(self._pipeline.channels) != self._known_channels:
            self._known_channels = len(self._pipeline.channels)
            self._checkpoint_soon()  # the header that named them may never come again
        now -= SECOND if busy else 0
        spacing = max(self._spacing, SECOND) if self._outbox.problem else self._spacing
        # Acknowledgements alone can wait: losing them costs only duplicates.
        if now - self._committed_at >= (spacing if self._news else CHECKPOINT_EVERY):
            self._commit(now + (SECOND if busy else 0))
        if now >= self._checkpoint_at:
            self._save_learned(now)

    def _commit(self, now: int) -> None:
        if self._news:
            self._outbox.episodes = checkpoint.episode_state(self._pipeline)
        self._outbox.commit()
        self._committed_at = now if self._news else now - self._spacing
        self._news = bool(self._outbox.problem)

    def _save_learned(self, now: int) -> None:
        self._checkpointed_at, self._checkpoint_at = now, now + CHECKPOINT_EVERY
        try:
            state = checkpoint.learned_state(self._pipeline)
            state["ports"] = {port.name: port.state() for port in self._ports}
            self._checkpoint.save(state)
            self._checkpoint_problem = ""
        except (OSError, MemoryError) as error:
            self._checkpoint_problem = "learned state cannot be saved: %r" % error

    def _restore(self) -> None:
        try:
            if self._outbox.episodes:
                checkpoint.restore(self._pipeline, self._outbox.episodes)
            learned = self._checkpoint.load()
            if learned:
                checkpoint.restore(self._pipeline, learned)
                for port in self._ports:
                    if port.name in learned["ports"]:
                        port.restore(learned["ports"][port.name])
        except (ValueError, KeyError, TypeError, MemoryError) as error:
            self._crash = "the checkpoint cannot be used: %r" % error

    def _tick(self, now: int) -> None:
        self._tick_at = now + SECOND
        wall = self._clock.wall(now)
        for port in self._ports:
            if port.health.outage():
                self._pipeline.report_outage(port.name, port.health.outage(), now, wall)
        problems = {"broker": self._publisher.problem(), "store": self._outbox.problem, "wifi": self._wifi.problem}
        problems.update({"crash": self._crash, "damage": self._outbox.damage, "checkpoint": self._checkpoint_problem})
        tidy_heap()
        self._reporter.gauges["heap"] = gc.mem_alloc()  # type: ignore[attr-defined]
        self._reporter.status(now, wall, problems, {"clock_trusted": self._clock.trusted})
