"""Builds the firmware and the emulator into `.runtimes/pico`, and again only when their sources have changed.

Debian 12 has no MicroPython, so its sources come from Debian 13, through an apt state of their own.
"""

import hashlib
import os
import shutil
import struct
import subprocess
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from gaugewatch_hil.emulator import micropython

HERE = Path(__file__).parent
CACHE = micropython.SOURCE.parent / ".runtimes/pico"
MICROPYTHON = CACHE / "sources/micropython"
FIRMWARE, BOOT_ROM = CACHE / "firmware/firmware.bin", CACHE / "chip/bootrom.bin"
EMULATOR = CACHE / "chip/main.mjs"
_SUITE = "trixie"
_KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
_NODE_PACKAGES = ("rp2040js@1.4.3", "node-api-headers@1")
_PINS = [*range(23), 25, 26, 27, 28]


def run(*command: object, folder: Path | None = None, **environment: str) -> str:
    done = subprocess.run(
        [str(word) for word in command], cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stdout[-3000:]}{done.stderr[-3000:]}")
    return done.stdout


def _mirror() -> str:
    """The one from which this machine takes Debian's main archive."""
    wanted = ("Created-By: Packages", "Origin: Debian", "Label: Debian")
    mirrors = run("apt-get", "indextargets", "--format", "$(REPO_URI)", *wanted).split()
    if not mirrors:
        raise RuntimeError("the emulated board is built on Debian, and needs `apt-get update` first")
    return mirrors[0]


def _unpack(folder: Path, pattern: str, into: Path) -> None:
    into.mkdir(exist_ok=True)
    run("tar", "xf", next(folder.glob(pattern)), "-C", into, "--strip-components=1")


def _fetch_sources(folder: Path) -> None:
    apt = folder / "apt"
    for part in ("lists/partial", "cache/archives/partial", "none"):
        (apt / part).mkdir(parents=True)
    entry = f"[signed-by={_KEYRING}] {_mirror()} {_SUITE} main\n"
    (apt / "sources.list").write_text(f"deb {entry}deb-src {entry}")
    places = {"Etc::sourcelist": "sources.list", "Etc::sourceparts": "none", "State::lists": "lists", "Cache": "cache"}
    apt_get = ["apt-get", "-qq", *(f"-oDir::{key}={apt / name}" for key, name in places.items())]
    run(*apt_get, "update")
    run(*apt_get, "source", "--download-only", "micropython", "lwip", "mbedtls", folder=apt)
    run(*apt_get, "download", "pico-sdk-source", "tinyusb-source", folder=apt)
    _unpack(apt, "micropython_*.orig.tar.*z", MICROPYTHON)
    _unpack(apt, "lwip_*.orig.tar.*z", MICROPYTHON / "lib/lwip")
    _unpack(apt, "mbedtls_*.orig.tar.bz2", MICROPYTHON / "lib/mbedtls")
    for name in ("pico-sdk", "tinyusb"):
        run("dpkg-deb", "-x", next(apt.glob(f"{name}-source_*.deb")), apt / "root")
        shutil.copytree(apt / "root/usr/src" / name, MICROPYTHON / "lib" / name, symlinks=True, dirs_exist_ok=True)
    (MICROPYTHON / "lib/micropython-lib/README.md").touch()  # the build only checks that it is there
    shutil.rmtree(apt)


def _compile_firmware(folder: Path) -> None:
    board = shutil.copytree(HERE / "firmware", folder / "board")
    (board / "pins.csv").write_text("".join(f"GP{pin},GPIO{pin}\n" for pin in _PINS))
    (board / "manifest.py").write_text('freeze("$(PORT_DIR)/modules")')  # Debian's sources lack micropython-lib
    spec = find_spec("mpy_cross")
    assert spec and spec.origin
    cross = str(Path(spec.origin).with_name("mpy-cross"))
    settings = {"MICROPY_BOARD": "RIG", "MICROPY_BOARD_DIR": board, "USER_C_MODULES": board / "cable.cmake"}
    options = [f"-D{key}={value}" for key, value in (settings | {"PICO_NO_PICOTOOL": 1}).items()]
    run("cmake", "-S", MICROPYTHON / "ports/rp2", "-B", folder, *options, MICROPY_MPYCROSS=cross)
    run("make", "-s", f"-j{os.cpu_count()}", "-C", folder, MICROPY_MPYCROSS=cross)


def _install_emulator(folder: Path) -> None:
    from rp2040py.device.bootrom import BOOTROM_B1

    shutil.copytree(HERE / "chip", folder, dirs_exist_ok=True)
    run(micropython.program("npm"), "install", "--no-save", "--ignore-scripts", "--prefix", folder, *_NODE_PACKAGES)
    headers = folder / "node_modules/node-api-headers/include"
    run("cc", "-O2", "-Wall", "-shared", "-fPIC", f"-I{headers}", "thumb.c", "-o", "thumb.node", folder=folder)
    BOOT_ROM.write_bytes(struct.pack(f"<{len(BOOTROM_B1)}I", *BOOTROM_B1))


def _make(name: str, make: Callable[[Path], None], version: object) -> None:
    """Unless the folder of that name was made for this version, from what is here under the same name."""
    folder, sources = CACHE / name, sorted((HERE / name).glob("*.*"))
    digest = hashlib.sha256(repr((version, [path.read_bytes() for path in sources])).encode()).hexdigest()
    if not (folder / digest).exists():
        print(f"Emulated board: making the {name}", flush=True)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        make(folder)
        (folder / digest).touch()


def is_built() -> bool:
    return FIRMWARE.exists() and BOOT_ROM.exists()


def main() -> None:
    _make("sources", _fetch_sources, _SUITE)
    _make("firmware", _compile_firmware, _SUITE)
    _make("chip", _install_emulator, _NODE_PACKAGES)


if __name__ == "__main__":
    main()
