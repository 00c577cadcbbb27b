"""Model files and pickles that the release wrote."""

import pickle
import shutil

import pytest

import gaugewatch
from released.bench import V1, read_table


@pytest.mark.parametrize("name", ["dam", "terms"])
def test_a_model_file_expects_what_it_did(cli, tmp_path, name):
    folder, out = shutil.copytree(V1 / "models", tmp_path / "models"), tmp_path / "out.csv"
    assert cli("replay", folder / "input.csv", "--model", folder / f"{name}.json", "--out", out)[0] == 0
    now = {row["time"]: float(row["pendulum_expected"]) for row in read_table(out)}
    then = {row["time"]: float(row["expected"]) for row in read_table(folder / f"{name}-expected.csv")}
    assert now == pytest.approx(then, abs=1e-4)  # mm; the readings' noise is 0.4


@pytest.mark.parametrize("kernel", ["c", "plain"])
def test_a_pickled_line_goes_on(kernel):
    line = pickle.loads((V1 / f"pickles/{kernel}.pickle").read_bytes())
    assert (line.width, line.level, line.slope) == (5, 11, 2)
    twin = gaugewatch.RepeatedMedian(5)
    for t, y in enumerate([0, 1, 3, 5, 70, 9, 11]):
        twin.update(t, y)
    for t, y in enumerate([14, -30, 16, 20], 7):
        assert (line.update(t, y), line.slope) == pytest.approx((twin.update(t, y), twin.slope))
