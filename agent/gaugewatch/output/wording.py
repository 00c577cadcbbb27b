"""Events in words."""

from typing import Any

_DOUBTS = {
    "offset": "it moved to a new level and stayed there",
    "drift": "it crept far outside its usual range while no other channel moved",
    "flat": "it stayed at one value",
    "noisy": "it became many times noisier than usual",
}


def printable(text: object) -> str:
    """Names come from instruments and from the network, and must not steer the terminal."""
    return "".join(char if char.isprintable() else "?" for char in str(text))


def figure(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, int | float) else "-"


def when(event: dict[str, Any]) -> str:
    return f"{figure(event['elapsed'])} s" if "elapsed" in event else str(event.get("time"))[:19].replace("T", " ")


def doubt(detail: str) -> str:
    """Why a channel is or was `suspect`. A later release may send a detail that this one does not know."""
    return _DOUBTS.get(detail, "a check found evidence against it" + f" ({detail})" * bool(detail))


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
