"""The normal region of the features, learned from normal blocks alone."""

from math import copysign, exp, log

from gaugewatch.core.models.waveform import FEATURES
from gaugewatch.core.numeric.order import middle, ordered
from gaugewatch.core.numeric.ring import Ring

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

_MEAN, _VARIANCE = FEATURES.index("mean"), FEATURES.index("variance")
_MAX_KEPT = 200  # blocks; a longer learning phase is sampled evenly


def _log(value: float) -> float:
    return log(max(value, 1e-30))


def _signed_log(value: float) -> float:
    return copysign(log(1 + abs(value)), value)


def _transform_of(name: str) -> "tuple[Callable[[float], float], float]":
    """What makes a feature roughly Gaussian, and the least spread that it is granted on that scale."""
    if name[-2:] in ("c3", "c4", "c5"):
        return _signed_log, 0.15
    if name in ("mean", "ratio_total", "ratio_min", "ratio_max", "ratio_mean"):
        return float, 0.0 if name == "mean" else 0.1
    return _log, 0.1


_TRANSFORMS = [_transform_of(name) for name in FEATURES]


class Normal:
    """A centre and a spread for each feature, with powers, counts and moments on logarithmic scales.

    The centre is the median. The spread is the distance to the farther of the 10 % and 90 % points over 1.28, which is
    sigma for Gaussian values, ignores knocks and respects a long tail. It is widened by 2 / n for n blocks. A floor
    keeps a very clean signal from making tiny changes faults. The first fifth of the blocks is left out, since the
    reference spectrum is still rough then. O(1) a block; memory up to 200 blocks of features.
    """

    def __init__(self, learn: int) -> None:
        self.centres: list[float] = []  # empty until it has learned
        self.spreads: list[float] = []
        self.seen = 0
        self._learn, self._first = learn, learn // 5
        self._stride = (learn - self._first - 1) // _MAX_KEPT + 1
        self._kept = [Ring(min(learn, _MAX_KEPT), floats=True) for _ in FEATURES]

    def learn(self, features: "list[float]") -> "Iterable[list[float]]":
        """Take a normal block. With the last one, give the scores of those that were kept, oldest first."""
        if self.seen >= self._first and self.seen % self._stride == 0:
            for ring, (transform, _), value in zip(self._kept, _TRANSFORMS, features):
                ring.push(transform(value))
        self.seen += 1
        if self.seen < self._learn:
            return []
        centres, spreads = [], []
        for ring, (_, floor) in zip(self._kept, _TRANSFORMS):
            values = ordered(ring.items())
            centre, tenth = middle(values), len(values) // 10
            half_range = max(centre - values[tenth], values[-1 - tenth] - centre)
            centres.append(centre)
            spreads.append(max(half_range / 1.28 * (1 + 2 / len(values)), floor))
        # Offsets drift: the mean must move on the scale of the signal itself.
        spreads[_MEAN] = max(spreads[_MEAN], exp(centres[_VARIANCE] / 2) / 2)
        kept = self._kept
        self.adopt(centres, spreads)
        return (self._scaled([ring[i] for ring in kept]) for i in range(len(kept[0])))

    def adopt(self, centres: "list[float]", spreads: "list[float]") -> None:
        self.centres, self.spreads, self._kept = centres, spreads, []

    def scores(self, features: "list[float]") -> "list[float]":
        """How many spreads each feature lies from its centre."""
        return self._scaled([transform(value) for (transform, _), value in zip(_TRANSFORMS, features)])

    def _scaled(self, values: "list[float]") -> "list[float]":
        return [(value - centre) / spread for value, centre, spread in zip(values, self.centres, self.spreads)]
