"""NMEA 0183 sentences: XDR by its transducers' names, and any other by field number."""

from gaugewatch.core.protocols.lines import LineProtocol, is_name
from gaugewatch.core.protocols.names import MAX_NAMES, Names
from gaugewatch.core.protocols.numbers import number_or_nan
from gaugewatch.core.protocols.words import Line
from gaugewatch.core.records import NAN
from gaugewatch.core.stage import within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.records import Reading

# The field that says whether the sentence is valid, and its value if not.
_VOID = {"RMC": (2, "V"), "GLL": (6, "V"), "GGA": (6, "0"), "MWV": (5, "V"), "ROT": (2, "V")}
_POSITIONS = {"RMC": (3, 5), "GLL": (1, 3), "GGA": (2, 4)}
# More fields than any version has mean that two sentences ran together.
_MAX_FIELDS = {"RMC": 13, "GLL": 7, "GGA": 14, "MWV": 5, "MTW": 2, "DPT": 3, "HDT": 2, "ROT": 2}
_USUAL = (
    ("depth", "DPT", 1, None),
    ("water_temperature", "MTW", 1, None),
    ("wind_angle", "MWV", 1, {"2": "R"}),
    ("wind_speed", "MWV", 3, {"2": "R"}),
    ("true_wind_angle", "MWV", 1, {"2": "T"}),
    ("true_wind_speed", "MWV", 3, {"2": "T"}),
    ("heading", "HDT", 1, None),
    ("latitude", "RMC", 3, None),
    ("longitude", "RMC", 5, None),
    ("speed", "RMC", 7, None),
    ("altitude", "GGA", 9, None),
)


def _cell(cells: "list[str]", field: int) -> str:
    return cells[field] if field < len(cells) else ""


class Field:
    """One value. `field` counts from 1 after the address; `when` maps other fields' numbers to the text they need."""

    def __init__(self, name: str, sentence: str, field: int, when: "dict[str, str] | None" = None) -> None:
        within("field", field, 1, 200)
        if not is_name(name):
            raise ValueError("%r cannot name a channel" % name)
        if len(sentence) < 3 or not sentence[0].isalpha() or sentence != sentence.upper():
            raise ValueError('sentence must be like "MWV", or "WIMWV" for one talker, not %r' % sentence)
        if not all(key.isdigit() for key in when or ()):
            raise ValueError('when must be like { 2 = "R" }')
        self.name, self._sentence, self._field = name, sentence, field
        self._when = [(int(key), text) for key, text in (when or {}).items()]

    def is_in(self, kind: str, cells: "list[str]") -> bool:
        return self._sentence in (kind, cells[0]) and all(_cell(cells, i) == text for i, text in self._when)

    def value(self, kind: str, cells: "list[str]") -> float:
        if kind in _VOID and _cell(cells, _VOID[kind][0]) == _VOID[kind][1]:
            return NAN
        cell = _cell(cells, self._field)
        if self._field not in _POSITIONS.get(kind, ()):
            return number_or_nan(cell)
        cut = len(cell.split(".")[0]) - 2  # degrees and minutes run together
        sign = {"N": 1, "E": 1, "S": -1, "W": -1}.get(_cell(cells, self._field + 1), NAN)
        return sign * (number_or_nan(cell[:cut]) + number_or_nan(cell[cut:]) / 60)


class Nmea(LineProtocol):
    """A checksum may be absent, but not from an address that has sent one: that sentence was cut short."""

    PARTS = {"fields": Field}

    def __init__(self, fields: "list[dict[str, Any]] | None" = None) -> None:
        within("the number of fields", len(fields or ()), 0, MAX_NAMES)
        self._fields = [Field(**field) for field in fields] if fields else [Field(*usual) for usual in _USUAL]
        super().__init__()
        self._names = Names(self, [field["name"] for field in fields or ()])
        self._checked: list[str] = []
        self._talkers: dict[str, str] | None = None if fields else {}  # by name, the first

    def state(self) -> "Any":
        return {"talkers": dict(self._talkers)} if self._talkers else None

    def restore(self, state: "Any") -> None:
        self._talkers = None if self._talkers is None else state["talkers"]

    def _by_talker(self, name: str, talker: str) -> str:
        """A second instrument's `depth` is `depth.II`. A satellite receiver changes its talker as it likes."""
        talker = "G" if talker[:1] == "G" else talker
        return (
            name if self._talkers is None or self._talkers.setdefault(name, talker) == talker else name + "." + talker
        )

    def first_line(self, text: str, now: int) -> "list[Reading]":
        return self.line(text, now)  # a tail has no $

    def line(self, text: str, now: int) -> "list[Reading]":
        sentences = text.strip().split("$")
        if len(sentences) == 1 and text[0] != "!":  # AIS shares the line, and has no measurements
            self.reject("a line that is not an NMEA sentence")
        readings = []
        for index in range(1, len(sentences)):
            try:
                kind, cells = self._cells(sentences[index], index == len(sentences) - 1)
            except ValueError as error:
                self.reject(str(error))
                continue
            pairs = [(field.name, field.value(kind, cells)) for field in self._fields if field.is_in(kind, cells)]
            pairs = [(self._by_talker(name, cells[0][:2]), value) for name, value in pairs]
            pairs = [(name, value) for name, value in pairs if value == value or name in self._names.known]
            pairs += self._transducers(cells) if kind == "XDR" else []
            line = Line(tuple([name for name, _ in pairs]), [value for _, value in pairs], None, [])
            line.arrived = now
            readings += self._names.admit(line, now)
        return readings

    def _cells(self, sentence: str, ends_line: bool) -> "tuple[str, list[str]]":
        body, star, checksum = sentence.partition("*")
        cells = [cell.strip() for cell in body.split(",")]
        address = cells[0][:10]
        if star:
            total = 0
            for byte in body.encode():
                total ^= byte
            if checksum.upper() != "%02X" % total:
                raise ValueError("a wrong checksum")
            if address not in self._checked:
                self._checked = self._checked[-63:] + [address]
        elif address in self._checked or not ends_line:
            raise ValueError("a sentence was cut short")
        kind = address if address[:1] == "P" else address[2:]  # a maker's own sentences have no talker
        if len(body.rstrip(",").split(",")) - 1 > _MAX_FIELDS.get(kind, len(cells)):
            raise ValueError("two sentences ran together")
        return kind, cells

    def _transducers(self, cells: "list[str]") -> "list[tuple[str, float]]":
        """Groups of type, value, unit and name. Real instruments put stray fields between them."""
        pairs: list[tuple[str, float]] = []
        at = 1
        while at + 3 < len(cells) and len(pairs) <= MAX_NAMES:
            kind, cell, unit, name = cells[at : at + 4]
            if len(kind) != 1 or not "A" <= kind <= "Z" or cell[:1] not in "+-.0123456789" or len(unit) > 1:
                at += 1
                continue
            at += 4
            name = name if is_name(name) else kind + name
            if any(name == earlier for earlier, _ in pairs):
                name += "_" + kind
            if cell or name in self._names.known:
                pairs.append((name, number_or_nan(cell)))
                if cell and pairs[-1][1] != pairs[-1][1]:
                    self.problem = "XDR: %r is not a number" % cell[:20]
        return pairs
