"""Compiles the hot modules with mypyc, for `setup.py` and `make compile`.

The source is written for MicroPython, so mypyc gets a copy with what it needs on top, line for line: constants are
`Final`, and the declarations for the type checker move to a module of their own.
"""

import ast
import contextlib
import os
import runpy
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

AGENT = Path(__file__).resolve().parent
LOADER = runpy.run_path(str(AGENT / "gaugewatch/_compiled/__init__.py"))
_HOST_ONLY = "sys.implementation.name != 'micropython'"
_PRELUDE = "from typing import TYPE_CHECKING, Any, Final"
_MARKS = ("seldom_run", "takes_json")  # of `core.marks`; mypyc would call a decorated function the slow way


def _assignments(node: ast.Assign, final: bool) -> str | None:
    """One to a name, which is all that mypyc takes in a class."""
    pairs: list[tuple[ast.expr, ast.expr]] = []
    for target in node.targets:
        if isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple):
            pairs += zip(target.elts, node.value.elts, strict=True)
        else:
            pairs.append((target, node.value))
    names = [name.id for name, _ in pairs if isinstance(name, ast.Name)]
    if len(names) < len(pairs) or (final and not all(name.isupper() for name in names)):
        return None
    final = final and not any(isinstance(value, ast.Tuple) for _, value in pairs)  # mypyc loses a final one of floats
    return "; ".join(f"{ast.unparse(name)}{': Final' * final} = {ast.unparse(value)}" for name, value in pairs)


def _signatures(tree: ast.Module) -> str:
    """A constructor's arguments are keys of the config, and a compiled class has lost their annotations."""
    found = []
    for owner in [node for node in tree.body if isinstance(node, ast.ClassDef)]:
        for init in [node for node in owner.body if isinstance(node, ast.FunctionDef) and node.name == "__init__"]:
            given = init.args.args[1:]
            defaults = ["..."] * (len(given) - len(init.args.defaults)) + list(map(ast.unparse, init.args.defaults))
            kinds = [ast.unparse(each.annotation or ast.Name("Any")).strip("'") for each in given]
            entries = "".join(f"[{a.arg!r}, {k!r}, {d}], " for a, k, d in zip(given, kinds, defaults, strict=True))
            found.append(f"{owner.name!r}: [{entries}]")
    return f"SIGNATURES: 'dict[str, list[list[object]]]' = {{{', '.join(found)}}}"


class _Copy:
    def __init__(self, module: str, source: str) -> None:
        self._module, self._lines, tree = module, source.split("\n"), ast.parse(source)
        classes = [node.name for node in tree.body if isinstance(node, ast.ClassDef)]
        self.declarations = "".join(f"from {module} import {name}\n" for name in classes)
        for marked in ast.walk(tree):
            if isinstance(marked, ast.FunctionDef | ast.ClassDef):
                self._apply_marks(marked)
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                self._adapt_class(node)
            elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "TYPE_CHECKING":
                self._replace(node, "pass")
            elif isinstance(node, ast.Assign):
                self._replace(node, _assignments(node, final=True))
            elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
                self._move_declarations(node)
            elif isinstance(node, ast.If) and ast.unparse(node.test) == _HOST_ONLY:  # a quicker way to interpret it
                self._replace(node, "pass")
        self._replace(tree.body[0], f"from __future__ import annotations; {_PRELUDE}")  # the docstring
        self.text = "\n".join([*self._lines, _signatures(tree), ""])

    def _replace(self, node: ast.stmt, text: str | None) -> None:
        if text is not None:
            count = (node.end_lineno or node.lineno) - node.lineno
            self._lines[node.lineno - 1 : node.lineno + count] = [" " * node.col_offset + text, *[""] * count]

    def _apply_marks(self, node: ast.FunctionDef | ast.ClassDef) -> None:
        for decorator in node.decorator_list:
            name = ast.unparse(decorator).partition("(")[0]
            if name in _MARKS:
                self._lines[decorator.lineno - 1] = ""
            if name == "takes_json" and isinstance(node, ast.FunctionDef) and (kind := node.args.args[1].annotation):
                line = self._lines[kind.lineno - 1]
                self._lines[kind.lineno - 1] = line[: kind.col_offset] + "Any" + line[kind.end_col_offset :]

    def _adapt_class(self, owner: ast.ClassDef) -> None:
        for node in [node for node in owner.body if isinstance(node, ast.Assign)]:
            name = ast.unparse(node.targets[0])
            if name == "PARTS":  # it is read from the class
                self._replace(node, f"PARTS: Final = {ast.unparse(node.value)}")
            else:
                self._replace(node, "pass" if name == "__slots__" else _assignments(node, final=False))

    def _move_declarations(self, block: ast.If) -> None:
        imports = [node for node in block.body if isinstance(node, ast.Import | ast.ImportFrom)]
        names = [node.name for node in block.body if isinstance(node, ast.ClassDef)]
        names += [ast.unparse(node.targets[0]) for node in block.body if isinstance(node, ast.Assign)]
        moved = [f"from {self._module}_declared import {', '.join(names)}"] * bool(names)
        self.declarations += "\n".join(map(ast.unparse, block.body)) + "\n"
        self._replace(block, "if TYPE_CHECKING: " + "; ".join([*map(ast.unparse, imports), *moved]))


def _prepare(folder: Path) -> list[str]:
    leave_out = shutil.ignore_patterns("__pycache__", "build_*", "*.so")
    shutil.copytree(AGENT / "gaugewatch", folder / "gaugewatch", ignore=leave_out, dirs_exist_ok=True)
    (folder / "mypy.ini").write_text("[mypy]\nignore_missing_imports = true\nfollow_imports = silent\n")
    paths = [module.replace(".", "/") + ".py" for module in LOADER["MODULES"]]
    for module, path in zip(LOADER["MODULES"], paths, strict=True):
        copy = _Copy(module, (folder / path).read_text(encoding="utf-8"))
        (folder / path).write_text(copy.text, encoding="utf-8")
        (folder / path.replace(".py", "_declared.py")).write_text(copy.declarations, encoding="utf-8")
    return paths


def _extensions(paths: list[str], build: str) -> list[Any]:
    from mypyc.build import mypycify

    package = f"gaugewatch._compiled.{build}"
    found = mypycify(paths, opt_level="2", debug_level="0", multi_file=True, group_name=f"{package}.hot")
    for extension in found:
        # A fused multiply-add would round differently from Python.
        extension.extra_compile_args = [*extension.extra_compile_args, "-ffp-contract=off", "-w"]
        extension.include_dirs.append(os.path.join("build", *package.split(".")))
        extension.extra_link_args = ["-s"]
        if not extension.name.startswith(package):
            extension.name = package + extension.name.removeprefix("gaugewatch")
    return found


def compile_into(target: Path) -> None:
    """`target` holds the package `gaugewatch`. The new build appears whole or not at all, and replaces any other."""
    from setuptools import Distribution
    from setuptools.command.build_ext import build_ext

    class Parallel(build_ext):
        """It would compile the many files of one extension in turn."""

        def build_extensions(self) -> None:
            in_turn = self.compiler.compile

            def at_once(sources: list[str], **options: Any) -> list[str]:
                with ThreadPoolExecutor(os.cpu_count()) as pool:
                    return list(pool.map(lambda source: in_turn([source], **options)[0], sources))

            self.compiler.compile = at_once
            super().build_extensions()

    build, home = LOADER["build_name"](), target.resolve() / "gaugewatch/_compiled"
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        extensions = _extensions(_prepare(Path(folder)), build)
        distribution = Distribution({"ext_modules": extensions, "cmdclass": {"build_ext": Parallel}})
        command: Any = distribution.get_command_obj("build_ext")
        command.build_lib, command.parallel = "built", os.cpu_count()
        distribution.run_command("build_ext")
        for earlier in home.glob("build_*"):
            shutil.rmtree(earlier)
        shutil.copytree(f"built/gaugewatch/_compiled/{build}", home / "build_unfinished").rename(home / build)


if __name__ == "__main__" and not LOADER["is_whole"](LOADER["build_name"]()):
    compile_into(AGENT)
