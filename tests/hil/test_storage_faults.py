"""The fault matrix, on the device itself."""

import random
import resource
import signal
import subprocess
import time

import pytest

from gaugewatch_hil.rig import wait_for
from gaugewatch_hil.rig.process import gaugewatch

pytestmark = pytest.mark.system


def committed(rig, cli):
    """Read from the device's own storage, behind its back."""
    if rig.kind == "box":
        return cli("export", "--state-dir", rig.state, "--events")[1].count("\n")
    return sum(path.read_bytes().count(b'"kind"') for path in rig.state.glob("*.seg"))


def test_broker_down_then_sigkill_then_both_restarted(rig, cli):
    rig.start()
    rig.send()
    rig.assert_nothing_lost()
    stream = rig.subscriber.status()["stream"]
    rig.broker.stop()
    rig.send(faults=25)
    wait_for(lambda: committed(rig, cli) >= 52, "the commit")
    rig.restart()
    rig.send(faults=5)  # without the header, which the device must remember
    rig.broker.start()
    rig.assert_nothing_lost()
    assert {event["stream"] for event in rig.subscriber.events()} == {stream}


@pytest.mark.parametrize("kills", [6, pytest.param(1000, marks=pytest.mark.soak)])
def test_sigkill_at_random_moments(rig, kills):
    chance = random.Random(kills)
    kills = kills if rig.kind == "box" else min(kills, 100)
    rig.start(mqtt="rate = 5000", logger="outbox_kb = 4096")
    rig.send()
    rig.assert_nothing_lost()
    for _ in range(kills):
        if chance.random() < 0.3:
            rig.broker.stop() if rig.broker.running() else rig.broker.start()
        rig.send(0, chance.randint(1, 40))
        time.sleep(chance.random() ** 2 * 0.15)  # the random moment, and no wait for anything
        rig.restart()
    if not rig.broker.running():
        rig.broker.start()
    rig.send()
    wait_for(lambda: rig.faults[-1] in rig.reported(), "the last fault")
    rig.assert_no_holes()
    assert len({event["stream"] for event in rig.subscriber.events()}) == 1
    assert len(rig.reported()) == len(set(rig.reported()))
    print(f"{rig.kind}: {kills} kills, {len(rig.subscriber.events())} events, no hole")


def test_a_full_outbox(rig):
    rig.start(sections="[channel.a]\nmax = 100\n[store]\nmax_events = 50", logger="outbox_kb = 32")
    rig.subscriber.wait_for_status(online=True)
    rig.broker.stop()
    rig.send(faults=150)
    rig.device.wait_for_log("outbox is full")
    rig.broker.start()
    status = rig.settled_status(readings=rig.rows, backlog=0, problems=[])
    rig.assert_no_holes()
    assert status["dropped"] > 0
    assert rig.reported()[:20] == rig.faults[:20]
    assert rig.subscriber.status()["seq"] + status["dropped"] == 300


def test_a_disk_that_takes_no_more(rig):
    rig.start(restore_signals=False)  # so that the limit below is an error and no signal
    rig.send()
    rig.assert_nothing_lost()
    resource.prlimit(rig.device.pid, resource.RLIMIT_FSIZE, (len(rig.device.log()) + 500, -1))
    rig.send(faults=3)
    rig.subscriber.wait_for_problem("cannot be written")
    rig.subscriber.wait_for_status(readings=rig.rows)
    resource.prlimit(rig.device.pid, resource.RLIMIT_FSIZE, (-1, -1))
    rig.send()
    rig.assert_nothing_lost()
    assert rig.kind == "logger" or rig.subscriber.status()["dropped_readings"] > 0


@pytest.mark.soak
def test_a_really_full_disk_gives_up_old_readings_for_events(box):
    box.state.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=9m", "tmpfs", box.state]).returncode:
        pytest.skip("mounting a small file system needs root")
    box.callback(subprocess.run, ["umount", box.state])
    box.start()
    for _ in range(100):
        box.send(3000)
    box.subscriber.wait_for_problem("disk was full")
    box.assert_nothing_lost()


def test_a_damaged_store(rig, cli):
    rig.start()
    rig.subscriber.wait_for_status(online=True)
    rig.broker.stop()
    rig.send(faults=100)
    wait_for(lambda: committed(rig, cli) >= 200, "the commit")
    rig.device.stop(signal.SIGTERM if rig.kind == "box" else signal.SIGKILL)
    path = rig.state / ("store.db" if rig.kind == "box" else "2.seg")
    with open(path, "r+b") as file:
        file.seek(path.read_bytes().index(b'"seq": 100,') // 1024 * 1024 * (rig.kind == "box") or 2000)
        file.write(bytes(1000))
    rig.broker.start()
    rig.restart()
    rig.send()
    wait_for(lambda: rig.faults[-1] in rig.reported(), "a new event")
    wait_for(
        lambda: len(rig.subscriber.events()) + rig.subscriber.status()["dropped"] == 202, "every event or its count"
    )
    assert 0 < rig.subscriber.status()["dropped"] < 30
    rig.subscriber.wait_for_problem("damaged")


def test_a_store_that_is_no_database(box):
    box.state.mkdir()
    (box.state / "store.db").write_bytes(b"not a database" * 1000)
    box.start()
    box.send()
    box.assert_nothing_lost()
    box.subscriber.wait_for_problem("damaged")
    assert next(box.state.glob("damaged-*.db")).read_bytes().startswith(b"not a database")


def test_two_agents_on_one_folder_or_one_port(box):
    box.start()
    with gaugewatch(box.folder / "twin.log", "run", box.config) as twin:
        assert twin.child.wait(60) == 1
        assert "another agent" in twin.log()
    arguments = ("run", "--port", box.wire.path, "--state-dir", box.folder / "other")
    with gaugewatch(box.folder / "rival.log", *arguments) as rival:
        rival.wait_for_log("in use by another program")
        box.send()
        box.assert_nothing_lost()
        box.subscriber.wait_for_status(readings=box.rows)


def test_a_wall_clock_that_jumps_by_years(box):
    box.start(header=b"n,a,b\n", env=box.with_a_clock_that_jumps(-10 * 31_557_600))
    box.send(60)
    box.assert_nothing_lost()
    box.jump()
    box.send(60)
    box.assert_nothing_lost()
    before, after = (int(event["time"][:4]) for event in box.subscriber.events(kind="range", state="raised"))
    assert before - after in (9, 10, 11)
    assert not box.subscriber.events(detail="clock_back") + box.subscriber.events(kind="spike")
