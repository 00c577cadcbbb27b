"""The command line. A command is a module with `add_arguments(parser)` and `main(args)`, imported only when run."""

import argparse
import importlib
import io
import os
import sys

from gaugewatch import __version__, _compiled
from gaugewatch.errors import Failure, UsageError

COMMANDS = {
    "demo": ("gaugewatch_hil.rig.demo", "watch a simulated instrument, the real agent and a broker at work"),
    "probe": ("gaugewatch.desk.probe", "find a port's baud rate and format, and print a config to start from"),
    "check": ("gaugewatch.desk.check", "validate a config and show what was understood"),
    "run": ("gaugewatch.box.run", "read serial ports and publish flagged values"),
    "accept": ("gaugewatch.box.accept", "tell the running agent that a channel's present behaviour is normal"),
    "remote": ("gaugewatch.desk.remote", "accept a channel, change its limits or mute it, through the broker"),
    "export": ("gaugewatch.box.export", "write the stored readings or events"),
    "report": ("gaugewatch.desk.report", "say what has happened on a box, on a page with plots"),
    "replay": ("gaugewatch.desk.replay.command", "run a recording through the same pipeline"),
    "fit": ("gaugewatch.desk.fit.command", "fit a model to a history, to run it frozen"),
    "flash": ("gaugewatch.desk.flash.command", "put the agent on a MicroPython board"),
    "watch": ("gaugewatch.desk.watch.command", "follow every device on a broker"),
}


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="gaugewatch", description="Tells you when a measurement cannot be trusted.")
    parser.add_argument("--version", action="version", version=f"gaugewatch {__version__} ({_compiled.state})")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, (module_name, summary) in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if argv[:1] == [name]:
            module = importlib.import_module(module_name)
            module.add_arguments(command)
            command.set_defaults(main=module.main)
    return parser.parse_args(argv or ["--help"])


def main(argv: list[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a unit such as m³/h, in an ASCII locale
    try:
        args = _parse(sys.argv[1:] if argv is None else argv)
        return args.main(args) or 0
    except BrokenPipeError:  # piped into `head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (UsageError, Failure, OSError) as error:
        print(f"gaugewatch: {error}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
    except KeyboardInterrupt:
        return 130
