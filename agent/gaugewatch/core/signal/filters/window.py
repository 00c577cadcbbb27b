"""What the filters with a sliding window share."""

from gaugewatch.core.signal.filters import MAX_WIDTH
from gaugewatch.core.stage import Stage, one_of, within

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Sample


def delay_of(width: int, at: str) -> int:
    """How many samples of the window come after the one that it describes."""
    within("width", width, 1, MAX_WIDTH)
    one_of("at", at, ("newest", "centre"))
    return (width - 1) // 2 if at == "centre" else 0


def mean(values: "list[float]") -> float:
    """Summed relative to the first, which keeps float32 precise on a large offset."""
    first = values[0]
    return first + sum([value - first for value in values]) / len(values)


class Delayed(Stage):
    """Gives each sample its estimate `delay` samples later, or at a flush from what is known by then."""

    def __init__(self, delay: int) -> None:
        self.delay = delay
        self._held: list[Sample] = []

    def take(self, sample: "Sample") -> None:
        """Move the window on to the newest sample."""
        raise NotImplementedError

    def estimate(self, sample: "Sample", later: int) -> float:
        """The value for `sample`, after which `later` more have been taken. Asked once for each, in order."""
        raise NotImplementedError

    def push(self, sample: "Sample") -> None:
        self.take(sample)
        self._held.append(sample)
        if len(self._held) > self.delay:
            self._release()

    def flush(self) -> None:
        while self._held:
            self._release()

    def _release(self) -> None:
        sample = self._held.pop(0)
        sample.filtered = self.estimate(sample, len(self._held))
        self.emit(sample)
