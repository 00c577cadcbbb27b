"""`replay` from file to file: against the first release, against pandas, and at ten times the size."""

import compileall
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from gaugewatch import _compiled
from gaugewatch_hil.bench import print_table
from gaugewatch_hil.bench.tools.recording import write_recording
from gaugewatch_hil.emulator.micropython import SOURCE

RELEASE = "8e171e4"
ROWS, CHANNELS = 20_000, 23
_RUNS = 3
_PANDAS = """
import sys, pandas
values = pandas.read_csv(sys.argv[1], index_col=0)
median = values.rolling(21).median()
spread = (values - median).abs().rolling(21).median()
pandas.concat([values, median, (values - median).abs() > 5 * spread], axis=1).to_csv(sys.argv[2])
"""


def _install_release(folder: Path) -> dict[str, str]:
    """With its C kernel. Returns the environment that runs it."""
    source, target = folder / "source", folder / "release"
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", SOURCE.parent, source], check=True)
    subprocess.run(["git", "-C", source, "checkout", "--quiet", RELEASE], check=True)
    subprocess.run([sys.executable, "-m", "pip", "install", "-qq", "--no-deps", "--target", target, source], check=True)
    return {"PYTHONPATH": str(target)}


def _seconds(arguments: list[str], environment: dict[str, str]) -> float:
    """The CPU time of the whole process."""
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        [sys.executable, *arguments], env=os.environ | environment, stdout=quiet, stderr=quiet
    ) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(arguments)} failed")
    return usage.ru_utime + usage.ru_stime


def _least(runs: dict[str, tuple[list[str], dict[str, str]]]) -> dict[str, float]:
    """They take turns, so that a busy spell of the machine hits all alike."""
    rounds = [{name: _seconds(*run) for name, run in runs.items()} for _ in range(_RUNS)]
    return {name: min(each[name] for each in rounds) for name in runs}


def _replay(path: Path, *flags: str) -> list[str]:
    return ["-m", "gaugewatch", "replay", str(path), "--out", str(path.with_suffix(".out")), *flags]


def main(data: Path | None) -> None:
    compileall.compile_dir(SOURCE, quiet=1)  # as an install does
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path, release = write_recording(folder / "usual.csv", ROWS, CHANNELS), _install_release(folder)
        versions, lines = {_compiled.state: {}, "plain Python": {_compiled.PLAIN: "1"}, RELEASE: release}, []
        for flags in ([], ["--learn", "500"]):
            runs = {version: (_replay(path, *flags), environment) for version, environment in versions.items()}
            if not flags:
                runs["pandas"] = (["-c", _PANDAS, str(path), str(folder / "pandas.out")], {})
            times = _least(runs)
            lines += [
                (
                    " ".join([version, *flags]),
                    f"{cpu:.2f}",
                    f"{ROWS * CHANNELS / cpu:,.0f}",
                    f"{times[RELEASE] / cpu:.1f}",
                )
                for version, cpu in times.items()
            ]
        print_table([f"{ROWS:,} rows of {CHANNELS} channels", "CPU s", "Values a second", f"Against {RELEASE}"], lines)

        sizes = {"As above": (ROWS, CHANNELS), "10 times the rows": (10 * ROWS, CHANNELS)}
        sizes["10 times the channels"] = (ROWS, 10 * CHANNELS)
        files = {label: write_recording(folder / f"{n}x{m}.csv", n, m) for label, (n, m) in sizes.items()}
        times = _least({label: (_replay(file), {}) for label, file in files.items()})
        costs = [(label, f"{cpu:.2f}", f"{cpu / times['As above']:.1f}") for label, cpu in times.items()]
        print_table(["Size", "CPU s", "Relative"], costs)
