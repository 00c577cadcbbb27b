"""`gaugewatch remote`: one signed command to one device, and its answer.

The exit status is 0 once the change is stored, 2 if the device refuses, and 1 if it is offline or does not answer.
"""

import argparse
import contextlib
import json
import math
import time
from collections.abc import Iterator
from typing import Any

from gaugewatch import durations
from gaugewatch.core.commands import MAX_MUTE
from gaugewatch.core.messages import signing
from gaugewatch.core.messages.events import VERSION
from gaugewatch.core.numeric.limits import HUGE
from gaugewatch.core.signal.limits import LIMITS
from gaugewatch.desk.mqtt import login
from gaugewatch.desk.mqtt.link import Link
from gaugewatch.errors import Failure, UsageError
from gaugewatch.links import broker
from gaugewatch.output.wording import printable

_RETAINED_STATUS_WAIT = 1.5  # seconds; without one, the first refusal brings the ticket
_TRIES = 3
_FLAGS = {"accept": (), "limits": (*LIMITS, "reset"), "mute": ("duration", "off")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("action", choices=tuple(_FLAGS), help="take the present behaviour as normal, change limits, or mute")
    add("channel", metavar="CHANNEL")
    add("--device", required=True, metavar="ID")
    add("--command-key-file", required=True, metavar="FILE", help="the same key as in the device's config")
    add("--wait", default="60s", metavar="TIME", help="for the answer; default: 60s")
    add = parser.add_argument_group("limits").add_argument
    for key in LIMITS:
        add("--" + key.replace("_", "-"), metavar="VALUE", help="a number, or `none` to remove it")
    add("--reset", action="store_true", help="go back to the limits of the config")
    add = parser.add_argument_group("mute").add_argument
    add("--for", dest="duration", metavar="TIME", help="such as 30min, 2h or 7d")
    add("--off", action="store_true", help="end a mute")
    login.add_arguments(parser)


def _flag(key: str) -> str:
    return "--for" if key == "duration" else "--" + key.replace("_", "-")


def _limit(key: str, text: str) -> float | None:
    with contextlib.suppress(ValueError):
        if text == "none" or abs(float(text)) <= HUGE:
            return None if text == "none" else float(text)
    raise UsageError(f"{_flag(key)}: '{text}' is neither a number nor `none`")


def _command(args: argparse.Namespace) -> dict[str, Any]:
    given = [key for keys in _FLAGS.values() for key in keys if getattr(args, key) not in (None, False)]
    own = _FLAGS[args.action]
    if foreign := [key for key in given if key not in own]:
        raise UsageError(f"{_flag(foreign[0])} does not go with `{args.action}`")
    if own and (not given or (own[-1] in given and len(given) > 1)):
        raise UsageError(f"`{args.action}` needs either {', '.join(map(_flag, own[:-1]))} or {_flag(own[-1])}")
    command = {"v": VERSION, "device": args.device, "do": args.action, "channel": args.channel}
    if args.action == "limits":
        command["limits"] = None if args.reset else {key: _limit(key, getattr(args, key)) for key in given}
    if args.action == "mute":
        seconds = 0 if args.off else math.ceil(durations.seconds("--for", args.duration))
        if seconds > MAX_MUTE:
            raise UsageError(f"--for: a mute lasts {MAX_MUTE // 86_400} days at most")
        command |= {"seconds": seconds, "until": math.ceil(time.time()) + seconds}
    return command


def _object(text: bytes) -> dict[str, Any]:
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(found := json.loads(text), dict):
            return found
    return {}


class _Exchange:
    def __init__(self, args: argparse.Namespace) -> None:
        self._device, self._sent = args.device, False
        self._deadline = time.monotonic() + durations.seconds("--wait", args.wait)
        mqtt = login.settings(args, args.device)
        self._topics = mqtt["topics"]
        with login.errors_in_flags():
            self._key = (broker.command_key(mqtt) or "").encode()
            topics = dict.fromkeys((self._topics["status"], self._topics["answer"]), 0)
            self._link = Link(mqtt, list(topics.items()), None, lambda _: None)
        self._batches = self._link.batches()

    def run(self, command: dict[str, Any]) -> dict[str, Any]:
        try:
            ticket = self._ticket()
            for _ in range(_TRIES):
                answer = self._ask(signing.sign(self._key, signing.COMMAND, command | {"ticket": ticket}))
                if answer["outcome"] != "stale":
                    break
                ticket = answer["ticket"]
            return answer
        finally:
            self._link.stopping = True
            for _ in self._batches:
                pass

    def _payloads(self) -> Iterator[bytes]:
        """An empty one now and then, too."""
        while time.monotonic() < self._deadline:
            yield from [bytes(message.payload) for message in next(self._batches)] or [b""]
        if not self._sent:
            raise Failure(f"{self._link.state}; nothing was sent")
        raise Failure(
            f"{self._device} has not answered. Check its name and the broker's rules for {self._topics['command']} "
            f"and {self._topics['answer']}. Its status shows whether the command was carried out"
        )

    def _ticket(self) -> str:
        give_up_at = math.inf
        for payload in self._payloads():
            status = _object(payload)
            if status.get("device") == self._device and "online" in status:
                if not status["online"]:
                    raise Failure(f"{self._device} is offline; nothing was sent")
                if not isinstance(status.get("commands"), dict):
                    raise Failure(f"{self._device} takes no commands: its config has no mqtt.command_key_file")
                return str(status["commands"].get("ticket"))
            if self._link.connected:
                give_up_at = min(give_up_at, time.monotonic() + _RETAINED_STATUS_WAIT)
            if time.monotonic() > give_up_at:
                break
        return ""

    def _ask(self, command: bytes) -> dict[str, Any]:
        payloads = self._payloads()
        while not self._link.publish(self._topics["command"], command):
            next(payloads)
        self._sent = True
        while True:
            payload = next(payloads)
            answer = _object(signing.body_of(payload))
            if answer.get("to") == signing.signature_of(command):
                if not signing.is_signed(self._key, signing.ANSWER, payload):
                    raise UsageError(f"--command-key-file: {self._device} has answered with another key")
                return answer


def main(args: argparse.Namespace) -> None:
    command = _command(args)
    answer = _Exchange(args).run(command)
    if answer["outcome"] != "done":
        raise UsageError(printable(f"{args.device} has refused: {answer['text']}"))
    print(printable(f"{args.device}, {answer['text']}"))
