"""`gaugewatch run`."""

import argparse
import contextlib
import logging
import os
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from gaugewatch import config
from gaugewatch.box.agent import Agent
from gaugewatch.errors import UsageError

if TYPE_CHECKING:
    from gaugewatch.core.settings import Settings

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", nargs="?", metavar="CONFIG", help="a TOML file; the flags below take precedence")
    parser.add_argument("--port", action="append", metavar="PORT", help="device path or pyserial URL; may be repeated")
    parser.add_argument("--baud", type=int, metavar="N", help="default: 9600")
    parser.add_argument("--broker", metavar="URL", help="mqtt://HOST:PORT or mqtts://...; without it, events print")
    parser.add_argument("--state-dir", metavar="DIR", help="default: ~/.local/state/gaugewatch/DEVICE")
    parser.add_argument("--device", metavar="ID", help="the name in topics; default: the host name")
    parser.add_argument("--learn", type=int, metavar="N", help="learn what is normal from the first N readings")
    parser.add_argument(
        "--web", nargs="?", const="8765", metavar="[HOST:]PORT", help="serve live plots; default: 127.0.0.1:8765"
    )
    parser.add_argument("--readings", action="store_true", default=None, help="send every reading to the broker too")


def _ports(configured: Any, args: argparse.Namespace) -> Any:
    """--port changes the paths of the config's ports, in order, and adds ports beyond them."""
    ports = configured if isinstance(configured, list) else [configured]
    if not all(isinstance(port, dict) for port in ports):
        return configured
    ports += [{} for _ in (args.port or [])[len(ports) :]]
    for port, path in zip(ports, args.port or [], strict=False):
        port["path"] = path
    return ports if args.baud is None else [port | {"baud": args.baud} for port in ports]


def _settings(args: argparse.Namespace) -> "Settings":
    given = config.read(args.config) if args.config else {}
    given["port"] = _ports(given.get("port", []), args)
    if args.device is not None:
        given["device"] = args.device
    if args.state_dir is not None:
        given["state_dir"] = str(Path(args.state_dir).absolute())
    config.override(given, "mqtt", "url", args.broker)
    config.override(given, "mqtt", "readings", args.readings)
    settings = config.settings_from(given, args.config)
    if args.learn is not None:
        waveform = any(model["type"] == "waveform" for model in settings["models"])
        config.override(given, "waveform" if waveform else "diagnosis", "learn", args.learn)
        settings = config.settings_from(given, args.config)
    if not settings["ports"] or not all(port["path"] for port in settings["ports"]):
        raise UsageError("nothing to read: give --port PORT, or a config in which each [[port]] has a path")
    return settings


def _state_folder(settings: "Settings") -> Path:
    if settings["state_dir"] is not None:
        return Path(settings["state_dir"])
    home = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state"
    return Path(home, "gaugewatch", quote(settings["device"], safe="").replace(".", "%2E"))


def main(args: argparse.Namespace) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and our matrices are small
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until there is something to reload
    settings = _settings(args)
    in_journal = "JOURNAL_STREAM" in os.environ
    logging.basicConfig(level=logging.INFO, format="%(asctime)s " * (not in_journal) + "%(message)s", datefmt="%F %T")
    sys.setswitchinterval(0.001)  # each step of the uplink waits this long while the pipeline is busy
    folder = _state_folder(settings)
    with contextlib.ExitStack() as closing:
        page = None
        if args.web:
            from gaugewatch.box.page import Page

            page = Page(settings["device"], args.web, closing)
        agent = Agent(settings, folder, lambda: _settings(args), page)
        signal.signal(signal.SIGHUP, agent.reload)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, agent.stop)
        paths = ", ".join(str(port["path"]) for port in settings["ports"])
        log.info("%s: reading %s; state in %s", settings["device"], paths, folder)
        if page:
            log.info("the page is at %s", page.url)
        agent.run()
