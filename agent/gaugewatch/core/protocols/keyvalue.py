"""Lines such as `T=21.5 C, RH=40 %` or `Tank 1 level: 81.8`, and blocks of them under a heading."""

from gaugewatch.core.protocols.headers import split_unit
from gaugewatch.core.protocols.keyed import Keyed
from gaugewatch.core.protocols.lines import is_name
from gaugewatch.core.protocols.pairs import cut
from gaugewatch.core.protocols.spellings import plain, without_unit
from gaugewatch.core.protocols.words import CARRIED, ID, PREFIX, WEAK, WORD, heading, rank_of_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.protocols.keyed import Entry
    from gaugewatch.core.protocols.pairs import Pair
    from gaugewatch.core.protocols.words import Line, Word

_MOST_CARRIED = 6
_HEADING, _TITLE = CARRIED + "heading", CARRIED + "title"  # the latest line of text, and the one before


def _short_name(pair: "Pair") -> str:
    """The last word, and at the start of a pair any plain words before it."""
    words = pair.label.split()
    start = len(words) - 1
    while pair.after_separator and start > 0 and words[start - 1].isalpha():
        start -= 1
    return " ".join(words[start:])


def _scale(cell: str) -> str:
    """C, F or K for a temperature."""
    unit = without_unit(cell)[1].lower().replace("deg", "").strip("°*' ")
    return unit[0] if unit in ("c", "f", "k", "celsius", "fahrenheit") else ""


def _with_further_values(key: str, cells: "list[str]") -> "list[Entry]":
    """They are numbered from 2. A temperature that is repeated in another unit is no further value."""
    if len(cells) == 2 and len({_scale(cell) for cell in cells} - {""}) == 2:
        cells = cells[:1]
    return [(key + ".%d" % place * (place > 1), cell) for place, cell in enumerate(cells or [""], 1)]


class KeyValue(Keyed):
    """Pairs are separated by a comma, semicolon, tab, bar, ampersand or blank.

    The words of a line without values are carried over to the lines after it, since they may say whose those are.
    """

    def __init__(
        self,
        keys: "list[str] | None" = None,
        time: str = "",
        id: str = "",
        whole_names: bool = False,
        decimal: str = "",
        start: str = "",
        end: str = "",
    ) -> None:
        super().__init__(keys, time, id, decimal, start, end)
        self._whole_names = whole_names
        self._carried: list[Word] = []
        self._own: list[Word] = []  # of the latest line, beside those of its entries
        self._units: dict[str, str] = {}

    def damaged(self) -> None:
        self._carried = []  # it may have been a heading

    def entries(self, text: str) -> "list[Entry]":
        self._own, self._units = [], {}
        if ":0x" in text:  # an ESP32 prints such pairs when the opening of the port resets it
            raise ValueError("a line without key=value")
        bare = text.strip(" \t-=*#_~")
        lead, pairs = cut(bare if text.lstrip()[:1] == "=" else text)
        if not [pair for pair in pairs if pair.cells] and not (pairs and self.is_known(pairs[0].label)):
            return self._unmarked(bare)
        keys = [_short_name(pair) for pair in pairs]
        if self._whole_names or len(set(keys)) < len(keys):
            named = [split_unit("ch" + p.label if p.label.isdigit() else p.label) for p in pairs]
            keys, self._units = [name for name, _ in named], {name: unit for name, unit in named if unit}
        entries = [entry for key, pair in zip(keys, pairs) for entry in _with_further_values(key, pair.cells)]
        prefix = pairs[0].label.rpartition(" ")[0]
        if prefix and not prefix.endswith(("(", "[")):
            self._own.append((ID, PREFIX, prefix))
        first = lead.strip(" \t,;|&")
        if "." in first and plain(without_unit(first)[0], "."):
            return [("ch1", first)] + entries
        return self._lead(first.strip(" :[]()<>-")) + entries

    def completed(self, line: "Line") -> bool:
        line.units = dict(self._units, **(line.units or {}))
        own = line.words + self._own
        has_values = bool([name for name in line.names if name not in [word[1] for word in own]])
        told = [word for word in own if word[1] != PREFIX]
        if has_values:  # an id on such a line may be for it alone
            told = [(WORD, field, text) for rank, field, text in told if rank <= ID]
        told = [(rank, CARRIED + field.lstrip(CARRIED), text) for rank, field, text in told]
        older = [word for word in self._carried if word[1] not in [field for _, field, _ in told]]
        line.words = own + older if has_values else [word for word in own if word[1] in line.names]
        self._carried = (older + told)[-_MOST_CARRIED:]
        used = self.sorter.fields if self.sorter else []
        return _HEADING in [word[1] for word in own] and _HEADING not in used and _TITLE not in used

    def _lead(self, text: str) -> "list[Entry]":
        """A time before the pairs is the line's time. Other text may name a sensor."""
        found = None
        if len([char for char in text if char.isdigit()]) > 3:
            from gaugewatch.core.protocols.stamps import stamp

            found = stamp(text)
        if (found and (found.date or self._whole_names)) or (self.timing.format and self.timing.is_time(text)):
            return [("time", text)]
        if text.isdigit() and len(text) <= 3:
            self._own.append((WEAK, "start", "id" + text))
        elif is_name(text) and not found:
            word = heading(text, "", rank_of_text("", text, True))
            self._own.append((word[0], "start", word[2]))
        return []

    def _unmarked(self, text: str) -> "list[Entry]":
        """A heading, or a label and one value."""
        if not is_name(text):
            return []
        word, words = heading(text, "heading", WORD), text.split()
        for size in (1, 2):
            label, cell = " ".join(words[:-size]), " ".join(words[-size:])
            if word[0] != ID and label[:1].isalpha() and plain(without_unit(cell)[0], "."):
                self._own += [(WEAK, label, text)] * (cell.isdigit() and len(cell) < 3)
                return [(label, cell)]
        earlier = [(WORD, _TITLE, old[2]) for old in self._carried if old[1] == word[1] and word[0] != ID]
        self._own += [word] + earlier
        return []
