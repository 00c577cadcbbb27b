"""Brokers that are not a stock Mosquitto: their limits, their topics and their transports."""

import subprocess
from types import SimpleNamespace

import pytest
import trustme

from gaugewatch_hil.emulator.micropython import program
from gaugewatch_hil.rig import free_port, wait_for
from gaugewatch_hil.rig.gateway import Gateway
from support import ROOT, need, running_first

pytestmark = pytest.mark.system


class Hurried(Gateway):
    """While its clock `stands`, all events fall into one second, however slow the device is. Statuses pass."""

    stands = True

    def _from_client(self, packet, now):
        if self.stands and b'"kind"' not in packet:
            return packet
        return super()._from_client(packet, 0 if self.stands else now)


def test_a_broker_that_discards_what_comes_too_fast(rig):
    rig.start_broker()
    gateway = rig.enter_context(Hurried(rig.broker.port, limit=100))
    rig.start(url=gateway.url, mqtt="rate = 300", logger="outbox_kb = 1024")
    rig.send(faults=100)
    rig.subscriber.wait_for_problem("unanswered")
    gateway.stands = False
    rig.assert_nothing_lost()
    rig.subscriber.wait_for_status(problems=[], readings=rig.rows)
    assert gateway.discarded and gateway.logins == 1 and "unanswered" in rig.device.log()


def test_a_discarded_status_is_sent_again(box):
    box.start_broker()
    gateway = box.enter_context(Gateway(box.broker.port, limit=0))
    box.start(url=gateway.url)
    wait_for(lambda: gateway.discarded, "the first status")
    gateway.limit = 100
    box.subscriber.wait_for_status(online=True)
    assert gateway.logins == 1 and "unanswered" in box.device.log()


# A clock for paho and the gateway, in milliseconds as the size of a file. It goes on only by the waits that the box
# chooses itself, with no answer outstanding.
IDLE_TIME = """
import os, select
from paho.mqtt import client as paho

clock, wait, clients = os.path.join(os.path.dirname(__file__), "clock"), select.select, {}
paho.time_func = lambda: os.path.getsize(clock) / 1000
paho.Client.socket = lambda self: clients.setdefault(self._sock, self)._sock

def counted(readers, writers, others, seconds):
    ready, client = wait(readers, writers, others, seconds), readers and clients.get(readers[0])
    if client and client.is_connected() and not (any(ready) or client._ping_t or client._out_messages):
        os.truncate(clock, os.path.getsize(clock) + int(seconds * 1000))
    return ready

select.select = counted
"""


def test_the_broker_s_keep_alive_is_followed_with_paho_2_1(box, monkeypatch):
    (clock := box.folder / "clock").write_bytes(b"1")
    monkeypatch.setattr(f"{Gateway.__module__}.time", SimpleNamespace(monotonic=lambda: clock.stat().st_size / 1000))
    old_paho = ROOT / ".runtimes/paho-2.1"
    need(old_paho.exists(), "paho 2.1 (make runtimes)")
    box.start_broker()
    gateway = box.enter_context(Gateway(box.broker.port, keepalive=2))
    box.configure(url=gateway.url, env=running_first(IDLE_TIME, box.folder, old_paho))
    box.config.write_text(box.config.read_text().replace("status_every = 0.1", "status_every = 60"))
    box.device.start()
    wait_for(lambda: gateway.pings >= 2, "two pings")
    assert gateway.logins == 1 and 4000 < clock.stat().st_size < 25_000


@pytest.mark.parametrize(
    ("limits", "mqtt", "weaker"),
    [
        ("retain_available false\nmax_qos 0", "", ["no retained messages", "QoS 0 only: events are read back"]),
        ("max_qos 0", 'version = "3.1.1"\nqos = 0\nconfirm = false', ["QoS 0 only, and no reading back"]),
    ],
)
def test_a_broker_without_retain_or_qos_1(rig, limits, mqtt, weaker):
    rig.start_broker(limits)
    rig.start(mqtt=mqtt)
    rig.send(faults=15)
    rig.assert_nothing_lost()
    caveats = rig.subscriber.wait_for_status(problems=[])["caveats"]
    assert all(text in caveat and text in rig.device.log() for text, caveat in zip(weaker, caveats, strict=True))
    rig.device.kill()
    rig.subscriber.wait_for_status(state="offline")


THINGSBOARD = """
username = "A1-token"
event_topic = "v1/devices/me/telemetry"
values_topic = "v1/devices/me/telemetry"
status_topic = "v1/devices/me/attributes"
"""
AZURE = """
version = "3.1.1"
confirm = false
client_id = "{device}"
username = "hub.azure-devices.net/rig/?api-version=2021-04-12"
event_topic = "devices/{device}/messages/events/type=event&channel={channel}"
values_topic = "devices/{device}/messages/events/type=values"
status_topic = "devices/{device}/messages/events/type=status"
"""


@pytest.mark.parametrize(
    ("mqtt", "rules", "event_topic"),
    [
        (THINGSBOARD, "user A1-token\ntopic write v1/devices/me/+", "v1/devices/me/telemetry"),
        (AZURE, "pattern write devices/%c/messages/events/#", "devices/rig/messages/events/type=event&channel=a%26b"),
    ],
    ids=["thingsboard", "azure"],
)
def test_a_platform_with_topics_of_its_own(rig, mqtt, rules, event_topic):
    (rig.folder / "acl").write_text(f"topic read #\n{rules}\n")
    rig.start_broker(f"acl_file {rig.folder}/acl")
    rig.start(mqtt=mqtt + "values_every = 0.05", sections='[channel."a&b"]\ncolumn = "a"\nmax = 100')
    rig.send(faults=5)
    rig.assert_nothing_lost()
    wait_for(lambda: any("channels" in message for _, message in rig.subscriber.messages), "the values")
    assert {name for name, event in rig.subscriber.messages if event.get("kind") == "range"} == {event_topic}


def test_events_on_a_topic_of_its_own_are_read_back(rig):
    rig.start(mqtt='version = "3.1.1"\nevent_topic = "plant/{channel}/{device}"')
    rig.send(faults=5)
    rig.assert_nothing_lost()
    assert "plant/a/rig" in dict(rig.subscriber.messages) and rig.subscriber.status()["caveats"] == []


@pytest.mark.parametrize("scheme", ["ws", "wss"])
def test_websockets(box, scheme):
    folder, authority, port = box.folder, trustme.CA(), free_port()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    tls = f"certfile {folder}/server.pem\nkeyfile {folder}/server.pem" * (scheme == "wss")
    box.start_broker(f"listener {port} 127.0.0.1\nsocket_domain ipv4\nprotocol websockets\n{tls}")
    box.start(url=f"{scheme}://127.0.0.1:{port}/mqtt?token=hush", mqtt='ca_file = "ca.pem"' * bool(tls))
    box.send(faults=100)
    box.assert_nothing_lost()
    assert box.device.stop() == 0
    assert box.subscriber.wait_for_status(state="offline")["readings"] and "hush" not in box.device.log()


def test_the_service_has_its_drivers_before_its_device_rules_are_resolved():
    unit = ROOT / "examples/gaugewatch.service"
    lines = unit.read_text().splitlines()
    assert {f"{key}=modprobe@usbserial.service modprobe@cdc_acm.service" for key in ("Wants", "After")} <= set(lines)
    if analyze := program("systemd-analyze"):
        said = subprocess.run([analyze, "verify", unit], capture_output=True, text=True).stderr.splitlines()
        assert not [line for line in said if "gaugewatch" in line and "is not executable" not in line]
