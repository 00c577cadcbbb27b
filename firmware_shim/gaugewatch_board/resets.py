"""Why the board has started, from the chip and from marker files that the last run has left."""

import os

import machine

from gaugewatch.core.marks import seldom_run
from gaugewatch_board.records import make_folder

STATE = "gaugewatch-state"
FAILURES_FOR_SAFE_MODE = 3


@seldom_run("connect")
def write_marker(name: str, text: str) -> None:
    try:
        make_folder(STATE)
        with open(STATE + "/" + name, "w") as file:
            file.write(text)
    except OSError:
        pass


def take_marker(name: str) -> str:
    """Read and delete a short file that the last run, or a person, has left."""
    try:
        with open(STATE + "/" + name) as file:
            text = file.read(300)
        os.remove(STATE + "/" + name)
        return text
    except (OSError, UnicodeError):
        return ""


class LastReset:
    """`cause` is power, command, error, watchdog or chip. `failures` counts those that have come soon after each other.

    The RP2040 gives the watchdog as the cause of a wanted reset too. So a run leaves the marker "running" with the
    count, and whatever resets on purpose takes that away or leaves another.
    """

    @seldom_run("start")
    def __init__(self) -> None:
        running, crash, retry = take_marker("running"), take_marker("crash"), take_marker("retry")
        self.interrupted = bool(take_marker("interrupted"))
        reason = machine.reset_cause() if hasattr(machine, "reset_cause") else None
        self.cause, self.problem, self.failures = "command", "", 0
        if crash:
            self.cause, self.problem = "error", crash
        elif reason is None or reason == machine.PWRON_RESET:
            self.cause = "power"
        elif retry:
            self.failures = FAILURES_FOR_SAFE_MODE - 1
        elif running and not self.interrupted:
            self.cause = "watchdog" if reason == machine.WDT_RESET else "chip"
            self.problem = "restarted by the " + self.cause
        if self.problem:
            self.failures = 1 + (int(running) if running.isdigit() else 0)
        self.safe_mode = self.failures >= FAILURES_FOR_SAFE_MODE
        if self.safe_mode:
            self.problem += "; after %d such resets it is in safe mode, and reads nothing for an hour" % self.failures
