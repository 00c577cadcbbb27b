"""The `[diagnosis]` section: predicts each sensor from the others, and names the one that is wrong."""

from gaugewatch.core.marks import seldom_run, takes_json
from gaugewatch.core.models.diagnosis.coverage import coverage
from gaugewatch.core.models.diagnosis.description import describe
from gaugewatch.core.models.diagnosis.intake import Intake
from gaugewatch.core.models.diagnosis.learning import ModelSelector
from gaugewatch.core.models.diagnosis.network import Network
from gaugewatch.core.models.diagnosis.options import CONFIGURATIONS, PRESETS, STALENESS, WARMUP
from gaugewatch.core.models.diagnosis.relation import MAX_WINDOW, Relation, check_window
from gaugewatch.core.records import BURSTS, SPIKE
from gaugewatch.core.stage import Model, one_of, within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any, NotRequired, TypedDict

    from gaugewatch.core.models.diagnosis.group import GroupState
    from gaugewatch.core.models.diagnosis.learning import Learned
    from gaugewatch.core.models.diagnosis.options import Options
    from gaugewatch.core.models.diagnosis.relation import RelationState
    from gaugewatch.core.numeric.packing import Packed
    from gaugewatch.core.records import Coverage, Row, Sample
    from gaugewatch.core.settings import ChannelOptions

    class DiagnosisState(TypedDict):
        v: int
        learn: int | None
        preset: str
        configuration: tuple[str, float]  # the channel, and its value
        calibrations: dict[str, list[float]]
        lesson: dict[str, Packed] | None  # the training data
        learned: Learned | None
        models: list[RelationState]
        groups: list[GroupState]
        history: NotRequired[dict[str, list[float]]]
        process: NotRequired[tuple[str, list[str], int]]


STATE_VERSION = 1
MAX_MODELS = 128


class Diagnosis(Model):
    """Running regressions between channels, criteria on their residuals, and isolation of the faulty sensors.

    `Intake` gathers the values, a `ModelSelector` learns which models to have, and the `Network` runs them.
    After a restart, a changed model, gain or offset resets the models concerned, a changed `learn` the learned ones,
    and a changed `configuration` all. A changed `preset` keeps the windows, and judges standing faults afresh.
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
        warmup: int = WARMUP,
        min_r2: "float | None" = None,
        isolate: bool = True,
        tolerance: "dict[str, float] | None" = None,
        skip: "list[str] | None" = None,
        configuration: str = "",
        configurations: int = CONFIGURATIONS,
        staleness: float = STALENESS,
    ) -> None:
        one_of("preset", preset, sorted(PRESETS))
        if learn is not None:
            within("learn", learn, 50, MAX_WINDOW)
        elif not model:
            raise ValueError("give learn, or at least one [[diagnosis.model]]")
        usual_window, usual_gate = PRESETS[preset]
        window = (usual_window and max(usual_window, learn or 0)) if window is None else window
        min_r2 = usual_gate if min_r2 is None else min_r2
        check_window(window)
        within("warmup", warmup, 10, MAX_WINDOW)
        within("min_r2", min_r2, 0, 1)
        within("configurations", configurations, 1, 64)
        within("staleness", staleness, 0, 1e9)
        within("the number of models", len(model or ()), 0, MAX_MODELS)
        self._given_tolerance = tolerance or {}
        for name, amount in self._given_tolerance.items():
            within("tolerance." + name, amount, 0, 1e30)
        self._options: Options = {
            "preset": preset,
            "window": window,
            "warmup": learn or warmup,
            "min_r2": float(min_r2),
            "isolate": isolate and preset != "components",  # it would learn a fault before a culprit is found
            "skip": [text.strip() for text in skip or ()],
            "configuration": configuration,
            "configurations": configurations,
            "staleness": float(staleness),
        }
        self._learn = learn
        self._intake = Intake(skip or [], configuration, staleness)
        network = self.network = Network(self._options)
        for table in model or ():
            network.add(Relation(**table), warmup)
        network.tolerance.update(self._given_tolerance)
        network.regroup()
        self._selector = ModelSelector(learn, network, self._given_tolerance) if learn else None
        self.needs = sorted(set(network.channels + self._intake.inputs))
        self.learning = bool(learn)

    def prepare(self, name: str, columns: "tuple[str, ...]", options: "ChannelOptions") -> None:
        if (self._learn and "formula" not in options) or name in (
            self.needs if self._options["isolate"] else self.network.relations
        ):
            options["modelled"] = True

    def update(self, row: "Row") -> "Iterator[object] | None":
        intake, network, selector = self._intake, self.network, self._selector
        own = {s.channel.name: s for s in row.samples if not s.channel.computed or s.channel.name in self.needs}
        training_data = selector.training_data if selector else None
        wanted = network.channels + intake.inputs + list(own) + (list(training_data.columns) if training_data else [])
        samples = intake.gather(self.context, row, own, wanted)
        values, spikes = {}, []
        for name, sample in samples.items():
            values[name] = sample.value
            if sample.verdict == SPIKE:
                spikes.append(name)
        network.history.resting = [n for n, s in own.items() if s.signal == BURSTS and s.value == s.channel.rest]
        for name, ratio in intake.recalibrated(samples):
            self.context.notice("Diagnosis: gain or offset of %r changed, so its models start again." % name)
            self.accept(name)
            if selector:
                selector.rescale(name, ratio)
        network.advance(values, spikes, own, row.time)
        if training_data and training_data.count >= training_data.size:
            training_data.since.append({name: value for name, value in values.items() if name not in spikes})
        configuration = intake.operating(values, row.time)
        if configuration is not None:
            if configuration != network.configuration:
                network.select(configuration)
            network.judge(values, spikes, own, row.time)
            if (
                training_data
                and training_data.count < training_data.size
                and training_data.due([name for name in own if not own[name].channel.computed])
            ):
                training_data.add(samples)
        if network.due_fits() or (training_data and training_data.count >= training_data.size):
            return self._fit_and_choose(own)
        network.flag(own)
        return None

    def _fit_and_choose(self, own: "dict[str, Sample]") -> "Iterator[object]":
        for fit in self.network.due_fits():
            yield from fit.fit_in_steps()
        selector = self._selector
        training_data = selector and selector.training_data
        if selector and training_data:
            yield from selector.choose_a_little(self._intake.configuration, self.context)
            if not selector.training_data:
                self.learning = False
                yield None
                self.context.notice("# Learned from %d readings.\n%s" % (training_data.size, self.describe()))
        self.network.flag(own)

    @seldom_run("accept")
    def accept(self, channel: str) -> bool:
        """The carrier of a process fault stands for all its candidates."""
        network = self.network
        for name in network.verdicts.members + [channel] if channel == network.verdicts.carrier else [channel]:
            network.history.channels.pop(name, None)
            for group in network.groups_of(name):
                group.forget(name)
        return bool(network.groups_of(channel))

    @seldom_run("coverage")
    def coverage(self) -> "dict[str, Coverage]":
        selector = self._selector
        left_out = dict(selector.learned["left_out"]) if selector and selector.learned else {}
        if selector and selector.training_data:
            left_out = {name: "still learning" for name in selector.training_data.columns}  # noqa: C420
        return coverage(self.network, left_out)

    def predictors(self) -> "dict[str, list[str]]":
        return {name: [n for n in r.channels if n != name] for name, r in self.network.relations.items()}

    @seldom_run("install")
    def describe(self) -> str:
        return describe(self._options, self.network, self._selector)

    def state(self) -> "DiagnosisState":
        network, selector = self.network, self._selector
        return {
            "v": STATE_VERSION,
            "learn": self._learn,
            "preset": self._options["preset"],
            "configuration": (self._intake.configuration, network.configuration),
            "calibrations": dict(self._intake.calibrations),
            "lesson": selector.training_data.state() if selector and selector.training_data else None,
            "learned": selector.learned if selector and not selector.training_data else None,
            "models": [relation.state() for relation in network.relations.values()],
            "groups": [group.state() for group in network.groups],
            "history": {name: known[:] for name, known in network.history.channels.items()},
            "process": network.verdicts.state(),
        }

    @takes_json
    def restore(self, state: "DiagnosisState") -> None:
        if state["v"] != STATE_VERSION:
            raise ValueError("diagnosis state has version %s; this release reads %d" % (state["v"], STATE_VERSION))
        if state["configuration"][0] != self._intake.configuration:
            return
        self._intake.calibrations.update(state["calibrations"])
        self.network.history.channels.update(state.get("history", {}))
        self.network.verdicts.restore(state.get("process", ("", [], 0)))
        self.network.configuration = state["configuration"][1]
        if self._selector:
            learned = state["learned"] if state["learn"] == self._learn else None
            self._selector.restore(state["lesson"], learned, self.context)
            self.learning = bool(self._selector.training_data)
        self.network.restore(state["models"], state["groups"], state["preset"] == self._options["preset"])
