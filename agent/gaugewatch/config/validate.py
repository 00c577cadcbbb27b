"""Checks a parsed config as a whole and turns it into settings: plain data that the box and the logger both take."""

import json
import re
import socket
from pathlib import Path
from typing import Any

from gaugewatch.config import formulas, ports, schema, topics
from gaugewatch.config.schema import REQUIRED, Key
from gaugewatch.core import registry
from gaugewatch.core.protocols.lines import MAX_NAME
from gaugewatch.core.records import ANGLE, COUNTER, SIGNAL_TYPES
from gaugewatch.core.signal.limits import disorder
from gaugewatch.errors import UsageError, did_you_mean
from gaugewatch.links.broker import parse_url

MAX_PORTS = 64
MAX_DOCUMENT_BYTES = 4_000_000
TREATMENTS = ("flag", "blank", "median", "interpolate", "filter")
Table = dict[str, Any]


class Validator:
    """Collects every problem, so that one run of `check` shows them all."""

    def __init__(self, folder: Path) -> None:
        self.problems: list[str] = []
        self._folder = folder

    def settings(self, config: Table) -> Table:
        models = registry.names("models")
        sections = [*schema.TABLES, "port", "defaults", "channel", *models]
        settings = self._table("", config, schema.TOP | dict.fromkeys(sections, Key(Any)))
        settings = {"device": settings.get("device", socket.gethostname()), "state_dir": settings.get("state_dir")}
        self._name("device", settings["device"])
        if settings["state_dir"] is not None:
            settings["state_dir"] = self._path(settings["state_dir"])
        for name, keys in schema.TABLES.items():
            settings[name] = self._table(name, config.get(name, {}), keys, fill=True)
        self._mqtt(settings["mqtt"], settings["device"])
        self._logger(settings["logger"])
        settings["ports"] = self._ports(config.get("port", []), ports.names_numbered_channels(config))
        settings["defaults"] = self._channel("defaults", config.get("defaults", {}), {})
        settings["channels"] = self._channels(config.get("channel", {}), settings)
        settings["models"] = [
            self._options(place, "models", name, table)
            for name in models
            for place, table in self._without_folders(self._each(name, config.get(name, [])))
        ]
        self._waveforms(settings)
        self._formulas(settings)
        return settings

    def _formulas(self, settings: Table) -> None:
        try:
            settings["formulas"] = formulas.in_order(settings["channels"])
        except ValueError as error:
            self._problem("channel", str(error))
        for place, cause in () if self.problems else formulas.problems(settings):
            self._problem(place, cause)

    def _without_folders(self, tables: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
        """A `file` that is a folder stands for the model files in it, except those that have a section of their own."""
        paths = [table.get("file") if isinstance(table, dict) else None for _, table in tables]
        named = [
            Path(self._path(path)).resolve() if isinstance(path, str) and "\0" not in path else None for path in paths
        ]
        found = []
        for (place, table), path in zip(tables, named, strict=True):
            if not (path and path.is_dir()):
                found.append((place, table))
            elif files := sorted(file for file in path.glob("*.json") if not file.name.startswith(".")):
                found += [(place, table | {"file": str(file)}) for file in files if file.resolve() not in named]
            else:
                self._problem(place, f"the folder {path} has no model files")
        return found

    def _waveforms(self, settings: Table) -> None:
        """A port that sends blocks has a [waveform] model, which also sets up its features."""
        blocks = [port for port in settings["ports"] if port["protocol"]["type"] == "blocks"]
        models = [model for model in settings["models"] if model["type"] == "waveform"]
        for port in blocks:
            if len(port["protocol"]) > 1:
                self._problem(f"port.{port['name']}.protocol", "give `learn` and `window` under [waveform]")
            model = next((m for m in models if m.get("port", port["name"]) == port["name"]), None)
            if model is None:
                model = {"type": "waveform"} | ({"port": port["name"]} if len(blocks) > 1 else {})
                settings["models"].insert(0, model)
            port["protocol"] |= {key: model[key] for key in ("learn", "window") if key in model}
        names = [port["name"] for port in blocks]
        for model in models:
            if names and model.get("port", names[0] if len(names) == 1 else None) not in names:
                self._problem("waveform.port", "must name a port that sends blocks: " + ", ".join(names))

    def _problem(self, place: str, cause: str) -> None:
        self.problems.append(f"{place}: {cause}" if place else cause)

    def _path(self, text: str) -> str:
        return str(self._folder / Path(text).expanduser())

    def _name(self, place: str, name: str) -> None:
        if not 0 < len(name) <= MAX_NAME:
            self._problem(place, f"a name has 1 to {MAX_NAME} characters")

    def _each(self, place: str, tables: Any) -> list[tuple[str, Any]]:
        """[section] and [[section]] are both taken."""
        if not isinstance(tables, list):
            return [(place, tables)]
        return [(f"{place}[{number}]", table) for number, table in enumerate(tables, 1)]

    def _table(self, place: str, table: Any, keys: dict[str, Key], fill: bool = False) -> Table:
        """The entries that are right. Values never go into a message, since a misplaced one may be a password."""
        if not isinstance(table, dict):
            self._problem(place, "must be a table")
            table = {}
        good = {name: key.default for name, key in keys.items() if key.default is not REQUIRED} if fill else {}
        for name, value in table.items():
            where, key = f"{place}.{name}".lstrip("."), keys.get(name)
            if key is None:
                self._problem(where, f"unknown key; {did_you_mean(name, keys) if keys else 'this takes none'}")
            elif not schema.fits(value, key.kind):
                self._problem(where, f"must be {schema.in_words(key.kind)}")
            elif key.bounds and not isinstance(value, bool) and not key.bounds[0] <= value <= key.bounds[1]:
                self._problem(where, f"must be from {key.bounds[0]:g} to {key.bounds[1]:g}")
            else:
                good[name] = value
        for name, key in keys.items():
            if key.default is REQUIRED and name not in table:
                self._problem(place, f"'{name}' is missing")
        return good

    def _mqtt(self, mqtt: Table, device: str) -> None:
        for key, cause in topics.problems(mqtt, device):
            self._problem(f"mqtt.{key}", cause)
        mqtt["topics"] = topics.resolve(mqtt, device)
        if mqtt["home_assistant"] and not mqtt["values_every"]:
            mqtt["values_every"] = 10.0
        for key in ("password_file", "ca_file", "cert_file", "key_file", "command_key_file"):
            if mqtt[key] is not None:
                mqtt[key] = self._path(mqtt[key])
        if mqtt["version"] not in ("auto", "5", "3.1.1"):
            self._problem("mqtt.version", 'must be "auto", "5" or "3.1.1"')
        if mqtt["key_file"] and not mqtt["cert_file"]:
            self._problem("mqtt.key_file", "needs cert_file")
        try:
            if mqtt["url"] is not None and not parse_url(mqtt["url"]).tls and (mqtt["ca_file"] or mqtt["cert_file"]):
                self._problem("mqtt.url", "certificates are given, so it must start with mqtts:// or wss://")
        except UsageError as error:
            self._problem("mqtt.url", str(error))

    def _logger(self, logger: Table) -> None:
        if logger["wifi_password_file"]:
            logger["wifi_password_file"] = self._path(logger["wifi_password_file"])
        if not re.fullmatch(r"([A-Za-z0-9.-]{1,253}(:[0-9]{1,5})?)?", logger["ntp"]):
            self._problem("logger.ntp", "must be HOST or HOST:PORT")

    def _ports(self, tables: Any, numbered: bool) -> list[Table]:
        found: list[Table] = []
        for place, table in self._each("port", tables):
            port = self._table(place, table, schema.PORT, fill=True)
            port["name"] = port["name"] or f"port{len(found) + 1}"
            port["protocol"] = self._method(f"{place}.protocol", "protocols", ports.protocol_of(port, numbered))
            for key, cause in ports.complete(port, table if isinstance(table, dict) else {"path": ""}):
                self._problem(f"{place}.{key}".rstrip("."), cause)
            if port["uart"] is None:
                port["uart"] = len(found) + 1
            for key in ("name", "path", "uart"):
                if port[key] is not None and any(other[key] == port[key] for other in found):
                    self._problem(f"{place}.{key}", "an earlier port has the same")
            found.append(port)
        if len(found) > MAX_PORTS:
            self._problem("port", f"at most {MAX_PORTS} ports")
        return found

    def _channels(self, tables: Any, settings: Table) -> dict[str, Table]:
        if not isinstance(tables, dict):
            self._problem("channel", "write each channel as [channel.NAME]")
            return {}
        channels: dict[str, Table] = {}
        known = [port["name"] for port in settings["ports"]]
        claimed: dict[tuple[Any, Any], str] = {}
        for name, table in tables.items():
            place = f"channel.{name}"
            self._name(place, name)
            # `ignore = true` under [defaults] means: only the channels that are listed.
            options = channels[name] = self._channel(place, table, settings["defaults"] | {"ignore": False})
            if "formula" in options:
                try:
                    formulas.prepare(name, options, table)
                except ValueError as error:
                    self._problem(f"{place}.formula", str(error))
            if "port" in options and options["port"] not in known:
                self._problem(f"{place}.port", f"no such port; {did_you_mean(options['port'], known)}")
            owner = claimed.setdefault((options.get("port"), options.get("column", name)), name)
            if owner != name:
                self._problem(place, f"channel.{owner} reads the same column")
        return channels

    def _channel(self, place: str, table: Any, defaults: Table) -> Table:
        keys = {
            name: key for name, key in schema.CHANNEL.items() if defaults or name not in ("column", "port", "formula")
        }
        given = self._table(place, table, keys)
        if "detector" in given:
            given["detector_chosen"] = True
        for key, family in (("detector", "detectors"), ("filter", "filters")):
            if key in given or key not in defaults:
                given[key] = self._method(f"{place}.{key}", family, given.get(key))
        options = defaults | given
        if cause := disorder(options):
            self._problem(place, cause)
        if given.get("gain") == 0:
            self._problem(f"{place}.gain", "must not be 0")
        if given.get("signal", SIGNAL_TYPES[0]) not in SIGNAL_TYPES:
            self._problem(f"{place}.signal", f"unknown; {did_you_mean(given['signal'], SIGNAL_TYPES)}")
        elif "period" in given and options.get("signal", ANGLE) not in (ANGLE, COUNTER):
            self._problem(f"{place}.period", "only an angle or a counter has one")
        if given.get("treatment", "flag") not in TREATMENTS:
            self._problem(f"{place}.treatment", f"unknown; {did_you_mean(given['treatment'], TREATMENTS)}")
        return options

    def _method(self, place: str, family: str, given: str | Table | None) -> Table:
        options = {"type": given} if isinstance(given, str) else dict(given or {})
        name = str(options.pop("type", registry.default(family)))
        choices = registry.names(family) + ([] if family == "protocols" else ["none"])
        if name not in choices:
            self._problem(place, f"unknown {family[:-1]} '{name}'; {did_you_mean(name, choices)}")
        elif name != "none":
            return self._options(place, family, name, options)
        return {"type": name}

    def _options(self, place: str, family: str, name: str, table: Any) -> Table:
        return {"type": name} | self._arguments(place, registry.load(family, name), table)

    def _arguments(self, place: str, method: type, table: Any) -> Table:
        """Check a table against a constructor's signature, and then by calling it."""
        earlier = len(self.problems)
        keys = schema.keys_of(method)
        if "document" in keys:  # the core reads no files: the user names one, and the method gets its content
            keys = {"file": Key(str, REQUIRED)} | {name: key for name, key in keys.items() if name != "document"}
        options = self._table(place, table, keys)
        if "file" in options:
            place = self._path(options.pop("file"))
            options["document"] = self._document(place)
        for key, part in getattr(method, "PARTS", {}).items():
            if key in options:
                entries = self._each(f"{place}.{key}", options[key])
                options[key] = [self._arguments(where, part, entry) for where, entry in entries]
        if len(self.problems) == earlier:
            try:
                method(**options)
            except ValueError as error:
                self._problem(place, str(error))
        return options

    def _document(self, path: str) -> Any:
        try:
            with open(path, "rb") as file:
                content = file.read(MAX_DOCUMENT_BYTES + 1)
            if len(content) <= MAX_DOCUMENT_BYTES:
                return json.loads(content)
            self._problem(path, f"larger than {MAX_DOCUMENT_BYTES} bytes")
        except OSError as error:
            self._problem(path, str(error.strerror))
        except (ValueError, RecursionError) as error:
            self._problem(path, f"damaged, or not a model file: {error}")
        return None
