"""All the relations of a plant, in groups that share channels."""

from gaugewatch.core.marks import seldom_run, takes_json
from gaugewatch.core.models.criteria import Criteria
from gaugewatch.core.models.diagnosis.group import Group
from gaugewatch.core.models.diagnosis.history import History
from gaugewatch.core.models.diagnosis.verdicts import Verdicts

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.models.diagnosis.group import GroupState
    from gaugewatch.core.models.diagnosis.options import Options
    from gaugewatch.core.models.diagnosis.regression import Regression
    from gaugewatch.core.models.diagnosis.relation import Relation, RelationState
    from gaugewatch.core.records import Sample

_OBJECTING = 4  # sigmas


class Network:
    """Passes each row to the groups that it concerns, and writes their expectations and faults on its samples."""

    def __init__(self, options: "Options") -> None:
        self.relations: dict[str, Relation] = {}
        self.groups: list[Group] = []
        self.channels: list[str] = []
        self.tolerance: dict[str, float] = {}
        self.history, self.verdicts = History(), Verdicts(options["isolate"])
        self.configuration = 0.0
        self._options = options

    @seldom_run("install")
    def add(self, relation: "Relation", warmup: int) -> None:
        """Follow it with `regroup`."""
        if relation.target in self.relations:
            raise ValueError("two models have the target '%s'" % relation.target)
        options = self._options
        criteria: Any = Criteria()
        if options["preset"] != "default":
            from gaugewatch.core.models.diagnosis.schadler import set_up

            criteria = set_up(relation, options["preset"])
        relation.adopt(criteria, options["window"], warmup, options["min_r2"], options["preset"] != "default")
        relation.select(self.configuration, options["configurations"])
        self.relations[relation.target] = relation

    def window(self) -> int:
        return self._options["window"]

    def regroup(self) -> None:
        """Models that are linked by shared channels form a group."""
        isolate = self._options["isolate"]
        sets: list[list[str]] = []
        for name, relation in self.relations.items():
            linked = [s for s in sets if isolate and [n for n in s if self.relations[n].uses(relation.channels)]]
            sets = [s for s in sets if s not in linked] + [sorted([n for s in linked for n in s] + [name])]
        faults = {name: fault for group in self.groups for name, fault in group.faults.items()}
        self.groups = [
            Group([self.relations[n] for n in s], self.tolerance, self.history, isolate) for s in sorted(sets)
        ]
        for group in self.groups:
            group.faults = {name: faults[name] for name in group.suspects if name in faults}
        self.channels = sorted({name for group in self.groups for name in group.channels})

    def groups_of(self, channel: str) -> "list[Group]":
        return [group for group in self.groups if channel in group.channels]

    @seldom_run("install")
    def select(self, configuration: float) -> None:
        if configuration != self.configuration:
            self.configuration = configuration
            for group in self.groups:
                group.interrupt()
                for relation in group.relations:
                    relation.select(configuration, self._options["configurations"])

    def advance(self, values: "dict[str, float]", spikes: "list[str]", own: "dict[str, Sample]", time: int) -> None:
        """Lagged terms go on through rows that are not judged, but take no spikes."""
        for relation in self.relations.values():
            if relation.lags and relation.target in own:
                relation.advance({n: v for n, v in values.items() if n not in spikes} if spikes else values, time)

    def judge(self, values: "dict[str, float]", spikes: "list[str]", own: "dict[str, Sample]", time: int) -> None:
        """`own` are the samples that have just come in. They get their expected values."""
        fresh = {name for name in own if name in values}
        for group in self.groups:
            if not fresh.intersection(group.channels):
                continue
            group.update(values, fresh, spikes, time)
            for relation in group.relations:
                sample = own.get(relation.target)
                if sample and relation.z == relation.z:
                    sample.expected = relation.expected
                    sample.band = relation.criteria.factor * relation.sigma * relation.widening
                    if (
                        relation.extrapolates(group.exploring > 0, bool(group.lead))
                        and relation.target not in group.faults
                    ):
                        sample.flag("extrapolation", "operating_point")
            for name, fault in group.faults.items():
                if name in own and fault.expected == fault.expected:
                    own[name].expected, own[name].band = fault.expected, fault.band
        self.history.add(values, spikes + [name for group in self.groups for name in group.faults])

    def due_fits(self) -> "list[Regression]":
        return [relation.fit for relation in self.relations.values() if relation.fit.due]

    def flag(self, own: "dict[str, Sample]") -> None:
        faults = {name: fault for group in self.groups for name, fault in group.faults.items()}
        if faults or self.verdicts.carrier:
            objecting = [r for r in self.relations.values() if abs(r.run) > 1 and abs(r.z) > _OBJECTING]
            unexplained = [r for r in objecting if abs(r.residual) > self.tolerance.get(r.target, 0.0)]
            self.verdicts.flag(faults, bool(unexplained), own)

    @takes_json
    def restore(self, models: "list[RelationState]", groups: "list[GroupState]", same_criteria: bool) -> None:
        kept = []
        for saved in models:
            relation = self.relations.get(saved["is"][0])
            if relation and relation.identity() == saved["is"]:
                relation.restore(saved)
                if same_criteria:
                    relation.criteria.restore(saved["criteria"])
                    kept += relation.channels
        for relation in self.relations.values():
            relation.select(self.configuration, self._options["configurations"])
        for group in self.groups:
            for state in groups:
                group.restore(state, kept)
