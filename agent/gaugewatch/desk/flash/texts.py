"""Takes the messages out of a joined program. They wait in a file on the board, and cost no heap until one is due."""

import ast

FILE = "gaugewatch.txt"
_SHORTEST = 11  # characters; a shorter text costs little more than the call that would fetch it
_READER = f"""
def text_at(place):
    try:
        with open({FILE!r}, "rb") as file:
            file.seek(place)
            return file.readline()[:-1].decode()
    except OSError:
        return "message %d" % place
"""


def _is_message(text: object) -> bool:
    """Lists of words begin with a blank, and are needed too often."""
    return isinstance(text, str) and len(text) >= _SHORTEST and " " in text and text[0] != " " and "\n" not in text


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


def move_out(tree: ast.Module) -> bytes:
    """The content of the file."""
    mover = _Mover()
    for function in [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]:
        function.body = [mover.visit(statement) for statement in function.body]
    tree.body[:0] = ast.parse(_READER).body
    return mover.content
