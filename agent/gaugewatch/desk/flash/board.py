"""A board at the other end of mpremote."""

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from gaugewatch.desk.flash.linker import ON_DEMAND, PACKAGES
from gaugewatch.errors import Failure

_OURS = (*PACKAGES, ON_DEMAND)  # the folders in `lib`
_INSPECT = """
import gc, json, os, sys
gc.collect()
disk = os.statvfs(os.getcwd())
facts = {"heap": gc.mem_free(), "bytecode": getattr(sys.implementation, "_mpy", 0) & 255, "ulab": False}
facts.update({"version": sys.implementation.version[:2], "word": 8 if sys.maxsize >> 32 else 4, "block": disk[1]})
def blocks(path):
    try:
        if os.stat(path)[0] & 0x4000:
            return sum([blocks(path + "/" + name) for name in os.listdir(path)])
        return os.stat(path)[6] // disk[1] + 1
    except OSError:
        return 0
facts["platform"], facts["machine"] = sys.platform, getattr(sys.implementation, "_machine", "")
facts["format"] = getattr(sys.implementation, "_mpy", 0) >> 8 & 3
facts["home"] = os.getcwd()
ours = sum([blocks("lib/" + package) for package in OURS]) + blocks("gaugewatch-state")
facts["room"] = (disk[4] + ours) * disk[1]
try:
    import ulab
    facts["ulab"] = True
except ImportError:
    pass
print(json.dumps(facts))
""".replace("OURS", repr(_OURS))
# It leaves the state folder alone, and with it the outbox. A main.py that is not ours is kept under another name.
_CLEAR = f"""
import os
def remove(path):
    if os.stat(path)[0] & 0x4000:
        for name in os.listdir(path):
            remove(path + "/" + name)
        os.rmdir(path)
    else:
        os.remove(path)
if "main.py" in os.listdir():
    with open("main.py", "rb") as file:
        ours = b"gaugewatch_board" in file.read(200)
    os.remove("main.py") if ours else os.rename("main.py", "main.py.before-gaugewatch")
for name in os.listdir():
    if name.startswith("gaugewatch-") and name.endswith(".der") or name == "gaugewatch.names":
        os.remove(name)
for note in ("running", "crash", "retry"):  # so that it does not start in safe mode
    if "gaugewatch-state" in os.listdir() and note in os.listdir("gaugewatch-state"):
        os.remove("gaugewatch-state/" + note)
for package in {_OURS!r}:
    if "lib" in os.listdir() and package in os.listdir("lib"):
        remove("lib/" + package)
"""


def _mpremote(port: str, *arguments: str, folder: Path | None = None) -> str:
    command = [sys.executable, "-m", "mpremote", "connect", f"port:{port}", *arguments]
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=600)
    except subprocess.TimeoutExpired as error:
        raise Failure(f"{port}: the board stopped answering") from error
    if done.returncode:
        cause = (done.stderr.strip() or done.stdout.strip() or "mpremote failed").splitlines()[-1]
        raise Failure(f"{port}: {cause}; is it a MicroPython board, and the port free?")
    return done.stdout


def inspect(port: str, tries: int = 3) -> dict[str, Any]:
    """A running logger answers the first try by resetting, to be rid of its watchdog, and waits for the next."""
    try:
        return json.loads(_mpremote(port, "exec", _INSPECT).splitlines()[-1])
    except Failure:
        if tries == 1:
            raise
    time.sleep(2)
    return inspect(port, tries - 1)


def install(port: str, home: str, folder: Path, names: list[str]) -> None:
    top = list(dict.fromkeys(name.split("/")[0] for name in names))
    _mpremote(port, "exec", _CLEAR, "+", "fs", "cp", "-r", *top, f":{home}", "+", "reset", folder=folder)
