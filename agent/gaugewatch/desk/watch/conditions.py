"""One lasting condition: what is so, what people have been told, and when to tell them the difference."""

from dataclasses import dataclass
from typing import NamedTuple

from gaugewatch.core.messages.events import SEVERITIES

NOTHING = -1  # as a rank
_SETTLE = 1  # seconds, in which an end joins the sentence of its beginning
# A condition that keeps coming back is told of at once three times, and then ever more rarely.
_UNDELAYED_RECURRENCES, _FIRST_HOLD, _MAX_HOLD = 3, 60, 3600
FORGET_AFTER = 2 * _MAX_HOLD


class Notice(NamedTuple):
    rank: int  # NOTHING if it only tells of an end
    device: str
    text: str


@dataclass
class Condition:
    device: str
    rank: int = NOTHING
    notified: int = NOTHING
    muted: bool = False
    position: tuple[str, int] = ("", 0)  # stream and seq of its latest event
    due_at: float | None = None
    changed_at: float = 0
    _latest = _worst = _ending = ""  # sentences
    _peak = _worst_notified = _ending_rank = NOTHING
    _beginnings = _recurrences = 0
    _held_until = 0.0
    _low: bool | None = None

    def stands(self, rank: int, sentence: str, now: float, low: bool | None = None) -> None:
        """`low` is the side of a limit, if it is known."""
        turns = None not in (low, self._low) and low != self._low
        self._low = low
        if rank == self.rank and not turns:
            return
        if (self.rank == NOTHING or turns) and not self.muted:
            self._beginnings += 1
        self.rank, self._latest = rank, sentence
        if rank >= self._peak and not self.muted:
            self._peak, self._worst = rank, sentence
        self._schedule(now)

    def ends(self, sentence: str, now: float, is_lowered: bool = False) -> None:
        """One that `is_lowered` to a suspect is told as `info`, since an all-clear would be wrong."""
        if self.rank != NOTHING:
            self.rank, self._ending, self._ending_rank = NOTHING, sentence, 0 if is_lowered else NOTHING
            self._schedule(now)

    def mute(self, muted: bool, now: float) -> None:
        if self.muted and not muted and (self.rank, self.notified) != (NOTHING, NOTHING):
            self._peak, self._beginnings = self.rank, 1
            self._worst = self._latest + " It was muted until now." * (now > self.changed_at + _SETTLE)
            self._schedule(now + 2 * _SETTLE)  # a status that knows of no mute may have been overtaken
        self.muted = muted

    def news(self, threshold: int, now: float) -> Notice | None:
        """Call it once `due_at` has come."""
        peak, notified, beginnings = self._peak, self.notified, self._beginnings
        self.due_at, self._peak, self._beginnings = None, NOTHING, 0
        if self.muted:
            return None
        self.notified = self.rank
        since = self._ending if self.rank == NOTHING else f"It has eased to {SEVERITIES[self.rank]} level."
        if peak >= threshold and (peak > notified or beginnings):
            self._hold(peak, now)
            again = f" That has happened {beginnings} times since the last message." * (beginnings > 1)
            return Notice(peak, self.device, self._worst + again + f" Since then: {since}" * (self.rank < peak))
        if notified >= threshold and self.rank < notified:
            if self.rank == NOTHING:
                return Notice(self._ending_rank, self.device, f"{self.device}: {since}")
            return Notice(self.rank, self.device, f"{self._latest} {since}")
        return None

    def _schedule(self, now: float) -> None:
        if now - self.changed_at > _MAX_HOLD:
            self._recurrences, self._worst_notified = 0, NOTHING
        due_at = max(now + _SETTLE, 0 if self._peak > self._worst_notified else self._held_until)
        self.due_at, self.changed_at = min(self.due_at or due_at, due_at), now

    def _hold(self, rank: int, now: float) -> None:
        self._recurrences, self._worst_notified = self._recurrences + 1, max(self._worst_notified, rank)
        if self._recurrences > _UNDELAYED_RECURRENCES:
            self._held_until = now + min(
                _FIRST_HOLD << min(self._recurrences - _UNDELAYED_RECURRENCES - 1, 10), _MAX_HOLD
            )
