"""As much as a board takes, and more."""

import random
import re

import pytest

from gaugewatch_hil.rig.testbed import EPOCH, noisy_lines

QUIET = {"port": "silence = 600", "mqtt": "status_every = 5"}


def test_twelve_channels_at_five_rows_a_second_lose_nothing(testbed):
    testbed.configure(port="silence = 600", mqtt="status_every = 10\nvalues_every = 10")
    pico = testbed.start()
    status = testbed.play(list(noisy_lines(12, 200, spikes=0.003)), 5)
    assert (status["readings"], status["problems"], pico.lost_bytes, pico.resets) == (200, [], 0, [])
    assert pico.erases > 3 and len(testbed.subscriber.events(kind="spike")) > 3
    values = [payload["channels"] for topic, payload in testbed.subscriber.messages if topic.endswith("/values")]
    assert values[-1]["c11"]["filtered"] == pytest.approx(31, abs=0.1)


@pytest.mark.parametrize(("heap_kb", "chip", "fewest"), [(192, "rp2040", 16), (112, "esp32", 4)])
def test_as_many_channels_as_flash_states_run_and_the_rest_are_reported(testbed, heap_kb, chip, fewest):
    """The second case has an ESP32's heap and its kernels in Python, but is still an RP2040."""
    testbed.configure(**QUIET, logger=f'chip = "{chip}"\ncommit_every = 3')
    pico = testbed.start(heap_kb=heap_kb, native=chip == "rp2040")
    room = int(re.search(r"room for (\d+) channels", testbed.said)[1])
    lines = list(noisy_lines(24, 90, spikes=0.01))
    status = testbed.play(lines[:50] + lines[70:], heap_kb / 160)  # with a gap on every channel
    taken = {event["channel"] for event in testbed.subscriber.events(kind="gap")}
    assert len(taken) == room >= fewest
    assert (status["readings"], status["dropped_values"], pico.resets) == (70, 70 * (24 - room), [])
    assert any(f"no room for more channels, such as c{room}," in problem for problem in status["problems"])


@pytest.mark.parametrize("timed", [True, False])
def test_overload_is_stated_and_gives_no_false_reading(testbed, timed):
    """Ramps, whose lines would give a wrong number if torn, and a step if the lost rows went uncounted."""
    testbed.configure("[defaults]\nmin = 1000\nmax = 9000", **QUIET)
    pico, noise = testbed.start(), random.Random(0)
    lines = [
        b"%d," % (EPOCH + row) * timed + b"%d.%d,%d.25\n" % (1000 + row, noise.randrange(10), 8999 - row)
        for row in range(2500)
    ]
    status = testbed.play([b"\n" + b"time," * timed + b"a,b\n", *lines], 160)
    port = status["ports"]["port1"]
    assert pico.lost_bytes and port["overruns"] and 500 < status["readings"] < 2400
    assert any("overload" in problem for problem in status["problems"])
    assert {event["kind"] for event in testbed.subscriber.events()} <= {"gap"}


def test_a_line_that_never_pauses_loses_lines_to_the_flash_and_says_so(testbed):
    testbed.configure("[defaults]\nmin = 1000\nmax = 9000\ngap = false", **QUIET, logger="commit_every = 1")
    testbed.config.write_text(testbed.config.read_text().replace("115200", "9600"))
    pico = testbed.start(baud=9600)
    digits = b"5" * 90  # so that a hole may fall inside a number
    lines = [b"%d,%d.%s\n" % (EPOCH + row, 9999 if row % 20 == 19 else 5000 + row % 3, digits) for row in range(200)]
    status = testbed.play([b"\ntime,a\n", *lines], 9.5)
    assert pico.lost_bytes and status["ports"]["port1"]["overruns"]
    assert {round(event["value"]) for event in testbed.subscriber.events(state="raised")} == {10_000}
