"""The keys of the config. Those of protocols, detectors, filters and models are their constructors' arguments."""

import inspect
import sys
import types
import typing
from typing import Any, NamedTuple

from gaugewatch.core.signal.limits import SENTINELS

REQUIRED = inspect.Parameter.empty


class Key(NamedTuple):
    kind: Any
    default: Any = None
    meaning: str = ""
    bounds: tuple[float, float] | None = None


Method = str | dict[str, Any]

TOP = {
    "device": Key(str, None, "Name in topics and events. Default: the host name."),
    "state_dir": Key(str, None, "Folder of the store, relative to the config file. Default: under `~/.local/state`."),
}
PORT = {
    "path": Key(str, None, "Device path, pyserial URL, or `tcp://HOST:PORT`. The box needs it."),
    "uart": Key(int, None, "On a logger: the UART's number. Default: 1 for the first port, 2 for the next.", (0, 15)),
    "tx": Key(int, None, "On a logger: the transmit pin. Default: the board's.", (0, 255)),
    "rx": Key(int, None, "On a logger: the receive pin. Default: the board's.", (0, 255)),
    "name": Key(str, None, "Name in the status and in `channel.port`. Default: `port1`, `port2`, ..."),
    "baud": Key(
        int, 9600, "Bits a second. With no `protocol` either, a box that hears noise finds the rate.", (50, 12_000_000)
    ),
    "format": Key(str, "8N1", "Data bits, parity and stop bits."),
    "protocol": Key(Method, None, "A protocol's name, or a table with `type` and its options. Default: found."),
    "timezone": Key(str, None, "The zone of the instrument's times, such as `Europe/Berlin`. Default: UTC."),
    "date_order": Key(str, None, "How to read 01/02/03: `dmy`, `mdy` or `ymd`. Default: as the dates show."),
    "time_format": Key(str, None, "A `strptime` format, for times that are not recognised."),
    "direction": Key(str, None, "RS-485: `high` or `low`, the level of RTS or of `direction_pin` while sending."),
    "direction_pin": Key(int, None, "On a logger: the pin that switches the RS-485 driver.", (0, 255)),
    "silence": Key(float, None, "Seconds without a reading until the port is reopened. Default: learned.", (0.1, 1e7)),
}
CHANNEL = {
    "column": Key(str, None, "The instrument's name for it, if that differs from the channel's."),
    "formula": Key(str, None, "Compute it from other channels, such as `VCO2 / VO2`."),
    "port": Key(str, None, "The port's name, where two ports have the same column."),
    "unit": Key(str, None, "Passed on in events."),
    "gain": Key(float, 1.0, "value = raw * gain + offset.", (-1e18, 1e18)),
    "offset": Key(float, 0.0, "See `gain`.", (-1e18, 1e18)),
    "min": Key(float, None, "Lower values are flagged `range`."),
    "max": Key(float, None, "Higher values are flagged `range`."),
    "warn_min": Key(float, None, "Lower values are flagged `range` as a warning, and stay usable."),
    "warn_max": Key(float, None, "Higher values are flagged `range` as a warning, and stay usable."),
    "sentinels": Key(
        list[float], list(SENTINELS), "Raw values that mean `missing`. The default also has the extremes of integers."
    ),
    "signal": Key(str, None, "`measurement`, `angle`, `counter`, `bursts`, `state` or `held`. Default: recognised."),
    "period": Key(float, None, "Where an angle or a counter wraps round. Alone, it makes an angle.", (1e-9, 1e18)),
    "sparse": Key(bool, None, "Empty cells are normal and raise no event. Default: recognised."),
    "stuck": Key(
        bool | int,
        True,
        "Equal values in a row that count as `stuck`; `true` learns it, and also finds `suspect` runs.",
        (2, 1e9),
    ),
    "gap": Key(bool | float, True, "Seconds without a reading that count as a `gap`; `true` learns it.", (1e-6, 1e9)),
    "gross": Key(
        bool | int,
        None,
        "Flag lasting steps, values and noise far outside the usual. A number is the readings after which such an "
        "alarm is lowered to `suspect`. "
        "Default: on with a detector.",
        (1, 1e9),
    ),
    "drop_common": Key(
        bool | int, False, "Drop a spike or shift if so many other channels jumped in its row; `true` is 2.", (1, 511)
    ),
    "detector": Key(Method, None, 'A detector\'s name, a table with `type` and its options, or `"none"`.'),
    "filter": Key(Method, None, 'A filter\'s name, a table with `type` and its options, or `"none"`.'),
    "treatment": Key(str, "flag", "What replaces a bad value: `flag`, `blank`, `median`, `interpolate` or `filter`."),
    "ignore": Key(bool, False, "Leave the column out."),
}
TABLES = {
    "mqtt": {
        "url": Key(str, None, "`mqtt://HOST:PORT`, `mqtts://` for TLS, `ws://` or `wss://`. Without it, events print."),
        "username": Key(str, None, "Login name."),
        "password_file": Key(str, None, "File that holds the password."),
        "password_env": Key(str, "GAUGEWATCH_PASSWORD", "Environment variable that holds the password."),
        "ca_file": Key(str, None, "Certificate authority to trust. Default: the system's."),
        "cert_file": Key(str, None, "Client certificate."),
        "key_file": Key(str, None, "Its private key."),
        "keepalive": Key(int, 30, "Seconds; a dead link is noticed within twice this.", (1, 65535)),
        "rate": Key(float, 500.0, "Most events a second, which paces the backlog.", (0.01, 1e6)),
        "version": Key(str, "auto", '`"5"`, `"3.1.1"`, or `"auto"`, which tries 5 first.'),
        "confirm": Key(bool, True, "On MQTT 3.1.1 and at QoS 0, count an event as sent only once it is read back."),
        "status_every": Key(float, 10.0, "Seconds between status messages.", (0.1, 86400)),
        "values_every": Key(float, 0.0, "Seconds between messages with the filtered values; 0 sends none.", (0, 86400)),
        "readings": Key(bool, False, "Send every reading with its estimates and flags, for displays and databases."),
        "home_assistant": Key(bool, False, "Announce the channels to Home Assistant."),
        "retain": Key(bool, True, "`false` for a broker that keeps no messages and does not say so."),
        "qos": Key(int, 1, "0 for a broker that has no QoS 1 and does not say so.", (0, 1)),
        "client_id": Key(str, "gaugewatch-{stream}", "It may have `{device}` and `{stream}`."),
        "event_topic": Key(str, "gaugewatch/{device}/flag/{channel}", "Where events go."),
        "status_topic": Key(str, "gaugewatch/{device}/status", "Where the status and the last will go."),
        "values_topic": Key(str, "gaugewatch/{device}/values", "Where the filtered values go."),
        "readings_topic": Key(str, "gaugewatch/{device}/readings", "Where those readings go."),
        "command_topic": Key(str, "gaugewatch/{device}/command", "Where the device listens for commands."),
        "answer_topic": Key(str, "gaugewatch/{device}/answer", "Where it answers them."),
        "command_key_file": Key(str, None, "File with the key that signs commands. Without it, none are taken."),
    },
    "events": {
        "remind": Key(float, 3600.0, "Seconds between reminders of a lasting condition.", (0, 1e9)),
        "every_sample": Key(bool, False, "Send a reminder for every flagged sample."),
    },
    "logger": {
        "wifi": Key(str, None, "Name of the Wi-Fi network. Without it, `boot.py` must bring the network up."),
        "wifi_password_file": Key(str, None, "File that holds its password; or set `GAUGEWATCH_WIFI_PASSWORD`."),
        "ntp": Key(str, "pool.ntp.org", 'Time server, as `HOST` or `HOST:PORT`; `""` uses the RTC alone.'),
        "outbox_kb": Key(int, 256, "Flash for unsent events; further events are dropped and counted.", (32, 8192)),
        "commit_every": Key(float, 10.0, "Shortest time between writes to flash, in seconds.", (0, 3600)),
        "watchdog": Key(bool, True, "Reset the board if the loop hangs for 8 s."),
        "grace": Key(float, 3.0, "Seconds after a reset in which Ctrl-C gives the REPL.", (0, 600)),
        "recovery_pin": Key(int, None, "If this pin is grounded at reset, the logger does not start.", (0, 255)),
        "chip": Key(str, "rp2040", 'What `flash --out` reckons with: `"rp2040"`, `"esp32"` or `"other"`.'),
        "heap_kb": Key(int, 192, "Free heap that `flash --out` checks against; `--port` asks the board.", (16, 1e6)),
    },
    "store": {
        "readings_mb": Key(float, 500.0, "Size of the stored readings; the oldest go first. 0 stores none.", (0, 1e7)),
        "commit_every": Key(
            float, 0.8, "Seconds of readings that a power cut may cost; more spares the card.", (0.1, 600)
        ),
        "max_events": Key(int, 2_000_000, "Size of the outbox; further events are dropped and counted.", (1, 1e10)),
    },
}


def keys_of(method: type) -> dict[str, Key]:
    """A method's options. `PARTS` on a class names the options that are lists of tables, and the class of each."""
    keys = {}
    listed = getattr(sys.modules.get(method.__module__), "SIGNATURES", {}).get(method.__name__)  # of a compiled class
    if listed is None:
        listed = [(name, each.annotation, each.default) for name, each in inspect.signature(method).parameters.items()]
    for name, kind, default in listed:
        if isinstance(kind, str):  # quoted for MicroPython's sake; this is our own source, not the user's text
            kind = eval(kind, {"Any": Any})
        keys[name] = Key(kind, REQUIRED if default is ... else default)
    return keys


def fits(value: Any, kind: Any) -> bool:
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return any(fits(value, option) for option in inner)
    if origin is list:
        return isinstance(value, list) and all(fits(item, inner[0]) for item in value)
    if origin is dict:
        return isinstance(value, dict) and all(fits(item, inner[1]) for item in value.values())
    if kind is float:
        return type(value) in (int, float) and abs(value) < 1e300
    return kind is Any or type(value) is kind


def in_words(kind: Any) -> str:
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return " or ".join(in_words(option) for option in inner if option is not type(None))
    if origin is list:
        return f"a list, each {in_words(inner[0])}"
    words = {str: "text", int: "a whole number", float: "a number", bool: "true/false", dict: "a table"}
    return words.get(origin or kind, "a value")
