"""Packages whose names load on first use."""

import ast
import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any


def lazy_exports(package: str, file: str) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """``__all__``, ``__getattr__`` and ``__dir__`` for a package, from the imports under its ``if TYPE_CHECKING``.

    One list then serves type checkers, editors and the running program. ``from . import name`` offers a subpackage.
    """
    guarded = next(node for node in ast.parse(Path(file).read_bytes()).body if isinstance(node, ast.If))
    modules = {
        alias.name: node.module for node in guarded.body if isinstance(node, ast.ImportFrom) for alias in node.names
    }

    def load(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = importlib.import_module(f".{modules[name] or name}", package)
        value = getattr(module, name) if modules[name] else module
        setattr(sys.modules[package], name, value)
        return value

    return sorted(modules), load, lambda: sorted(modules)
