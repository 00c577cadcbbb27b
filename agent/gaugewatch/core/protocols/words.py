"""The words on a line beside its numbers, and how likely each is to say which sensor the numbers are from."""

from gaugewatch.core.protocols.headers import ID_NAMES, is_id_name, last_word
from gaugewatch.core.records import Reading

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    Word = tuple[int, str, str]  # the rank, the field that it stands in, and the text

# Ranks. The config says so; the field is named like an id; a label before the numbers; any other word;
# a status word or a small number, which must alternate like clockwork to count.
GIVEN, ID, LABEL, WORD, WEAK = 0, 1, 2, 3, 4
CARRIED = "^"  # begins the field of a word that came on an earlier line
PREFIX = " prefix"  # the field of the words before the first name's last, as in `Tank 1 level`

FIRST_FIELD = "field 1"  # of a line without a header
MOST_WORDS = 12  # of a line, that are watched

_STATES = " status state mode alarm error err flag flags quality event message msg level direction dir trend checksum "
_STATUS = (
    " ok good bad err error fail failed fault warn warning alarm alert info debug on off true false yes no high low"
    " hi lo normal open closed run running idle stop stopped ready busy wait warm warmup cold hot heat heating cool"
    " cooling stable unstable motion st us ol s d sd valid invalid up down rising falling charging discharging auto"
    " manual cal hold active standby wet dry day night "
)
_VALUES = " value val v reading data result measurement "
_LARGEST_ID = 255


class Line(Reading):
    """A reading whose names may yet change. `arrived` is on the steady clock."""

    __slots__ = ("arrived", "words")

    def __init__(
        self, names: "tuple[str, ...]", values: "Sequence[float]", time: "int | None", words: "list[Word]"
    ) -> None:
        super().__init__(names, values, time)
        self.words, self.arrived = words, 0


def is_status(text: str) -> bool:
    return " %s " % text.lower() in _STATUS


def is_state_name(key: str) -> bool:
    return last_word(key) in _STATES


def is_nameless(name: str) -> bool:
    """Whether the name says nothing of what was measured."""
    return " %s " % name.lower() in _VALUES or (name[:2] == "ch" and name[2:].isdigit())


def rank_of_text(key: str, text: str, leading: bool) -> int:
    if is_id_name(key):
        return ID
    # Such as (-60) and TEMP=00be:
    figure = not is_id_name(text.split("=")[0]) if "=" in text else not (leading or [c for c in text if c.isalpha()])
    return WEAK if figure or is_state_name(key) or is_status(text) else LABEL if leading else WORD


def rank_of_number(key: str, text: str, others: "Sequence[str]") -> "int | None":
    """None for a measurement. `sensor = 512` is one, unless the `others` on the line need a name."""
    if not text.isdigit():
        return None
    if last_word(key) in ID_NAMES or (is_id_name(key) and others and all([is_nameless(name) for name in others])):
        return ID
    return WEAK if len(text) <= 3 and int(text) <= _LARGEST_ID else None


def heading(text: str, field: str, rank: int) -> "Word":
    """A line of text that may say whose values follow. `Node 2` surely does, and `Sensor ready` does not."""
    words = text.strip(" \t-=*#[]<>:_~").split()
    numbered = len(words) == 2 and is_id_name(words[0]) and (len(words[1]) <= 2 or words[1][-1].isdigit())
    return (ID, CARRIED + words[0], " ".join(words)) if numbered else (rank, CARRIED + field, " ".join(words))
