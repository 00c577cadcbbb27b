"""The fault matrix, on the instrument's side."""

import random

import pytest

from gaugewatch_hil.rig import wait_for
from gaugewatch_hil.rig.damage import at_wrong_baud, flip_bits


def gaps(rig, state):
    return [(e["channel"], e["detail"]) for e in rig.subscriber.events(kind="gap", state=state)]


@pytest.mark.quick
def test_unplug_and_replug(rig):
    rig.start()
    rig.send()
    rig.subscriber.wait_for_status(readings=rig.rows)
    rig.wire.write(b"1772360199,12")  # the cable goes in the middle of a number
    rig.wire.unplug()
    assert rig.wait_for_port("absent")["cause"]
    wait_for(lambda: sorted(gaps(rig, "raised")) == [("a", "absent"), ("b", "absent")], "gap events")
    rig.wire.plug().wait_for_reader()
    rig.wire.write(b"\n")
    rig.send()
    rig.assert_nothing_lost()
    assert len(gaps(rig, "cleared")) == 2
    assert rig.subscriber.wait_for_status(readings=rig.rows)["standing"] == {}


def test_a_silent_sensor(rig):
    def is_heard():
        """With the header each time: a port that has been silent is opened again, and loses what was waiting."""
        rig.wire.write(b"\ntime,a,b\n" + rig.line() + rig.line() + rig.line())
        return rig.subscriber.status().get("readings")

    rig.start(port="silence = 1", header=b"")
    wait_for(is_heard, "readings")
    rig.subscriber.wait_for_problem("silent")
    wait_for(lambda: ("a", "silent") in gaps(rig, "raised"), "a gap event")
    wait_for(lambda: rig.send(3, 0) or gaps(rig, "cleared"), "the gap to clear")


def test_a_wrong_baud_rate(rig):
    rig.start(port="silence = 0.5", header=b"")
    garbage = at_wrong_baud(b"".join(rig.line() for _ in range(5)), 19200, 9600)
    wait_for(
        lambda: rig.wire.write(garbage) or "baud rate" in str(rig.subscriber.status().get("problems")), "the cause"
    )
    assert rig.subscriber.status()["readings"] == 0
    wait_for(lambda: rig.send(3, 0) or rig.subscriber.status()["readings"], "readings at the right rate")


def test_noise_half_lines_and_an_endless_line(rig):
    rig.start()
    rig.send(300)
    before = rig.settled_status(readings=rig.rows)
    resident = rig.device.resident_mb()
    noise = random.Random(2).randbytes(20_000)
    halves = b"".join(rig.line()[:13] + b"\n" for _ in range(50))
    rig.wire.write(noise + b"\n" + halves + b"7" * (1_000_000 if rig.kind == "box" else 100_000) + b"\n")
    rig.send()
    rig.assert_nothing_lost()
    after = rig.settled_status(readings=rig.rows - 50)
    assert after["rejected"] - before["rejected"] > 150
    if rig.kind == "box":
        assert rig.device.resident_mb() - resident < 1
    else:
        assert after["heap"] - before["heap"] < 4000


def test_bit_errors(rig):
    rig.start()
    rig.send(100, 0)
    rig.wire.write(flip_bits(b"".join(rig.line() for _ in range(500)), 1e-3) + b"\n")
    rig.send()
    wait_for(lambda: rig.faults[0] in rig.reported(), "the fault after the noise")
    rig.assert_no_holes()
    status = rig.subscriber.status()
    assert status["rejected"] > 20
    assert status["readings"] > rig.rows - 100
    assert {event["channel"] for event in rig.subscriber.events()} <= {"a", "b"}


def test_an_instrument_clock_that_jumps_by_years(rig):
    rig.start()
    for jump in (0, 20 * 31_536_000, -30 * 31_536_000):
        rig.rows += jump
        rig.send(60)
    rig.assert_nothing_lost()
    assert [detail for channel, detail in gaps(rig, "raised") if channel == "a"] == ["pause", "clock_back"]
    assert not rig.subscriber.events(kind="spike")
