"""What stands in for a bad value. The raw value always stays."""

from gaugewatch.core.numeric.order import median
from gaugewatch.core.numeric.ring import Ring
from gaugewatch.core.records import NAN, SPIKE
from gaugewatch.core.signal.predictor import shortest
from gaugewatch.core.stage import Stage, one_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Sample

KINDS = ("blank", "median", "interpolate", "filter")
LONGEST = 16  # bad samples in a row; beyond that a replacement would be invention


class Treatment(Stage):
    """Sets `treated`: a sound sample's value, or a replacement for a bad one.

    `blank` gives NaN, `median` that of the last five sound values, `interpolate` the line in time between the sound
    neighbours, and `filter` the filter's latest estimate. Where there is nothing to go by, the result is NaN.
    Cost: O(1). Memory: 5 floats, and `delay` samples. Literature: Baumann et al., 4.2 and 4.3.
    """

    def __init__(self, kind: str) -> None:
        one_of("treatment", kind, KINDS)
        self.delay = LONGEST if kind == "interpolate" else 0
        self._kind = kind
        self._sound = Ring(5, floats=True)
        self._held: list[Sample] = []
        self._t = self._bad = 0
        self._estimate = NAN

    def push(self, sample: "Sample") -> None:
        if sample.verdict <= SPIKE:
            self._estimate = sample.filtered
        if sample.verdict < SPIKE:
            self._keep(sample)
            return
        self._bad += 1
        if self._bad > LONGEST:
            self._sound.clear()
            self.flush()
        elif self._kind == "filter":
            sample.treated = self._estimate
        elif self._kind == "median" and self._sound.count:
            last = self._sound[-1]
            turns = [last + shortest(value - last, self._period) for value in self._sound.items()]
            sample.treated = self._wrapped(median(turns)) if self._period else median(self._sound.items())
        elif self._kind == "interpolate" and self._sound.count:
            self._held.append(sample)
            return
        self.emit(sample)

    def flush(self) -> None:
        while self._held:
            self.emit(self._held.pop(0))

    def _keep(self, sample: "Sample") -> None:
        for held in self._held:
            share = (held.t - self._t) / (sample.t - self._t)
            last = self._sound[-1]
            held.treated = sample.wrapped(last + share * shortest(sample.value - last, sample.period))
        self.flush()
        if sample.has("shift"):
            self._sound.clear()
        self._sound.push(sample.value)
        self._period, self._wrapped = sample.period, sample.wrapped
        self._t, self._bad, sample.treated = sample.t, 0, sample.value
        self.emit(sample)
