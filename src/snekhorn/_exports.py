"""How a package hands on the names that the others may use, without importing more than a run needs."""

import ast
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path


def lazy_exports(package: str) -> Callable[[str], object]:
    """A `__getattr__` for a package: each name that it imports under `if TYPE_CHECKING` is imported on first use.

    So that block is the one list of them, for readers, for type checkers and for Python.
    """
    source = Path(sys.modules[package].__file__ or "").read_bytes()
    blocks = (node.body for node in ast.parse(source).body if isinstance(node, ast.If))
    imports = (node for block in blocks for node in block if isinstance(node, ast.ImportFrom))
    homes = {alias.name: node.module or "" for node in imports for alias in node.names}

    def find(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(homes[name]), name)

    return find
