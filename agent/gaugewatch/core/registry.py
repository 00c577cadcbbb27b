"""Finds a method by its name in the config, and imports it only then, so that a logger pays for what it uses."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gaugewatch.core.settings import Method

# The package of each family, whose `REGISTRY` lists the methods.
FAMILIES = {"protocols": "protocols", "detectors": "signal.detectors", "filters": "signal.filters", "models": "models"}


def _import(module: str, name: str) -> "Any":
    return getattr(__import__("gaugewatch.core." + module, None, None, (name,)), name)


def names(family: str) -> "list[str]":
    return list(_import(FAMILIES[family], "REGISTRY"))


def default(family: str) -> str:
    return _import(FAMILIES[family], "DEFAULT")


def load(family: str, name: str) -> "Any":
    """The class of a registry line, which reads "module:Class" with the module relative to `gaugewatch.core`."""
    module, attribute = _import(FAMILIES[family], "REGISTRY")[name].split(":")
    return _import(module, attribute)


def build(family: str, spec: "Method") -> "Any":
    """Construct the method `spec["type"]` with the other keys as arguments."""
    return load(family, spec["type"])(**{key: value for key, value in spec.items() if key != "type"})
