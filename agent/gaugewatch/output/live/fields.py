"""Takes plain text and numbers out of a message, whatever is in it."""

from itertools import islice
from typing import Any

from gaugewatch.core.channel_table import MAX_CHANNELS
from gaugewatch.output.wording import printable

MAX_NAME = 256

Message = dict[str, Any]


def is_name(value: Any) -> bool:
    return isinstance(value, str) and 0 < len(value) <= MAX_NAME


def is_count(value: Any) -> bool:
    return type(value) is int and 0 <= value < 1 << 63


def text_in(value: Any) -> str:
    return printable(value[:MAX_NAME]) if isinstance(value, str) else ""


def number_in(value: Any) -> float | None:
    return float(value) if type(value) in (int, float) else None


def items_in(value: Any, limit: int) -> list[Any]:
    return value[:limit] if isinstance(value, list) else []


def entries_in(value: Any) -> list[tuple[str, Any]]:
    """Of an object whose keys are channels or ports."""
    return [pair for pair in islice(value.items(), MAX_CHANNELS) if is_name(pair[0])] if type(value) is dict else []
