"""A standing fault."""

from gaugewatch.core.records import NAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.records import Flag

_CREDIT, _MOST_CREDIT = 4.0, 24.0


class Fault:
    """A sensor that is held responsible. Its criteria, taken over from a model's, now watch its estimated offset."""

    def __init__(self, criteria: "Any", offset: float) -> None:
        self.criteria = criteria
        self.criterion, self.onset = criteria.standing, criteria.onset
        self.sign = 1 if offset * criteria.mean >= 0 else -1
        self.offset = offset
        self.size = abs(offset)  # a running mean
        self.candidates: list[str] = []
        self.credit = 0.0  # what an inquiry must gain to put the blame elsewhere
        self.expected = self.band = NAN
        self.reach = NAN  # wilder readings are clipped to this, or float32 would lose the other sensors beside them

    def estimate(self, expected: float, sigma: float) -> None:
        self.expected, self.band = expected, self.criteria.factor * sigma
        self.reach = 30 * (abs(expected) + 10 * self.band)

    def reviewed(self, candidates: "list[str]") -> None:
        self.candidates = candidates
        if not candidates:
            self.credit = min(self.credit + _CREDIT, _MOST_CREDIT)

    def stands(self, offset: float, sigma: float, tolerance: float, time: int) -> bool:
        self.offset = offset
        self.size += 0.2 * (min(abs(offset), 3 * tolerance) - self.size)
        self.criterion = self.criteria.update(self.sign * offset / sigma, time)
        return bool(self.criterion) and self.size >= 0.7 * tolerance

    def fields(self) -> "Flag":
        fields: Flag = {"detail": self.criterion, "criterion": self.criterion, "onset": self.onset}
        if self.candidates:
            fields["detail"], fields["candidates"] = "ambiguous", self.candidates
        return fields

    def state(self) -> "list[Any]":
        return [self.criteria.state(), self.offset, self.sign, self.onset, self.candidates, self.credit]
