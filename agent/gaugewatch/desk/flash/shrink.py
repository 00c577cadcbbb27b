"""Takes out of a joined program what costs a board heap and changes nothing: checks made at the desk, and names.

MicroPython keeps every distinct name once, at some 20 bytes. So arguments and private members are renamed
from one small pool. Classes, functions and public methods keep their names, which a traceback shows.
"""

import ast
from collections.abc import Iterable

_DESK_CHECKS = ("within", "one_of", "check_window")


class _Unchecked(ast.NodeTransformer):
    """`flash` has called every constructor with the same arguments."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        called = node.value.func if isinstance(node.value, ast.Call) else None
        return ast.Pass() if isinstance(called, ast.Name) and called.id in _DESK_CHECKS else node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        if node.name == "__init__":
            node.body = [statement for statement in node.body if not _refuses(statement)] or [ast.Pass()]
        # An interface's stand-in for a method is overridden wherever it is called.
        return ast.Pass() if ast.unparse(node.body[-1]) == "raise NotImplementedError" else self.generic_visit(node)


def _refuses(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.If) and isinstance(statement.body[0], ast.Raise) and not statement.orelse


def drop_checks(tree: ast.Module) -> None:
    _Unchecked().visit(tree)


def _pooled(names: Iterable[str]) -> dict[str, str]:
    return {name: f"_{number}" for number, name in enumerate(dict.fromkeys(names))}


def _rename_arguments(function: ast.FunctionDef, keywords: set[str | None]) -> None:
    """Not those of a constructor, which are keys of the config."""
    fixed = keywords | {"self"}
    new = _pooled(argument.arg for argument in function.args.args if argument.arg not in fixed)
    for node in [*function.args.args, *(node for statement in function.body for node in ast.walk(statement))]:
        if isinstance(node, ast.Name):
            node.id = new.get(node.id, node.id)
        elif isinstance(node, ast.arg):
            node.arg = new.get(node.arg, node.arg)


def _families(classes: list[ast.ClassDef]) -> list[list[ast.ClassDef]]:
    """Classes whose instances may share fields. An interface such as `Stage` has no private ones, and links nothing."""
    families: list[list[ast.ClassDef]] = []
    for each in classes:
        bases = {ast.unparse(base) for base in each.bases}
        kin = [family for family in families if any(c.name in bases and _private(c) for c in family)]
        families = [family for family in families if family not in kin]
        families.append([relative for family in kin for relative in family] + [each])
    return families


def _private(owner: ast.ClassDef) -> list[ast.Attribute]:
    fields = [node for node in ast.walk(owner) if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "self"]
    return [node for node in fields if node.attr[0] == "_" and node.attr[:2] != "__"]


def share_names(tree: ast.Module) -> None:
    nodes = list(ast.walk(tree))
    texts = {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}
    keywords = texts | {node.arg for node in nodes if isinstance(node, ast.keyword)}  # a text may be a key for `**`
    classes = [node for node in tree.body if isinstance(node, ast.ClassDef)]
    bodies = [tree.body, *(owner.body for owner in classes)]
    functions = [node for body in bodies for node in body if isinstance(node, ast.FunctionDef)]
    own = {id(node) for owner in classes for node in _private(owner)}
    # A field keeps its name if anything reaches it by text, or through another object than `self`.
    fixed = set(texts)
    fixed |= {node.attr for node in nodes if isinstance(node, ast.Attribute) and id(node) not in own}
    for family in _families(classes):
        fields = [node for owner in family for node in _private(owner)]
        new = _pooled(node.attr for node in fields if node.attr not in fixed)
        for field in fields:
            field.attr = new.get(field.attr, field.attr)
        for method in [s for owner in family for s in owner.body if isinstance(s, ast.FunctionDef)]:
            method.name = new.get(method.name, method.name)
        for default in [s for owner in family for s in owner.body if isinstance(s, ast.Assign)]:
            for node in [node for target in default.targets for node in ast.walk(target)]:
                if isinstance(node, ast.Name):
                    node.id = new.get(node.id, node.id)
    for function in functions:
        if function.name != "__init__":
            _rename_arguments(function, keywords)
