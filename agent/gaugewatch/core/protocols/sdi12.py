"""An SDI-12 recorder behind a serial adapter, which makes the breaks and passes commands and replies on as text."""

from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.protocols.checksums import crc16
from gaugewatch.core.protocols.polled import Polled, whole_lines
from gaugewatch.core.stage import one_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from gaugewatch.core.protocols.polled import Steps

SENTINELS = (-9999, -9992, -9991, -9990)
_MAX_REPLY = 81


def crc_text(text: str) -> str:
    crc = crc16(text.encode(), 0)
    return "".join([chr(0x40 | (crc >> shift) & 0x3F) for shift in (12, 6, 0)])


class Sensor:
    """One measurement command. `names` go with its values in order, and "" leaves one out."""

    def __init__(self, names: "list[str]", address: str = "0", command: str = "M") -> None:
        if len(address) != 1 or address > "z" or not (address.isalpha() or address.isdigit()):
            raise ValueError("address must be one digit or letter, not %r" % address)
        kind = command[:-1] if command[-1:] in list("123456789") else command
        one_of("command, before a digit from 1 to 9,", kind, ("M", "MC", "C", "CC"))
        self.names, self.address, self.command = names, address, command
        self.concurrent, self._checked = kind[0] == "C", len(kind) == 2

    def announcement(self, line: str) -> "tuple[int, int] | None":
        """From atttn or atttnn: the seconds to wait and the number of values."""
        return (int(line[1:4]), int(line[4:])) if len(line) in (5, 6) and line[1:].isdigit() else None

    def page(self, line: str) -> "list[float] | None":
        if self._checked:
            if crc_text(line[:-3]) != line[-3:]:
                return None
            line = line[:-3]
        cells = line[1:].replace("+", "\n+").replace("-", "\n-").split("\n")
        if cells[0] or not all(cell[1:].replace(".", "", 1).isdigit() for cell in cells[1:]):
            return None
        return [float(cell) for cell in cells[1:]]


class Sdi12(Polled):
    """Starts the concurrent measurements, then takes the sensors in turn. Values come from aD0! to aD9!."""

    PARTS = {"sensors": Sensor}

    def __init__(
        self,
        sensors: "list[dict[str, Any]]",
        every: float = 60.0,
        timeout: float = 1.5,
        ending: str = "",
        sentinels: "list[float] | None" = None,
    ) -> None:
        self._sensors = [Sensor(**sensor) for sensor in sensors]
        super().__init__([name for sensor in self._sensors for name in sensor.names if name], every, timeout)
        self._ending = ending
        self._sentinels = SENTINELS if sentinels is None else sentinels
        self.interval = self._without_waits = self.interval + 8 * self.timeout * len(sensors)

    def cycle(self, values: "dict[str, float]") -> "Steps":
        self._waits = 0
        addresses = [sensor.address for sensor in self._sensors]
        started = {}
        for sensor in self._sensors:
            if sensor.concurrent and addresses.count(sensor.address) == 1:  # a second command would abort the first
                started[sensor] = yield from self._start(sensor)
        for sensor in self._sensors:
            measurement = started[sensor] if sensor in started else (yield from self._start(sensor))
            if measurement:
                found = yield from self._collect(sensor, measurement[0], measurement[1])
                for name, value in zip(sensor.names, found):
                    if name and value in self._sentinels:
                        self.problem = "sensor %s: error code %g for %s" % (sensor.address, value, name)
                    else:
                        values[name] = value

    def _command(self, sensor: Sensor, command: str, parse: "Callable[[str], Any]") -> "Steps":
        request = (sensor.address + command + "!" + self._ending).encode()

        def match(received: bytes) -> "Any":
            for line in whole_lines(received, request):
                # A bare address is also the service request, which may cross with the first aD0!.
                if line[0] == sensor.address and (len(line) > 1 or command != "D0") and parse(line) is not None:
                    return parse(line)
            return None

        reply = yield from self.ask(request, match, _MAX_REPLY)
        if reply is None:
            self.reject("sensor %s, %s!: %s" % (sensor.address, command, self.why_unanswered(request, match)))
        return reply

    def _start(self, sensor: Sensor) -> "Steps":
        """When the values will be ready, and how many."""
        reply = yield from self._command(sensor, sensor.command, sensor.announcement)
        if reply is None:
            return None
        self._waits += reply[0] * SECOND
        self.interval = max(self.interval, self._without_waits + self._waits)
        return self.now + reply[0] * SECOND, reply[1]

    def _collect(self, sensor: Sensor, ready: int, count: int) -> "Steps":
        if sensor.concurrent:
            yield from self.pause(ready - self.now)
        else:
            yield from self.listen(lambda got: sensor.address in whole_lines(got, b"") or None, ready - self.now)
        found: list[float] = []
        for number in range(10):
            if len(found) >= count:
                break
            page = yield from self._command(sensor, "D%d" % number, sensor.page)
            if page is None:
                return found
            if not page:
                break
            found += page
        if len(found) != count:  # then no value's place is sure
            self.reject("sensor %s announced %d values and sent %d" % (sensor.address, count, len(found)))
            return []
        if count < len(sensor.names):
            self.reject("sensor %s has %d values, fewer than `names`" % (sensor.address, count))
        return found
