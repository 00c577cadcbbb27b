"""The base of the stages that work on a sliding window."""

from gaugewatch.core.stage import Stage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Sample


class Delayed(Stage):
    """Finishes each sample `delay` samples later, or at a flush from what is known by then."""

    def __init__(self, delay: int) -> None:
        self.delay = delay
        self.held: list[Sample] = []

    def take(self, sample: "Sample") -> None:
        """Move the window on to the newest sample."""
        raise NotImplementedError

    def finish(self, sample: "Sample", later: int) -> None:
        """Write the result for the oldest of the `held`, after which `later` more have been taken."""
        raise NotImplementedError

    def push(self, sample: "Sample") -> None:
        self.take(sample)
        self.held.append(sample)
        if len(self.held) > self.delay:
            self._release()

    def flush(self) -> None:
        while self.held:
            self._release()

    def _release(self) -> None:
        self.finish(self.held[0], len(self.held) - 1)
        self.emit(self.held.pop(0))
