"""Made-up output of many kinds of instrument, each with the series that are in it."""

import random
import struct
from datetime import UTC, datetime, timedelta

from gaugewatch import config

START = datetime(2026, 3, 14, 8, tzinfo=UTC)
LINES = 30
# Source text, so that MicroPython runs the very same driver.
DRIVER = """
from gaugewatch.core.protocols.instrument import Instrument

def read(port, data, size):
    protocol, data, series = Instrument(port, "", 0).protocol, bytes(data), {}
    protocol.reopened(9600)
    readings = [r for at in range(0, len(data), size) for r in protocol.feed(data[at : at + size], 0)]
    for reading in readings + protocol.feed(b"", 3000000):
        for name, value in zip(reading.names, reading.values):
            series.setdefault(name, []).append(value if value == value else None)
        if reading.time is not None:
            series.setdefault("@", []).append(reading.time // 1000000)
    return series, protocol
"""
exec(DRIVER, driver := {})


def port_of(**keys):
    return config.settings_from({"port": {"path": "any"} | keys})["ports"][0]


def read(data, size=1 << 20, **keys):
    """The values by name, with the seconds of the instrument's times under "@"; and the protocol."""
    return driver["read"](port_of(**keys), data.encode() if isinstance(data, str) else data, size)


def around(level, seed=0):
    noise = random.Random(seed + level)
    return [round(level + noise.gauss(0, 0.1), 2) for _ in range(LINES)]


def comma(value):
    return f"{value:.2f}".replace(".", ",")


A, B, C = around(21), around(48), around(1004)
SIGNED = [value if i % 20 < 10 else -value for i, value in enumerate(A)]
MOMENTS = [START + timedelta(minutes=i) for i in range(LINES)]
SECONDS = [int(moment.timestamp()) for moment in MOMENTS]


def case(line, expected, end="\r\n", **keys):
    frames = [line(i, A[i], B[i], C[i]) for i in range(LINES)]
    frames = [frame if isinstance(frame, bytes) else (frame + end).encode() for frame in frames]
    return b"\n" * bool(end) + b"".join(frames), keys, expected


def dated(pattern, **keys):
    return case(lambda i, a, *_: f"{MOMENTS[i]:{pattern}}".replace("#", str(a)), {"ch1": A, "@": SECONDS}, **keys)


def sign(i):
    return "-" if SIGNED[i] < 0 else " "


def summed(body):
    return body + struct.pack(">H", sum(body))


CASES = {
    "a label a line": case(lambda i, a, b, c: f"Temp: {a} C\nAir pressure = {c} hPa", {"Temp": A, "Air pressure": C}),
    "digits in labels": case(
        lambda i, a, b, c: f"Bay 1 level: {a}\nBay 2 level: {b}", {"Bay 1 level": A, "Bay 2 level": B}
    ),
    "the same under keyvalue": case(
        lambda i, a, b, c: f"Bay 1 level: {a}\nBay 2 level: {b}",
        {"Bay 1 level": A, "Bay 2 level": B},
        protocol="keyvalue",
    ),
    "stuck units, one repeated": case(
        lambda i, a, b, c: f"RH: {b}%  Dew point: {a}°C 70.1°F  CO2 level: {c}ppm",
        {"RH": B, "Dew point": A, "CO2 level": C},
    ),
    "a number before the pairs": case(lambda i, a, b, c: f"{a},rh={b}", {"ch1": A, "rh": B}),
    "t is a temperature": case(lambda i, a, b, c: f"t: {a} h: {b}", {"t": A, "h": B}),
    "a set point after a slash": case(
        lambda i, a, b, c: f"T:{a} /25.0 B:{b} / 60", {"T": A, "T.2": [25] * LINES, "B": B, "B.2": [60] * LINES}
    ),
    "a negative further value": case(
        lambda i, a, b, c: f"At: {a},-{b}  Height: {c}", {"At": A, "At.2": [-b for b in B], "Height": C}
    ),
    "colours and quotes": case(lambda i, a, b, c: f"\x1b[0;32mgot 'T={a},H={b}'\x1b[0m", {"T": A, "H": B}),
    "two units in turn": case(
        lambda i, a, b, c: f"In = {a}*C\tOut = {b}*C\nIn = {c}*F\tOut = {c}*F",
        {"In": A, "Out": B, "In.*F": C, "Out.*F": C},
    ),
    "a state in the unit's place": case(lambda i, a, *_: f"0R5,Vh={a}{'NVW'[i // 10]}", {"Vh": A}),
    "a serial number in bytes": case(
        lambda i, a, b, c: (
            f"ROM = 28 FF 64 1\nT = {a} Celsius, 70.1 Fahrenheit\nROM = 28 FF 64 2\nT = {b} Celsius, 99.1 Fahrenheit"
        ),
        {"28 FF 64 1.T": A, "28 FF 64 2.T": B},
    ),
    "two talkers": case(lambda i, a, b, c: f"$SDDPT,{a},0\n$IIDPT,{b},0", {"depth": A, "depth.II": B}),
    "a mode that moves the values": case(
        lambda i, a, b, c: "\n".join([f"{c},PUMPING"] * 4 + [f"{a},PARKED"] * 4),
        {"ch1": [x for a, c in zip(A, C, strict=True) for x in [c] * 4 + [a] * 4]},
    ),
    "a sweep": case(
        lambda i, *_: f"{i % 5 * 30},{i % 5}.5",
        {"ch1": [i % 5 * 30 for i in range(LINES)], "ch2": [i % 5 + 0.5 for i in range(LINES)]},
    ),
    "labels that look hexadecimal": case(
        lambda i, *_: f"DC {10 + i} AC 24", {"ch1": list(range(10, 40)), "ch2": [24] * LINES}
    ),
    "marks that come and go": case(lambda i, a, *_: f"N  +  {a} {'g ? N' if i < 4 else 'g N'}", {"ch1": A}),
    "a unit that comes late": case(lambda i, a, *_: f"N  +  {a} {'g' * (i > 3)}", {"ch1": A}),
    "an offset in a field": case(
        lambda i, a, *_: f"{MOMENTS[i] - timedelta(hours=5):%F %T} -0500 {a}", {"ch1": A, "@": SECONDS}
    ),
    "further values": case(lambda i, a, b, c: f"acc: {a}, {b}, {c} m/s^2", {"acc": A, "acc.2": B, "acc.3": C}),
    "tabs, with words among them": case(
        lambda i, a, b, c: f"PID\t0xA053\nV\t{c}\nI\t{a}\nLOAD\tON\nP\t{b}\nChecksum\t{i % 10}",
        {"V": C, "I": A, "P": B},
    ),
    "labels between blanks": case(
        lambda i, a, b, c: f"Oil temperature {a}\nSpeed {c} rpm\nOil pressure {b} bar",
        {"Oil temperature": A, "Speed": C, "Oil pressure": B},
    ),
    "an id as a pair": case(lambda i, a, b, c: f"id=7,value={a},fw=1ab3\nid=9,value={b},fw=1ab3", {"id7": A, "id9": B}),
    "an id as a number": case(lambda i, a, b, c: f"1 {a}\n2 {b}\n3 {c}", {"id1": A, "id2": B, "id3": C}),
    "an id by its place": case(lambda i, a, *_: f"{a};300\n{a};301", {"id300": A, "id301": A}, protocol={"id": 2}),
    "json by sensor": case(
        lambda i, a, b, c: f'{{"sensor": "a", "value": {a}}}\n{{"sensor": "b", "value": {a}}}', {"a": A, "b": A}
    ),
    "only the unit differs": case(lambda i, a, b, c: f"{a} C\n{b} %", {"ch1": A, "ch1.%": B}),
    "record types": case(
        lambda i, a, b, c: f"GPS,{a},{b}\nBAR,{c}", {"GPS.ch1": A, "GPS.ch2": B, "BAR": C}, protocol="delimited"
    ),
    "blocks": case(
        lambda i, a, b, c: f"---\nNode ID: shed\nT: {a}\n---\nNode ID: roof\nT: {b}", {"shed.T": A, "roof.T": B}
    ),
    "headings": case(
        lambda i, a, b, c: f"== Node 1 ==\nT = {a}\n== Node 2 ==\nT = {a}", {"Node 1.T": A, "Node 2.T": A}
    ),
    "headings over numbers": case(lambda i, a, b, c: f"Node 1\n{a}\nNode 2\n{b}", {"Node 1": A, "Node 2": B}),
    "messages with their own names": case(
        lambda i, a, b, c: f"0R1,Dm={round(c)}D,Sm={a}{'M' if i else '#'}\n0R2,Ua={b}P",
        {"Dm": [round(c) for c in C], "Sm": [None, *A[1:]], "Ua": B},
    ),
    "a status that comes and goes": case(
        lambda i, a, b, c: f"{a},{b},{'OK' if i % 9 < 6 else 'DRIFT'}", {"ch1": A, "ch2": B}
    ),
    "a status as a pair": case(lambda i, a, *_: f"T={a} valve={'shut' if i % 10 < 5 else 'ajar'}", {"T": A}),
    "a scale that settles": case(
        lambda i, a, *_: f"{'US' if i % 5 == 3 else 'ST'},GS,{sign(i).strip() or '+'}  {a}kg", {"ch1": SIGNED}
    ),
    "a sign apart": case(lambda i, a, *_: f"{sign(i)}   {a} g ", {"ch1": SIGNED}),
    "a sign apart, from the start": case(lambda i, a, *_: f"N  -  {a} lb", {"ch1": [-a for a in A]}),
    "a padded decimal comma": case(lambda i, a, *_: f"  {comma(a)}", {"ch1": A}),
    "decimal commas between blanks": case(lambda i, a, b, c: f"{comma(a)} {comma(b)}", {"ch1": A, "ch2": B}),
    "a decimal comma by the config": case(lambda i, a, *_: comma(a), {"ch1": A}, protocol={"decimal": "comma"}),
    "thousands": case(lambda i, a, b, c: f"{c:,.2f};{a}", {"ch1": C, "ch2": A}),
    "zeros before a line": case(lambda i, a, b, c: "\0\0" * (i % 7 == 3) + f"{a},{b}", {"ch1": A, "ch2": B}, "\r"),
    "STX and ETX": case(lambda i, a, *_: f"\x02{a:07.2f}\x03{i % 10}", {"ch1": A}, ""),
    "brackets": case(lambda i, a, b, c: f"<{a},{b}>", {"ch1": A, "ch2": B}, ""),
    "other delimiters": case(lambda i, a, *_: f"@@{a}#!", {"ch1": A}, "", protocol={"start": "@@", "end": "#!"}),
    "a maker's sentence": case(lambda i, a, b, c: f"$PXYZ,{a},{b}", {"ch1": A, "ch2": B}),
    "month first": dated("%m/%d/%Y,%H:%M:%S,#"),
    "a month's name, last": case(
        lambda i, a, b, c: f"#  {a},  {b}, {MOMENTS[i]:%d %b %Y, %H:%M:%S}", {"ch1": A, "ch2": B, "@": SECONDS}
    ),
    "a month's name between blanks": dated("%a %d %B %Y %I:%M:%S %p #"),
    "dots": dated("%d.%m.%y;%H:%M;#"),
    "the date after the value": dated("%H:%M:%S,#,%Y-%m-%d"),
    "a format": dated("%Y,%j,%H%M,#", time_format="%Y,%j,%H%M"),
    "a zone": case(
        lambda i, a, *_: f"{MOMENTS[i] - timedelta(hours=6):%y/%m/%d %H:%M},{a}",
        {"ch1": A, "@": SECONDS},
        timezone="America/Denver",
        date_order="ymd",
    ),
    "a date among pairs": case(
        lambda i, a, *_: f"Date: {MOMENTS[i]:%d.%m.%Y} Time: {MOMENTS[i]:%H:%M:%S} T: {a}", {"T": A, "@": SECONDS}
    ),
    "patterns": case(
        lambda i, a, b, c: f"/METER\n1.8.0({c:010.3f}*kWh)\n32.7.0({b}*V)\n!",
        {"energy": C, "voltage": B},
        protocol={
            "type": "pattern",
            "lines": [
                {"pattern": r"^1\.8\.0\(([\d.]+)", "names": ["energy"]},
                {"pattern": r"^32\.7\.0\(([\d.]+)", "names": ["voltage"]},
            ],
        },
    ),
    "hexadecimal": case(
        lambda i, *_: f"1E {i:02X}/FF{i:02X}",
        {"a": [0x1E00 + i for i in range(LINES)], "b": [i - 256 for i in range(LINES)]},
        protocol={"type": "pattern", "pattern": "(.*)/(.*)", "names": ["a", "b"], "format": ["hex", "hex_signed"]},
    ),
    "binary": case(
        lambda i, *_: b"BM\x00\x07" + summed(struct.pack(">2sHhH", b"BM", 6, -i, 0x424D)),
        {"a": [-i for i in range(LINES)], "b": [0x424D] * LINES},
        "",
        protocol={"type": "binary", "start": "42 4D", "length_at": 2, "length_format": "uint16", "length_adds": 4}
        | {"checksum": "sum16", "fields": [{"name": "a", "at": 4, "format": "int16"}, {"name": "b", "at": 6}]},
    ),
}
