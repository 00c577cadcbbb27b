"""The 19 features of a block of samples."""

from math import isfinite, log, pi, sqrt

from gaugewatch.core.models.waveform import LEARN, LEARN_RANGE, WINDOWS
from gaugewatch.core.numeric.backend import ULAB, np
from gaugewatch.core.stage import one_of, within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, NotRequired, TypedDict

    class FeatureState(TypedDict):
        v: int
        window: str
        reference: list[float]
        learned: int
        frozen: bool
        rate: NotRequired[int]  # which the protocol adds


STATE_VERSION = 1
# Floors under the power of a line, so that its logarithm exists and shows the signal and not the FFT's rounding.
_RELATIVE_FLOOR = 1e-10
_FLOOR = 1e-30


def _moments(values: "Any") -> "tuple[float, float, Any, list[float]]":
    """The mean, the standard deviation, the standardised values and their quasi-moments c3, c4 and c5."""
    count = len(values)
    first = float(values[0])
    deviations = values - first  # exact for a constant, and keeps an offset out of float32 sums
    shift = float(np.sum(deviations)) / count
    deviations = deviations - shift
    peak = float(np.max(abs(deviations)))
    if peak < _FLOOR:
        return first, 0.0, deviations, [0.0, 0.0, 0.0]
    deviations = deviations / peak  # before any power is taken: the fifth would overflow float32
    spread = sqrt(float(np.dot(deviations, deviations)) / count)
    z = deviations / spread
    squares = z * z
    cubes = squares * z
    c3 = float(np.sum(cubes)) / count
    c4 = float(np.dot(squares, squares)) / count - 3
    c5 = float(np.dot(squares, cubes)) / count - 10 * c3
    return first + shift, peak * spread, z, [c3, c4, c5]


def _power(values: "Any") -> "Any":
    """The squared magnitudes of the lines 1 to N/2."""
    lines = np.fft.fft(values) if ULAB else np.fft.rfft(values)
    if isinstance(lines, tuple):  # ulab without complex numbers
        power = lines[0] * lines[0] + lines[1] * lines[1]
    else:
        magnitudes = abs(lines)
        power = magnitudes * magnitudes
    return power[1 : len(values) // 2 + 1]


def _signs(ratios: "Any") -> "list[float]":
    """The count of the commoner sign, the number of runs of one sign, and the longest run."""
    above = ratios > 0
    count, positive = len(ratios), int(np.sum(above))
    if positive in (0, count):
        return [float(count), 1.0, float(count)]
    ends = np.nonzero(above[1:] != above[:-1])[0]
    longest = max(int(ends[0]) + 1, count - 1 - int(ends[-1]))
    if len(ends) > 1:
        longest = max(longest, int(np.max(ends[1:] - ends[:-1])))
    return [float(max(positive, count - positive)), len(ends) + 1.0, float(longest)]


class Features:
    """Scherer's p1 to p19 (1985, section 3) for blocks of `size` samples; on ulab, a power of two.

    F is the power of the lines 1 to N/2 of the windowed block without its mean, scaled so that white noise has its
    variance in every line. The reference F* is the geometric mean of F over the first `learn` blocks that are not
    flat, which one knock hardly moves. Until then, a block is compared with the blocks before it.
    Cost O(N log N) a block; memory 1.5 N floats.
    """

    def __init__(self, size: int, learn: int = LEARN, window: str = WINDOWS[0]) -> None:
        within("learn", learn, *LEARN_RANGE)
        one_of("window", window, WINDOWS)
        self.size, self.learned = size, 0
        self._learn, self._window = learn, window
        taper = 1 - np.cos(np.linspace(0, size - 1, size) * (2 * pi / size)) if window == "hann" else np.ones(size)
        self._taper = taper / sqrt(float(np.dot(taper, taper)))
        self._reference = np.zeros(size // 2)  # log F*
        self._frozen = False

    def of(self, block: "Any") -> "list[float]":
        """The features of an array of finite floats, in the order of `FEATURES`."""
        size = self.size
        mean, sd, z, shape = _moments(block)
        power = sd * sd
        lines = _power(z * self._taper)  # in units of `power`
        line_mean, line_sd, _, line_shape = _moments(lines)
        log_power = log(power + _FLOOR)
        logs = np.log(lines + _RELATIVE_FLOOR) + log_power
        if not self.learned:
            self._reference = logs
        ratios = logs - self._reference
        top = float(np.max(self._reference))
        reference_mean = top + log(float(np.sum(np.exp(self._reference - top))) / len(lines))
        if power and not self._frozen:
            self.learned += 1
            self._reference = self._reference + ratios / self.learned
            self._frozen = self.learned >= self._learn
        against_reference = [
            log(line_mean + _RELATIVE_FLOOR) + log_power - reference_mean,
            float(np.min(ratios)),
            float(np.max(ratios)),
            float(np.sum(ratios)) / len(lines),
            float(np.dot(ratios, ratios)) / len(lines),
        ]
        in_time = [mean, power * (size / (size - 1)), power + mean * mean] + shape
        return in_time + [line_mean * power, line_sd * power] + line_shape + against_reference + _signs(ratios)

    def state(self) -> "FeatureState":
        return {
            "v": STATE_VERSION,
            "window": self._window,
            "learned": self.learned,
            "frozen": self._frozen,
            "reference": self._reference.tolist(),
        }

    def restore(self, state: "FeatureState") -> None:
        """Take back a reference that was learned with this window and block size."""
        reference = state["reference"]
        fits = state["v"] == STATE_VERSION and state["window"] == self._window and len(reference) == self.size // 2
        if fits and all(isfinite(line) for line in reference):
            self._reference, self.learned, self._frozen = np.array(reference), state["learned"], state["frozen"]
