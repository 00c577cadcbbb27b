"""One channel's chain: the checks on arrival, the detector, the check against its history, filter and treatment."""

from gaugewatch.core import registry
from gaugewatch.core.marks import seldom_run, takes_json
from gaugewatch.core.numeric.limits import HUGE
from gaugewatch.core.records import HELD_REPEAT, INVALID, ChannelInfo
from gaugewatch.core.signal.flatline import Flatline
from gaugewatch.core.signal.gap import Gap
from gaugewatch.core.signal.history import History
from gaugewatch.core.signal.limits import Limits
from gaugewatch.core.signal.mixture import Mixture
from gaugewatch.core.signal.movement import Movement, compare_jumps
from gaugewatch.core.signal.names import STOPS, possible_range
from gaugewatch.core.signal.rules import LASTED, RECEDED, apply_rules
from gaugewatch.core.signal.signal_type import SignalType

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Mapping
    from typing import Any, NotRequired, TypedDict

    from gaugewatch.core.messages.events import Episodes, SavedEpisodes
    from gaugewatch.core.records import Row, Sample
    from gaugewatch.core.settings import ChannelOptions, Method
    from gaugewatch.core.stage import Stage

    Learned = list[list[Any]]  # the calibration, and the states of `SignalType`, `History` and `Flatline`

    class ChannelState(TypedDict):
        standing: SavedEpisodes
        stuck_at: float | None
        habits: NotRequired[Learned]


LATE_KINDS = ("fault", "extrapolation", "forecast")  # reported once the models have had the row
_AT_THE_END = ("suspect",) + LATE_KINDS  # a doubt may come on arrival, or after the detector
_ON_ARRIVAL = ("missing", "range", "stuck", "gap")
_DETECTED = ("spike", "shift")
_FROM_HISTORY = ("outlying", "noisy")  # the details of a `range` that is known only after the detector


def _chain(stages: "list[Stage]", last: "Callable[[Sample], Any]") -> "Callable[[Sample], None]":
    for stage in reversed(stages):
        stage.emit, last = last, stage.push
    return last


def _method(family: str, spec: "Method") -> "list[Stage]":
    return [] if spec["type"] == "none" else [registry.build(family, spec)]


def _settle(sample: "Sample") -> None:
    sample.row.unsettled -= 1


class Channel(ChannelInfo):
    """Takes samples at `push`, reports their events, and counts each off its row once it is final."""

    _spike_start: "Row | None" = None  # of the run of spikes that is being passed on

    def __init__(self, name: str, options: "ChannelOptions", episodes: "Episodes") -> None:
        super().__init__(name, options.get("unit", ""), [options.get("gain", 1.0), options.get("offset", 0.0)])
        self.episodes = episodes
        self.late_kinds: tuple[str, ...] = _AT_THE_END
        given = options.get("signal", ""), options.get("period", 0.0), options.get("sparse")
        self.signal_type = signal_type = SignalType(self, *given)
        self.mixture = Mixture(not given[0])
        self._drop_common = options.get("drop_common", False)
        self.modelled = bool(options.get("modelled"))
        if "formula" in options:
            self.computed = True
        if signal_type.hint == STOPS:
            self.may_stop = True
        self._waiting: list[Sample] = []

        gain, offset = self.calibration
        self.limit_check = Limits(gain, offset, options.get("sentinels"))
        self._movement = Movement()
        stuck, gap = options.get("stuck", True), options.get("gap", True)
        self.flatline = Flatline(0 if stuck is True else stuck, signal_type) if stuck else None
        self.gap = Gap(0 if gap is True else gap) if gap else None
        detector, smoother = _method("detectors", options["detector"]), _method("filters", options["filter"])
        if detector and smoother and detector[0].predictor:
            smoother[0].predictor = detector[0].predictor
        gross = options.get("gross", bool(detector))
        self._history = History(0 if gross is True else gross) if gross else None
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

    def push(self, sample: "Sample") -> None:
        found = self.limit_check.examine(sample)
        if found:
            apply_rules(found, sample, self.limit_check.evidence(sample))
        if sample.verdict == INVALID:
            self.signal_type.skip(sample)
        else:
            self._movement.update(sample)
            self.signal_type.update(sample, self._movement.has_dropped)
        flatline = self.flatline
        if flatline and (sample.verdict != INVALID or flatline.repeats(sample)):
            found = flatline.examine(sample, self._movement.has_dropped)
            if found:
                apply_rules(found, sample, {"count": flatline.run})
                flatline.take_verdict(sample)
        if self.gap:
            self.gap.judge(sample)
        if sample.flags or self.episodes.standing:
            self.episodes.observe(sample, self._final_on_arrival(sample))
        if sample.verdict != INVALID:
            self.mixture.countdown -= 1
            if self.mixture.countdown < 0:
                self.mixture.look_at(sample)
            self._waiting.append(sample)
            self._detect(sample)
        elif self._waiting:
            self._waiting.append(sample)  # it goes round the detector and the filter, but keeps its place in line
        else:
            self._treat(sample)

    def flush(self) -> None:
        for stage in self._stages:
            stage.flush()

    def holds(self, sample: "Sample") -> bool:
        return sample in self._waiting or self.treats

    @seldom_run("channel")
    def set_limits(self, limits: "Mapping[str, Any]") -> None:
        self.limits = (limits.get("min", -HUGE), limits.get("max", HUGE))
        self.limit_check.use_limits(limits, possible_range(self.name, self.unit))
        if self._history:
            self._history.take_limits(self.limit_check.given[1], self.limit_check.given[2])

    @seldom_run("restore")
    def accept_flags(self) -> "tuple[str, ...]":
        """Take the present behaviour as normal. Returns the kinds of episode that this ends."""
        standing = self.episodes.standing
        kinds: tuple[str, ...] = ()
        if self._history and self._history.adopt_present():
            kinds = ("range", "suspect") if self._history_has_raised_range() else ("suspect",)
        if self.flatline and "suspect" in standing and standing["suspect"].detail == "flat" and "stuck" not in standing:
            self.flatline.adopt_rest()
            kinds += ("suspect",)
        return tuple([kind for kind in kinds if kind in standing])

    def state(self) -> "ChannelState":
        """What a standing episode needs to go on after a restart."""
        stuck_at = self.flatline.stuck_at() if self.flatline else None
        return {"standing": self.episodes.state(), "stuck_at": stuck_at, "habits": self.learned_state()}

    @takes_json
    def restore(self, state: "ChannelState") -> None:
        self.episodes.restore(state["standing"])
        if "habits" in state:
            self.restore_learned(state["habits"])
        if self.flatline and state["stuck_at"] is not None:
            self.flatline.resume(state["stuck_at"])

    @seldom_run("save")
    def learned_state(self) -> "Learned":
        history = self._history.history_state() if self._history else []
        return [
            self.calibration,
            self.signal_type.state(),
            history,
            self.flatline.runs_state() if self.flatline else [],
        ]

    def restore_learned(self, learned: "Learned") -> None:
        """What was learned with another gain or offset does not hold. Older states lack the last part."""
        if max([abs(a - b) - 1e-6 * abs(a) for a, b in zip(learned[0], self.calibration)]) <= 0:
            self.signal_type.restore(learned[1])
            if self._history and learned[2]:
                self._history.restore_history(learned[2])
            if self.flatline and learned[3:]:
                self.flatline.restore_runs(learned[3])

    def _final_on_arrival(self, sample: "Sample") -> "tuple[str, ...]":
        if sample.verdict == INVALID:
            return _ON_ARRIVAL if self.signal_type.is_due() else _ON_ARRIVAL[1:]
        return ("missing", "stuck", "gap") if self._history_has_raised_range() else _ON_ARRIVAL

    def _history_has_raised_range(self) -> bool:
        episode = self.episodes.standing.get("range")
        return bool(episode and self._history and episode.detail in _FROM_HISTORY)

    def _after_detector(self, sample: "Sample") -> None:
        flags, history = sample.flags, self._history
        if flags and ("spike" in flags or "shift" in flags):
            self._report_jump(sample)
        elif self._spike_start:
            self._spike_start = None
        if history:
            found = history.examine(sample)
            if found or "range" in self.episodes.standing:
                self._judge_by_history(history, found, sample)
        self._filter(sample)

    @seldom_run("events")
    def _report_jump(self, sample: "Sample") -> None:
        if sample.allowance == HELD_REPEAT:
            return
        edges = [sample.row]
        if sample.has("spike"):
            if sample.has("suspect"):  # a short dropout, and no flat line
                sample.unflag("suspect")
            self._spike_start = edges[0] = self._spike_start or sample.row
            edges += [later.row for later in self._waiting if later.t > sample.t and not later.has("spike")][:1]
        compare_jumps(sample, edges, self._drop_common)
        self.episodes.observe(sample, _DETECTED)

    @seldom_run("rules")
    def _judge_by_history(self, history: History, found: int, sample: "Sample") -> None:
        if found:
            apply_rules(found, sample, {})
        flag = sample.flags.get("range") if sample.flags else None
        is_alarm = bool(flag and flag["detail"] in _FROM_HISTORY)
        if is_alarm and not sample.has("stuck"):  # a dead sensor's alarm does not wear off
            history.count_alarm()
        if is_alarm or self._history_has_raised_range():
            if found & (LASTED | RECEDED):
                self.episodes.explain(("range",), "lasted" if found & LASTED else "receded")
            self.episodes.observe(sample, ("range",))

    def _after_filter(self, sample: "Sample") -> None:
        waiting = self._waiting
        self._treat(waiting.pop(0))
        while waiting and waiting[0].verdict == INVALID:
            self._treat(waiting.pop(0))
