"""Power cuts, the watchdog, errors and outages."""

import json
import random

import pytest

from gaugewatch_hil.rig.testbed import EPOCH, noisy_lines
from gaugewatch_hil.rig.usb import PicoUsb

LIMITED = '[defaults]\ndetector = "none"\nmax = 100\ngap = false\n[events]\nevery_sample = true'
# Wi-Fi is asked twice a second. Here it misbehaves for as many starts as the file `left` says.
SABOTAGE = """
import gc, time
left, asked, hoard = int(open("left").read()), [0], []
with open("left", "w") as file:
    file.write(str(left - 1))
def isconnected(self):
    asked[0] += 1
    if left > 0 and asked[0] > 3:
        %s
    return True
network.WLAN.isconnected = isconnected
"""


def sabotaged(testbed, deed, starts):
    testbed.configure(mqtt="status_every = 1")
    files = testbed.flash()
    return files | {"main.py": (SABOTAGE % deed).encode() + files["main.py"], "left": b"%d" % starts}


def test_the_status_names_the_watchdog_and_a_power_cut_is_no_problem(testbed):
    pico = testbed.start(sabotaged(testbed, "time.sleep(9)", 1))
    assert (testbed.subscriber.status()["reset"], testbed.subscriber.status()["problems"]) == ("power", [])
    status = testbed.await_status(reset="watchdog")
    assert (pico.resets, status["problems"], status["safe_mode"]) == (
        ["watchdog"],
        ["restarted by the watchdog"],
        False,
    )
    pico.cut_power()
    assert testbed.await_status(reset="power")["problems"] == []


def test_a_full_heap_is_named_and_three_failures_lead_to_safe_mode(testbed):
    pico = testbed.start(sabotaged(testbed, "while True: self.hoard = getattr(self, 'hoard', None), 1.5 * left", 3))
    status = testbed.await_status(safe_mode=True)
    assert (pico.resets, status["ports"], status["reset"]) == (["software"] * 3, {}, "error")
    assert "MemoryError" in status["problems"][0] and "safe mode" in status["problems"][0]
    pico.cut_power()
    assert list(testbed.await_status(safe_mode=False)["ports"]) == ["port1"]


def test_events_outlast_an_outage_with_a_power_cut(testbed):
    testbed.configure(LIMITED, "silence = 600", "status_every = 1", "commit_every = 1")
    pico = testbed.start()
    testbed.broker.stop()
    pico.send([b"\ntime,a\n", *(b"%d,%d\n" % (EPOCH + row, 1000 + row) for row in range(60))], 10)
    pico.run(10)
    pico.cut_power()
    pico.run(5)
    testbed.broker.start()
    testbed.await_status(backlog=0, seq=60)
    pico.run_until(lambda: len(testbed.subscriber.events()) == 60, "the events")
    assert [event["value"] for event in testbed.subscriber.events()] == list(range(1000, 1060))


def committed(files):
    """By the last state line of the outbox that is whole."""
    lines = [line for name in files if name.endswith(".seg") for line in files[name].split(b"\n")[:-1]]
    return max([json.loads(line[9:])["seq"] for line in lines if line[8:9] == b"S"], default=0)


@pytest.mark.parametrize("seed", range(2))
def test_fifty_power_cuts_during_writes_lose_no_committed_event(testbed, seed):
    testbed.configure(LIMITED, "silence = 600", "status_every = 1", "commit_every = 0.3\noutbox_kb = 32")
    pico, chance, highest = testbed.start(), random.Random(seed), 0
    for cut in range(50):
        pico.cut_power(at_write=chance.randrange(1, 50))
        while len(pico.resets) == cut:
            pico.send([b"%d,%d\n" % (EPOCH + 10 * pico.now, 1000 + cut) if pico.now % 1 > 0.15 else b"time,a\n"])
            pico.run(0.125)
        seq = committed(pico.files())
        assert seq >= highest
        highest = seq
    status = testbed.play([], 1)
    assert pico.resets == ["power"] * 50 and status["seq"] >= highest > 100
    assert (status["dropped"], status["problems"]) == (0, [])
    assert [event["seq"] for event in testbed.subscriber.events()] == list(range(1, status["seq"] + 1))
    assert len({event["stream"] for event in testbed.subscriber.events()}) == 1


def test_flash_takes_over_a_running_logger_and_keeps_its_stream(testbed, cli):
    testbed.configure(LIMITED, "silence = 600", "status_every = 1")
    pico = testbed.start()
    before = testbed.play([b"\ntime,a\n", b"%d,1000\n" % EPOCH], 5)
    testbed.configure(port="silence = 600", mqtt="status_every = 1")
    with PicoUsb(pico, testbed.folder / "usb"):
        code, said, error = cli("flash", testbed.config, "--port", testbed.folder / "usb")
    assert (code, "rows a second" in said) == (0, True), error
    testbed.await_status(readings=0)
    after = testbed.play(list(noisy_lines(2, 40, spikes=0.03)), 10)
    assert (after["stream"], after["reset"], after["readings"]) == (before["stream"], "command", 40)
    assert testbed.subscriber.events(kind="spike") and "watchdog" not in pico.resets
