"""`--since` and `--until`."""

import argparse
import re
import time
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from gaugewatch import durations
from gaugewatch.core.numeric.timestamps import DAY, SECOND, parse_time
from gaugewatch.errors import UsageError
from gaugewatch.output.sheet import time_cell

_NEVER = 1 << 62


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--since", metavar="TIME", help="such as 2026-03-01, '2026-03-01 10:15', or 2h for 2 hours ago")
    parser.add_argument("--until", metavar="TIME", help="up to and including it; a day includes all its hours")


def _moment(flag: str, text: str, zone: str | None) -> int:
    if re.fullmatch(r"[0-9.]+ ?[a-z]+", text):
        return time.time_ns() // 1000 - round(durations.seconds(flag, text) * SECOND)
    try:
        moment = parse_time(text)
    except ValueError:
        raise UsageError(f"{flag}: '{text}' is not a time such as 2026-03-01 10:15, nor seconds, nor like 2h") from None
    if flag == "--until" and re.fullmatch(r"\d{4}\D\d\d\D\d\d", text):
        moment += DAY - 1
    if zone and re.fullmatch(r"\d{4}\D\d\d\D\d\d([ T][\d:.]+)?", text):
        naive = datetime(1970, 1, 1) + timedelta(seconds=moment // SECOND)
        return round(naive.replace(tzinfo=ZoneInfo(zone)).timestamp()) * SECOND + moment % SECOND
    return moment


class Period:
    """It notes the times that it is asked about, to say where the rows are if none was inside."""

    def __init__(self, since: str | None = None, until: str | None = None, zone: str | None = None) -> None:
        self.since = _moment("--since", since, zone) if since else -_NEVER
        self.until = _moment("--until", until, zone) if until else _NEVER
        self.is_limited = bool(since or until)
        self._first, self._last, self._met = _NEVER, -_NEVER, False
        if self.since > self.until:
            raise UsageError("--since is later than --until")

    def has(self, moment: int) -> bool:
        if self.since <= moment <= self.until:
            self._met = True
            return True
        self._first, self._last = min(self._first, moment), max(self._last, moment)
        return False

    def check(self, place: object) -> None:
        if not self._met and self._first <= self._last:
            span = f"from {time_cell(self._first)} to {time_cell(self._last)}"
            raise UsageError(f"{place}: nothing lies between --since and --until; its times run {span}")
