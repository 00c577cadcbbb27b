"""A box and a logger are upgraded with a backlog, learned models and standing faults, and lose none of them."""

import shutil

import pytest

from gaugewatch_hil.rig import wait_for
from released import bench
from released.bench import V1, read_events, read_table

STANDING = {("air", "fault"), ("coolant", "fault"), ("oil", "stuck")}
AIR_ERROR = 200  # what the broken sensor reads too much
JUDGED = 50  # of the 80 rows that are still broken; the stages may hold the others back


def send(rig, name):
    """Without the header, which the device must remember. Returns the number of rows."""
    rows = (V1 / name).read_bytes().splitlines(keepends=True)[1:]
    rig.wire.write(b"".join(rows))
    return len(rows)


def standing(status):
    return {(channel, kind) for channel, kinds in status["standing"].items() for kind in kinds}


def test_a_device_goes_on_where_the_release_stopped(rig):
    """One test for the whole story, since each start of a device takes seconds."""
    backlog = read_events(V1 / rig.kind / "backlog.jsonl")
    first, last = backlog[0], backlog[-1]
    raised = {(event["channel"], event["kind"]): event for event in backlog if event["state"] == "raised"}
    bench.start(rig, V1 / rig.kind / "state", "[events]\nevery_sample = true\n")
    subscriber = rig.subscriber

    def since_upgrade(channel, kind):
        return [event for event in subscriber.events(channel=channel, kind=kind) if event["seq"] > last["seq"]]

    # Before any reading: the backlog as it was, and the episodes in the status.
    status = subscriber.wait_for_status(backlog=0)
    assert (status["stream"], status["seq"], status["dropped"]) == (last["stream"], last["seq"], 0)
    wait_for(lambda: subscriber.events(seq=last["seq"]), "the backlog")
    assert subscriber.events() == backlog
    assert all(
        topic == f"gaugewatch/rig/flag/{event['channel']}" for topic, event in subscriber.messages if "kind" in event
    )
    assert standing(status) >= STANDING

    # Still broken: from the first row on, the models know what the sensors should read.
    sent = send(rig, "still-broken.csv")
    assert standing(subscriber.wait_for_status(readings=sent, backlog=0)) >= STANDING
    rows = read_table(V1 / "still-broken.csv")[:JUDGED]
    air = [float(row["air"]) - AIR_ERROR for row in rows]
    coolant = [float(row["expected"]) for row in read_table(V1 / "models/coolant-expected.csv")[:JUDGED]]
    for channel, expected, within in (("air", air, 10), ("coolant", coolant, 1e-3)):
        wait_for(lambda channel=channel: len(since_upgrade(channel, "fault")) >= JUDGED, f"reminders of {channel}")
        events = since_upgrade(channel, "fault")[:JUDGED]
        assert [event["value"] for event in events] == pytest.approx([float(row[channel]) for row in rows])
        assert [event["expected"] for event in events] == pytest.approx(expected, abs=within)
        # A model that had forgotten the fault would find it again at once, but date it anew.
        assert {event["onset"] for event in events} == {raised[channel, "fault"]["onset"]}
    for episode in STANDING:
        told = {(event["state"], event.get("since")) for event in since_upgrade(*episode)}
        assert told == {("reminder", raised[episode]["time"])}, episode

    # Mended: each episode is cleared once, and was never raised again.
    sent += send(rig, "mended.csv")
    wait_for(lambda: not standing(subscriber.wait_for_status(readings=sent)) & STANDING, "the episodes to clear")
    status = subscriber.wait_for_status(backlog=0)
    wait_for(lambda: subscriber.events(seq=status["seq"]), "the last event")
    for episode in STANDING:
        wait_for(lambda episode=episode: since_upgrade(*episode)[-1]["state"] == "cleared", f"the end of {episode}")
        changes = [
            (event["state"], event.get("since")) for event in since_upgrade(*episode) if event["state"] != "reminder"
        ]
        assert changes == [("cleared", raised[episode]["time"])], episode
    assert {event["channel"] for event in subscriber.events(kind="fault")} == {"air", "coolant"}
    numbers = [(event["stream"], event["seq"]) for event in subscriber.events()]
    assert numbers == [(first["stream"], first["seq"] + n) for n in range(len(numbers))]
    assert (status["problems"], status["dropped"], status["rejected"]) == ([], 0, 0)


def exported(cli, state, out):
    assert cli("export", "--state-dir", state, "--out", out)[0] == 0
    return read_table(out)


def assert_begins_with_the_stored_readings(rows):
    stored = read_table(V1 / "box/readings.csv")
    assert [{column: row[column] for column in stored[0]} for row in rows[: len(stored)]] == stored


def test_export_reads_a_store_that_no_later_agent_has_opened(cli, tmp_path):
    state = shutil.copytree(V1 / "box/state", tmp_path / "state")
    assert_begins_with_the_stored_readings(exported(cli, state, tmp_path / "readings.csv"))
    assert cli("export", "--state-dir", state, "--events", "--out", tmp_path / "events.jsonl")[0] == 0
    events, backlog = read_events(tmp_path / "events.jsonl"), read_events(V1 / "box/backlog.jsonl")
    assert [event["seq"] for event in events] == list(range(1, backlog[-1]["seq"] + 1))
    assert events[-len(backlog) :] == backlog


def test_new_readings_are_stored_behind_the_old_ones(box, cli):
    bench.start(box, V1 / "box/state")
    sent = send(box, "still-broken.csv")
    box.subscriber.wait_for_status(readings=sent)
    assert box.device.stop() == 0
    rows = exported(cli, box.state, box.folder / "readings.csv")
    assert len(rows) == len(read_table(V1 / "box/readings.csv")) + sent
    assert_begins_with_the_stored_readings(rows[:-sent])
    for row, given in zip(rows[-sent:], read_table(V1 / "still-broken.csv"), strict=True):
        assert float(row["air"]) == float(given["air"])
        assert float(row["air_expected"]) == pytest.approx(float(given["air"]) - AIR_ERROR, abs=10)
        assert float(row["exhaust_expected"]) == pytest.approx(float(given["exhaust"]), abs=10)
