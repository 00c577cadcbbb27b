"""Errors that are the user's to mend."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType

_LONG_NAME = 12  # characters; `T1` must not pass for `T10`


class UsageError(Exception):
    """Bad usage, config or input: one message that names the file, the place and the cause, and exit status 2."""


class Failure(Exception):
    """Any other foreseen failure: one message and exit status 1."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """The end of a message about a wrong name: the nearest choice, or else the list."""
    by_lower = {choice.lower(): choice for choice in choices}
    # Of a dam's `CB2_236` and `PZCB2`, the first is `CB2` spelled out and the second another instrument.
    longer = sorted((choice for choice in by_lower if word and choice.startswith(word.lower())), key=len)
    longer.sort(key=lambda choice: choice[len(word) :][:1].isalnum())
    close = longer or difflib.get_close_matches(word.lower(), by_lower, n=1)
    return f"did you mean '{by_lower[close[0]]}'?" if close else "choose from " + ", ".join(by_lower.values())


def by_start(word: str, names: Iterable[str]) -> str:
    """The name itself, or the only one that starts so. A short name must be given to the end of a word."""
    names = list(names)
    longer = [name for name in names if name.startswith(word) and not name[len(word) :][:1].isalnum()]
    longer = longer or [name for name in names if name.startswith(word) and len(name) > _LONG_NAME]
    return longer[0] if word not in names and len(longer) == 1 else word


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise UsageError(f"this needs {module}: in the gaugewatch checkout, run pip install '.[{extra}]'") from error
