"""Signed commands from the desk: accept a channel, change its limits, or mute it.

A command must quote the device's ticket, a random nonce that is published in the status and renewed after each
command and at each start. So no command works twice, and that needs neither a stored counter nor a true clock.

A command's body has `v`, `device`, `ticket`, `channel` and `do`, which is "accept", "limits" or "mute". "limits" adds
`"limits": {"max": 120, "min": null}`, or `"limits": null` to reset. "mute" adds `seconds`, with 0 to end it, and
`until` in Unix seconds. A command with an empty ticket only fetches the present one.

The answer is signed with the word `answer`. Its body has the command's signature as `to`, a `text`, the next `ticket`,
and an `outcome`: "done", "refused", or "stale" for a wrong ticket. A message of more than 2,000 bytes, or one in a
flood, may be counted as refused without an answer.
"""

import json
from binascii import hexlify
from os import urandom

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.messages.events import VERSION
from gaugewatch.core.messages.signing import ANSWER, COMMAND, body_of, is_signed, sign, signature_of
from gaugewatch.core.numeric.limits import HUGE
from gaugewatch.core.numeric.timestamps import DAY, HOUR, SECOND, iso
from gaugewatch.core.signal.limits import LIMITS, disorder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypedDict

    from gaugewatch.core.messages.events import Event
    from gaugewatch.core.pipeline import Pipeline

    class Changes(TypedDict):
        """By channel. It is stored with the episodes."""

        limits: dict[str, dict[str, tuple[float | None, str]]]  # each with what the config said at the time
        muted: dict[str, tuple[int, int]]  # until which Unix second, and for how many


MAX_MUTE = 366 * DAY // SECOND
_TICKET_LIFE = HOUR  # a command that someone has held back is of no use after that


class Commands:
    """When one is `done`, the shell stores the `changes`, the episodes and the models before it sends the answer."""

    def __init__(self, key: str, device: str, pipeline: "Pipeline", log: "Callable[[str], None]") -> None:
        self.done = self.refused = 0
        self.changes: Changes = {"limits": {}, "muted": {}}
        self._key, self._device, self._pipeline, self._log = key.encode(), device, pipeline, log
        self._ticket, self._ticket_ends = "", 0
        self._mutes_end: dict[str, int] = {}  # on the steady clock, which ends them even if the wall clock is behind

    @seldom_run("command")
    def restore(self, changes: "Changes") -> None:
        """A limit that has since been edited in the config overrides the one set by command."""
        self.changes["muted"] = changes["muted"]
        for name, changed in changes["limits"].items():
            kept = {key: entry for key, entry in changed.items() if entry[1] == self._fingerprint(name, key)}
            kept = {} if disorder(self._in_force(name, kept)) else kept
            if len(kept) < len(changed):
                lost = ", ".join([key for key in changed if key not in kept])
                self._log("%s: the config has changed, and replaces the %s that was set by command" % (name, lost))
            if kept:
                self._apply(name, kept)

    def mark(self, event: "Event") -> None:
        if event["channel"] in self.changes["muted"]:
            event["muted"] = True

    def status(self, now: int, wall: int) -> "dict[str, Any]":
        """The fields for the status. Call it once a second: it also ends tickets and mutes."""
        if now >= self._ticket_ends:
            self._new_ticket(now)
        muted = self.changes["muted"]
        for name, (until, seconds) in list(muted.items()):
            if wall >= until * SECOND or now >= self._mutes_end.setdefault(name, now + seconds * SECOND):
                del muted[name]
        return {
            "commands": {"done": self.done, "refused": self.refused, "ticket": self._ticket},
            "limits": {name: self._pipeline.channel_table.changed_limits[name] for name in self.changes["limits"]},
            "muted": {name: iso(entry[0] * SECOND) for name, entry in muted.items()},
        }

    def take(self, payload: bytes, now: int, wall: int, store_problem: str = "") -> bytes:
        """Returns the answer. `store_problem` says why nothing can be stored, if so."""
        outcome, text = "refused", "it has no signature"
        try:
            if is_signed(self._key, COMMAND, payload):
                outcome, text = self._execute(json.loads(body_of(payload)), now, wall, store_problem)
            elif signature_of(payload):
                text = "its signature is wrong"
        except ValueError as error:
            text = str(error)
        except (KeyError, TypeError, AttributeError, OverflowError):
            text = "it is not a command that this release knows"
        if outcome == "done":
            self.done += 1
            self._log("by command: " + text)
        elif text:
            self.refused += 1
            if self.refused < 10 or not self.refused & (self.refused - 1):  # a flood must not fill the log
                self._log("refused a command (%d so far): %s" % (self.refused, text))
        answer = {"v": VERSION, "device": self._device, "to": signature_of(payload), "ticket": self._ticket}
        return sign(self._key, ANSWER, dict(answer, outcome=outcome, text=text))

    def _new_ticket(self, now: int) -> None:
        self._ticket, self._ticket_ends = hexlify(urandom(12)).decode(), now + _TICKET_LIFE

    def _execute(self, command: "dict[str, Any]", now: int, wall: int, store_problem: str) -> "tuple[str, str]":
        if command["device"] != self._device:
            raise ValueError("it is for another device")
        if not self._ticket or command["ticket"] != self._ticket:
            # With none at all, the desk only asks for it, having found no status.
            return "stale", "its ticket is not the present one, so it may be a replay" if command["ticket"] else ""
        self._new_ticket(now)
        if store_problem:
            raise ValueError("it would not survive a restart: " + store_problem)
        name, action = command["channel"], command["do"]
        if command["v"] != VERSION or action not in ("accept", "limits", "mute"):
            raise KeyError(action)
        if name not in self._pipeline.channels and not (action == "mute" and name in self.changes["muted"]):
            raise ValueError("there is no such channel; it has " + ", ".join(sorted(self._pipeline.channels)[:30]))
        if action == "limits":
            return "done", self._change_limits(name, command["limits"])
        if action == "mute":
            return "done", self._mute(name, command["until"], command["seconds"], now, wall)
        if not self._pipeline.accept(name):
            raise ValueError("no model judges %s, and it is not suspect, outlying or noisy" % name)
        return "done", "%s: its present behaviour is the new normal" % name

    def _in_force(self, name: str, changed: "dict[str, tuple[float | None, str]]") -> "dict[str, float]":
        options: Any = self._pipeline.channel_table.options_of(name)
        limits = {key: changed[key][0] if key in changed else options.get(key) for key in LIMITS}
        return {key: value for key, value in limits.items() if value is not None}

    def _fingerprint(self, name: str, key: str) -> str:
        """The config's limit and the calibration on which its meaning depends. As text, since floats may be rounded."""
        options: Any = self._pipeline.channel_table.options_of(name)
        return " ".join(["%.7g" % options[each] if each in options else "-" for each in (key, "gain", "offset")])

    def _apply(self, name: str, changed: "dict[str, tuple[float | None, str]]") -> None:
        self.changes["limits"][name] = changed
        if not changed:
            del self.changes["limits"][name]
        self._pipeline.channel_table.change_limits(name, self._in_force(name, changed))

    def _change_limits(self, name: str, wanted: "dict[str, float | None] | None") -> str:
        """None for a limit removes it, and None for all goes back to the config."""
        if self._pipeline.channels[name].derived:
            raise ValueError("%s is computed by a model, and has no limits" % name)
        changed = {} if wanted is None else dict(self.changes["limits"].get(name, {}))
        for key, value in (wanted or {}).items():
            if key not in LIMITS or not (value is None or -HUGE <= value <= HUGE):
                raise KeyError(key)
            changed[key] = (value, self._fingerprint(name, key))
            if value == self._in_force(name, {}).get(key):
                del changed[key]
        limits = self._in_force(name, changed)
        if disorder(limits):
            raise ValueError("%s: %s" % (name, disorder(limits)))
        self._apply(name, changed)
        self._pipeline.channels[name].episodes.explain(("range", "forecast"), "limits")
        words = ["%s %.7g" % (key, limits[key]) for key in LIMITS if key in limits]
        return "%s: %s%s" % (name, ", ".join(words) or "no limits", "" if changed else ", as in the config")

    def _mute(self, name: str, until: int, seconds: int, now: int, wall: int) -> str:
        if not 0 <= seconds <= MAX_MUTE:
            raise ValueError("a mute lasts %d seconds at most" % MAX_MUTE)
        if not seconds:
            self.changes["muted"].pop(name, 0)
            return "%s: no longer muted" % name
        if int(until) * SECOND <= wall:
            raise ValueError("by the device's clock it is %s, and the mute would be over" % iso(wall))
        text = "%s: muted until %s" % (name, iso(int(until) * SECOND))
        self.changes["muted"][name], self._mutes_end[name] = (int(until), int(seconds)), now + int(seconds) * SECOND
        return text
