import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def need(found, what):
    """Skip for want of a program, except in CI, where a skipped test would hide a broken set-up."""
    if not found:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{what} is not installed")
    return found


def running_first(source, folder, *paths):
    """The environment for a Python process that runs `source` before all else, to be given another clock."""
    (folder / "sitecustomize.py").write_text(source)
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (folder, *paths)))}
