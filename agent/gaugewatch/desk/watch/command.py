"""`gaugewatch watch`."""

import argparse
import contextlib
import importlib.util
import os
import re
import signal
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gaugewatch import durations
from gaugewatch.config.topics import subscription
from gaugewatch.core.messages.events import SEVERITIES
from gaugewatch.desk.mqtt import login
from gaugewatch.desk.mqtt.link import Link
from gaugewatch.desk.watch import sender
from gaugewatch.desk.watch.alarms import Alarms
from gaugewatch.desk.watch.collector import Collector
from gaugewatch.desk.watch.journal import Journal
from gaugewatch.desk.watch.messages import Parser
from gaugewatch.errors import UsageError, require
from gaugewatch.output.live.fields import is_name
from gaugewatch.output.live.overview import Overview
from gaugewatch.output.wording import printable

if TYPE_CHECKING:
    from gaugewatch.core.settings import MqttSettings

_SHUTDOWN_SECONDS = 2
_LAST_NOTIFICATION_SECONDS = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--device", action="append", metavar="ID", help="only this device; may be repeated")
    add("--web", nargs="?", const="8765", metavar="[HOST:]PORT", help="serve live plots; default: 127.0.0.1:8765")
    add = parser.add_argument_group("collecting").add_argument
    add("--json", action="store_true", help="print one event a line; the default into a pipe, unless --out is given")
    add("--out", type=Path, metavar="FILE", help="append the events that the file does not have yet")
    add("--session", metavar="NAME", help="have the broker keep events while this collector is down")
    add("--share", metavar="GROUP", help="split the events with the other collectors of this group")
    add = parser.add_argument_group("notifying").add_argument
    add("--notify", action="append", default=[], metavar="URL", help="an Apprise address; may be repeated")
    add("--notify-file", type=Path, metavar="FILE", help="an address on each line, which keeps them out of `ps`")
    add("--severity", choices=SEVERITIES, default="warning", help="the lowest to notify of; default: warning")
    add("--offline-after", default="15s", metavar="TIME", help="for which a device may be away; default: 15s")
    login.add_arguments(parser)


def _topics(args: argparse.Namespace, mqtt: "MqttSettings", statuses: bool) -> list[tuple[str, int]]:
    """Only events have QoS 1, so that nothing else fills the queue of a collector that is down."""
    for flag in ("session", "share"):
        if (name := getattr(args, flag)) is not None and not re.fullmatch(r"[\w.-]{1,64}", name, re.ASCII):
            raise UsageError(f"--{flag}: use 1 to 64 letters, digits, '.', '_' or '-'")
    if not all(is_name(name) and name.isprintable() for name in args.device or ()):
        raise UsageError("--device: not a device's name")
    topics: dict[str, int] = {}
    for device in args.device or [None]:
        topics[f"$share/{args.share}/" * bool(args.share) + subscription(mqtt["event_topic"], device)] = 1
        for template in [mqtt["status_topic"]] * statuses + [mqtt["values_topic"], mqtt["readings_topic"]] * bool(
            args.web
        ):
            topics.setdefault(subscription(template, device), 0)
    return list(topics.items())


class _Watch:
    def __init__(self, args: argparse.Namespace) -> None:
        self._args, self._drawing = args, False
        terminal = sys.stdout.isatty()
        self._prints = args.json or not (terminal or args.out)
        self._draws = terminal and not args.json
        if self._draws and (args.out or args.web or args.notify or args.notify_file):
            self._draws = importlib.util.find_spec("rich") is not None
        self._overview = Overview(plots=bool(args.web))
        shown = bool(self._draws or args.web)
        urls, mqtt = sender.addresses(args.notify, args.notify_file), login.settings(args)
        if urls and args.share:
            raise UsageError("--notify needs to see every event, which --share splits")
        self._senders = [sender.Sender(number, url, self._say) for number, url in enumerate(urls, 1)]
        grace = durations.seconds("--offline-after", args.offline_after)
        self._alarms = Alarms(SEVERITIES.index(args.severity), grace) if urls else None
        view = self._overview if shown else None
        self._collector = Collector(self._say, view, not args.share, Parser(mqtt), self._alarms)
        topics = _topics(args, mqtt, statuses=shown or not args.share)
        with login.errors_in_flags():
            self._link = Link(mqtt, topics, args.session, self._log)

    def run(self) -> None:
        with contextlib.ExitStack() as stack:
            for number in (signal.SIGTERM, signal.SIGINT):
                stack.callback(signal.signal, number, signal.signal(number, self._stop))
            journal = self._args.out and stack.enter_context(contextlib.closing(Journal(self._args.out)))
            if journal:
                self._collector.recall(journal.recall())
            self._show(stack)
            for each in self._senders:
                each.start()
            for batch in self._link.batches():
                lines = self._collector.take(batch, time.monotonic())
                if lines and journal:
                    journal.write(lines)
                for line in lines if self._prints else ():
                    _print(line)
                self._notify()
        signal.alarm(0)
        self._drawing = False
        self._notify(last=True)
        self._collector.finish()

    def _notify(self, last: bool = False) -> None:
        notices = self._alarms.news(self._link.connected, time.monotonic(), last) if self._alarms else []
        for each in self._senders if notices else ():
            each.add(notices)
        if last:
            deadline = time.monotonic() + _LAST_NOTIFICATION_SECONDS
            for each in self._senders:
                each.stop()
            for each in self._senders:
                each.join(max(0, deadline - time.monotonic()))
                if each.unsent():
                    self._log(f"{each.name} has not had its last {each.unsent()} notices")

    def _show(self, stack: contextlib.ExitStack) -> None:
        page = ""
        if self._args.web:
            from gaugewatch.output.live import web

            page = stack.enter_context(web.serve(self._args.web, self._overview, self._link))
            self._log(f"the page is at {page}")
        if self._draws:
            require("rich", "watch")
            from gaugewatch.desk.watch import terminal

            stack.enter_context(terminal.view(self._overview, self._link, page))
            self._drawing = True

    def _stop(self, *_: Any) -> None:
        """Finish the batch in hand, unless a stalled reader or broker holds it up."""
        self._link.stopping = True
        signal.signal(signal.SIGALRM, lambda *_: sys.exit(0))
        signal.alarm(_SHUTDOWN_SECONDS)

    def _say(self, text: str) -> None:
        self._overview.note(text)
        self._log(text)

    def _log(self, text: str) -> None:
        if not (self._drawing and sys.__stderr__ and sys.__stderr__.isatty()):
            print(printable(text), file=sys.__stderr__, flush=True)


def _print(line: bytes) -> None:
    """Past Python's buffer, which a stalled reader would keep us from flushing at the end."""
    while line:
        line = line[os.write(sys.stdout.fileno(), line) :]


def main(args: argparse.Namespace) -> None:
    _Watch(args).run()
