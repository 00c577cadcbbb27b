"""The default filter: it smooths the samples that the detector has accepted, and has no setting with a unit."""

from math import sqrt

from gaugewatch.core.numeric.ring import FLOAT
from gaugewatch.core.records import COUNTER, EXEMPT, HELD, NAN, SPIKE, STATE
from gaugewatch.core.signal.filters import MAX_WIDTH
from gaugewatch.core.signal.filters.kalman_modes import Bank
from gaugewatch.core.signal.noise import SIGMAS_PER_MEAN, UNKNOWN
from gaugewatch.core.signal.predictor import Predictor, shortest
from gaugewatch.core.stage import Stage, within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Sample

REACH = 4.0  # sigmas: the furthest that the estimate lies from a sound reading
RECENT = 16  # it also stays within the sound readings among the last 16 to 32 samples
TREND = 0.5  # sigmas a step: a slope that is no chance, and that the smoother would lag behind
LONG_PAUSE = 8.0  # steps; after a longer one the slope means nothing
# The more the line's errors repeat themselves, the more a smoother lags. Between these, it gives way to the reading.
LAGGING, OUTRUN = 0.55, 0.85
# The median roughness as a share of sigma, which is small where a calm signal has frequent jumps.
GAUSSIAN_SHARE, LEAST_SHARE = 0.85, 0.15
MEDIAN_PACE = 1.15  # the factor by which it moves towards each sample
TINY = 1e-290 if FLOAT == "d" else 1e-30
_EVEN_BEND = SIGMAS_PER_MEAN / sqrt(6)  # what the weights of a bend come to at even steps
_EXACT = (COUNTER, STATE, HELD)  # types with no noise to take off


class Adaptive(Stage):
    """A `Bank` of Kalman filters follows the sound samples. It judges none of them: the detector's verdict stands.

    A spike gets the bank's prediction, and at a shift the bank starts again on the repeated-median line of the
    channel's `Predictor`. The estimate is then kept within REACH sigmas of a sound reading, and within the range of the
    recent sound readings. Sigma is the part of the predictor's noise that the last `width` readings show as roughness;
    the rest is movement. Without the default detector, the filter keeps the predictor itself.
    Because of the range, the estimate for a spike on a steep rise stays at the last sound reading.

    Cost: about 300 float operations. Memory: 45 floats.
    Literature: Guttke 2007, 2.9; Blom and Bar-Shalom 1988 (interacting multiple models).
    """

    def __init__(self, width: int = 21) -> None:
        within("width", width, 3, MAX_WIDTH)
        self._width = width
        self._own: Predictor | None = None
        self._bank = Bank()
        self._t, self._value, self._elapsed, self._change = 0, NAN, 1, 0.0  # of the last sound sample
        self._step = self._sigma = 0.0
        self._share = 1.0
        self._seen = self._in_block = 0
        self._ranges = [UNKNOWN, -UNKNOWN] * 2  # of the sound readings in this block of RECENT, and in the one before

    def push(self, sample: "Sample") -> None:
        bank = self._bank
        self._in_block += 1
        if self._in_block > RECENT:
            self._ranges[:], self._in_block = [UNKNOWN, -UNKNOWN] + self._ranges[:2], 1
        if sample.verdict < SPIKE:
            sample.filtered = self._bounded(sample.value + self._follow(sample), sample)
        elif sample.verdict == SPIKE and self._step and min(self._ranges[::2]) < UNKNOWN:
            steps = min((sample.t - self._t) / self._step, LONG_PAUSE)
            sample.filtered = self._bounded(self._value + bank.level + bank.slope * steps, sample)
        self.emit(sample)

    def _follow(self, sample: "Sample") -> float:
        """The estimate for a sound sample, relative to its reading."""
        predictor: Predictor = self.predictor or self._own_predictor(sample)
        bank, value = self._bank, sample.value
        change, elapsed = value - self._value, sample.t - self._t
        self._t, self._value = sample.t, value
        change = self._note(value, change, sample.period)
        if change != change:
            return 0.0
        step, shifted = self._step or float(elapsed), sample.has("shift")
        steps = stretch = 1.0
        if elapsed != self._step:
            steps = elapsed / step
            stretch = 1 + ((steps if steps < LONG_PAUSE else LONG_PAUSE) - 1) / (2 * RECENT)
            self._step = step * stretch
        sigma = self._roughness(predictor, 0.0 if shifted else change, elapsed)
        if sample.allowance == EXEMPT or sample.signal in _EXACT or predictor.rho > OUTRUN or steps > LONG_PAUSE:
            bank.restart(0.0, predictor.line.slope * step if predictor.rho > OUTRUN else 0.0)
            return 0.0
        reach = REACH * sigma * (self._share / GAUSSIAN_SHARE if self._share < GAUSSIAN_SHARE else 1.0)
        slope = predictor.line.slope * self._step
        trend = slope if abs(slope) > TREND * sigma else 0.0
        if shifted or not bank.update(change, steps / stretch, stretch, sigma, trend):
            level = shortest(predictor.line.level - value, sample.period)
            bank.restart(level if abs(level) < reach else 0.0, trend)
        level = bank.level if predictor.rho < LAGGING else bank.level * (OUTRUN - predictor.rho) / (OUTRUN - LAGGING)
        return reach if level > reach else -reach if level < -reach else level

    def _roughness(self, predictor: Predictor, change: float, elapsed: int) -> float:
        """The running distance of a reading from the chord of its neighbours, scaled to the sigma of white noise."""
        if elapsed == self._elapsed:
            bend = _EVEN_BEND * abs(self._change - change)
        else:
            late = self._elapsed / (self._elapsed + elapsed)
            bend = abs((1 - late) * self._change - late * change) / sqrt(2 * (1 - late + late * late))
            bend *= SIGMAS_PER_MEAN
        self._elapsed, self._change = elapsed, change
        self._seen += self._seen < self._width
        sigma, noise, share = self._sigma, predictor.noise, self._share
        if noise.sigma < UNKNOWN:
            most = REACH * sigma
            sigma += ((bend if bend < most else most) - sigma) / self._seen
            least = (
                0.6 * noise.sigma * (1 - predictor.rho)
            )  # errors that do not repeat are noise, even before they show
            sigma = noise.sigma if sigma > noise.sigma else least if sigma < least else sigma
            share = share * MEDIAN_PACE if bend > share * sigma else share / MEDIAN_PACE
            share = LEAST_SHARE if share < LEAST_SHARE else 1.0 if share > 1 else share
        else:  # at the start, moves are taken for noise as far as they bend
            sigma += (SIGMAS_PER_MEAN * abs(change) - sigma) / self._seen
            share = min(bend / (sigma + TINY), 1.0) if self._seen > 1 else 0.0
        if noise.resolution.resting > 0.1 and sigma < noise.resolution.step and noise.resolution.is_known():
            sigma, share = max(sigma, 0.3 * noise.resolution.step), 1.0  # that of rounding to the step
        self._sigma, self._share = sigma + TINY, share
        return self._sigma

    def _own_predictor(self, sample: "Sample") -> Predictor:
        predictor = self._own = self._own or Predictor()
        predictor.advance_to(sample, predictor.miss(sample))
        return predictor

    def _note(self, value: float, change: float, period: float) -> float:
        """Add a sound reading to the ranges. Returns the change the short way round."""
        if period and abs(change) > period / 2:
            change = self._over_the_seam(change, period)
        ranges = self._ranges
        if value < ranges[0]:
            ranges[0] = value
        if value > ranges[1]:
            ranges[1] = value
        return change

    def _over_the_seam(self, change: float, period: float) -> float:
        """The past goes along."""
        self._ranges = [edge + change - shortest(change, period) for edge in self._ranges]
        return shortest(change, period)

    def _bounded(self, estimate: float, sample: "Sample") -> float:
        ranges = self._ranges
        if estimate < ranges[0] and estimate < ranges[2]:
            estimate = min(ranges[0], ranges[2])
        elif estimate > ranges[1] and estimate > ranges[3]:
            estimate = max(ranges[1], ranges[3])
        return sample.wrapped(estimate) if sample.period else estimate
