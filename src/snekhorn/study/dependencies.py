"""What a job's result depends on, of the code.

Snakemake notices no edit to a module that a job imports, so rules list those files as inputs. Files of records are
the exception: a job depends on its own records, through `fingerprint`, so that adding a record reruns nothing.
"""

import ast
import hashlib
import inspect
import os
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from snekhorn.study.methods import Call

_STUDY = Path(__file__).parent
_ROOT = _STUDY.parents[1]
_RECORDS = frozenset(
    _STUDY / name for name in ("methods.py", "protocols.py", "datasets/_catalogue.py", "datasets/_manifest.py")
)


@cache
def module_file(module: str) -> Path | None:
    """The file of one of snekhorn's modules; None for any other name."""
    if not module.startswith("snekhorn."):
        return None
    stem = _ROOT.joinpath(*module.split("."))
    return next((path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()), None)


@cache
def imported_files(path: Path, without: frozenset[Path] = frozenset()) -> tuple[str, ...]:
    """Every file of the library that `path` imports, directly or not, at any depth of its code."""
    found: set[Path] = set()
    waiting = [path]
    while waiting:
        new = {file for _, file in _imports(waiting.pop())} - found - without
        found |= new
        waiting += new
    return tuple(sorted(portable(file) for file in found))


def code_files(module: str, records: Any = ()) -> list[str]:
    """The file of the study's `module`, followed by what it imports and by the code that `records` name."""
    if (path := module_file(f"snekhorn.study.{module}")) is None:
        raise FileNotFoundError(f"there is no module {_STUDY / module.replace('.', '/')}.py")
    without = _RECORDS if module.startswith("stages.") else frozenset()  # figures and tables show the records' titles
    files = set(imported_files(path, without))
    for part in _parts(records):
        if isinstance(part, Call) and (home := _home(part.path)):
            files |= {portable(home), *imported_files(home, without)}
        elif inspect.isfunction(part) and (home := Path(inspect.getfile(part))) not in _RECORDS:
            files |= set(imported_files(home, without))
    return [portable(path), *sorted(files - {portable(path)})]


def fingerprint(records: Any) -> str:
    """A digest of the records' values, and of the source of the functions among them."""
    texts = (part.path if isinstance(part, Call) else _source(part) for part in _parts(records))
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()[:16]


def portable(path: Path) -> str:
    """Relative inside the working directory, so that moving the checkout reruns nothing."""
    return os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)


def _parts(value: Any) -> Iterator[Any]:
    """The leaves of nested records, without the fields that are only shown or are at their default."""
    if is_dataclass(value):
        shaping = (field for field in fields(value) if field.compare and getattr(value, field.name) != field.default)
        yield from _parts({field.name: getattr(value, field.name) for field in shaping})
    elif isinstance(value, partial):
        yield from _parts([value.func, value.args, value.keywords])
    elif isinstance(value, dict | list | tuple):
        for item in sorted(value.items()) if isinstance(value, dict) else value:
            yield from _parts(item)
    else:
        yield value
        yield from _parts(value.options if isinstance(value, Call) else ())


def _source(value: Any) -> str:
    return _function_source(value) if inspect.isfunction(value) else getattr(value, "__qualname__", None) or repr(value)


@cache
def _function_source(value: Callable[..., Any]) -> str:
    """A function's code, and that of the definitions which it uses in its own file."""
    definitions = {
        ast.unparse(target) if isinstance(target, ast.AST) else target: node
        for node in _tree(Path(inspect.getfile(value))).body
        for target in getattr(node, "targets", [getattr(node, "target", getattr(node, "name", ""))])
    }
    used = [value.__qualname__.partition(".")[0]]
    if used[0] not in definitions:
        return inspect.getsource(value)  # a lambda
    for name in used:  # grows on the way
        names = {node.id for node in ast.walk(definitions[name]) if isinstance(node, ast.Name)}
        used += sorted(names & definitions.keys() - set(used))
    return "\n".join(ast.unparse(definitions[name]) for name in used)


def _home(path: str) -> Path | None:
    """The file that defines a name, rather than the package that hands it on."""
    module, _, name = path.rpartition(".")
    file = module_file(module)
    return file and dict(_imports(file)).get(name, file)


@cache
def _tree(path: Path) -> ast.Module:
    return ast.parse(path.read_bytes(), filename=path)


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """At any depth. An expression holds no import, and walking those too would take most of a small plan's time."""
    for part in ("body", "orelse", "finalbody", "handlers", "cases"):
        for child in getattr(node, part, ()):
            yield child
            yield from _statements(child)


@cache
def _imports(path: Path) -> tuple[tuple[str, Path], ...]:
    """Each name that a file imports from the library, with the file that it comes from."""
    found = []
    for node in _statements(_tree(path)):
        if isinstance(node, ast.Import):
            found += [(alias.name, module_file(alias.name)) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            package = path.parents[node.level - 1].relative_to(_ROOT).parts if node.level else ()
            module = ".".join([*package, *([node.module] if node.module else [])])
            found += [
                (alias.name, module_file(f"{module}.{alias.name}") or module_file(module)) for alias in node.names
            ]
    return tuple((name, _through_interface(name, file, path)) for name, file in found if file)


def _through_interface(name: str, file: Path, importer: Path) -> Path:
    """A package's `__init__.py` lists all that it offers, of which an importer depends only on what it takes."""
    is_interface = file.name == "__init__.py" and file.parent.parent == _STUDY.parent and file != importer
    return dict(_imports(file)).get(name, file) if is_interface else file
