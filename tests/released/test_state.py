"""A box and a logger are upgraded with a backlog, learned models and standing faults, and lose none of them.

The engine sends the same rows to every release, so they are stored only in v1.
"""

import json

import pytest

from gaugewatch_hil.rig import wait_for
from released import bench
from released.bench import V1, V2, each_release, read_events, read_json, read_table

STANDING = {("air", "fault"), ("coolant", "fault"), ("oil", "stuck")}
AIR_ERROR = 200  # what the broken sensor reads too much
JUDGED = 50  # of the 80 rows that are still broken; the stages may hold the others back


def send(rig, path):
    """Without the header, which the device must remember. Returns the number of rows."""
    rows = path.read_bytes().splitlines(keepends=True)[1:]
    rig.wire.write(b"".join(rows))
    return len(rows)


def standing(status):
    return {(channel, kind) for channel, kinds in status["standing"].items() for kind in kinds}


def delivered(subscriber, backlog):
    """The status, once the backlog has come as it was."""
    last = backlog[-1]
    status = subscriber.wait_for_status(backlog=0)
    assert (status["stream"], status["seq"], status["dropped"]) == (last["stream"], last["seq"], 0)
    wait_for(lambda: subscriber.events(seq=last["seq"]), "the backlog")
    assert subscriber.events() == backlog
    assert all(
        topic == f"gaugewatch/rig/flag/{event['channel']}" for topic, event in subscriber.messages if "kind" in event
    )
    return status


@each_release
def test_a_device_goes_on_where_the_release_stopped(release, rig):
    """One test for the whole story, since each start of a device takes seconds."""
    backlog = read_events(release / rig.kind / "backlog.jsonl")
    first, last = backlog[0], backlog[-1]
    raised = {(event["channel"], event["kind"]): event for event in backlog if event["state"] == "raised"}
    bench.start(rig, release / rig.kind / "state", "[events]\nevery_sample = true\n")
    subscriber = rig.subscriber

    def since_upgrade(channel, kind):
        return [event for event in subscriber.events(channel=channel, kind=kind) if event["seq"] > last["seq"]]

    # Before any reading: the backlog as it was, and the episodes in the status.
    assert standing(delivered(subscriber, backlog)) >= STANDING

    # Still broken: from the first row on, the models know what the sensors should read.
    sent = send(rig, V1 / "still-broken.csv")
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
    sent += send(rig, V1 / "mended.csv")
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


def assert_begins_with_the_stored_readings(rows, folder):
    stored = read_table(folder / "readings.csv")
    assert [{column: row[column] for column in stored[0]} for row in rows[: len(stored)]] == stored


@pytest.mark.parametrize("folder", [V1 / "box", V2 / "box", V2 / "plant/box"], ids=["v1", "v2", "v2-killed"])
def test_export_reads_a_store_that_no_later_agent_has_opened(cli, tmp_path, folder):
    state = bench.copy_state(folder / "state", tmp_path / "state")
    assert_begins_with_the_stored_readings(exported(cli, state, tmp_path / "readings.csv"), folder)
    assert cli("export", "--state-dir", state, "--events", "--out", tmp_path / "events.jsonl")[0] == 0
    events, backlog = read_events(tmp_path / "events.jsonl"), read_events(folder / "backlog.jsonl")
    assert [event["seq"] for event in events] == list(range(1, backlog[-1]["seq"] + 1))
    assert events[-len(backlog) :] == backlog


@each_release
def test_new_readings_are_stored_behind_the_old_ones(release, box, cli):
    bench.start(box, release / "box/state")
    sent = send(box, V1 / "still-broken.csv")
    box.subscriber.wait_for_status(readings=sent)
    assert box.device.stop() == 0
    rows = exported(cli, box.state, box.folder / "readings.csv")
    assert len(rows) == len(read_table(release / "box/readings.csv")) + sent
    assert_begins_with_the_stored_readings(rows[:-sent], release / "box")
    for row, given in zip(rows[-sent:], read_table(V1 / "still-broken.csv"), strict=True):
        assert float(row["air"]) == float(given["air"])
        assert float(row["air_expected"]) == pytest.approx(float(given["air"]) - AIR_ERROR, abs=10)
        assert float(row["exhaust_expected"]) == pytest.approx(float(given["exhaust"]), abs=10)


def test_a_device_goes_on_learning(rig):
    """The rows that follow are too few to learn from, without those that the release had taken in."""
    bench.start(rig, V2 / "learning" / rig.kind / "state")
    assert send(rig, V2 / "learning/rest.csv") < bench.LEARN
    fault = wait_for(lambda: rig.subscriber.events(channel="air", kind="fault", state="raised"), "the fault")[0]
    assert fault["expected"] == pytest.approx(fault["value"] - AIR_ERROR, abs=10)


def test_a_killed_device_keeps_its_flags_habits_and_commands(rig, cli):
    """v2/make.py says what each channel of the plant is there for."""
    folder = V2 / "plant" / rig.kind
    backlog, then = read_events(folder / "backlog.jsonl"), read_json(folder / "status.json")
    raised = {(event["channel"], event["kind"]): event for event in then["raised"]}
    bench.start_plant(rig, folder / "state", "[events]\nevery_sample = true\n")
    subscriber = rig.subscriber

    def since_upgrade(channel, kind):
        events = subscriber.events(channel=channel, kind=kind)
        return [event for event in events if event["seq"] > backlog[-1]["seq"]]

    def states(channel, kind):
        return [event["state"] for event in since_upgrade(channel, kind)]

    def assert_as_it_was(status):
        assert (status["limits"], status["muted"]) == (then["limits"], then["muted"])
        assert {name: status["signals"].get(name) for name in then["signals"]} == then["signals"]
        assert standing(status) >= raised.keys()
        for (channel, kind), event in raised.items():
            assert status["severities"][channel][status["standing"][channel].index(kind)] == event["severity"]

    # Before any reading. A command that was carried out is refused now: this one would undo a later limit.
    assert_as_it_was(delivered(subscriber, backlog))
    replayed, *_, last = (folder / "commands.txt").read_text().splitlines()
    assert json.loads(replayed)["body"]["limits"] != then["limits"]["capped"]
    assert [bench.ask(subscriber, command)["outcome"] for command in (replayed, last)] == ["stale", "stale"]

    # Still broken, and then mended: each flag goes on, and is cleared once.
    sent = send(rig, V2 / "plant/still-broken.csv")
    assert_as_it_was(subscriber.wait_for_status(readings=sent))
    sent += send(rig, V2 / "plant/mended.csv")
    for episode, event in raised.items():
        wait_for(lambda episode=episode: "cleared" in states(*episode), f"the end of {episode}")
        first, *_, cleared = told = since_upgrade(*episode)
        assert states(*episode) == ["reminder"] * (len(told) - 1) + ["cleared"], episode
        assert (first["since"], cleared["since"]) == (event["time"], event["time"]), episode
        assert (first["detail"], first.get("limit")) == (event["detail"], event.get("limit")), episode
        assert first.get("muted", False) == (episode[0] in then["muted"])
    assert since_upgrade("y", "fault")[0]["onset"] == raised["y", "fault"]["onset"]
    # `calm` has leapt in the first row, which only its remembered range can show.
    assert wait_for(lambda: since_upgrade("calm", "range"), "the leap")[0]["detail"] == "outlying"
    # What was accepted, or freed of its limit, has raised nothing.
    assert since_upgrade("z", "fault") == since_upgrade("freed", "range") == []
    status = subscriber.wait_for_status(readings=sent)
    assert (status["problems"], status["dropped"], status["rejected"]) == ([], 0, 0)

    # A new command works, and can undo an old one.
    answer = bench.ask(subscriber, bench.command(status["commands"]["ticket"], "limits", "capped", limits=None))
    assert answer["outcome"] == "done"
    wait_for(lambda: "capped" not in subscriber.status()["limits"], "the limit to be reset")

    if rig.kind == "box":  # the last readings before the kill were in store.db-recent alone
        assert rig.device.stop() == 0
        rows = exported(cli, rig.state, rig.folder / "readings.csv")
        assert len(rows) == len(read_table(folder / "readings.csv")) + sent
        assert_begins_with_the_stored_readings(rows, folder)


def test_a_box_remembers_its_ports(box):
    """Taken alone, what each instrument sends now would get other names or times, or pass for normal."""
    wires, subscriber = bench.start_ports(box, V2 / "ports/state"), box.subscriber
    then = read_json(V2 / "ports/readings.json")

    def as_they_were():
        now = bench.latest_readings(subscriber)
        return all(entry.items() <= now.get(name, {}).items() for name, entry in then.items())

    try:
        bench.play(wires, read_json(V2 / "ports/instruments.json"), as_they_were)
    finally:
        print(bench.latest_readings(subscriber))  # shown if the test has failed
    wait_for(lambda: subscriber.events(channel="waveform", kind="fault"), "the loud blocks")
    wait_for(lambda: subscriber.events(channel="a/b c", kind="range"), "the value beyond its limit")
    topics = set((V2 / "ports/topics.txt").read_text().splitlines())
    wait_for(lambda: topics <= {topic for topic, _ in subscriber.messages[:]}, f"the topics {topics}")
