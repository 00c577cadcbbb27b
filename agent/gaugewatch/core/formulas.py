"""Channels that are computed from others, before any filter: a ratio of estimates is no estimate of the ratio."""

from gaugewatch.core.models.terms.builder import build
from gaugewatch.core.records import INVALID, NAN, Sample, has_reading

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.channel_table import ChannelTable
    from gaugewatch.core.models.terms.builder import Outline
    from gaugewatch.core.records import Row
    from gaugewatch.core.source import Source

# How old a value may be, in steps between readings. Lines of one port that lie further apart belong to different
# rounds, and the sooner if a round usually takes only a moment. Another port keeps its own time, so its latest value
# holds until the next is overdue.
_SAME_ROUND, _SAME_BURST, _OVERDUE = 0.75, 0.4, 1.5
_MAX_STEP_GROWTH = 1.1  # per step, so that a lost line is not taken for a slower rate


class _Input:
    def __init__(self) -> None:
        self.value, self.port = NAN, ""
        self.at: int | None = None
        self.step = self.clock = self._steps = 0
        self.fresh = False  # not yet used

    def take(self, sample: Sample) -> None:
        now, self.port = sample.row.steady_time(), sample.row.source
        if has_reading(sample):
            self.clock = sample.row.clock
            if self.at is not None and now > self.at and not sample.has("gap"):
                self.step = (
                    min(now - self.at, int(_MAX_STEP_GROWTH * self.step) + 1) if self._steps > 1 else now - self.at
                )
                if self._steps < 2:
                    self._steps += 1
            self.value, self.at, self.fresh = sample.value if sample.verdict != INVALID else NAN, now, True


class Formula:
    """It belongs to the port of its first input, and is computed once all its inputs from that port have come anew.

    Cost: a step for each operation. Memory: a value for each input.
    """

    def __init__(self, column: str, outline: "Outline") -> None:
        self._column, self._term = column, build(outline)
        self.needs = self._term.channels
        self._round_length = _SAME_ROUND  # how long one usually takes, in steps
        self._inputs = {name: _Input() for name in self.needs}

    def add_to(self, row: "Row", source: "Source", channel_table: "ChannelTable") -> None:
        """Call it when the row's samples have had their checks."""
        inputs, present, repeated = self._inputs, 0, False
        for sample in row.samples:
            if sample.channel.name in inputs:
                repeated = repeated or inputs[sample.channel.name].fresh
                inputs[sample.channel.name].take(sample)
                present += 1
        own = [each for each in inputs.values() if each.port == row.source]
        if not present or inputs[self.needs[0]].port != row.source:
            return
        if not all([each.step or (each in own and present == len(own)) for each in inputs.values()]):
            return  # it is too early to pair them, or to call one missing
        ages = [abs(row.steady_time() - (each.at or 0)) for each in own]
        spread = max(ages) / (max([each.step for each in own]) or 1)
        if all([each.fresh for each in own]) and spread <= (
            _SAME_BURST if 2 * self._round_length < _SAME_BURST else _SAME_ROUND
        ):
            self._round_length += (spread - self._round_length) / 4
            self._push(self._value(row, own), row, source, channel_table)
        elif present == len(own) or (repeated and any([age > _OVERDUE * each.step for age, each in zip(ages, own)])):
            self._push(NAN, row, source, channel_table)  # rows with the same columns all get the channel

    def _value(self, row: "Row", own: "list[_Input]") -> float:
        values = {}
        for name, each in self._inputs.items():
            if each in own or row.clock - each.clock <= _OVERDUE * each.step:
                values[name], each.fresh = each.value, False
        return self._term.value(values, row.time)

    def _push(self, value: float, row: "Row", source: "Source", channel_table: "ChannelTable") -> None:
        channel = channel_table.channel_of(source, self._column, None)
        if channel:
            source.mark_seen(self._column)
            sample = Sample(channel, row, row.samples[0].t, value)
            row.samples.append(sample)
            row.unsettled += 1
            channel.push(sample)
