"""Rebuilds the RP2040's native module, which is kept in the repository so that `flash` needs no compiler."""

import hashlib
import shutil
import sys
import tempfile
from pathlib import Path

from gaugewatch.core.signal.filters import kalman_modes
from gaugewatch.desk.flash import bundle
from gaugewatch_hil.emulator import build, micropython

SOURCES = micropython.SOURCE.parent / "firmware_shim/kernel"
BUILT_FROM = SOURCES / "built-from.txt"
_TUNED = ("MODES", "HABIT_RATE", "TRUST", "LOST", "_FAR", "_FRESH", "_LEVEL", "_ON_A_SLOPE")


def _in_c(value: object) -> str:
    return "{" + ", ".join(map(_in_c, value)) + "}" if isinstance(value, tuple) else f"{value!r}f"


def _tuning() -> str:
    return "".join(f"#define {name} {_in_c(getattr(kalman_modes, name))}\n" for name in _TUNED)


def digest() -> str:
    """Of all that the module is made from."""
    texts = [_tuning(), *(path.read_text() for path in sorted(SOURCES.glob("*.[ch]")))]
    return hashlib.sha256("".join(texts).encode()).hexdigest()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = shutil.copytree(SOURCES, Path(name) / "kernel")
        (folder / "tuning.h").write_text(_tuning())
        (folder / "Makefile").write_text(f"include {build.MICROPYTHON}/py/dynruntime.mk\n")
        settings = {"MOD": bundle.NATIVE.stem, "ARCH": "armv6m", "MICROPY_FLOAT_IMPL": "float"}
        settings |= {"MPY_DIR": str(build.MICROPYTHON), "PYTHON": sys.executable}
        settings["SRC"] = " ".join(path.name for path in sorted(folder.glob("*.c")))
        build.run("make", *(f"{key}={value}" for key, value in settings.items()), folder=folder)
        shutil.copy(folder / bundle.NATIVE.name, bundle.NATIVE)
    BUILT_FROM.write_text(digest() + "\n")


if __name__ == "__main__":
    main()
