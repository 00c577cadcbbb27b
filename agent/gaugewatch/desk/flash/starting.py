"""Finds the code that a board runs only as it starts, so that it can then give that heap to the channels."""

import ast

from gaugewatch.desk.flash.linker import bound

Member = tuple[ast.ClassDef | None, ast.FunctionDef]


def _references(root: ast.AST) -> tuple[set[str], set[object]]:
    """The global names that it uses, and the attributes and texts."""
    nodes, local = list(ast.walk(root)), set(bound(root)) if isinstance(root, ast.FunctionDef) else set()
    names = {node.id for node in nodes if isinstance(node, ast.Name)} - local
    attributes = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    return names, attributes | {node.value for node in nodes if isinstance(node, ast.Constant)}


def only_at_start(tree: ast.Module, methods: set[object], classes: set[str]) -> list[Member]:
    """What the running program cannot reach, if it begins in these `methods` and makes objects of these `classes`.

    As `prune` does, it goes by names alone, and so errs towards keeping.
    """
    owners = [node for node in tree.body if isinstance(node, ast.ClassDef)]
    unreached: list[Member] = [(None, node) for node in tree.body if isinstance(node, ast.FunctionDef)]
    unreached += [(owner, node) for owner in owners for node in owner.body if isinstance(node, ast.FunctionDef)]
    names, attributes = set(classes), set(methods)
    scopes = [tree.body, *(owner.body for owner in owners)]
    waiting: list[ast.AST] = [node for body in scopes for node in body if isinstance(node, ast.Assign)]
    waiting += [node for node in ast.walk(tree) if isinstance(node, ast.Lambda)]

    def is_used(owner: ast.ClassDef | None, function: ast.FunctionDef) -> bool:
        if owner is None or function.name == "__init__":
            return (owner or function).name in names
        return function.name in attributes or function.name[:2] == "__"

    # Whatever is handed on uncalled, such as a callback, may be called later.
    called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    handed = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute) and id(node) not in called]
    attributes |= {node.attr for node in handed}
    while waiting:
        for found, members in map(_references, waiting):
            names, attributes = names | found, attributes | members
        for owner in reversed(owners):
            names |= {ast.unparse(base) for base in owner.bases} if owner.name in names else set()
        reached = [member for member in unreached if is_used(*member)]
        unreached = [member for member in unreached if member not in reached]
        waiting = [function for _, function in reached]
    return unreached


def forget(main: ast.Module, forgetter: str, members: list[Member]) -> None:
    """Make the function `forgetter` drop those of the members that are in the main module."""
    own = {node.name: node for node in main.body if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    functions = [function.name for owner, function in members if not owner and function.name in own]
    methods = [f"{owner.name}.{function.name}" for owner, function in members if owner and owner.name in own]
    # Not `del`, after which MicroPython's dict still holds the value.
    lines = [f"global {', '.join(functions)}", " = ".join([*functions, *methods, "None"])]
    own[forgetter].body = ast.parse("\n".join(lines)).body
