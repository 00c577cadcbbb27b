"""What replays and reports say of suspect channels and impossible values."""

import json

import numpy as np
import pytest
from jsonschema import validate

from gaugewatch_hil.rig import wait_for
from support import ROOT

ALL_IS_WELL = ("No lasting condition", "Channels without a lasting condition")


def wave(rows):
    return 20 + 2 * np.sin(np.arange(rows) * 2 * np.pi / 96) + np.random.default_rng(0).normal(0, 0.03, rows)


@pytest.fixture
def replay(cli, tmp_path):
    """Returns the summary and the page."""

    def run(columns, *flags, config=""):
        data, report, events = tmp_path / "in.csv", tmp_path / "r.html", tmp_path / "events.jsonl"
        table = np.column_stack(list(columns.values()))
        np.savetxt(data, table, "%.3f", ",", header=",".join(columns), comments="")
        (tmp_path / "c.toml").write_text(config, encoding="utf-8")
        status, summary, error = cli(
            "replay", data, "--config", tmp_path / "c.toml", "--report", report, "--events", events, *flags
        )
        assert status == 0, error
        for line in events.read_text().splitlines():
            validate(json.loads(line), json.loads((ROOT / "docs/schema/event.json").read_text()))
        return summary, report.read_text(encoding="utf-8")

    return run


def test_a_constant_channel_is_listed_and_still_averaged(replay, tmp_path):
    summary, html = replay({"x": np.full(299, 5.0)}, "--every", "100s", "--out", tmp_path / "means.csv")
    sentence = "x has been suspect since row 100, and still is: it stayed at one value, 5."
    assert f"For the next visit:\n  {sentence}" in summary and f"<li>{sentence}</li>" in html
    assert '"verdict suspect"><h2>1 suspect channel, still standing<' in html
    assert "x, close up" in html and "x, all" in html and not any(text in html for text in ALL_IS_WELL)
    assert (tmp_path / "means.csv").read_text().splitlines()[2:] == ["100,5,100", "200,5,100"]


def test_a_step_that_came_back_is_listed_as_it_was_in_the_period(replay):
    values = wave(2600)
    values[2030:2300] += 2.5
    summary, html = replay({"x": values})
    assert "x was suspect from row 203" in summary and "a new level" in summary
    assert "1 suspect channel, now over" in html and not any(text in html for text in ALL_IS_WELL)
    assert "and still is" in replay({"x": values}, "--until", "2290")[0]
    summary, html = replay({"x": values}, "--since", "2400")
    assert "suspect" not in summary and all(text in html for text in ALL_IS_WELL)


def test_a_lowered_flag_comes_first_and_is_not_called_normal(replay):
    values = wave(700)
    values[500:] += 100
    _, html = replay({"x": values}, config="[defaults]\ngross = 20")
    assert '"verdict warning"><h2>1 finding, now over; 1 suspect channel, still standing<' in html
    assert html.index("x was far outside") < html.index("x has been suspect")
    assert "may be a real change" in html and "as normal" not in html


def test_many_suspects_are_all_listed_after_an_impossible_value(replay):
    values = wave(200)
    values[150:160] = -999
    columns = {f"c{n}": np.full(200, n) for n in range(20)} | {"air": values}
    summary, html = replay(columns, config='[channel.air]\nunit = "°C"')
    assert "<ul><li>air was beyond what is physically possible (the bound is -273.15 °C), down to -999 °C" in html
    assert '"verdict alarm"' in html and "Further suspect channels: c6, " in html
    assert all(f"c{n} has been suspect" in text for n in range(20) for text in (summary, html))


def test_a_suspect_on_a_box_is_reported_and_can_be_accepted(box, cli, tmp_path):
    def report():
        return cli("report", "--state-dir", box.state, "--out", tmp_path / "r.html")[1]

    def send(rows):
        box.wire.write(b"".join(box.line(5) for _ in range(rows)))

    box.start()
    send(150)
    box.subscriber.wait_for_status(standing={"a": ["suspect"]}, severities={"a": ["info"]})
    assert report().startswith("1 suspect channel, still standing.\na has been suspect since 2026-03-01 10:16:40")
    assert "is not suspect" in cli("accept", "b", "--state-dir", box.state)[2]
    assert cli("accept", "a", "--state-dir", box.state)[0] == 0
    send(40)
    wait_for(lambda: box.subscriber.events(kind="suspect", state="cleared"), "its end")
    assert report().startswith("1 suspect channel, now over.")
    assert "accepted as normal" in (tmp_path / "r.html").read_text()
