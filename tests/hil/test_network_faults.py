"""The fault matrix, on the broker's side."""

import signal
import subprocess

import pytest
import trustme

from gaugewatch_hil.emulator.micropython import program
from gaugewatch_hil.rig import free_port, wait_for
from gaugewatch_hil.rig.brokers import Embedded
from gaugewatch_hil.rig.relay import Relay

pytestmark = pytest.mark.system


def test_a_broker_that_restarts(rig):
    rig.start()
    rig.send()
    rig.assert_nothing_lost()
    rig.broker.stop()
    rig.send(faults=20)
    rig.device.wait_for_log("events are kept")
    rig.broker.start()
    rig.assert_nothing_lost()
    rig.subscriber.wait_for_status(problems=[], readings=rig.rows)


def test_a_link_that_goes_dead_without_closing(rig):
    rig.start_broker()
    relay = rig.enter_context(Relay(rig.broker.port))
    rig.start(url=relay.url, mqtt="keepalive = 1")
    rig.send()
    rig.assert_nothing_lost()
    relay.dead = True
    rig.send(faults=20)
    rig.device.wait_for_log("events are kept")
    rig.subscriber.wait_for_status(state="offline")  # the last will
    relay.dead = False
    rig.assert_nothing_lost()
    rig.subscriber.wait_for_status(state="online", readings=rig.rows)


@pytest.mark.parametrize(("version", "cause"), [("5", "uthorized"), ("3.1.1", "not read back")])
def test_a_broker_that_denies_one_channel(rig, version, cause):
    acl = rig.folder / "acl"
    acl.write_text("topic read #\ntopic write gaugewatch/rig/status\ntopic write gaugewatch/rig/flag/b\n")
    rig.start_broker(f"acl_file {acl}")
    rig.start(mqtt=f'version = "{version}"')
    rig.send(faults=2)
    rig.wire.write(rig.line().rsplit(b",", 1)[0] + b",\n")
    rig.subscriber.wait_for_problem(cause)
    wait_for(lambda: rig.subscriber.events(channel="b"), "the channel that is allowed")
    assert rig.subscriber.wait_for_status(backlog=4) and not rig.reported()
    acl.write_text("topic readwrite #\n")
    rig.broker.child.send_signal(signal.SIGHUP)
    rig.assert_nothing_lost()
    rig.subscriber.wait_for_status(problems=[])


def test_a_broker_that_rejects_the_password(rig):
    passwords = rig.folder / "passwords"

    def allow(*login):
        passwords.touch()
        subprocess.run([program("mosquitto_passwd"), "-b", passwords, *login], check=True)

    allow("watcher", "w")
    allow("rig", "the old one")
    (rig.folder / "secret").write_text("Grüße-42\n")
    rig.start_broker(f"allow_anonymous false\npassword_file {passwords}", login=("watcher", "w"))
    rig.start(mqtt='username = "rig"\npassword_file = "secret"')
    rig.send()
    rig.device.wait_for_log("login refused")
    allow("rig", "Grüße-42")
    rig.broker.child.send_signal(signal.SIGHUP)
    rig.assert_nothing_lost()
    assert "Grüße" not in rig.device.log() + str(rig.subscriber.messages)


@pytest.mark.parametrize("flaw", ["stranger", "other name"])
def test_a_bad_certificate_and_then_a_good_one(rig, flaw):
    folder, authority, port = rig.folder, trustme.CA(), free_port()

    def present(certificate):
        certificate.private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")

    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.issue_cert("rig").private_key_and_cert_chain_pem.write_to_path(folder / "client.pem")
    present(trustme.CA().issue_cert("localhost") if flaw == "stranger" else authority.issue_cert("other.example"))
    rig.start_broker(
        f"listener {port} 127.0.0.1\ncafile {folder}/ca.pem\ncertfile {folder}/server.pem\n"
        f"keyfile {folder}/server.pem\nrequire_certificate true"
    )
    rig.start(url=f"mqtts://localhost:{port}", mqtt='ca_file = "ca.pem"\ncert_file = "client.pem"')
    rig.send()
    rig.device.wait_for_log("certificate")
    assert not rig.subscriber.messages
    present(authority.issue_cert("localhost"))
    rig.broker.stop()
    rig.broker.start()
    rig.assert_nothing_lost()


def test_a_broker_that_speaks_only_3_1_1(rig):
    rig.start_broker(broker=Embedded(rig.folder))
    rig.start()
    rig.send(faults=15)
    rig.assert_nothing_lost()


def test_a_broker_with_a_small_packet_limit(rig):
    rig.start_broker("max_packet_size 900")
    rig.start(sections=f'[channel.a]\nmax = 100\n[channel.b]\nmax = 0\nunit = "{"x" * 900}"')
    rig.send()
    wait_for(rig.reported, "the events behind the large one")
    rig.device.wait_for_log("900 bytes at most")
    assert rig.subscriber.wait_for_status(backlog=1)["dropped"] == 0
