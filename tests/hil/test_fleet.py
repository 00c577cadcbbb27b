import contextlib
import re
import subprocess

import pytest
import trustme

from gaugewatch_hil.bench.tools import fleet
from gaugewatch_hil.emulator.micropython import program
from gaugewatch_hil.rig import free_port, wait_for
from gaugewatch_hil.rig.brokers import Mosquitto
from gaugewatch_hil.rig.subscriber import Subscriber
from support import ROOT, need

pytestmark = pytest.mark.system


@pytest.fixture(autouse=True)
def _mosquitto():
    need(program("mosquitto"), "mosquitto")


def assert_all_arrived(outcome):
    assert outcome.lost(outcome.collected) == 0
    assert len(outcome.collected) == sum(outcome.made.values())
    assert "hole" not in outcome.collector_log
    if outcome.shares:
        assert all(outcome.shares)
        assert outcome.lost([event for share in outcome.shares for event in share]) == 0


# Mosquitto forgets shared subscriptions when it restarts, so only the dead network has shares.
@pytest.mark.parametrize(("restart", "sharing"), [(True, 0), (False, 2)])
def test_a_few_devices_outlast_an_outage(tmp_path, restart, sharing):
    assert_all_arrived(fleet.outage(tmp_path, restart, devices=5, rate=10, seconds=0, sharing=sharing, keepalive=1))


@pytest.mark.soak
@pytest.mark.parametrize(("restart", "sharing"), [(True, 0), (False, 3)])
def test_200_devices_come_back_spread_out(tmp_path, restart, sharing):
    outcome = fleet.outage(tmp_path, restart, devices=200, rate=0.2, seconds=45, sharing=sharing, keepalive=10)
    assert_all_arrived(outcome)
    assert outcome.most_at_once() <= 40


def documented(first_line):
    blocks = re.findall(r"```text\n(.*?)```", (ROOT / "docs/2-reference/fleet.md").read_text(), re.DOTALL)
    return next(block for block in blocks if block.startswith(first_line))


@contextlib.contextmanager
def device(name, url, folder):
    made = fleet.Device(name, url, folder)
    try:
        made.step()
        yield made
    finally:
        made.uplink.stop()


def test_the_documented_acl_keeps_a_device_to_its_own_topics(tmp_path, monkeypatch):
    (tmp_path / "acl").write_text(documented("# /etc/mosquitto/acl"))
    (tmp_path / "users").write_text("cell-1:secret\ncollector:secret\n")
    subprocess.run([program("mosquitto_passwd"), "-U", tmp_path / "users"], check=True)
    monkeypatch.setenv("GAUGEWATCH_PASSWORD", "secret")
    rules = f"allow_anonymous false\npassword_file {tmp_path}/users\nacl_file {tmp_path}/acl"
    with Mosquitto(tmp_path, rules) as broker, Subscriber(broker.port, login=("collector", "secret")) as subscriber:
        url = broker.url.replace("//", "//cell-1@")
        with device("cell-2", url, tmp_path) as misnamed, device("cell-1", url, tmp_path):
            wait_for(lambda: "Not authorized" in misnamed.uplink.problem(), "the refusal")
            wait_for(subscriber.events, "the event that is allowed")
            assert [event["device"] for event in subscriber.events()] == ["cell-1"]
            assert misnamed.store.backlog == 1


def test_the_documented_bridge_keeps_events_while_the_centre_is_down(tmp_path):
    authority, port = trustme.CA(), free_port()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("localhost").private_key_and_cert_chain_pem.write_to_path(tmp_path / "cert")
    bridge = documented("# /etc/mosquitto/conf.d/bridge.conf").replace("/etc/mosquitto/", f"{tmp_path}/")
    bridge, count = re.subn(r"(?m)^address .*", f"address localhost:{port}", bridge)
    assert count == 1
    bridge = re.sub(r"restart_timeout .*", "restart_timeout 1", bridge)
    tls = f"listener {port} localhost\ncertfile {tmp_path}/cert\nkeyfile {tmp_path}/cert"
    with (
        Mosquitto(tmp_path, tls) as centre,
        Subscriber(centre.port) as subscriber,
        Mosquitto(tmp_path, bridge) as site,
        device("cell-1", site.url, tmp_path) as cell,
    ):
        wait_for(subscriber.events, "the first event")
        centre.stop()
        for _ in range(30):
            cell.step()
        wait_for(lambda: not cell.store.backlog, "the site's broker to take them")
        centre.start()
        wait_for(lambda: len(subscriber.events()) == 31, "the rest")
        subscriber.wait_for_status(device="cell-1", online=True)
