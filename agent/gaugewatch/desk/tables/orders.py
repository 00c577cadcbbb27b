"""Works out the order of day, month and year in a column of dates."""

from collections import Counter

from gaugewatch.core.numeric.timestamps import DAY
from gaugewatch.core.protocols import stamps
from gaugewatch.desk.tables.grid import Unreadable

_CONTINUOUS = 0.8  # of the changes of date must be to the next day
_A_YEAR = 360 * DAY


class Orders:
    """Takes the column's dates in turn. `possible` are the orders that all of them fit."""

    def __init__(self) -> None:
        self.possible = set(stamps.ORDERS)
        self.latest = ""
        self._first_doubt: tuple[int, str] | None = None  # the line and the date
        self._repeated = False  # whether there are several rows a day
        self._changes = 0
        self._next_day, self._years_apart = Counter[str](), Counter[str]()

    def see(self, line: int, date: str) -> None:
        if date == self.latest:
            self._repeated = True
            return
        fitting = stamps.orders_of(date) & self.possible
        if not fitting:  # a bad row, and no evidence
            return
        self._changes += bool(self.latest)
        for order in fitting if self.latest else ():
            step = abs(stamps.midnight(date, order) - stamps.midnight(self.latest, order))
            self._next_day[order] += step == DAY
            self._years_apart[order] += step >= _A_YEAR
        self.possible, self.latest = fitting, date
        if not self._first_doubt and not stamps.same_in_every_order(date, fitting):
            self._first_doubt = line, date

    def _shown(self) -> set[str]:
        """Rows through the day show which field is the day: it counts on at midnight."""
        daily = {order for order in self.possible if self._next_day[order] >= _CONTINUOUS * self._changes > 0}
        return daily if daily and self._repeated else self.possible

    def is_open(self) -> bool:
        return bool(self._first_doubt) and len(self._shown()) > 1

    def decide(self, notes: list[str]) -> str:
        orders = set(self._shown())
        if not self._first_doubt or len(orders) == 1:
            return min(orders)
        line, date = self._first_doubt
        if "." in date and "dmy" in orders:
            orders.discard("mdy")
        # The year is usually last. Not so with dashes, or if that puts years between rows that could be days apart.
        yearly = self._changes and all(self._years_apart[order] * 2 > self._changes for order in orders - {"ymd"})
        if "ymd" in orders and "-" not in date and not yearly:
            orders.discard("ymd")
            if "." not in date:
                notes.append(f"line {line}: took the last part of {date} for the year; if not, give --date-order ymd")
        if len(orders) > 1 and not (self._changes == 0 and stamps.same_in_every_order(date, orders)):
            choice = " or ".join(sorted(orders))
            raise Unreadable(f"line {line}: the date {date} is ambiguous; give --date-order {choice}")
        return min(orders)
