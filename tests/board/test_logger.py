import json
import signal

import pytest

from gaugewatch_hil.emulator.unix.machine import RESET_STATUS
from gaugewatch_hil.rig import wait_for


def test_events_wait_for_wifi_and_are_marked_while_the_clock_is_not_set(logger):
    logger.configure()
    board = logger.state.parent
    (board / "no-wifi").touch()
    settings = json.loads((board / "gaugewatch.json").read_text())
    (board / "gaugewatch.json").write_text(json.dumps(settings | {"built": settings["built"] + 10**7}))
    logger.device.start()
    logger.wire.wait_for_reader()
    logger.wire.write(b"\ntime,a,b\n")
    logger.send()
    wait_for(lambda: any(b"cleared" in path.read_bytes() for path in logger.state.glob("*.seg")), "the commit")
    assert not logger.subscriber.messages
    (board / "no-wifi").unlink()
    logger.assert_nothing_lost()
    assert [event["clock_trusted"] for event in logger.subscriber.events()] == [False, False]


def test_ctrl_c_commits_and_leads_to_the_repl(logger):
    logger.start(logger="commit_every = 3600")
    logger.send(faults=2)
    logger.subscriber.wait_for_status(readings=logger.rows)
    assert logger.device.stop(signal.SIGINT) == RESET_STATUS
    logger.device.start().wait_for_log("starting in 60 s")
    logger.restart()
    logger.assert_nothing_lost()


def test_the_recovery_pin_keeps_it_from_starting(logger):
    logger.configure(logger="recovery_pin = 15")
    (logger.state.parent / "pin15").touch()
    assert logger.device.start().child.wait(60) == 0
    assert "not starting" in logger.device.log()


@pytest.mark.soak
def test_packet_ids_wrap_on_one_connection(logger):
    sections = '[defaults]\nfilter = "none"\ndetector = "none"\n[channel.a]\nmax = 100\n[events]\nevery_sample = true'
    logger.start(mqtt="rate = 100000", sections=sections, logger="outbox_kb = 8192")
    for _ in range(68):
        logger.wire.write(b"".join(logger.line(1000 + row) for row in range(1000)))
        wait_for(lambda: len(logger.subscriber.messages) > logger.rows - 5000, "it to keep up")
    logger.subscriber.wait_for_status(readings=68_000, backlog=0)
    logger.assert_no_holes()
    assert len(logger.subscriber.events(kind="range")) == 68_000
    assert logger.broker.log().count(" as gaugewatch-") == 1
