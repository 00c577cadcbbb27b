"""Runs a model that was fitted at the desk. It learns nothing, so that it cannot absorb a drift."""

import sys
from math import isfinite, sqrt

from gaugewatch.core.marks import seldom_run
from gaugewatch.core.models.criteria import BIAS
from gaugewatch.core.models.frozen.limits import Limits
from gaugewatch.core.models.frozen.watch import Watch
from gaugewatch.core.models.terms.builder import build
from gaugewatch.core.models.terms.dam import unpack
from gaugewatch.core.models.terms.parser import parse
from gaugewatch.core.models.terms.seasons import bridge, longest_pause
from gaugewatch.core.numeric.ring import zeros
from gaugewatch.core.numeric.timestamps import FIRST_DATE
from gaugewatch.core.records import INVALID, has_reading
from gaugewatch.core.stage import Model

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any, NotRequired, TypedDict

    from gaugewatch.core.records import Coverage, Row, Sample
    from gaugewatch.core.settings import ChannelOptions

    class FrozenState(TypedDict):
        id: list[str]  # the target, and the id of the fit
        numbers: tuple[int | None, int | None, float, float, int, bool]
        states: list[str]
        watch: list[Any]
        limits: NotRequired[list[Any]]


_UNJUDGED = 3  # readings in a row without their inputs, which are worth a warning


def _damaged(field: str, cause: str) -> ValueError:
    return ValueError("the model file is damaged: '%s' %s" % (field, cause))


class Frozen(Model):
    """Compares a measured channel with what a regression on other channels and on time expects.

    With the terms x less their fitted means: expected = at_centre + b'x, leverage h = 1/n + |S x|², and the band is
    quantile * sigma * sqrt(1 + h). A row with more leverage than any fitted one is an `extrapolation`, and neither
    raises nor clears a fault. The other residuals go to `Watch`.

    Cost: O(p²) a row for p terms. Memory: p²/2 floats and the terms' own. Literature: B. Weber (2002), 3.4 and 5.
    """

    def __init__(
        self, document: "dict[str, Any]", warn: "float | str | None" = None, alarm: "float | str | None" = None
    ) -> None:
        if sys.implementation.name != "micropython":  # `flash` has checked a board's copy, and its heap is scarce
            from gaugewatch.core.models.frozen.file import check

            check(document)
            document = dict(document)  # below, what has been read is dropped: a board needs the room
        self._file = document
        self._target: str = document["target"]
        self._terms = self._read("terms", lambda texts: [parse(t) if isinstance(t, str) else build(t) for t in texts])
        if [term for term in self._terms if term.lags]:
            raise _damaged("terms", "count rows, which only the diagnosis can")
        size = len(self._terms)
        self._centres = self._read("centres", unpack, size)
        self._sphere = self._read("sphere", unpack, size * (size + 1) // 2)
        document["terms"] = document["centres"] = document["sphere"] = None  # after `del`, a board's dict keeps them
        self._x = zeros(size)
        self._memories = [memory for term in self._terms for memory in term.memories]
        self._inputs = sorted({name for term in self._terms for name in term.channels})
        if self._target in self._inputs:
            raise _damaged("terms", "use the target itself")
        self.needs = [self._target] + self._inputs
        self._read("warm", lambda warm: list(map(self._recall, [saved["states"] for saved in warm])))
        self._recall(None)
        self._needs_date = bool(document["period"]) and any(term.timed for term in self._terms)
        self._pause = longest_pause(document["input_step"])
        self._watch = Watch(document["response_step"], document["limit"], document["spread"])
        self._limits = None if warn is None and alarm is None else Limits(warn, alarm, document["sigma"])
        self._time: int | None = None
        self._settled: int | None = None  # until then, the memories are partly guessed
        self._outside = False
        self._offset = self._recent = 0.0
        self._count = 0  # of the residuals in `_recent`
        self._unjudged = 0

    def _read(self, field: str, read: "Any", size: int = 0) -> "Any":
        try:
            result = read(self._file[field])
        except ValueError as error:
            raise _damaged(field, "cannot be read: %s" % error)
        if size and len(result) != size:
            raise _damaged(field, "must hold %d numbers" % size)
        return result

    def _recall(self, states: "list[str] | None") -> None:
        if states is not None and len(states) != len(self._memories):
            raise ValueError("the states do not fit the terms")
        for i, memory in enumerate(self._memories):
            memory.restore(states[i] if states else "")

    def update(self, row: "Row") -> "Iterator[None] | None":
        present = {sample.channel.name: sample for sample in row.samples}
        own = [has_reading(present[name]) for name in self.needs if name in present]
        if not own or (len(own) == len(self.needs) and not any(own)):  # the row is another instrument's
            return None
        time = self._time_of(row)
        bridges = [] if time is None else self._move_to(time)
        if bridges:
            return self._judge_after(bridges, row, present, time)
        self._judge(row, present, time)
        return None

    def _judge_after(
        self, bridges: "list[Any]", row: "Row", present: "dict[str, Sample]", time: "int | None"
    ) -> "Iterator[None]":
        for steps in bridges:
            yield from steps
        self._judge(row, present, time)

    def _judge(self, row: "Row", present: "dict[str, Sample]", time: "int | None") -> None:
        response = present.get(self._target)
        if time is not None:
            values, trusted = self._gather(row, present)
            for i, term in enumerate(self._terms):
                self._x[i] = term.value(values, time) - self._centres[i]
        if response is None:
            return
        if time is None:
            response.flag("extrapolation", "no_date")
        else:
            self._compare(response, time, trusted)
        verdict = self._limits.verdict(self._watch.verdict()) if self._limits else self._watch.verdict()
        if verdict and response.verdict != INVALID:
            onset = verdict[1] if time is None else verdict[1] + row.time - time
            response.flag("fault", verdict[0], onset=onset)

    def _time_of(self, row: "Row") -> "int | None":
        """None for a date that cannot be right: a live clock is never earlier than the history it was fitted on."""
        period = self._file["period"]
        if self._needs_date:
            return row.time if row.time >= (min(period[0], FIRST_DATE) if row.timed else period[1]) else None
        return row.steady_time() if period or row.timed else row.samples[0].t

    def _gather(self, row: "Row", present: "dict[str, Sample]") -> "tuple[dict[str, float], bool]":
        """The inputs, and whether they can be trusted: the response is not to blame for a spike in the level."""
        values, trusted, step = {}, True, self._file["input_step"]
        for name in self._inputs:
            is_due = name in present and has_reading(present[name])  # or else it is read at times of its own
            sample = self.context.aligned(row, name, step // 2 if is_due else 2 * step)
            # Rows without a time may arrive in one burst, so a value from an earlier one is of unknown age.
            if sample and (row.timed or self._file["period"] or sample.row is row or name not in present):
                spike = sample.flags.get("spike") if sample.flags else None
                values[name] = value = sample.value
                # One wild temperature would stay in the terms' memories for months. A downpour is a spike, but real.
                low, high = self._file["ranges"].get(name, (value, value))
                if spike and abs(value - (low + high) / 2) > high - low:
                    values[name] = spike.get("expected", value)
                trusted = trusted and not spike
        return values, trusted

    def _move_to(self, time: int) -> "list[Any]":
        """Returns the steps of each term that must first be carried over a pause."""
        file = self._file
        if self._time is None or time < self._time - self._pause:
            self._start(time)
        if sys.implementation.name == "micropython":
            file["warm"] = ()  # a clock that goes far back then starts from the average year
        self._time = time
        found = [bridge(term, file["seasons"], time, self._pause) for term in self._terms if term.memories]
        bridges = [steps for steps in found if steps and file["seasons"]]
        if bridges:
            self._settled = time + file["settling"]
        return bridges

    @seldom_run("bridge")
    def _start(self, time: int) -> None:
        """Begin from the file's latest warm state that does not lie ahead; with none, from nothing."""
        earlier = [saved for saved in self._file["warm"] if saved["time"] <= time + self._pause]
        self._recall(earlier[-1]["states"] if earlier else None)
        self._settled = None if earlier else time + self._file["settling"]

    def _compare(self, response: "Sample", time: int, trusted: bool) -> None:
        file, x, sphere = self._file, self._x, self._sphere
        expected, leverage, at = 0.0, 1 / file["rows"], 0
        for i, coefficient in enumerate(file["coefficients"]):
            expected += coefficient * x[i]
            along = 0.0
            for j in range(i + 1):
                along += sphere[at + j] * x[j]
            at += i + 1
            leverage += along * along
        if not isfinite(expected):
            if response.verdict != INVALID:
                self._unjudged += self._unjudged < _UNJUDGED
                response.flag("extrapolation", "no_input" if self._unjudged < _UNJUDGED else "warn_no_input")
            return
        self._unjudged = 0
        sigma = file["sigma"] * sqrt(1 + leverage)
        if self._settled is not None and time < self._settled:
            sigma += file["cold_sigma"] * min(1, (self._settled - time) / (file["settling"] or 1))
        response.expected = expected + file["at_centre"] + self._offset
        response.band = file["quantile"] * sigma
        # Coming back takes a margin, or a leverage that hovers at the limit would raise an episode a day.
        self._outside = not leverage <= file["max_leverage"] * (0.85 if self._outside else 1)
        if self._outside:
            response.flag("extrapolation", "leverage", leverage=leverage, limit=file["max_leverage"])
        elif response.verdict != INVALID and trusted:
            residual = response.value - response.expected
            self._watch.update(residual / sigma, time)
            if self._limits:
                self._limits.update(residual, sigma, time)
            self._count = 1 if abs(residual - self._recent) > 4 * sigma else min(5, self._count + 1)
            self._recent += (residual - self._recent) / self._count

    def prepare(self, name: str, columns: "tuple[str, ...]", options: "ChannelOptions") -> None:
        if name == self._target:
            options["modelled"] = True
            if self._file["sparse"]:
                options.setdefault("sparse", True)

    def accept(self, channel: str) -> bool:
        """Shift the model by the mean of the last few residuals, as after a pendulum has been set up anew."""
        if channel == self._target:
            self._offset += self._recent
            self._recent, self._count = 0.0, 0
            self._watch.reset()
            if self._limits:
                self._limits.reset()
        return channel == self._target

    def coverage(self) -> "dict[str, Coverage]":
        bias = min(self._file["limit"], BIAS * self._file["spread"]) * self._file["sigma"]
        if self._limits:
            bias = min(self._limits.sizes + [bias] * (len(self._limits.sizes) < 2))
        return {self._target: {"watched": True, "by": self._inputs or ["time"], "bias": float("%.3g" % bias)}}

    def predictors(self) -> "dict[str, list[str]]":
        return {self._target: self._inputs}

    def describe(self) -> str:
        shifted = "; shifted by %.4g on acceptance" % self._offset if self._offset else ""
        if self._limits:
            shifted += "; limits set at " + " and ".join(["%.4g" % size for size in self._limits.sizes])
        inputs = ", ".join(self._inputs) or "time"
        return "%s from %s, frozen: %s%s" % (self._target, inputs, self._file["about"], shifted)

    def state(self) -> "FrozenState":
        return {
            "id": [self._target, self._file["id"]],
            "numbers": (self._time, self._settled, self._offset, self._recent, self._count, self._outside),
            "states": [memory.state() for memory in self._memories],
            "watch": self._watch.state(),
            "limits": self._limits.state() if self._limits else [],
        }

    def restore(self, state: "FrozenState") -> None:
        """A new fit has another id, and so starts afresh from its own warm state."""
        if state["id"] == [self._target, self._file["id"]] and len(state["states"]) == len(self._memories):
            self._recall(state["states"])
            self._watch.restore(state["watch"])
            if self._limits and state.get("limits"):
                self._limits.restore(state["limits"])
            self._time, self._settled, self._offset, self._recent, self._count, self._outside = state["numbers"]
