"""Whether a value has repeated for too long."""

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.timestamps import SECOND
from gaugewatch.core.records import BURSTS, COUNTER, HELD_REPEAT, NAN, STATE
from gaugewatch.core.signal import rules, tuning

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.records import Sample
    from gaugewatch.core.signal.signal_type import SignalType


class Flatline:
    """Counts equal values in a row, and learns how long such runs are. With a `limit`, that alone decides.

    With a mean run of m, a run of 25 m has a chance below exp(-25). Coarse channels stay far longer than that law
    says, so a frozen run is 25 m^2, and 4 times the longest recent one. Runs at a rest are kept apart: a night of zeros
    must not excuse a frozen noon. Cost and memory: O(1).
    """

    rest: "float | None" = None  # a value at which it was found to rest
    _before = NAN
    _longest_rest = _t = 0
    _hours = 0.0  # that the run has lasted
    _is_stuck = _restarts = False

    def __init__(self, limit: int, signal_type: "SignalType") -> None:
        self._limit, self._type = limit, signal_type
        self._value = NAN
        self.run = self._changes = 0
        self._mean = self._longest = 1.0
        self._pace = self._usual_pace = self._move = 0.0  # how far it moves at a change: lately, as a rule, and last

    def examine(self, sample: "Sample", has_dropped: bool) -> int:
        if sample.raw == self._value:
            if self._limit or sample.allowance != HELD_REPEAT:
                self.run += 1
            if self._is_stuck:
                return rules.FROZEN
            if self._limit:
                return rules.FROZEN if self.run >= self._limit else 0
            if self.run >= tuning.FROZEN_RUN or (not sample.value and (has_dropped or sample.signal == COUNTER)):
                return self._long_run(sample, has_dropped)
            return 0
        run = self.run
        if run != 1 or self._mean > 1.001 or self._changes < tuning.RUN_MEMORY:  # or there is nothing left to learn
            self._end_run(sample)
        if run:
            self._usual_pace += (self._move - self._usual_pace) / (self._changes or 1)
            self._pace, self._move = (self._pace + self._move) / 2, abs(sample.raw - self._value)
        self._before, self._value, self.run = self._value, sample.raw, 1
        return 0

    def repeats(self, sample: "Sample") -> bool:
        return sample.raw == self._value

    def take_verdict(self, sample: "Sample") -> None:
        """Once stuck, it stays so until the value changes."""
        self._is_stuck = sample.has("stuck")

    @seldom_run("flat")
    def _long_run(self, sample: "Sample", has_dropped: bool) -> int:
        run, found = self.run, 0
        has_fallen = self._before > 0 if sample.signal == COUNTER else has_dropped and not self._is_known_rest()
        if has_fallen and not sample.value and run >= tuning.ZERO_RUN and not self._restarts:
            found = rules.DROPPED_TO_ZERO
        is_known = self._changes >= tuning.FIRST_CHANGES
        if is_known and run >= max(tuning.FROZEN_RUN * self._mean**2, tuning.FROZEN_RECORD * self._longest):
            found |= rules.FROZEN
        if self._is_at_rest(sample, has_dropped):
            found |= rules.AT_REST
        self._hours += min((sample.t - (self._t or sample.t)) / (3600.0 * SECOND), 1.0)  # an outage is no rest
        self._t = sample.t
        return found | self._record(is_known)

    def _record(self, is_known: bool) -> int:
        """A channel that has hardly ever moved has no rest to show for itself, so it needs no day to be doubted."""
        record = max(tuning.RECORD_RUN, tuning.RECORD_FACTOR * max(self._longest, self._longest_rest))
        if self.run < record or self._type.given == STATE:
            return 0
        is_very_long = self._hours > tuning.VERY_LONG_HOURS
        if self._type.stays_by_nature():
            return rules.RECORD_RUN if is_very_long else 0
        if is_known and is_very_long:
            return rules.RECORD_RUN | rules.FOR_DAYS
        return rules.RECORD_RUN if self._hours > tuning.LONG_HOURS or not is_known else 0

    def _is_at_rest(self, sample: "Sample", has_dropped: bool) -> bool:
        if self._is_known_rest():
            return True
        if self._value == 0:  # night or standstill, unless it has dropped dead from far away
            return not has_dropped
        return self._pace + self._move < tuning.SETTLED * self._usual_pace

    def _is_known_rest(self) -> bool:
        kind, value = self._type.kind, self._value
        return kind in (COUNTER, STATE) or value == self.rest or (kind == BURSTS and value == self._type.rest)

    def _end_run(self, sample: "Sample") -> None:
        run, value = self.run, self._value
        if self._t:
            self._t, self._hours = 0, 0.0
        if sample.signal == COUNTER and not value and sample.raw < self._before / 2:
            self._restarts = True
        if self._is_stuck:  # a fault teaches nothing
            self._is_stuck = False
        elif run:
            if self._changes < tuning.RUN_MEMORY:
                self._changes += 1
            if run >= tuning.FROZEN_RUN and (not value or self._is_known_rest()):
                self._longest_rest = max(self._longest_rest, run)
            else:
                if run >= tuning.FROZEN_RUN and run > self._longest:
                    self.rest = value
                self._mean += (min(run, tuning.RUN_CLIP * self._mean) - self._mean) / self._changes
                self._longest = max(self._longest, float(run))

    def adopt_rest(self) -> None:
        """The present value is one at which the channel may stay for so long."""
        self.rest = self._value
        self._longest_rest = max(self._longest_rest, self.run)
        self._restarts = self._restarts or not self._value

    def stuck_at(self) -> "float | None":
        return self._value if self._is_stuck else None

    def resume(self, value: float) -> None:
        """Go on with an episode that stood before a restart."""
        self._value, self._is_stuck = value, True

    def runs_state(self) -> "list[Any]":
        if not self.run:
            return []
        before = self._before if self._before == self._before else 0.0
        runs = [self.run, self._changes, self._mean, self._longest, self._longest_rest]
        return runs + [self._value, before, self._pace, self._usual_pace, self._move, int(self._restarts), self._hours]

    def restore_runs(self, state: "list[Any]") -> None:
        if state:
            self.run, self._changes, self._mean, self._longest, self._longest_rest = state[:5]
            self._value, self._before, self._pace, self._usual_pace, self._move = state[5:10]
            self._restarts, self._hours = bool(state[10]), state[11]
