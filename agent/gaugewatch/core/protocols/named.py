"""What the protocols whose lines name their values share: channels are learned, and noise must not invent any."""

from gaugewatch.core.numeric.timestamps import SECOND, parse_time, time_unit
from gaugewatch.core.protocols.lines import LineProtocol, is_name, number
from gaugewatch.core.records import NAN, Reading

MAX_NAMES = 128
_HELD_LINES = 64
_HELD_VALUES = 2 * MAX_NAMES
# A name that could be a damaged copy of a known one must come so often, at most so many lines apart.
_SIGHTINGS, _LONGEST_PAUSE = 5, 50


def resembles(name: str, known: str) -> bool:
    """Whether one wrong or lost byte, or a lost beginning, makes `name` of `known`."""
    if len(name) == len(known):
        return sum(a != b for a, b in zip(name, known)) == 1
    return known.endswith(name) or any(known[:i] + known[i + 1 :] == name for i in range(len(known)))


class _Held:
    """The values of one line whose names are not yet channels."""

    def __init__(self, pairs: "list[tuple[str, float]]", time: "int | None", now: int) -> None:
        self.pairs, self.time, self.now = pairs, time, now


class Named(LineProtocol):
    """A name becomes a channel when it comes again. Its earlier values are held until then, and so are not lost."""

    def __init__(self, known: "list[str]") -> None:
        super().__init__()
        self.known = set(known)
        self._held: list[_Held] = []
        self._lines = 0
        self._sightings: dict[str, tuple[int, int]] = {}  # how often, and in which line last
        self._layouts: dict[tuple[str, ...], tuple[str, ...]] = {}

    def readings(self, pairs: "list[tuple[str, float]]", time: "int | None", now: int) -> "list[Reading]":
        self._lines += 1
        names = [name for name, _ in pairs]
        if len(names) > MAX_NAMES or len(set(names)) < len(names):
            self.reject("a line with a name twice, or with more than %d" % MAX_NAMES)
            return []
        if self.known.issuperset(names):
            return [self._reading(pairs, time)] if pairs else []
        absent = self.known.difference(names)
        for name in names:
            if name not in self.known and len(self.known) < MAX_NAMES and self._confirmed(name, absent):
                self.known.add(name)
        self._held.append(_Held([pair for pair in pairs if is_name(pair[0])], time, now))
        self.rejected += 1
        return self._release(now)

    def _confirmed(self, name: str, absent: "set[str]") -> bool:
        if not is_name(name):
            return False
        count, latest = self._sightings.pop(name, (0, self._lines))
        doubtful = count and any(resembles(name, known) for known in absent)
        count = 1 if doubtful and self._lines - latest > _LONGEST_PAUSE else count + 1
        if count >= (_SIGHTINGS if doubtful else 2):
            return True
        if len(self._sightings) >= MAX_NAMES:
            del self._sightings[min((seen[1], other) for other, seen in self._sightings.items())[1]]
        self._sightings[name] = (count, self._lines)
        return False

    def _release(self, now: int) -> "list[Reading]":
        """A held line counts as rejected until all its values are out."""
        readings = []
        for held in self._held:
            ready = [pair for pair in held.pairs if pair[0] in self.known]
            if ready:
                held.pairs = [pair for pair in held.pairs if pair[0] not in self.known]
                self.rejected -= not held.pairs
                readings.append(self._reading(ready, held.time))
                readings[-1].age = now - held.now
        if self._held[-1].pairs:
            full = len(self.known) >= MAX_NAMES
            self.problem = "more than %d names" % MAX_NAMES if full else "a new name, which counts once it comes again"
        self._held = [held for held in self._held if held.pairs][-_HELD_LINES:]
        while sum(len(held.pairs) for held in self._held) > _HELD_VALUES:
            self._held.pop(0)
        return readings

    def _reading(self, pairs: "list[tuple[str, float]]", time: "int | None") -> Reading:
        names = tuple([name for name, _ in pairs])
        if len(self._layouts) > 16:
            self._layouts.clear()
        return Reading(self._layouts.setdefault(names, names), [value for _, value in pairs], time)


class Keyed(Named):
    """Lines of keys and values, one of which may be the time. A subclass cuts a line into `entries`."""

    def __init__(self, keys: "list[str] | None" = None, time: str = "") -> None:
        if keys and (len(keys) > MAX_NAMES or not all(is_name(key) for key in keys)):
            raise ValueError("keys must be at most %d names" % MAX_NAMES)
        super().__init__(keys or [])
        self._fixed, self._time_key = bool(keys), time
        self._last_time_key = ""

    def entries(self, text: str) -> "list[tuple[str, str]]":
        """Raises ValueError with the cause."""
        raise NotImplementedError

    def line(self, text: str, now: int) -> "list[Reading]":
        try:
            entries = self.entries(text)
            stamps = [entry for entry in entries if entry[0] not in self.known and self._is_time(entry[0])]
            time = self._time(stamps, entries)
        except ValueError as error:
            self.reject(str(error))
            return []
        pairs = []
        for key, cell in entries:
            if key in self.known or not (self._fixed or (key, cell) in stamps):
                try:
                    value = number(cell)
                except ValueError:
                    value = NAN
                if value == value or key in self.known or cell.lower() == "nan":
                    pairs.append((key, value))
        if not pairs:
            self.reject("none of `keys` in a line" if self._fixed else "no numbers in a line")
        return self.readings(pairs, time, now)

    def _is_time(self, key: str) -> bool:
        return key == self._time_key if self._time_key else key == "ts" or time_unit(key) > 0

    def _time(self, stamps: "list[tuple[str, str]]", entries: "list[tuple[str, str]]") -> "int | None":
        if not stamps:
            if any(key not in self.known and resembles(key, self._last_time_key) for key, _ in entries):
                raise ValueError("the time's key is damaged")
            return None
        key, cell = stamps[0]
        dates = [cell for _, cell in stamps if len(cell) == 10 and cell[4] == "-"]
        clocks = [cell for _, cell in stamps if ":" in cell[:3]]
        try:
            time = parse_time(dates[0] + " " + clocks[0] if dates and clocks else cell, time_unit(key) or SECOND)
        except ValueError:
            raise ValueError('the time cannot be read; time = "none" uses the time of arrival')
        self._last_time_key = key
        return time
