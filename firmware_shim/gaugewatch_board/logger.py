"""The logger's loop: UARTs through the pipeline into the outbox, with the network served in between."""

# mypy: disable-error-code="attr-defined"
import gc
import time

import machine

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.messages.status import Reporter
from gaugewatch.core.numeric.timestamps import HOUR, SECOND
from gaugewatch.core.pipeline import Pipeline
from gaugewatch_board.clock import Clock
from gaugewatch_board.heap import HeapBudget, collect_heap
from gaugewatch_board.network_io import Resolver, Wifi
from gaugewatch_board.pages import age_pages, drop_pages, free_pages_if_low, size_of_pages
from gaugewatch_board.publisher import Publisher
from gaugewatch_board.remote import Remote
from gaugewatch_board.resets import write_marker
from gaugewatch_board.storage import Storage
from gaugewatch_board.uart import Port

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.messages.events import Event
    from gaugewatch.core.records import Row
    from gaugewatch.core.settings import BoardSettings
    from gaugewatch_board.resets import LastReset

WATCHDOG_MS = 8000  # the RP2040 allows 8388 at most
_SLICE_MS, _IDLE_MS = 200, 5
_HOUSEKEEPING_EVERY, _COLLECT_EVERY = SECOND // 2, 5 * SECOND
_SETTLING = 20  # readings, after which a new channel has all its objects
_TRIES = 20  # turns of the loop in a row that may be short of heap
_NEARLY_FULL = 16_000  # free bytes
_HEALTHY_AFTER = 600 * SECOND  # a reset that comes later is not one of a series


class Logger:
    """In safe mode it has no ports and no models. It reports, sends what is in the outbox, and stores nothing new."""

    def __init__(self, settings: "BoardSettings", reset: "LastReset", free_heap: int) -> None:
        if reset.safe_mode:
            settings["ports"], settings["models"], settings["channels"], settings["formulas"] = [], [], {}, []
        options = self._options = settings["logger"]
        self._reset, self._secure = reset, bool(settings["mqtt"]["tls"])
        self._ports = [Port(port, 0, free_heap) for port in settings["ports"]]
        self._wifi = Wifi(options["wifi"], options["wifi_password"])
        resolver = Resolver(self._wifi)
        self._clock = Clock(settings["built"], options["ntp"], resolver)
        self._events: list[Event] = []
        self._pipeline = Pipeline(settings, self._events.append, self._on_row, self._on_notice)
        self._pipeline.sliced, self._pipeline.channel_table.heap_budget = (
            True,
            HeapBudget(settings["heap"], free_heap, self._ports),
        )
        self._storage = Storage(settings, self._pipeline, self._ports)
        mqtt, device, outbox = settings["mqtt"], settings["device"], self._storage.outbox
        self._publisher = Publisher(mqtt, device, outbox, resolver)
        self._remote = Remote(settings, self._pipeline, self._storage, self._publisher) if mqtt["command_key"] else None
        healths = {port.name: port.health for port in self._ports}
        self._reporter: Reporter = Reporter(device, mqtt, self._pipeline, outbox, healths, self._publisher.post, print)
        self._housekeeping_every = min(
            _HOUSEKEEPING_EVERY, int(mqtt["values_every"] * SECOND / 2) or _HOUSEKEEPING_EVERY
        )
        self._collect_every = min(_COLLECT_EVERY, max(_HOUSEKEEPING_EVERY, int(mqtt["status_every"] * SECOND)))
        self._housekeeping_at = self._tick_at = self._collect_at = self._age_at = self._known_channels = (
            self._memory_errors
        ) = 0
        self._settled_at = _SETTLING
        self._online = False

    def restored(self) -> "Logger":
        """A step of its own, so that the code that has made the logger is unloaded before the checkpoint is read."""
        drop_pages()
        if not self._reset.safe_mode:
            self._storage.restore_saved()
        drop_pages()
        return self

    def run(self) -> None:
        """Returns only after an hour in safe mode."""
        self._watchdog = machine.WDT(timeout=WATCHDOG_MS) if self._options["watchdog"] else None
        while True:
            now = self._clock.steady()
            housekeeping = now >= self._housekeeping_at
            busy = self._work_a_slice() or self._sample(now, housekeeping)
            self._feed_watchdog()
            if self._reset.safe_mode and now > HOUR:
                return
            try:
                busy = self._serve(now, housekeeping) or busy
                self._memory_errors = 0
            except MemoryError:  # unlike a reading, all of that can be tried again
                drop_pages()
                self._memory_errors += 1
                if self._memory_errors > _TRIES:
                    raise
            if not busy:
                self._idle(now)

    @seldom_run("save")
    def stop(self, save_learned: bool) -> None:
        """`save_learned` is false after an error, which may have left the learned state inconsistent."""
        self._finish()  # first, since the rest may fail
        for port in self._ports:
            port.readings += port.protocol.flush(port.stepped)
            while port.readings:
                self._feed(port)
                self._feed_watchdog()
        self._pipeline.decide()
        self._finish()
        if save_learned:
            self._storage.begin_checkpoint(0)
            self._finish()

    def _finish(self) -> None:
        """Commit what has been raised, and again after any long work that is under way."""
        for _ in range(2):
            self._store_events()
            self._storage.commit_events(0)
            while self._work_a_slice():
                self._feed_watchdog()

    def _serve(self, now: int, housekeeping: bool) -> bool:
        """The outbox, housekeeping and the broker. Returns whether there may be more at once."""
        if self._events:
            self._store_events()
        if housekeeping:
            self._do_housekeeping(now)
        if not (housekeeping or self._publisher.awaits_broker()):
            return False
        self._feed_watchdog()
        busy = self._publisher.step(self._clock.steady(), self._online)
        self._feed_watchdog()
        if busy:
            self._housekeeping_at = 0
        return busy

    def _feed_watchdog(self) -> None:
        if self._watchdog:
            self._watchdog.feed()

    def _work_a_slice(self) -> bool:
        """Of a model's long work, or of a checkpoint. The instruments' bytes wait meanwhile. False if there is none."""
        if not self._has_long_work():
            return False
        began = time.ticks_ms()
        for _ in self._storage.saving or ():
            if time.ticks_diff(time.ticks_ms(), began) > _SLICE_MS:
                break
        else:
            self._storage.saving = None
        while self._pipeline.unfinished and time.ticks_diff(time.ticks_ms(), began) < _SLICE_MS:
            self._pipeline.work()
        if self._has_long_work():
            free_pages_if_low()
        return True

    def _has_long_work(self) -> bool:
        return bool(self._storage.saving or self._pipeline.unfinished)

    def _sample(self, now: int, even_if_silent: bool) -> bool:
        """At most one reading of each port. Returns whether there was anything to do."""
        busy = False
        for port in self._ports:
            ready = port.is_ready()
            if not port.readings and (ready or even_if_silent or port.protocol.polls):
                port.step(now)
            if port.missed:
                self._pipeline.note_loss(port.name)
                port.missed = False
            if port.readings and not self._pipeline.unfinished:
                self._feed(port)
            busy = busy or ready
        return busy

    def _feed(self, port: Port) -> None:
        self._pipeline.feed(port.name, port.readings.pop(0), port.stepped, self._clock.wall(port.stepped))
        if len(self._pipeline.channels) != self._known_channels:
            self._known_channels, self._settled_at = len(self._pipeline.channels), self._pipeline.readings + _SETTLING
            self._storage.checkpoint_soon()  # the header that named them may never come again
            drop_pages()
            collect_heap(True)
        elif self._pipeline.readings == self._settled_at:
            collect_heap(self._is_growing())

    def _is_growing(self) -> bool:
        """Whether the heap will soon get lasting or large objects."""
        in_handshake = self._secure and not self._publisher.is_ready()
        return self._pipeline.readings < self._settled_at or in_handshake or bool(self._pipeline.models)

    def _idle(self, now: int) -> None:
        """Until bytes have come or housekeeping is due. A turn of the loop allocates, and this does not."""
        listening = [port for port in self._ports if port.receiver]
        at_once = self._publisher.awaits_broker() or any([port.protocol.polls for port in listening])
        for turn in range(1 if at_once else max(1, (self._housekeeping_at - now) // (1000 * _IDLE_MS))):
            time.sleep_ms(_IDLE_MS)
            for port in listening:
                if port.uart.any() and port.is_ready(turn > 0):
                    return

    def _do_housekeeping(self, now: int) -> None:
        if self._storage.guard and self._storage.guard.interrupted:
            raise KeyboardInterrupt
        self._housekeeping_at = now + self._housekeeping_every
        self._storage.write_when_due(now)
        self._feed_watchdog()
        self._online = self._wifi.online(now)
        self._clock.step(self._clock.steady(), self._online)
        self._reporter.values(now)
        if now >= self._collect_at:
            self._collect(now)
        if now >= self._tick_at:
            self._tick(now)

    @seldom_run("store")
    def _store_events(self) -> None:
        """Not from inside the pipeline, where the stack has no room left for the file system."""
        while self._events:
            event = self._events[0]
            if not self._clock.trusted:
                event["clock_trusted"] = False
            if self._storage.add_event(event):
                self._housekeeping_at = 0
            self._events.pop(0)
            self._feed_watchdog()

    def _on_row(self, row: "Row") -> None:
        self._reporter.note(row)
        if self._publisher.stream:
            self._publisher.stream.add(row)

    def _on_notice(self, text: str) -> None:
        print(text)
        self._storage.checkpoint_soon()

    def _collect(self, now: int) -> None:
        self._collect_at = now + self._collect_every
        if now >= self._age_at:
            self._age_at = now + _COLLECT_EVERY
            age_pages()
        waiting = sum([len(source.rows) for source in self._pipeline.channel_table.sources.values()])
        if collect_heap(self._is_growing()) < _NEARLY_FULL and waiting > _SETTLING and not self._has_long_work():
            self._pipeline.decide()  # a channel that is seldom read can hold back 72 rows of the others
        self._reporter.gauges["heap"] = gc.mem_alloc() - size_of_pages()
        if self._publisher.stream:
            self._reporter.gauges["unstreamed"] = self._publisher.stream.dropped
        if self._reset.failures and not self._reset.safe_mode and now > _HEALTHY_AFTER:
            self._reset.failures = 0
            write_marker("running", "0")

    @seldom_run("tick")
    def _tick(self, now: int) -> None:
        self._tick_at = now + SECOND
        wall, refused = self._clock.wall(now), self._pipeline.channel_table.refused
        changes = self._remote.step(now, wall) if self._remote else {}
        for port in () if self._has_long_work() else self._ports:
            port.check_health(port.stepped)
            if port.health.outage():
                self._pipeline.decide(port.name)
            if port.health.outage() and not self._pipeline.unfinished:
                self._pipeline.report_outage(port.name, port.health.outage(), now, wall)
        outbox = self._storage.outbox
        problems = {"broker": self._publisher.problem(), "store": outbox.problem, "wifi": self._wifi.problem}
        problems.update(self._storage.problems, reset=self._reset.problem, damage=outbox.damage)
        if refused:
            problems["heap"] = "the heap has no room for more channels, such as " + ", ".join(refused)
        extra = {"clock_trusted": self._clock.trusted, "reset": self._reset.cause, "safe_mode": self._reset.safe_mode}
        extra.update(changes, caveats=self._publisher.caveats, logins=self._publisher.logins)
        self._reporter.status(now, wall, problems, extra)
