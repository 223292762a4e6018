"""The files that hold a user's class, found without importing it."""

import ast
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path


def source_folder(estimator: str, folders: Sequence[Path]) -> Path | None:
    """The first of `folders` that holds the module of `estimator`, which is spelt `module.Class`."""
    return next((folder for folder in folders if _files_of(estimator, folder)), None)


def source_files(estimator: str, folder: str | None, installed: bool = True) -> list[Path]:
    """The files whose change may change what `estimator` computes.

    They are its module in `folder` and all that this imports from there. With no folder, and if it is `installed` in
    this environment, the same goes for a checkout on the import path. A package that pip has copied is represented
    by its first file alone, which every installation writes anew.
    """
    if folder is not None:
        return _imported_from(estimator, Path(folder))
    package = estimator.partition(".")[0]
    spec = find_spec(package) if installed and package != "snekhorn" else None  # `code_files` knows our own code
    if spec is None:
        return []
    origin = Path(spec.origin).resolve() if spec.has_location and spec.origin else None
    places = [Path(place).resolve() for place in spec.submodule_search_locations or ()]
    home = places[0] if places else origin
    if home is None or {"site-packages", "dist-packages"} & set(home.parts):
        return [origin] if origin else []
    return _imported_from(estimator, home.parent)


def _files_of(dotted: str, root: Path) -> list[Path]:
    """The files under `root` that importing a dotted name runs: its packages', and its module's."""
    parts = dotted.split(".")
    stems = [root.joinpath(*parts[: end + 1]) for end in range(len(parts))]
    return [
        file for stem in stems for file in (stem / "__init__.py", stem.parent / f"{stem.name}.py") if file.is_file()
    ]


def _imported_from(dotted: str, root: Path) -> list[Path]:
    found = _files_of(dotted, root)
    for file in found:  # grows on the way
        imported = {other for name in _imported_names(file, root) for other in _files_of(name, root)}
        found += sorted(imported - set(found))
    return sorted(found)


def _imported_names(file: Path, root: Path) -> Iterator[str]:
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):
        return  # importing it will say what is wrong
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = file.relative_to(root).parts[: -node.level] if node.level else ()
            module = [*package, node.module] if node.module else [*package]
            yield from (".".join([*module, alias.name]) for alias in node.names)
