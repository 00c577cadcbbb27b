"""Dates on a port, in any form but ISO 8601 and UTC."""

from gaugewatch.core.numeric.timestamps import DAY, FIRST_DATE, LAST_DATE
from gaugewatch.core.protocols.digits import is_digits
from gaugewatch.core.protocols.stamps import midnight, month_of, orders_of, same_in_every_order, stamp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    class Timing(Protocol):
        date_order: str
        format: str
        zone: str
        doubt: str

        def is_time(self, text: str) -> bool: ...


_UNSURE = "the date %s can be read in two ways, so readings get their time of arrival; give the port's `date_order`"

_RECENT = 55 * 365 * DAY  # late in 2024
_LONGEST_TIME = 7  # cells
_WEEKDAYS = " mon tue wed thu fri sat sun"


def _is_time(cells: "list[str]", kinds: "list[str]", timing: "Timing") -> bool:
    if timing.format:
        return timing.is_time(" ".join(cells))
    if not [kind for kind in kinds if kind in "xt"] or (kinds[-1] == "n" and not is_digits(cells[-1])):
        return False  # or a value would pass for an offset from UTC
    found = stamp(" ".join(cells))
    if found and cells[1:] and cells[0].isalpha() and not (month_of(cells[0]) and found.date.startswith(cells[0])):
        return cells[0][:3].lower() in _WEEKDAYS.split()  # any other word is a label
    return bool(found)


def mark_times(cells: "list[str]", kinds: "list[str]", timing: "Timing") -> None:
    """Set the kind of the cells that make up a date or a time, as `14`, `Mar`, `2026` do."""
    at = 0
    while at < len(cells):
        for end in range(min(at + _LONGEST_TIME, len(cells)), at, -1):
            if _is_time(cells[at:end], kinds[at:end], timing):
                kinds[at:end] = ["t"] * (end - at)
                at = len(cells) if timing.format else end - 1
                break
        at += 1


class Dates:
    """A port cannot look ahead as a file can. Until a date shows its order there is no time, and `doubt` says why."""

    def __init__(self, timing: "Timing") -> None:
        self._timing, self._date = timing, ""
        self._orders = [timing.date_order] if timing.date_order else []  # those that all dates so far fit
        self._previous: int | None = None
        self._step = 0

    def formatted(self, text: str) -> "tuple[int, bool]":
        from gaugewatch.core.protocols.time_format import read_formatted

        return read_formatted(text, self._timing.format)

    def read(self, text: str) -> "int | None":
        """Raises ValueError."""
        if self._timing.format:
            time, zoned = self.formatted(text)
        else:
            found = stamp(text)
            if not found:
                raise ValueError(text)
            order = self._order(found.date) if found.date else "ymd"
            if not order:
                return None
            time, zoned = found.time(order), found.offset is not None
        if not -20 * FIRST_DATE < time < LAST_DATE - DAY:
            raise ValueError(text)
        if self._timing.zone and not zoned and time >= FIRST_DATE:
            from gaugewatch.core.protocols.zones import to_utc

            previous = self._previous
            time = self._previous = to_utc(self._timing.zone, time, previous and previous + self._step)
            self._step = time - previous if previous and time > previous else self._step
        return time

    def state(self) -> "list[Any]":
        return [self._orders, self._previous]

    def restore(self, state: "list[Any]") -> None:
        self._orders, self._previous = self._orders if self._timing.date_order else state[0], state[1]

    def _order(self, date: str) -> str:
        if date == self._date or self._timing.date_order:
            return "" if self._timing.doubt else self._orders[0]
        fitting = orders_of(date)
        if not fitting:
            raise ValueError(date)
        # The year comes last unless there are dashes, and nobody writes the month first with dots.
        unusual = ["ymd"] * (date.count("-") < 2 or not date.replace("-", "").isdigit()) + ["mdy"] * ("." in date)
        usual = [order for order in fitting if order not in unusual] or list(fitting)
        if "ymd" in fitting and "." not in date and max([midnight(date, order) for order in usual]) < _RECENT:
            usual = list(fitting)  # an instrument's clock is seldom years behind
        orders = [order for order in self._orders if order in fitting] or sorted(usual)
        if self._timing.doubt:  # the next day shows which field is the day
            earlier = orders_of(self._date)
            orders = [
                o for o in orders if o in earlier and midnight(date, o) - midnight(self._date, o) == DAY
            ] or orders
        self._orders, self._date = orders, date
        self._timing.doubt = "" if same_in_every_order(date, set(orders)) else _UNSURE % date
        return "" if self._timing.doubt else orders[0]
