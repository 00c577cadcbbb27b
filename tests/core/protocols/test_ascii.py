import pytest

from gaugewatch.core.protocols.ascii import Ascii


@pytest.mark.parametrize(
    ("reply", "pattern", "row"),
    [
        (b"+1.5E+00,-2\r\n", "", [1.5, -2]),
        (b"READ1?\r\n1.5 OL\r", "", [1.5, None]),
        (b"OK\r\nRH= 40,5 %RH T=- 3.0 \xb0C\r\n>", r"RH=\s*([\d,]+).*T=(-? *[\d.]+)", [40.5, -3]),
        (b"ERR 5 0x\r\n", "", [None, None]),
        (b"1.5,2", "", [None, None]),
    ],
)
def test_replies(converse, reply, pattern, row):
    protocol = Ascii([{"send": "READ1?\r\n", "names": ["a", "b"], "pattern": pattern}], every=5, timeout=0.1)
    assert converse(protocol, lambda _: [(0.02, reply)], 2).rows == [row]
    assert bool(protocol.problem) == (None in row)


def test_control_characters_and_a_late_reply_between_two_queries(converse):
    delays = iter([0.5, 0.15, 0.5])
    protocol = Ascii([{"send": f"\x02{n}", "names": [f"v{n}"]} for n in "12"], timeout=0.1, reply_end="\x03")
    log = converse(protocol, lambda request: [(next(delays, 0.15), request[1:] + b"\x03")], 8)
    assert {tuple(row) for row in log.rows} - {(None, 2), (1, None)} == {(1, 2)}


@pytest.mark.parametrize("pattern", [r"(\d{2})", r"\b(\d+)", "(?P<a>1)", "(1)(2)", "(1", "(°)"])
def test_a_pattern_that_a_logger_would_misread_is_refused(pattern):
    with pytest.raises(ValueError, match="pattern"):
        Ascii([{"send": "?", "names": ["a"], "pattern": pattern}])


@pytest.mark.parametrize(("format", "row"), [("hex", [0x1E00]), ("decimal", [None])])
def test_a_hexadecimal_reply_is_no_power_of_ten(converse, format, row):
    protocol = Ascii([{"send": "010C\r", "names": ["a"], "pattern": "41 0C (.*)", "format": format}], 5, 0.1)
    assert converse(protocol, lambda _: [(0.02, b"41 0C 1E 00 \r\r>")], 2).rows == [row]
    assert ("hex" in protocol.problem) == (format == "decimal")
