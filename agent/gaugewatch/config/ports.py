"""What a [[port]] needs beyond the types of its keys."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from gaugewatch.core.protocols import zones
from gaugewatch.core.protocols.stamps import ORDERS
from gaugewatch.core.protocols.time_format import check_format

Table = dict[str, Any]
_OPTIONAL = ("timezone", "date_order", "time_format", "direction", "direction_pin")
_FIRST_YEAR, _LAST_YEAR = 2000, 2080  # of a zone's table
_WEEK = 7 * 1440  # minutes; no zone changes twice in one


def names_numbered_channels(config: Table) -> bool:
    """Whether the config speaks of `ch1`, `ch2`, ..., which must then keep their names."""
    return bool(re.search(r"\bch\d+\b", repr([table for key, table in config.items() if key != "port"])))


def protocol_of(port: Table, numbered: bool) -> Table:
    """The protocol's table, with what its other keys and the port's path imply."""
    given = port["protocol"]
    table = {"type": given} if isinstance(given, str) else dict(given or {})
    table.setdefault("type", "delimited" if table.keys() & {"columns", "separator", "start", "end"} else "auto")
    if table["type"] == "auto" and numbered:
        table.setdefault("numbered", True)
    if table["type"] == "modbus" and (port["path"] or "").startswith("tcp://"):
        table.setdefault("framing", "tcp")
    return table


def zone_table(name: str) -> str:
    """Raises KeyError, ValueError or OSError for an unknown zone."""
    zone, epoch = ZoneInfo(name), datetime(1970, 1, 1, tzinfo=UTC)

    def offset(minute: int) -> int:
        shift = (epoch + timedelta(minutes=minute)).astimezone(zone).utcoffset() or timedelta()
        return shift // timedelta(minutes=1)

    first, last = ((datetime(year, 1, 1, tzinfo=UTC) - epoch).days * 1440 for year in (_FIRST_YEAR, _LAST_YEAR))
    entries = [(0, offset(first))]
    for low in range(first, last, _WEEK):
        high = low + _WEEK
        if offset(high) != entries[-1][1]:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if offset(middle) == entries[-1][1] else (low, middle)
            entries.append((high, offset(high)))
    return "".join(zones.ENTRY % (minute, shift + zones.ZERO) for minute, shift in entries)


def complete(port: Table, given: Table) -> Iterator[tuple[str, str]]:
    """Work out what a board cannot. Yields each wrong key with the cause."""
    for key in _OPTIONAL:
        if port[key] is None:
            del port[key]
    port["format"] = port["format"].upper()
    if not re.fullmatch("[5-8][NEOMS][12]", port["format"]):
        yield "format", "must be like 8N1 or 7E1"
    if "path" not in given and "uart" not in given:
        yield "", "'path' is missing"
    if port["protocol"]["type"] == "auto":
        port["find"] = [key for key in ("baud", "format") if key not in given]
    if port.get("date_order", ORDERS[0]) not in ORDERS:
        yield "date_order", "must be one of " + ", ".join(ORDERS)
    if port.get("direction", "high") not in ("high", "low"):
        yield "direction", 'must be "high" or "low"'
    try:
        check_format(port.get("time_format", "%H"))
    except ValueError as error:
        yield "time_format", str(error)
    try:
        if "timezone" in port:
            port["zone"] = zone_table(port["timezone"])
    except (KeyError, ValueError, OSError):
        yield "timezone", "is not known; it is a name such as Europe/Berlin"
