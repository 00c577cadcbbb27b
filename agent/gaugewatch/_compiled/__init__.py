"""Imports the hot modules from their compiled build, if there is one of exactly these sources.

A build lies in a folder that is named after the digest of the package, so an edit never leaves a stale one in use.
"""

import os
import sys
import zlib
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, ModuleSpec

PLAIN = "GAUGEWATCH_PLAIN"  # the environment variable that turns it off, also for the install
# `core.stage` is not among them: compiled code would not see the class attributes that a subclass overrides.
_PACKAGES = {
    "core": "channel pipeline records channel_table source",
    "core.numeric": "cadence limits linalg ring timestamps",
    "core.signal": "flatline gap history limits mixture movement noise predictor resolution rules signal_type "
    "tuning usual",
    "core.signal.detectors": "excursion shapes spike",
    "core.signal.filters": "adaptive kalman_modes",
    "core.protocols": "digits spellings",
    "core.messages": "events",
    "core.models": "criteria",
    "core.models.diagnosis": "fault group history intake learning model network quality reconstruction regression "
    "relation trial",
    "output": "sheet",
    "desk.replay": "outputs",
}
MODULES = [f"gaugewatch.{package}.{name}" for package, names in _PACKAGES.items() for name in names.split()]
COMPILED = "compiled"
_HERE = os.path.dirname(__file__)
state = "plain Python: no compiled build"


def source_of(module: str) -> str:
    return os.path.join(os.path.dirname(_HERE), *module.split(".")[1:]) + ".py"


def _digest(folder: str, checksum: int) -> int:
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        if entry.name.endswith((".py", ".pyi")) and entry.is_file():
            with open(entry, "rb", buffering=0) as file:
                checksum = zlib.crc32(file.read(), zlib.crc32(os.fsencode(entry.name), checksum))
        elif os.path.exists(os.path.join(entry, "__init__.py")):
            checksum = _digest(entry.path, checksum)
    return checksum


def build_name() -> str:
    """Of all sources, since compiled code also relies on the types of what it calls."""
    return f"build_{_digest(os.path.dirname(_HERE), 0):08x}"


def _binaries(build: str) -> dict[str, str]:
    return {module: os.path.join(_HERE, build, *module.split(".")[1:]) + EXTENSION_SUFFIXES[0] for module in MODULES}


def is_whole(build: str) -> bool:
    return all(map(os.path.exists, _binaries(build).values()))


class _Finder:
    def __init__(self, build: str) -> None:
        self._binaries = _binaries(build)

    def find_spec(self, name: str, _path: object, _target: object = None) -> ModuleSpec | None:
        path = self._binaries.get(name)
        return ModuleSpec(name, ExtensionFileLoader(name, path), origin=path) if path else None


def _install() -> str:
    if os.environ.get(PLAIN):
        return f"plain Python: {PLAIN} is set"
    try:
        if not any(name.startswith("build_") for name in os.listdir(_HERE)):
            return state
        if not is_whole(build := build_name()):
            return "plain Python: the compiled build is not of these sources"
        __import__(f"{__name__}.{build}.hot__mypyc")
    except (OSError, ImportError):
        return "plain Python: the compiled build cannot be loaded"
    sys.meta_path.insert(0, _Finder(build))
    return COMPILED


def install() -> None:
    global state
    state = _install()
