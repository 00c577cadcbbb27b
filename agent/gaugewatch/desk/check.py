"""`gaugewatch check`: what a config means, with no hardware and no network."""

import argparse
import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from gaugewatch import config
from gaugewatch.config.schema import CHANNEL, keys_of
from gaugewatch.core import registry
from gaugewatch.core.numeric import siegel
from gaugewatch.errors import UsageError
from gaugewatch.links import broker

if TYPE_CHECKING:
    from gaugewatch.core.settings import ChannelOptions, Method, Settings

_FAMILIES = {"detector": "detectors", "filter": "filters"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG")


def _method(family: str, spec: "Method") -> str:
    """With the defaults filled in."""
    keys = {} if spec["type"] == "none" else keys_of(registry.load(family, spec["type"]))
    values = {name: spec.get(name, key.default) for name, key in keys.items()}
    options = [
        f"{name} {json.dumps(value, ensure_ascii=False)}" for name, value in values.items() if value not in (None, "")
    ]
    return spec["type"] + (f" ({', '.join(options)})" if options else "")


def _channel(options: Mapping[str, Any], defaults: "ChannelOptions") -> str:
    if options.get("ignore"):
        return "ignored"
    own = {key: value for key, value in options.items() if (defaults.get(key) or False) != value and key in CHANNEL}
    if "formula" in own:
        own = {key: value for key, value in own.items() if key != "column" and value != []}
    words = [f"{key} {_method(_FAMILIES[key], value) if key in _FAMILIES else value}" for key, value in own.items()]
    return "; ".join(words) or "as the defaults"


def _broker(settings: "Settings") -> str:
    mqtt = settings["mqtt"]
    if not mqtt["url"]:
        return "none: events print to the terminal"
    address = broker.parse_url(mqtt["url"])
    broker.make_client(mqtt, "check", version5=True)  # reads the password and the certificates
    text = f"{address}, {'TLS, verified' if address.tls else 'no TLS'}" + ", WebSocket" * bool(address.websocket)
    if user := mqtt["username"] or address.username:  # alone, it may be an access token
        text += (
            ", with a user name and no password" if broker.password(mqtt) is None else f", as {user} with a password"
        )
    text += ", takes signed commands" * bool(broker.command_key(mqtt))
    return f"{text}; events go to {'CHANNEL'.join(mqtt['topics']['event'])}"


def main(args: argparse.Namespace) -> None:
    settings = config.load(args.config)
    try:
        lines = [("device", settings["device"]), ("broker", _broker(settings))]
    except UsageError as error:
        raise UsageError(f"{args.config}: {error}") from error
    lines.append(("state", settings["state_dir"] or "under ~/.local/state/gaugewatch"))
    for port in settings["ports"]:
        protocol = _method("protocols", port["protocol"])
        place = port["path"] or f"UART {port['uart']}"
        lines.append(("port", f"{port['name']}: {place}, {port['baud']} {port['format']}, {protocol}"))
    lines.append(("defaults", _channel(settings["defaults"], {})))
    lines += [
        ("channel", f"{n}: {_channel(options, settings['defaults'])}") for n, options in settings["channels"].items()
    ]
    lines += [(spec["type"], registry.build("models", spec).describe()) for spec in settings["models"]]
    lines.append(("kernel", siegel.KERNEL))
    for label, text in lines:
        print(f"{label:10}" + text.strip().replace("\n", "\n" + " " * 10))
    print(f"{args.config} is valid")
