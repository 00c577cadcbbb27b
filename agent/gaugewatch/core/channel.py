"""One channel's chain of stages: checks, detector, filter, treatment."""

from gaugewatch.core import registry
from gaugewatch.core.marks import seldom_run, takes_json
from gaugewatch.core.numeric.limits import HUGE
from gaugewatch.core.signal.checks import Gap, Stuck, Validity
from gaugewatch.core.signal.gross import DETAILS, Gross
from gaugewatch.core.signal.mixture import Mixture
from gaugewatch.core.signal.names import STOPS
from gaugewatch.core.signal.nature import Nature

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Mapping
    from typing import Any, NotRequired, TypedDict

    from gaugewatch.core.messages.events import Episodes, SavedEpisodes
    from gaugewatch.core.records import Flag, Sample
    from gaugewatch.core.settings import ChannelOptions, Method
    from gaugewatch.core.stage import Stage

    Habits = tuple[list[float], list[float], list[float | str]]  # the calibration, and what `Nature` and `Gross` know

    class ChannelState(TypedDict):
        standing: SavedEpisodes
        stuck_at: float | None
        habits: NotRequired[Habits]


LATE_KINDS = ("fault", "extrapolation", "forecast")  # reported once the models have had the row
_CHECKED = ("missing", "range", "stuck", "gap")
_DETECTED = ("spike", "shift")
_MOST_NAMED = 16  # channels in `also_jumped`
_COMMON = 2  # other channels; one may jump by chance


def _chain(stages: "list[Stage]", last: "Callable[[Sample], Any]") -> "Callable[[Sample], None]":
    for stage in reversed(stages):
        stage.emit, last = last, stage.push
    return last


def _method(family: str, spec: "Method") -> "list[Stage]":
    return [] if spec["type"] == "none" else [registry.build(family, spec)]


def _settle(sample: "Sample") -> None:
    sample.row.unsettled -= 1


class Channel:
    """Takes samples at `push`, reports their events, and counts each off its row once it is final."""

    derived = False  # a model computes it, and it skips the stages
    computed = False  # it has a formula, so it is no witness of what other channels do

    def __init__(self, name: str, options: "ChannelOptions", episodes: "Episodes") -> None:
        self.name = name
        self.unit: str = options.get("unit", "")
        self.calibration = [options.get("gain", 1.0), options.get("offset", 0.0)]
        self.episodes = episodes
        self.late_kinds: tuple[str, ...] = LATE_KINDS
        self.latest: Sample | None = None  # the last usable sample that has reached the models
        given = options.get("signal", ""), options.get("period", 0.0), options.get("sparse")
        self.nature = nature = Nature(name, self.unit, *given)
        self.mixture = Mixture(not given[0])
        self._drop_common = options.get("drop_common", False)
        self.modelled = bool(options.get("modelled"))
        if "formula" in options:
            self.computed = True
        self._waiting: list[Sample] = []

        gain, offset = self.calibration
        self.validity = Validity(gain, offset, options.get("sentinels"))
        stuck, gap = options.get("stuck", True), options.get("gap", True)
        self.stuck = Stuck(0 if stuck is True else stuck, nature) if stuck else None
        self.gap = Gap(0 if gap is True else gap) if gap else None
        detector, smoother = _method("detectors", options["detector"]), _method("filters", options["filter"])
        gross = options.get("gross", bool(detector))
        self.gross = Gross(0 if gross is True else gross, nature.hint == STOPS) if gross else None
        self.set_limits(options)
        treatment: list[Stage] = []
        self.treats = options.get("treatment", "flag") != "flag"
        if self.treats:
            from gaugewatch.core.signal.treatment import Treatment

            treatment.append(Treatment(options["treatment"]))

        self._detect = _chain(detector, self._after_detector)
        self._filter = _chain(smoother, self._after_filter)
        self._treat = _chain(treatment, _settle)
        self._stages = detector + smoother + treatment
        self.delay = sum([stage.delay for stage in self._stages])

    @seldom_run("channel")
    def set_limits(self, limits: "Mapping[str, Any]") -> None:
        low, high = self.limits = (limits.get("min", -HUGE), limits.get("max", HUGE))
        inner = (limits.get("warn_min", low), limits.get("warn_max", high))
        self.validity.set_limits(low, high, inner)
        if self.gross:
            self.gross.set_limits(*inner)

    def flush(self) -> None:
        for stage in self._stages:
            stage.flush()

    def holds(self, sample: "Sample") -> bool:
        return sample in self._waiting or self.treats

    def state(self) -> "ChannelState":
        """What a standing episode needs to go on after a restart."""
        stuck_at = self.stuck.stuck_at() if self.stuck else None
        return {"standing": self.episodes.state(), "stuck_at": stuck_at, "habits": self.habits()}

    @takes_json
    def restore(self, state: "ChannelState") -> None:
        self.episodes.restore(state["standing"])
        if self.stuck and state["stuck_at"] is not None:
            self.stuck.resume(state["stuck_at"])
        if "habits" in state:
            self.recall(state["habits"])

    def habits(self) -> "Habits":
        return self.calibration, self.nature.state(), self.gross.state() if self.gross else []

    @takes_json
    def recall(self, habits: "Habits") -> None:
        """What was learned with another gain or offset does not hold."""
        calibration, nature, gross = habits
        if max([abs(a - b) - 1e-6 * abs(a) for a, b in zip(calibration, self.calibration)]) <= 0:
            self.nature.restore(nature)
            if self.gross:
                self.gross.restore(gross)

    def push(self, sample: "Sample") -> None:
        self.validity.judge(sample)
        self.nature.judge(sample)
        if self.stuck:
            self.stuck.judge(sample)
        if self.gap:
            self.gap.judge(sample)
        if sample.flags or self.episodes.standing:
            self.episodes.observe(sample, self._checked(sample))
        if sample.usable:
            self.mixture.rest -= 1
            if self.mixture.rest < 0:
                self.mixture.add(sample)
            self._waiting.append(sample)
            self._detect(sample)
        elif self._waiting:
            self._waiting.append(sample)  # it goes round the detector and the filter, but keeps its place in line
        else:
            self._treat(sample)

    def _checked(self, sample: "Sample") -> "tuple[str, ...]":
        """The kinds that are final after the checks."""
        kinds = _CHECKED[0 if sample.usable or self.nature.is_due() else 1 :]
        return tuple([kind for kind in kinds if kind != "range"]) if sample.usable and self._is_gross() else kinds

    def _is_gross(self) -> bool:
        """Whether a `range` stands that no configured limit has raised."""
        episode = self.episodes.standing.get("range")
        return bool(episode and self.gross and episode.detail in DETAILS)

    def _after_detector(self, sample: "Sample") -> None:
        flags = sample.flags
        if flags and not sample.echo and ("spike" in flags or "shift" in flags):
            self._compare_with_row(sample, flags)
            self.episodes.observe(sample, _DETECTED)
        if self.gross:
            self.gross.judge(sample)
            if sample.gross or (self.episodes.standing and self._is_gross()):
                self.episodes.observe(sample, ("range",))
                if sample.gross and not self.gross.stands():
                    self.episodes.explain(("range",), "lasted")
        if sample.flags and (sample.gross or "stuck" in sample.flags):
            self.nature.disown(sample.value)
        self._filter(sample)

    @seldom_run("events")
    def _compare_with_row(self, sample: "Sample", flags: "dict[str, Flag]") -> None:
        jumps = [
            [other.channel.name for other in row.samples if other.jumped and self._is_witness(other)]
            for row in sample.edges or [sample.row]
        ]
        others = jumps[0]
        witnesses = len([other for other in sample.row.samples if self._is_witness(other)])
        enough = min(_COMMON, witnesses) if self._drop_common is True else self._drop_common
        for kind in _DETECTED:
            if kind in flags and enough and max(map(len, jumps)) >= enough:
                del flags[kind]
            elif kind in flags and others:
                flags[kind]["also_jumped"] = others[:_MOST_NAMED]

    def _is_witness(self, other: "Sample") -> bool:
        return other.channel is not self and not other.channel.computed

    def _after_filter(self, sample: "Sample") -> None:
        waiting = self._waiting
        self._treat(waiting.pop(0))
        while waiting and not waiting[0].usable:
            self._treat(waiting.pop(0))
