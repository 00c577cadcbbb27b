"""Runs a script on a real MicroPython, with the core importable.

The Unix and WebAssembly builds use 64-bit floats, and boards use 32. GAUGEWATCH_FLOAT32 adds a build like a board's to
every test. In MicroPython's source, this makes one:

    make -C ports/unix MICROPY_FORCE_32BIT=1 MICROPY_PY_SSL=0 MICROPY_PY_FFI=0 MICROPY_PY_BTREE=0 FROZEN_MANIFEST= \\
        CFLAGS_EXTRA="-DMICROPY_FLOAT_IMPL=MICROPY_FLOAT_IMPL_FLOAT -Wno-error -msse2 -mfpmath=sse"
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import gaugewatch

SOURCE = Path(gaugewatch.__file__).parent.parent
WASM = Path(".runtimes/node_modules/@micropython/micropython-webassembly-pyscript")
STAND_INS = Path(__file__).with_name("unix")
BUILDS = ("unix", "ulab", "float32")


def program(name: str) -> str | None:
    """Look beside the interpreter and in sbin too: neither need be on the PATH."""
    return shutil.which(
        name, path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path(), "/usr/sbin"])
    )


def command(build: str, heap: str = "64M") -> list[str] | None:
    """How to start a build, or None if it is not installed. `float32` is whatever GAUGEWATCH_FLOAT32 points to."""
    if build == "ulab":
        node, package = program("node"), SOURCE.parent / WASM
        runner = Path(__file__).with_name("run_wasm.mjs")
        return [node, str(runner), str(package), str(SOURCE)] if node and package.is_dir() else None
    binary = program("micropython") if build == "unix" else os.environ.get("GAUGEWATCH_FLOAT32")
    return [binary, "-X", f"heapsize={heap}"] if binary else None


def run(build: str, script: str, data: Any = None, heap: str = "64M") -> Any:
    """Run `script` with `data` in the variable DATA, and return the JSON that it prints last."""
    start = command(build, heap)
    if start is None:
        raise FileNotFoundError(f"MicroPython build '{build}' is not installed; run `make runtimes`")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data.json").write_text(json.dumps(data, ensure_ascii=False, allow_nan=False), encoding="utf-8")
        preamble = f"import json, sys; sys.path.insert(0, {str(SOURCE)!r}); DATA = json.load(open('data.json'))\n"
        Path(folder, "script.py").write_text(preamble + script, encoding="utf-8")
        done = subprocess.run([*start, "script.py"], cwd=folder, capture_output=True, text=True, timeout=900)
    if done.returncode:
        raise RuntimeError(f"MicroPython ({build}) failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return json.loads(done.stdout.splitlines()[-1])
