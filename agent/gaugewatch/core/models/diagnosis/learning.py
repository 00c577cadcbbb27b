"""`--learn N`: keeps the first readings, has the models chosen, and starts them from those readings."""

from gaugewatch.core.numeric.order import ordered
from gaugewatch.core.numeric.packing import pack, unpack
from gaugewatch.core.numeric.ring import zeros
from gaugewatch.core.records import NAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from gaugewatch.core.models.diagnosis.group import Group
    from gaugewatch.core.models.diagnosis.relation import Relation

MAX_CHANNELS = 100
_STRAY = 6.0  # robust sigmas


class Lesson:
    """The first `size` readings of the fastest channel, with the others aligned to them. Memory: size floats each."""

    def __init__(self, size: int) -> None:
        self.size, self.count = size, 0
        self.columns: dict[str, Any] = {}
        self.refused: set[str] = set()
        self._heard: dict[str, int] = {}

    def due(self, names: "list[str]") -> bool:
        """Count a reading of these channels. True if it begins a new row."""
        for name in names:
            if name not in self.columns and len(self.columns) >= MAX_CHANNELS:
                self.refused.add(name)
                continue
            if name not in self.columns:
                self.blank(name)
            self._heard[name] = self._heard.get(name, 0) + 1
        return max([self._heard.get(name, 0) for name in names]) > self.count

    def blank(self, name: str) -> None:
        column = self.columns[name] = zeros(self.size)
        for i in range(self.size):
            column[i] = NAN

    def add(self, values: "dict[str, float]", spikes: "list[str]") -> None:
        for name, column in self.columns.items():
            if name not in spikes and abs(values.get(name, NAN)) < 1e15:
                column[self.count] = values[name]
        self.count += 1

    def of_commonest(self, configuration: str) -> "tuple[float, dict[str, Any]]":
        """The configuration that most rows have, and the other channels in those rows."""
        if configuration not in self.columns:
            return 0.0, self.columns
        keys, counts = self.columns[configuration], {0.0: 0}
        for key in keys:
            if key == key:
                counts[key] = counts.get(key, 0) + 1
        commonest = max(counts, key=lambda key: counts[key])
        names = [name for name in self.columns if name != configuration]
        return commonest, {name: [v for v, key in zip(self.columns[name], keys) if key == commonest] for name in names}

    def state(self) -> "dict[str, Any]":
        return {name: pack(column[: self.count]) for name, column in self.columns.items()}

    def restore(self, state: "dict[str, Any]") -> None:
        for name, packed in state.items():
            self.blank(name)
            values = unpack(packed)[: self.size]
            for i, value in enumerate(values):
                self.columns[name][i] = value
            self.count = self._heard[name] = len(values)


def prime(group: "Group", fresh: "list[Relation]", columns: "dict[str, Any]") -> "Iterator[int]":
    """Fill the windows of the `fresh` models, without the stray points, and measure the residuals' correlation."""
    residuals = []
    for relation in group.relations:
        names = [name for name in relation.channels if name in columns]
        rows = zip(*[columns[name] for name in names])
        points = [relation.point(dict(zip(names, row)), 0) for row in rows]
        usable = [point for point in points if point]
        if relation in fresh and usable:
            relation.prime(list(zip(*usable)))
            errors = [abs(point[-1] - relation.fit.expect(point)) for point in usable] if relation.fit.sigma else [0.0]
            # From the 90th percentile, since a quantised channel's median error can be nothing.
            limit = max(_STRAY * ordered(errors)[len(errors) * 9 // 10] / 1.645, 3 * relation.fit.sigma)
            if max(errors) > limit:
                relation.prime(list(zip(*[point for point, error in zip(usable, errors) if error <= limit])))
        fit = relation.fit
        residuals.append([(p[-1] - fit.expect(p)) / fit.sigma if p and fit.sigma else NAN for p in points])
        yield 30 * len(points) * len(names)
    if len(residuals) > 1 and min(map(len, residuals)):
        group.correlation.add(residuals, len(residuals[0]) / 32)
