"""Turns a row into what the diagnosis works on: values at one time, in one configuration of the plant."""

from gaugewatch.core.models.diagnosis.relation import plain_term
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.records import INVALID

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Row, Sample
    from gaugewatch.core.stage import Context


class Intake:
    """`inputs` are the channels that it needs to tell whether the plant is in operation, and in which configuration."""

    def __init__(self, skip: "list[str]", configuration: str, staleness: float) -> None:
        self.configuration = configuration
        self.calibrations: dict[str, list[float]] = {}  # the gain and offset that each channel was learned with
        self._skip, self._staleness = [plain_term(text) for text in skip], int(staleness * SECOND)
        self._lags = [lag for term in self._skip for lag in term.lags]
        self.inputs = [name for term in self._skip for name in term.channels] + [configuration] * bool(configuration)

    def gather(
        self, context: "Context", row: "Row", own: "dict[str, Sample]", names: "list[str]"
    ) -> "dict[str, Sample]":
        """The usable samples at this row's time: its `own`, and recent ones from other sources."""
        found = {}
        for name in names:
            sample = own.get(name) or context.aligned(row, name, self._staleness)
            if sample and sample.verdict != INVALID:
                found[name] = sample
        return found

    def recalibrated(self, samples: "dict[str, Sample]") -> "list[tuple[str, float]]":
        """The channels whose gain or offset has changed in the config, each with the ratio of its gains."""
        changed = []
        for name, sample in samples.items():
            now = sample.channel.calibration
            if self.calibrations.get(name) is not now:
                before, self.calibrations[name] = self.calibrations.get(name, now), now
                if max([abs(a - b) - 1e-6 * abs(a) for a, b in zip(before, now)]) > 0:
                    changed.append((name, abs(now[0] / before[0])))
        return changed

    def operating(self, values: "dict[str, float]", time: int) -> "float | None":
        """The row's configuration, or None where that is unknown, or a condition to skip holds or cannot be told."""
        for lag in self._lags:
            lag.advance(values, time)
        for condition in self._skip:
            if condition.value(values, time) != 0:
                return None
        return values.get(self.configuration) if self.configuration else 0.0
