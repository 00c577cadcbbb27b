"""The board's events against those of the box's pipeline, for the same bytes."""

import datetime
import json

import numpy as np
import pytest
import trustme

from gaugewatch import config
from gaugewatch.core import registry
from gaugewatch.core.pipeline import Pipeline
from gaugewatch_hil.rig import free_port, scenarios
from gaugewatch_hil.rig.gateway import Gateway
from gaugewatch_hil.rig.process import gaugewatch
from gaugewatch_hil.rig.testbed import EPOCH, noisy_lines
from gaugewatch_hil.signals import engine
from support import ROOT

LONGEST_STEP = 2  # seconds


def assert_same_as_the_box(testbed, chunks):
    settings, expected = config.load(testbed.config), []
    protocol, pipeline = (
        registry.build("protocols", settings["ports"][0]["protocol"]),
        Pipeline(settings, expected.append),
    )
    for reading in protocol.feed(b"".join(chunks), 0):
        pipeline.feed("port1", reading, 0)
    stories = [
        [tuple(event[key] for key in ("time", "channel", "kind", "state", "detail")) for event in events]
        for events in (testbed.subscriber.events(), expected)
    ]
    assert stories[0] == stories[1] != []
    for key in ("value", "expected"):
        numbers = [
            np.array([event[key] for event in events], float) for events in (testbed.subscriber.events(), expected)
        ]
        np.testing.assert_allclose(*numbers, rtol=2e-3)
    return expected


def assert_untroubled(testbed, status):
    assert (status["problems"], status["dropped"], testbed.pico.resets, testbed.pico.lost_bytes) == ([], 0, [], 0)
    assert testbed.pico.longest_step < LONGEST_STEP


@pytest.mark.parametrize(("name", "rows", "rate"), [("ergo", 600, 12), ("dam", 900, 9)])
def test_a_scenario_gives_the_events_of_the_box(testbed, name, rows, rate):
    scenario = scenarios.build(name)
    for file, content in scenario.files.items():
        (testbed.folder / file).write_text(content)
    testbed.configure(scenario.config, port="silence = 600", mqtt="status_every = 3", logger="commit_every = 2")
    testbed.start()
    chunks = [b"\n", *scenario.chunks[:rows]]
    assert_untroubled(testbed, testbed.play(chunks, rate))
    assert_same_as_the_box(testbed, chunks)


def test_the_dam_example_with_tls_and_a_first_reading_in_2030(testbed):
    folder, authority, port = testbed.folder, trustme.CA(), free_port()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    for name, subject in (("server", "localhost"), ("client", "dam-1")):
        authority.issue_cert(subject).private_key_and_cert_chain_pem.write_to_path(folder / f"{name}.pem")
    files = {
        key: folder / f"{name}.pem" for key, name in (("cafile", "ca"), ("certfile", "server"), ("keyfile", "server"))
    }
    listener = "".join(f"{key} {path}\n" for key, path in files.items())
    testbed.broker.configure(f"listener {port} 127.0.0.1\n{listener}require_certificate true")
    testbed.broker.stop()
    testbed.broker.start()
    example = (ROOT / "examples/dam-logger.toml").read_text().replace("dam-model", str(ROOT / "examples/dam-model"))
    secure = f'"mqtts://localhost:{port}"\nca_file = "ca.pem"\ncert_file = "client.pem"'
    example = example.replace('"mqtt://broker.example.org:1883"', secure).replace(
        "status_every = 60", "status_every = 3"
    )
    testbed.config.write_text(
        example.replace("[logger]", '[logger]\nntp = ""\ngrace = 0\ncommit_every = 2').replace(
            "baud =", "silence = 600\nbaud ="
        )
    )
    pico = testbed.start(port=port, baud=9600)
    handshake = pico.longest_step
    pico.forget_steps()
    days = [datetime.date(2030, 3, 1) + datetime.timedelta(day) for day in range(40)]
    lines = [
        f"{day}T06:00:00Z,{1750 + i / 50:.2f},{i % 5 - 3},{1e3 if i == 20 else 17 + i % 3 / 9:.2f},41.{i % 7}\n"
        for i, day in enumerate(days)
    ]
    chunks = [b"\n", *(line.encode() for line in lines)]
    status = testbed.play(chunks, 2)
    assert_untroubled(testbed, status)
    assert any(event["expected"] for event in assert_same_as_the_box(testbed, chunks))
    testbed.broker.stop()  # the heap is no longer fresh for the second handshake
    testbed.broker.start()
    pico.run_until(lambda: testbed.broker.log().count(" as gaugewatch-") == 2, "a second connection")
    print(f"the handshakes held the loop for {handshake:.1f} and {pico.longest_step:.1f} s")
    assert (pico.resets, max(handshake, pico.longest_step) < LONGEST_STEP) == ([], True)


def test_learning_on_four_channels_runs_to_its_end_and_finds_a_fault(testbed):
    names = ("M", "IMEP", "air", "gas")
    columns = engine.with_fault(engine.bench(440, 0, hold=12), "M", 380, step=0.1, end=440)
    lines = [f"{EPOCH + row}," + ",".join(f"{columns[name][row]:.6g}" for name in names) + "\n" for row in range(440)]
    testbed.configure("[defaults]\ndrop_common = true\n[diagnosis]\nlearn = 200", "silence = 600", "status_every = 10")
    pico = testbed.start()
    pico.send([f"\ntime,{','.join(names)}\n".encode(), *(line.encode() for line in lines[:190])], 8)
    pico.run(191 / 8)
    status = testbed.play([line.encode() for line in lines[190:]], 2)
    assert_untroubled(testbed, status)
    assert (status["readings"], "Learned from 200 readings" in pico.log()) == (440, True)
    assert [event["channel"] for event in testbed.subscriber.events(kind="fault", state="raised")] == ["M"]
    pico.run(60)  # until the fault's checkpoint
    pico.cut_power()
    status = testbed.await_status(readings=0)
    assert (status["problems"], status["coverage"]["M"]["watched"], status["standing"]["M"]) == ([], True, ["fault"])


@pytest.mark.parametrize("section", ["frozen", "diagnosis"])
def test_a_deep_term_fits_the_stack(testbed, section):
    term = "cheb(abs(-(-(-(level + 1)))), 2, 1740, 1790)"
    model = (ROOT / "examples/dam-model.json").read_text()
    (testbed.folder / "deep.json").write_text(model.replace('"heat(air, 4)"', '"heat(abs(abs(-(air * 1))), 4)"'))
    sections = {
        "frozen": '[[frozen]]\nfile = "deep.json"',
        "diagnosis": f'[[diagnosis.model]]\ntarget = "pendulum"\nterms = ["smooth({term}, 3)"]\nwindow = 100',
    }
    testbed.configure(sections[section], "silence = 600", "status_every = 2")
    testbed.start()
    lines = [b"%d,%d,%d,20\n" % (1_578_000_000 + 86_400 * day, 1760 + day, day % 3) for day in range(15)]
    assert_untroubled(testbed, testbed.play([b"\ntime,level,air,pendulum\n", *lines], 5))


def test_a_command_is_stored_before_it_is_answered_and_never_works_twice(testbed):
    def remote(*command):
        login = ("--device", "rig", "--broker", testbed.broker.url, "--command-key-file", testbed.folder / "key")
        with gaugewatch(testbed.folder / "remote.log", "remote", *command, *login, "--wait", "5min") as desk:
            pico.run_until(lambda: not desk.running(), "the answer", 600)
            assert desk.child.returncode == 0, desk.log()

    (testbed.folder / "key").write_text("0123456789abcdef")
    testbed.configure(port="silence = 6000", mqtt='status_every = 5\ncommand_key_file = "key"')
    pico, lines = testbed.start(), list(noisy_lines(12, 80))
    testbed.play(lines[:60], 5)
    remote("mute", "c1", "--for", "1d")
    remote("limits", "c1", "--warn-max", "15")
    sent = [message for topic, message in testbed.subscriber.messages if topic.endswith("/command")][-1]
    pico.cut_power()
    status = testbed.await_status(readings=0, limits={"c1": {"warn_max": 15}})
    assert list(status["muted"]) == ["c1"]
    for payload in (json.dumps(sent), json.dumps(sent["body"]), json.dumps(sent).replace("15", "16"), "[" * 9000):
        testbed.subscriber.client.publish("gaugewatch/rig/command", payload)
    pico.run_until(lambda: testbed.subscriber.status()["commands"]["refused"] == 4, "the refusals")
    assert testbed.play([b"\n", *lines[60:]], 5)["commands"]["done"] == 0
    (event,) = testbed.subscriber.events(kind="range")
    assert (event["channel"], event["severity"], event["muted"]) == ("c1", "warning", True)


def test_events_that_a_broker_discards_are_sent_again(testbed):
    gateway = testbed.enter_context(Gateway(testbed.broker.port))
    testbed.configure("[defaults]\nmax = 0", port="silence = 600", mqtt="status_every = 2", url=gateway.url)
    pico = testbed.start(port=int(gateway.url.rpartition(":")[2]))
    gateway.limit = 0
    pico.send(list(noisy_lines(4, 10)), 5)
    pico.run_until(lambda: b"unanswered" in pico.console, "the time-out")
    gateway.limit = 1000
    pico.run_until(lambda: len(testbed.subscriber.events(kind="range")) == 4, "the events")
    assert testbed.await_status(backlog=0, problems=[]) and gateway.logins == 1


def test_a_formula_and_the_stream_of_readings(testbed):
    testbed.configure(
        '[channel.r]\nformula = "c1 / c0"', port="silence = 600", mqtt="status_every = 5\nreadings = true"
    )
    testbed.start()
    lines = list(noisy_lines(3, 100, spikes=0.01))
    status = testbed.play(lines, 4)
    assert_untroubled(testbed, status)
    rows = [message for topic, message in testbed.subscriber.messages if topic.endswith("/readings")]
    assert [row["number"] for row in rows] == list(range(1, len(rows) + 1)) and len(rows) > 90
    for row, line in zip(rows, lines[1:], strict=False):
        _, first, second, _ = map(float, line.split(b","))
        assert row["channels"]["r"]["value"] == pytest.approx(second / first, rel=1e-5)
