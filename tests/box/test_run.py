import csv
import json
import os
import socket
import subprocess
import sys

import pytest

from gaugewatch_hil.rig import scenarios, wait_for
from gaugewatch_hil.rig.process import gaugewatch
from gaugewatch_hil.rig.wire import Wire
from support import running_first

# With no config, a port counts as silent after five seconds.
NEVER_SILENT = "from gaugewatch.box import port\nnow = port.steady()\nport.steady = lambda: now\n"


def test_with_no_config_a_port_gives_what_replay_gives(box, cli):
    recording = box.folder / "breaths.csv"
    recording.write_bytes(b"".join(scenarios.build("ergo", 3).chunks))
    cli("replay", recording, "--out", box.folder / "out.csv", "--events", box.folder / "events.jsonl")
    replayed = [json.loads(line) for line in (box.folder / "events.jsonl").open()]
    box.start_broker()
    flags = ("--port", box.wire.path, "--broker", box.broker.url, "--state-dir", box.state, "--device", "lab/1")
    with gaugewatch(box.folder / "run.log", "run", *flags, env=running_first(NEVER_SILENT, box.folder)) as agent:
        agent.wait_for_log("connected to")
        box.wire.wait_for_reader()
        box.wire.write(recording.read_bytes())
        wait_for(lambda: cli("export", "--state-dir", box.state)[1].count("\n") == 601, "every reading to be stored")
        assert agent.stop() == 0
    status = box.subscriber.wait_for_status(state="offline")
    assert status["readings"] == 600
    wait_for(lambda: len(box.subscriber.events()) >= status["seq"], "the last events")

    def essence(events):
        return [{k: v for k, v in event.items() if k not in ("device", "stream", "received")} for event in events]

    assert len(replayed) > 15
    assert essence(box.subscriber.events()) == essence(replayed)
    assert "gaugewatch/lab%2F1/flag/VO2" in dict(box.subscriber.messages)
    stored = csv.DictReader(cli("export", "--state-dir", box.state)[1].splitlines())
    for live, desk in zip(stored, csv.DictReader((box.folder / "out.csv").open()), strict=True):
        assert all(live[key] == desk[key] for key in desk if not key.endswith("_filtered"))
        assert float(live["VE_filtered"]) == pytest.approx(float(desk["VE_filtered"]))


def test_other_ports_go_on_while_one_is_absent(box):
    late = Wire(box.folder / "late")
    server = box.enter_context(socket.create_server(("127.0.0.1", 0)))
    server.settimeout(60)
    url = f"socket://127.0.0.1:{server.getsockname()[1]}"
    ports = "".join(f'[[port]]\npath = "{path}"\nsilence = 600\n' for path in (late.path, url))
    box.start(sections=ports + "[defaults]\nmax = 100")
    box.send()
    box.assert_nothing_lost()
    box.subscriber.wait_for_problem("late) is absent")
    connection = box.enter_context(server.accept()[0])
    box.enter_context(late).wait_for_reader()
    late.write(b"\n1,2\n1,200\n")
    wait_for(lambda: connection.sendall(b"x\n300\n") or box.subscriber.events(channel="x"), "the URL's event")
    wait_for(lambda: box.subscriber.events(channel="port2.ch2", kind="range"), "the late port's event")


def test_without_a_broker_events_print(box):
    with gaugewatch(box.folder / "run.log", "run", "--port", box.wire.path, "--state-dir", box.state) as agent:
        box.wire.wait_for_reader()
        box.wire.write(b"\n1,2\n1,2\n1,\n")
        agent.wait_for_log('"channel": "ch2", "kind": "missing"')
        assert agent.stop() == 0
        assert "0 events wait" in agent.log()


def test_filtered_values_are_published_on_request(rig):
    rig.start(mqtt="values_every = 0.05")
    rig.send(50, 0)
    message = wait_for(lambda: dict(rig.subscriber.messages).get("gaugewatch/rig/values"), "values")
    assert message["channels"]["a"]["filtered"] == pytest.approx(20, abs=4)


def test_systemd_is_told_of_start_life_and_stop(box):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0gaugewatch-test-{os.getpid()}")
        systemd.settimeout(60)
        box.start(env=os.environ | {"NOTIFY_SOCKET": f"@gaugewatch-test-{os.getpid()}"})
        assert [systemd.recv(99) for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]
        assert box.device.stop() == 0
        wait_for(lambda: systemd.recv(99) == b"STOPPING=1", "the notice")


def test_a_fault_outlasts_a_restart_until_it_is_accepted(box, cli):
    def send_biased(rows):
        box.wire.write(b"".join(box.line(30 + (box.rows * 7 % 11 - 5) / 4) for _ in range(rows)))

    box.start(sections="[diagnosis]\nlearn = 200")
    box.send(300, 0)
    send_biased(60)
    wait_for(lambda: box.subscriber.events(kind="fault"), "the fault")
    assert box.device.stop() == 0
    box.restart()
    send_biased(300)
    assert box.subscriber.wait_for_status(readings=300, online=True)["standing"] == {"a": ["suspect", "fault"]}
    status, _, error = cli("accept", "A", "--state-dir", box.state)
    assert (status, "did you mean 'a'" in error) == (2, True)
    assert cli("accept", "a", "--state-dir", box.state)[0] == 0
    send_biased(300)
    box.subscriber.wait_for_status(readings=600, standing={}, backlog=0)
    wait_for(lambda: box.subscriber.events(kind="fault", state="cleared"), "the end of the fault")
    assert [e["state"] for e in box.subscriber.events(kind="fault")] == ["raised", "cleared"]


def test_an_accepted_level_stays_accepted_over_a_restart(box, cli):
    def send_low(rows):
        box.wire.write(b"".join(box.line(-500 + (box.rows * 7 % 11 - 5) / 4) for _ in range(rows)))

    box.start()
    box.send(400, 0)
    send_low(40)
    box.subscriber.wait_for_status(readings=440, standing={"a": ["range"]})
    assert cli("accept", "a", "--state-dir", box.state)[0] == 0
    assert box.device.stop() == 0
    box.restart()
    send_low(40)
    box.subscriber.wait_for_status(readings=40, online=True, standing={})


def test_run_does_not_load_the_desk_s_libraries():
    script = "import sys, gaugewatch.cli, gaugewatch.box.run; print({'numpy', 'scipy', 'rich'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).stdout == b"set()\n"
