"""`--keep`: a column, a sign, and classes or a number. The text is only ever compared, and never evaluated."""

import csv
import operator
import re
from collections.abc import Callable, Mapping

import numpy as np

from snekhorn.arguments import as_dense
from snekhorn.data import Table, as_text, cell_text, find_name, quoted

_SIGN = re.compile(r"!=|<=|>=|==?|<|>")
_BOUNDS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_FORMS = "--keep takes 'COLUMN=A,B', 'COLUMN!=A' or a bound such as 'COLUMN>=5', and may be repeated"

Measures = Mapping[str, Callable[[], np.ndarray]]  # further columns, by name


def rows_to_keep(table: Table, condition: str, measures: Measures) -> np.ndarray:
    """Which rows meet the condition. A row with an empty cell meets no bound, and is of no class."""
    ids = [] if table.ids is None else [table.id_column or "id"]
    names = list(dict.fromkeys([*table.columns, *ids, *(table.feature_names or ()), *measures]))
    if not (signs := list(_SIGN.finditer(condition))):
        raise ValueError(f"{_FORMS}; got {quoted(condition)}")
    # A column's own name may hold a sign, as "age>65" does.
    known = {name.casefold() for name in names}
    sign = next((each for each in signs[::-1] if condition[: each.start()].strip().casefold() in known), signs[0])
    name = names[find_name(condition[: sign.start()], names, "column")]
    cells, wanted = _cells(table, name, measures), condition[sign.end() :].strip()
    if sign[0] in _BOUNDS:
        return _BOUNDS[sign[0]](_numbers(cells, name), _bound(wanted, condition))
    return _of_classes(cells, name, wanted) != (sign[0] == "!=")


def _cells(table: Table, name: str, measures: Measures) -> np.ndarray:
    if name in table.columns:
        return table.columns[name]
    if table.ids is not None and name == (table.id_column or "id"):
        return table.ids
    if name not in (features := table.feature_names or []):
        return measures[name]()
    column = np.array([features.index(name)])
    cells, gaps = as_dense(table.values[:, column]).ravel(), table.imputed_in(column)
    return cells if gaps is None else np.where(gaps.toarray().ravel(), np.nan, cells)


def _numbers(cells: np.ndarray, name: str) -> np.ndarray:
    if cells.dtype != object:
        return cells
    try:
        return np.array([cell or "nan" for cell in cells], dtype=np.float64)
    except ValueError:
        raise ValueError(
            f"--keep: column {quoted(name)} holds more than numbers, so it takes no bound: name its classes with ="
        ) from None


def _bound(text: str, condition: str) -> float:
    try:
        if np.isfinite(bound := float(text)):
            return bound
    except ValueError:
        pass
    raise ValueError(f"{_FORMS}; in {quoted(condition)} the bound is not one number")


def _of_classes(cells: np.ndarray, name: str, wanted: str) -> np.ndarray:
    """A class that no row has is an error: it is most likely mistyped."""
    texts = cells if cells.dtype == object else as_text(cells)
    classes = sorted(set(texts) - {""})
    items = [wanted] if wanted in classes else next(csv.reader([wanted.replace("\n", " ")], skipinitialspace=True))
    if not (items := [item for item in items if item.strip()]):
        raise ValueError(f"{_FORMS}; no class of {quoted(name)} is named")
    if cells.dtype != object:
        items = [cell_text(_bound(item, f"{name}={wanted}")) for item in items]  # 3.0 is 3
    found = {classes[find_name(item, classes, f"class of {quoted(name)}")] for item in items}
    return np.fromiter((text in found for text in texts), bool, len(texts))
