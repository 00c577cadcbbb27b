"""The files that go onto a board: only the modules that its config needs, compiled, and the settings."""

import ast
import base64
import json
import re
import subprocess
import time
from pathlib import Path
from typing import TYPE_CHECKING

from gaugewatch.core import registry
from gaugewatch.core.models.terms.parser import outline
from gaugewatch.desk.flash import loops, parts, shrink, starting, texts
from gaugewatch.desk.flash.linker import Linker, source_of
from gaugewatch.desk.flash.prune import prune
from gaugewatch.host import broker
from gaugewatch.host.errors import Failure, UsageError, require

if TYPE_CHECKING:
    from gaugewatch.core.settings import BoardMqtt, BoardSettings, Certificates, Method, MqttSettings, Settings

SETTINGS_FILE = "gaugewatch.json"
# The public API, which stays importable, and what chooses between ulab and plain Python on the board itself.
_NUMERIC = ("siegel", "siegel_plain", "siegel_ulab", "order", "ring", "backend")
_APART = ["gaugewatch", "gaugewatch.core", "gaugewatch.core.numeric"]
_APART += [f"gaugewatch.core.numeric.{name}" for name in _NUMERIC]
_REGISTRY = """
methods = {}
def build(family, spec):
    return methods[family + spec["type"]](**{key: value for key, value in spec.items() if key != "type"})
"""
_START = "gaugewatch_board.start"
_MAIN = b"import gaugewatch_board\n\ngaugewatch_board.main()\n"
_MANIFEST = """# To freeze gaugewatch into the firmware: make BOARD=... FROZEN_MANIFEST=/path/to/this/manifest.py
# Then copy everything here but lib/ and this file to the board.
include("$(PORT_DIR)/boards/manifest.py")
freeze_mpy("lib")
"""


def _methods(settings: "Settings") -> dict[str, type]:
    channels = [settings["defaults"], *settings["channels"].values()]
    specs = [("protocols", port["protocol"]) for port in settings["ports"]]
    specs += [("models", spec) for spec in settings["models"]]
    specs += [(key + "s", options[key]) for options in channels for key in ("detector", "filter")]
    return {
        family + spec["type"]: registry.load(family, spec["type"]) for family, spec in specs if spec["type"] != "none"
    }


def program(settings: "Settings") -> tuple[dict[str, str], bytes]:
    """The sources by module, and their messages. One module has the shell, the core and the configured methods."""
    channels = [settings["defaults"], *settings["channels"].values()]
    stubs = {"gaugewatch.core.registry": _REGISTRY}
    if all(options.get("treatment", "flag") == "flag" for options in channels):
        stubs["gaugewatch.core.signal.treatment"] = "Treatment = None"
    if not any(options.get("gross", options["detector"]["type"] != "none") for options in channels):
        stubs["gaugewatch.core.signal.gross"] = "Gross, DETAILS = None, ()"
    if all(spec["type"] != "diagnosis" for spec in settings["models"]):
        stubs["gaugewatch.core.models.terms.parser"] = "parse = None"
        stubs["gaugewatch.core.models.terms.dynamics"] = "Lag = Smooth = MAX_LAG = MAX_SMOOTHING = None"
    if not settings["mqtt"]["home_assistant"]:
        stubs["gaugewatch.core.messages.homeassistant"] = "Announcer = None"
    linker = Linker(set(_APART), stubs)

    def name_of(module: str, name: str) -> str:
        return ast.unparse(linker.lookup(module, name))

    main = name_of(_START, "main")
    methods = {key: name_of(method.__module__, method.__name__) for key, method in _methods(settings).items()}
    tree = linker.join()
    table = ", ".join(f"{key!r}: {name}" for key, name in methods.items())
    tree.body += ast.parse(f"{name_of('gaugewatch.core.registry', 'methods')}.update({{{table}}})").body
    shrink.drop_checks(tree)
    prune(tree, main)
    for_channels = {name for key, name in methods.items() if key.startswith(("filters", "detectors"))}
    spent = starting.only_at_start(tree, {"run", "stop"}, for_channels | {name_of(_START, "_leave_note")})
    shrink.share_names(tree)
    loops.unroll(tree)
    messages = texts.move_out(tree)
    roots = [_START] + [method.__module__ for method in _methods(settings).values()]
    modules = parts.split(tree, linker.imports, roots)
    starting.forget(modules[parts.MAIN], name_of(_START, "forget_the_start"), spent)
    return {name: ast.unparse(ast.fix_missing_locations(module)) for name, module in modules.items()}, messages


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
    modules, messages = program(settings)
    sources = {name.replace(".", "/") + "/__init__" * (name == parts.MAIN): text for name, text in modules.items()}
    for module in _APART:
        path = Path(source_of(module) or "")
        sources[module.replace(".", "/") + "/__init__" * (path.stem == "__init__")] = path.read_text(encoding="utf-8")
    return dict(_compile(name, source) for name, source in sources.items()) | {texts.FILE: messages}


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


def _board_settings(settings: "Settings", files: dict[str, bytes]) -> "BoardSettings":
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
    user = mqtt["username"] or address.username
    board_mqtt: BoardMqtt = {
        "version": mqtt["version"],
        "keepalive": mqtt["keepalive"],
        "rate": mqtt["rate"],
        "confirm": mqtt["confirm"],
        "status_every": mqtt["status_every"],
        "values_every": mqtt["values_every"],
        "home_assistant": mqtt["home_assistant"],
        "host": address.host.encode("idna").decode(),
        "port": address.port,
        "login": [text for text in (user, broker.password(mqtt)) if text is not None] if user else [],
        "tls": _certificates(mqtt, files) if address.tls else None,
    }
    del logger["heap_kb"]
    password_file = logger.pop("wifi_password_file")
    logger["wifi_password"] = broker.secret("logger.wifi_password_file", password_file, "GAUGEWATCH_WIFI_PASSWORD")
    return {
        "v": 1,
        "built": int(time.time()),
        "device": settings["device"],
        "events": settings["events"],
        "ports": settings["ports"],
        "defaults": settings["defaults"],
        "channels": settings["channels"],
        "models": [_parsed(spec) for spec in settings["models"]],
        "mqtt": board_mqtt,
        "logger": logger,
    }


def build(settings: "Settings") -> dict[str, bytes]:
    """Content by path, with `main.py` last: a board whose copy was cut short does not start."""
    files: dict[str, bytes] = {}
    board_settings = _board_settings(settings, files)
    files |= _code(settings)
    files[SETTINGS_FILE] = json.dumps(board_settings, ensure_ascii=False, separators=(",", ":")).encode()
    return files | {"main.py": _MAIN}


def write(files: dict[str, bytes], folder: Path) -> None:
    for name, content in (files | {"manifest.py": _MANIFEST.encode()}).items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(0o600 if name in (SETTINGS_FILE, "gaugewatch-key.der") else 0o644)  # these hold secrets
        path.write_bytes(content)
