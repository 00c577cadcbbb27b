"""Joins the modules that a board needs into one, since every module and imported name costs it heap.

Nothing is rewritten but names: imports go, simple constants become their values, and a top-level name that two
modules share gets an underscore.
"""

import ast
import builtins
import importlib.util
from collections.abc import Iterator
from pathlib import Path

from gaugewatch import _compiled
from gaugewatch.desk.flash.syntax import children_of, walk

PACKAGES = ("gaugewatch", "gaugewatch_board")
# The package of pages and parts. A board keeps each one's name in four spellings for ever, so it is short.
ON_DEMAND = "_gw"
_HOST_ONLY = ("TYPE_CHECKING", "sys.implementation.name != 'micropython'")
_HOST_NAMES = ("TYPE_CHECKING", "__slots__", "__all__", "PARTS")
_MARKS = "gaugewatch.core.marks"
_INLINED = (int, float, str)
_SCOPES = ast.FunctionDef | ast.Lambda | ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp


def source_of(module: str) -> Path | None:
    if module in _compiled.MODULES:
        return Path(_compiled.source_of(module))
    try:
        spec = importlib.util.find_spec(module) if module.split(".")[0] in PACKAGES else None
    except ModuleNotFoundError:  # a name inside a module
        return None
    return Path(spec.origin) if spec and spec.origin and spec.origin.endswith(".py") else None


def _is_for_the_host(node: ast.If) -> bool:
    return ast.unparse(node.test) in _HOST_ONLY and not node.orelse


class _Strip(ast.NodeTransformer):
    """Removes what only the type checker, the reader or the host needs."""

    def visit_If(self, node: ast.If) -> ast.AST:
        return ast.Pass() if _is_for_the_host(node) else self.generic_visit(node)

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        return ast.Pass() if ast.unparse(node.targets[0]) in _HOST_NAMES else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        return self.visit(ast.Assign([node.target], node.value, lineno=0)) if node.value else ast.Pass()

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return ast.Pass() if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(node.arg)


def _take_marks(tree: ast.Module) -> dict[str, str]:
    """Takes the decorators of `core.marks` off. Returns the page of each function that is `seldom_run`."""
    imports = [node for node in tree.body if isinstance(node, ast.ImportFrom) and node.module == _MARKS]
    marks = {alias.name for node in imports for alias in node.names}
    tree.body = [node for node in tree.body if node not in imports]

    def page_of(node: ast.FunctionDef | ast.ClassDef) -> str:
        page = ""
        for decorator in list(node.decorator_list):
            match decorator:
                case ast.Call(ast.Name("seldom_run"), [ast.Constant(str(page))]):
                    node.decorator_list.remove(decorator)
                case ast.Call(ast.Name(name)) | ast.Name(name) if name in marks:
                    node.decorator_list.remove(decorator)
        return page

    pages = {}
    for top in tree.body:
        if isinstance(top, ast.FunctionDef):
            pages[top.name] = page_of(top)
        elif isinstance(top, ast.ClassDef):
            of_class = page_of(top)
            methods = [node for node in top.body if isinstance(node, ast.FunctionDef)]
            pages |= {f"{top.name}.{method.name}": page_of(method) or of_class for method in methods}
    return {name: page for name, page in pages.items() if page}


def for_a_board(source: str) -> str:
    """A module that a board gets under its own names, less the marks and what only the host runs."""
    tree = ast.parse(source)
    _take_marks(tree)
    tree.body = [node for node in tree.body if not (isinstance(node, ast.If) and _is_for_the_host(node))]
    return ast.unparse(tree)


def bound(node: ast.AST) -> Iterator[str]:
    """The names that a module, function or comprehension binds itself."""
    for child in children_of(node):
        if isinstance(child, ast.FunctionDef | ast.ClassDef):
            yield child.name
        elif isinstance(child, ast.Name) and isinstance(getattr(child, "ctx", None), ast.Store):
            yield child.id
        elif isinstance(child, ast.arg):
            yield child.arg
        elif not isinstance(child, _SCOPES):
            yield from bound(child)


def _one_by_one(statement: ast.stmt) -> list[ast.stmt]:
    """`A, B = 1, 2` as two statements."""
    match statement:
        case ast.Assign([ast.Tuple(names)], ast.Tuple(values)):
            return [ast.Assign([name], value, lineno=0) for name, value in zip(names, values, strict=True)]
    return [statement]


class _Module(ast.NodeTransformer):
    """Gives one module's global names their meaning in the joined program."""

    def __init__(self, linker: "Linker", name: str) -> None:
        self._linker, self.name = linker, name
        tree = ast.parse(linker.text_of(name))
        linker.pages |= {(name, function): page for function, page in _take_marks(tree).items()}
        self.tree = _Strip().visit(tree)
        self.names: dict[str, ast.expr] = {}
        self._modules: dict[str, str] = {}
        self._locals: set[str] = set()
        self._aliases: list[ast.stmt] = []
        for own in dict.fromkeys(bound(self.tree)):
            self.names[own] = ast.Name(linker.unique(own))

    def link_top_level(self) -> None:
        """Before any function, whose imports on demand may lead back here."""
        body = [single for statement in self.tree.body for single in _one_by_one(statement)]
        self.tree.body = [s if isinstance(s, ast.FunctionDef | ast.ClassDef) else self._top(s) for s in body]

    def link_functions(self) -> None:
        for statement in self.tree.body:
            if isinstance(statement, ast.FunctionDef | ast.ClassDef):
                self.visit(statement).name = ast.unparse(self.names[statement.name])
        self.tree.body += self._aliases

    def _top(self, statement: ast.stmt) -> ast.stmt:
        name = ast.unparse(statement.targets[0]) if isinstance(statement, ast.Assign) else ""
        statement = self.visit(statement)
        if name.isidentifier() and name.isupper() and isinstance(statement, ast.Assign):
            literals = ast.Constant | ast.BinOp | ast.UnaryOp | ast.operator | ast.unaryop
            parts = walk(statement.value)
            if all(isinstance(part, literals) and type(getattr(part, "value", 0)) in _INLINED for part in parts):
                self.names[name] = statement.value
                return ast.Pass()
        return statement

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST:
        module = self._linker.redirected(node.module or "", self.name)
        self._linker.imports[self.name].update([] if self._locals else [module])
        if not self._linker.joins(module) and not self._linker.joins(f"{module}.{node.names[0].name}"):
            return self.visit_Import(node)
        for alias in node.names:
            if source_of(f"{module}.{alias.name}"):
                self._modules[alias.asname or alias.name] = self._linker.add(f"{module}.{alias.name}")
                self._linker.imports[self.name].add(f"{module}.{alias.name}")
            else:
                self.names[alias.asname or alias.name] = self._linker.lookup(module, alias.name)
        return ast.Pass()

    def visit_Import(self, node: ast.Import | ast.ImportFrom) -> ast.AST:
        for alias in node.names if not self._locals else ():
            origin = f"{getattr(node, 'module', '')}:{alias.name}"
            self.names[alias.asname or alias.name] = ast.Name(self._linker.unique(alias.name, origin))
            alias.asname = ast.unparse(self.names[alias.asname or alias.name])
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if isinstance(node.value, ast.Name) and node.value.id in self._modules.keys() - self._locals:
            return self._unshadowed(self._linker.lookup(self._modules[node.value.id], node.attr))
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return node if node.id in self._locals else self._unshadowed(self.names.get(node.id, node))

    def _unshadowed(self, meaning: ast.expr) -> ast.expr:
        """As in `limits = packets.limits(...)`, where the global needs a second name."""
        if not isinstance(meaning, ast.Name) or meaning.id not in self._locals:
            return meaning
        alias = self._linker.unique(meaning.id + "_global")
        self._aliases += ast.parse(f"{alias} = {meaning.id}").body
        return ast.Name(alias)

    def generic_visit(self, node: ast.AST) -> ast.AST:
        outer = self._locals
        if isinstance(node, _SCOPES):
            self._locals = outer | set(bound(node)) | {""}
        super().generic_visit(node)
        self._locals = outer
        return node


class Linker:
    """`apart` are modules that stay files of their own; `texts` replaces the source of others.

    `stand_ins` names modules that are imported in the place of others, by all but themselves. For a key of the form
    `module:name`, it gives another name of the same module.
    """

    def __init__(self, apart: set[str], texts: dict[str, str], stand_ins: dict[str, str]) -> None:
        self._apart, self._texts, self._stand_ins = apart, texts, stand_ins
        self._modules: dict[str, _Module] = {}
        self.imports: dict[str, set[str]] = {}  # by module, those at its top level
        self.pages: dict[tuple[str, str], str] = {}  # by module and function, of those that are `seldom_run`
        self._order: list[_Module] = []
        self._taken: dict[str, object] = dict.fromkeys(dir(builtins))

    def joins(self, module: str) -> bool:
        return module not in self._apart and source_of(module) is not None

    def redirected(self, module: str, importer: str) -> str:
        stand_in = self._stand_ins.get(module, module)
        return module if stand_in == importer else stand_in

    def text_of(self, module: str) -> str:
        return self._texts.get(module) or Path(source_of(module) or "").read_text(encoding="utf-8")

    def unique(self, name: str, origin: object = None) -> str:
        """Imports of the same outside thing share a name."""
        origin = origin or object()
        while self._taken.setdefault(name, origin) != origin:
            name += "_"
        return name

    def add(self, name: str) -> str:
        if name not in self._modules:
            self.imports[name] = set()
            self._modules[name] = _Module(self, name)
            self._modules[name].link_top_level()
            self._order.append(self._modules[name])
        return name

    def lookup(self, module: str, name: str) -> ast.expr:
        return self._modules[self.add(module)].names[self._stand_ins.get(f"{module}:{name}", name)]

    def join(self) -> ast.Module:
        """Everything that the names looked up so far lead to."""
        for each in self._order:  # which grows, by the imports on demand
            each.link_functions()
        for each in self._order:
            for statement in each.tree.body:
                statement.origin = each.name
        return ast.Module([statement for each in self._order for statement in each.tree.body], [])
