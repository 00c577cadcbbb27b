"""`gaugewatch demo`: a simulated instrument on a pty, the real agent, a broker, and what a subscriber receives."""

import argparse
import contextlib
import re
import signal
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from gaugewatch.errors import Failure, UsageError, require
from gaugewatch.output.wording import describe, when
from gaugewatch_hil.rig import practice, scenarios, wait_for
from gaugewatch_hil.rig.brokers import Embedded
from gaugewatch_hil.rig.play import count_readings, play, write_config
from gaugewatch_hil.rig.process import gaugewatch
from gaugewatch_hil.rig.score import finds, score, why_harmless
from gaugewatch_hil.rig.subscriber import Subscriber
from gaugewatch_hil.rig.wire import Wire

_MQTT = 'values_every = 0.05\nversion = "3.1.1"'  # all that the embedded broker speaks


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", nargs="?", default="ergo", choices=scenarios.NAMES)
    parser.add_argument(
        "--seconds", type=float, metavar="S", help="how long to take; default: 15, or 60 with --web or --port"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="other noise")
    parser.add_argument(
        "--web", nargs="?", const="0", metavar="PORT", help="plot it on a page too, more slowly, and stay until Ctrl-C"
    )
    add = parser.add_argument_group("the instrument alone, to practise the other commands on").add_argument
    add("--port", type=Path, metavar="PATH", help="play it on a simulated serial port, which is created at this path")
    add("--inbox", type=int, metavar="N", help="with --port: print the notifications sent to json://127.0.0.1:N")
    add("--save", type=Path, metavar="FILE", help="write its readings to a file; the dam's include eight earlier years")


class _View:
    """Prints each event as it arrives, beside what was really done to the signal."""

    def __init__(self, scenario: scenarios.Scenario, subscriber: Subscriber) -> None:
        from rich.progress import Progress

        self._scenario, self._subscriber = scenario, subscriber
        self._shown = 0
        self.progress = Progress(transient=True, disable=not sys.stdout.isatty())
        self._task = self.progress.add_task("playing", total=1)

    def say(self, *parts: Any) -> None:
        from rich.text import Text

        self.progress.console.print(Text.assemble(*parts), soft_wrap=True)

    def step(self, done: float) -> None:
        self.progress.update(self._task, completed=done)
        for event in self._subscriber.events()[self._shown :]:
            self._shown += 1
            descriptions = [fault.description for fault in self._scenario.truth if finds(fault, event)]
            if event["state"] != "raised":
                style, verdict = "dim", ""
            elif descriptions:
                style, verdict = "green", f"  <- {descriptions[0]}"
            elif why_harmless(self._scenario, event):
                style, verdict = "", "  <- not injected; see the score"
            else:
                style, verdict = "red", "  <- false alarm"
            self.say(f"{when(event):19}  ", (f"{event['channel']:10} ", "bold"), (describe(event) + verdict, style))


def _open_page(stack: contextlib.ExitStack, folder: Path, broker: str, address: str) -> str:
    """Start the real `watch --web`, and return its URL."""
    options = ("--broker", broker, "--mqtt-version", "3.1.1", "--web", address, "--out", folder / "events")
    watch = gaugewatch(folder / "watch.log", "watch", *options)
    try:
        stack.enter_context(watch).wait_for_log("watching")
    except (TimeoutError, RuntimeError) as error:
        cause = watch.log().removeprefix("gaugewatch: ").strip() or str(error)
        raise (UsageError if watch.child and watch.child.returncode == 2 else Failure)(cause) from error
    return re.findall(r"http://\S+", watch.log())[0]


def _needs(args: argparse.Namespace) -> list[str]:
    if args.inbox is not None and not args.port:
        raise UsageError("--inbox needs --port")
    if not (args.port or args.save):
        return ["amqtt", "rich", "scipy", *["plotly"] * bool(args.web)]
    if args.web:
        raise UsageError("--web does not go with --port or --save; give it to `gaugewatch run`")
    if args.save and args.scenario == "boiling":
        raise UsageError("--save: the boiling scenario sends binary blocks, which `replay` does not read")
    return ["scipy"]


def main(args: argparse.Namespace) -> None:
    for module in _needs(args):
        require(module, "demo")
    for number in (signal.SIGTERM, signal.SIGHUP):  # so that the child processes are stopped, and the port removed
        signal.signal(number, lambda *_: sys.exit(1))
    scenario = scenarios.build(args.scenario, abs(args.seed))
    seconds = scenario.seconds * (4 if args.web or args.port else 1) if args.seconds is None else args.seconds
    if args.save:
        practice.save(scenario, args.save)
    if args.port:
        practice.serve(scenario, args.port, seconds, args.inbox)
    if not (args.save or args.port):
        _show_all(args, scenario, seconds)


def _show_all(args: argparse.Namespace, scenario: scenarios.Scenario, seconds: float) -> None:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gaugewatch-demo-")))
        broker, wire = stack.enter_context(Embedded(folder)), stack.enter_context(Wire(folder / "tty"))
        subscriber = stack.enter_context(Subscriber(broker.port))
        page = args.web and _open_page(stack, folder, broker.url, args.web)
        config = write_config(scenario, folder, str(wire.path), broker.url, args.scenario, _MQTT)
        agent = stack.enter_context(gaugewatch(folder / "agent.log", "run", config))
        view = _View(scenario, subscriber)
        view.say((scenario.title, "bold"), f"\ninstrument -> pty -> gaugewatch run -> {broker.url} -> this view\n")
        if page:
            view.say("Live plots: ", (page, "bold underline"), "\n")
        try:
            agent.wait_for_log("connected to")
            wire.wait_for_reader()
            with view.progress:
                wire.write(b"\n")
                play(scenario, wire.write, seconds, view.step)
                subscriber.wait_for_status(readings=count_readings(scenario, config), backlog=0)
                agent.stop()
                last = subscriber.wait_for_status(online=False).get("seq", 0)
                wait_for(lambda: len(subscriber.events()) >= last, "the last events")
                view.step(1)
        except (TimeoutError, RuntimeError) as error:
            raise Failure(f"{error}\n{agent.log()}") from error
        result = score(scenario, subscriber.events())
        for fault in result.missed:
            view.say((f"missed: {fault.kind} on {fault.channel} ({fault.description})", "red"))
        view.say("\n", (str(result), "bold"))
        if page:
            with contextlib.suppress(KeyboardInterrupt):
                view.say(f"The plots stay at {page} until you press Ctrl-C.")
                while True:
                    time.sleep(0.2)  # a signal that another thread has taken does not end a sleep
        else:
            view.say(("For live plots in a browser: gaugewatch demo --web, or make demo DEMO=--web", "dim"))
