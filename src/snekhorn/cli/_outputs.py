"""A command's outputs: checked before the fit, written after it, and kept elsewhere if that fails."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from snekhorn.cli._failure import described
from snekhorn.cli._progress import silence
from snekhorn.cli._run import Run
from snekhorn.data._model import SavedModel, save_model
from snekhorn.data._table import Table
from snekhorn.data.read._single_cell import load_anndata
from snekhorn.data.write._anndata import anndata_bytes, make_writable, new_anndata, write_anndata
from snekhorn.data.write._paths import check_room
from snekhorn.data.write._rescue import rescue, spare_folders, write_plain_table
from snekhorn.data.write._results import (
    least_bytes,
    matrix_columns,
    result_columns,
    stored_bytes,
    write_matrix,
    write_results,
)
from snekhorn.view._plot import Scatter, write_plot


@dataclass
class Results:
    """What a command has computed so far."""

    adata: Any  # the .h5ad output, for the command to annotate; None for another format
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    matrix: Any = None  # in place of columns
    model: SavedModel | None = None
    scatter: Callable[[], Scatter] | None = None


@contextmanager
def delivered(
    run: Run, table: Table, *, n_coordinates: int = 0, n_others: int = 0, training: Any = None
) -> Iterator[Results]:
    """Write the results that the block fills in. If it or a write fails, those that exist go to a plain file."""
    with run.working("Checking the outputs"):
        results = Results(_output_anndata(run, table) if run.writes_anndata else None)
        sizes = {}
        if run.output:
            sizes[run.output] = least_bytes(run.output, table, n_coordinates, n_others)
            sizes[run.output] += anndata_bytes(results.adata) if run.writes_anndata else 0
        if run.model_out:
            sizes[run.model_out] = stored_bytes(training) + 8 * n_coordinates * table.values.shape[0]
        check_room(sizes)
    try:
        yield results
    except Exception as error:
        _rescue_results(error, run.output, table, results)
        raise
    _write_all(run, table, results)


def _output_anndata(run: Run, table: Table) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Transforming to str index")
        adata = load_anndata(run.file) if run.extends_input else new_anndata(table)
    for change in make_writable(adata):
        warnings.warn(f"{run.output}: {change}", stacklevel=2)
    return adata


def _write_all(run: Run, table: Table, results: Results) -> None:
    """One output's failure does not stop the others."""
    writes: list[tuple[Path | None, Callable[[Any], None]]] = [(run.output, lambda path: _write(path, table, results))]
    if run.model_out and (fitted := results.model):
        writes.append((run.model_out, lambda path: save_model(path, fitted)))
    if run.plot and (scatter := results.scatter):
        writes.append((run.plot, lambda path: write_plot(path, scatter())))
    failures: dict[Path | None, Exception] = {}
    for path, write in writes:
        try:
            with run.working(f"Writing {path}", shown=path is not None):
                write(path)
        except Exception as error:
            failures[path] = error
    if written := [str(path) for path, _ in writes if path and path not in failures]:
        run.say(f"Wrote {', '.join(written)}")
    if not failures:
        return
    (first_path, first), *others = failures.items()
    if first_path is None or str(first_path) not in described(first):
        first.add_note(f"{first_path or 'The standard output'} was not written")
    for path, other in others:
        first.add_note(f"Nor was {path} written: {described(other)}")
    _rescue_results(first, first_path, table, results)
    if run.model_out and run.model_out in failures and (model := results.model):
        folders = spare_folders(run.model_out, failures[run.model_out])
        if kept := rescue(folders, ".npz", lambda path: save_model(path, model)):
            first.add_note(f"The model is in {kept}")
    raise first


def _write(path: Path | None, table: Table, results: Results) -> None:
    if path is None:
        _print(table, results.columns or matrix_columns(table, results.matrix))
    elif results.adata is not None:
        write_anndata(path, results.adata)
    elif results.matrix is not None:
        write_matrix(path, table, results.matrix)
    else:
        write_results(path, table, results.columns)


def _print(table: Table, columns: dict[str, np.ndarray]) -> None:
    with suppress(AttributeError):
        sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
    try:
        pd.DataFrame(result_columns(table, columns)).to_csv(sys.stdout, index=False, lineterminator="\n")
        sys.stdout.flush()
    except OSError as error:
        silence(sys.stdout)
        if not isinstance(error, BrokenPipeError):  # a reader such as `head` has all that it wants
            raise


def _rescue_results(error: Exception, failed: Path | None, table: Table, results: Results) -> None:
    folders = spare_folders(failed, error)
    if results.matrix is not None:
        kept = rescue(folders, ".npz", lambda path: sparse.save_npz(path, sparse.csr_array(results.matrix)))
    elif results.columns:
        kept = rescue(folders, ".csv", lambda path: write_plain_table(path, table, results.columns))
    else:
        return
    error.add_note(f"The results are in {kept}" if kept else "No other folder would take the results either")
