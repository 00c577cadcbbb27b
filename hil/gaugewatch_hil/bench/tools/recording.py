"""A file of related channels, to time `replay` on. As a program: PATH ROWS."""

import sys
from pathlib import Path

import numpy as np


def write_recording(path: Path, rows: int, channels: int = 23) -> Path:
    """Each channel is a mixture of three slow drivers with noise, to two decimals."""
    chance, row = np.random.default_rng(0), np.arange(rows)[:, None]
    drivers = np.sin(row / [37, 53, 29] + [0, 1, 2]) + 0.4 * np.sin(row / [11, 17, 13])
    values = 500 + 20 * drivers @ chance.normal(size=(3, channels)) + chance.normal(0, 0.3, (rows, channels))
    header = ",".join(["time", *(f"s{number}" for number in range(channels))])
    np.savetxt(
        path, np.hstack([1_772_360_100 + row, values]), ["%d"] + ["%.2f"] * channels, ",", header=header, comments=""
    )
    return path


if __name__ == "__main__":
    write_recording(Path(sys.argv[1]), int(sys.argv[2]))
