"""A run's outputs: checked before the fit, written after it, and kept elsewhere if that fails."""

import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from snekhorn.analysis._model_file import save_model
from snekhorn.analysis._run import Run
from snekhorn.analysis._settings import Settings
from snekhorn.arguments import Matrix
from snekhorn.data import Table, format_suffix, load_anndata, load_without_counts
from snekhorn.fit import Lazy, LeftOut, Model
from snekhorn.numerics import Streamed
from snekhorn.options import Decisions
from snekhorn.runtime import described
from snekhorn.view import PLOT_SUFFIXES, PlotOptions, Scatter, write_plot
from snekhorn.write import (
    FRAME_SUFFIXES,
    SHEET_ROWS,
    TABLE_SUFFIXES,
    add_columns,
    anndata_bytes,
    check_disk_room,
    check_outputs,
    least_bytes,
    make_writable,
    matrix_columns,
    new_anndata,
    rescue,
    result_columns,
    spare_folders,
    stored_bytes,
    write_anndata,
    write_frame,
    write_matrix,
    write_plain_table,
    write_results,
)


@dataclass
class Results:
    """What a command has computed so far."""

    adata: Any  # the .h5ad output, for the command to annotate; None for another format
    counts: Path | Streamed | None = None  # where its matrix still is, if that is too large to hold
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    matrix: Matrix | None = None  # in place of columns
    model: Model | None = None
    scatter: Lazy[Scatter] | None = None
    frames: dict[str, Callable[[], pd.DataFrame]] = field(default_factory=dict)  # by the option that writes each
    settings: Decisions = field(default_factory=dict)
    left_out: LeftOut | None = None

    @property
    def of_all_rows(self) -> dict[str, np.ndarray]:
        """The `columns`, which are the fitted rows', with blanks for the others."""
        return self.columns if self.left_out is None else self.left_out.columns(self.columns)


def check_paths(
    run: Run, suffixes: Collection[str] = TABLE_SUFFIXES, *, model_in: Path | None = None, stop_words: str | None = None
) -> None:
    """Refuse outputs that cannot be written, or that would overwrite an input. `suffixes` are for the main one."""
    given, out = (*run.source.parts.values(), *(run.reading.metadata or ()), run.settings_file, model_in), run.outputs
    inputs = [path for path in given if isinstance(path, Path)]
    if stop_words and Path(stop_words).expanduser().is_file():
        inputs.append(Path(stop_words).expanduser())
    of_tenx = [path for path in inputs if path.is_dir() or format_suffix(path) == ".mtx"]
    for folder in [path if path.is_dir() else path.parent for path in of_tenx]:
        parts = ("matrix.mtx", "barcodes.tsv", "features.tsv", "genes.tsv")
        inputs += [path for part in parts for path in folder.glob(f"*{part}*")]
    plots = [(path, PLOT_SUFFIXES) for path in out.plot or ()]
    frames = [(path, FRAME_SUFFIXES) for path in (out.markers, out.composition, out.topics)]
    check_outputs(inputs, [(out.output, suffixes), *plots, (out.save_model, ()), (out.save_settings, ()), *frames])
    if out.color and not plots:
        raise ValueError("--color picks what a plot shows, so it needs --plot")
    if (out.plot_width, out.dpi) != (None, None) and all(path.suffix.lower() == ".html" for path, _ in plots):
        raise ValueError("--plot-width and --dpi are for a picture: give --plot a .png, .pdf or .svg")
    _plot_options(run)  # refuses a size that cannot be drawn


def _plot_options(run: Run) -> PlotOptions:
    return PlotOptions(run.outputs.color or (), run.outputs.plot_width, run.outputs.dpi)


@contextmanager
def delivered(
    run: Run, table: Table, n_coordinates: int, n_others: int | None = 0, training: Matrix | None = None
) -> Iterator[Results]:
    """Write the results that the block fills in. If it or a write fails, those that exist go to a plain file.

    The other arguments tell the room that is needed: the columns of each row, or None for a square matrix; and the
    rows that a model will keep.
    """
    with run.working("Checking the outputs"):
        results = Results(*_output_anndata(run, table)) if run.writes_anndata else Results(None)
        sizes = {}
        if run.outputs.output:
            if n_others is None:
                n_others = 0 if run.outputs.output.suffix.lower() in (".npz", ".mtx") else table.values.shape[0]
            sizes[run.outputs.output] = least_bytes(run.outputs.output, table, n_coordinates, n_others)
            sizes[run.outputs.output] += anndata_bytes(results.adata, results.counts) if run.writes_anndata else 0
        if run.outputs.save_model:
            sizes[run.outputs.save_model] = stored_bytes(training) + 8 * n_coordinates * table.values.shape[0]
        check_disk_room(sizes)
    try:
        yield results
    except Exception as error:
        if run.console.prints_table or run.outputs.output:
            _rescue_results(error, run.outputs.output, table, results)
        raise
    _write_all(run, table, results)


def _output_anndata(run: Run, table: Table) -> tuple[Any, Path | Streamed | None]:
    """The first two fields of `Results`."""
    counts: Path | Streamed | None = None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Transforming to str index")
        if not run.extends_input:
            adata, counts = new_anndata(table), table.values if isinstance(table.values, Streamed) else None
        elif isinstance(run.source.data, Path):
            adata = load_without_counts(run.source.data)
            adata, counts = (load_anndata(run.source.data), None) if adata is None else (adata, run.source.data)
        else:
            adata = run.source.data.to_memory(copy=True)
    if run.extends_input and run.reading.metadata:
        add_columns(adata, table)
    for change in make_writable(adata):
        warnings.warn(f"{run.outputs.output}: {change}", stacklevel=2)
    return adata, counts


def _write_all(run: Run, table: Table, results: Results) -> None:
    """One output's failure does not stop the others."""
    out = run.outputs
    writes: list[tuple[Path | None, Callable[[Any], None]]] = [(out.output, lambda _: _write(run, table, results))]
    if out.save_model and (fitted := results.model):
        writes.append((out.save_model, lambda path: save_model(path, fitted)))
    if out.save_settings:
        writes.append((out.save_settings, Settings(results.settings).save))
    for option, frame in results.frames.items():
        if getattr(out, option):
            writes.append((getattr(out, option), partial(_write_frame, option, frame)))
    if scatter := results.scatter:
        writes += [(path, lambda path: write_plot(path, scatter.value, _plot_options(run))) for path in out.plot or ()]
    failures: dict[Path | None, Exception] = {}
    for path, write in writes:
        try:
            with run.working(f"Writing {path or 'the table'}", shown=path is not None):
                write(path)
        except Exception as error:
            failures[path] = error
    if written := [str(path) for path, _ in writes if path and path not in failures]:
        run.console.say(f"Wrote {', '.join(written)}")
    if not failures:
        return
    (first_path, first), *others = failures.items()
    if first_path is None or str(first_path) not in described(first):
        first.add_note(f"{first_path or 'The standard output'} was not written")
    for path, other in others:
        first.add_note(f"Nor was {path} written: {described(other)}")
    _rescue_results(first, first_path, table, results)
    if run.outputs.save_model and run.outputs.save_model in failures and (model := results.model):
        folders = spare_folders(run.outputs.save_model, failures[run.outputs.save_model])
        if kept := rescue(folders, ".npz", lambda path: save_model(path, model)):
            first.add_note(f"The model is in {kept}")
    raise first


def _write(run: Run, table: Table, results: Results) -> None:
    path, details = run.outputs.output, run.outputs.details
    if path is None:
        if run.console.prints_table:
            columns = results.of_all_rows or matrix_columns(table, results.matrix)
            run.console.print_table(result_columns(table, columns, details))
    elif results.adata is not None:
        write_anndata(path, results.adata, results.counts)
    elif results.matrix is not None:
        write_matrix(path, table, results.matrix)
    else:
        write_results(path, table, results.of_all_rows, details)


def _write_frame(option: str, make: Callable[[], pd.DataFrame], path: Path) -> None:
    frame = make()
    if option == "markers" and path.suffix.lower() == ".xlsx" and len(frame) > SHEET_ROWS:
        most = SHEET_ROWS // frame["cluster"].nunique()
        frame = frame.groupby("cluster").head(most)
        warnings.warn(f"{path} has room for each cluster's first {most:,} features; a .csv holds all", stacklevel=2)
    write_frame(path, frame)


def _rescue_results(error: Exception, failed: Path | None, table: Table, results: Results) -> None:
    folders = spare_folders(failed, error)
    if results.matrix is not None:
        kept = rescue(folders, ".npz", lambda path: sparse.save_npz(path, sparse.csr_array(results.matrix)))
    elif results.columns:
        kept = rescue(folders, ".csv", lambda path: write_plain_table(path, table, results.of_all_rows))
    else:
        return
    error.add_note(f"The results are in {kept}" if kept else "No other folder would take the results either")
