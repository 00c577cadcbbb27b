"""Model files and pickles that the releases wrote."""

import pickle
import shutil

import pytest

import gaugewatch
from released.bench import V1, V2, each_release, read_events, read_table

FITS = sorted(path.name.removesuffix("-expected.csv") for path in V2.glob("models/*-expected.csv"))
MODELS = [(V1, "dam"), (V1, "terms"), *[(V2, name) for name in FITS]]


def model(release, name, tmp_path):
    """A copy of the file, or of the folder that a fit of several targets wrote."""
    folder = shutil.copytree(release / "models", tmp_path / "models")
    return folder / name if (folder / name).is_dir() else folder / f"{name}.json"


@pytest.mark.parametrize(("release", "name"), MODELS, ids=[f"{release.name}-{name}" for release, name in MODELS])
def test_a_model_file_expects_what_it_did(cli, tmp_path, release, name):
    out = tmp_path / "out.csv"
    assert cli("replay", release / "models/input.csv", "--model", model(release, name, tmp_path), "--out", out)[0] == 0
    rows = read_table(release / f"models/{name}-expected.csv")
    then = {(row["time"], row.get("target", "pendulum")): float(row["expected"]) for row in rows}
    targets = {target for _, target in then}
    now = {(row["time"], target): float(row[f"{target}_expected"]) for row in read_table(out) for target in targets}
    assert now == pytest.approx(then, abs=1e-4)  # mm; the readings' noise is 0.4


@pytest.mark.parametrize("name", FITS)
def test_a_model_file_gives_the_interval_that_it_did(cli, tmp_path, name):
    """Only events have the interval, so the targets are far off in every row."""
    options = ("--config", V2 / "models/astray.toml", "--events", tmp_path / "events.jsonl")
    assert cli("replay", V2 / "models/astray.csv", "--model", model(V2, name, tmp_path), *options)[0] == 0
    faults = [event for event in read_events(tmp_path / "events.jsonl") if event["kind"] == "fault"]
    now = {(event["time"], event["channel"]): event.get("band") for event in faults}
    rows = [row for row in read_table(V2 / f"models/{name}-expected.csv") if row["low"]]
    assert rows
    for row in rows:
        assert now[row["time"], row["target"]] == pytest.approx([float(row["low"]), float(row["high"])], abs=1e-4)


@each_release
@pytest.mark.parametrize("kernel", ["c", "plain"])
def test_a_pickled_line_goes_on(release, kernel):
    line = pickle.loads((release / f"pickles/{kernel}.pickle").read_bytes())
    assert (line.width, line.level, line.slope) == (5, 11, 2)
    twin = gaugewatch.RepeatedMedian(5)
    for t, y in enumerate([0, 1, 3, 5, 70, 9, 11]):
        twin.update(t, y)
    for t, y in enumerate([14, -30, 16, 20], 7):
        assert (line.update(t, y), line.slope) == pytest.approx((twin.update(t, y), twin.slope))
