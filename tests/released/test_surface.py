"""Whatever a release offered is still offered. More may be."""

import tomllib

import numpy as np

import gaugewatch
from gaugewatch.config import settings_from
from released import surface
from released.bench import RELEASES, V1


def pinned(name):
    """By item, the first release that had it. One look at the product serves all releases."""
    lists = {release.name: (release / f"surface/{name}.txt").read_text(encoding="utf-8") for release in RELEASES}
    return {item: release for release in reversed(lists) for item in lists[release].splitlines()}


def assert_kept(name, offered):
    gone = [f"{release}: {item}" for item, release in pinned(name).items() if item not in offered]
    assert not gone, "released, and gone:\n" + "\n".join(gone)


def test_commands_and_flags():
    assert_kept("commands", surface.commands())


def test_configs():
    def is_accepted(line):
        try:
            return settings_from(tomllib.loads(f"config = {line}")["config"], V1 / "config.toml")
        except Exception as error:
            print(error)

    assert_kept("configs", set(filter(is_accepted, pinned("configs"))))


def test_topics_and_payloads_of_a_running_device(rig):
    assert_kept(f"messages-{rig.kind}", surface.messages(rig))


def test_schemas():
    assert_kept("schemas", surface.schemas())


def test_columns_and_events_of_a_replay(tmp_path):
    assert_kept("replay", surface.replays(tmp_path))


def test_python_names_and_signatures():
    assert_kept("python", surface.python_api())


def test_python_results():
    line = gaugewatch.RepeatedMedian(width=5)
    assert [line.update(t=t, y=y) for t, y in enumerate([1, 2, 3, 40, 5])][-1] == 5
    assert (line.width, line.level, line.slope) == (5, 5, 1)
    level, slope = gaugewatch.repeated_median(y=[1, 2, 3, 40, 5], width=5, t=[0, 2, 4, 6, 8])
    assert (level.dtype, slope.dtype, level.shape, slope.shape) == (np.float64, np.float64, (5,), (5,))
    assert (level[-1], slope[-1]) == (5, 0.5)
