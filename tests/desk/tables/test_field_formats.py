"""Well loggers, sondes and carts. The files are made up in their makers' layouts."""

import pytest

from gaugewatch.errors import UsageError

TEN = 1709287200  # 2024-03-01T10:00:00Z
DIVER = """Data file for DataLogger.
[Logger settings]
  Instrument number       =UTC+2
[Channel 1]
  Identification          =OLD NAME
  Range                   =10.0 m
[Channel 1 from data header]
  Identification          =LEVEL
  Range                   =1750.0    cm
[Channel 2 from data header]
  Identification          =TEMPERATURE
  Range                   =100.00    °C
[Data]
3
2024/03/01 12:00:00.0     1012.3       9.41
2024/03/01 13:00:00.0                  9.42
2024/03/01 14:00:00.0     1012.5       9.43
END OF DATA FILE OF DATALOGGER FOR WINDOWS
"""
XLE = """<?xml version="1.0" ?>
<Body_xle><Instrument_info_data_header><Location>Mill & Weir</Location></Instrument_info_data_header>
<Ch1_data_header><Identification>LEVEL</Identification><Unit>m</Unit></Ch1_data_header>
<Ch2_data_header><Identification>TEMPERATURE</Identification><Unit>°C</Unit></Ch2_data_header>
<Data><Log id="1"><Date>2024/03/01</Date><Time>10:00:00</Time><ms>0</ms><ch1>3.125</ch1><ch2>9.5</ch2></Log>
<Log id="2"><Date>2024/03/01</Date><Time>10:00:00</Time><ms>500</ms><ch2>9.6</ch2></Log></Data></Body_xle>
"""
SECRETS = ("Qqsurname", "1961", "187.3")
ZAN = (
    "[person]\nname=Qqsurname\ngeburtstag=04.05.1961\ngroesse=187.3\n[parameter]\ncount=3\n"
    "P=1,1000.000000,Zeit\nP=7,1000.000000,VO2\nP=9,1.000000,HR\n[Data]\nB1=1,2500,410,71\nB2=1,5100,1420,72\n[Start]\nRest=0\n"
)


def spreadsheet(*rows):
    def cell(value):
        return f'<Cell><Data ss:Type="{"String" if isinstance(value, str) else "Number"}">{value}</Data></Cell>'

    body = "".join(row if isinstance(row, str) else f"<Row>{''.join(map(cell, row))}</Row>\n" for row in rows)
    return (
        '<?xml version="1.0"?>\n<Workbook xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">'
        f'<Worksheet ss:Name="Qqsurname"><Table>{body}</Table></Worksheet></Workbook>'
    )


CORTEX = spreadsheet(
    ["Nachname", "Qqsurname"],
    ["Geburtsdatum", "04.05.1961"],
    ["Größe", 187.3],
    "<Row/>",
    ["t", "Phase", "V'O2", "HF"],
    ["h:mm:ss,ms", "", "L/min", "/min"],
    ["0:00:02,500", "Ruhe", 0.41, 71],
    '<Row><Cell><Data ss:Type="String">0:00:05,100</Data></Cell>'
    '<Cell ss:Index="3"><Data ss:Type="Number">1.42</Data></Cell><Cell><Data ss:Type="Number">72</Data></Cell></Row>',
)


@pytest.mark.parametrize("mark", ".,")
def test_diver_with_its_zone_and_a_value_missing(read, mark):
    table = read(DIVER.replace("1012.", f"1012{mark}").replace("9.4", f"9{mark}4").encode("cp1252"))
    assert table.units == {"LEVEL": "cm", "TEMPERATURE": "°C"}
    assert table.times == [TEN, TEN + 3600, TEN + 7200]
    assert table.rows == [[1012.3, 9.41], [None, 9.42], [1012.5, 9.43]]


def test_the_users_zone_goes_before_the_files(read):
    assert read(DIVER, "--timezone", "UTC").times[0] == TEN + 7200


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_solinst_xle(read, encoding):
    table = read(XLE.encode(encoding))
    assert table.units == {"LEVEL": "m", "TEMPERATURE": "°C"}
    assert (table.times, table.rows) == ([TEN, TEN + 0.5], [[3.125, 9.5], [None, 9.6]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (spreadsheet(["&e;"]).replace("\n", '<!DOCTYPE w [<!ENTITY e "x">]>', 1), "entities"),
        (XLE.replace("<Data>", "<a>" * 60), "nested more than"),
        (XLE.replace("<Data>", "<Data " + "x" * 2_000_000), "in one piece"),
        (XLE[:-30], "line 6: damaged XML"),
        ('<?xml version="1.0"?><other>1</other>', "kind that is not known"),
    ],
    ids=range(5),
)
def test_xml_is_read_within_limits(read, text, message):
    with pytest.raises(UsageError, match=message):
        read(text)


@pytest.mark.parametrize("text", [ZAN, CORTEX], ids=["zan", "cortex"])
def test_carts(read, text):
    table = read(text)
    assert (table.times, table.rows) == ([2.5, 5.1], [[0.41, 71], [1.42, 72]])


@pytest.mark.parametrize("damage", [str, lambda text: text[: len(text) // 2], lambda text: text[:-90]])
@pytest.mark.parametrize("text", [ZAN, CORTEX], ids=["zan", "cortex"])
def test_personal_details_reach_no_output(cli, tmp_path, monkeypatch, text, damage):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "test").write_text(damage(text))
    _, *written = cli("replay", "test", "--out", "out.csv", "--events", "out.jsonl")
    written += [path.read_text() for path in tmp_path.glob("out.*")]
    assert not [secret for secret in SECRETS if secret in "".join(written)]


def test_hobo_with_its_zone_and_rows_of_events(read):
    table = read(
        '"Plot Title: 7"\n"#","Date Time, GMT+01:00","Abs Pres, kPa (LGR S/N: 42)","Stopped (LGR S/N: 42)"\n'
        "1,03/01/24 11:00:00 AM,101.3,\n2,03/01/24 11:00:00 PM,101.4,\n3,03/02/24 11:00:00 AM,101.5,\n"
        "4,03/02/24 11:00:07 AM,,Logged\n"
    )
    assert table.units == {"Abs Pres, kPa": "kPa"}
    assert (table.times[:2], table.rows) == ([TEN, TEN + 43200], [[101.3], [101.4], [101.5], [None]])


def test_seabird_names_bad_values_and_numbers_that_run_together(read):
    table = read(
        "* Sea-Bird\n# name 0 = timeM: Time, Elapsed [minutes]\n# name 1 = t090C: Temperature [ITS-90, deg C]\n"
        "# name 2 = flag: 0\n# bad_flag = -9.990e-29\n*END*\n"
        "      1.000    14.5000 0.0000e+00\n      2.000 -9.990e-29 0.0000e+00\n      3.000-12345.6789 0.0000e+00\n"
    )
    assert (table.units, table.times) == ({"t090C": "deg C"}, [60, 120, 180])
    assert table.rows == [[14.5], [None], [-12345.6789]]


def test_usgs_zones_change_within_a_file_and_sites_are_not_merged(read):
    head = "# c\nagency_cd\tsite_no\tdatetime\ttz_cd\tq\tq_cd\n5s\t15s\t20d\t6s\t14n\t10s\n"
    text = head + "USGS\t1\t2024-11-03 01:30\tEDT\t3.5\tP\nUSGS\t1\t2024-11-03 01:30\tEST\t3.6\tP\n"
    table = read(text)
    assert (table.names, table.units, table.times) == (("q",), {}, [1730611800, 1730615400])
    with pytest.raises(UsageError, match="several sites"):
        read(text + "USGS\t2\t2024-11-03 01:30\tEST\t90\tP\n")


def test_star_oddi(read):
    table = read(
        "#B\tCreated:\t02-03-2024\n#7\tDate def.:\tdd-mm-yyyy\t-\n##\tAxis\t0\tDepth(m)\tclRed\n"
        "1\t01-03-2024 10:00:00\t4,5\n2\t01-03-2024 10:01:00\t4,6\n"
    )
    assert (table.units, table.times, table.rows) == ({"Depth": "m"}, [TEN, TEN + 60], [[4.5], [4.6]])
