import io
from datetime import datetime, time, timedelta
from itertools import zip_longest

import openpyxl
import pytest

from gaugewatch.errors import UsageError

SECRETS = ("Qqsurname", "Qqgiven", "1961", "187.3", "77123")
PERSON = [
    ["ID code:", 77123],
    ["Last name:", "Qqsurname"],
    ["First name:", "Qqgiven"],
    ["Date of birth", datetime(1961, 5, 4)],
    ["Height (cm):", 187.3],
]


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet("Qqsurname")
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def cortex(breaths):
    summary = [["Variable", "Unit", "Rest", "VT1", "Peak"], ["t", "h:mm:ss", "0:03:00", "0:09:10", "0:14:00"]]
    summary += [[f"V{i}", "L/min", 0.3, 2.1, 3.9] for i in range(40)]
    details = [["Patient data"], *PERSON, ["Date", datetime(2024, 3, 1)], ["Time", "10:15"], [], *summary] + [[]] * 60
    header = [["t", "Phase", "Marker", "V'O2 (STPD)", "HR"], ["h:mm:ss,ms", None, None, "L/min", "/min"]]
    return details + header + [[f"0:00:{2 * i:02},500", "Rest", None, f"0,3{i:02}", 60 + i] for i in range(breaths)]


def cosmed(breaths, clock=lambda s: time(0, 0, s), gap=1, details_first=True):
    room = [["Test date:", "01/03/2024"], ["Test time:", "10:15"], ["Barometric press. (mmHg):", 750]]
    table = [["t", "Rf", "VO2"], ["hh:mm:ss", "b/min", "ml/min"], [None] * 3]
    table += [[clock(2 * i), 20.125, 300 + i] for i in range(breaths)]
    rows = []
    for person, place, row in zip_longest(PERSON, room, table):
        details, row = [*(person or [None] * 2), None, *(place or [None] * 2)], row or [None] * 3
        rows.append(details + [None] * gap + row if details_first else row + [None] * gap + details)
    return rows


@pytest.mark.parametrize("breaths", [2, 25])
def test_cortex(read, breaths):
    table = read(workbook(cortex(breaths)))
    assert table.units == {"V'O2 (STPD)": "L/min", "HR": "/min"}
    assert (len(table.rows), table.times[:2], table.rows[1]) == (breaths, [0.5, 2.5], [0.301, 61])


@pytest.mark.parametrize(("breaths", "gap", "details_first"), [(2, 1, True), (25, 0, True), (25, 1, False)])
@pytest.mark.parametrize(
    "clock", [lambda s: time(0, 0, s), lambda s: timedelta(seconds=s), lambda s: f"00:{s:02}", lambda s: s / 86400]
)
def test_cosmed(read, clock, breaths, gap, details_first):
    table = read(workbook(cosmed(breaths, clock, gap, details_first)))
    assert (table.names, table.units["VO2"]) == (("Rf", "VO2"), "ml/min")
    assert (table.times, table.rows) == (list(range(0, 2 * breaths, 2)), [[20.125, 300 + i] for i in range(breaths)])


@pytest.mark.parametrize("options", [(), ("--sheet=9",), ("--time-column=x",), ("--time-format=%Y",)])
@pytest.mark.parametrize("rows", [cortex(9), cosmed(9), cortex(0), cosmed(0), PERSON, PERSON[1:]], ids=range(6))
def test_personal_details_reach_no_output(cli, tmp_path, monkeypatch, rows, options):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "test.xlsx").write_bytes(workbook(PERSON, rows))
    status, out, err = cli("replay", "test.xlsx", "--out=out.csv", "--events=out.jsonl", *options)
    written = out + err + "".join(path.read_text() for path in tmp_path.glob("out.*"))
    assert [secret for secret in SECRETS if secret in written] == []
    assert status == (0 if rows in (cortex(9), cosmed(9)) and not options else 2)


def test_the_sheet_with_the_table_is_found_or_chosen(read):
    dated = [
        [],
        [None, "Datum", "Zeit", "x"],
        *([None, datetime(2024, 3, 1), time(h), h] for h in range(3)),
        [None, "?"],
    ]
    content = workbook([["Notes"]], [], [["y"], [7]], dated)
    table = read(content)
    assert (table.names, table.times) == (("x",), [1709251200 + 3600 * h for h in range(3)])
    assert "sheet 4 of 4" in table.notes
    assert "line 6: skipped" in table.notes
    assert read(content, "--sheet=3").rows == [[7]]


def test_a_sheet_that_would_fill_the_memory_is_refused(read):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file := io.BytesIO())
    with pytest.raises(UsageError, match="spans more than"):
        read(file.getvalue())
