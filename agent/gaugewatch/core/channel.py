"""One channel's chain of stages: checks, detector, filter, treatment."""

from gaugewatch.core import registry
from gaugewatch.core.numeric.limits import HUGE
from gaugewatch.core.signal.checks import SENTINELS, Gap, Stuck, Validity

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import TypedDict

    from gaugewatch.core.messages.events import Episodes, SavedEpisodes
    from gaugewatch.core.records import Sample
    from gaugewatch.core.settings import ChannelOptions, Method
    from gaugewatch.core.stage import Stage

    class ChannelState(TypedDict):
        standing: SavedEpisodes
        stuck_at: float | None


_CHECKED = ("missing", "range", "stuck", "gap")
_DETECTED = ("spike", "shift")


def _chain(stages: "list[Stage]", last: "Callable[[Sample], None]") -> "Callable[[Sample], None]":
    for stage in reversed(stages):
        stage.emit, last = last, stage.push
    return last


def _method(family: str, spec: "Method") -> "list[Stage]":
    return [] if spec["type"] == "none" else [registry.build(family, spec)]


def _settle(sample: "Sample") -> None:
    sample.row.unsettled -= 1


class Channel:
    """Takes samples at `push`, reports their events, and counts each off its row once it is final."""

    late_kinds: "tuple[str, ...]" = ("fault", "extrapolation", "forecast")  # reported once the models have had the row

    def __init__(self, name: str, options: "ChannelOptions", episodes: "Episodes") -> None:
        self.name = name
        self.unit: str = options.get("unit", "")
        self.calibration = [options.get("gain", 1.0), options.get("offset", 0.0)]
        self.limits = (options.get("min", -HUGE), options.get("max", HUGE))
        self.episodes = episodes
        self.latest: Sample | None = None  # the last usable sample that has reached the models
        self.sparse = bool(options.get("sparse"))
        self.modelled = bool(options.get("modelled"))
        self._waiting: list[Sample] = []

        gain, offset = self.calibration
        checks: list[Stage] = [Validity(gain, offset, *self.limits, options.get("sentinels", SENTINELS))]
        stuck, gap = options.get("stuck", True), options.get("gap", True)
        self.stuck = Stuck(0 if stuck is True else stuck) if stuck else None
        self.gap = Gap(0 if gap is True else gap) if gap else None
        checks += [check for check in (self.stuck, self.gap) if check]
        detector, smoother = _method("detectors", options["detector"]), _method("filters", options["filter"])
        treatment: list[Stage] = []
        self.treats = options.get("treatment", "flag") != "flag"
        if self.treats:
            from gaugewatch.core.signal.treatment import Treatment

            treatment.append(Treatment(options["treatment"]))

        self.push = _chain(checks, self._after_checks)
        self._detect = _chain(detector, self._after_detector)
        self._filter = _chain(smoother, self._after_filter)
        self._treat = _chain(treatment, _settle)
        self._stages = detector + smoother + treatment
        self.delay = sum([stage.delay for stage in self._stages])

    def flush(self) -> None:
        for stage in self._stages:
            stage.flush()

    def holds(self, sample: "Sample") -> bool:
        return sample in self._waiting or self.treats

    def state(self) -> "ChannelState":
        return {"standing": self.episodes.state(), "stuck_at": self.stuck.stuck_at() if self.stuck else None}

    def restore(self, state: "ChannelState") -> None:
        self.episodes.restore(state["standing"])
        if self.stuck and state["stuck_at"] is not None:
            self.stuck.resume(state["stuck_at"])

    def _after_checks(self, sample: "Sample") -> None:
        if sample.flags or self.episodes.standing:
            self.episodes.observe(sample, _CHECKED[1:] if self.sparse else _CHECKED)
        if sample.usable:
            self._waiting.append(sample)
            self._detect(sample)
        elif self._waiting:
            self._waiting.append(sample)  # it goes round the detector and the filter, but keeps its place in line
        else:
            self._treat(sample)

    def _after_detector(self, sample: "Sample") -> None:
        if sample.flags:
            self.episodes.observe(sample, _DETECTED)
        self._filter(sample)

    def _after_filter(self, sample: "Sample") -> None:
        waiting = self._waiting
        self._treat(waiting.pop(0))
        while waiting and not waiting[0].usable:
            self._treat(waiting.pop(0))
