"""Optional dependencies."""

from importlib import import_module
from types import ModuleType


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import and return `module`, or raise an ImportError that says `purpose` needs it and which extra brings it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(
            f'{purpose} needs {module}: run `pip install ".[{extra}]"` in snekhorn\'s checkout'
        ) from error
