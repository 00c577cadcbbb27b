"""Sensors that share a line's format come back unmixed, and a status does not divide one."""

import json
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaugewatch.core.protocols.instrument import Instrument
from instruments import port_of, read

FORMS = [
    "{label}: {value}",
    "{label} = {value} mm",
    "{label},{value}",
    "{label} {value}",
    "{label}\t{value}",
    '{{"sensor": "{label}", "value": {value}}}',
    '{{"name": "{label}", "temp": {value}, "state": "ok"}}',
    "node={label};depth={value}",
    "Device: {label}\nlevel: {value}",
]
LABELS = ["north", "Pump A", "T1", "T2", "T10", "inlet", "x", "Well 7 b", "Öl", "28FF4C"]


@pytest.mark.parametrize("form", FORMS)
@given(
    st.lists(st.sampled_from(LABELS), min_size=2, max_size=6, unique=True), st.booleans(), st.booleans(), st.integers()
)
def test_interleaved_series_come_back_unmixed(form, labels, shuffled, alike, seed):
    chance = random.Random(seed)
    labels = [label.replace(" ", "_") if form == "{label} {value}" else label for label in labels]
    levels = {label: 20 if alike else chance.uniform(-500, 500) for label in labels}
    order = labels * 15
    if shuffled:
        chance.shuffle(order)
    sent = [(label, round(levels[label] + chance.gauss(0, 0.3), 3)) for label in order]
    series, _ = read("\n" + "".join(form.format(label=label, value=value) + "\n" for label, value in sent), 50)
    assert sorted(series.values()) == sorted([value for own, value in sent if own == label] for label in labels)


@pytest.mark.parametrize("form", ["{},{:.2f}", "{1:.2f};{0}", '{{"x": "{}", "T": {:.2f}}}', "T={1:.2f} phase={0}"])
@pytest.mark.parametrize("words", [("OK", "WARN"), ("Calm", "Gusty", "Rough")])
@given(st.integers())
def test_a_status_word_that_changes_now_and_then_leaves_one_channel(form, words, seed):
    chance, lines = random.Random(seed), []
    for turn in range(10):
        lines += [form.format(words[turn % len(words)], chance.gauss(20, 0.3)) for _ in range(chance.randint(5, 20))]
    series, protocol = read("\n" + "\n".join(lines) + "\n")
    (values,) = series.values()
    assert len(values) + len(protocol.flush(0)) == len(lines)


def lines(*sensors):
    return "".join(f'{{"id": "{name}", "T": {level}}}\n' for name, level in sensors).encode()


def test_a_sensor_that_joins_later_leaves_the_first_its_name_also_after_a_restart():
    first, second = Instrument(port_of(), "", 0), Instrument(port_of(), "", 0)
    readings = first.protocol.feed(lines(("a", 1)) * 20 + lines(("b", 2), ("a", 1)) * 4, 0)
    second.restore(json.loads(json.dumps(first.state())))
    readings += second.protocol.feed(lines(("b", 2)) * 9 + lines(("a", 1)) * 9, 0)
    assert ({(r.names, r.values[0]) for r in readings}, len(readings)) == ({(("T",), 1), (("b.T",), 2)}, 46)


def test_held_lines_keep_the_time_at_which_they_came():
    protocol = Instrument(port_of(), "", 0).protocol
    times = [
        now - r.age
        for now in range(0, 6 * 10**7, 10**7)
        for r in protocol.feed(lines(("ab"[now // 10**7 % 2], now)), now)
    ]
    assert sorted(times) == list(range(0, 6 * 10**7, 10**7))


def test_an_id_that_only_counts_is_a_channel_and_none_switches_sorting_off():
    series, _ = read("".join(f'{{"id": {i}, "T": 2{i % 2}}}\n' for i in range(80)))
    assert (series["id"], len(series["T"])) == (list(range(80)), 80)
    assert read(lines(("a", 1), ("b", 2)) * 3, protocol={"type": "json", "id": "none"})[0] == {"T": [1, 2] * 3}


def test_values_whose_heading_was_lost_go_to_no_node():
    blocks = b"Node: a\nT: 1\nNode: b\nT: 2\n"
    series, protocol = read(b"\n" + blocks * 5 + b"No\xff\xfe: a\nT: 1\n" + blocks)
    assert (series, protocol.rejected) == ({"a.T": [1] * 6, "b.T": [2] * 6}, 2)
