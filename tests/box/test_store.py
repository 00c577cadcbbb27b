import csv
import io
import json
import sqlite3

import numpy as np
import pytest

from gaugewatch import config
from gaugewatch.box import store as store_module
from gaugewatch.box.store import Store
from gaugewatch.core.messages.delivery import BEFORE_ALL
from gaugewatch.core.pipeline import Pipeline
from gaugewatch.core.records import Reading
from gaugewatch.errors import UsageError


def recorder(folder, budget=10**9, tables=None):
    store = Store(folder, "d", 10**6, budget)
    pipeline = Pipeline(config.settings_from(tables or {}), store.append, lambda row: store.archive.add(row))

    def record(first, count, names=("a", "b")):
        for i, values in enumerate(np.random.default_rng(first).normal(size=(count, len(names))).tolist(), first):
            pipeline.feed("p", Reading(names, values, i * 10**6), 0)
        store.archive.hold(pipeline)
        store.commit()

    return store, record


def exported(cli, folder):
    status, out, error = cli("export", "--state-dir", folder)
    assert status == 0, error
    return list(csv.DictReader(io.StringIO(out)))


def test_readings_are_bounded_and_the_oldest_go(cli, tmp_path):
    store, record = recorder(tmp_path, 200_000, {"defaults": {"detector": "none", "filter": "none"}})
    for first in range(0, 30_000, 200):
        record(first, 200)
    store.close()
    times = [int(row["time"]) for row in exported(cli, tmp_path)]
    assert 3000 < len(times) < 10_000
    assert times == list(range(times[0], 30_000))
    assert (tmp_path / "store.db").stat().st_size < 400_000


def test_rows_that_a_filter_still_holds_are_stored_once(cli, tmp_path):
    for first in (0, 100):
        store, record = recorder(tmp_path, tables={"defaults": {"filter": "hybrid"}})
        record(first, 50)
        record(first + 50, 50, ("a", "c") if first else ("a", "b"))
        store.close()  # without a flush, as in a crash
    rows = exported(cli, tmp_path)
    assert [int(row["time"]) for row in rows] == list(range(200))
    assert [bool(rows[i][name]) for i in (0, 199) for name in "abc"] == [True, True, False, True, False, True]


def test_sent_events_are_kept_for_a_while_only(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(store_module, "KEEP_SENT", 10)
    store = Store(tmp_path, "d", 1000)
    for seq in range(1, 51):
        store.append({"channel": "x"})
        store.commit()
        if seq != 3:
            store.acknowledge(seq)
    store.commit()
    out = cli("export", "--state-dir", tmp_path, "--events")[1]
    assert [json.loads(line)["seq"] for line in out.splitlines()] == [3, *range(41, 51)]


def test_what_a_damaged_file_still_holds_is_saved(tmp_path):
    store = Store(tmp_path, "d", 10**6)
    for _ in range(3000):
        store.append({"channel": "x"})
    store.commit()
    store.close()
    with open(tmp_path / "store.db", "r+b") as file:
        file.seek(4096 * 30)
        file.write(b"\xa5" * 4096)
    reopened = Store(tmp_path, "d", 10**6)
    reopened.pending(BEFORE_ALL, 5000)
    reopened.append({"channel": "x"})
    reopened.commit()
    events = [json.loads(record[2]) for record in reopened.pending(BEFORE_ALL, 5000)]
    assert len(events) == reopened.backlog == 3001 - reopened.dropped > 2900
    assert (events[0]["stream"], events[-1]["seq"]) == (store.stream, 1)
    assert events[-1]["stream"] != store.stream
    assert "damaged" in reopened.damage


def test_a_store_from_a_later_release_is_left_alone(tmp_path):
    Store(tmp_path, "d", 1).close()
    with sqlite3.connect(tmp_path / "store.db") as db:
        db.execute("PRAGMA user_version = 2")
    with pytest.raises(UsageError, match="later release"):
        Store(tmp_path, "d", 1)
    assert not list(tmp_path.glob("damaged*"))
