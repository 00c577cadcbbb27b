import numpy as np
import pytest

from gaugewatch_hil.bench.tools import offline

STATES = ("raised", "cleared")
LIMITS = {"channel": {"x": {"min": 0, "warn_min": 10, "warn_max": 80, "max": 100}}}


def told(result):
    return [(e["state"], e["detail"], e["severity"]) for e in result.events if e["kind"] == "range"]


@pytest.mark.parametrize("defaults", [{}, {"filter": "rm", "treatment": "blank"}])
def test_a_value_beyond_a_warning_limit_is_used_like_any_other(defaults):
    x = 50 + 45 * np.sin(np.arange(600) / 50) + np.random.default_rng(0).normal(0, 0.2, 600)
    warned = offline.run({"x": x}, tables=LIMITS | {"defaults": defaults})
    plain = offline.run({"x": x}, tables={"channel": {"x": {"min": 0, "max": 100}}, "defaults": defaults})
    for column in ("filtered", "treated"):
        assert np.array_equal(warned.column("x", column), plain.column("x", column), equal_nan=True)
    assert told(warned)[:4] == [(state, detail, "warning") for detail in ("warn_high", "warn_low") for state in STATES]
    assert not told(plain)


def test_one_episode_rises_to_an_alarm_and_eases_again():
    result = offline.run({"x": np.interp(range(300), [0, 150, 300], [50, 120, 50])}, tables=LIMITS)
    assert told(result) == [
        ("raised", "warn_high", "warning"),
        ("reminder", "high", "alarm"),
        ("reminder", "warn_high", "warning"),
        ("cleared", "warn_high", "warning"),
    ]
    assert [event.get("limit") for event in result.events if event["kind"] == "range"] == [80, 100, 80, None]
    assert result.events[-1]["reason"] == "recovered"


def test_a_leap_to_the_other_side_is_told():
    result = offline.run({"x": [90, 91, 92, 5, 6, 4, 5]}, tables=LIMITS)
    assert told(result) == [("raised", "warn_high", "warning"), ("reminder", "warn_low", "warning")]


def test_hovering_between_warning_and_alarm_is_no_flood():
    x = np.random.default_rng(0).normal(98.5, 1, 3000)
    assert (
        len(told(offline.run({"x": x}, tables=LIMITS))) < 16 < np.sum(x > 100) / 10
    )  # the patience doubles seven times


def test_an_alarm_that_is_lowered_by_lasting_is_no_recovery():
    x = np.random.default_rng(0).normal(20, 1, 900) + 500 * (np.arange(900) >= 400)
    assert [e.get("reason") for e in offline.run({"x": x}).events if e["kind"] == "range"] == [None, "lasted"]
