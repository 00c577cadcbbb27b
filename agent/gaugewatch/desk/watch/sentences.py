"""Conditions in whole sentences, for someone who reads them on a phone and has never seen the manual."""

from typing import Any

from gaugewatch.output.live.fields import Message, number_in, text_in
from gaugewatch.output.wording import doubt, figure

_BY_DETAIL = {
    "low": "is below its limit{of_limit}",
    "high": "is above its limit{of_limit}",
    "warn_low": "is below its warning limit{of_limit}",
    "warn_high": "is above its warning limit{of_limit}",
    "warn_no_input": "is not judged, because an input of its model gives no value",
    "impossible": "is beyond what is physically possible{bound}",
    "outlying": "is far outside all that it has read before",
    "noisy": "is many times noisier than usual",
}
_BY_KIND = {
    "missing": "gives no value",
    "range": "is out of range",
    "stuck": "is stuck at one value",
    "fault": "departs from what its model expects",
    "extrapolation": "is outside what its model has learned, and is not judged",
    "forecast": "is heading for its limit{of_limit}",
    "suspect": "is suspect, because {doubt}",
}
_OUTAGES = {"absent": "cannot be opened", "silent": "has fallen silent", "garbled": "sends bytes that cannot be read"}
_NO_LONGER = {
    "missing": "gives values again",
    "range": "is back in range",
    "stuck": "moves again",
    "fault": "agrees with its model again",
    "extrapolation": "is judged by its model again",
    "forecast": "is no longer heading for its limit",
    "gap": "sends readings again",
    "suspect": "is no longer suspect",
}
_REASONS = {
    "accepted": "its present behaviour was accepted as normal",
    "lasted": "its new behaviour has lasted so long that it may be a real change",
    "receded": "its readings have come most of the way back, but not all",
    "limits": "its limits were changed",
    "config": "the config was changed",
    "removed": "it was removed from the config",
}
_NEXT_VISIT = " Look at the sensor at the next visit."


def _amount(event: Message, key: str) -> str:
    value = number_in(event.get(key))
    return "" if value is None else f"{figure(value)} {text_in(event.get('unit'))}".rstrip()


def _clock(text: Any) -> str:
    return text_in(text)[:19].replace("T", " ") + " UTC"


def _at(event: Message) -> str:
    """An instrument that counts from its own zero has no date to give."""
    time = event.get("received") if "elapsed" in event else event.get("time")
    doubt = ", by a clock that is not set" * (event.get("clock_trusted") is False)
    return f" ({_clock(time)}{doubt})" if text_in(time) else ""


def _candidates(event: Message) -> str:
    names = event.get("candidates")
    listed = ", ".join(map(text_in, names[:8])) if isinstance(names, list) else ""
    if event.get("detail") == "process":
        return f" No single sensor explains it, so the process may have changed{f': {listed}' * bool(listed)}."
    return f" It may be any of {listed}." * bool(listed)


def raised(device: str, subject: str, kind: str, event: Message) -> str:
    detail = text_in(event.get("detail"))
    if kind == "gap":
        what = _OUTAGES.get(detail, "has had a pause, or its clock has jumped")
        return f"{device}: {subject} {what}{_at(event)}."
    limit, value, expected = (_amount(event, key) for key in ("limit", "value", "expected"))
    what = (_BY_DETAIL.get(detail) if kind in ("range", "extrapolation") else None) or _BY_KIND[kind]
    what = what.format(
        of_limit=f" of {limit}" * bool(limit), bound=f" (the bound is {limit})" * bool(limit), doubt=doubt(detail)
    )
    reading = f": it reads {value}" * bool(value) + f" instead of {expected}" * bool(
        value and expected and kind == "fault"
    )
    due = f" It may get there at {_clock(event['due'])}." if "due" in event and "elapsed" not in event else ""
    return f"{device}: {subject} {what}{reading}{_at(event)}.{due}{_candidates(event)}" + _NEXT_VISIT * (
        kind == "suspect"
    )


def is_lowered(event: Message) -> bool:
    """Whether a cleared alarm has ended without the readings being back."""
    return event.get("reason") in ("lasted", "receded")


def lowered(subject: str, kind: str) -> str:
    """For an end that only a status tells of."""
    return f"{subject} is no longer flagged ({kind}), but it is suspect.{_NEXT_VISIT}"


def cleared(subject: str, kind: str, event: Message) -> str:
    """Without the device, since it may follow the sentence that raised it."""
    if reason := _REASONS.get(text_in(event.get("reason"))):
        advice = _NEXT_VISIT * is_lowered(event)
        return f"{subject} is no longer flagged ({kind}), because {reason}{_at(event)}.{advice}"
    value = _amount(event, "value") if kind != "gap" else ""
    return f"{subject} {_NO_LONGER[kind]}{f': it reads {value}' * bool(value)}{_at(event)}."
