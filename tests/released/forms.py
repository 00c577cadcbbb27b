"""The channels, times and values that a form of line or of file gives. The lists in v2/forms were written by these."""

import shutil
from datetime import UTC, datetime, timedelta

from gaugewatch.config import settings_from
from released import surface
from released.bench import read_table

LAST = 6  # readings of each channel. How many lines it takes to recognise a form may change
_COMPUTED = ("c3", "c4", "c5", "spectrum_", "ratio_", "sign_")  # of a waveform: the last digits depend on the machine


def _decode(port, data):
    """(microseconds or None, channel, value) for the bytes that come on a port.

    This alone reaches inside the product, since a box for each form would take minutes. Adapt it when the readers move.
    """
    from gaugewatch.core.protocols.instrument import Instrument

    protocol = Instrument(port, "", 0).protocol
    protocol.reopened(port["baud"])
    readings = protocol.feed(data, 0) + protocol.flush(0)
    return [(each.time, *pair) for each in readings for pair in zip(each.names, each.values, strict=True)]


def _number(value, name):
    if name.startswith(_COMPUTED):
        return None
    return None if value in ("", None) or value != value else float(f"{float(value):.7g}")


def _iso(time):
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=time)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def of_lines(form):
    """By channel, the last readings as [time, value]. Those without a time get that of their arrival."""
    port = settings_from({"port": {"path": "any"} | form["port"]} | form.get("config", {}))["ports"][0]
    series = {}
    for time, name, value in _decode(port, form["sent"].encode("latin-1")):
        series.setdefault(name, []).append([None if time is None else _iso(time), _number(value, name)])
    return {name: readings[-LAST:] for name, readings in series.items()}


def of_files(form, stored, folder):
    """The times and each channel's values, from `replay --out`. A file without a text is in the folder `stored`."""
    for name, text in form["files"].items():
        if text is None:
            shutil.copy(stored / name, folder)
        else:
            (folder / name).write_bytes(text.encode("latin-1"))
    surface.run("replay", *[folder / name for name in form["files"]], *form["options"], "--out", folder / "out.csv")
    rows = read_table(folder / "out.csv")
    names = [column for column in rows[0] if column + "_flag" in rows[0]]
    return {
        "times": [row["time"] for row in rows],
        "channels": {name: [_number(row[name], name) for row in rows] for name in names},
    }
