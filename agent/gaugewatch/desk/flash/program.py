"""Makes the program that a board runs out of the modules that its config needs."""

import ast
import functools
import gzip
from typing import TYPE_CHECKING

from gaugewatch import __version__
from gaugewatch.core import registry
from gaugewatch.desk.flash import loops, names, parts, shrink, texts
from gaugewatch.desk.flash.linker import Linker
from gaugewatch.desk.flash.paging import Paging
from gaugewatch.desk.flash.prune import prune

if TYPE_CHECKING:
    from gaugewatch.core.settings import Settings

_START = "gaugewatch_board.start"
_REGISTRY = """
methods = {}
def build(family, spec):
    return methods[family + spec["type"]](**{key: value for key, value in spec.items() if key != "type"})
"""
_STAND_INS = {
    "gaugewatch.core.numeric.siegel": "gaugewatch_board.kernels",
    "gaugewatch.core.signal.filters.kalman_modes": "gaugewatch_board.kernels",
    "gaugewatch.core.numeric.packing:pack": "pack_in_pieces",
}
_CALLED_BY_THE_FIRMWARE = ("ioctl", "writeblocks", "readinto")
_APART = {"gaugewatch.core.numeric.backend"}  # it chooses on the board itself
_USUAL_PARTS = ("gaugewatch.core.protocols.delimited", "gaugewatch.core.numeric.siegel_plain")


def _methods(settings: "Settings") -> dict[str, type]:
    channels = [settings["defaults"], *settings["channels"].values()]
    specs = [("protocols", port["protocol"]) for port in settings["ports"]]
    specs += [("models", spec) for spec in settings["models"]]
    specs += [(key + "s", options[key]) for options in channels for key in ("detector", "filter")]
    return {
        family + spec["type"]: registry.load(family, spec["type"]) for family, spec in specs if spec["type"] != "none"
    }


def _stubs(settings: "Settings") -> dict[str, str]:
    """Sources in the place of modules that this board has no use for, or whose work the desk has done."""
    channels = [settings["defaults"], *settings["channels"].values()]
    stubs = {"gaugewatch": f"__version__ = {__version__!r}", "gaugewatch.core.registry": _REGISTRY}
    stubs["gaugewatch.core.numeric.numpy_times"] = "as_times = None"
    if all(options.get("treatment", "flag") == "flag" for options in channels):
        stubs["gaugewatch.core.signal.treatment"] = "Treatment = None"
    if not any(options.get("gross", options["detector"]["type"] != "none") for options in channels):
        stubs["gaugewatch.core.signal.history"] = "History = None"
    if all(spec["type"] != "diagnosis" for spec in settings["models"]):
        stubs["gaugewatch.core.models.terms.parser"] = "parse = None"
        stubs["gaugewatch.core.models.terms.dynamics"] = "Lag = Smooth = MAX_LAG = MAX_SMOOTHING = None"
    if not settings["mqtt"]["home_assistant"]:
        stubs["gaugewatch.core.messages.homeassistant"] = "Announcer = None"
    if not settings["mqtt"]["command_key_file"]:
        stubs["gaugewatch_board.remote"] = "Remote = None"
    if not settings["mqtt"]["readings"]:
        stubs["gaugewatch.core.messages.stream"] = "Stream = None"
    if not settings["formulas"]:
        stubs["gaugewatch.core.formulas"] = "Formula = None"
    if not any(spec["type"] == "frozen" and spec.keys() & {"warn", "alarm"} for spec in settings["models"]):
        stubs["gaugewatch.core.models.frozen.limits"] = "Limits = None"
    return stubs


def program(settings: "Settings", start: str = "") -> tuple[dict[str, str], dict[str, bytes]]:
    """The sources by module, and the files that go with them. `start` is a source with another `main`, for tests."""
    return _program(tuple(_methods(settings).items()), tuple((_stubs(settings) | {_START: start}).items()))


@functools.cache
def _program(
    classes: tuple[tuple[str, type], ...], stubs: tuple[tuple[str, str], ...]
) -> tuple[dict[str, str], dict[str, bytes]]:
    linker = Linker(_APART, dict(stubs), _STAND_INS)

    def name_of(module: str, name: str) -> str:
        return ast.unparse(linker.lookup(module, name))

    main, loader = name_of(_START, "main"), name_of("gaugewatch_board.pages", "page")
    opener = name_of("gaugewatch_board.pages", "open_file")
    methods = {key: name_of(method.__module__, method.__name__) for key, method in classes}
    tree = linker.join()
    table = ", ".join(f"{key!r}: {name}" for key, name in methods.items())
    tree.body += ast.parse(f"{name_of('gaugewatch.core.registry', 'methods')}.update({{{table}}})").body
    shrink.drop_checks(tree)
    prune(tree, {main, loader, opener, *_CALLED_BY_THE_FIRMWARE})
    loops.unroll(tree)
    files = {texts.FILE: texts.move_out(tree, opener)}
    tree = _with_own_nodes(tree)
    roots = [_START, "gaugewatch_board.pages", *(method.__module__ for _, method in classes)]
    movable = parts.reached(linker.imports, [*roots, *_USUAL_PARTS])
    paging = Paging(tree, movable, linker.pages | _constructors(classes))
    renaming = names.Renaming(tree, main)
    paging.apply(renaming.globals.get(loader, loader), renaming.for_pages)
    modules = parts.split(tree, linker.imports, roots)
    shrink.bind_builtins(modules[parts.MAIN])
    sources = {name: ast.unparse(ast.fix_missing_locations(module)) for name, module in modules.items()}
    return sources, files | {names.FILE: gzip.compress(renaming.key() + paging.key(), mtime=0)}


def _constructors(classes: tuple[tuple[str, type], ...]) -> dict[tuple[str, str], str]:
    """The page in which each is called, which no call by name shows."""
    stages = ("filters", "detectors")
    return {
        (method.__module__, f"{method.__name__}.__init__"): "channel" if key.startswith(stages) else "start"
        for key, method in classes
    }


def _with_own_nodes(tree: ast.Module) -> ast.Module:
    """The linker uses one node for all the mentions of a name, and leaves out whether it is read or written."""
    body = []
    for statement in tree.body:
        for fresh in ast.parse(ast.unparse(ast.fix_missing_locations(statement))).body:
            fresh.origin = getattr(statement, "origin", "")  # type: ignore[attr-defined]
            body.append(fresh)
    return ast.Module(body, [])
