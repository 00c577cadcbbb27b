"""Private. Reads the TOML config."""

import codecs
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from gaugewatch.config.validate import Validator
from gaugewatch.errors import UsageError

if TYPE_CHECKING:
    from gaugewatch.core.settings import Settings

MAX_BYTES = 1_000_000


def read(path: str | Path) -> dict[str, Any]:
    """The file's tables, not yet validated, so that command-line flags can be laid over them."""
    try:
        with open(path, "rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from error
    if len(content) > MAX_BYTES:
        raise UsageError(f"{path}: larger than {MAX_BYTES} bytes, so not a config")
    try:
        text = content.decode("utf-16" if content[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise UsageError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UsageError(f"{path}: not valid TOML: {error}{_pasted_character(text, str(error))}") from error


def _pasted_character(text: str, error: str) -> str:
    """Word processors and web pages bring blanks and quotes that look right on the screen."""
    place = re.search(r"line (\d+), column (\d+)", error)
    char = re.split("\r\n|\r|\n", text)[int(place[1]) - 1][int(place[2]) - 1 :][:1] if place else ""
    return "" if char.isascii() else f"; there is a {unicodedata.name(char, 'special character').lower()}: retype it"


def settings_from(config: dict[str, Any], path: str | Path | None = None) -> "Settings":
    """Validate tables that came from `path`, or from the command line alone."""
    validator = Validator(Path(path).absolute().parent if path else Path.cwd())
    settings = validator.settings(config)
    if validator.problems:
        lead = "\n  " if len(validator.problems) > 1 else " "
        raise UsageError(f"{path or 'command line'}:{lead}" + lead.join(validator.problems))
    return cast("Settings", settings)


def load(path: str | Path) -> "Settings":
    return settings_from(read(path), path)


def override(config: dict[str, Any], section: str, key: str, value: Any) -> None:
    """Lay a command-line flag over the config. A section that is not a table is left for validation to report."""
    if value is not None and isinstance(config.setdefault(section, {}), dict):
        config[section][key] = value
