"""What `main.py` calls: start the logger, and always leave a way to the REPL."""

import gc
import json
import sys
import time

import machine

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.limits import usable_heap
from gaugewatch_board.heap import collect_heap, free_heap
from gaugewatch_board.logger import Logger
from gaugewatch_board.pages import drop_pages
from gaugewatch_board.resets import LastReset, write_marker

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.settings import BoardSettings

SETTINGS = "gaugewatch.json"
SETTINGS_VERSION = 1
_GRACE_AFTER_INTERRUPT = 60


@seldom_run("start")
def _wait_to_start() -> "tuple[BoardSettings, LastReset] | None":
    with open(SETTINGS) as file:
        settings = json.load(file)
    if settings["v"] != SETTINGS_VERSION:
        raise ValueError("%s is from another release; flash again" % SETTINGS)
    pin = settings["logger"]["recovery_pin"]
    if pin is not None and not machine.Pin(pin, machine.Pin.IN, machine.Pin.PULL_UP).value():
        print("gaugewatch: the recovery pin is grounded; not starting")
        return None
    reset = LastReset()
    grace = _GRACE_AFTER_INTERRUPT if reset.interrupted else settings["logger"]["grace"]
    print("gaugewatch: starting in %s s; Ctrl-C gives the REPL" % grace)
    time.sleep(grace)
    return settings, reset


@seldom_run("start")
def _make_logger(settings: "BoardSettings", reset: LastReset, free: int) -> Logger:
    write_marker("running", str(reset.failures))
    return Logger(settings, reset, free)


def main(free: int = 0) -> None:
    """`free` is the heap that was free before this module was imported."""
    free = usable_heap(free or free_heap(), sys.platform)
    collect_heap(True)
    found = _wait_to_start()
    if not found:
        return
    logger = failure = None
    try:
        try:
            logger = _make_logger(found[0], found[1], free).restored()
            logger.run()
            write_marker("retry", "yes")
        except KeyboardInterrupt:
            # A started watchdog cannot be stopped, so the way to the REPL leads through a reset.
            write_marker("interrupted", "yes")
        except Exception as error:
            failure = error
            drop_pages()
            sys.print_exception(error)  # type: ignore[attr-defined]
        if logger:
            logger.stop(not failure)
    finally:
        try:
            logger = found = None  # the heap may be what has failed
            drop_pages()
            gc.collect()
            if failure:
                write_marker("crash", "restarted after %r" % failure)
                time.sleep(2)
        finally:
            machine.reset()
