"""Signed commands, from `gaugewatch remote` and from a client that follows the manual alone."""

import hashlib
import hmac
import json

import pytest

from gaugewatch_hil.rig import wait_for

pytestmark = pytest.mark.system

KEY = "c0ffee-0123456789abcdef"
TAKES_COMMANDS = 'command_key_file = "key"'


def envelope(key=KEY, **command):
    body = json.dumps({"v": 1, "device": "rig", "do": "limits", "channel": "a", "limits": {"max": 1}} | command)
    signature = hmac.new(key.encode(), b"command" + body.encode(), hashlib.sha256).hexdigest()
    return f'{{"signature": "{signature}", "body": {body}}}'


@pytest.fixture
def desk(cli):
    def start(rig, mqtt=TAKES_COMMANDS, **options):
        (rig.folder / "key").write_text(KEY + "\n")
        rig.start(mqtt=mqtt, **options)
        rig.send(faults=0)
        rig.subscriber.wait_for_status(readings=30)
        login = ("--device", "rig", "--broker", rig.broker.url, "--command-key-file", rig.folder / "key")
        return lambda *command: cli("remote", command[0], command[1], *login, *command[2:])

    return start


def test_limits_and_a_mute_work_and_survive_a_kill(rig, desk):
    remote = desk(rig)
    rig.wire.write(b"".join(rig.line(120 + row % 3) for row in range(5)))
    rig.subscriber.wait_for_status(standing={"a": ["range"]})
    assert remote("limits", "a", "--max", 150, "--warn-min", 5)[:2] == (0, "rig, a: warn_min 5, max 150\n")
    assert remote("mute", "a", "--for", "2h")[0] == 0
    rig.restart()
    rig.wire.write(b"".join(rig.line(value) for value in (121, 122, 120, 121, 160)))
    status = rig.subscriber.wait_for_status(readings=5, limits={"a": {"warn_min": 5, "max": 150}})
    assert list(status["muted"]) == ["a"]
    wait_for(lambda: len(rig.subscriber.events(kind="range")) == 3, "the events")
    told = [(e["state"], e.get("reason"), e.get("limit"), "muted" in e) for e in rig.subscriber.events(kind="range")]
    assert told == [("raised", None, 100, False), ("cleared", "limits", None, True), ("raised", None, 150, True)]
    assert remote("mute", "a", "--off")[0] == remote("limits", "a", "--reset")[0] == 0
    rig.subscriber.wait_for_status(limits={}, muted={})
    assert KEY not in rig.device.log() + str(rig.subscriber.messages)


def test_an_accepted_level_is_no_recovery_and_survives_a_kill(rig, desk):
    def send_low():
        rig.wire.write(b"".join(rig.line(-500 + (rig.rows * 7 % 11 - 5) / 4) for _ in range(40)))

    remote = desk(rig)
    rig.send(370, 0)
    send_low()
    rig.subscriber.wait_for_status(readings=440, standing={"a": ["range"]})
    assert remote("accept", "a")[0] == 0
    rig.restart()
    send_low()
    rig.subscriber.wait_for_status(readings=40, standing={})
    assert wait_for(lambda: rig.subscriber.events(kind="range", state="cleared"), "it")[0]["reason"] == "accepted"


def test_wrong_missing_and_replayed_signatures_are_refused_and_counted(rig, desk):
    def answer_to(payload):
        def answers():
            return [message["body"] for topic, message in rig.subscriber.messages if topic.endswith("/answer")]

        before = len(answers())
        rig.subscriber.client.publish("gaugewatch/rig/command", payload)
        return wait_for(lambda: answers()[before:], "the answer")[0]

    desk(rig)
    ticket = rig.subscriber.status()["commands"]["ticket"]
    good = envelope(ticket=ticket, limits={"max": 200})
    assert "no signature" in answer_to(json.dumps(json.loads(good)["body"]))["text"]
    assert "wrong" in answer_to(envelope("another key, as long", ticket=ticket))["text"]
    assert "wrong" in answer_to(good.replace('"max": 200', '"max": 2'))["text"]
    assert "another device" in answer_to(envelope(ticket=ticket, device="other"))["text"]
    assert answer_to(good)["outcome"] == "done"
    stale = answer_to(good)
    assert stale["outcome"] == "stale"
    assert answer_to(envelope(ticket=stale["ticket"], limits={"gain": 2}))["outcome"] == "refused"
    rig.subscriber.client.publish("gaugewatch/rig/command", b"[" * 50_000)
    wait_for(lambda: rig.subscriber.status()["commands"]["refused"] == 7, "the count")
    held_back = envelope(ticket=rig.subscriber.status()["commands"]["ticket"])
    rig.restart()
    rig.subscriber.wait_for_status(readings=0, online=True)
    assert answer_to(good)["outcome"] == answer_to(held_back)["outcome"] == "stale"
    wait_for(lambda: rig.subscriber.status()["commands"]["refused"] == 2, "the count")
    assert rig.subscriber.status()["limits"] == {"a": {"max": 200}}


def test_the_desk_says_why_nothing_was_done(box, desk):
    remote = desk(box)
    (box.folder / "other").write_text("x" * 20)
    for command, cause in [
        (("accept", "A"), "no such channel; it has a, b"),
        (("accept", "a"), "no model judges a"),
        (("limits", "a", "--warn-max", "100"), "warn_max must be below max"),
        (("limits", "a", "--max", "nan"), "neither a number"),
        (("limits", "a"), "needs either"),
        (("accept", "a", "--for", "1h"), "--for does not go with"),
        (("mute", "a", "--for", "3"), "not a length of time"),
        (("mute", "a", "--off", "--command-key-file", box.folder / "other"), "another key"),
    ]:
        status, _, error = remote(*command)
        assert status == 2 and cause in error, error
    box.edit(TAKES_COMMANDS, "")
    wait_for(lambda: "commands" not in box.subscriber.status(), "the status")
    assert "takes no commands" in remote("accept", "a")[2]
    box.device.kill()
    box.subscriber.wait_for_status(online=False)
    assert remote("accept", "a")[::2] == (1, "gaugewatch: rig is offline; nothing was sent\n")


def test_with_no_kept_status_and_topics_of_its_own(box, desk):
    box.start_broker("retain_available false")
    topics = '\ncommand_topic = "in/{device}"\nanswer_topic = "out/{device}"'
    remote = desk(box, TAKES_COMMANDS + topics, env=box.with_a_clock_that_jumps(7200))
    box.edit("status_every = 0.1", "status_every = 600")
    assert remote("mute", "a", "--for", "1h", "--topics", box.config)[0] == 0
    wait_for(lambda: any(message.get("muted") for _, message in box.subscriber.messages), "the mute")
    box.jump()
    assert box.subscriber.wait_for_status(muted={})["commands"]["refused"] == 0


def test_a_command_outlasts_a_reload_until_the_config_has_a_later_word(box, desk):
    remote = desk(box)
    assert remote("limits", "a", "--max", 150)[0] == 0
    assert remote("mute", "a", "--for", "1h")[0] == 0
    box.edit("[channel.a]", '[channel.oil]\ncolumn = "a"\nstuck = 50\nmin = 0')
    box.wire.write(box.line(120) + box.line(160))
    assert wait_for(box.reported, "the event") == [160]
    status = box.subscriber.wait_for_status(limits={"oil": {"min": 0, "max": 150}})
    assert (list(status["muted"]), status["commands"]["refused"]) == (["oil"], 0)
    box.edit("max = 100", "max = 110")
    box.subscriber.wait_for_status(limits={})
    assert "replaces the max that was set by command" in box.device.log()
