"""The three interfaces that methods implement. A constructor's annotated arguments are its config keys."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    import typing
    from collections.abc import Callable, Iterator, Mapping, Sequence
    from typing import Any

    from gaugewatch.core.records import Coverage, Reading, Row, Sample
    from gaugewatch.core.settings import ChannelOptions

    class HeapBudget(typing.Protocol):
        """What a board's heap and speed allow."""

        def admits(self, name: str) -> bool:
            """Whether a channel of this name may be made."""

        def bytes_for_windows(self) -> int:
            """The bytes that learned models may take for their points."""

        def is_overloaded(self) -> bool:
            """Whether readings pile up, so that work which can wait should."""

    class Context(typing.Protocol):
        """All that a model may ask of the pipeline, beyond the rows that it is given."""

        notice: Callable[[str], None]  # a message for people
        heap_budget: HeapBudget | None

        @property
        def channels(self) -> Mapping[str, Any]: ...

        @property
        def sources(self) -> Mapping[str, Any]: ...

        def aligned(self, row: Row, name: str, staleness: int) -> Sample | None:
            """The channel's valid sample in `row`, or its latest if that is within `staleness` of the row."""

        def derive(self, row: Row, name: str, value: float) -> Sample:
            """Add a computed channel to the row. It skips the stages. Add it to every row, NaN if unknown."""

        def columns(self, row: Row) -> list[tuple[str, str | None]]:
            """The columns of the row's source, each with its channel's name, or None if it is ignored."""

        def ignores(self, name: str) -> bool:
            """Whether the config leaves the channel out."""

        def standing(self, name: str, kind: str) -> str | None:
            """The detail of the channel's episode of this kind, if one stands. It may be from before a restart."""


def within(name: str, value: float, low: float, high: float) -> None:
    """Refuse a constructor's argument in words that the config error can pass on."""
    if not low <= value <= high:
        raise ValueError("%s must be from %s to %s, not %s" % (name, low, high, value))


def one_of(name: str, value: "Any", choices: "Any") -> None:
    if value not in choices:
        raise ValueError("%s must be one of %s, not %r" % (name, ", ".join(str(c) for c in choices), value))


class Stage:
    """A step on one channel: a detector, a filter or a treatment.

    Every sample given to `push` goes to `self.emit` once, in order, at most `delay` samples later. Hold one only
    while it is undecided: what is held delays events. Detectors and filters see valid samples only.
    """

    delay = 0
    emit: "Callable[[Sample], None]"
    predictor: "Any" = None  # a detector's `signal.predictor.Predictor`. The filter after it gets it too, to read

    def push(self, sample: "Sample") -> None:
        raise NotImplementedError

    def flush(self) -> None:
        """Decide and emit whatever is held. More samples may follow."""


class Protocol:
    """Bytes in, readings out. It never raises, and its memory is bounded. `now` is a steady clock."""

    polls = False  # whether it talks to the instrument, and so needs `feed` and `poll` every few milliseconds
    interval = 0  # the longest time between two readings that it expects, if it knows
    rejected = 0
    problem = ""
    # Both are replaced and never changed, so that another thread can read them.
    remarks: "dict[str, str]" = {}  # lasting problems, by subject
    notes: "tuple[str, ...]" = ()  # what it has found or assumed, for people
    timing: "Any" = None  # how to read the instrument's times, if it reads any

    def feed(self, data: bytes, now: int) -> "list[Reading]":
        """Take the next bytes. Shells also call it with none, so that time-outs can pass."""
        raise NotImplementedError

    def poll(self, now: int) -> bytes:
        """What to send to the instrument now, if anything."""
        return b""

    def reopened(self, baud: int) -> None:
        """The port has just been opened: the next bytes may be the tail of a frame."""

    def flush(self, now: int) -> "list[Reading]":
        """What it has held back, as the shell stops."""
        return []

    def remark(self, subject: str, text: str) -> None:
        """State a problem, or with no text withdraw it."""
        if text != self.remarks.get(subject, ""):
            self.remarks = dict(self.remarks, **{subject: text})

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes = self.notes[-3:] + (text,)

    def absorb(self, inner: "Protocol") -> None:
        """Take over the rejections, remarks and notes of a protocol that this one wraps."""
        self.rejected, self.problem = self.rejected + inner.rejected, inner.problem or self.problem
        for subject, text in inner.remarks.items():
            self.remark(subject, text)
        for text in inner.notes:
            self.note(text)
        inner.rejected, inner.problem, inner.notes = 0, "", ()

    def reject(self, problem: str) -> None:
        self.rejected += 1
        self.problem = problem

    def state(self) -> "Any":
        """What must survive a restart, as JSON data."""
        return None

    def restore(self, state: "Any") -> None:
        """Take back what `state` gave."""


class Model:
    """A step on whole rows, after every channel's stages. It flags a sample for as long as a condition stands."""

    context: "Context"
    needs: "Sequence[str]" = ()  # the channels that it cannot work without
    learning = False  # whether it is still collecting what is normal, and judges nothing yet

    def prepare(self, name: str, columns: "tuple[str, ...]", options: "ChannelOptions") -> None:
        """Adjust the options of a channel that is about to be made, on a source with these columns."""

    def update(self, row: "Row") -> "Iterator[object] | None":
        """If the row takes long, return the rest of the work as short steps. The row waits until they are done."""
        raise NotImplementedError

    def accept(self, channel: str) -> bool:
        """Take the channel's present behaviour as normal. False if this model cannot."""
        return False

    def coverage(self) -> "dict[str, Coverage]":
        """By channel, whether this model would find a fault in it."""
        return {}

    def predictors(self) -> "dict[str, list[str]]":
        """By channel, those from which it is predicted."""
        return {}

    def describe(self) -> str:
        """What the model does or has learned, for people."""
        return ""

    def state(self) -> "Any":
        """What must survive a restart, as JSON data without NaN."""
        return None

    def restore(self, state: "Any") -> None:
        """Take back the parts of `state` that still fit the config."""
