"""Each scenario through a pty to Mosquitto, on the box and on the logger's bundle."""

import subprocess
import sys

import numpy as np
import pytest

from gaugewatch_hil.emulator import micropython
from gaugewatch_hil.rig import devices, scenarios, wait_for
from gaugewatch_hil.rig.brokers import Mosquitto
from gaugewatch_hil.rig.play import count_readings, play, write_config
from gaugewatch_hil.rig.score import score
from gaugewatch_hil.rig.subscriber import Subscriber
from gaugewatch_hil.rig.wire import Wire
from support import need

pytestmark = pytest.mark.system


def events_of(device, scenario, folder, **options):
    need(micropython.program("mosquitto"), "mosquitto")
    folder.mkdir()
    with Mosquitto(folder) as broker, Subscriber(broker.port) as subscriber, Wire(folder / "tty") as wire:
        config = write_config(scenario, folder, str(wire.path), broker.url)
        config.write_text(config.read_text() + "\n" + devices.LOGGER_SECTION)
        with device(config, **options) as process:
            wire.wait_for_reader()
            wire.write(b"\n")
            play(scenario, wire.write, 0)
            try:
                status = subscriber.wait_for_status(readings=count_readings(scenario, config), backlog=0)
                # The last events may have been committed just after that status.
                status = wait_for(lambda: subscriber.status() is not status and subscriber.status(), "the next status")
                wait_for(lambda: len(subscriber.events()) >= status["seq"], "the last events")
            finally:
                print(process.log())
        assert (status["dropped"], status["rejected"] <= 1) == (0, True)
        return subscriber.events()


def assert_same(actual, expected, tolerance):
    def story(events):
        return [tuple(event[key] for key in ("time", "channel", "kind", "state", "detail")) for event in events]

    assert story(actual) == story(expected)
    for key in ("value", "expected"):
        numbers = [np.array([event[key] for event in events], float) for events in (actual, expected)]
        np.testing.assert_allclose(*numbers, rtol=tolerance)


@pytest.mark.parametrize("name", ["ergo", "bench", "dam"])
def test_the_box_finds_the_faults_and_the_logger_gives_the_same_events(name, tmp_path):
    need(micropython.command("unix"), "MicroPython")
    scenario = scenarios.build(name)
    on_box = events_of(devices.box, scenario, tmp_path / "box")
    result = score(scenario, on_box)
    assert (result.missed, result.false_alarms) == ([], [])
    if name == "dam":
        episodes = sum(event["state"] == "raised" for event in on_box)
        assert f"Not injected: {episodes - len(result.found)} x extrapolation; the inputs were" in str(result)
    assert_same(events_of(devices.logger, scenario, tmp_path / "logger", heap="4M"), on_box, 1e-5)
    if micropython.command("float32"):
        assert_same(events_of(devices.logger, scenario, tmp_path / "32", heap="4M", build="float32"), on_box, 1e-3)


@pytest.mark.parametrize("name", ["ergo", "boiling"])
def test_the_demo_ends_by_itself_with_a_score(name):
    command = [sys.executable, "-m", "gaugewatch", "demo", name, "--seconds", "1"]
    done = subprocess.run(command, capture_output=True, text=True)
    faults = len(scenarios.build(name).truth)
    assert f"{faults} of {faults} injected faults found, 0 false alarms" in done.stdout, done.stdout + done.stderr


def test_a_scenario_can_drive_a_port_with_a_device_at_the_far_end(box):
    """Two ptys joined as a null-modem cable would join two ports."""
    box.start_broker()
    near = box.enter_context(Wire(box.folder / "near"))
    rig = [sys.executable, "-m", "gaugewatch_hil.rig", "ergo", "--broker", box.broker.url, "--seconds", "1"]
    subprocess.run([*rig, "--port", box.wire.path, "--config-to", box.folder], check=True)
    cable = box.enter_context(subprocess.Popen(["cat"], stdin=near.master, stdout=box.wire.master))
    box.callback(cable.kill)
    with devices.box(box.folder / "rig.toml"):
        box.wire.wait_for_reader()
        done = subprocess.run([*rig, "--port", near.path], capture_output=True, text=True)
    assert (done.returncode, "17 of 17" in done.stdout) == (0, True), done.stdout + done.stderr
