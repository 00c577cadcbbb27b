"""Home Assistant's MQTT discovery: for each channel a filtered value and a problem sensor, on the usual topics.

The messages are retained at homeassistant/{sensor,binary_sensor}/DEVICE/CHANNEL/config. That prefix is fixed.
"""

import json

from gaugewatch import __version__
from gaugewatch.core.messages.events import topic

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Mapping
    from typing import Any, Protocol

    from gaugewatch.core.settings import Topics

    class Measured(Protocol):
        unit: str


_CHANNELS_AT_ONCE = 4  # a logger has no heap for all of the messages together
# Home Assistant ignores an empty result, and takes None for unknown.
_FILTERED = (
    "{%set c=value_json.channels.get(NAME)%}"
    "{%if c%}{%set x=c.value if c.filtered is none and c.flags in([],['suspect'])else c.filtered%}"
    "{{x if x is none else'%.7g'%x}}{%endif%}"
)
# A last will has no `standing`, and must not look like the end of a problem.
_PROBLEM = "{%if'standing'in value_json%}{{'OFF'if value_json.standing.get(NAME)in(none,['suspect'])else'ON'}}{%endif%}"
_KINDS = "{{{'kinds':value_json.get('standing',{}).get(NAME,[])}|tojson}}"


def _is_plain(char: str) -> bool:
    return char in "-_" or "0" <= char <= "9" or "a" <= char <= "z" or "A" <= char <= "Z"


def _identifier(name: str) -> str:
    """Discovery topics allow few characters. A checksum keeps names apart that differ only in the others."""
    plain = "".join([char if _is_plain(char) else "_" for char in name])
    if plain == name:
        return name
    checksum = 0
    for byte in name.encode():
        checksum = (checksum * 257 + byte) % 4_294_967_291
    return "%s-%08x" % (plain, checksum)


def _literal(name: str) -> str:
    """A Jinja string that stays a string, whatever an instrument calls its column."""
    return "'" + "".join([char if _is_plain(char) else "\\U%08x" % ord(char) for char in name]) + "'"


class Announcer:
    """Posts the retained discovery messages of each channel once; the shell repeats them after reconnecting."""

    def __init__(self, device: str, topics: "Topics", post: "Callable[[str, bytes, bool], None]") -> None:
        self._device, self._topics, self._post = device, topics, post
        self._announced: set[str] = set()

    def announce(self, channels: "Mapping[str, Measured]") -> None:
        if len(channels) == len(self._announced):
            return
        for name in [name for name in channels if name not in self._announced][:_CHANNELS_AT_ONCE]:
            self._announced.add(name)
            status, literal = self._topics["status"], _literal(name)
            value = {"name": name, "state_topic": self._topics["values"], "state_class": "measurement"}
            value["value_template"] = _FILTERED.replace("NAME", literal)
            if channels[name].unit:
                value["unit_of_measurement"] = channels[name].unit
            self._entity("sensor", name, value)
            problem = {"name": name + " problem", "state_topic": status, "device_class": "problem"}
            problem["value_template"] = _PROBLEM.replace("NAME", literal)
            problem["json_attributes_topic"] = status
            problem["json_attributes_template"] = _KINDS.replace("NAME", literal)
            self._entity("binary_sensor", name, problem)

    def _entity(self, component: str, channel: str, entity: "dict[str, Any]") -> None:
        device = self._device
        entity["unique_id"] = topic(device, channel, component)
        entity["availability_topic"] = self._topics["status"]
        entity["availability_template"] = "{{value_json.state}}"
        entity["device"] = {"identifiers": [topic(device)], "name": device, "model": "gaugewatch"}
        entity["origin"] = {"name": "gaugewatch", "sw_version": __version__}
        where = "homeassistant/%s/%s/%s/config" % (component, _identifier(device), _identifier(channel))
        self._post(where, json.dumps(entity).encode(), True)
