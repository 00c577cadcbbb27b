"""Four Kalman filters that compete to explain a signal: the smoothing half of the adaptive filter."""

from math import sqrt

# One row a mode. Variances are in units of the noise variance and time is in typical steps, so no row has a unit.
#   keep: the share of its slope that lasts a step; drift, bend: the variance that a step adds to level and slope;
#   leave, enter: the chance that the mode ends or begins in a step; habit: how far recent use adds to `enter`;
#   jump, kink, link: the variances and the covariance of the change in level and slope with which it begins.
MODES = (
    # keep, drift, bend, leave, enter, habit, jump, kink, link
    (0.0, 2e-5, 0.0, 0.04, 0.0002, 0.07, 0.0, 0.0, 0.0),  # steady
    (1.0, 1e-4, 3e-6, 0.0, 0.0003, 0.0, 0.0, 0.02, 0.0),  # ramp
    (0.975, 1e-4, 0.0, 0.047, 0.0002, 0.0, 0.8, 0.11, 0.18),  # settling after a change
    (1.0, 0.0, 0.017, 0.25, 1e-9, 0.26, 5.0, 0.2, 0.0),  # restless
)
HABIT_RATE = 0.023
# A mode this unlikely cannot gain from a value within so many sigmas of the prediction, and its arithmetic is saved.
DORMANT, CALM = 1e-6, 3.0


class Bank:
    """Interacting multiple models: each mode tracks a level and a slope, and is weighted by how well it predicts.

    A mode that begins takes over the joint estimate, so none of them lags behind after a change that another caught.
    Levels are kept relative to the last value, which keeps float32 precise on a large offset.
    """

    def __init__(self) -> None:
        self._states = [(0.0,) * 7] * len(MODES)  # weight, recent use, level, slope, and their covariance p, q, r
        self.restart(0.0, 0.0, 1)

    def restart(self, level: float, slope: float, count: int) -> None:
        """Begin from a line that was fitted to `count` samples."""
        if slope:
            weights, cover = (0.01, 0.33, 0.33, 0.33), (4 / count, 6 / count**2, 12 / count**3)
        else:
            weights, cover = (0.91, 0.03, 0.03, 0.03), (1.5 / count, 0.0, 0.01)
        self.level, self.slope, self._cover = level, slope, cover
        self._states = [(weight, state[1], level, slope) + cover for weight, state in zip(weights, self._states)]
        self._total = 1.0  # of the weights

    def doubt(self, steps: float) -> float:
        """The standard deviation of a value `steps` ahead, in units of the noise."""
        p, q, r = self._cover
        return sqrt(abs(1.0 + p + steps * (q + q + steps * r)))

    def update(self, change: float, steps: float, stretch: float, noise: float, variance: float) -> None:
        """Take a value that lies `change` above the last and `steps` after it, with `variance` in units of noise^2.

        `stretch` is the factor by which the typical step has grown since the last value.
        """
        joint_level, joint_slope = self.level, self.slope
        joint_p, joint_q, joint_r = self._cover
        per_noise = 1.0 / noise
        per_total = 1.0 / self._total
        total = sum_level = sum_slope = sum_p = sum_q = sum_r = 0.0
        states = []
        calm = abs(change - joint_level - joint_slope * steps) < CALM * noise
        for state, (keep, drift, bend, leave, enter, habit, jump, kink, link) in zip(self._states, MODES):
            weight, use, level, slope, p, q, r = state
            weight *= per_total
            use += HABIT_RATE * (weight - use)
            enter += habit * use * use
            weight += enter - weight * leave
            if calm and weight < DORMANT:
                states.append((0.0, use, joint_level, joint_slope, p, q, r))
                continue

            # Blend the mode that goes on with the one that begins now.
            new = enter / weight
            old = 1.0 - new
            level_gap, slope_gap = joint_level - level, joint_slope - slope
            level += new * level_gap
            slope += new * slope_gap
            level_gap *= per_noise
            slope_gap *= per_noise
            p += new * (joint_p - p + jump + old * level_gap * level_gap)
            q += new * (joint_q - q + link + old * level_gap * slope_gap)
            r += new * (joint_r - r + kink + old * slope_gap * slope_gap)

            # Predict.
            slope *= keep * stretch
            r = r * keep * keep + bend * steps
            q *= keep
            p = abs(p + steps * (q + q + steps * r + drift))
            q += steps * r

            # Correct. The weight follows a heavy-tailed likelihood, so that one value cannot rule a mode out.
            error = change - level - slope * steps
            share = 1.0 / (p + variance)
            rest = variance * share
            level = -rest * error
            slope += q * share * error
            error *= per_noise
            weight = weight * sqrt(share) * (1.0 + 0.11 * error * error * share) ** -10.5 + 1e-30
            r = abs(r - q * q * share)
            p *= rest
            q *= rest
            states.append((weight, use, level, slope, p, q, r))

            # Add to the moments of the mixture.
            level_gap, slope_gap = level * per_noise, (slope - joint_slope) * per_noise
            total += weight
            sum_level += weight * level_gap
            sum_slope += weight * slope_gap
            sum_p += weight * (p + level_gap * level_gap)
            sum_q += weight * (q + level_gap * slope_gap)
            sum_r += weight * (r + slope_gap * slope_gap)

        self._states, self._total = states, total
        level_gap, slope_gap = sum_level / total, sum_slope / total
        self.level, self.slope = level_gap * noise, joint_slope + slope_gap * noise
        self._cover = (
            abs(sum_p / total - level_gap * level_gap),
            sum_q / total - level_gap * slope_gap,
            abs(sum_r / total - slope_gap * slope_gap),
        )
