"""A Parquet table whose numbers stay in the file. The rules see a sample of it, and its other columns are held."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from snekhorn.data._names import size_in_words
from snekhorn.data._table import Request, Table
from snekhorn.data.apply._columns import raw_table
from snekhorn.data.apply._finish import IN_BLOCKS, finish, has_gaps
from snekhorn.data.infer._plan import Plan, infer
from snekhorn.data.infer._record import decisions_of
from snekhorn.data.parse._parquet import is_numeric, parsed_table, parts_of
from snekhorn.data.parse._stored import StoredColumns
from snekhorn.numerics import BLOCK, STREAMED_FROM, Streamed, sampled_rows
from snekhorn.runtime import require


def read_in_blocks(path: Path, request: Request) -> tuple[Plan, Table] | None:
    """The sample's plan and the whole table; None unless it is large, and its features are plain, full columns."""
    require("pyarrow", "formats", "Reading Parquet")
    import pyarrow.parquet as pq

    parts = parts_of(path)
    footers = [pq.read_metadata(part) for part in parts]
    n_rows, schema = sum(footer.num_rows for footer in footers), footers[0].schema.to_arrow_schema()
    numeric = [column.name for column in schema if is_numeric(column.type)]
    # A folder such as year=2020 stands for a column that its files lack.
    is_one_table = all(part == path or part.parent == path for part in parts) and len(set(schema.names)) == len(schema)
    if n_rows * len(numeric) < STREAMED_FROM or not is_one_table or request.transpose or request.pivot:
        return None
    if not all(footer.schema.equals(footers[0].schema) for footer in footers):
        return None
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        plan = infer(parsed_table(_sample(parts, schema, sampled_rows(n_rows, n_rows * len(schema))), request), request)
        sample = finish(raw_table(plan), plan.request)
    names = sample.feature_names or []
    if plan.layout or sample.is_reshaped or sample.categories or sample.text_column or not set(names) <= set(numeric):
        return None
    files = [str(part.absolute()) for part in parts]
    values = Streamed(StoredColumns(files, names, (n_rows, len(names)), [part.stat().st_size for part in parts]))
    if sample.n_dropped or sample.imputed is not None or has_gaps(values, request):
        return None
    decided = decisions_of(plan)
    roles = {option: decided[option].value for option in ("id_column", "label_column")}
    if any(name not in (None, "1", *schema.names) for name in roles.values()):  # only the first keeps its position
        return None
    for warning in said:
        warnings.warn(warning.message, stacklevel=2)
    notes = sample.summary.removeprefix(size_in_words(*sample.values.shape))
    summary = f"{size_in_words(*values.shape)}{notes}; {IN_BLOCKS}"
    whole = _other_columns(parts, schema, names, roles)
    whole = replace(whole, kind=sample.kind, cofactor=sample.cofactor, shown=sample.shown)
    return plan, replace(whole, values=values, feature_names=names, summary=summary)


def _sample(parts: list[Path], schema: Any, rows: np.ndarray) -> Any:
    import pyarrow as pa
    import pyarrow.parquet as pq

    found, start = [], 0
    for part in parts:
        with pq.ParquetFile(part, pre_buffer=False, buffer_size=2**16) as file:
            for batch in file.iter_batches(max(1, BLOCK // len(schema)), use_threads=False):
                found.append(batch.take(rows[slice(*np.searchsorted(rows, (start, start + len(batch))))] - start))
                start += len(batch)
    return pa.Table.from_batches(found)


def _other_columns(parts: list[Path], schema: Any, features: list[str], roles: dict[str, Any]) -> Table:
    """All rows, with the `roles` that the sample gave. One of the features stands in for them all."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    wanted = [name for name in schema.names if name not in features[1:]]
    table = pa.concat_tables(pq.ParquetFile(part).read(wanted, use_threads=False) for part in parts)
    request = Request(**roles, feature_columns=features[:1], layout="plain", guess=False)
    with warnings.catch_warnings(action="ignore"):  # the sample has given them
        whole = infer(parsed_table(table, request), request)
        del table
        pa.default_memory_pool().release_unused()
        return finish(raw_table(whole), whole.request)
