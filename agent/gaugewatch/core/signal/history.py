"""Lasting faults: how a channel departs from what is `Usual` for it."""

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.numeric.limits import HUGE
from gaugewatch.core.records import ANGLE, COUNTER, EXEMPT, HELD_REPEAT, MEASUREMENT, SPIKE, STATE
from gaugewatch.core.signal import rules, tuning
from gaugewatch.core.signal.movement import is_alone
from gaugewatch.core.signal.usual import Usual

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.records import Sample

_NOT_LEARNED = rules.FAR_OUTSIDE | rules.NOISY


class History:
    """Finds that a channel is far outside its range, on a new level, or noisy, and how it came to that.

    A finding stands until the readings come back, or until it is accepted. While a channel is far outside or noisy,
    nothing is learned from it. A limit of the user's takes the place of the range's edge on its side. `alarm_limit`
    is the number of readings for which an alarm stands before it is LASTED; 0 leaves that to the history's length.
    Cost and memory: O(1).
    """

    # On the class, so that a channel pays only for what has happened to it.
    _watches_low = _watches_high = True
    _found = _alarm_run = _noisy_run = 0
    _peak = _steepest = 0.0  # of the stay far outside
    _origin = _offset = _offset_left = 0.0  # the level before a step, its height, and what later steps leave of that
    _far_edge = 0.0  # of the range before it, on the side that the step has left
    _transit = _step_company = 0  # of a step that may be under way: readings to go, and who moved with it
    _step_start = _step_needs = 0.0

    def __init__(self, alarm_limit: int) -> None:
        self._alarm_limit = alarm_limit
        self._usual = Usual()
        self._last = self._change = self._noise = 0.0
        self._t = self._repeats = 0

    def take_limits(self, low: float, high: float) -> None:
        if (low <= -HUGE, high >= HUGE) != (self._watches_low, self._watches_high):
            self._watches_low, self._watches_high = low <= -HUGE, high >= HUGE

    def examine(self, sample: "Sample") -> int:
        if sample.verdict == SPIKE or sample.allowance == HELD_REPEAT:
            return self._found
        usual, value = self._usual, sample.value
        if usual.count < tuning.FIRST_READINGS and (not usual.count or sample.has("shift")):
            usual.start(value)  # what came before may have been a start-up value
            self._last = value
        change, before = value - self._last, self._change
        elapsed = sample.t - self._t if self._t else 0  # which is not known after a restart
        self._last, self._change, self._t = value, change, sample.t
        self._repeats = 0 if change else self._repeats + 1
        move, zigzag = abs(change), 0.0
        if change * before < 0:  # noise is the smaller of two opposite moves in a row; real movement has few
            zigzag = move if move < abs(before) else abs(before)
            if zigzag > tuning.NOISIER * usual.noisiest:  # clipped, so that it takes several and not one
                zigzag = min(zigzag, tuning.ZIGZAG_CLIP * usual.noise_limit() or HUGE)
        self._noise += (zigzag - self._noise) / tuning.NOISE_MEMORY
        is_known = usual.low <= value <= usual.high and move <= usual.largest_move
        if is_known and self._noise > usual.noisiest:  # a measurement's small records of noise can wait for the upkeep
            is_settled = usual.count > tuning.FIRST_READINGS and sample.signal == MEASUREMENT
            is_known = is_settled and self._noise <= tuning.NOISIER * usual.noisiest
        if not is_known or self._found or self._transit or sample.flags:
            self._look_closer(sample, move, elapsed)
        if not self._found & _NOT_LEARNED:
            usual.learn(value, move, self._noise, elapsed)
        return self._found

    def _look_closer(self, sample: "Sample", move: float, elapsed: int) -> None:
        usual = self._usual
        sets_records = sample.allowance == EXEMPT or sample.signal == STATE
        may_judge = usual.count >= tuning.FIRST_READINGS and usual.changes >= (tuning.VARIED if sets_records else 1)
        may_judge = may_judge and sample.signal not in (ANGLE, COUNTER)
        # What stands goes on, or a fault could end its own flag by changing the channel's type.
        if self._found or (may_judge and (self._transit or sample.flags or not self._is_near(sample.value))):
            self._found = self._weigh(sample, elapsed, sets_records)
        if not self._found & _NOT_LEARNED:
            usual.follow(sample.value, move, self._noise, sets_records)

    def _is_near(self, value: float) -> bool:
        """True for the small records that any channel sets all the time. It spares a board the loading of a page."""
        usual = self._usual
        reach = tuning.STEP_MOVES * usual.move
        is_calm = abs(self._change) <= reach and self._noise <= tuning.NOISIER * usual.noisiest
        return is_calm and usual.low - reach <= value <= usual.high + reach

    @seldom_run("lasting")
    def _weigh(self, sample: "Sample", elapsed: int, sets_records: bool) -> int:
        step = self._step_at(sample, elapsed)
        if self._is_far(sample.value, sets_records):
            found = self._far_outside(sample, step)
        elif self._found & rules.FAR_OUTSIDE:
            found = self._come_back(sample.value, step)
        else:
            found = self._new_level(sample.value, step)
        return found | self._noisiness(sample, bool(found & rules.FAR_OUTSIDE), sets_records)

    def _company(self, sample: "Sample") -> int:
        usual, may_stop = self._usual, sample.channel.may_stop
        has_never_run = may_stop and usual.low <= 0 <= usual.high < tuning.FAR_MOVES * usual.move
        if is_alone(sample) and not has_never_run:
            return 0
        may_be_machine = has_never_run or (may_stop and not sample.value) or not usual.is_mature()
        return rules.NOT_ALONE | (rules.MAY_BE_MACHINE if may_be_machine else 0)

    def _step_at(self, sample: "Sample", elapsed: int) -> float:
        """The height of a step that stands out from the channel's moves, or 0. It may take a few readings."""
        usual = self._usual
        steps = elapsed / (usual.interval or elapsed or 1)
        if not self._transit and (sample.has("shift") or not elapsed or steps > tuning.PAUSE_BEFORE_A_STEP):
            self._transit, self._step_start = tuning.TRANSIT + 1, sample.value - self._change
            least = tuning.STEP_MOVES * usual.move
            wander = min(least * steps**0.5, usual.high - usual.low)  # as far as it may have gone during a pause
            self._step_needs = max(least, wander, tuning.STEP_RECORD * usual.largest_move)
            self._step_company = self._company(sample)
        if not self._transit:
            return 0.0
        self._transit -= 1
        height, left = sample.value - self._step_start, self._offset_left
        if abs(height) > self._step_needs or (self._offset and abs(left + height) < tuning.BACK * abs(left)):
            self._step_start = sample.value
            return height
        return 0.0

    def _is_far(self, value: float, sets_records: bool) -> bool:
        usual = self._usual
        low, high, margin = usual.low, usual.high, usual.margin()
        beyond = max(low - value if self._watches_low else 0.0, value - high if self._watches_high else 0.0)
        if self._found & rules.FAR_OUTSIDE:
            return beyond > tuning.RETURN * margin
        if sets_records:
            return beyond > tuning.FAR_WIDTHS_OF_RECORDS * (high - low)
        doubt = 0.0 if self._repeats >= tuning.DEAD_RUN else usual.inexperience()
        return beyond > margin + doubt * (margin + max(abs(low), abs(high)))

    def _far_outside(self, sample: "Sample", step: float) -> int:
        usual, value = self._usual, sample.value
        found = self._found & ~(rules.NOISY | rules.ERRATIC)
        distance, before = abs(value - usual.level), abs(value - step - usual.level)
        if not found & rules.FAR_OUTSIDE:
            found = self._departure(sample, step)
            self._peak, self._steepest = value, usual.largest_move
        elif sample.has("shift") and found & self._step_company & rules.MAY_BE_MACHINE:
            return self._come_back(value, step)  # a second common step shows operating points
        elif distance < tuning.BACK * before:
            found |= rules.RECEDED
        elif distance - before > usual.margin():  # a new fault on top of the old
            found, self._alarm_run = rules.BY_STEP | self._step_company, 0
        if distance > abs(self._peak - usual.level):
            self._peak = value
        self._steepest = max(self._steepest, abs(self._change))
        if found & (rules.NOT_ALONE | rules.BY_STEP) == rules.NOT_ALONE and self._is_smooth(distance):
            edge = usual.high if value > usual.high else usual.low  # a flood or a warm-up, which may be there to stay
            usual.widen(edge + (value - edge) / tuning.REAL_LAG)
        return found | rules.FAR_OUTSIDE

    def _departure(self, sample: "Sample", step: float) -> int:
        """How the channel has come to be far outside."""
        if step:
            return rules.BY_STEP | self._step_company
        away = sample.value - self._usual.level
        is_gradual = max(self._usual.largest_move, abs(self._change)) < tuning.GRADUAL_SHARE * abs(away)
        return self._company(sample) | (rules.GRADUAL if is_gradual else 0)

    def _is_smooth(self, height: float) -> bool:
        return self._noise < tuning.SMOOTH_SHARE * height

    def _come_back(self, value: float, step: float) -> int:
        """What came and went in small moves, or with the machine, was real and widens the range."""
        usual, height = self._usual, abs(self._peak - value)
        was_gentle = max(self._steepest, abs(self._change)) < tuning.GENTLE_SHARE * height and self._is_smooth(height)
        if was_gentle or self._found & rules.MAY_BE_MACHINE:
            usual.widen(self._peak)
            usual.widen(value)
        elif self._found & rules.BY_STEP and not step and not usual.low <= value <= usual.high:
            self._begin_offset(value - usual.level)  # it has only sunk below the alarm
        usual.level, self._alarm_run = value, 0
        return self._new_level(value, 0.0)

    def _new_level(self, value: float, step: float) -> int:
        """It stands until steps undo it, the slow level has drifted back, or a reading disproves it."""
        usual = self._usual
        is_machine = self._step_company & rules.MAY_BE_MACHINE
        level = usual.level + step  # a step at the top of a daily round leaves the range only at its bottom
        beyond = max(usual.low - min(value, level), max(value, level) - usual.high)
        is_new = beyond > tuning.NEW_SHARE * (usual.high - usual.low)
        is_new = is_new or (abs(step) > tuning.UNHEARD_OF * self._step_needs and usual.is_mature())
        is_new = is_new and abs(step) > self._step_needs * (1 + usual.inexperience())
        if step and self._offset:
            self._offset_left = 0.0 if is_machine else self._offset_left + step
            if self._offset_left / self._offset < -1:  # it has stepped further to the other side
                self._offset = 0.0
        if is_new and not is_machine and not self._offset:
            self._begin_offset(step)
        usual.level = level
        if self._offset:
            left = min(self._offset_left / self._offset, (usual.level - self._origin) / self._offset)
            if left < tuning.BACK or (value - self._far_edge) / self._offset < tuning.NEAR_FAR_EDGE:
                self._offset = 0.0
        return rules.NEW_LEVEL if self._offset else 0

    def _begin_offset(self, height: float) -> None:
        usual = self._usual
        self._origin, self._offset, self._offset_left = usual.level, height, height
        self._far_edge = usual.low if height > 0 else usual.high

    def _noisiness(self, sample: "Sample", is_far: bool, sets_records: bool) -> int:
        """How a channel came to be far outside holds for its noise too."""
        usual, stood = self._usual, self._found
        if stood & rules.NOISY and self._noise > tuning.RETURN * usual.noise_limit():
            self._noisy_run += 1
            found = stood & rules.ERRATIC | (0 if is_far else stood & (rules.NOT_ALONE | rules.LASTED))
        elif not sets_records and self._noise > usual.noise_limit():
            self._noisy_run = 0
            found = 0 if is_far else self._company(sample) & rules.NOT_ALONE
        else:
            return 0
        if abs(self._change) > tuning.ERRATIC_SHARE * (usual.high - usual.low) or self._noisy_run > tuning.ERRATIC_RUN:
            found |= rules.ERRATIC
        return found | rules.NOISY

    def count_alarm(self) -> None:
        """Take a reading under an alarm of this check."""
        self._alarm_run += 1
        usual = self._usual
        evidence = usual.count if usual.is_mature() else tuning.IMMATURE_SHARE * usual.count
        if self._alarm_run >= (self._alarm_limit or max(tuning.SHORTEST_ALARM, evidence)):
            self._found |= rules.LASTED
            self._alarm_run = 0

    def adopt_present(self) -> bool:
        """Take the present behaviour as normal. False if nothing was found."""
        stood = bool(self._found)
        if stood:
            self._usual.widen(self._last)
            self._usual.level, self._usual.noisiest = self._last, max(self._usual.noisiest, self._noise)
            self._found, self._alarm_run, self._offset = 0, 0, 0.0
        return stood

    def history_state(self) -> "list[Any]":
        usual = self._usual
        state = [usual.count, usual.changes, usual.low, usual.high, usual.move, usual.noisiest, self._noise, self._last]
        state += [self._alarm_run, self._found, usual.level, usual.largest_move, usual.interval]
        if self._found:
            state += [self._peak, self._origin, self._offset, self._offset_left, self._far_edge]
        return state

    def restore_history(self, state: "list[Any]") -> None:
        usual = self._usual
        if len(state) == 10:  # an earlier release's, which ends with the detail of its flag
            found = {"outlying": rules.FAR_OUTSIDE | rules.BY_STEP, "noisy": rules.NOISY | rules.ERRATIC}
            state = state[:9] + [found.get(state[9], 0), (state[2] + state[3]) / 2, state[3] - state[2], 0]
        usual.count, usual.changes, usual.low, usual.high, usual.move, usual.noisiest = state[:6]
        self._noise, self._last, self._alarm_run, self._found = state[6:10]
        usual.level, usual.largest_move, usual.interval = state[10:13]
        if self._found:
            standing = state[13:] or [self._last, 0.0, 0.0, 0.0, 0.0]
            self._peak, self._origin, self._offset, self._offset_left, self._far_edge = standing
            self._steepest = HUGE  # it is not known whether it came gently
