"""Gives a joined program few names, and cheap ones. MicroPython keeps every distinct one, at some 20 bytes, for ever.

Classes keep theirs. The board gets the key to the others as a file, for reading a traceback.
"""

import array
import ast
import builtins
import io
import itertools
import keyword
import socket
import string
from collections import Counter
from collections.abc import Iterable

import numpy as np

from gaugewatch.desk.flash.free_names import FREE_NAMES
from gaugewatch.desk.flash.linker import bound
from gaugewatch.desk.flash.syntax import walk

FILE = "gaugewatch.names.gz"
_TYPES = (str, bytes, bytearray, memoryview, list, dict, set, int, float, OSError, array.array, np.ndarray)
_OF_THE_FIRMWARE = (
    "any deinit value feed datetime active connect disconnect isconnected status ifconfig register poll wrap_socket "
    "readblocks writeblocks ioctl level slope width restart"
)
# Attributes of objects that the program does not define: of Python, the firmware, ulab and the native kernels.
FOREIGN = {name for kind in (*_TYPES, io.BufferedRandom, socket.socket) for name in dir(kind)}
FOREIGN |= set(_OF_THE_FIRMWARE.split())


def _pooled(names: Iterable[str]) -> dict[str, str]:
    return {name: f"_{number}" for number, name in enumerate(dict.fromkeys(names))}


def _commonest_first(names: list[str], mentions: list[str]) -> list[str]:
    """They get the shortest of the pool, since each file spells out the names that it uses."""
    counts = Counter(mentions)
    return sorted(names, key=lambda name: (-counts[name], name))


def _rename_arguments(function: ast.FunctionDef, keywords: set[str | None]) -> None:
    """Not those of a constructor, which are keys of the config."""
    fixed = keywords | {"self"}
    new = _pooled(argument.arg for argument in function.args.args if argument.arg not in fixed)
    for node in [*function.args.args, *(node for statement in function.body for node in walk(statement))]:
        if isinstance(node, ast.Name):
            node.id = new.get(node.id, node.id)
        elif isinstance(node, ast.arg):
            node.arg = new.get(node.arg, node.arg)


def _families(classes: list[ast.ClassDef]) -> list[list[ast.ClassDef]]:
    """Classes whose instances may share fields. An interface such as `Stage` has no private ones, and links nothing."""
    families: list[list[ast.ClassDef]] = []
    for each in classes:
        bases = {ast.unparse(base) for base in each.bases}
        related = [family for family in families if any(c.name in bases and _private(c) for c in family)]
        families = [family for family in families if family not in related]
        families.append([relative for family in related for relative in family] + [each])
    return families


def _receiver(node: ast.Attribute) -> str:
    return getattr(node.value, "id", "")


def _own(owner: ast.ClassDef) -> list[ast.Attribute]:
    return [node for node in walk(owner) if isinstance(node, ast.Attribute) and _receiver(node) == "self"]


def _private(owner: ast.ClassDef) -> list[ast.Attribute]:
    return [node for node in _own(owner) if node.attr[0] == "_" and node.attr[:2] != "__"]


class Renaming:
    def __init__(self, tree: ast.Module, entry: str) -> None:
        self._tree, self._nodes = tree, walk(tree)
        self._classes = [node for node in tree.body if isinstance(node, ast.ClassDef)]
        self._texts = {n.value for n in self._nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)}
        self._imported = {n.asname or n.name for n in self._nodes if isinstance(n, ast.alias)}
        taken = {getattr(node, key, "") for node in self._nodes for key in ("id", "attr", "arg", "name")}
        names = [*sorted(FREE_NAMES.split(), key=len), *map("".join, itertools.product(string.ascii_letters, repeat=2))]
        taken |= self._texts | self._imported
        self._pool = [name for name in dict.fromkeys(names) if name not in taken and not keyword.iskeyword(name)]
        self._given = self._functions()
        self._rename_public_members()
        self._rename_private_members()
        self.globals = self._rename_globals(entry)
        self.for_pages = self._pool[len(self.globals) :]
        # A text may be a key for `**`.
        keywords = self._texts | {node.arg for node in self._nodes if isinstance(node, ast.keyword)}
        for function in self._given:
            if function.name != "__init__":
                _rename_arguments(function, keywords)

    def key(self) -> bytes:
        """Of the functions that are still in the program."""
        names = sorted((self._given[node], node.name) for node in self._functions() if node in self._given)
        return "".join(f"{new} {old}\n" for old, new in names if new != old.rpartition(".")[2]).encode()

    def _functions(self) -> dict[ast.FunctionDef, str]:
        scopes = [("", self._tree.body), *((owner.name + ".", owner.body) for owner in self._classes)]
        return {node: owner + node.name for owner, body in scopes for node in body if isinstance(node, ast.FunctionDef)}

    def _rename_members(self, owners: list[ast.ClassDef], fields: list[ast.Attribute], new: dict[str, str]) -> None:
        for node in fields:
            node.attr = new.get(node.attr, node.attr)
        for statement in [statement for owner in owners for statement in owner.body]:
            if isinstance(statement, ast.FunctionDef):
                statement.name = new.get(statement.name, statement.name)
            for name in [name for target in getattr(statement, "targets", ()) for name in walk(target)]:
                if isinstance(name, ast.Name):
                    name.id = new.get(name.id, name.id)

    def _rename_public_members(self) -> None:
        fields = [node for node in self._nodes if isinstance(node, ast.Attribute)]
        defined = {name for owner in self._classes for name in bound(owner)}
        defined |= {node.attr for owner in self._classes for node in _own(owner)}
        defined -= FOREIGN | self._texts | {node.attr for node in fields if _receiver(node) in self._imported}
        names = _commonest_first([name for name in defined if name[0] != "_"], [node.attr for node in fields])
        self._rename_members(self._classes, fields, dict(zip(names, self._pool, strict=False)))

    def _rename_private_members(self) -> None:
        own = {id(node) for owner in self._classes for node in _private(owner)}
        # A field keeps its name if anything reaches it by text, or through another object than `self`.
        fixed = self._texts | {n.attr for n in self._nodes if isinstance(n, ast.Attribute) and id(n) not in own}
        for family in _families(self._classes):
            fields = [node for owner in family for node in _private(owner)]
            self._rename_members(family, fields, _pooled(node.attr for node in fields if node.attr not in fixed))

    def _rename_globals(self, entry: str) -> dict[str, str]:
        """From the pool of the members. Not those that any function binds too, or that a class's own scope reads."""
        top = [node for node in self._tree.body if isinstance(node, ast.FunctionDef | ast.Assign)]
        binds = Counter(
            n.id for n in self._nodes if isinstance(n, ast.Name) and isinstance(getattr(n, "ctx", 0), ast.Store)
        )
        binds.update(node.arg for node in self._nodes if isinstance(node, ast.arg))
        binds.subtract(name for node in top if isinstance(node, ast.Assign) for name in bound(node))
        members = [node for owner in self._classes for node in owner.body]
        scoped = [part for node in members for part in walk(getattr(node, "args", node))]
        fixed = {entry, *dir(builtins), *(node.id for node in scoped if isinstance(node, ast.Name))}
        defined = {name for node in top for name in bound(ast.Module([node], []))}
        mentions = [node.id for node in self._nodes if isinstance(node, ast.Name)]
        names = _commonest_first([name for name in defined - fixed if binds[name] <= 0], mentions)
        new = dict(zip(names, self._pool, strict=False))
        owned = {id(name) for node in members for target in getattr(node, "targets", ()) for name in walk(target)}
        for node in self._nodes:
            if isinstance(node, ast.Name) and id(node) not in owned:
                node.id = new.get(node.id, node.id)
        for node in top:
            if isinstance(node, ast.FunctionDef):
                node.name = new.get(node.name, node.name)
        return new
