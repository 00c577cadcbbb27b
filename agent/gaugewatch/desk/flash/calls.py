"""Who calls whom in a joined program. It goes by names, so a call may seem to lead to several methods."""

import ast
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from gaugewatch.desk.flash.linker import bound
from gaugewatch.desk.flash.names import FOREIGN
from gaugewatch.desk.flash.syntax import walk


@dataclass(eq=False)
class Function:
    node: ast.FunctionDef
    owner: ast.ClassDef | None
    origin: str
    name: str  # as in the source, with its class
    callees: set["Function"] = field(default_factory=set)
    sure_calls: list[tuple[ast.Call, "Function | None"]] = field(default_factory=list)  # each with its caller
    needs_its_name: bool = False  # something reaches it that is not a sure call
    escapes: bool = False  # such as a callback, which may be called at any time


def _stored_in(owner: ast.ClassDef) -> set[str]:
    stores = [node for node in walk(owner) if isinstance(getattr(node, "ctx", None), ast.Store)]
    return {getattr(node, "attr", "") or getattr(node, "id", "") for node in stores}


class Calls:
    def __init__(self, tree: ast.Module) -> None:
        self._classes = {node.name: node for node in tree.body if isinstance(node, ast.ClassDef)}
        self.functions: list[Function] = []
        self._globals: dict[str, Function] = {}
        self._methods: dict[str, list[Function]] = defaultdict(list)
        outside: list[ast.stmt] = []
        for top in tree.body:
            owner = top if isinstance(top, ast.ClassDef) else None
            for node in owner.body if owner else [top]:
                if isinstance(node, ast.FunctionDef):
                    self._add(node, owner, getattr(top, "origin", ""))
                else:
                    outside.append(node)
        nodes = walk(tree)
        self._data = {n.attr for n in nodes if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Store)}
        self._data |= {name for node in outside for name in bound(ast.Module([node], []))}
        self._imported = {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
        self._stored = {name: _stored_in(owner) for name, owner in self._classes.items()}
        self._bases = {ast.unparse(base) for owner in self._classes.values() for base in owner.bases}
        for function in self.functions:
            self._follow(function.node, function)
        for statement in outside:
            self._follow(statement, None)

    def reached(self, roots: Iterable[Function], stops: set[Function]) -> set[Function]:
        found, waiting = set(), list(roots)
        while waiting:
            if (function := waiting.pop()) not in found:
                found.add(function)
                waiting += function.callees - stops
        return found

    def _add(self, node: ast.FunctionDef, owner: ast.ClassDef | None, origin: str) -> None:
        name = f"{owner.name.rstrip('_')}.{node.name}" if owner else node.name.rstrip("_")
        function = Function(node, owner, origin, name)
        self.functions.append(function)
        if not owner:
            self._globals[node.name] = function
            return
        self._methods[node.name].append(function)
        # A class is also made by `type(x)()`, and Python itself calls the other special methods.
        function.escapes = node.name[:2] == "__" and node.name != "__init__"
        function.needs_its_name = function.escapes or (node.name == "__init__" and len(node.args.args) == 1)

    def _ancestry(self, owner: ast.ClassDef) -> list[ast.ClassDef]:
        bases = [self._classes[name] for name in map(ast.unparse, owner.bases) if name in self._classes]
        return [owner, *(ancestor for base in bases for ancestor in self._ancestry(base))]

    def _inherited(self, owners: list[ast.ClassDef], name: str) -> list[Function]:
        return [method for owner in owners for method in self._methods.get(name, ()) if method.owner is owner][:1]

    def _is_field(self, owner: ast.ClassDef, name: str) -> bool:
        """Whether an instance may have a value under that name. Private ones are set by its own family alone."""
        if name not in self._data or name[0] != "_":
            return name in self._data
        family = self._ancestry(owner) + [other for other in self._classes.values() if owner in self._ancestry(other)]
        return any(name in self._stored[each.name] for each in family)

    def _targets(self, node: ast.expr, caller: Function | None) -> tuple[list[Function], bool]:
        """What a name or an attribute may mean, and whether it can mean nothing else."""
        if isinstance(node, ast.Name):
            if node.id in self._classes:
                found = self._inherited(self._ancestry(self._classes[node.id]), "__init__")
                return found, bool(found) and found[0].owner is self._classes[node.id] and node.id not in self._bases
            return [self._globals[node.id]] if node.id in self._globals else [], True
        assert isinstance(node, ast.Attribute)
        found, owner = self._methods.get(node.attr, []), caller and caller.owner
        receiver = ast.unparse(node.value) if found else ""
        if not found or (receiver in self._imported and not (caller and receiver in bound(caller.node))):
            return [], False
        if owner and receiver == "super()":
            return self._inherited(self._ancestry(owner)[1:], node.attr), False
        if owner and receiver == "self":
            below = [method for method in found if method.owner and owner in self._ancestry(method.owner)[1:]]
            return self._inherited(self._ancestry(owner), node.attr) + below, not below and not self._is_field(
                owner, node.attr
            )
        return found, len(found) == 1 and node.attr not in self._data and node.attr not in FOREIGN

    def _follow(self, root: ast.AST, caller: Function | None) -> None:
        nodes = walk(root)
        calls = {id(node.func): node for node in nodes if isinstance(node, ast.Call)}
        deferred = {id(part) for node in nodes if isinstance(node, ast.Lambda) for part in walk(node)}
        scopes = [node for node in nodes if isinstance(node, ast.FunctionDef | ast.Lambda | ast.comprehension)]
        own = set(bound(root)) if caller else set()
        local = {name for scope in scopes for name in bound(scope)}
        for node in nodes:
            if isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Load):
                targets, sure = self._targets(node, caller)
                # A name that is bound anywhere in the function may or may not be the global one.
                shadowed = isinstance(node, ast.Name) and node.id in local
                for target in [] if getattr(node, "id", "") in own else targets:
                    if id(node) in calls and sure and not shadowed:
                        target.sure_calls.append((calls[id(node)], caller))
                    else:
                        target.needs_its_name = True
                    if id(node) in calls or sure or getattr(node, "attr", "") not in self._data:
                        self._link(None if id(node) in deferred else caller, target, id(node) in calls)

    @staticmethod
    def _link(caller: Function | None, target: Function, called: bool) -> None:
        """What a constructor hands on, such as a callback, is kept and called at any time."""
        is_constructor = target.node.name == "__init__"
        if caller and (called or is_constructor or caller.node.name != "__init__"):
            caller.callees.add(target)
        elif not is_constructor:
            target.escapes = True
