"""Whether the words in one field of the latest lines tell sensors apart, or are a status."""

from gaugewatch.core.protocols.words import ID, LABEL, WEAK, WORD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.protocols.words import Line

_APART = 8  # times: the values under two words differ by so much more than they move under one
_LEAP = 0.2  # of the value: such a step, on a new label, is no coincidence
_RETURNS = 3  # to an earlier word, before its own level is more than chance
_CHANGES, _SHORT_RUN = 6, 3  # so many changes, with runs of fewer lines than this on average, are no status
_CLOCKWORK = 8  # lines
_MOST_IDS, _WIDEST_IDS = 8, 20  # that a number without a name is taken for
_STAYS = {ID: 4, LABEL: 8, WORD: 3}  # lines with one word, after which it has come to stay


def word_in(line: "Line", field: str) -> "str | None":
    for word in line.words:
        if word[1] == field:
            return word[2]
    return None


class Course:
    """What a field has said on these lines. `rank` is the one that most of its different words have."""

    def __init__(self, lines: "list[Line]", field: str, doubted: bool) -> None:
        found = [(line, word) for line in lines for word in line.words if word[1] == field]
        self.field, self._lines = field, [line for line, _ in found]
        texts = self.texts = [word[2] for _, word in found]
        ranks = sorted([word[0] for word in {word for _, word in found}])
        self.rank = WEAK if doubted else ranks[len(ranks) // 2]
        self.changes = [i for i in range(1, len(texts)) if texts[i] != texts[i - 1]]
        self.returns = [i for i in self.changes if texts[i] in texts[:i]]
        self.stays = len(texts) - (self.changes or [0])[-1] >= _STAYS.get(self.rank, 2)

    def tells_apart(self, at_start: bool) -> bool:
        """Sensors with like values are told only by how often the word changes. That is surest from the start."""
        if not self.changes:
            return False
        if self.rank == ID:
            return bool(self.returns) or self.stays
        restless = 2 * len(self.changes) >= len(self.texts) - 1
        clockwork = restless and len(self.texts) >= _CLOCKWORK and self._is_periodic()
        if self.rank == WEAK:
            return clockwork and not self._is_sweep() and self._apart()
        busy = len(self.changes) >= max(_CHANGES, len(self.texts) / _SHORT_RUN) and bool(self.returns)
        if self.rank == LABEL and (busy or (self.leaps() and (self.returns or self.stays))):
            return not [text for text in self.texts if "." in text] or (clockwork and at_start)  # T21.5 is no label
        return (len(self.returns) >= _RETURNS and self._has_visitor() and self._apart()) or (clockwork and at_start)

    def leaps(self) -> bool:
        """Whether some value steps far at most changes of the word, and nowhere else."""
        for column in self._columns():
            moves = [abs(b - a) for a, b in zip(column, column[1:])]
            usual = max([0.0] + [move for i, move in enumerate(moves, 1) if i not in self.changes])
            far = [i for i in self.changes if moves[i - 1] > max(_APART * usual, _LEAP * abs(column[i]))]
            if 2 * len(far) > len(self.changes):
                return True
        return False

    def determines(self, other: "Course") -> bool:
        """Whether each of its words comes with one word of the other."""
        return len(self.texts) == len(other.texts) and len(set(zip(self.texts, other.texts))) == len(set(self.texts))

    def _columns(self) -> "list[list[float]]":
        rows = [dict(zip(line.names, line.values)) for line in self._lines]
        return [[row[n] for row in rows] for n in rows[-1] if n != self.field and all([n in row for row in rows])]

    def _has_visitor(self) -> bool:
        """Whether some word that has come back never stays. A mode of the plant does, and moves the values too."""
        staying = [a for a, b, c in zip(self.texts, self.texts[1:], self.texts[2:]) if a == b == c]
        return bool([i for i in self.returns if self.texts[i] not in staying])

    def _is_sweep(self) -> bool:
        """An angle or a set point that goes through its values, as ids would, and takes the others along."""
        numbers = [value for line in self._lines for name, value in zip(line.names, line.values) if name == self.field]
        return bool(numbers) and (len(set(numbers)) > _MOST_IDS or max(numbers) - min(numbers) > _WIDEST_IDS)

    def _is_periodic(self) -> bool:
        texts = self.texts
        return any([texts[period:] == texts[:-period] for period in range(2, len(texts) // 2 + 1)])

    def _apart(self) -> bool:
        """Whether some value, when a word comes back, is where it was under that word."""
        earlier = [i - 1 - self.texts[:i][::-1].index(self.texts[i]) for i in self.returns]
        for column in self._columns():
            own = sum([abs(column[i] - column[j]) for i, j in zip(self.returns, earlier)])
            if sum([abs(column[i] - column[i - 1]) for i in self.returns]) > _APART * own:
                return True
        return False
