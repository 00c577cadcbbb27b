import json
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaugewatch.desk.watch import ledger
from gaugewatch.desk.watch.collector import Collector
from gaugewatch.desk.watch.journal import Journal
from gaugewatch.errors import Failure, UsageError
from gaugewatch.output.live import overview


def message(subject, body, device="d", retain=False):
    payload = body if isinstance(body, bytes) else json.dumps(body).encode()
    return SimpleNamespace(topic=f"gaugewatch/{device}/{subject}", payload=payload, retain=retain)


def flags(*numbers, stream="s"):
    return [message("flag/c", {"device": "d", "stream": stream, "seq": seq}) for seq in numbers]


def status(seq, backlog=0, retain=False):
    return [message("status", {"stream": "s", "seq": seq, "backlog": backlog}, retain=retain)]


def told(*batches, **options):
    """What a collector says about batches that come 10 s apart."""
    said = []
    collector = Collector(said.append, **options)
    for second, batch in enumerate([*batches, [], []], 1):
        collector.take(batch, 10.0 * second)
    return [text.removeprefix("d, stream s: ") for text in said]


@given(st.lists(st.integers(0, 40), min_size=1), st.integers(-1, 40))
def test_the_ledger_agrees_with_a_set(numbers, above):
    book, seen = ledger.Ledger(), set()
    for seq in numbers:
        assert book.add("d", "s", seq) == (seq not in seen)
        seen.add(seq)
    stream, missing = book.streams["d", "s"], sorted(set(range(numbers[0], max(numbers))) - seen)
    assert [n for first, last in stream.holes(above) for n in range(first, last + 1)] == [
        n for n in missing if n > above
    ]
    assert stream.missing == len(missing)


def test_the_ledger_is_bounded_and_forgets_rather_than_loses(monkeypatch):
    monkeypatch.setattr(ledger, "MAX_STREAMS", 50)
    monkeypatch.setattr(ledger, "MAX_RUNS", 1500)
    book = ledger.Ledger()
    assert all(book.add("whole", "s", seq) for seq in range(5000))
    assert book.streams["whole", "s"].edges == [0, 5000]
    assert all(book.add(name, "s", seq) for name in "ab" for seq in range(0, 5000, 2))
    assert list(book.streams) == [("b", "s")]
    assert len(book.streams["b", "s"].edges) == 2 * ledger.MAX_RUNS_IN_STREAM
    assert book.add("b", "s", 1)
    assert all(book.add(f"device{n}", "s", 1) for n in range(200))
    assert len(book.streams) == 50


def test_holes_are_told_once_and_so_is_their_end():
    assert told(flags(7, 8, 12, 14), [], flags(9, 10, 11), flags(13)) == [
        "hole in seq, missing 9-11",
        "hole in seq, missing 13",
        "filled; every late event has arrived",
    ]


def test_what_is_no_hole():
    assert told(flags(800, 801), flags(40)) == []  # from before the start
    assert told(flags(1, 3, 2)) == []
    assert told(flags(1, 3), flags(2, 5), flags(4, 7), flags(6)) == []  # each hole has its own grace
    assert told(flags(5) + flags(1, stream="wiped")) == []
    assert told(status(5, retain=True), flags(9)) == []
    assert told(flags(1), status(9, backlog=8)) == []
    assert told(flags(1), status(3) + flags(2), flags(3)) == []  # the status has overtaken them
    assert told(flags(1, 5), sees_all=False) == []


def test_the_status_shows_that_the_last_events_are_lost():
    assert told(flags(1, 2), status(4)) == ["hole in seq, missing 3-4"]
    assert told(status(6) + flags(9)) == ["hole in seq, missing 7-8"]


def test_a_huge_hole_costs_nothing():
    assert told(flags(1, 2**62)) == [f"hole in seq, missing 2-{2**62 - 1}"]


_FIELDS = "time channel kind state detail unit value expected elapsed standing problems backlog online band flags"
_anything = st.recursive(
    st.sampled_from([None, True, 0, -1, 1e308, 10**30, "", "raised", "stuck", "\x1b[2J\ud800", "1e99", "2026-03-01"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["c", ""]), inner),
    max_leaves=4,
)


@given(st.fixed_dictionaries(dict.fromkeys(_FIELDS.split(), _anything)))
def test_any_field_may_hold_anything(fields):
    view = overview.Overview(plots=True)
    event = fields | {"device": "d", "stream": "s", "seq": 1}
    values = [{"channels": {"c": fields | {"time": "2026-03-01"}, "e": fields}}, {"channels": fields["band"]}]
    batch = [message("flag/c", event), message("status", fields), *(message("values", body) for body in values)]
    assert [json.loads(line) for line in Collector(print, view).take(batch, 1.0)] == [event]
    assert "\\u001b" not in json.dumps([view.fleet(9), view.plots("d", 0, 9)], allow_nan=False)


def test_the_overview_is_bounded(monkeypatch):
    monkeypatch.setattr(overview, "MAX_DEVICES", 3)
    monkeypatch.setattr(overview, "MAX_TRACES", 2)
    view = overview.Overview(plots=True)
    for second in range(overview.POINTS + 5):
        view.take("d0", "values", {"channels": {name: {"time": str(second), "value": second} for name in "abc"}}, 1)
    for n in range(9):
        view.take(f"d{n}", "status", {"online": True}, 1)
    assert [plot["value"] for plot in view.plots("d0", 0, 9)["channels"]] == [list(range(5, overview.POINTS + 5))] * 2
    assert view.fleet(9)["summary"] == "3 online"
    assert "--device" in view.fleet(9)["notes"][0]


def test_standing_faults_come_from_the_status_and_outlast_the_last_will():
    view = overview.Overview(plots=False)

    def standing_after(subject, **fields):
        view.take("d", subject, fields, 1)
        return view.fleet(1)["devices"][0]["standing"]

    assert standing_after("flag", channel="c", kind="spike", state="raised") == []
    assert standing_after("flag", channel="c", kind="stuck", state="reminder") == ["c: stuck"]
    assert standing_after("flag", channel="c", kind="stuck", state="cleared") == []
    assert standing_after("status", online=True, standing={"e": ["fault"]}) == ["e: fault"]
    assert standing_after("flag", channel="e", kind="fault", state="cleared") == ["e: fault"]  # from a backlog
    assert standing_after("status", online=False) == ["e: fault"]
    view.take("d", "status", None, 1)
    assert view.fleet(1)["devices"] == []


LINE = b'{"device": "d", "stream": "s", "seq": 1}\n'


@pytest.mark.parametrize(
    ("before", "after"),
    [(b"", b""), (LINE[:20], b""), (LINE[:-1], LINE), (LINE + LINE[:20], LINE), (LINE + b"\0" * 9, LINE)],
)
def test_a_torn_last_line_is_mended(tmp_path, before, after):
    path = tmp_path / "out"
    path.write_bytes(before)
    journal = Journal(path)
    assert list(journal.recall()) == [("d", "s", 1)] * bool(after)
    journal.write([b"next\n"])
    assert path.read_bytes() == after + b"next\n"


@pytest.mark.parametrize("content", [b"time,a\n1,2", b'{"terms": []}', b'{\n "a": 1}', b"notes"])
def test_another_kind_of_file_is_left_alone(tmp_path, content):
    (tmp_path / "out").write_bytes(content)
    with pytest.raises(UsageError, match="line 1 is not an event"):
        list(Journal(tmp_path / "out").recall())
    assert (tmp_path / "out").read_bytes() == content


def test_the_file_has_one_writer_and_may_be_rotated(tmp_path):
    journal = Journal(tmp_path / "out")
    journal.write([b"1\n"])
    with pytest.raises(Failure, match="another collector"):
        Journal(tmp_path / "out")
    (tmp_path / "out").rename(tmp_path / "old")
    journal.write([b"2\n"])
    assert [(tmp_path / name).read_bytes() for name in ("old", "out")] == [b"1\n", b"2\n"]
