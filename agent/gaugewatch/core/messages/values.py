"""The optional message with each channel's latest filtered value."""

import json

from gaugewatch.core.messages.events import VERSION, plain
from gaugewatch.core.numeric.timestamps import iso

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.records import Sample


def _entry(sample: "Sample") -> "dict[str, Any]":
    entry = {"time": iso(sample.row.time), "value": plain(sample.value), "filtered": plain(sample.filtered)}
    entry["flags"] = list(sample.flags or ())
    if sample.expected == sample.expected:
        entry["expected"] = plain(sample.expected)
        entry["band"] = plain((sample.expected - sample.band, sample.expected + sample.band))
    if sample.channel.treats:
        entry["treated"] = plain(sample.treated)
    if sample.channel.unit:
        entry["unit"] = sample.channel.unit
    return entry


def message(device: str, samples: "dict[str, Sample]") -> bytes:
    channels = {name: _entry(sample) for name, sample in samples.items()}
    return json.dumps({"v": VERSION, "device": device, "channels": channels}).encode()
