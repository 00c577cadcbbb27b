"""The optional stream of every finished row. It is for displays and databases, and is not stored."""

import json

from gaugewatch.core.messages.events import VERSION
from gaugewatch.core.messages.values import entry
from gaugewatch.core.numeric.timestamps import iso
from gaugewatch.core.records import has_reading

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Row, Sample


class Stream:
    """One thread may `add` while another takes the `next_message`. Rows that find no room are counted."""

    def __init__(self, device: str, max_rows: int, max_samples: int) -> None:
        self.waiting: list[tuple[int, list[Sample]]] = []
        self.dropped = self._number = 0
        self._device, self._max_rows, self._max_samples = device, max_rows, max_samples

    def add(self, row: "Row") -> None:
        samples = [sample for sample in row.samples if has_reading(sample)]
        if samples:
            self._number += 1
            if len(self.waiting) < min(self._max_rows, self._max_samples // len(samples)):
                self.waiting.append((self._number, samples))
            else:
                self.dropped += 1

    def next_message(self) -> bytes:
        number, samples = self.waiting.pop(0)
        time = iso(samples[0].row.time)
        channels = {sample.channel.name: entry(sample, time) for sample in samples}
        message = {"v": VERSION, "device": self._device, "number": number, "time": time, "channels": channels}
        return json.dumps(message).encode()
