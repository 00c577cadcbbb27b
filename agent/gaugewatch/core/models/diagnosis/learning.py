"""`--learn N`: keeps the first readings, has the models chosen, and starts them from those readings."""

from gaugewatch.core.marks import seldom_run, takes_json
from gaugewatch.core.models.diagnosis.excursions import reinstate
from gaugewatch.core.models.diagnosis.relation import MAX_WINDOW, Relation
from gaugewatch.core.models.diagnosis.selection import ALWAYS_NEW, Selection
from gaugewatch.core.numeric.order import ordered
from gaugewatch.core.numeric.packing import pack, unpack
from gaugewatch.core.numeric.ring import vector, zeros
from gaugewatch.core.records import NAN, SPIKE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Iterator
    from typing import Any, TypedDict

    from gaugewatch.core.models.diagnosis.group import Group
    from gaugewatch.core.models.diagnosis.network import Network
    from gaugewatch.core.numeric.packing import Packed
    from gaugewatch.core.records import Sample
    from gaugewatch.core.stage import Context

    class Learned(TypedDict):
        """Each by channel."""

        models: dict[str, list[str]]  # the terms
        tolerance: dict[str, float]
        left_out: dict[str, str]  # the reason


MAX_CHANNELS = 100
_SHORTEST_WINDOW = 60  # points, however little heap a board has
_LONGEST_LAG = 20  # rows, of a term that is chosen
_STRAY = 6.0  # robust sigmas
_WORK_A_ROW = 250000  # multiplications, while the models are being chosen
_WORK_A_PAIR = 4000  # or so many for each pair of channels, so that it is over within some 20 rows


class TrainingData:
    """The first `size` readings of the fastest channel, with the others aligned to them. Memory: size floats each."""

    def __init__(self, size: int) -> None:
        self.size, self.count = size, 0
        self.columns: dict[str, Any] = {}
        self.since: list[dict[str, float]] = []  # the rows that come while the models are chosen
        self.spikes: dict[int, tuple[str, float]] = {}  # by row, where one channel alone had one
        self.refused: set[str] = set()
        self._signal_types: dict[tuple[str, str], int] = {}  # rows, by channel and signal_type
        self._heard: dict[str, int] = {}

    @seldom_run("train")
    def due(self, names: "list[str]") -> bool:
        """Count a reading of these channels. True if it begins a new row."""
        for name in names:
            if name not in self.columns and len(self.columns) >= MAX_CHANNELS:
                self.refused.add(name)
                continue
            if name not in self.columns:
                self.blank(name)
            self._heard[name] = self._heard.get(name, 0) + 1
        return max([self._heard.get(name, 0) for name in names] + [0]) > self.count

    def blank(self, name: str) -> None:
        self.spikes = {row: spike for row, spike in self.spikes.items() if spike[0] != name}
        column = self.columns[name] = zeros(self.size)
        for i in range(self.size):
            column[i] = NAN

    @seldom_run("train")
    def add(self, samples: "dict[str, Sample]") -> None:
        spikes = []
        for name, column in self.columns.items():
            sample = samples.get(name)
            if not sample or not abs(sample.value) < 1e15:
                continue
            doubt = sample.flags.get("suspect") if sample.flags else None
            if sample.verdict >= SPIKE or (doubt and doubt["detail"] != "flat"):  # a rest is part of the plant's life
                spikes.append((name, sample.value))
            else:
                column[self.count] = sample.value
                self._signal_types[name, sample.signal] = self._signal_types.get((name, sample.signal), 0) + 1
        if len(spikes) == 1 and samples[spikes[0][0]].verdict == SPIKE:
            self.spikes[self.count] = spikes[0]
        self.count += 1

    def signal_types(self) -> "dict[str, str]":
        """What each channel was taken for most of the time."""
        return {
            name: signal_type
            for _, (name, signal_type) in sorted([(rows, key) for key, rows in self._signal_types.items()])
        }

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
        return commonest, {n: vector([v for v, key in zip(self.columns[n], keys) if key == commonest]) for n in names}

    def state(self) -> "dict[str, Packed]":
        return {name: pack(column[: self.count]) for name, column in self.columns.items()}

    @takes_json
    def restore(self, state: "dict[str, Packed]") -> None:
        for name, packed in state.items():
            self.blank(name)
            values = unpack(packed)[: self.size]
            for i, value in enumerate(values):
                self.columns[name][i] = value
            self.count = self._heard[name] = len(values)


def _points(
    relation: "Relation", is_fresh: bool, columns: "dict[str, Any]", since: "list[dict[str, float]]"
) -> "Generator[None, None, list[Any]]":
    """Its terms and its target as columns. A row without a point has NaN."""
    names = [name for name in relation.channels if name in columns]
    table = [vector([]) for _ in range(len(relation.terms) + 1)]
    for row in zip(*[columns[name] for name in names]):
        values = dict(zip(names, row))
        if is_fresh:
            relation.advance(values, 0)
        point = relation.point(values, 0) if is_fresh or not relation.lags else None
        for i, column in enumerate(table):
            column.append(point[i] if point else NAN)
        yield
    for values in since if is_fresh else ():
        relation.advance(values, 0)
    return table


def _errors(relation: "Relation", table: "list[Any]", unit: float) -> "Generator[None, None, list[float]]":
    errors = vector([])
    for point in zip(*table):
        errors.append((point[-1] - relation.fit.expect(point)) / unit)
        yield
    return errors


def _rows_of(table: "list[Any]", wanted: bytes) -> "list[Any]":
    return [vector([value for value, kept in zip(column, wanted) if kept]) for column in table]


def _start(relation: "Relation", table: "list[Any]") -> "Iterator[None]":
    """Fill its window, without the stray points."""
    usable = _rows_of(table, bytes([y == y for y in table[-1]]))
    if not len(usable[-1]):
        return
    yield
    yield from relation.prime(usable)
    errors = vector(map(abs, (yield from _errors(relation, usable, 1.0)))) if relation.fit.sigma else [0.0]
    # From the 90th percentile, since a quantised channel's median error can be nothing.
    limit = max(_STRAY * ordered(errors)[len(errors) * 9 // 10] / 1.645, 3 * relation.fit.sigma)
    if max(errors) > limit:
        usable = _rows_of(usable, bytes([error <= limit for error in errors]))
        yield from relation.prime(usable)


def prime(
    group: "Group", fresh: "list[Relation]", columns: "dict[str, Any]", since: "list[dict[str, float]]"
) -> "Iterator[int | None]":
    """Start the `fresh` models from the lesson, and measure the residuals' correlation.

    Their lagged terms also get the rows that have come `since` the lesson.
    """
    residuals = []
    for relation in group.relations:
        table = yield from _points(relation, relation in fresh, columns, since)
        if relation in fresh:
            yield from _start(relation, table)
        rows, sigma = len(table[-1]), relation.fit.sigma
        residuals.append((yield from _errors(relation, table, sigma)) if sigma else [NAN] * rows)
        yield 30 * rows * len([name for name in relation.channels if name in columns])
    if len(residuals) > 1 and min(map(len, residuals)):
        group.correlation.add(residuals, len(residuals[0]) / 32)


def _bytes_a_point(columns: "list[int]") -> int:
    """On a board, of models with so many columns: a float in each, and the copies that the widest needs for a fit."""
    return 4 * sum(columns) + 8 * max(columns) + 24


@seldom_run("select")
def _select(training_data: TrainingData, configured_by: str, given: "list[str]") -> "Generator[int, None, Any]":
    """Returns the commonest configuration, the lesson's columns in it, and what has been learned."""
    yield from reinstate(training_data.columns, training_data.spikes)
    configuration, columns = training_data.of_commonest(configured_by)
    selection = Selection(columns, training_data.signal_types(), given)
    yield from selection.steps()
    selection.left_out.update({name: "too many channels" for name in training_data.refused})  # noqa: C420
    learned: Learned = {"models": selection.models, "tolerance": selection.tolerance, "left_out": selection.left_out}
    return configuration, columns, learned


class ModelSelector:
    """Has `training_data` until the models are chosen and in the network. `learned` then says what was chosen."""

    def __init__(self, size: int, network: "Network", given_tolerance: "dict[str, float]") -> None:
        self.training_data: TrainingData | None = TrainingData(size)
        self.learned: Learned | None = None
        self._size, self._network, self._given_tolerance = size, network, given_tolerance
        self._choosing: Iterator[int | None] | None = None

    @seldom_run("train")
    def choose_a_little(self, configuration: str, context: "Context") -> "Iterator[None]":
        """A live agent must not stall, so each row pays for a part of the choice. At its end the lesson is gone."""
        if not self.training_data or self.training_data.count < self._size:
            return
        self._choosing = self._choosing or self._choose(self.training_data, configuration, context)
        work = 0
        for part in self._choosing:
            work += part or 0
            if work >= max(_WORK_A_ROW, _WORK_A_PAIR * len(self.training_data.columns) ** 2):
                return
            if context.heap_budget and context.heap_budget.is_overloaded():
                self.training_data.since[:-_LONGEST_LAG] = []
                return
            yield
        self.training_data = self._choosing = None

    @seldom_run("install")
    def rescale(self, name: str, ratio: float) -> None:
        """The channel's gain has changed by this ratio."""
        if self.training_data:
            self.training_data.blank(name)
        elif self.learned and name in self.learned["tolerance"] and name not in self._given_tolerance:
            self.learned["tolerance"][name] *= ratio
            self._network.tolerance[name] = self.learned["tolerance"][name]

    @takes_json
    def restore(self, training_data: "dict[str, Packed] | None", learned: "Learned | None", context: "Context") -> None:
        """The context has the channels that there were at the last stop, by their present names, or none at all."""
        known = list(training_data or (list(learned["models"]) + list(learned["left_out"]) if learned else ()))
        gone = [name for name in known if context.channels and name not in context.channels]
        if [name for name in gone if not context.ignores(name)] and [
            n for n, ch in context.channels.items() if n not in known and not ch.computed
        ]:
            context.notice("Diagnosis: channels have new names, so it learns again.")
        elif self.training_data and training_data:
            self.training_data.restore(training_data)
        elif self.training_data and learned:
            self._install(learned, context, gone)
            self.training_data = None

    @seldom_run("warmup")
    def _choose(self, training_data: TrainingData, configured_by: str, context: "Context") -> "Iterator[int | None]":
        """After each step it yields about how many multiplications that took, or None if a later one counts them."""
        network = self._network
        configuration, columns, learned = yield from _select(training_data, configured_by, list(network.relations))
        yield None
        self._install(learned, context, [])
        fresh = [network.relations[name] for name in learned["models"]]
        for name, column in columns.items():
            known = vector([value for value in column if value == value])
            network.history.adopt(name, min(known or [0.0]), max(known or [0.0]))
        network.select(configuration)
        for group in network.groups:
            for part in prime(group, fresh, columns, training_data.since):
                yield part
                network.select(configuration)  # the rows in between may have had another

    @seldom_run("install")
    def _install(self, learned: "Learned", context: "Context", gone: "list[str]") -> None:
        self.learned, network, relations = learned, self._network, []
        for target, terms in learned["models"].items():
            relation = Relation(target, terms)
            ignored = [name for name in relation.channels if context.ignores(name) or name in gone]
            if ignored and target not in ignored:
                relation = Relation(target, [t.text for t in relation.terms if not set(t.channels) & set(ignored)])
            if target not in network.relations and target not in ignored and bool(relation.terms) == bool(terms):
                relations.append(relation)
        columns = [len(relation.terms) + 1 for relation in relations]
        window = (
            context.heap_budget.bytes_for_windows() // _bytes_a_point(columns)
            if context.heap_budget and columns
            else MAX_WINDOW
        )
        for relation in relations:
            relation.window = max(window, _SHORTEST_WINDOW) if window < network.window() else None
            network.add(relation, self._size)
        network.history.steady = [name for name, terms in learned["models"].items() if not terms]
        network.history.ignored = [name for name, why in learned["left_out"].items() if why in ALWAYS_NEW]
        network.tolerance.update(learned["tolerance"])
        network.tolerance.update(self._given_tolerance)
        network.regroup()
