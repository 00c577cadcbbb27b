"""The flags for a broker's login and topics."""

import argparse
import contextlib
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from gaugewatch import config
from gaugewatch.config.topics import SUBJECTS
from gaugewatch.errors import UsageError

if TYPE_CHECKING:
    from gaugewatch.core.settings import MqttSettings

_KEYS = ("username", "password_file", "ca_file", "cert_file", "key_file", "command_key_file")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("broker").add_argument
    add("--broker", required=True, metavar="URL", help="mqtt://HOST:PORT, mqtts:// for TLS, ws:// or wss://")
    add("--topics", metavar="CONFIG", help="take the topic templates from a device's config")
    add("--mqtt-version", choices=("auto", "5", "3.1.1"), default="auto", help="default: try 5 first")
    add("--username", metavar="NAME")
    add("--password-file", metavar="FILE", help="default: the variable GAUGEWATCH_PASSWORD")
    add("--ca-file", metavar="FILE", help="certificate authority to trust; default: the system's")
    add("--cert-file", metavar="FILE", help="client certificate")
    add("--key-file", metavar="FILE", help="its private key")


def settings(args: argparse.Namespace, device: str = "desk") -> "MqttSettings":
    mqtt = {"url": args.broker, "version": args.mqtt_version}
    mqtt |= {key: getattr(args, key) for key in _KEYS if getattr(args, key, None)}
    if args.topics:
        given = config.read(args.topics).get("mqtt", {})
        templates = {
            key: given[key] for key in (f"{s}_topic" for s in SUBJECTS) if type(given) is dict and key in given
        }
        config.settings_from({"mqtt": templates}, args.topics)  # so that a mistake is blamed on the file
        mqtt |= templates
    with errors_in_flags():
        return config.settings_from({"device": device, "mqtt": mqtt})["mqtt"]


@contextlib.contextmanager
def errors_in_flags() -> Iterator[None]:
    """The config's words for the login, as the commands spell them."""
    try:
        yield
    except UsageError as error:
        message = str(error).removeprefix("command line: ").replace("mqtt.url", "--broker")
        pattern = rf"(?:mqtt\.|(?<=needs )|(?<=use ))({'|'.join(_KEYS)})"
        raise UsageError(re.sub(pattern, lambda found: "--" + found[1].replace("_", "-"), message)) from error
