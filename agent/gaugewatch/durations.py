"""Lengths of time on the command line."""

import re

from gaugewatch.errors import UsageError

_SECONDS = {"ms": 0.001, "s": 1, "min": 60, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}


def seconds(flag: str, text: str) -> float:
    found = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]{1,9})?) ?([a-z]+)", text.strip())
    if not found or found[2] not in _SECONDS:
        raise UsageError(f"{flag}: '{text}' is not a length of time such as 30s, 15min, 2h or 7d")
    return float(found[1]) * _SECONDS[found[2]]
