"""Channels are learned from the names that lines bring, and noise must not invent any."""

from gaugewatch.core.protocols.lines import is_name
from gaugewatch.core.protocols.words import Line
from gaugewatch.core.records import Reading

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.stage import Protocol

MAX_NAMES = 128
_HELD_LINES = 64
_HELD_VALUES = 2 * MAX_NAMES
_SAME = 0.05  # a value that stays within this share has not changed its unit
# A name that could be a damaged copy of a known one must come so often, at most so many lines apart.
_SIGHTINGS, _LONGEST_PAUSE = 5, 50


def resembles(name: str, known: str) -> bool:
    """Whether one wrong or lost byte, a lost beginning or a stray unit makes `name` of `known`."""
    if len(name) == len(known):
        return sum(a != b for a, b in zip(name, known)) == 1
    return (
        known.endswith(name)
        or name.startswith(known + ".")
        or any(known[:i] + known[i + 1 :] == name for i in range(len(known)))
    )


class Names:
    """A name becomes a channel when it comes again. Its earlier values are held until then, and so are not lost."""

    def __init__(self, protocol: "Protocol", known: "list[str]") -> None:
        self._protocol = protocol
        self.known = {name: 0 for name in known}  # noqa: C420 (with the line since which each is)
        self._held: list[tuple[Line, list[str]]] = []  # with the names that are not yet channels
        self._lines = 0
        self.units: dict[str, list[str]] = {}  # by name: the first, and any letters that are a state in its place
        self._levels: dict[str, float] = {}
        self._sightings: dict[str, tuple[int, int, int]] = {}  # how often, and in which line first and last
        self._layouts: dict[tuple[str, ...], tuple[str, ...]] = {}

    def admit(self, line: "Line", now: int) -> "list[Reading]":
        self._lines += 1
        line = self._by_unit(line) if line.units else line
        names = line.names
        new = [name for name in names if name not in self.known]
        if (new and len(names) > MAX_NAMES) or len(set(names)) < len(names):
            self._protocol.reject("a line with a name twice, or with more than %d" % MAX_NAMES)
            return []
        if not new:
            return [self._reading(line, names, now)] if names else []
        absent = [name for name in self.known if name not in names]
        for name in new:
            if len(self.known) < MAX_NAMES and self._confirmed(name, absent):
                self.known[name] = self._lines
        bare = Line(names, line.values, line.time, [])  # which needs less memory
        bare.units, bare.arrived = line.units or None, line.arrived
        self._held.append((bare, [name for name in names if is_name(name)]))
        self._protocol.rejected += 1
        return self._release(now)

    def _by_unit(self, line: "Line") -> "Line":
        """A value in another unit than its channel's gets a channel of its own, such as `ch1.oz`."""
        names, units = list(line.names), line.units or {}
        for i, name in enumerate(line.names):
            unit, value = units.get(name), line.values[i]
            own = self.units.get(name) or [unit or ""]
            if unit and len(self.units) < 2 * MAX_NAMES:
                self.units[name] = own
            is_state = unit and len(unit) == len(own[0]) == 1 and unit.isupper() and own[0].isupper()
            if not unit or name not in self.units:
                continue
            if unit in own:
                self._levels[name] = value
            elif (
                is_state
                and name + "." + unit not in self.known
                and abs(value - self._levels.get(name, 0)) < _SAME * abs(value)
            ):
                own.append(unit)
            else:
                names[i] = name + "." + unit
        if tuple(names) == line.names:
            return line
        renamed = Line(tuple(names), line.values, line.time, [])
        renamed.units, renamed.arrived = {new: units.get(old, "") for new, old in zip(names, line.names)}, line.arrived
        return renamed

    def _confirmed(self, name: str, absent: "list[str]") -> bool:
        if not is_name(name):
            return False
        count, first, latest = self._sightings.pop(name, (0, self._lines, self._lines))
        doubtful = count and any(self.known[known] < first and resembles(name, known) for known in absent)
        count = 1 if doubtful and self._lines - latest > _LONGEST_PAUSE else count + 1
        if count >= (_SIGHTINGS if doubtful else 2):
            return True
        if len(self._sightings) >= MAX_NAMES:
            del self._sightings[min((seen[2], other) for other, seen in self._sightings.items())[1]]
        self._sightings[name] = (count, first, self._lines)
        return False

    def _release(self, now: int) -> "list[Reading]":
        """A held line counts as rejected until all its values are out."""
        readings = []
        for line, waiting in self._held:
            ready = [name for name in waiting if name in self.known]
            if ready:
                for name in ready:
                    waiting.remove(name)
                self._protocol.rejected -= not waiting
                readings.append(self._reading(line, tuple(ready), now))
        if self._held[-1][1]:
            full = len(self.known) >= MAX_NAMES
            cause = "more than %d names" % MAX_NAMES if full else "a new name, which counts once it comes again"
            self._protocol.problem = cause
        self._held = [held for held in self._held if held[1]][-_HELD_LINES:]
        while sum(len(line.names) for line, _ in self._held) > _HELD_VALUES:
            self._held.pop(0)
        return readings

    def _reading(self, line: "Line", names: "tuple[str, ...]", now: int) -> Reading:
        if len(self._layouts) > MAX_NAMES:
            self._layouts.clear()
        values = line.values if names is line.names else [line.values[line.names.index(name)] for name in names]
        reading = Reading(self._layouts.setdefault(names, names), values, line.time)
        reading.units, reading.age = line.units, now - line.arrived
        return reading
