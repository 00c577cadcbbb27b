"""What flows through the pipeline. Times are integer microseconds; an absent number is NaN."""

from gaugewatch.core.marks import mypyc_attr

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import TypedDict, Unpack

    class Evidence(TypedDict, total=False):
        """What a flag may add to its event; docs/schema/event.json says what each means."""

        expected: float
        limit: float
        count: int
        seconds: float
        fence: str
        criterion: str
        candidates: list[str]
        objected: list[str]
        leverage: float
        direction: str
        interval: Sequence[float]
        blocks: int
        growth: float
        share: float
        also_jumped: list[str]
        port: str
        reason: str

    class Coverage(TypedDict, total=False):
        """What the models do for a channel."""

        watched: bool
        by: list[str]  # the channels that a fault in it would disagree with
        bias: float  # the smallest that would be found, in its unit
        quality: dict[str, float]  # of its own model's predictions
        why: str  # it is not watched

    class Findings(Evidence, total=False):
        onset: int  # times, which the event has as text
        due: int
        since: int

    class Flag(Findings):
        detail: str


NAN = float("nan")
# The types of signal, which `signal.signal_type` tells apart.
MEASUREMENT, ANGLE, COUNTER, BURSTS, STATE, HELD = "measurement", "angle", "counter", "bursts", "state", "held"
SIGNAL_TYPES = (MEASUREMENT, ANGLE, COUNTER, BURSTS, STATE, HELD)
COMPUTED = "\0"  # begins the column of a channel that has a formula

# A sample's verdict is the gravest that its flags give. From SPIKE on, the value is bad: it is neither smoothed,
# averaged nor learned from, and a treatment replaces it.
GOOD = 0
SUSPECT = 1  # there is evidence against it that a real change could also explain
SPIKE = 2  # wrong for a moment
FAULTY = 3  # an alarm stands. The models still judge the value, so that they can name the sensor
INVALID = 4  # there is no value that a detector, filter or model could take
VERDICTS = {"suspect": SUSPECT, "spike": SPIKE, "stuck": FAULTY, "fault": FAULTY, "range": FAULTY, "missing": INVALID}
WARN = "warn_"  # begins the detail of a value that is beyond a warning limit, and still sound

# What a channel's type of signal allows a sample to do without a flag.
ORDINARY = 0
MAY_STEP = 1
EXEMPT = 2  # anything, as in a shower of rain
HELD_REPEAT = 3  # it only repeats a value that is held between polls, and shares that value's verdict


def verdict_of(kind: str, detail: str) -> int:
    if kind == "range" and detail in ("low", "high", "impossible"):
        return INVALID
    return GOOD if detail.startswith(WARN) else VERDICTS.get(kind, GOOD)


@mypyc_attr(allow_interpreted_subclasses=True)  # the protocols, which are not compiled, extend it
class Reading:
    """What a protocol or a file yields: named numbers that belong to one instant.

    `time` is the instrument's own, if it has one. `age` says how long ago the bytes arrived, if they were held back.
    Pass the same `names` object for as long as the layout lasts: the pipeline then skips the look-up.
    """

    __slots__ = ("age", "names", "time", "units", "values")

    def __init__(self, names: "tuple[str, ...]", values: "Sequence[float]", time: "int | None" = None) -> None:
        self.names = names
        self.values = values
        self.time = time
        self.age = 0
        self.units: dict[str, str] | None = None  # by name, where the instrument gives them


class Row:
    """A reading inside the pipeline.

    `time` is what gets reported: the instrument's time if `timed`, or else the wall clock at arrival.
    `clock` is the shell's steady clock at arrival, and `received` its wall clock (None in a replay).
    """

    __slots__ = ("clock", "jumped", "received", "samples", "source", "time", "timed", "unsettled")

    def __init__(self, source: str, time: "int | None", clock: int, received: "int | None") -> None:
        self.source = source
        self.timed = time is not None
        self.time = time if time is not None else clock if received is None else received
        self.clock = clock
        self.received = received
        self.samples: list[Sample] = []
        self.jumped: tuple[str, ...] = ()  # the channels that are far from their last value, whatever the verdict
        self.unsettled = 0

    def steady_time(self) -> int:
        """The best time for measuring durations: it does not jump when the shell's wall clock is set."""
        return self.time if self.timed else self.clock


class ChannelInfo:
    """What stages, models and outputs may know of a channel. Its stages are out of their reach."""

    derived = False  # a model computes it, and it skips the stages
    computed = False  # it has a formula, so it is no witness of what other channels do
    may_stop = False  # its name suggests that zero is a normal rest
    modelled = treats = False  # whether its samples get `expected`, and `treated`
    sparse = False  # it is usually empty
    rest = 0.0  # the value at which it stays most
    period = 0.0  # of its latest value, if that wraps
    moving_until = -1  # on the samples' axis: shortly after its last leap

    def __init__(self, name: str, unit: str, calibration: "list[float]") -> None:
        self.name = name
        self.unit = unit
        self.calibration = calibration  # gain and offset
        self.limits = (NAN, NAN)  # `min` and `max`
        self.latest: Sample | None = None  # the last valid sample that has reached the models


class Sample:
    """One channel's part of a row. Stages write beside `raw` and `value`, never over them.

    `t` is the axis to fit on. It always rises: it follows the instrument's time where that rises, and moves by the
    last step where that stands or jumps back. Rows without a time of their own are one second apart on it, since
    their arrival times show the buffering of the line more than the measurement.
    `value` is `raw` after gain and offset.
    `expected` and `band` (the half-width) come from a model, `treated` from the treatment.
    """

    # On the class, so that a sample pays only for what is set.
    verdict = GOOD
    signal = MEASUREMENT
    allowance = ORDINARY
    filtered = expected = band = treated = NAN
    period = lowest = 0.0  # of a value that wraps: the length of a turn, and where it begins
    flags: "dict[str, Flag] | None" = None

    def __init__(self, channel: ChannelInfo, row: Row, t: int, raw: float) -> None:
        self.channel = channel
        self.row = row
        self.t = t
        self.raw = self.value = raw

    def flag(self, kind: str, detail: str, **fields: "Unpack[Findings]") -> None:
        flag: Flag = fields  # type: ignore[assignment]  # the next line makes it one
        flag["detail"] = detail
        if self.flags is None:
            self.flags = {}
        self.flags[kind] = flag
        self.verdict = max(self.verdict, verdict_of(kind, detail))

    def unflag(self, kind: str) -> None:
        flags = self.flags or {}
        del flags[kind]
        self.verdict = max([GOOD] + [verdict_of(other, flag["detail"]) for other, flag in flags.items()])

    def wrapped(self, value: float) -> float:
        """Within the turn of this sample, if its channel wraps."""
        return self.lowest + (value - self.lowest) % self.period if self.period else value

    def has(self, kind: str) -> bool:
        return self.flags is not None and kind in self.flags


def has_reading(sample: Sample) -> bool:
    """False for the empty cell of a channel that is only read now and then."""
    return sample.verdict != INVALID or not (sample.channel.sparse and sample.has("missing"))
