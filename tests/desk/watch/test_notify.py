"""From a real agent to servers on loopback."""

import email
import email.policy
from types import SimpleNamespace

import pytest
from aiosmtpd.controller import Controller

from gaugewatch.output.live.overview import Overview
from gaugewatch_hil.rig import free_port, wait_for
from gaugewatch_hil.rig.inbox import Inbox

HOT = {"kind": "range", "detail": "high", "severity": "alarm", "limit": 2800}


@pytest.mark.system
def test_a_fault_a_silent_port_and_a_dead_box_reach_a_person(box, site):
    inbox = site.enter_context(Inbox())
    box.start(mqtt='event_topic = "site/{device}/out"\nstatus_topic = "site/{device}/out"')
    flags = ("--notify", f"json://{inbox.place}", "--topics", box.config, "--offline-after", "1s")
    site.watch(*flags, url=box.broker.url)
    box.send(faults=0)
    box.wire.write(box.line(130))
    assert inbox.wait_for("rig: a is above its limit of 100: it reads 130")["type"] == "failure"
    box.edit("silence = 600", "silence = 0.5")
    inbox.wait_for("port 'port1' has fallen silent")
    box.edit("silence = 0.5", "silence = 600")
    wait_for(
        lambda: box.send(3, 0) or len(box.subscriber.events(state="cleared")) == 3, "the range and both gaps to end"
    )
    box.subscriber.wait_for_status(standing={}, backlog=0)
    box.device.kill()
    inbox.wait_for("rig is offline")
    lines = [line for message in inbox.messages for line in message["message"].splitlines()]
    assert len(lines) == 5 and sum("port1" in line for line in lines) == 2, lines


@pytest.mark.system
def test_a_flood_is_one_digest_which_is_sent_again_until_it_arrives(site):
    hook, ntfy, mails = site.enter_context(Inbox(failures=2)), site.enter_context(Inbox()), []

    async def take(_server, _session, envelope):
        mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    post = Controller(SimpleNamespace(handle_DATA=take), hostname="127.0.0.1", port=free_port())
    post.start()
    site.callback(post.stop)
    (site.folder / "addresses").write_text(
        f"# on duty\nmailto://127.0.0.1:{post.port}?from=box@example.org&to=duty@example.org&mode=insecure\n"
        f"ntfy://{ntfy.place}/s3cret-topic?mode=private\n"
    )
    flags = ("--notify", f"json://me:s3cret@{hook.place}/s3cret", "--notify-file", site.folder / "addresses")
    watch = site.start().watch(*flags, env=site.with_a_held_clock())
    events = [{"device": "cell", "stream": "a", "seq": n, "channel": f"<b>{n}", "state": "raised"} for n in range(200)]
    site.publish(*[("gaugewatch/cell/flag/x", event | HOT) for event in events])
    watch.wait_for_seq(199)
    site.release_the_clock()
    digest = hook.wait_for("And 180 more")
    assert digest["title"] == "gaugewatch, cell: 200 alarms" and digest["message"].count("\n") == 20
    wait_for(lambda: ntfy.messages and mails, "the other addresses")
    assert len(hook.messages) == len(ntfy.messages) == len(mails) == 1
    assert "<b>7" in mails[0].get_body(("plain",)).get_content()
    assert all("<b>7" not in part.get_content() for part in mails[0].walk() if part.get_content_subtype() == "html")
    assert watch.stop() == 0
    assert "address 1 (json) has failed" in watch.log() and "s3cret" not in watch.log() + watch.stdout.read_text()


@pytest.mark.filterwarnings("ignore:'imghdr' is deprecated")
@pytest.mark.parametrize("url", ["nonsense://me:s3cret@127.0.0.1", "s3cret", "json://:s3cret@"])
def test_a_wrong_address_is_refused_without_being_repeated(cli, url):
    status, out, error = cli("watch", "--broker", "mqtt://127.0.0.1:1", "--notify", url)
    assert status == 2 and "address 1" in error and "s3cret" not in out + error


def test_a_silent_port_is_one_line():
    view, names = Overview(plots=False), [f"c{n}" for n in range(60)]
    event = {"time": "2026-03-01T10:15:02.250Z", "state": "raised"}
    view.take("d", "flag", event | HOT | {"channel": "c7"}, 1.0)
    for name in names:
        view.take("d", "flag", event | {"channel": name, "kind": "gap", "detail": "silent", "port": "bench"}, 1.0)
    status = {
        "standing": {name: ["gap"] + ["range"] * (name == "c7") for name in names},
        "problems": ["bench is silent"],
    }
    view.take("d", "status", status | {"online": True, "ports": {"bench": {"state": "silent"}}}, 1.0)
    fleet = view.fleet(5)
    assert [(line["channel"], line["text"]) for line in fleet["events"]] == [
        ("bench", "gap (silent) on 60 channels"),
        ("c7", "range (high)"),
    ]
    assert fleet["devices"][0]["standing"] == ["c7: range"]
