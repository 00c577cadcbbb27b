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
from typing import Any

from gaugewatch import config
from gaugewatch.core.messages.events import topic
from gaugewatch.desk.watch.collector import Collector
from gaugewatch.desk.watch.journal import Journal
from gaugewatch.desk.watch.link import Link
from gaugewatch.desk.watch.messages import is_name
from gaugewatch.desk.watch.overview import Overview
from gaugewatch.host.errors import UsageError, require
from gaugewatch.host.wording import printable

_LOGIN = ("username", "password_file", "ca_file", "cert_file", "key_file")
_GOODBYE_SECONDS = 2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--broker", required=True, metavar="URL", help="mqtt://HOST:PORT, or mqtts:// for TLS")
    add("--device", action="append", metavar="ID", help="only this device; may be repeated")
    add("--web", nargs="?", const="8765", metavar="[HOST:]PORT", help="serve live plots; default: 127.0.0.1:8765")
    add = parser.add_argument_group("collecting").add_argument
    add("--json", action="store_true", help="print one event a line; the default into a pipe, unless --out is given")
    add("--out", type=Path, metavar="FILE", help="append the events that the file does not have yet")
    add("--session", metavar="NAME", help="have the broker keep events while this collector is down")
    add("--share", metavar="GROUP", help="split the events with the other collectors of this group")
    add = parser.add_argument_group("login").add_argument
    add("--mqtt-version", choices=("auto", "5", "3.1.1"), default="auto", help="default: try 5 first")
    add("--username", metavar="NAME")
    add("--password-file", metavar="FILE", help="default: the variable GAUGEWATCH_PASSWORD")
    add("--ca-file", metavar="FILE", help="certificate authority to trust; default: the system's")
    add("--cert-file", metavar="FILE", help="client certificate")
    add("--key-file", metavar="FILE", help="its private key")


def _topics(args: argparse.Namespace, statuses: bool) -> list[tuple[str, int]]:
    """Only events have QoS 1, so that nothing else fills the queue of a collector that is down."""
    for flag in ("session", "share"):
        if (name := getattr(args, flag)) is not None and not re.fullmatch(r"[\w.-]{1,64}", name, re.ASCII):
            raise UsageError(f"--{flag}: use 1 to 64 letters, digits, '.', '_' or '-'")
    if not all(is_name(name) and name.isprintable() for name in args.device or ()):
        raise UsageError("--device: not a device's name")
    topics = []
    for root in [topic(name) for name in dict.fromkeys(args.device or ())] or ["gaugewatch/+"]:
        topics.append((f"$share/{args.share}/" * bool(args.share) + f"{root}/flag/#", 1))
        topics += [(f"{root}/status", 0)] * statuses + [(f"{root}/values", 0)] * bool(args.web)
    return topics


class _Watch:
    def __init__(self, args: argparse.Namespace) -> None:
        self._args, self._drawing = args, False
        terminal = sys.stdout.isatty()
        self._prints = args.json or not (terminal or args.out)
        self._draws = terminal and not args.json
        if self._draws and (args.out or args.web):
            self._draws = importlib.util.find_spec("rich") is not None
        self._overview = Overview(plots=bool(args.web))
        shown = bool(self._draws or args.web)
        self._collector = Collector(self._say, self._overview if shown else None, sees_all=not args.share)
        topics = _topics(args, statuses=shown or not args.share)
        mqtt = {"url": args.broker, "version": args.mqtt_version}
        mqtt |= {key: getattr(args, key) for key in _LOGIN if getattr(args, key)}
        try:
            self._link = Link(config.settings_from({"mqtt": mqtt})["mqtt"], topics, args.session, self._log)
        except UsageError as error:
            raise UsageError(_in_flags(str(error))) from error

    def run(self) -> None:
        with contextlib.ExitStack() as stack:
            for number in (signal.SIGTERM, signal.SIGINT):
                stack.callback(signal.signal, number, signal.signal(number, self._stop))
            journal = self._args.out and stack.enter_context(contextlib.closing(Journal(self._args.out)))
            if journal:
                self._collector.recall(journal.recall())
            self._show(stack)
            for batch in self._link.batches():
                lines = self._collector.take(batch, time.monotonic())
                if lines and journal:
                    journal.write(lines)
                for line in lines if self._prints else ():
                    _print(line)
        signal.alarm(0)
        self._drawing = False
        self._collector.finish()

    def _show(self, stack: contextlib.ExitStack) -> None:
        page = ""
        if self._args.web:
            from gaugewatch.desk.watch import web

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
        signal.alarm(_GOODBYE_SECONDS)

    def _say(self, text: str) -> None:
        self._overview.note(text)
        self._log(text)

    def _log(self, text: str) -> None:
        if not (self._drawing and sys.__stderr__ and sys.__stderr__.isatty()):
            print(printable(text), file=sys.__stderr__, flush=True)


def _in_flags(message: str) -> str:
    """The config's words for the login, as this command spells them."""
    message = message.removeprefix("command line: ").replace("mqtt.url", "--broker")
    return re.sub(
        rf"(?:mqtt\.|(?<=needs )|(?<=use ))({'|'.join(_LOGIN)})", lambda m: "--" + m[1].replace("_", "-"), message
    )


def _print(line: bytes) -> None:
    """Past Python's buffer, which a stalled reader would keep us from flushing at the end."""
    while line:
        line = line[os.write(sys.stdout.fileno(), line) :]


def main(args: argparse.Namespace) -> None:
    _Watch(args).run()
