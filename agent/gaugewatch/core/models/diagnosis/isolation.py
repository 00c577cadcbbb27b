"""Which sensors explain a pattern of residuals."""

from math import log, sqrt

from gaugewatch.core.models.diagnosis.reconstruction import offsets
from gaugewatch.core.numeric.linalg import dot, without
from gaugewatch.core.numeric.ring import Ring
from gaugewatch.core.records import NAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from gaugewatch.core.models.diagnosis.fault import Fault
    from gaugewatch.core.models.diagnosis.history import History
    from gaugewatch.core.models.diagnosis.reconstruction import Scene
    from gaugewatch.core.models.diagnosis.relation import Relation

    Vectors = dict[str, list[float]]

_BEAM = 5
_MAX_FAULTS = 6  # in one group
_ROWS, _LONG = 16, 100  # of evidence; more would only measure the error of the coefficients
_FREEDOM = 8.0  # of the t distribution: real residuals have heavy tails
_NOTHING = 12.0  # chi-square, beyond the usual, that is too little to tell sensors apart
# Scores are -2 log probability.
_MARGIN = 4.0  # explanations that are closer than this cannot be told apart
_NEW = 10.0  # the price of blaming a sensor
_UNMODELLED = 6.0  # more, if no model of its own speaks against it
_MOST_RELIEF = 8.0  # less at most, if it has taken an unlikely course, or any stray channel would be a culprit
_COURSE = 0.5  # its weight in ruling a rival out: healthy channels take unlikely courses too
_AT_REST = 3.5  # more, if it reads exactly its resting value; within the margin, since a dead sensor does that too


class Finding:
    """A sensor's estimated offset and its deviation. `blur` is how much the other unknown sensors widen that."""

    def __init__(self, offset: float, sigma: float, blur: float, candidates: "list[str]") -> None:
        self.offset, self.sigma, self.blur, self.candidates = offset, sigma, blur, candidates


class Explanation:
    """Some sensors, and what they leave of the residuals and of the other sensors' signatures."""

    def __init__(self, names: "list[str]", rest: "list[float]", others: "Vectors") -> None:
        self.names, self.rest, self.others = names, rest, others
        self.cost = dot(rest, rest)

    def given(self, names: "Sequence[str]") -> "Explanation":
        """With these sensors added."""
        result = self
        for name in names:
            if name in result.others:
                direction, others = result.others[name], {}
                for other, signature in result.others.items():
                    left = without(signature, direction)
                    if dot(left, left) > 1e-4 * dot(signature, signature):
                        others[other] = left
                result = Explanation(result.names + [name], without(result.rest, direction), others)
        return result

    def costs(self) -> "list[tuple[float, str]]":
        """What would be left with each further sensor, least first."""
        along = [(dot(g, self.rest) / sqrt(dot(g, g)), name) for name, g in self.others.items()]
        return sorted([(self.cost - length * length, name) for length, name in along])


def widen(explanations: "list[Explanation]") -> "list[Explanation]":
    """The best few with one sensor more, best first: a step of a beam search, O(sensors * models) each."""
    options = [(cost, i, name) for i, known in enumerate(explanations) for cost, name in known.costs()[:_BEAM]]
    best: list[Explanation] = []
    for _, i, name in sorted(options):
        names = set(explanations[i].names + [name])
        if len(best) < _BEAM and names not in [set(other.names) for other in best]:
            best.append(explanations[i].given([name]))
    return best


class Record:
    """The models' residuals before reconstruction: the latest rows, and their mean while a verdict is in doubt."""

    def __init__(self, rows: int) -> None:
        self.recent = Ring(rows)
        self.mean: list[float] = []
        self.count = 0

    def add(self, row: "list[float]", doubt: bool) -> None:
        self.recent.push(row)
        self.count = min(self.count + 1, _LONG) if doubt else 0
        if doubt:
            before = self.mean if self.count > 1 else [0.0] * len(row)
            self.mean = [old + (new - old) / self.count if new == new else old for old, new in zip(before, row)]

    def clear(self) -> None:
        self.recent.clear()
        self.count = 0


class Inquiry:
    """Finds the set of sensors whose signatures leave the least of the recent residuals.

    A set's score is (v + m) log(1 + chi^2 / v) for m models, plus a price for each change to the `standing` faults,
    plus how unlikely the reconstructions are by the channels' own `History`. `lead` is a model that objects in spite of
    the standing faults; without one, they are only reviewed. Cost: O(sensors * models^2), a few milliseconds.
    This is the generalised likelihood ratio test for a bias, with a prior.
    """

    def __init__(
        self, scene: "Scene", standing: "dict[str, Fault]", lead: "Relation | None", history: "History"
    ) -> None:
        self._history = history
        self._scene, self._standing, self._lead = scene, standing, lead
        self._targets = [relation.target for relation in scene.relations]

    def verdict(self, record: Record, suspects: "list[str]", absent: "list[str]") -> "dict[str, Finding]":
        scene = self._scene
        self._residuals, self._worth = self._evidence(record, self._lead)
        self._signatures: Vectors = {}
        for name in scene.seen.intersection(suspects):
            guess = self._standing[name].offset if name in self._standing else 0.0
            step = scene.reconstruct({name: guess})[name][0] if name in scene.curved else 0.0
            signature = scene.signature(name, scene.values, step)
            if dot(signature, signature) > 0:
                self._signatures[name] = signature
        nothing = Explanation([], self._residuals, self._signatures).given(absent)
        # Signatures are a little off for the earlier rows, which must not pass for a second fault.
        self._slack = _FREEDOM + (0.0 if self._standing else 0.002 * nothing.cost * self._worth)
        if (
            len(scene.relations) > 1
            and not self._standing
            and nothing.cost * self._worth < _NOTHING + len(scene.relations)
        ):
            return {}
        self._known = known = len(nothing.names)
        names = self._search(nothing).names[:]
        candidates = {}
        for i in range(known, len(names)):
            close = self._rivals(nothing.given(names[known:i] + names[i + 1 :])) or names[i : i + 1]
            names[i] = close[0]
            candidates[close[0]] = sorted(close) if len(close) > 1 else []
        findings = {}
        for name, (offset, sigma) in list(zip(names, self._offsets(names)))[known:]:
            signature = self._signatures[name]
            findings[name] = Finding(offset, sigma, sigma * sqrt(dot(signature, signature)), candidates[name])
        return findings

    def _evidence(self, record: Record, lead: "Relation | None") -> "tuple[list[float], float]":
        """The whitened mean of the latest residuals, and how many independent rows that is worth.

        Large residuals need few rows, and must have few, since signatures hold for this row only.
        """
        recent = record.recent.items()
        scales = list(zip(self._scene.active, [relation.sigma for relation in self._scene.relations]))
        rows = [[row[i] / sigma if row[i] == row[i] else 0.0 for i, sigma in scales] for row in recent[-_ROWS:]]
        count = 1 + int(1000 / max([1.0] + [z * z for z in rows[-1]]))
        rows = rows[-min(count, max(lead.criteria.age, 1) if lead else count) :]
        if rows[0]:
            at = max(range(len(rows[0])), key=lambda i: sum([abs(row[i]) for row in rows]))
            if 2 * abs(sum([row[at] for row in rows])) < sum([abs(row[at]) for row in rows]):  # scatter would cancel
                rows = [row if row[at] * rows[-1][at] > 0 else [-z for z in row] for row in rows]
        rho = max([0.0] + [relation.fit.rho for relation in ([lead] if lead else self._scene.relations)])
        mean, used = [sum(column) / len(rows) for column in zip(*rows)], len(rows)
        if not lead and record.count > used >= _ROWS // 2:
            mean, used = [record.mean[i] / sigma for i, sigma in scales], record.count
        return self._scene.whiten(mean), max(1.0, used * (1 - rho) / (1 + rho))

    def _offsets(self, names: "list[str]") -> "list[tuple[float, float]]":
        return offsets([self._signatures[name] for name in names], self._residuals)

    def _score(self, names: "list[str]", cost: float) -> float:
        scene = self._scene
        score = (_FREEDOM + len(scene.relations)) * log(1 + max(cost, 0.0) * self._worth / self._slack)
        for name, (offset, _) in list(zip(names, self._offsets(names)))[self._known :]:
            score += self._implausibility(name, offset) + self._prior(name)
        return score + sum([fault.credit for name, fault in self._standing.items() if name not in names])

    def _implausibility(self, name: str, offset: float) -> float:
        """How much less likely the channel's course since the onset is with the offset taken off; often negative."""
        if name in self._history.resting:
            return _AT_REST
        since = self._standing.get(name) or self._lead or list(self._standing.values())[0]  # noqa: RUF015
        before, age = since.before, since.criteria.age
        start, value, surprise = before.get(name, NAN), self._scene.values[name], self._history.surprise
        return max(
            surprise(name, start, age or 1, value - offset) - surprise(name, start, age or 1, value), -_MOST_RELIEF
        )

    def _prior(self, name: str) -> float:
        return 0.0 if name in self._targets else _UNMODELLED

    def _search(self, nothing: Explanation) -> Explanation:
        """The standing faults, or others in their place, and if a model objects, up to three more."""
        standing = [name for name in self._standing if name in nothing.others]
        options = [nothing.given(standing)] if standing else []
        level = [nothing]
        for size in range(1, min(len(standing) + (3 if self._lead else 0), _MAX_FAULTS) + 1):
            level = widen(level) + (
                widen([nothing.given(standing[: size - 1])]) if 1 < size <= len(standing) + 1 else []
            )
            options += level

        suspected = standing + [name for fault in self._standing.values() for name in fault.candidates]

        def score(option: Explanation) -> float:
            added = option.names[self._known :]
            new = max(len(added) - len(standing), len([name for name in added if name not in suspected]))
            return self._score(option.names, option.cost) + _NEW * new**1.5

        options = [option for option in options if len(option.names) >= self._known + len(standing)]
        return min(options, key=score) if options else nothing.given(standing)

    def _rivals(self, others: Explanation) -> "list[str]":
        """The sensors that would complete an explanation about equally well, the one to name first."""
        scores = {name: self._score(others.names + [name], cost) for cost, name in others.costs()[: 2 * _BEAM]}
        ranked = sorted(scores, key=lambda name: (scores[name] - (_MARGIN if name in self._standing else 0), name))
        evidence = {}
        for name, score in scores.items():
            course = self._implausibility(name, self._offsets(others.names + [name])[-1][0])
            evidence[name] = score - self._prior(name) - (1 - _COURSE) * course
        return [name for name in ranked if evidence[name] < evidence[ranked[0]] + _MARGIN]
