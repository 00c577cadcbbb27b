"""The forms of line and of file for make.py. All are made up; many come from the readers' own tests at a1c80b6."""

import binascii
import getpass
import io
import struct
import wave
from datetime import datetime, time, timedelta
from functools import reduce

import numpy as np

import instruments
from desk.tables import test_bench_formats as benches
from desk.tables import test_field_formats as field
from desk.tables import test_text
from desk.tables import test_workbook as books
from gaugewatch.core.protocols.checksums import CRCS, SUMS, checksum_of
from gaugewatch.core.protocols.fields import FORMATS

START = datetime(2026, 3, 14, 8)


def nmea(*bodies):
    return "\r\n".join(f"${body}*{reduce(int.__xor__, body.encode()):02X}" for body in bodies)


def block(counter, samples, rate=1000):
    body = b"GWB1" + struct.pack(f"<HII{len(samples)}h", len(samples), rate, counter, *samples)
    return body + struct.pack("<I", binascii.crc32(body))


def printed(line, header="", end="\r\n", count=12, start=START, step=60, **port):
    """`line` is a template, or a function of the same names."""
    text = "\n" * bool(end) + (header and header + end)
    for i in range(count):
        at = start + timedelta(seconds=step * i)
        unix = int((at - datetime(1970, 1, 1)).total_seconds())
        known = {"i": i, "a": instruments.A[i], "b": instruments.B[i], "at": at, "unix": unix}
        text += (line(**known) if callable(line) else line.format(**known)) + end
    return text.encode(), port


def framed(frame, **protocol):
    return b"".join(frame(i) for i in range(4)), {"protocol": {"type": "binary", "start": "AA"} | protocol}


def lines():
    """By name, the bytes and the keys of the port."""
    forms = {name: (data, port) for name, (data, port, _) in instruments.CASES.items()}
    for name, mark in {"commas": ",", "semicolons": ";", "tabs": "\t", "bars": "|", "blanks": "  "}.items():
        forms[name] = printed("{a}" + mark + "{b}")
        forms[name + " under a header"] = printed("{a}" + mark + "{b}", f"flow{mark}pressure")
    stamps = {
        "ISO 8601": "{at:%FT%T}Z",
        "ISO 8601 with an offset": "{at:%FT%T}.250+01:00",
        "a date and a clock": "{at:%F %T}",
        "a date and a clock in two fields": "{at:%F,%T}",
        "slashes, year first": "{at:%Y/%m/%d %H:%M}",
        "slashes, day first": "{at:%d/%m/%Y %T}",
        "half days": "{at:%m/%d/%Y %I:%M:%S %p}",
        "a compact date": "{at:%Y%m%dT%H%M%S}Z",
        "a clock alone": "{at:%T}",
        "Unix seconds": "{unix}",
        "Unix milliseconds": "{unix}250",
        "elapsed seconds": "{i}.5",
    }
    for name, stamp in stamps.items():
        forms[name] = printed(stamp + ",{a}")
        forms[name + " under a header"] = printed(stamp + ",{a}", "date,time,x" if "two" in name else "time,x")
    for key in ("time", "ts", "t", "timestamp"):
        forms[f"json with {key}"] = printed('{{"' + key + '": {unix}, "x": {a}}}')
        forms[f"pairs with {key}"] = printed(key + "={unix} x={a}")
    for name in ("t [ms]", "t_ms", "millis", "Zeit", "Time (s)"):
        forms[f"a header with {name}"] = printed("{i}00,{a}", name + ",x")
    sentences = (
        "SDDPT,{a},0.5 YXMTW,{b},C HEHDT,{b},T WIMWV,{b},R,{a},N,A WIMWV,{a},T,{b},N,A "
        "GPRMC,080000,A,4807.038,S,01131.000,W,{a},84.4,140326,, GPGGA,080000,4807.038,S,01131.000,W,1,8,0.9,{b},M,,M,,"
    )
    wind = {"name": "wind", "sentence": "MWV", "field": 3, "when": {"2": "R"}}

    def boat(text):
        return lambda **known: nmea(*text.format(**known).split())

    forms |= {
        "one number": printed("{a}"),
        "signs, units and exponents": printed("-{a},+{b}kg,{a}e3"),
        "a comma alone": printed("12,5{i}"),
        "commas that always separate": printed("  12,5{i}", protocol={"decimal": "point"}),
        "an empty field and an error": printed(lambda i, a, b, **_: f"{a},{({8: '', 10: 'NAN'}).get(i, b)},7", "x,y,z"),
        "units and twins in a header": printed("{i},{a},{b},{a},{b},{a}", "t [s],I [mA],I [mA],T (°C),T (in air),x[0]"),
        "a quoted header": printed("{a},{b}", '"oil temp","a/b"'),
        "a header in a comment": printed("{a},{b}", "# flow,pressure"),
        "a header after a greeting": printed("{a},{b}", "Logger ready\r\nflow,pressure"),
        "a header and a row of units": printed("{a},{b}", "flow,pressure\r\nl/min,bar"),
        "columns by the config": printed("{unix};{a};{b}", protocol={"columns": ["time", "flow", "pressure"]}),
        "a separator by the config": printed("{a}~{b}", protocol={"type": "delimited", "separator": "~"}),
        "a layout that grows": printed(lambda i, a, b, **_: f"{a},{b}" + ",7" * (i > 5), count=30),
        "a clock over midnight": printed("{at:%T},{a}", start=datetime(2026, 3, 14, 23, 51)),
        "a date whose order is unknown": printed("{at:%d/%m/%Y %T},{a}", start=datetime(2026, 4, 3)),
        "a date whose order shows": printed("{at:%d/%m/%Y %T},{a}", start=datetime(2026, 4, 4), step=86400),
        **{f"a date as {order}": printed("03/04/05 {at:%T},{a}", date_order=order) for order in ("dmy", "mdy", "ymd")},
        "the end of summer time": printed(
            lambda i, a, **_: f"2026-10-25 {i // 2 - (i > 5):02}:{i % 2 * 30:02}:00,{a}",
            count=10,
            timezone="Europe/Berlin",
        ),
        "json": printed('{{"T": {a}, "RH": {b}, "state": "ok"}}'),
        "nested json": printed('{{"air": {{"temp": {a}}}, "acc": [{a}, {b}]}}'),
        "json with texts, truth and null": printed(
            lambda i, a, **_: f'{{"x": "{a}", "on": true, "y": {"null" if i == 9 else a}}}'
        ),
        "json with a date": printed('{{"time": "{at:%FT%T}Z", "x": {a}}}'),
        "json with keys and a time": printed(
            '{{"when": {unix}, "x": {a}, "y": {b}}}', protocol={"type": "json", "keys": ["y"], "time": "when"}
        ),
        "json without a time": printed('{{"t": {a}, "x": {b}}}', protocol={"type": "json", "time": "none"}),
        "json by sensor, with names": printed('{{"sensor":"barn","T":{a}}}\n{{"sensor":"house","T":{b}}}'),
        "json in frames": printed('\x02{{"x": {a}}};', end="", protocol={"type": "json", "start": "\x02", "end": ";"}),
        "pairs with units": printed("T={a} C, RH={b} %"),
        "pairs with colons": printed("T: {a} RH: {b}"),
        "pairs, numbered": printed("T: {a} RH: {b}", protocol={"numbered": True}),
        "pairs for a config that names ch1": printed("T: {a} RH: {b}"),
        "pairs after a clock": printed("{at:%T} T={a} RH={b}"),
        "a name of two words": printed("CO2 level: {a}"),
        "a name of two words under keyvalue": printed("CO2 level: {a}", protocol="keyvalue"),
        "whole names": printed("CO2 level: {a}", protocol={"type": "keyvalue", "whole_names": True}),
        "pairs with keys": printed("T={a} RH={b}", protocol={"type": "keyvalue", "keys": ["RH"]}),
        "a label before the value": printed("A,{a}\nB,{b}"),
        "an id by its name": printed("n=7,T={a}\nn=9,T={b}", protocol={"id": "n"}),
        "no id": printed("A,{a}\nB,{b}", protocol={"id": "none"}),
        "an occasional state": printed(lambda i, a, **_: f"{a},{'WARM' if i == 9 else 'OK'}", count=30),
        "the usual sentences": printed(boat(sentences), count=4),
        "chosen fields of sentences": printed(boat(sentences), count=4, protocol={"type": "nmea", "fields": [wind]}),
        "transducers": printed(boat("IIXDR,C,{a},C,AirTemp,P,{b},B,Baro,H,{a},P,Baro,A,{b},D,")),
        "a void sentence": printed(lambda i, a, b, **_: nmea(f"WIMWV,{b},R,{a},N,{'V' if i == 9 else 'A'}")),
        "a pattern with a time and an id": printed(
            "{at:%FT%T} p 1 {a}\n{at:%FT%T} q 2 {b}\nbye",
            protocol={"type": "pattern", "pattern": r"(\S+) (\w) (\d) (\S+)", "names": ["time", "n", "", "x"]}
            | {"id": "n", "ignore_others": True},
        ),
        "a pattern for a float, lowest byte first": printed(
            lambda a, **_: struct.pack("<f", a).hex(),
            protocol={"type": "pattern", "pattern": "(.+)", "names": ["x"], "format": "hex_float", "order": "little"},
        ),
        "binary by type, with an end": framed(
            lambda i: bytes([0xAA, 0x51 + i % 2, 1, i, 0x0D]),
            size=5,
            end="0D",
            fields=[{"name": name, "at": 2, "when": {"1": kind}} for name, kind in (("p", 0x51), ("q", 0x52))],
        ),
        "blocks of a waveform": (
            b"".join(block(i, [(7 * i + k * k) % 23 - 11 for k in range(32)]) for i in range(4)),
            {"protocol": "blocks"},
        ),
    }
    for order in ("big", "little"):
        fields = [{"name": name, "at": 1, "format": name} for name in FORMATS]
        forms[f"binary numbers, {order}"] = framed(
            lambda i: bytes([0xAA, 0xC1, 2 + i, 0x83, 0xC4, 5, 6, 0x37, 0xC0]), size=9, order=order, fields=fields
        )
    for name in [*SUMS, *CRCS]:
        size, order = SUMS.get(name, 2), "little" if name == "crc16_modbus" else "big"

        def frame(i, name=name, size=size, order=order):
            return bytes([0xAA, 200, i]) + checksum_of(name, bytes([200, i])).to_bytes(size, order)

        fields = [{"name": "x", "at": 1}]
        forms[f"binary with {name}"] = framed(frame, size=3 + size, checksum=name, checksum_from=1, fields=fields)
    return forms


def rows(pattern, count=4):
    return "".join(pattern.format(i=i, n=i + 1) + "\n" for i in range(count))


def tables():
    """By name, a text or its bytes, and the options. Several files are a dict."""
    forms = {name: (text,) for name, text in test_text.SAVED_AS.items() if len(text) < 1000}
    moments = [datetime(2024, 3, day, hour, 5) for day, hour in ((1, 0), (2, 12), (13, 15))]
    for header, pattern in [
        *(("time", "%FT%TZ"), ("time", "%FT%T.250+01:00"), ("Time (UTC)", "%Y/%m/%d %H:%M"), ("date", "%F")),
        *(("Zeitstempel", "%d.%m.%Y %T,250"), ("Messzeitpunkt", "%d.%m.%y %H:%M Uhr"), ("date", "%Y%m%d")),
        *(("Date & Time", "%d/%m/%Y %H:%M"), ("Date Time, GMT-07:00", "%m/%d/%y %I:%M:%S %p"), ("Time (CET)", "%F %R")),
        *(("when", "%d %b %Y %H:%M UTC"), ("date", "%a, %d-%b-%y %T +0000"), ("date", "%B %d, %Y %I:%M %p")),
        *(("time", "%Y%m%dT%H%M%SZ"), ("TIMESTAMP", "%Y%m%d%H%M"), ("Datum;Uhrzeit", "%d.%m.%Y;%T")),
        *(("Time;Date", "%H:%M;%F"), ("date;time", "%Y%m%d;%H:%M"), ("Date MMDDYY;Time HHMMSS", "%m%d%y;%H%M%S")),
        *(("Date;Time;ms", "%F;%T;250"), ("Date;Time;Fractional Seconds", "%F;%T;.500000")),
        *(("time;timezone", "%F %R;America/New_York"), ("Time zone: UTC+02:00\ntime", "%F %R")),
        *(("Time Offset = -07:00:00\n\nDate Time", "%F %T"), ("year;month;day", "%Y;%m;%d")),
    ]:
        name = f"{header} as {pattern}".replace("\n", " ")
        forms[name] = (f"{header};x\n" + "".join(f"{moment:{pattern}};1\n" for moment in moments),)
    for header, cells, *options in [
        ("t", "00:01:04,8|25:00:00"),
        ("Zeit", "59:59,5|00:00,5"),
        ("t [mm:ss]", "00:02|61:00"),
        ("t", "00:02|01:00", "--time-format=%M:%S"),
        ("time", "9:10|9:20|9:30"),
        ("Uhrzeit", "23:59:59|00:00:01"),
        ("Zeit [Minuten]", "0,5|1"),
        *((name, "100|250") for name in ("t [ms]", "t_ms", "Seconds", "Elapsed Time (s)", "ET (sec)", "X_Value")),
        ("timestamp", "1709287200|1709287260"),
        ("timestamp", "1709287200123|1709287200223"),
        ("Datum", "1. März 2024|2. Mai 2024"),
        ("Date (MM/DD/YYYY)", "03/01/2024|03/02/2024"),
        ("time", "10/10/14 10:00|10/10/14 11:00"),
        *(("date", "03/04/05|03/04/06", f"--date-order={order}") for order in ("dmy", "mdy", "ymd")),
        ("date", "45352,25|45353"),
        *(("time", "45352,25|45353", f"--time-format={scale}") for scale in ("excel", "seconds")),
        ("time", "2024-03-01 01:00 MEZ|2024-03-01 05:30+05:30|2024-03-01 12:00", "--timezone=Asia/Tokyo"),
        ("Zeit", "|".join(f"27.10.2024 0{hour}:30" for hour in (1, 2, 2, 3)), "--timezone=Europe/Berlin"),
        ("day", "2024 061|2024 062", "--time-column=day", "--time-format=%Y %j"),
        ("Zeit", "5|7", "--time-column=none"),
        ("date", "1950-06-01|1968-06-01|1999-06-01"),
    ]:
        text = f"{header};x\n" + "".join(f"{cell};1\n" for cell in cells.split("|"))
        forms[" ".join([header, "like", cells.split("|")[0], *options])] = (text, *options)
    lvm, segment = benches.lvm, benches.segment
    weather = "\t\tTemp\tHi\tLow\tOut\tDew\nDate\tTime\tOut\tTemp\tTemp\tHum\tPt.\n"
    return forms | {
        "no header": (rows("1{i}.5 2{i}.5 3{i}.5"),),
        "no header, with dates": (rows("2024-03-01 10:0{i}:00,1{i}.5,7"),),
        "no time": ("a,b\nm,kg/s\n1,2\n3,4\n",),
        "one column": ("Air flow\n1,5\n2\n\n2,25\n",),
        "units and twins": ("t [ms],I  [mA],I [A],I_2,T (°C),T(1),T (inside),x[0]\n500,1,2,3,4,5,6,7\n",),
        "t in degrees": ("t,p\n°C,hPa\n20,1000\n21,1001\n",),
        "numbers as names": ("time,10,20\n0,1,2\n1,3,4\n",),
        "a name like a formula": ("time,=a,a/b\n0,1,2\n1,3,4\n",),
        "a column without a name": (",time,,p\n" + rows("{i},{i},7.{i},8.{i}", 12),),
        "counters and second times": (
            "No.,time,Elapsed (min),pulses,p\n" + rows("{n},2024-03-01 10:{i:02},{i},{n},7", 12),
        ),
        "names on two lines": (weather + "2024-03-01\t10:00 a\t1\t2\t3\t4\t5\n2024-03-01\t1:00p\t1\t2\t3\t4\t5\n",),
        "error markers": ("time,a,b\n0,#N/A,1\n1,2,<0.1\n2,3,3\n3,4,4\n",),
        "damaged rows": ("t,a,b\n0,1,2\n1,3,42,5,6\n?,1,1\n3,7,8\n4,9,10\n5,1",),
        "--encoding": ("t,Давление\n0,1\n".encode("cp1251"), "--encoding=cp1251"),
        "--separator": ("a:b\n1.5:2\n", "--separator=:"),
        **{f"--decimal {mark}": ('a,b\n"1,234",5\n', f"--decimal={mark}") for mark in ("point", "comma")},
        "--header-line 0": ("a,b\n1,5,2\n", "--header-line=0"),
        "--header-line 1": ("a,b\nc,d\n1,2\n", "--header-line=1"),
        "files side by side": ({"lake.csv": "time,level\n0,1\n2,2\n", "air.csv": "time,air\n1,5\n2,6\n"},),
        "files in sequence": ({"may.csv": "time,x\n0,1\n1,2\n", "june.csv": "time,x\n2,3\n3,4\n"},),
        "files that overlap": ({"left.csv": "time,x\n0,1\n1,2\n2,3\n", "right.csv": "time,x\n0,5\n1,6\n2,7\n"},),
        "our own output": ("time,a,a_filtered,a_flag,a_expected\n" + rows("2024-03-01T10:00:0{i}.000Z,{n},1,,1"),),
        "LabVIEW with one time": (lvm("One", segment("0\t1.5\t7\tstart\n0.5\t2.5\t8\n")),),
        "LabVIEW in segments": (lvm("No", segment("\t1.5\t7\n"), "\t\n", segment("\t2.5\t8\n", clock="10:00:00.5")),),
        "LabVIEW at two rates": (lvm("No", segment("\t1\t7\n\t2\t8\n\t3\n", steps="0.5\t1")),),
        "LabVIEW with several times": (
            lvm("Multi", segment("0\t1\t0\t7\n1\t2\t1\t8\n", "X_Value\tF\tX_Value\tp", steps="1\t\t1", units="N\t\tV")),
        ),
        "INCA": ('ETASAsciiItemFile\trecord\tCrLf\tTab\nsampleCount\t2\ntime\tn\nf8\tu2\n"s"\t"rpm"\n0\t8\n0.01\t9\n',),
        "Haltech": ("%DataLog%\nChannel : RPM\nID : 4\nChannel : Boost\nID : 9\n00:00:01.0,900,3\n00:00:01.5,910,4\n",),
        "ZAN": (field.ZAN,),
        "Cortex XML": (field.CORTEX,),
        "Diver": (field.DIVER.encode("cp1252"),),
        "Solinst xle": (field.XLE,),
        "Solinst lev": (
            "Data file for DataLogger.\n[Channel 1 from data header]\n Identification =LEVEL\n Unit =m\n"
            "[Channel 2 from data header]\n Identification =TEMPERATURE\n Unit =Deg C\n[Data]\n2\n"
            + rows("2024/03/01 1{i}:00:00.0    3.12{i}    9.5{i}", 2),
        ),
        "Campbell TOA5": (
            '"TOA5","Weir","CR300","77","CR300.Std.10","CPU:weir.CR300","1","Hourly"\n'
            '"TIMESTAMP","RECORD","Level(1)","Level_TMx"\n"TS","RN","m","m"\n"","","Max","TMx"\n'
            + rows('"2024-03-01 {i:02}:00:00",{i},1.{i},"2024-02-29 23:10:00"', 12),
        ),
        "Sea-Bird": (
            "* Sea-Bird\n# name 0 = timeM: Time, Elapsed [minutes]\n# name 1 = t090C: Temperature [ITS-90, deg C]\n"
            "# name 2 = flag: 0\n# bad_flag = -9.990e-29\n*END*\n"
            "      1.000    14.5000 0.0000e+00\n      2.000 -9.990e-29 0.0000e+00\n",
        ),
        "Star-Oddi": (
            "#B\tCreated:\t02-03-2024\n#7\tDate def.:\tdd-mm-yyyy\t-\n##\tAxis\t0\tDepth(m)\tclRed\n"
            + rows("{n}\t01-03-2024 10:0{i}:00\t4,{i}"),
        ),
        "HOBO": (
            '"Plot Title: 7"\n"#","Date Time, GMT+01:00","Abs Pres, kPa (LGR S/N: 42)","Stopped (LGR S/N: 42)"\n'
            "1,03/01/24 11:00:00 AM,101.3,\n2,03/01/24 11:00:00 PM,101.4,\n3,03/02/24 11:00:00 AM,101.5,\n"
            "4,03/02/24 11:00:07 AM,,Logged\n",
        ),
        "USGS": (
            "# c\nagency_cd\tsite_no\tdatetime\ttz_cd\tq\tq_cd\n5s\t15s\t20d\t6s\t14n\t10s\n"
            "USGS\t1\t2024-11-03 01:30\tEDT\t3.5\tP\nUSGS\t1\t2024-11-03 01:30\tEST\t3.6\tP\n",
        ),
        "a table as a waveform": ("".join(f"{k * k % 23}\n" for k in range(100)), "--block=32"),
    }


def binary_files(folder):
    """By file name, the bytes and the options of each way to read it."""
    signal, start = benches.signal, np.datetime64("2024-03-01T10:00:00")
    groups = (
        [signal("n", [1500, 1510, 1520], [0, 0.1, 0.2], "rpm"), signal("p", [7, 8, 9], [0, 0.1, 0.2])],
        [signal("p", np.uint16([10, 20]), [0.05, 0.2], conversion={"a": 0.5, "b": 1})],
    )
    files = {f"version-{v[0]}.mdf": benches.mdf(folder, *groups, version=v) for v in ("2.14", "3.30", "4.10")}
    user = getpass.getuser().encode()  # the library notes it as the author
    files = {name: content.replace(user, b"x" * len(user)) for name, content in files.items()}
    files["two-rates.tdms"] = benches.tdms(
        [
            ("rig", "u", np.array([1.0, 2.0, 3.0]), {"wf_increment": 0.5, "wf_start_time": start}),
            ("rig", "p", np.array([4.0, 5.0, 6.0]), {"wf_increment": 0.5, "wf_start_time": start}),
            ("room", "u", np.array([20.0, 21.0]), {"wf_increment": 1.0, "wf_start_time": start}),
        ]
    )
    days = np.array(["2024-03-01", "2024-03-02"], "datetime64[us]")
    files["dated.tdms"] = benches.tdms([("g", "when", days), ("g", "p", np.array([1.5, 2.5]))])
    files["cortex.xlsx"] = books.workbook(books.cortex(3))
    files["cosmed.xlsx"] = books.workbook(books.cosmed(3))
    legend = [["Column", "Trace (Measurement)"], [1, "(Sample number)"], [2, "Rx1-Tx1 O2Hb"], [3, "Rx1-Tx1 HHb"]]
    files["oxysoft.xlsx"] = books.workbook(
        [["Export sample rate", 10, "Hz"], [], *legend, [], [1, 2, 3], *([i, 0.5 + i, 7.25] for i in range(3))]
    )
    hobo = [["#", "Date-Time (CET)", "Temperature (°C)"], *([h, datetime(2024, 3, 1, h), 9.5] for h in range(1, 13))]
    files["hobo.xlsx"] = books.workbook(hobo)
    dated = [["Datum", "Zeit", "x"], *([datetime(2024, 3, 1), time(h), h + 0.5] for h in range(3))]
    files["sheets.xlsx"] = books.workbook([["time", "y"], *([datetime(2024, 3, 1, h, 30), 7] for h in (0, 1))], dated)
    with wave.open(sound := io.BytesIO(), "wb") as file:
        file.setparams((1, 2, 1000, 0, "NONE", ""))
        file.writeframes(np.int16([k * k % 23 - 11 for k in range(100)]).tobytes())
    files["sound.wav"] = sound.getvalue()
    ways = {"sheets.xlsx": [[], ["--sheet=1"], ["--sheet=all"]], "sound.wav": [["--block=32"]]}
    return {name: (content, ways.get(name, [[]])) for name, content in files.items()}
