"""Events in words, for terminals."""

from typing import Any


def printable(text: object) -> str:
    """Names come from instruments and from the network, and must not steer the terminal."""
    return "".join(char if char.isprintable() else "?" for char in str(text))


def figure(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, int | float) else "-"


def when(event: dict[str, Any]) -> str:
    return f"{figure(event['elapsed'])} s" if "elapsed" in event else str(event.get("time"))[:19].replace("T", " ")


def describe(event: dict[str, Any]) -> str:
    """What happened, without when and where."""
    text = f"{event.get('kind')} ({event.get('detail')})"
    if event.get("state") != "raised":
        text += f" {event.get('state')}"
    if event.get("reason") not in (None, "", "recovered"):
        text += f" ({event['reason']})"
    if event.get("value") is not None:
        text += f": {figure(event['value'])} {event.get('unit', '')}".rstrip()
    if event.get("expected") is not None:
        text += f", expected {figure(event['expected'])}"
    return printable(text)
