"""Events against the faults that were put in."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from gaugewatch_hil.rig.scenarios import Injected, Scenario

# Why an episode of such a kind is no false alarm.
_HARMLESS = {
    "extrapolation": "the inputs were outside what the model had seen, so it said that it could not judge",
    "shift": "the signal stepped, which accuses no sensor",
    "forecast": "the signal was heading for a limit",
    "suspect": "there was evidence that a real change could also explain, which alarms nobody",
}
_ALONGSIDE = "the channel had an injected fault of another kind just then"


@dataclass
class Score:
    """Every raised episode has found a fault, or is a false alarm, or is among the `others`."""

    found: list[Injected]
    missed: list[Injected]
    false_alarms: list[dict[str, Any]]
    others: Counter[tuple[str, str]]  # by kind and reason

    def __str__(self) -> str:
        total = len(self.found) + len(self.missed)
        lines = [f"Score: {len(self.found)} of {total} injected faults found, {len(self.false_alarms)} false alarms"]
        lines += [f"Not injected: {count} x {kind}; {why}" for (kind, why), count in self.others.items()]
        return "\n".join(lines)


def explains(fault: Injected, event: dict[str, Any]) -> bool:
    seconds = datetime.fromisoformat(event["time"]).timestamp()
    return fault.channel == event["channel"] and fault.start - 0.001 <= seconds <= fault.end + 0.001


def finds(fault: Injected, event: dict[str, Any]) -> bool:
    return event["kind"] == fault.kind and explains(fault, event)


def why_harmless(scenario: Scenario, event: dict[str, Any]) -> str:
    """Why an episode that finds no fault is no false alarm. Empty if it is one."""
    if event["kind"] not in scenario.scored:
        return _HARMLESS[event["kind"]]
    return _ALONGSIDE * any(explains(fault, event) for fault in scenario.truth)


def score(scenario: Scenario, events: list[dict[str, Any]]) -> Score:
    raised = [event for event in events if event["state"] == "raised"]
    found = [fault for fault in scenario.truth if any(finds(fault, event) for event in raised)]
    rest = [
        (event, why_harmless(scenario, event)) for event in raised if not any(finds(f, event) for f in scenario.truth)
    ]
    return Score(
        found,
        [fault for fault in scenario.truth if fault not in found],
        [event for event, why in rest if not why],
        Counter((event["kind"], why) for event, why in rest if why),
    )
