"""What is news for a person, on a clock that the test turns."""

import pytest

from gaugewatch.desk.watch.alarms import Alarms

EVENT = {"device": "cell", "stream": "s", "time": "2026-03-01T10:15:02.250Z", "unit": "°C", "channel": "oil"}
HOT = {"kind": "range", "detail": "high", "severity": "alarm", "value": 118.25, "limit": 110}
WARM = HOT | {"detail": "warn_high", "severity": "warning", "value": 101, "limit": 100}
SILENT = {"kind": "gap", "detail": "silent", "severity": "alarm", "port": "bench"}
SUSPECT = {"kind": "suspect", "detail": "offset", "severity": "info", "value": 80}
OUTLYING = {"kind": "range", "detail": "outlying", "severity": "warning", "value": 80}


class Desk:
    def __init__(self, threshold=1):
        self.alarms, self.now, self.seq, self.connected = Alarms(threshold, 15), 1000.0, 0, True

    def event(self, state, fields, **more):
        self.seq += 1
        self.alarms.take("cell", "flag", EVENT | {"seq": self.seq, "state": state} | fields | more, self.now)
        return self

    def status(self, **fields):
        self.alarms.take("cell", "status", {"online": True, "backlog": 0, "standing": {}} | fields, self.now)
        return self

    def wait(self, seconds=5):
        texts = []
        for _ in range(seconds):
            self.now += 1
            texts += [notice.text for notice in self.alarms.news(self.connected, self.now)]
        return texts


def test_a_condition_is_told_once_when_it_gets_worse_and_when_it_ends():
    desk, when = Desk(), " (2026-03-01 10:15:02 UTC)."
    assert desk.event("raised", WARM).wait() == [
        f"cell: oil is above its warning limit of 100 °C: it reads 101 °C{when}"
    ]
    assert desk.event("reminder", WARM).event("raised", {"kind": "spike"}).wait() == []
    assert desk.event("reminder", HOT).wait() == [f"cell: oil is above its limit of 110 °C: it reads 118.25 °C{when}"]
    assert desk.event("cleared", HOT, value=90).wait() == [f"cell: oil is back in range: it reads 90 °C{when}"]
    (short,) = desk.event("raised", HOT).event("cleared", HOT, reason="limits").wait()
    assert "above its limit" in short and "because its limits were changed" in short


def test_a_suspect_is_not_told_by_default():
    desk = Desk().event("raised", SUSPECT).status(standing={"oil": ["suspect"], "air": ["suspect"]})
    assert desk.wait(60) + desk.event("cleared", SUSPECT).status().wait(60) == []


@pytest.mark.parametrize(("detail", "words"), [("offset", "a new level"), ("noisy", "noisier"), ("{twin}", "({twin})")])
def test_a_suspect_is_told_at_the_info_level(detail, words):
    desk = Desk(threshold=0)
    (text,) = desk.event("raised", SUSPECT, detail=detail).wait()
    assert text.startswith("cell: oil is suspect, because") and words in text and text.endswith("next visit.")
    assert "oil is no longer suspect" in desk.event("cleared", SUSPECT).wait()[0]


def test_a_status_tells_of_a_suspect_and_of_a_flag_that_was_lowered():
    desk = Desk(threshold=0).event("raised", OUTLYING)
    desk.wait()
    assert desk.status(standing={"oil": ["suspect"]}).wait() == [
        "cell: oil is no longer flagged (range), but it is suspect. Look at the sensor at the next visit.",
        "cell: oil is suspect, because a check found evidence against it. Look at the sensor at the next visit."
        " Its beginning was not seen here.",
    ]


@pytest.mark.parametrize("reason", ["lasted", "receded"])
def test_a_lowered_flag_gets_no_all_clear(reason):
    desk = Desk().event("raised", OUTLYING)
    desk.wait()
    desk.event("raised", SUSPECT).event("cleared", OUTLYING, reason=reason)
    (notice,) = desk.alarms.news(True, desk.now + 5)
    assert notice.rank == 0 and "next visit" in notice.text and "normal" not in notice.text


def test_an_impossible_value_is_not_put_down_to_a_limit():
    desk = Desk()
    (text,) = desk.event("raised", HOT, detail="impossible", value=-999, limit=-273.15).wait()
    assert "oil is beyond what is physically possible (the bound is -273.15 °C): it reads -999 °C" in text
    assert "above its limit" in desk.event("reminder", HOT).wait()[0]


def test_a_change_of_sides_is_told():
    desk = Desk().event("raised", WARM)
    desk.wait()
    assert "below its warning limit" in desk.event("reminder", WARM, detail="warn_low").wait()[0]


def test_an_alarm_that_ends_during_a_mute_gets_its_all_clear_afterwards():
    desk = Desk().event("raised", HOT)
    desk.wait()
    assert desk.event("cleared", HOT, muted=True).status(muted={"oil": "soon"}).wait(9000) == []
    assert "back in range" in desk.status().wait()[0]


def test_below_the_chosen_severity_nothing_is_told():
    desk = Desk(threshold=2)
    assert desk.event("raised", WARM).wait() + desk.event("cleared", WARM).wait() == []
    assert len(desk.event("raised", WARM).event("reminder", HOT).wait()) == 1
    assert "eased" in desk.event("reminder", WARM).wait()[0]


def test_a_mute_is_silent_and_what_outlasts_it_is_told():
    desk = Desk().status(muted={"oil": "soon"})
    assert desk.event("raised", HOT, muted=True).wait() + desk.event("cleared", HOT, muted=True).wait() == []
    assert (
        desk.event("raised", HOT, muted=True).status(muted={"oil": "soon"}, standing={"oil": ["range"]}).wait(60) == []
    )
    (text,) = desk.status(standing={"oil": ["range"]}).wait(60)
    assert "118.25" in text and "muted until now" in text


@pytest.mark.parametrize(("muted", "count"), [("", 1), ("ac", 1), ("abc", 0)])
def test_a_silent_port_is_one_notice_unless_all_its_channels_are_muted(muted, count):
    desk = Desk().status()
    for name in "abc":
        desk.event("raised", SILENT, channel=name, muted=name in muted)
    out = {"standing": {name: ["gap"] for name in "abc"}, "ports": {"bench": {"state": "silent"}}}
    assert desk.status(**out, muted=dict.fromkeys(muted)).wait(60) == count * [
        "cell: port 'bench' has fallen silent (2026-03-01 10:15:02 UTC)."
    ]
    for name in "abc":
        desk.event(
            "cleared", {"kind": "gap", "detail": "pause", "severity": "alarm"}, channel=name, muted=name in muted
        )
    assert len(desk.status(muted=dict.fromkeys(muted)).wait(60)) == count


def test_the_status_makes_up_for_events_that_were_never_seen():
    desk = Desk(threshold=2)
    standing = {"standing": {"oil": ["range"], "air": ["range"]}, "severities": {"oil": ["warning"], "air": ["alarm"]}}
    ports = {"ports": {"gone": {"state": "absent"}, "slow": {"state": "silent"}}}
    assert sorted(desk.status(**standing, **ports).wait()) == [
        "cell: air is out of range. Its beginning was not seen here.",
        "cell: port 'gone' cannot be opened. Its beginning was not seen here.",
    ]
    assert desk.status(**ports).wait() == []
    assert desk.wait(30) == ["cell: air is back in range."]


def test_an_event_that_was_overtaken_does_not_raise_again():
    desk = Desk().event("cleared", HOT, seq=9)
    assert "back in range" in desk.wait()[0]
    assert desk.event("raised", HOT, seq=8).wait() == []


def test_a_condition_that_flaps_for_a_day_is_told_ever_more_rarely():
    desk, texts = Desk(), []
    for _ in range(1440):
        texts += desk.event("raised", WARM).wait(30) + desk.event("cleared", WARM).wait(30)
    assert 24 < len(texts) < 45 and "60 times" in texts[-1]
    assert "118.25" in desk.event("raised", HOT).wait()[0]


def test_absence_is_told_once_it_is_more_than_a_restart():
    desk = Desk().status(every=10)
    assert desk.status(online=False).wait(10) + desk.status(every=10).wait(30) == []
    assert "lost its connection" in desk.status(online=False).wait(20)[0]
    assert "online again" in desk.status(every=10).wait()[0]
    assert "overdue" in desk.wait(100)[0]
    desk.status(every=10).wait()
    desk.status(online=False).connected = False  # the will that a broker sends as it stops
    assert [text[:29] for text in desk.wait(500)] == ["watch cannot reach the broker"]


@pytest.mark.parametrize("junk", [None, 5, "x", [[]], {"a": [{}]}, {"a": {"state": []}}])
def test_any_field_may_be_junk(junk):
    desk = Desk()
    for key in ("kind", "detail", "severity", "channel", "port", "value", "time", "candidates", "due", "reason"):
        desk.event("raised", HOT, **{key: junk}).event("cleared", SILENT, **{key: junk})
    for key in ("standing", "severities", "ports", "muted", "every", "backlog"):
        desk.status(**{"standing": {"oil": ["range", junk]}, key: junk})
    assert desk.wait()
