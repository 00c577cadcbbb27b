"""Gives each sensor its own channels, where one instrument sends several under the same names."""

from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.protocols.alternation import Course, word_in
from gaugewatch.core.protocols.lines import is_name
from gaugewatch.core.protocols.words import (
    CARRIED,
    FIRST_FIELD,
    GIVEN,
    ID,
    LABEL,
    PREFIX,
    WEAK,
    Line,
    is_nameless,
    is_state_name,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.stage import Protocol

_MOST_LINES = 48  # that are held or remembered; a word that has not come back by then is a counter or a checksum
_KEPT, _FORGOTTEN = 4, 30  # lines that are remembered; and after how many without a change
_FIRST_LINES, _FIRST_WAIT = 8, 2 * SECOND  # for which a second sensor may show up, so that the first is named too
_LONGEST_WAIT = 600 * SECOND
_MOST_GROUPS, _MOST_FIELDS = 160, 32
_STRAY, _STALE = 3, 100  # a group with fewer lines, and none among so many, was probably noise
_OWNS = 0.75  # of the lines so far


class _Group:
    """The lines that share a name, and the words of any group above. Once it has a `field`, that sorts them further."""

    def __init__(self, parent: "dict[str, _Group]", latest: int) -> None:
        self.parent = parent
        self.field: str | None = None
        self.owner: str | None = None  # the word whose channels had their names before another came
        self.children: dict[str, _Group] = {}
        self.past: list[Line] = []
        self.held: list[Line] = []
        self.count = self.unchanged = 0
        self.latest = latest  # the number of its latest line

    def state(self) -> "list[Any]":
        return [self.field, self.owner, {word: group.state() for word, group in self.children.items() if group.field}]


def _renamed(line: Line, field: str, label: str) -> Line:
    """A lone value without a telling name is called by the label alone."""
    kept = [i for i, name in enumerate(line.names) if name != field]
    names = []
    for name in [line.names[i] for i in kept]:
        if not (is_name(label) or len(kept) > 1):
            name += "." + label
        elif field == PREFIX:
            name = name if name.startswith(label + " ") else label + " " + name
        else:
            name = label if len(kept) == 1 and (is_nameless(name) or field == FIRST_FIELD) else label + "." + name
        names.append(name)
    result = Line(tuple(names), [line.values[i] for i in kept], line.time, line.words)
    result.units = {new: line.units.get(line.names[i], "") for new, i in zip(names, kept)} if line.units else None
    result.arrived = line.arrived
    return result


class Sorter:
    """When a word changes, lines are held until it is clear whether it names a sensor or is a status.

    If it names one, that stays so: each word then has channels of its own, in which the other words are watched in
    turn. Cost: O(1) a line while no word changes. Memory: 4 lines for each sensor, and up to 48 while in doubt.
    """

    def __init__(self, protocol: "Protocol") -> None:
        self._protocol = protocol
        self.roots: dict[str, _Group] = {}  # by name
        self.fields: list[str] = []  # that sort lines
        self.ignored: list[str] = []  # that never come back to a word
        self._doubted: list[str] = []  # that have behaved like a status
        self._groups: list[_Group] = []
        self._lines = 0
        self._evicted: list[Line] = []  # that a group held when it made room
        self.holding: dict[_Group, list[tuple[str, str]]] = {}  # with the fields and labels above each

    def take(self, line: Line, now: int) -> "list[Line]":
        self._lines += 1
        line.words = sorted([word for word in line.words if word[1] and word[1] not in self.ignored])
        fields = [word[1] for word in line.words]
        names = [name for name in line.names if name not in fields] or list(line.names)
        found = [self.roots[name] for name in names if name in self.roots]
        root = found[0] if found else self._new_group(self.roots)
        for name in names:
            if name not in self.roots and len(self.roots) < 2 * _MOST_GROUPS:
                self.roots[name] = root
        lines = self._sort(root, [], line, now)
        lines, self._evicted = self._evicted + lines, []
        return lines

    def due(self, now: "int | None") -> "list[Line]":
        """Without a time, it is the end. Lines that may be from several sensors are then still not given out."""
        lines = []
        for group, path in list(self.holding.items()):
            if not group.held:  # it has just made room for another
                continue
            waited = (_LONGEST_WAIT if group.past else _FIRST_WAIT) if now is None else now - group.held[0].arrived
            if waited >= _FIRST_WAIT and (now is None or group.count > 1):
                lines += self._decide(group, path, group.held[0].arrived + waited)
        lines, self._evicted = self._evicted + lines, []
        return lines

    def state(self) -> "list[Any]":
        trees = [(sorted([n for n in self.roots if self.roots[n] is g]), g) for g in self._groups if g.field]
        return [self.ignored, self._doubted, [[names, group.state()] for names, group in trees if names]]

    def restore(self, state: "list[Any]") -> None:
        self.ignored, self._doubted = list(state[0]), list(state[1])
        for names, tree in state[2]:
            group = self._restored(self.roots, tree)
            for name in names:
                self.roots[name] = group

    def _restored(self, parent: "dict[str, _Group]", tree: "list[Any]") -> _Group:
        group = self._new_group(parent)
        group.field, group.owner, group.count = tree[0], tree[1], _MOST_LINES
        self.fields.append(tree[0])
        for word, subtree in tree[2].items():
            group.children[word] = self._restored(group.children, subtree)
        return group

    def _new_group(self, parent: "dict[str, _Group]") -> _Group:
        leaves = [group for group in self._groups if not group.field]
        stale = [group for group in leaves if group.count < _STRAY and self._lines - group.latest > _STALE]
        for oldest in stale or sorted(leaves, key=lambda group: group.latest)[: len(self._groups) >= _MOST_GROUPS]:
            self._groups.remove(oldest)
            for key in [key for key, group in oldest.parent.items() if group is oldest]:
                del oldest.parent[key]
            alike = not [line for line in oldest.held if line.words != oldest.held[0].words]
            self._protocol.rejected += 0 if alike else len(oldest.held)
            self._evicted += self._release(oldest, self.holding[oldest]) * alike if oldest.held else []
        self._groups.append(_Group(parent, self._lines))
        return self._groups[-1]

    def _sort(self, group: _Group, path: "list[tuple[str, str]]", line: Line, now: int) -> "list[Line]":
        rank, field, _ = line.words[0] if line.words else (WEAK, "", "")
        # An id that sorts other lines holds for a quantity that is new, too.
        if not group.field and (rank == GIVEN or (rank == ID and not group.past and field in self.fields)):
            return self._split(group, path, field, [line], now)
        if group.field:
            word = word_in(line, group.field)
            if word is None and (group.field[0] == CARRIED or group.owner):
                self._protocol.reject("a line that does not say which sensor it is from")
                return []
            word = word or group.owner or ""
            if word not in group.children:
                group.children[word] = self._new_group(group.children)
            line.words = [other for other in line.words if other[1] != group.field]
            step = [] if word in ("", group.owner) else [(group.field, word)]
            return self._sort(group.children[word], path + step, line, now)
        group.count, group.latest = min(group.count + 1, _MOST_LINES), self._lines
        group.held.append(line)
        if len(group.held) == 1 and (line.words == group.past[-1].words if group.past else not line.words):
            group.unchanged += 1
            return self._release(group, path)
        group.unchanged = 0
        return self._decide(group, path, now)

    def _decide(self, group: _Group, path: "list[tuple[str, str]]", now: int) -> "list[Line]":
        self.holding[group] = path
        held, lines, at_start = group.held, group.past + group.held, not group.past
        words = sorted({word[:2] for line in held for word in line.words})
        courses = [Course(lines, field, field in self._doubted) for _, field in words]
        telling = [course for course in courses if course.tells_apart(at_start)]
        waited = now - held[0].arrived
        at_limit = len(held) >= _MOST_LINES or (waited >= _LONGEST_WAIT and (len(held) > _KEPT or not at_start))
        if at_limit and not telling:  # more sensors than are remembered
            telling = [c for c in courses if c.rank <= LABEL and not c.returns and c.changes and c.leaps()]
        if telling:
            # A label is a better name than another word that goes with it.
            best = [c for c in courses if c is telling[0] or (c.rank < telling[0].rank and c.determines(telling[0]))]
            return self._split(group, path, best[0].field, [], now)
        early = at_start and waited < _FIRST_WAIT
        if not at_limit and [course for course in courses if self._is_open(course, len(held), early)]:
            return []
        for course in [course for course in courses if course.changes]:
            self._learn_from(course, len(lines) >= _MOST_LINES)
        return self._release(group, path)

    def _is_open(self, course: Course, held: int, early: bool) -> bool:
        if course.rank == WEAK:
            alternating = held < 2 or (len(course.changes) == held - 1 and course.leaps())
            return early and alternating and not is_state_name(course.field)
        if not course.changes:
            return early and held < (_FIRST_LINES if course.rank <= LABEL else 2)
        return not course.stays

    def _learn_from(self, course: Course, seen_enough: bool) -> None:
        """A word that has changed, and has not told sensors apart, must not hold up the lines each time."""
        restless = 2 * len(course.changes) > len(course.texts)
        if seen_enough and restless and (not course.returns or course.texts[-1][-1:].isdigit()):
            self.ignored = self.ignored[-_MOST_FIELDS:] + [course.field]
        elif course.rank != WEAK and (len(course.changes) > 2 or not course.stays):
            self._doubted = self._doubted[-_MOST_FIELDS:] + [course.field]

    def _split(
        self, group: _Group, path: "list[tuple[str, str]]", field: str, more: "list[Line]", now: int
    ) -> "list[Line]":
        before = [word for word in [word_in(line, field) for line in group.past] if word]
        owners = [word for word in before if before.count(word) >= _OWNS * len(before)]
        lines, group.held, group.past = group.held + more, [], []
        group.field, group.owner = field, owners[0] if owners else None
        self.fields += [field] * (field not in self.fields)
        self.holding.pop(group, None)
        if len(set(before)) > 1:
            self._protocol.note("%s and others turn out to be sensors; each now has its own channels" % before[-1])
        return [out for line in lines for out in self._sort(group, path, line, now)]

    def _remember(self, group: _Group, lines: "list[Line]") -> None:
        """A few lines show how the values move. More are kept after a change, for one group at a time."""
        past = group.past + lines
        if group.unchanged < _FORGOTTEN and past[0].words != past[-1].words:
            for other in self._groups if len(past) > _KEPT else ():
                other.past = other.past if other.held else other.past[-_KEPT:]
        elif group.unchanged >= _FORGOTTEN or len(past) <= _KEPT + 1:
            past = past[-_KEPT:] if past[-1].words else past[-1:]
        group.past = past[-_MOST_LINES:]

    def _release(self, group: _Group, path: "list[tuple[str, str]]") -> "list[Line]":
        lines, group.held = group.held, []
        self.holding.pop(group, None)
        self._remember(group, lines)
        for field, label in path[::-1]:
            lines = [_renamed(line, field, label) for line in lines]
        return [line for line in lines if line.names]
