"""What a header, or the lines above it, say about the columns: units, the time zone, and the order of a date."""

import re
from collections.abc import Iterable
from zoneinfo import available_timezones

from gaugewatch.core.numeric.timestamps import HOUR
from gaugewatch.core.protocols.headers import is_unit
from gaugewatch.core.protocols.stamps import offset_of

# North American, as agencies and loggers there write them. The core leaves them out, since other zones share some.
_AMERICAN = {"cst": -6, "cdt": -5, "ast": -4, "adt": -3, "akst": -9, "akdt": -8, "hst": -10}
_WITH_SUMMER_TIME = {"est/edt": "New_York", "cst/cdt": "Chicago", "mst/mdt": "Denver", "pst/pdt": "Los_Angeles"}
_OFFSET = r"(?:GMT|UTC) ?[-+] ?\d\d?(?::?\d\d)?"
_IN_NAME = re.compile(rf"(?i){_OFFSET}|[A-Z]{{3}}/[A-Z]{{3}}|(?<![a-z])(?:[A-Z]{{1,3}}[SDE]T|MES?Z|UTC|GMT)(?![a-z])")
_ZONE_KEY = r"time ?zone|zeitzone|tz|(?:utc|gmt|time)[ _]?offset|offset from (?:utc|gmt)"
_ABOVE = re.compile(
    rf"(?i)\W*(?:(?:{_ZONE_KEY})\b[^:=]{{0,12}}?[\s:=,;]+(?P<stated>[^\s,;].*?)|[^=]*= *(?P<bare>{_OFFSET}))[\s,;]*"
)
_ORDER = re.compile(
    r"(?i)(?<![a-z])([dt]{1,2}|m{1,2}|[yj]{1,4})[-./]?([dt]{1,2}|m{1,2})[-./]?([dt]{1,2}|[yj]{1,4})(?![a-z])"
)
_AFTER_COMMA = re.compile(r"[^,]+, ([^,(]+?)(?: \(.*\))?")

Zone = int | str  # an offset from UTC, or the name of a zone with summer time


def zone_of(text: str) -> Zone | None:
    text = text.strip(' "')
    if text.lower() in _WITH_SUMMER_TIME:
        return "America/" + _WITH_SUMMER_TIME[text.lower()]
    if "/" in text:
        return text if text in available_timezones() else None
    if re.fullmatch(r"[-+]\d\d?|0", text):
        return int(text) * HOUR if abs(int(text)) <= 14 else None
    return _AMERICAN[text.lower()] * HOUR if text.lower() in _AMERICAN else offset_of(text) if text else None


def zone_in_header(texts: Iterable[str]) -> Zone | None:
    found = [zone_of(match) for text in texts for match in _IN_NAME.findall(text)]
    return next((zone for zone in found if zone is not None), None)


def zones_above(lines: list[str]) -> set[Zone | None]:
    """None stands for one that is stated in a way that is not known."""
    zones: set[Zone | None] = set()
    for match in filter(None, map(_ABOVE.fullmatch, [line for line in lines if len(line) < 200])):
        text = match["stated"] or match["bare"]
        if match[0].lstrip('" ').lower().startswith("time") and "offset" in match[0].lower():
            text = text.removesuffix(":00") if text.count(":") == 2 else text
            if not re.fullmatch(r"[-+]?\d\d:[034][05]", text):  # a delay, as benches have them
                continue
            text = text if text[0] in "+-" else "+" + text
        zone = zone_of(text)
        # Windows names a zone by its winter offset, as in (UTC-05:00) Eastern Time.
        zones.add(zone if zone is not None or re.match(r"\(UTC.*\) \w", text) else zone_in_header([text]))
    return zones


def order_in(text: str) -> str | None:
    """`mdy` from `Date (MM/DD/YYYY)`."""
    for match in _ORDER.finditer(text):
        order = "".join(part[0] for part in match.groups()).lower().replace("t", "d").replace("j", "y")
        if order in ("dmy", "mdy", "ymd") and len(match[0]) > 3:
            return order
    return None


def unit_of(name: str, unit: str, above: list[str]) -> str:
    """The column's own, or that in `Temp, °C (LGR S/N: 1)`, or in a line `UNIT: m` under its name above the table."""
    if unit and "S/N" not in unit:
        return unit
    if (match := _AFTER_COMMA.fullmatch(name)) and (is_unit(match[1]) or "S/N" in name + unit):
        return match[1]
    lines = [line.strip(" ,;\t") for line in above]
    following = lines[lines.index(name) + 1 :][:1] if name in lines else []
    return next((match[1] for line in following if (match := re.fullmatch(r"(?i)unit: *(.{1,20})", line))), "")
