"""Sea-Bird `.cnv`: a line for each column above `*END*`, and a code for bad values."""

import re
from collections.abc import Iterator

from gaugewatch.core.numeric.timestamps import DAY, SECOND, iso
from gaugewatch.core.protocols.stamps import stamp
from gaugewatch.desk.tables.decoding import Text
from gaugewatch.desk.tables.formats.declared import Declared, after, preamble
from gaugewatch.desk.tables.grid import Grid, Line, Options, Unreadable

_WIDTH = 11  # of a column; a long number runs into the one before
_ELAPSED = {"timeS": "s", "timeM": "min", "timeH": "h"}
_DAY_OF_YEAR = ("timeJ", "timeJV2", "timeSCP")
_NO_MEASUREMENTS = ("flag", "scan", "nbin", "timeK", "timeQ", "timeN", "timeY", *_ELAPSED, *_DAY_OF_YEAR)


def read(text: Text, options: Options) -> Grid:
    above = preamble(text, lambda line: line.startswith("*END*"))
    settings = dict(re.findall(r"(?m)^# (\w+) = ([^\[\n]*)", "\n".join(above)))
    if settings.get("file_type", "").strip() == "binary":
        raise Unreadable("a Sea-Bird file with binary data; convert it to ASCII")
    found = [match for line in above if (match := re.match(r"# name \d+ = ([^:]+):[^\[]*(?:\[(.*?)\])?", line))]
    names, bad = [match[1] for match in found], settings.get("bad_flag", "").strip()
    kept = [i for i, name in enumerate(names) if name not in _NO_MEASUREMENTS]
    start = stamp(settings.get("start_time", ""))
    clock = next((names.index(name) for name in [*_ELAPSED, *_DAY_OF_YEAR * bool(start)] if name in names), None)

    def time_of(cell: str) -> str:
        if clock is None or not start or names[clock] in _ELAPSED:
            return cell
        try:
            new_year = stamp(f"{iso(start.time('mdy'))[:4]}-01-01")
            return iso(new_year.time("ymd") + round((float(cell) - 1) * DAY / SECOND) * SECOND) if new_year else ""
        except (ValueError, OverflowError):
            return ""

    def rows() -> Iterator[Line]:
        for number, line in after(text, len(above)):
            cells = line.split()
            if len(cells) != len(names):
                cells = [line[at : at + _WIDTH].strip() for at in range(0, _WIDTH * len(names), _WIDTH)]
            time = [] if clock is None else [time_of(cells[clock])]
            yield number, time + ["" if cells[i] == bad else cells[i] for i in kept]

    timing = [] if clock is None else [("time", _ELAPSED.get(names[clock], ""))]
    return Declared(text, timing + [(names[i], (found[i][2] or "").rpartition(", ")[2]) for i in kept], rows)
