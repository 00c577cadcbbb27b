"""Reading what arrives on the topics. Anyone may have published it, so nothing about it is taken for granted."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

from gaugewatch.config.schema import TABLES
from gaugewatch.output.live.fields import MAX_NAME, Message, is_count, is_name

MAX_BYTES = 1_000_000

# Each with the key of its template, and a field that only it has.
_SUBJECTS = {
    "flag": ("event_topic", "kind"),
    "status": ("status_topic", "online"),
    "readings": ("readings_topic", "number"),
    "values": ("values_topic", "channels"),
}


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError("a number that is not finite")
    return number


def _integer(text: str) -> int:
    _finite(text)
    return int(text)


_DECODER = json.JSONDecoder(parse_float=_finite, parse_int=_integer, parse_constant=_finite)


def decode(payload: bytes) -> Message:
    """Raises ValueError."""
    if len(payload) > MAX_BYTES:
        raise ValueError(f"larger than {MAX_BYTES} bytes")
    try:
        message = _DECODER.decode(payload.decode())
    except (ValueError, RecursionError):
        raise ValueError("not JSON") from None
    if not isinstance(message, dict):
        raise ValueError("not a JSON object")
    return message


def identity(event: Message) -> tuple[str, str, int]:
    """Raises ValueError."""
    if not (is_name(event.get("device")) and is_name(event.get("stream")) and is_count(event.get("seq"))):
        raise ValueError("an event needs device, stream and seq")
    return event["device"], event["stream"], event["seq"]


def _pattern(template: str) -> re.Pattern[str]:
    text = re.escape(template).replace(r"\{device\}", "(?P<device>[^/]*)", 1).replace(r"\{device\}", "(?P=device)")
    return re.compile(text.replace(r"\{channel\}", ".*"), re.DOTALL)


class Parser:
    """For the topic templates of an [mqtt] table. Where a topic does not tell device or subject, the payload does."""

    def __init__(self, mqtt: Mapping[str, Any] | None = None) -> None:
        templates = mqtt or {name: key.default for name, key in TABLES["mqtt"].items()}
        self._patterns = {subject: _pattern(templates[key]) for subject, (key, _) in _SUBJECTS.items()}

    def parse(self, topic: str, payload: bytes) -> tuple[str, str, Message | None]:
        """(device, subject, message), where None is a deleted status.

        Raises ValueError, or LookupError for a topic that only a wildcard has let in.
        """
        matches = {name: found for name, pattern in self._patterns.items() if (found := pattern.fullmatch(topic))}
        if not matches:
            raise LookupError(topic)
        message = None if "status" in matches and not payload else decode(payload)
        subject = max(matches, key=lambda name: _SUBJECTS[name][1] in message if message else name == "status")
        level = matches[subject].groupdict().get("device")
        device: Any = (message or {}).get("device") if level is None else unquote(level)
        if not is_name(device):
            raise ValueError(f"a device's name has 1 to {MAX_NAME} characters")
        # An ACL guards topics only. Without this, one device could use up another's numbers and so hide its events.
        if message and message.get("device", device) != device:
            raise ValueError("its device is not the one in the topic")
        if subject == "flag":
            identity(message or {})
        return device, subject, message


def as_line(event: Message) -> bytes:
    """ASCII without a line break inside, and the same bytes for every copy of an event. Raises ValueError."""
    try:
        line = json.dumps(event).encode() + b"\n"
    except RecursionError:
        raise ValueError("nested too deeply") from None
    if len(line) > MAX_BYTES:
        raise ValueError(f"larger than {MAX_BYTES} bytes")
    return line
