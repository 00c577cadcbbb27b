"""The `[diagnosis]` section: predicts each sensor from the others, and names the one that is wrong."""

from gaugewatch.core.models.criteria import Criteria
from gaugewatch.core.models.diagnosis.group import Group
from gaugewatch.core.models.diagnosis.relation import MAX_WINDOW, Relation, check_window, plain_term
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.stage import Model, one_of, within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from gaugewatch.core.records import Row

STATE_VERSION = 1
MAX_MODELS = 128
_PRESETS = {"default": (500, 0.4), "schadler": (500, 0.4), "simple": (0, 0.95)}  # window and gate
_WORK_A_ROW = 250000  # multiplications, while the models are being chosen


class Diagnosis(Model):
    """Running regressions between channels, criteria on their residuals, and isolation of the faulty sensors.

    `Relation` has the formula, `Criteria` the limits, `Group` the isolation and `Selection` the learning.
    Cost a row: O(p^2) for each model of p terms. Memory: window * (p + 1) floats for each model and configuration.
    Literature: Schadler, Modellbasierte Methoden zur Fehlerdiagnose an Motorpruefstaenden.
    """

    PARTS = {"model": Relation}

    def __init__(
        self,
        model: "list[dict[str, Any]] | None" = None,
        learn: "int | None" = None,
        preset: str = "default",
        window: "int | None" = None,
        warmup: int = 100,
        min_r2: "float | None" = None,
        isolate: bool = True,
        tolerance: "dict[str, float] | None" = None,
        skip: "list[str] | None" = None,
        configuration: str = "",
        configurations: int = 8,
        staleness: float = 2.0,
    ) -> None:
        one_of("preset", preset, sorted(_PRESETS))
        if learn is not None:
            within("learn", learn, 50, MAX_WINDOW)
        elif not model:
            raise ValueError("give learn, or at least one [[diagnosis.model]]")
        usual_window, usual_gate = _PRESETS[preset]
        self._window = (usual_window and max(usual_window, learn or 0)) if window is None else window
        self._min_r2 = usual_gate if min_r2 is None else min_r2
        check_window(self._window)
        within("warmup", warmup, 10, MAX_WINDOW)
        within("min_r2", self._min_r2, 0, 1)
        within("configurations", configurations, 1, 64)
        within("staleness", staleness, 0, 1e9)
        within("the number of models", len(model or ()), 0, MAX_MODELS)
        self._given_tolerance = tolerance or {}
        for name, amount in self._given_tolerance.items():
            within("tolerance." + name, amount, 0, 1e30)
        self._learn, self._preset, self._warmup, self._isolate = learn, preset, warmup, isolate
        self._configuration, self._configurations, self._staleness = configuration, configurations, staleness
        self._skip = [plain_term(text) for text in skip or ()]
        self._selected = 0.0
        self._learned: dict[str, Any] | None = None  # "models", "tolerance" and "left_out", by channel
        self._calibrations: dict[str, list[float]] = {}
        self._choosing: Iterator[int] | None = None
        self._lesson = None
        if learn:
            from gaugewatch.core.models.diagnosis.learning import Lesson

            self._lesson = Lesson(learn)
        self.relations: dict[str, Relation] = {}
        self.groups: list[Group] = []
        for table in model or ():
            self._add(Relation(**table), warmup)
        self._regroup()
        self._needed = self._inputs[:]

    def update(self, row: "Row") -> None:
        samples = {sample.channel.name: sample for sample in row.samples}
        lesson = self._lesson
        wanted = self._inputs + list(lesson.columns) + list(samples) if lesson else self._inputs
        values, spikes = self._gather(row, samples, wanted)
        if self._in_operation(values, row.time):
            fresh = {name for name in samples if name in values}
            for group in self.groups:
                if fresh.intersection(group.channels):
                    group.update(values, fresh, spikes, row.time)
                    self._show(group, samples)
            if lesson and lesson.count < lesson.size and lesson.due(list(samples)):
                lesson.add(values, spikes)
        if lesson and lesson.count == lesson.size:
            self._choose_a_little()
        for group in self.groups:
            for name, fault in group.faults.items():
                if name in samples:
                    samples[name].flag("fault", **fault.fields())

    def learning(self) -> bool:
        return self._lesson is not None

    def needs(self) -> "list[str]":
        return self._needed

    def covers(self, channel: str) -> bool:
        return bool(self._learn) or channel in (self._inputs if self._isolate else self.relations)

    def accept(self, channel: str) -> bool:
        groups = self._groups_of(channel)
        for group in groups:
            group.forget(channel)
        return bool(groups)

    def describe(self) -> str:
        if self._lesson:
            return "# Diagnosis has had %d of the %d readings to learn from, and has not chosen its models yet." % (
                self._lesson.count,
                self._lesson.size,
            )
        if not self.relations:
            return "# Diagnosis found nothing to watch: no channel is steady, or predicted by others."
        from gaugewatch.core.models.diagnosis.description import describe

        options = {
            "preset": (self._preset, "default"),
            "window": (self._window, _PRESETS[self._preset][0]),
            "warmup": (self._learn or self._warmup, 100),
            "min_r2": (self._min_r2, _PRESETS[self._preset][1]),
            "isolate": (self._isolate, True),
            "skip": ([term.text for term in self._skip], []),
            "configuration": (self._configuration, ""),
            "configurations": (self._configurations, 8),
            "staleness": (self._staleness, 2.0),
        }
        changed = {key: value for key, (value, default) in options.items() if value != default}
        relations = [self.relations[name] for name in sorted(self.relations)]
        return describe(changed, self._tolerance, relations, self._learned["left_out"] if self._learned else {})

    def state(self) -> "dict[str, Any]":
        return {
            "v": STATE_VERSION,
            "learn": self._learn,
            "preset": self._preset,
            "configuration": [self._configuration, self._selected],
            "calibrations": dict(self._calibrations),
            "lesson": self._lesson.state() if self._lesson else None,
            "learned": None if self._lesson else self._learned,
            "models": [relation.state() for relation in self.relations.values()],
            "groups": [group.state() for group in self.groups],
        }

    def restore(self, state: "dict[str, Any]") -> None:
        if state["v"] != STATE_VERSION:
            raise ValueError("diagnosis state has version %s; this release reads %d" % (state["v"], STATE_VERSION))
        if state["configuration"][0] != self._configuration:
            return
        self._calibrations.update(state["calibrations"])
        self._selected = state["configuration"][1]
        if self._lesson and state["lesson"]:
            self._lesson.restore(state["lesson"])
        elif self._lesson and state["learned"] and state["learn"] == self._learn:
            self._install(state["learned"])
            self._lesson = None
        same_criteria = state["preset"] == self._preset
        kept = []
        for saved in state["models"]:
            relation = self.relations.get(saved["is"][0])
            if relation and relation.identity() == saved["is"]:
                relation.restore(saved)
                if same_criteria:
                    relation.criteria.restore(saved["criteria"])
                kept += relation.channels
        for relation in self.relations.values():
            relation.select(self._selected, self._configurations)
        for group in self.groups:
            for saved in state["groups"]:
                group.restore(saved, kept if same_criteria else [])

    def _add(self, relation: Relation, warmup: int) -> None:
        if relation.target in self.relations:
            raise ValueError("two models have the target '%s'" % relation.target)
        criteria: Any = Criteria()
        if self._preset != "default":
            from gaugewatch.core.models.diagnosis.schadler import SchadlerCriteria, SimpleRule

            criteria = SimpleRule() if self._preset == "simple" else SchadlerCriteria()
        relation.adopt(criteria, self._window, warmup, self._min_r2, self._preset != "default")
        relation.select(self._selected, self._configurations)
        self.relations[relation.target] = relation

    def _regroup(self) -> None:
        """Models that are linked by shared channels form a group."""
        self._tolerance = dict(self._learned["tolerance"]) if self._learned else {}
        self._tolerance.update(self._given_tolerance)
        sets: list[list[str]] = []
        for name, relation in self.relations.items():
            linked = [s for s in sets if self._isolate and [n for n in s if self.relations[n].uses(relation.channels)]]
            sets = [s for s in sets if s not in linked] + [sorted([n for s in linked for n in s] + [name])]
        faults = {name: fault for group in self.groups for name, fault in group.faults.items()}
        self.groups = [Group([self.relations[n] for n in s], self._tolerance, self._isolate) for s in sorted(sets)]
        names = [self._configuration] if self._configuration else []
        for group in self.groups:
            group.faults = {name: faults[name] for name in group.suspects if name in faults}
            names += group.channels
        self._inputs = sorted(set(names + [name for term in self._skip for name in term.channels]))
        self._checked: set[str] = set()

    def _groups_of(self, channel: str) -> "list[Group]":
        return [group for group in self.groups if channel in group.channels]

    def _gather(self, row: "Row", samples: "Any", names: "list[str]") -> "tuple[dict[str, float], list[str]]":
        """The usable values at this row's time, and the names of those that are spikes."""
        values, spikes = {}, []
        for name in names:
            sample = samples.get(name) or self.pipeline.aligned(row, name, int(self._staleness * SECOND))
            if sample and sample.usable:
                values[name] = sample.value
                if sample.flags and "spike" in sample.flags:
                    spikes.append(name)
                elif sample.flags and "shift" in sample.flags:
                    for group in self._groups_of(name):
                        group.shifts[name] = sample.row.time
                if name not in self._checked:
                    self._check_calibration(name, sample.channel.calibration)
        return values, spikes

    def _check_calibration(self, name: str, calibration: "list[float]") -> None:
        self._checked.add(name)
        before, self._calibrations[name] = self._calibrations.get(name, calibration), calibration
        if max([abs(a - b) - 1e-6 * abs(a) for a, b in zip(before, calibration)]) > 0:
            self.pipeline.notice("Diagnosis: gain or offset of %r changed, so its models start again." % name)
            self.accept(name)
            if self._lesson:
                self._lesson.blank(name)
            elif self._learned and name in self._learned["tolerance"] and name not in self._given_tolerance:
                self._learned["tolerance"][name] *= abs(calibration[0] / before[0])
                self._tolerance[name] = self._learned["tolerance"][name]

    def _in_operation(self, values: "dict[str, float]", time: int) -> bool:
        """False where a condition to skip holds or cannot be told. Switches to the row's configuration."""
        for condition in self._skip:
            if condition.value(values, time) != 0:
                return False
        if self._configuration:
            if self._configuration not in values:
                return False
            self._select(values[self._configuration])
        return True

    def _select(self, configuration: float) -> None:
        if configuration != self._selected:
            self._selected = configuration
            for group in self.groups:
                group.interrupt()
                for relation in group.relations:
                    relation.select(configuration, self._configurations)

    def _show(self, group: Group, samples: "Any") -> None:
        for relation in group.relations:
            sample = samples.get(relation.target)
            if sample and relation.z == relation.z:
                sample.expected = relation.expected
                sample.band = relation.criteria.factor * relation.sigma * relation.widening
        for name, fault in group.faults.items():
            if name in samples and fault.expected == fault.expected:
                samples[name].expected, samples[name].band = fault.expected, fault.band

    def _choose_a_little(self) -> None:
        """A live agent must not stall, so each row pays for a part of the choice."""
        self._choosing = self._choosing or self._choose()
        work = 0
        for part in self._choosing:
            work += part
            if work >= _WORK_A_ROW:
                return
        self._lesson = self._choosing = None
        self.pipeline.notice("# Learned from %d readings.\n%s" % (self._learn or 0, self.describe()))

    def _choose(self) -> "Iterator[int]":
        from gaugewatch.core.models.diagnosis.learning import prime
        from gaugewatch.core.models.diagnosis.selection import Selection

        assert self._lesson
        configuration, columns = self._lesson.of_commonest(self._configuration)
        selection = Selection(columns, list(self.relations))
        yield from selection.steps()
        selection.left_out.update({name: "too many channels" for name in self._lesson.refused})  # noqa: C420
        self._install({"models": selection.models, "tolerance": selection.tolerance, "left_out": selection.left_out})
        fresh = [self.relations[name] for name in selection.models]
        self._select(configuration)
        for group in self.groups:
            for part in prime(group, fresh, columns):
                yield part
                self._select(configuration)  # the rows in between may have had another

    def _install(self, learned: "dict[str, Any]") -> None:
        self._learned = learned
        channels, defaults = self.pipeline.settings["channels"], self.pipeline.settings["defaults"]
        for target, terms in learned["models"].items():
            relation = Relation(target, terms)
            ignored = [name for name in relation.channels if channels.get(name, defaults).get("ignore")]
            if ignored and target not in ignored:
                relation = Relation(target, [t.text for t in relation.terms if not set(t.channels) & set(ignored)])
            if target not in self.relations and target not in ignored and bool(relation.terms) == bool(terms):
                self._add(relation, self._learn or 0)
        self._regroup()
