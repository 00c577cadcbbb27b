"""The files that go onto a board: only the modules that its config needs, compiled, and the settings."""

import base64
import functools
import json
import re
import subprocess
import time
from pathlib import Path
from typing import TYPE_CHECKING

from gaugewatch.core.models.terms.parser import outline
from gaugewatch.desk.flash import heap, parts
from gaugewatch.desk.flash.linker import ON_DEMAND, for_a_board, source_of
from gaugewatch.desk.flash.program import program
from gaugewatch.errors import Failure, UsageError, require
from gaugewatch.links import broker

if TYPE_CHECKING:
    from gaugewatch.core.settings import (
        BoardMqtt,
        BoardSettings,
        Certificates,
        ChannelOptions,
        Method,
        MqttSettings,
        Settings,
        Topics,
    )

SETTINGS_FILE = "gaugewatch.json"
NATIVE = Path(__file__).with_name("gaugewatch_rp2040.mpy")  # beside `lib`, since native code cannot be frozen
# The public API, which the logger itself does not load.
_NUMERIC = ("siegel", "siegel_plain", "siegel_ulab", "order", "ring", "backend")
_PUBLIC = ["gaugewatch", "gaugewatch.core", "gaugewatch.core.numeric"]
_PUBLIC += [f"gaugewatch.core.numeric.{name}" for name in _NUMERIC]
_MAIN = b"import gc\n\ngc.collect()\nfree = gc.mem_free()\nimport gaugewatch_board\n\ngaugewatch_board.main(free)\n"
_MANIFEST = """# To freeze gaugewatch into the firmware: make BOARD=... FROZEN_MANIFEST=/path/to/this/manifest.py
# Then copy everything here but lib/ and this file to the board.
include("$(PORT_DIR)/boards/manifest.py")
freeze_mpy("lib")
"""


@functools.cache
def _compile(name: str, source: str) -> tuple[str, bytes]:
    # Level 3 leaves line numbers out, which would cost heap. Freezing goes by the source's name.
    arguments = ("-O3", "-s", f"{name}.py", "-o", "-", "-")
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    compiler = require("mpy_cross", "flash").run(*arguments, **pipes)
    code, error = compiler.communicate(source.encode())
    if compiler.returncode:
        raise Failure(f"{name}: mpy-cross failed: {error.decode(errors='replace')}")
    return f"lib/{name}.mpy", code


def _code(settings: "Settings") -> dict[str, bytes]:
    modules, data = program(settings)
    sources = {name.replace(".", "/") + "/__init__" * (name == parts.MAIN): text for name, text in modules.items()}
    sources[f"{ON_DEMAND}/__init__"] = ""
    for module in _PUBLIC:
        path = Path(source_of(module) or "")
        name = module.replace(".", "/") + "/__init__" * (path.stem == "__init__")
        sources[name] = for_a_board(path.read_text(encoding="utf-8"))
    return dict(_compile(name, source) for name, source in sources.items()) | data | {NATIVE.name: NATIVE.read_bytes()}


def _der(path: str, label: str) -> list[bytes]:
    pattern = rf"-----BEGIN [A-Z ]*{label}-----([A-Za-z0-9+/=\s]+)-----END"
    return [base64.b64decode(body) for body in re.findall(pattern, Path(path).read_text(errors="replace"))]


def _certificates(mqtt: "MqttSettings", files: dict[str, bytes]) -> "Certificates":
    if not mqtt["ca_file"]:
        raise UsageError("mqtt.ca_file is missing: a board has no certificate authorities of its own")
    broker.tls_context(mqtt)  # says what is wrong with a file
    authorities = {f"gaugewatch-ca{i}.der": der for i, der in enumerate(_der(mqtt["ca_file"], "CERTIFICATE"))}
    if len(authorities) > 4:
        raise UsageError(f"mqtt.ca_file: has {len(authorities)} certificates; a board has room for 4")
    client = {}
    if mqtt["cert_file"]:
        client["gaugewatch-cert.der"] = _der(mqtt["cert_file"], "CERTIFICATE")[0]
        client["gaugewatch-key.der"] = _der(mqtt["key_file"] or mqtt["cert_file"], "PRIVATE KEY")[0]
    files |= authorities | client
    return {"authorities": list(authorities), "client": list(client)}


def _parsed(spec: "Method") -> "Method":
    if spec["type"] != "frozen":
        return spec
    return spec | {"document": spec["document"] | {"terms": [outline(text) for text in spec["document"]["terms"]]}}


def _topics_in_use(mqtt: "MqttSettings") -> "Topics":
    topics = mqtt["topics"].copy()
    if not mqtt["command_key_file"]:
        topics["command"] = topics["answer"] = ""
    if not mqtt["values_every"]:
        topics["values"] = ""
    if not mqtt["readings"]:
        topics["readings"] = ""
    return topics


def _board_settings(settings: "Settings", files: dict[str, bytes], word: int) -> "BoardSettings":
    """With everything resolved that a board cannot: the address, the passwords, the certificates."""
    mqtt, logger = settings["mqtt"], settings["logger"].copy()
    if not mqtt["url"] or not settings["ports"]:
        raise UsageError("a logger needs mqtt.url and a [[port]]")
    if any(port["format"][1] not in "NEO" for port in settings["ports"]):
        raise UsageError("port.format: a board has no mark or space parity")
    if any(port["protocol"].get("framing") == "tcp" for port in settings["ports"]):
        raise UsageError("a logger reads its UARTs only; Modbus TCP needs a box")
    if any("direction" in port and "direction_pin" not in port for port in settings["ports"]):
        raise UsageError("port.direction: a logger needs `direction_pin` too")
    address = broker.parse_url(mqtt["url"])
    if address.websocket:
        raise UsageError("mqtt.url: a logger speaks mqtt:// and mqtts:// only; WebSockets need a box")
    user = mqtt["username"] or address.username
    board_mqtt: BoardMqtt = {
        "version": mqtt["version"],
        "keepalive": mqtt["keepalive"],
        "rate": mqtt["rate"],
        "confirm": mqtt["confirm"],
        "status_every": mqtt["status_every"],
        "values_every": mqtt["values_every"],
        "home_assistant": mqtt["home_assistant"],
        "readings": mqtt["readings"],
        "retain": mqtt["retain"],
        "qos": mqtt["qos"],
        "topics": _topics_in_use(mqtt),
        "command_key": broker.command_key(mqtt),
        "host": address.host.encode("idna").decode(),
        "port": address.port,
        "login": [text for text in (user, broker.password(mqtt)) if text is not None] if user else [],
        "tls": _certificates(mqtt, files) if address.tls else None,
    }
    del logger["heap_kb"], logger["chip"]
    password_file = logger.pop("wifi_password_file")
    logger["wifi_password"] = broker.secret("logger.wifi_password_file", password_file, "GAUGEWATCH_WIFI_PASSWORD")
    return {
        "v": 1,
        "built": int(time.time()),
        "heap": heap.needs(settings, files, word),
        "device": settings["device"],
        "events": settings["events"],
        "ports": settings["ports"],
        "defaults": settings["defaults"],
        "channels": settings["channels"],
        "formulas": settings["formulas"],
        "models": [_parsed(spec) for spec in settings["models"]],
        "mqtt": board_mqtt,
        "logger": logger,
    }


def as_run(settings: "Settings") -> "Settings":
    """Without the default filter where nothing takes its estimates: a logger stores no readings."""

    def of_channel(options: "ChannelOptions") -> "ChannelOptions":
        taken = (
            settings["mqtt"]["values_every"]
            or settings["mqtt"]["readings"]
            or options.get("treatment", "flag") != "flag"
        )
        return options if taken or options["filter"]["type"] != "adaptive" else options | {"filter": {"type": "none"}}

    channels = {name: of_channel(options) for name, options in settings["channels"].items()}
    return settings | {"defaults": of_channel(settings["defaults"]), "channels": channels}


def build(settings: "Settings", word: int = 4) -> dict[str, bytes]:
    """Content by path, with `main.py` last: a board whose copy was cut short does not start.

    `word` is the size of the board's pointers and floats.
    """
    settings = as_run(settings)
    files = _code(settings)
    board_settings = _board_settings(settings, files, word)
    files[SETTINGS_FILE] = json.dumps(board_settings, ensure_ascii=False, separators=(",", ":")).encode()
    return files | {"main.py": _MAIN}


def write(files: dict[str, bytes], folder: Path) -> None:
    for name, content in (files | {"manifest.py": _MANIFEST.encode()}).items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(0o600 if name in (SETTINGS_FILE, "gaugewatch-key.der") else 0o644)  # these hold secrets
        path.write_bytes(content)
