from types import SimpleNamespace

from rich.console import Console

from gaugewatch.desk.watch.terminal import render
from gaugewatch.output.live.overview import Overview


def test_a_suspect_has_a_place_and_a_colour_of_its_own():
    view = Overview(plots=False)
    for name, standing in {"a": {}, "b": {"air": ["suspect"]}, "c": {"oil": ["suspect", "stuck"]}}.items():
        view.take(name, "status", {"online": True, "standing": standing}, None)
    fleet = view.fleet(9)
    assert [(row["name"], row["level"]) for row in fleet["devices"]] == [("c", "bad"), ("b", "suspect"), ("a", "good")]
    assert fleet["summary"] == "3 online, 1 with standing faults, 2 with suspect channels"
    parts = Console(width=120).render(render(view, SimpleNamespace(connected=True, state=""), "", 120, 30))
    colours = {part.text.strip(): part.style.color.name for part in parts if part.style and part.style.color}
    assert [colours[text] for text in ("oil: stuck", "oil: suspect", "air: suspect")] == ["red", "magenta", "magenta"]


def test_without_a_status_the_events_say_what_is_suspect():
    view = Overview(plots=False)
    for state, level in (("raised", "suspect"), ("reminder", "suspect"), ("cleared", "good")):
        view.take("a", "flag", {"channel": "air", "kind": "suspect", "state": state}, None)
        assert view.fleet(1)["devices"][0]["level"] == level
    assert [event["state"] for event in view.fleet(1)["events"]] == ["cleared", "raised"]
