"""Sends notices through Apprise, a thread for each address, so that one which is down holds up nothing."""

import logging
import math
import re
import threading
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gaugewatch.core.messages.events import SEVERITIES
from gaugewatch.desk.watch.conditions import NOTHING, Notice
from gaugewatch.errors import UsageError, require
from gaugewatch.links.broker import secret

_QUIET, _MAX_GATHERING = 2, 20  # seconds: what comes in one rush goes into one message
_BURST, _SPACING = 10, 60  # so many messages may follow each other at once, and then one in so many seconds
_FIRST_RETRY, _MAX_RETRY = 2, 300
_MAX_LINES, _MAX_KEPT = 20, 5000
_NAMES = {NOTHING: "cleared", **dict(enumerate(SEVERITIES))}
_TYPES = {NOTHING: "success", 0: "info", 1: "warning", 2: "failure"}


def addresses(urls: list[str], file: Path | None) -> list[str]:
    lines = (secret("--notify-file", str(file), "") or "").splitlines() if file else []
    listed = [line.strip() for line in lines if line.strip() and not line.lstrip().startswith("#")]
    if file and not listed:
        raise UsageError(f"--notify-file: {file} has no address")
    return urls + listed


def _counted(counts: Counter[int]) -> str:
    plural = {rank: "s" * (count != 1 and rank > 0) for rank, count in counts.items()}
    return ", ".join(f"{counts[rank]} {_NAMES[rank]}{plural[rank]}" for rank in sorted(counts, reverse=True))


def compose(notices: list[Notice], forgotten: Counter[int]) -> tuple[str, str, int]:
    """The title, the text and the highest rank. A digest shows the most severe, in the order in which they came."""
    counts = Counter(notice.rank for notice in notices) + forgotten
    devices = list(dict.fromkeys(notice.device for notice in notices))
    where = devices[0] if len(devices) == 1 else f"{len(devices)} devices"
    what = _NAMES[notices[0].rank] if counts.total() == 1 else _counted(counts)
    shown = sorted(sorted(range(len(notices)), key=lambda place: -notices[place].rank)[:_MAX_LINES])
    lines = [notices[place].text for place in shown]
    if rest := counts - Counter(notices[place].rank for place in shown):
        lines.append(f"And {rest.total()} more: {_counted(rest)}.")
    return f"gaugewatch, {where}: {what}", "\n".join(lines), max(counts)


class Sender(threading.Thread):
    """An address holds passwords and tokens, so messages name it by its number and its scheme alone."""

    def __init__(self, number: int, url: str, say: Callable[[str], None]) -> None:
        scheme = re.match(r"[a-z0-9]{1,20}(?=://)", url)
        super().__init__(name=f"address {number}" + (f" ({scheme[0]})" if scheme else ""), daemon=True)
        for library in ("apprise", "urllib3", "requests", "requests_oauthlib", "oauthlib"):  # they quote addresses
            logging.getLogger(library).handlers, logging.getLogger(library).propagate = [logging.NullHandler()], False
        self._apprise = require("apprise", "notify").Apprise()
        if not self._quietly(self._apprise.add, [url]):
            raise UsageError(
                f"--notify: Apprise cannot use {self.name}; it is like ntfys://HOST/TOPIC or mailtos://..."
            )
        self._say = say
        self._changed = threading.Condition()
        self._waiting: list[Notice] = []
        self._forgotten: Counter[int] = Counter()
        self._first_at = self._last_at = self._allowed_at = 0.0
        self._slot = -math.inf
        self._failures = 0
        self._stopping = False

    def add(self, notices: list[Notice]) -> None:
        with self._changed:
            self._last_at = time.monotonic()
            self._first_at = self._first_at if self._waiting else self._last_at
            free = max(0, _MAX_KEPT - len(self._waiting))
            self._waiting += notices[:free]
            self._forgotten.update(notice.rank for notice in notices[free:])
            self._changed.notify()

    def stop(self) -> None:
        """What waits gets one more try, at once."""
        with self._changed:
            self._stopping = True
            self._changed.notify()

    def unsent(self) -> int:
        return len(self._waiting) + self._forgotten.total()

    def run(self) -> None:
        while True:
            with self._changed:
                while not self._stopping and (delay := self._delay()) > 0:
                    self._changed.wait(delay)
                notices, forgotten, last_round = self._waiting[:], self._forgotten.copy(), self._stopping
            if notices:
                self._send(notices, forgotten)
            if last_round:
                return

    def _delay(self) -> float:
        gathered_at = min(self._last_at + _QUIET, self._first_at + _MAX_GATHERING)
        return max(gathered_at, self._allowed_at) - time.monotonic() if self._waiting else 3600

    def _send(self, notices: list[Notice], forgotten: Counter[int]) -> None:
        title, body, rank = compose(notices, forgotten)
        sent = self._quietly(self._apprise.notify, body=body, title=title, notify_type=_TYPES[rank], body_format="text")
        now = time.monotonic()
        with self._changed:
            if sent:
                del self._waiting[: len(notices)]
                self._forgotten -= forgotten
                self._slot = max(self._slot, now - _BURST * _SPACING) + _SPACING
                self._first_at, self._allowed_at = now, self._slot + _SPACING
            else:
                self._allowed_at = now + min(_FIRST_RETRY << min(self._failures, 10), _MAX_RETRY)
        if bool(self._failures) == sent:
            self._say(f"{self.name} takes notifications again" if sent else f"{self.name} has failed; trying again")
        self._failures = 0 if sent else self._failures + 1

    @staticmethod
    def _quietly(call: Callable[..., Any], *arguments: Any, **options: Any) -> bool:
        try:
            return bool(call(*arguments, **options))
        except Exception:  # its text may quote the address
            return False
