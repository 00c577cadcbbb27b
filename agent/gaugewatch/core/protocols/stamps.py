"""The one reader of dates and times as people write them, for ports and files."""

from gaugewatch.core.numeric.timestamps import HOUR, SECOND, parse_time
from gaugewatch.core.protocols.digits import DIGITS, is_digits

ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = (
    " jan feb mar apr may jun jul aug sep oct nov dec jän feb mär apr mai jun jul aug sep okt nov dez jan feb mrz "
)
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "bst": 1}
_ZONES.update({"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7})
_CENTURY_TURNS = 69  # as in POSIX: 68 is 2068, and 69 is 1969


class Stamp:
    """The parts of a cell. `half` is "a", "p" or empty, and `offset` is from UTC, if the cell gives one."""

    def __init__(self, date: str, clock: str, half: str, offset: "int | None") -> None:
        self.date, self.clock, self.half, self.offset = date, clock, half, offset

    def time(self, order: str, minutes_first: bool = False) -> int:
        """Raises ValueError. `minutes_first` reads 01:04 as minutes and seconds, which 01:04.8 always is."""
        clock, time = self.clock, 0
        if clock.count(":") == 1 and not (self.date or self.half) and (minutes_first or clock[-3] != ":"):
            minutes, seconds = clock.split(":")
            time = int(minutes) * 60 * SECOND + parse_time(seconds)
        elif clock:
            time = parse_time(clock)
        if self.half:
            time = time % (12 * HOUR) + (12 * HOUR if self.half == "p" else 0)
        return time - (self.offset or 0) + (midnight(self.date, order) if self.date else 0)


def month_of(word: str) -> int:
    """From 1, by its English or German name, or else 0."""
    at = _MONTHS.find(" %s " % word[:3].lower()) if len(word) <= 9 else -1
    return at // 4 % 12 + 1 if at >= 0 else 0


def offset_of(zone: str) -> "int | None":
    """From UTC, of `+01:00`, `GMT-7`, `MESZ` and the like. None for other text."""
    name = zone.lower().replace(" ", "").rstrip("0123456789:+-")
    shift = zone.replace(" ", "")[len(name) :]
    hours, _, minutes = shift[1:].partition(":")
    if len(hours) == 4:
        hours, minutes = hours[:2], hours[2:] + minutes
    if (name or not shift) and name not in _ZONES:
        return None
    if shift and not (shift[0] in "+-" and is_digits(hours + minutes) and len(minutes) in (0, 2) and hours):
        return None
    if shift and (int(hours) > 14 or len(hours) > 2 or (len(hours) < 2 and not name)):
        return None
    amount = (int(hours) * 60 + int(minutes or "0")) * 60 * SECOND if shift else 0
    return _ZONES.get(name, 0) * HOUR + (-amount if shift[:1] == "-" else amount)


def _fields(date: str) -> "list[str]":
    """The runs of digits and of letters."""
    for mark in "-./,":
        date = date.replace(mark, " ")
    fields = []
    for word in date.split():
        letters = word.strip(DIGITS)
        fields += [part for part in word.partition(letters) if part] if letters else [word]
    return fields


def _is_date(date: str, alone: bool) -> bool:
    fields = _fields(date)
    shape = "".join(["9" if is_digits(field) else "m" if month_of(field) else "?" for field in fields])
    sizes = [len(field) for field in fields]
    if shape == "999":
        return sizes[1] <= 2 and max(sizes) <= 4 and date in [mark.join(fields) for mark in "-./"]
    if shape == "9m9":
        return sizes[0] <= 4 and 2 <= sizes[2] <= 4
    if shape == "m99":
        return sizes[1] <= 2 and sizes[2] == 4
    return alone and sizes == [4, 2] and shape == "99" and date[4] == "-"


def _date_in(text: str, alone: bool) -> "str | None":
    """Without the day of the week before it."""
    weekday, _, rest = text.partition(" ")
    if _is_date(text, alone):
        return text
    return rest if 2 <= len(weekday) <= 11 and weekday.rstrip(".,").isalpha() and _is_date(rest, alone) else None


def _around_clock(text: str) -> "tuple[str, str, str]":
    """What comes before the time of day, that time as h:m:s, and what follows."""
    date, _, rest = text.replace("t", "T").rpartition("T") if ":" not in text else text.partition("T")
    if date[-1:].isdigit() and is_digits(rest[:6]) and len(rest) >= 6:
        return date + "T", ":".join([rest[:2], rest[2:4], rest[4:6]]), rest[6:]
    colon = text.find(":")
    if colon < 0:
        date, _, last = text.rpartition(" ")
        dotted = date and len(last) == 8 and last[2] + last[5] == ".." and is_digits(last.replace(".", ""))
        return (date + " ", last.replace(".", ":"), "") if dotted else (text, "", "")
    before, after = text[:colon].rstrip(DIGITS), text[colon:].lstrip("0123456789:.,")
    return before, text[len(before) : len(text) - len(after)], after


def _is_clock(clock: str) -> bool:
    whole, point, fraction = clock.replace(",", ".").partition(".")
    parts = whole.split(":")
    sound = all([is_digits(part) and len(part) <= (2 if i else 5) for i, part in enumerate(parts)])
    return sound and len(parts) in (2, 3) and (not point or is_digits(fraction))


def stamp(cell: str) -> "Stamp | None":
    """None unless the cell has the look of a date, a time of day, or both."""
    text = " ".join(cell.split())
    if not 3 < len(text) < 50:
        return None
    before, clock, after = _around_clock(text)
    if clock and not (_is_clock(clock) and (not before or before[-1] in " Tt_")):
        return None
    if clock and before:
        before = before[:-1].rstrip("- ").rstrip(",")
    after, half = after.strip().lower(), ""
    if is_digits(after[-4:]) and after[-5:-4] in ("", " ") and len(after) >= 4:  # Sat Mar 14 08:00:00 2026
        before, after = before + " " + after[-4:], after[:-4].strip()
    after += "m" * (after in ("a", "p"))  # as weather stations write it
    for word in ("am", "pm", "a.m.", "p.m.", "uhr"):
        if after.startswith(word):
            half, after = word[0].strip("u"), after[len(word) :].strip()
    compact = len(before) == 8 and is_digits(before) and text[8:9] in ("T", "t")
    date = before if compact or not before else _date_in(before, not clock)
    offset = offset_of(after) if after else None
    return None if date is None or (after and offset is None) else Stamp(date, clock, half, offset)


def _midnight(date: str, order: str) -> int:
    parts = [date[:4], date[4:6], date[6:]] if is_digits(date) else (_fields(date) + ["1"])[:3]
    if not is_digits(parts[0]):
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif not is_digits(parts[1]):
        order = "dmy"
    year, month, day = [parts[order.index(letter)] for letter in "ymd"]
    if len(year) not in (2, 4) or len(day) > 2:
        raise ValueError(date)
    return parse_time("%04d-%02d-%02d" % (full_year(year), month_of(month) or int(month), int(day)))


_latest = [("", "", 0)]  # most rows have the date of the one before


def midnight(date: str, order: str) -> int:
    """Raises ValueError. A year of four digits, or a month's name, overrules the order."""
    latest = _latest[0]
    if latest[0] != date or latest[1] != order:
        latest = _latest[0] = date, order, _midnight(date, order)
    return latest[2]


def full_year(year: str) -> int:
    return int(year) + (0 if len(year) == 4 else 2000 if int(year) < _CENTURY_TURNS else 1900)


def orders_of(date: str) -> "set[str]":
    """The orders of day, month and year in which this is a date."""
    orders = set()
    for order in ORDERS:
        try:
            _midnight(date, order)
            orders.add(order)
        except ValueError:
            pass
    return orders


def same_in_every_order(date: str, orders: "set[str]") -> bool:
    return len({_midnight(date, order) for order in orders}) == 1
