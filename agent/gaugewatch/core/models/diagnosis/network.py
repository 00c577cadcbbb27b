"""All the relations of a plant, in groups that share channels."""

from gaugewatch.core.models.criteria import Criteria
from gaugewatch.core.models.diagnosis.group import Group

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.models.diagnosis.group import GroupState
    from gaugewatch.core.models.diagnosis.options import Options
    from gaugewatch.core.models.diagnosis.relation import Relation, RelationState
    from gaugewatch.core.records import Sample


class Network:
    """Passes each row to the groups that it concerns, and writes their expectations and faults on its samples."""

    def __init__(self, options: "Options") -> None:
        self.relations: dict[str, Relation] = {}
        self.groups: list[Group] = []
        self.channels: list[str] = []
        self.tolerance: dict[str, float] = {}
        self.configuration = 0.0
        self._options = options

    def add(self, relation: "Relation", warmup: int) -> None:
        """Follow it with `regroup`."""
        if relation.target in self.relations:
            raise ValueError("two models have the target '%s'" % relation.target)
        options = self._options
        criteria: Any = Criteria()
        if options["preset"] != "default":
            from gaugewatch.core.models.diagnosis.schadler import SchadlerCriteria, SimpleRule

            criteria = SimpleRule() if options["preset"] == "simple" else SchadlerCriteria()
        relation.adopt(criteria, options["window"], warmup, options["min_r2"], options["preset"] != "default")
        relation.select(self.configuration, options["configurations"])
        self.relations[relation.target] = relation

    def regroup(self) -> None:
        """Models that are linked by shared channels form a group."""
        isolate = self._options["isolate"]
        sets: list[list[str]] = []
        for name, relation in self.relations.items():
            linked = [s for s in sets if isolate and [n for n in s if self.relations[n].uses(relation.channels)]]
            sets = [s for s in sets if s not in linked] + [sorted([n for s in linked for n in s] + [name])]
        faults = {name: fault for group in self.groups for name, fault in group.faults.items()}
        self.groups = [Group([self.relations[n] for n in s], self.tolerance, isolate) for s in sorted(sets)]
        for group in self.groups:
            group.faults = {name: faults[name] for name in group.suspects if name in faults}
        self.channels = sorted({name for group in self.groups for name in group.channels})

    def groups_of(self, channel: str) -> "list[Group]":
        return [group for group in self.groups if channel in group.channels]

    def select(self, configuration: float) -> None:
        if configuration != self.configuration:
            self.configuration = configuration
            for group in self.groups:
                group.interrupt()
                for relation in group.relations:
                    relation.select(configuration, self._options["configurations"])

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
            for name, fault in group.faults.items():
                if name in own and fault.expected == fault.expected:
                    own[name].expected, own[name].band = fault.expected, fault.band

    def flag(self, own: "dict[str, Sample]") -> None:
        for group in self.groups:
            for name, fault in group.faults.items():
                if name in own:
                    own[name].flag("fault", **fault.fields())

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
