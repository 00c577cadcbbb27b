"""How to reach a broker: its address, the password, TLS, and a paho client set up with them."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import unquote, urlsplit

from gaugewatch.errors import UsageError

if TYPE_CHECKING:
    import ssl

    from paho.mqtt.client import Client
    from paho.mqtt.properties import Properties

    from gaugewatch.core.settings import MqttSettings

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_MIN_KEY = 16  # characters


class Address(NamedTuple):
    host: str
    port: int
    tls: bool
    username: str | None
    websocket: str = ""  # the path, with its query

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def parse_url(url: str | None) -> Address:
    """Messages never repeat the URL, which may hold a password."""
    url = url or ""
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        port = parts.port
        (parts.hostname or "").encode("idna")
    except ValueError:
        parts = None
    websocket = parts is not None and parts.scheme.startswith("ws")
    if parts is None or parts.scheme not in _PORTS or not parts.hostname or (parts.path.strip("/") and not websocket):
        raise UsageError("the broker's address must be like mqtt://HOST:1883, mqtts://HOST:8883 or wss://HOST/PATH")
    if parts.password is not None:
        raise UsageError("a password in the address shows in process lists; use password_file or GAUGEWATCH_PASSWORD")
    path = (parts.path or "/mqtt") + f"?{parts.query}" * bool(parts.query) if websocket else ""
    if not (path.isascii() and path.isprintable()) or " " in path:
        raise UsageError("the path in the broker's address must be percent-encoded")
    tls, user = parts.scheme in ("mqtts", "wss"), parts.username and unquote(parts.username)
    return Address(parts.hostname, port or _PORTS[parts.scheme], tls, user, path)


def password(mqtt: "MqttSettings") -> str | None:
    return secret("mqtt.password_file", mqtt["password_file"], mqtt["password_env"])


def secret(key: str, file: str | None, variable: str) -> str | None:
    if not file:
        return os.environ.get(variable)
    try:
        return Path(file).read_text(encoding="utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "not UTF-8"
        raise UsageError(f"{key}: {file}: {cause}") from None


def command_key(mqtt: "MqttSettings") -> str | None:
    file = mqtt["command_key_file"]
    key = (secret("mqtt.command_key_file", file, "") or "").strip() if file else None
    if key is not None and not _MIN_KEY <= len(key) <= 1000:
        raise UsageError(f"mqtt.command_key_file: {file}: a key has {_MIN_KEY} to 1000 characters")
    return key


def tls_context(mqtt: "MqttSettings") -> "ssl.SSLContext":
    """Verifies the chain and the host name; there is no switch to turn that off."""
    import ssl

    key = "ca_file"
    try:
        context = ssl.create_default_context(cafile=mqtt["ca_file"])
        if mqtt["cert_file"]:
            key = "cert_file"
            context.load_cert_chain(mqtt["cert_file"], mqtt["key_file"], password="")  # never prompt
    except OSError as error:
        raise UsageError(f"mqtt.{key}: {mqtt.get(key)} or its key cannot be used: {error.strerror}") from error
    return context


def make_client(mqtt: "MqttSettings", client_id: str, version5: bool, resume: bool = False) -> "Client":
    """A client that is not yet connected and never reconnects by itself."""
    from paho.mqtt.client import Client, MQTTv5, MQTTv311
    from paho.mqtt.enums import CallbackAPIVersion

    address = parse_url(mqtt["url"])
    protocol = MQTTv5 if version5 else MQTTv311
    clean = None if version5 else not resume  # version 5 says so in `connect`
    client = Client(CallbackAPIVersion.VERSION2, client_id, clean, protocol=protocol, reconnect_on_failure=False)
    if address.websocket:
        client.transport = "websockets"
        client.ws_set_options(address.websocket)
    if username := mqtt["username"] or address.username:
        client.username_pw_set(username, password(mqtt))
    if address.tls:
        client.tls_set_context(tls_context(mqtt))
    return client


def follow_keepalive(client: "Client", connack: "Properties | None") -> None:
    """paho 2.1 ignores the broker's figure, and its setter refuses while connected. This is what 2.2 does."""
    client._keepalive = getattr(connack, "ServerKeepAlive", 0) or client.keepalive
