import numpy as np
import pytest

from gaugewatch.errors import did_you_mean
from gaugewatch.store.reader import places_in


def means(cli, folder, text, *flags):
    (folder / "in.csv").write_text(text)
    status, _, error = cli("replay", folder / "in.csv", "--out", folder / "out.csv", *flags)
    return [line.split(",") for line in (folder / "out.csv").read_text().splitlines()[1:]] if status == 0 else error


def test_the_mean_of_directions_about_north_is_north(cli, tmp_path):
    angles = np.random.default_rng(0).normal(0, 8, 300) % 360
    text = "time,wind direction [deg]\n" + "".join(f"{n},{angle:.1f}\n" for n, angle in enumerate(angles))
    found = [float(row[1]) for row in means(cli, tmp_path, text, "--every", "1min")]
    assert len(found) == 5 and all(min(mean, 360 - mean) < 4 for mean in found)


def test_a_clock_that_starts_again_begins_new_bins(cli, tmp_path):
    text = "time,x\n" + "".join(f"{n},{level}\n" for level in (1, 2) for n in range(20))
    assert means(cli, tmp_path, text, "--every", "10s") == [[t, x, "10"] for x in "12" for t in ("0", "10")]


def test_a_period_is_in_the_zone_of_the_file(cli, tmp_path):
    text = "time,x\n" + "".join(f"2026-07-01 {hour:02}:00,{hour}\n" for hour in range(24))
    rows = means(
        cli, tmp_path, text, "--timezone", "Europe/Berlin", "--since", "2026-07-01 12:00", "--until", "2026-07-01"
    )
    assert [float(row[1]) for row in rows] == list(range(12, 24))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--every", "30"), "not a length of time"),
        (("--every", "0s"), "1ms or more"),
        (("--since", "yesterday"), "--since: 'yesterday'"),
        (("--since", "5", "--until", "2"), "later than"),
        (("--since", "2h"), "its times run from 0 to 1"),
    ],
)
def test_a_wrong_flag_is_named(cli, tmp_path, flags, cause):
    assert cause in means(cli, tmp_path, "time,x\n0,1\n1,2\n", *flags)


def test_stored_columns_are_told_apart_by_their_places():
    header = [
        "time",
        "x",
        "x_filtered",
        "x_flag",
        "x_expected",
        "x_raw",
        "x_raw_filtered",
        "x_raw_flag",
        "'=y",
        "'=y_filtered",
        "'=y_flag",
    ]
    assert places_in(header) == [("x", 1, 4), ("x_raw", 5, 0), ("=y", 8, 0)]


def test_a_name_that_starts_with_what_was_typed_is_offered_first():
    assert did_you_mean("CB2", ["PZCB2", "CB21", "CB2_236_196", "CB3"]) == "did you mean 'CB2_236_196'?"
