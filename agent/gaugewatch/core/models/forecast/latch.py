"""Makes one episode of a condition that comes and goes."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.records import Flag, Sample
    from gaugewatch.core.stage import Context

_RECURRENCE = 50  # hold times, within which a new episode is a recurrence
_MAX_HOLD = 1024  # times the first hold


class Latch:
    """Keeps flagging `kind` until the condition has been absent for `hold` steps.

    A condition that is back soon after doubles the hold, so that one which hovers at its limit does not flood.
    """

    def __init__(self, kind: str, hold: int) -> None:
        self.fields: Flag | None = None  # of the flag, while it stands
        self._kind = kind
        self._first_hold = self._hold = hold
        self._absent = _RECURRENCE * hold

    def resume(self, context: "Context", channel: str) -> None:
        """Go on with an episode that stood before a restart."""
        detail = context.standing(channel, self._kind)
        if detail is not None:
            self.fields, self._absent = {"detail": detail}, 0

    def step(self, fields: "Flag | None") -> None:
        """Take the fields of the flag, with its `detail`, or None if the condition is absent."""
        if fields is None:
            self._absent = min(self._absent + 1, _RECURRENCE * self._hold)
            if self._absent >= self._hold:
                self.fields = None
            return
        if self.fields is None:
            recurs = self._absent < _RECURRENCE * self._hold
            self._hold = min(2 * self._hold, _MAX_HOLD * self._first_hold) if recurs else self._first_hold
        self.fields, self._absent = fields, 0

    def mark(self, sample: "Sample") -> None:
        if self.fields:
            sample.flag(self._kind, **self.fields)
