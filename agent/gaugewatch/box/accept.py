"""`gaugewatch accept`: a request left in the state folder, which the agent answers within a second."""

import argparse
import contextlib
import os
import time
from collections.abc import Callable
from pathlib import Path

from gaugewatch.errors import Failure, UsageError
from gaugewatch.store import database

_ACCEPTED = "accepted"
_WAIT_SECONDS = 15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "channel", metavar="CHANNEL", help="a channel with a fault, or that is suspect, outlying or noisy"
    )
    parser.add_argument("--state-dir", required=True, metavar="DIR", type=Path, help="the running agent's")


def answer_requests(folder: Path, refusal: Callable[[str], str]) -> None:
    """The agent's side. `refusal(channel)` carries the request out, or says why not."""
    for request in folder.glob("*.request"):
        with contextlib.suppress(OSError):
            channel = request.read_text(encoding="utf-8", errors="replace")
            request.with_suffix(".answer").write_text(refusal(channel) or _ACCEPTED, encoding="utf-8")
            request.unlink()


def main(args: argparse.Namespace) -> None:
    if not (args.state_dir / database.FILE).exists():
        raise UsageError(f"{args.state_dir}: no agent has used this folder")
    if unused := database.lock(args.state_dir):
        unused.close()
        raise Failure(f"{args.state_dir}: the agent is not running; start it first")
    draft = args.state_dir / f"accept-{os.getpid()}.draft"
    request, answer = draft.with_suffix(".request"), draft.with_suffix(".answer")
    draft.write_text(args.channel, encoding="utf-8", errors="replace")
    draft.chmod(0o644)  # the agent may run as another user
    draft.rename(request)
    deadline = time.monotonic() + _WAIT_SECONDS
    while request.exists():
        if time.monotonic() > deadline:
            request.unlink(missing_ok=True)
            raise Failure(f"{args.state_dir}: the agent did not answer")
        time.sleep(0.05)
    reply = answer.read_text(encoding="utf-8")
    answer.unlink()
    if reply != _ACCEPTED:
        raise UsageError(reply)
    print(f"{args.channel}: its present behaviour is the new normal")
