"""What `main.py` calls: start the logger, and always leave a way to the REPL."""

import gc
import json
import sys
import time

import machine

from gaugewatch_board.logger import STATE, Logger, take_note, tidy_heap

SETTINGS = "gaugewatch.json"
SETTINGS_VERSION = 1
_GRACE_AFTER_INTERRUPT = 60


def _leave_note(name: str, text: str) -> None:
    try:
        with open(STATE + "/" + name, "w") as file:
            file.write(text)
    except OSError:
        pass


def forget_the_start() -> None:
    """`flash` fills this in: it drops the code that has run for the last time."""


def main() -> None:
    tidy_heap()
    with open(SETTINGS) as file:
        settings = json.load(file)
    if settings["v"] != SETTINGS_VERSION:
        raise ValueError("%s is from another release; flash again" % SETTINGS)
    pin = settings["logger"]["recovery_pin"]
    if pin is not None and not machine.Pin(pin, machine.Pin.IN, machine.Pin.PULL_UP).value():
        print("gaugewatch: the recovery pin is grounded; not starting")
        return
    grace = _GRACE_AFTER_INTERRUPT if take_note("interrupted") else settings["logger"]["grace"]
    print("gaugewatch: starting in %s s; Ctrl-C gives the REPL" % grace)
    time.sleep(grace)
    logger = None
    try:
        logger = Logger(settings)
        forget_the_start()
        tidy_heap()
        logger.run()
    except KeyboardInterrupt:
        # A started watchdog cannot be stopped, so the way to the REPL leads through a reset.
        _leave_note("interrupted", "yes")
    except Exception as error:
        gc.collect()
        sys.print_exception(error)  # type: ignore[attr-defined]
        _leave_note("crash", "restarted after %r" % error)
        time.sleep(2)
    try:
        if logger:
            logger.stop()
    finally:
        machine.reset()
