"""Turns the templates of [mqtt] into the topics of one device."""

import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote

from gaugewatch.core.messages.events import TOPIC_SYNTAX, escaped

Table = dict[str, Any]
SUBJECTS = ("event", "status", "values", "readings", "command", "answer")
PLACEHOLDER = re.compile(r"\{[^{}]*\}")
_MAX_TEMPLATE = 500  # characters of a template
# Where a name shares its level with other text, as in Azure's `events/channel=air&unit=kPa`, these are syntax too.
_QUERY_SYNTAX = "".join(char for char in map(chr, range(32, 127)) if quote(char, safe="") != char)


def _syntax(template: str, placeholder: str) -> str:
    alone = all(level == placeholder or placeholder not in level for level in template.split("/"))
    return TOPIC_SYNTAX if alone else _QUERY_SYNTAX


def _pieces(template: str, device: str, open_place: str = "{channel}") -> list[str]:
    """The text around the placeholder that is filled in later."""
    name = escaped(device, _syntax(template, "{device}"))
    return [piece.replace("{device}", name) for piece in template.split(open_place)]


def subscription(template: str, device: str | None = None) -> str:
    """The filter for one device, or for all."""
    marked = "\0".join(_pieces(template, device) if device else PLACEHOLDER.split(template))
    levels = ["+" if "\0" in level else level for level in marked.split("/")]
    # A rule that allows `flag/#` need not allow `flag/+`, and a stored session knows its filters by their text.
    return "/".join([*levels[:-1], "#"] if template.endswith("/{channel}") else levels)


def problems(mqtt: Table, device: str) -> Iterator[tuple[str, str]]:
    """Each wrong key with the cause."""
    allowed = {f"{subject}_topic": ["{device}"] for subject in SUBJECTS}
    allowed |= {"event_topic": ["{device}", "{channel}"], "client_id": ["{device}", "{stream}"]}
    for key, placeholders in allowed.items():
        template = mqtt[key]
        rest = re.sub("|".join(map(re.escape, placeholders)), "", template)
        if not 0 < len(template) <= _MAX_TEMPLATE or not template.isprintable():
            yield key, f"must have 1 to {_MAX_TEMPLATE} printable characters"
        elif "{" in rest or "}" in rest:
            yield key, "only " + " and ".join(placeholders) + " can be filled in"
        elif key != "client_id" and ("#" in rest or "+" in rest):
            yield key, "must not have the wildcards + and #"
        elif template.startswith("{channel}") or (template.startswith("{device}") and device.startswith("$")):
            yield key, "must not begin with a name that may begin with $, which brokers reserve"
    if any(mqtt["command_topic"] == mqtt[f"{subject}_topic"] for subject in SUBJECTS if subject != "command"):
        yield "command_topic", "must differ from the other topics"
    first, *rest_of_event = map(re.escape, _pieces(mqtt["event_topic"], device))
    others = [_pieces(mqtt[f"{subject}_topic"], device)[0] for subject in SUBJECTS[1:]] if rest_of_event else []
    if any(re.fullmatch("[^/]+".join([first, *rest_of_event]), other) for other in others):
        yield "event_topic", "a channel's name could make it one of the other topics"


def resolve(mqtt: Table, device: str) -> Table:
    """As `core.settings.Topics` has them."""
    return {subject: _pieces(mqtt[f"{subject}_topic"], device)[0] for subject in SUBJECTS} | {
        "event": _pieces(mqtt["event_topic"], device),
        "syntax": _syntax(mqtt["event_topic"], "{channel}"),
        "events": subscription(mqtt["event_topic"], device),
        "client": [piece.replace("{device}", device) for piece in mqtt["client_id"].split("{stream}")],
    }
