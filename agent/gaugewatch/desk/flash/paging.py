"""Moves the code that seldom runs out of a joined program, into pages that a board loads and drops again.

A page holds the functions that `seldom_run` marks for it, its entries, and all that the loop reaches through entries
alone. A moved method becomes a function of its page. A call that can only mean it goes there directly, and for any
other a short stand-in stays in the class. So the choice of what is moved affects heap and speed, and never a result.
"""

import ast
import copy
from collections import Counter

from gaugewatch.desk.flash.calls import Calls, Function
from gaugewatch.desk.flash.linker import ON_DEMAND, bound
from gaugewatch.desk.flash.syntax import walk

PACKAGE = "pages"  # as the origin of a page's statements
_CHECKPOINTS = "save"  # the page of every method named `state`
_LOOP = ("main", "Logger.run", "GuardedFlash.ioctl", "GuardedFlash.writeblocks")  # the file system calls these two
_MIN_NODES_TO_MOVE = 40  # nodes of its syntax tree: a shorter method is no larger than its stand-in
_MIN_NODES_IF_SHARED = 60  # for one that several pages call, each of which must then load the page that has it


def _size(function: Function) -> int:
    return len(walk(function.node))


def _entries(functions: list[Function], marks: dict[tuple[str, str], str]) -> dict[str, list[Function]]:
    """By page."""
    found: dict[str, list[Function]] = {}
    for function in functions:
        page = _CHECKPOINTS if function.node.name == "state" else marks.get((function.origin, function.name))
        if page:
            found.setdefault(page, []).append(function)
    return dict(sorted(found.items()))


def _is_table(statement: ast.stmt) -> bool:
    """A constant that holds only constants."""
    match statement:
        case ast.Assign([ast.Name(name)], ast.Tuple() | ast.Dict() as value):
            return name.isupper() and not any(isinstance(node, ast.Name) for node in walk(value))
    return False


class _Inliner(ast.NodeTransformer):
    def __init__(self, values: dict[str, ast.expr]) -> None:
        self._values = values

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return self._values.get(node.id, node)


class Paging:
    """Plans from the names of the source. `apply` also works after they have been changed."""

    def __init__(self, tree: ast.Module, movable_origins: set[str], marks: dict[tuple[str, str], str]) -> None:
        self._tree, calls = tree, Calls(tree)
        named = _entries(calls.functions, marks)
        self._entries = {entry for functions in named.values() for entry in functions}
        # What a part does is no reason to keep anything, since most boards never load it.
        stops = self._entries | {function for function in calls.functions if function.origin not in movable_origins}
        roots = [f for f in calls.functions if (f.name in _LOOP or f.escapes) and f not in stops]
        kept = calls.reached(roots, stops)
        reach = {name: calls.reached(functions, stops | kept) for name, functions in named.items()}
        self._homes: dict[Function, str] = {}
        for name in sorted(reach, key=lambda name: -sum(map(_size, reach[name]))):  # the smallest page wins
            movable = [function for function in reach[name] if function.origin in movable_origins]
            self._homes |= {f: name for f in movable if self._is_worth_moving(f, sum(f in r for r in reach.values()))}
        self._contents = {name: self._content(name) for name in reach}
        self._tables = [s for s in tree.body if isinstance(s, ast.Assign) and _is_table(s)]

    @staticmethod
    def _is_worth_moving(function: Function, pages: int) -> bool:
        pages += function.node.name == "state"  # an entry of one page, but others call it too
        return not function.needs_its_name or _size(function) > (
            _MIN_NODES_IF_SHARED if pages > 1 else _MIN_NODES_TO_MOVE
        )

    def _content(self, page: str) -> list[Function]:
        """With copies of the short functions that it calls, which spare a board the loading of another page."""
        content = [function for function, home in self._homes.items() if home == page]
        for caller in content:  # which grows
            called = [f for f in self._homes if any(by is caller for _, by in f.sure_calls) and f not in self._entries]
            content += [function for function in called if function not in content]
        return sorted(content, key=lambda function: (function.origin, function.name))

    def apply(self, loader: str, names: list[str]) -> None:
        """`loader` is the name of the function that gives a page, and `names` are free for the pages' functions."""
        self._loader, self._names = loader, names
        sites = {id(call): (call, function) for function in self._homes for call, _ in function.sure_calls}
        for call, function in sites.values():
            call.target = function.name, function.origin  # type: ignore[attr-defined]
        self._by_target = {(function.name, function.origin): function for function in self._homes}
        pages = [self._moved(function, page) for page, content in self._contents.items() for function in content]
        for function in self._homes:
            body = (function.owner or self._tree).body
            if function.needs_its_name:
                self._make_stand_in(function)
            else:
                body[:] = [node for node in body if node is not function.node] or [ast.Pass()]
        self._redirect(self._tree, "")
        self._move_tables(pages)
        self._tree.body += pages

    def key(self) -> bytes:
        """For reading a traceback."""
        lines = []
        for page, functions in self._contents.items():
            lines += [f"{ON_DEMAND}/{page}.py:\n"] * bool(functions) + [
                f"{self._name(f, page)} {f.name}\n" for f in functions
            ]
        return "".join(lines).encode()

    def _move_tables(self, pages: list[ast.FunctionDef]) -> None:
        """Those that only pages use are written out where they are used."""
        mentions = Counter(node.id for node in walk(self._tree) if isinstance(node, ast.Name))
        tables = {name: table for table in self._tables if mentions[name := ast.unparse(table.targets[0])] == 1}
        self._tree.body = [statement for statement in self._tree.body if statement not in tables.values()]
        for function in pages:
            names = [node for node in walk(function) if isinstance(node, ast.Name) and node.id in tables]
            own = {name for node in walk(function) for name in bound(node)} if names else set()
            if used := {node.id for node in names} - own:
                _Inliner({name: tables[name].value for name in used}).visit(function)

    def _name(self, function: Function, page: str) -> str:
        return self._names[self._contents[page].index(function)]

    def _address(self, function: Function, page: str) -> str:
        if function in self._contents.get(page, ()):
            return self._name(function, page)
        return f"{self._loader}({self._homes[function]!r}).{self._name(function, self._homes[function])}"

    def _moved(self, function: Function, page: str) -> ast.FunctionDef:
        node = copy.deepcopy(function.node)
        for part in walk(node):
            if function.owner and isinstance(part, ast.Call) and ast.unparse(part.func) == "super":
                part.args = [_expression(function.owner.name), _expression("self")]
        if node.name == "__init__":
            for part in walk(node):
                if isinstance(part, ast.Return) and part.value is None:
                    part.value = _expression("self")
            node.body.append(ast.Return(_expression("self")))
        node.name = self._name(function, page)
        self._redirect(node, page)
        node.origin = f"{PACKAGE}.{page}"  # type: ignore[attr-defined]
        return node

    def _redirect(self, root: ast.AST, page: str) -> None:
        for call in [node for node in walk(root) if isinstance(node, ast.Call) and hasattr(node, "target")]:
            function = self._by_target[call.target]
            if isinstance(call.func, ast.Attribute):
                call.args.insert(0, call.func.value)
            elif function.owner:
                call.args.insert(0, _expression(f"object.__new__({function.owner.name})"))
            call.func = _expression(self._address(function, page))

    def _make_stand_in(self, function: Function) -> None:
        node, arguments = function.node, function.node.args
        names = ", ".join(argument.arg for argument in arguments.args)
        if arguments.defaults or arguments.kwarg or arguments.vararg:
            names = "*_0, **_1"
        call = f"{'' if node.name == '__init__' else 'return '}{self._address(function, '')}({names})"
        made = ast.parse(f"def f({names}): {call}").body[0]
        assert isinstance(made, ast.FunctionDef)
        node.args, node.body = made.args, made.body


def _expression(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body
