"""Models that share channels, watched together, and the faults that stand among their sensors."""

from gaugewatch.core.marks import seldom_run, takes_json
from gaugewatch.core.models.diagnosis.fault import AGED, Fault
from gaugewatch.core.models.diagnosis.isolation import Inquiry, Record
from gaugewatch.core.models.diagnosis.quality import RECORDS
from gaugewatch.core.models.diagnosis.reconstruction import Correlation, Scene
from gaugewatch.core.records import NAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypedDict

    from gaugewatch.core.models.diagnosis.history import History
    from gaugewatch.core.models.diagnosis.relation import Relation

    class GroupState(TypedDict):
        targets: list[str]
        correlation: tuple[float, list[list[float]]]
        pardoned: list[str]
        faults: dict[str, list[Any]]


_BLOCK = 32  # rows that are kept as evidence, and that join the correlation together
_AGE = 400  # rows after which models that stand still count as old
_MAX_ABSENT = 3
_EXPLORING = 16  # rows
_ECHO = 5  # time constants, which leave under 1 % of an error
_BAND = 4.0  # sigmas, which stand in for a tolerance where there is none
_INCOMPLETE = 0.2  # an autocorrelation of the residuals
_UNKNOWN = 1e9  # a novelty at which no offset is evidence
_PATIENCE = 3  # inquiries that may end ambiguous before that is reported


class Group:
    """Faulty and absent sensors are reconstructed from the others, and the models judged on what then remains.

    When a model's criteria object, an inquiry names the sensors that explain the recent residuals. While faults stand
    it is repeated at growing intervals, so that a first guess can be corrected. Models that use a reconstructed value
    do not learn. Without `isolate`, the group is one model and the blame goes to its target.

    At an operating point that is new, the evidence is divided by how new it is. If nothing then remains, nobody is
    blamed and the models explore: they learn the point.

    Cost for m models: O(m^2) a row. Memory: m (m + 32) floats.
    """

    def __init__(
        self, relations: "list[Relation]", tolerance: "dict[str, float]", history: "History", isolate: bool
    ) -> None:
        self.relations, self.tolerance = relations, tolerance
        self.channels = sorted({name for relation in relations for name in relation.channels})
        self.suspects = self.channels if isolate else [relations[0].target]
        self.faults: dict[str, Fault] = {}
        self.correlation = Correlation(len(relations))
        self._record = Record(_BLOCK)
        self.history = history
        self.lead: Relation | None = None  # the model that objects most
        self.exploring = 0  # rows for which the models learn a new operating point, whatever they think of it
        self._echoes: dict[str, int] = {}  # rows for which lagged terms still hold a mended channel's error
        self._last: dict[str, float] = {}
        self._absent: list[str] = []  # with the accepted
        self._accepted: list[str] = []
        self._quiet = self._since_inquiry = self._interval = self._doubts = 0

    @seldom_run("judge")
    def update(self, values: "dict[str, float]", fresh: "Any", spikes: "list[str]", time: int) -> None:
        """`values` are the usable readings at this time, and `fresh` names those that have just come in."""
        relations = self.relations
        if self._accepted and not self.faults:
            self._start_again()
        previous = self.history.last
        if len(relations) > 1:
            values = self._fill(values)
            for name, fault in self.faults.items():
                if abs(values.get(name, 0.0)) > fault.reach:
                    values = dict(values)
                    values[name] = fault.reach
        raw = [r.residual if r.evaluate(values, time) else NAN for r in relations]
        if self.faults or self._absent:
            self._reconstruct(values, fresh, spikes, time)
        distrusted = self._distrusted()
        lead, stray, hold = None, False, False
        for relation in relations:
            if relation.target not in fresh:
                continue
            if spikes and not abs(relation.z) < 3 and relation.uses(spikes):
                stray = True  # already flagged for what it is
            elif relation.z == relation.z and relation.judge(time, previous):
                lead = relation if lead is None or abs(relation.z) > abs(lead.z) else lead
            hold = hold or relation.leans(self.tolerance.get(relation.target, 0.0))
        if not stray:
            self._record.add(raw, len(distrusted) > len(self._absent) + len(self.faults))
            self._since_inquiry += 1
            if (lead or self.faults) and self._due(lead):
                self._inquire(lead, values, time)
                distrusted += self._distrusted()
            self._quiet = 0 if lead or distrusted else self._quiet + 1
            if self._quiet == _BLOCK and len(relations) > 1:
                columns = zip(relations, zip(*self._record.recent))
                self.correlation.add([[e / (r.fit.sigma or 1.0) for e in column] for r, column in columns])
                self._quiet = 0
        unsound = distrusted + list(self._echoes) + (spikes if stray else [])
        for relation in relations:
            if relation.target in fresh and not relation.uses(unsound):
                relation.learn(time, hold, self.exploring > 0, self.tolerance.get(relation.target, 0.0))
        self.exploring -= self.exploring > 0
        if self._echoes:
            self._echoes = {name: rows - 1 for name, rows in self._echoes.items() if rows > 1}
        self.lead = lead

    def tolerated(self, name: str) -> float:
        """The channel's tolerance, raised if its models have since erred by more than that without a fault."""
        tolerance = self.tolerance.get(name, 0.0)
        judges = [r for r in self.relations if r.target == name] or [r for r in self.relations if name in r.channels]
        limits = [(relation.record.worst, self.tolerance.get(relation.target)) for relation in judges]
        return tolerance * max(1, min([RECORDS * worst / limit for worst, limit in limits if limit] or [1]))

    def ageing(self) -> float:
        """How much larger a further fault must be. Beside a standing one the models learn nothing, so they age."""
        return 1 + (AGED - 1) * min(max([0] + [fault.criteria.age for fault in self.faults.values()]), _AGE) / _AGE

    def forget(self, name: str) -> None:
        """Whatever the channel does from now on is normal.

        Its models start again, but not beside another fault, which they would absorb: until then it is reconstructed.
        """
        self.faults.pop(name, None)
        self._accepted = sorted(set(self._accepted + [name]))
        self._start_again()

    def interrupt(self) -> None:
        """The residuals so far say nothing about those to come."""
        self._record.clear()
        self._quiet = 0

    def state(self) -> "GroupState":
        return {
            "targets": [relation.target for relation in self.relations],
            "correlation": (self.correlation.weight, self.correlation.sums[:]),
            "pardoned": self._accepted[:],
            "faults": {name: fault.state() for name, fault in self.faults.items()},
        }

    @takes_json
    def restore(self, state: "GroupState", kept: "list[str]") -> None:
        """Faults come back on the `kept` channels: those of which some model has survived."""
        if state["targets"] == [relation.target for relation in self.relations]:
            self.correlation.weight, self.correlation.sums = state["correlation"][0], list(state["correlation"][1])
        self._accepted += [name for name in state["pardoned"] if name in self.channels]
        for name, saved in state["faults"].items():
            if name in self.suspects and name in kept:
                fault = self._open(name, saved[0], saved[1])
                fault.sign, fault.onset, fault.candidates, fault.credit = saved[2:6]
                fault.objected = saved[6] if saved[6:] else []
                fault.rows, fault.told = _AGE, True

    @seldom_run("accept")
    def _start_again(self) -> None:
        if self._accepted and not self.faults:
            for relation in self.relations:
                if relation.uses(self._accepted):
                    relation.forget()
            self._accepted = []
            self.interrupt()

    def _distrusted(self) -> "list[str]":
        return self._absent + [n for name, fault in self.faults.items() for n in fault.candidates or (name,)]

    def _fill(self, values: "dict[str, float]") -> "dict[str, float]":
        """A few absent channels get their last value, as the start of a reconstruction."""
        last, absent = self._last, []
        for name in self.channels:
            if name in values:
                last[name] = values[name]
            elif name in last:
                absent.append(name)
        if len(absent) > _MAX_ABSENT:
            absent = []
        filled = dict(values, **last) if absent else values
        absent += [name for name in self._accepted if name in values]
        if absent != self._absent:
            self._absent = absent
            self.interrupt()
        return filled

    @seldom_run("isolate")
    def _reconstruct(self, values: "dict[str, float]", fresh: "Any", spikes: "list[str]", time: int) -> None:
        self.age_lags(None)
        scene = Scene(self.relations, self.correlation, values, time)
        guesses = {name: fault.offset for name, fault in self.faults.items() if name in values}
        guesses.update({name: 0.0 for name in self._absent})  # noqa: C420 (MicroPython may lack dict.fromkeys)
        found = scene.reconstruct(guesses)
        corrected = scene.corrected({name: found[name][0] for name in found})
        for relation in scene.relations:
            if relation.uses(list(found)):
                relation.evaluate(corrected, time)
        for name, fault in list(self.faults.items()):
            fault.expected = fault.band = NAN
            if name in fresh and name in found and found[name][1]:
                offset, sigma = found[name]
                judges = [r for r in scene.relations if name in r.channels]
                sigma *= min([r.widening for r in judges])
                fault.estimate(corrected[name], sigma)
                novelty = min([max(r.novelty, self._novelty(r, list(self.faults))) for r in judges])
                stray = name in spikes and abs(offset) > 3 * sigma
                lulls = len(self.channels) > 1
                if not stray and not fault.stands(offset, sigma, self.tolerated(name), lulls, novelty, time):
                    del self.faults[name]
                    self.interrupt()
                    for rows in sorted([lag.rows for r in judges for cause, lag in r.lags if cause == name]):
                        self._echoes[name] = min(int(_ECHO * rows), _AGE)

    def _echo_in(self, name: str, faulty: "list[str]") -> float:
        """The rows for which the channel seems to depart when one that it lags behind fails or is mended."""
        lags = [entry for relation in self.relations if relation.target == name for entry in relation.lags]
        return _ECHO * max([0.0] + [lag.rows for cause, lag in lags if cause in faulty])

    def _novelty(self, judge: "Relation", suspects: "list[str]") -> float:
        """Above 1 at a new operating point. A level that was learned at one says nothing at all about another."""
        first, history = self.relations[0], self.history
        if first.adapts and len(self.channels) > 1:
            # White residuals show that a model lacks no input, so its own predictors tell where it holds.
            return history.novelty(self.channels, suspects) if judge.fit.rho > _INCOMPLETE else 0.0
        return _UNKNOWN if first.adapts and first.target in history.steady and history.plant_has_moved() else 0.0

    def age_lags(self, lead: "Relation | None") -> None:
        """Tell the lagged terms how much of an offset has reached them."""
        for relation in self.relations:
            for name, lag in relation.lags:
                culprit = self.faults.get(name) or lead
                lag.reach = lag.arrived(max(culprit.criteria.age, 1)) if culprit else 1.0

    def _due(self, lead: "Relation | None") -> bool:
        if lead:
            return self._since_inquiry >= (1 if abs(lead.z) > 12 else 3)
        if len(self.suspects) < 2 or self._since_inquiry < self._interval:
            return False
        return not [fault for fault in self.faults.values() if fault.is_fading()]  # the evidence would be out of date

    @seldom_run("isolate")
    def _inquire(self, lead: "Relation | None", values: "dict[str, float]", time: int) -> None:
        self._since_inquiry, self._interval = 0, min(2 * self._interval + 4, 64)
        self.age_lags(lead)
        scene = Scene(self.relations, self.correlation, values, time)
        standing = dict(self.faults)
        verdict = Inquiry(scene, standing, lead, self.history).verdict(self._record, self.suspects, self._absent)
        blamed = [name for name in verdict if name not in standing]
        ageing = self.ageing()
        new = [n for n in blamed if abs(verdict[n].offset) >= self.tolerated(n) * verdict[n].blur * ageing]
        if lead:
            new = [name for name in new if lead.criteria.age >= self._echo_in(name, list(verdict) + list(self._echoes))]
        if lead and not lead.persists():
            new = [name for name in new if not self.tolerance.get(name)]
        if new and lead:
            corrected = scene.corrected({name: verdict[name].offset for name in verdict})
            novelty = max(lead.novelty_at(corrected, time), self._novelty(lead, list(verdict)))
            if novelty > 1:
                new = [
                    n
                    for n in new
                    if abs(verdict[n].offset) > novelty * max(self.tolerated(n), _BAND * verdict[n].sigma)
                ]
                if not new:
                    self.exploring = _EXPLORING
        if blamed and not new:
            if lead and lead.criteria.age > _AGE // 2:
                lead.criteria.reset()  # or a later fault would be dated from this departure
            return
        self._doubts = self._doubts + 1 if [name for name in new if verdict[name].candidates] else 0
        if 0 < self._doubts <= _PATIENCE:
            return
        acquitted = [self.faults.pop(name) for name in standing if name not in verdict and name in scene.seen]
        for name in new:
            source = (acquitted[0] if acquitted else lead or list(self.faults.values())[0]).criteria  # noqa: RUF015
            offset, sigma = verdict[name].offset, verdict[name].sigma
            fault = self._open(name, source.state(), offset)
            fault.estimate(values[name] - offset, sigma)
            self.history.acquit(name)
            fault.before = acquitted[0].before if acquitted else lead.before if lead else {}
            fault.objected = [
                r.target for r in scene.relations if name in r.channels and (r.criteria.standing or abs(r.z) > 3)
            ]
        for name in new:
            for relation in self.relations:
                if relation.uses(verdict[name].candidates or [name]):
                    relation.retract(self.faults[name].onset)
                elif relation.uses(self._absent + list(standing)):
                    relation.criteria.reset()  # the new fault had leaked into the reconstructions
        for name in verdict:
            if name in self.faults:
                self.faults[name].reviewed(verdict[name].candidates)

    def _open(self, name: str, verdict: "list[Any]", offset: float) -> Fault:
        """`verdict` is the state of the criteria that objected."""
        criteria = type(self.relations[0].criteria)()
        criteria.restore(verdict)
        criteria.spread = max([r.fit.spread for r in self.relations if name in r.channels])
        fault = self.faults[name] = Fault(criteria, offset)
        self._interval = 4
        return fault
