"""Takes the messages out of a joined program. They wait in a file on the board, and cost no heap until one is due."""

import ast

from gaugewatch.desk.flash.syntax import walk

FILE = "gaugewatch.txt"
_MIN_LENGTH = 11  # characters; a shorter text costs little more than the call that would fetch it
_READER = f"""
def text_at(place):
    with %s({FILE!r}, "rb") as file:
        file.seek(place)
        return file.readline()[:-1].decode()
"""


def _is_message(text: object) -> bool:
    """Lists of words begin with a blank, and sets of characters have no letters. Both are needed too often."""
    if not isinstance(text, str) or len(text) < _MIN_LENGTH or text.upper() == text:
        return False
    return " " in text and text[0] != " " and "\n" not in text


class _Mover(ast.NodeTransformer):
    def __init__(self) -> None:
        self.content = b""
        self._places: dict[object, int] = {}

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        if not _is_message(node.value):
            return node
        if node.value not in self._places:
            self._places[node.value] = len(self.content)
            self.content += f"{node.value!s}\n".encode()
        return ast.Call(ast.Name("text_at"), [ast.Constant(self._places[node.value])], [])


def move_out(tree: ast.Module, opener: str) -> bytes:
    """The content of the file. `opener` names the function that opens files."""
    mover = _Mover()
    for function in [node for node in walk(tree) if isinstance(node, ast.FunctionDef)]:
        function.body = [mover.visit(statement) for statement in function.body]
    tree.body[:0] = ast.parse(_READER % opener).body
    return mover.content
