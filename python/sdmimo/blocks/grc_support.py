"""What the definitions in grc/ and the examples need. Companion imports this, so it stays light."""

import ast
import inspect
import os
from pathlib import Path

from .._locate import examples_folder
from ..core.checks import InputError


def file_exists(name: str, *endings: str) -> bool:
    """Whether the flowgraph will find the file ``name``, perhaps with one of ``endings`` added."""
    return bool(name) and any(path.exists() for end in ("", *endings) for path in _meanings(name + end))


def folder_exists(name: str) -> bool:
    """Whether ``name`` can be a file's, in a folder that the flowgraph will find."""
    return bool(name) and any(path.parent.is_dir() and not path.is_dir() for path in _meanings(name))


def names_recording(name: str) -> bool:
    """Whether ``name`` asks for a form of recording that can be written."""
    from ..io import recording_files

    try:
        return bool(recording_files(name))
    except InputError:
        return False


def example_file(name: str) -> str:
    """The full name of a file that came with the examples."""
    return str(examples_folder() / name)


def live(expression: str) -> str:
    """``expression`` in a form that works in a callback.

    Companion puts "self." before variables by searching the text. That misses ``link`` in ``link.replace(adc=adc)``,
    and takes the keyword for a variable.
    """
    return ast.unparse(_BareNames().visit(ast.parse(expression.strip(), mode="eval")))


class _BareNames(ast.NodeTransformer):
    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        return ast.Call(ast.Name("getattr"), [self.visit(node.value), ast.Constant(node.attr)], [])

    def visit_keyword(self, node: ast.keyword) -> ast.AST:
        value = self.visit(node.value)
        return ast.keyword(None, value if node.arg is None else ast.Dict([ast.Constant(node.arg)], [value]))


def _meanings(name: str) -> list[Path]:
    """Companion runs a flowgraph in the flowgraph's folder, and a compiled one is run from the working directory."""
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path.expanduser raises on "~draft.csv")
    # An assert is given nothing of its flowgraph, but is called from it.
    frame = inspect.currentframe()
    while frame is not None:
        if file := getattr(frame.f_locals.get("self"), "grc_file_path", None):
            return [Path(file).parent / path, path]
        frame = frame.f_back
    return [path]
