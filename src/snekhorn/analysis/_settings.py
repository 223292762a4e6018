"""All that was decided about a table, as users see it, edit it and save it.

When settings are given back, a column to which a flag gives a role loses its saved one, and --categories asks for the
roles to be guessed. Options such as `separator` are passed over for a format that has no use for them. Each sheet's key
is saved as `join_columns`; another sheet without that column must have the ids' own, or `row` or `file`.
"""

import os
from collections.abc import Sequence
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from snekhorn.data import ColumnRole, atomic_path
from snekhorn.options import GIVEN, Decision, Decisions

_MOST_ROWS = 40  # of columns that are listed one by one; more are summed up by their roles
_WIDTH, _COMMENT_COLUMN = 100, 28
_PREAMBLE = """\
# Settings for `snekhorn map FILE --settings THIS_FILE`. Each key is an option, and a flag beside them wins.
# With a `path`, they are also a data set's entry in the pipeline's config.
"""


class Settings(dict[str, Any]):
    """Every decision about reading and preparing a table: a dict of the options of `analyze`, by their names.

    `snekhorn.inspect` and `Analysis.settings` make one. Printed, it shows each column's role and each option, with the
    reason. Edit it as any dict, and give it to `analyze` as its `settings`.
    """

    def __init__(self, decisions: Decisions, columns: Sequence[ColumnRole] = (), lines: Sequence[str] = ()) -> None:
        self._decisions = {name: plain_decision(decision) for name, decision in decisions.items()}
        self._columns, self._lines = list(columns), list(lines)
        super().__init__({name: copy(decision.value) for name, decision in self._decisions.items()})

    @property
    def columns(self) -> pd.DataFrame:
        """A row for each column that `inspect` met, with its name as `column`, its `role` and the `reason`."""
        rows = [(name, group.role, group.reason) for group in self._columns for name in group.names]
        return pd.DataFrame(rows, columns=["column", "role", "reason"])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the settings as YAML with the reasons as comments, as `--save-settings` does."""
        text = _PREAMBLE + "".join(_entry(name, value, self._reason(name)) for name, value in self.items())
        with atomic_path(Path(path)) as partial:
            partial.write_text(text, encoding="utf-8")

    def __repr__(self) -> str:
        is_narrow = sum(len(group.names) for group in self._columns) <= _MOST_ROWS
        merged: dict[tuple[str, str], list[str]] = {}
        for group in self._columns:
            merged.setdefault((group.role, group.reason), []).extend(group.names)
        columns = [
            (names, role, reason)
            for (role, reason), group in merged.items()
            for names in (map(_shown, group) if is_narrow else [_shown(group)])
        ]
        options = [(name, _shown(value), self._reason(name)) for name, value in self.items()]
        tables = [_aligned([("Column", "Role", "Why"), *columns])] if columns else []
        return "\n\n".join(
            filter(None, ["\n".join(self._lines), *tables, _aligned([("Option", "Value", "Why"), *options])])
        )

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))  # or IPython would print it as a plain dict

    def _reason(self, name: str) -> str:
        decision = self._decisions.get(name)
        return decision.reason if decision and decision.value == self[name] else GIVEN


def plain_decision(decision: Decision) -> Decision:
    """The decision with a value that YAML and JSON can hold. A sheet in memory has no path, and is left out."""
    value, reason = decision
    if isinstance(value, list | tuple):
        kept = [item for item in value if not isinstance(item, pd.DataFrame | pd.Series)]
        reason = reason if len(kept) == len(value) else "a sheet was given as a DataFrame: give it again"
        value = [str(item) if isinstance(item, Path) else item for item in kept] or None
    return Decision(value.item() if isinstance(value, np.generic) else value, reason)


def _entry(name: str, value: Any, reason: str) -> str:
    import yaml

    try:
        # As the item of a list, a value is written on one line, and with the quotation marks that it needs there.
        flow = yaml.safe_dump(
            [plain_decision(Decision(value)).value], default_flow_style=True, allow_unicode=True, width=_WIDTH
        )
    except yaml.YAMLError:
        raise ValueError(f"{name} is {value!r}, which settings cannot hold: give a name or a number") from None
    text, comment = f"{name}: {flow.strip()[1:-1]}", "# " + _shown(reason, most=None)
    return f"{comment}\n{text}\n" if "\n" in text else f"{text:{_COMMENT_COLUMN}}  {comment}\n"


def _shown(value: Any, most: int | None = 40) -> str:
    """On one line, and without what a terminal would obey."""
    if isinstance(value, list):
        more = f" and {len(value) - 3:,} more" if len(value) > 3 else ""
        return ", ".join(_shown(item, 16 if len(value) > 1 else most) for item in value[:3]) + more
    text = "none" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    text = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
    return text if most is None or len(text) <= most else text[: most - 1] + "…"


def _aligned(rows: list[tuple[str, str, str]]) -> str:
    first, second = (max(len(row[at]) for row in rows) for at in (0, 1))
    return "\n".join(f"{a:{first}}  {b:{second}}  {_shown(why, most=None)}".rstrip() for a, b, why in rows)
