"""The frame of every command that fits: check, read and prepare before the fit, and write after it."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from snekhorn.analysis._outputs import Results, check_paths, delivered
from snekhorn.analysis._run import Run
from snekhorn.analysis._shown import check_colors
from snekhorn.arguments import Matrix
from snekhorn.batches import POORLY_MIXED, mixing
from snekhorn.costs import PAIRWISE_METRICS, Metric
from snekhorn.data import (
    FILE,
    LIBRARY,
    Input,
    Schema,
    Table,
    libraries_of,
    listed,
    look_like_genes,
    read_input,
    warn,
    without_clock,
)
from snekhorn.fit import Features, Lazy, LeftOut, Needs, drawn_names, features_of_words, training_rows
from snekhorn.numerics import Streamed, in_memory
from snekhorn.options import Decision, Decisions, Preparing, Reading, Selecting, batch_columns
from snekhorn.prepare import Prepared, Selection, batch_codes, check_steps, encoding_on, prepare
from snekhorn.runtime import limit_threads
from snekhorn.view import check_plot_size
from snekhorn.write import MATRIX_SUFFIXES, TABLE_SUFFIXES, check_graph_kind, check_output_holds

_FEWEST_TO_MIX, _SAMPLED_IDS = 10, 2000  # rows
_MOST_HELD = 80_000_000  # numbers


@dataclass(frozen=True)
class Job:
    """What a fit starts from, and where it leaves its results."""

    table: Table  # the rows to fit
    flags: np.ndarray  # for each of them, what quality control has against it
    prepared: Prepared
    features: Lazy[Features | None]
    settings: Decisions
    results: Results


@contextmanager
def fitting(
    run: Run,
    asked: Preparing,
    metric: Metric | None,
    *,
    finds: Collection[Needs] = (),
    n_coordinates: int = 0,
    n_others: int | None = 0,
    check: Callable[[Table], None] = lambda table: None,
    given: Decisions | None = None,
    selecting: Selecting | None = None,
    device: str | None = None,
) -> Iterator[Job]:
    """Do all but the fit, which is the block. What can be refused is refused before it starts.

    Parameters
    ----------
    finds
        What the fit will have, from which its results follow.
    n_coordinates, n_others
        The dimensions of the map that is written, and the least number of other results; None for a square matrix.
    check
        Refuses a table that the command cannot take.
    given
        The command's own options that belong to its settings.
    selecting
        Which rows to fit, for a command that has quality control.
    device
        Where a sentence model runs.
    """
    check_paths(run, MATRIX_SUFFIXES if n_others is None else TABLE_SUFFIXES, stop_words=asked.stop_words)
    with limit_threads(run.n_jobs):
        found = read_for_fit(run, asked, metric, is_square=n_others is None)
        table, flags, left_out = selected(run, found.table, selecting, asked, metric)
        check(table)
        prepared = _prepared(run, table, asked, metric, device or "cpu", may_stream=selecting is not None)
        if run.outputs.markers and prepared.metric in PAIRWISE_METRICS and not run.source.is_anndata:
            raise ValueError("--markers needs features, and the table holds distances or similarities")
        features = Lazy(lambda: features_of(run, table, prepared))
        check_colors(run, table, features, drawn_names(finds))
        with delivered(run, found.table, n_coordinates, n_others, training_rows(prepared)) as results:
            results.left_out = left_out
            results.settings = found.decisions | prepared.decisions | (given or {})
            yield Job(table, flags, prepared, features, results.settings, results)


def read_checked(
    run: Run, *, schema: Schema | None = None, aside: Sequence[str] = (), is_square: bool = False
) -> Input:
    """The run's input, once it is known to fit the outputs. `schema` and `aside` are as in a `Request`."""
    with run.working("Reading"):
        found = read_input(run.source, run.reading, schema=schema, aside=aside, say=run.say, streams=True)
    table, (n_rows, n_columns) = found.table, found.table.values.shape
    run.console.expect(n_rows)
    check_output_holds(run.outputs.output, table, square=is_square, details=run.outputs.details)
    for path in run.outputs.plot or ():
        check_plot_size(path, n_rows)
    if run.extends_input and table.n_dropped:
        raise ValueError("an .h5ad output keeps every cell of its input: use --missing impute, or another format")
    is_settled = table.is_reshaped or run.reading.layout or run.source.is_anndata
    if n_rows > n_columns and not is_settled and look_like_genes(table.ids):
        warn("the rows look like genes: if the columns are your samples, give --transpose")
    return found


def read_for_fit(run: Run, asked: Preparing, metric: Metric | None, *, is_square: bool = False) -> Input:
    """The input of a fit. Options that cannot work are refused before it is read."""
    check_steps(asked, metric)
    check_graph_kind(run.reading.matrix, metric)
    found = read_checked(run, aside=batch_columns(asked.batch_column), is_square=is_square)
    if run.reading.feature_columns or not run.reading.guess:
        return found
    return without_clock(found, run.say, takes_arcsinh=bool(asked.arcsinh))


def selected(
    run: Run, table: Table, selecting: Selecting | None, asked: Preparing, metric: Metric | None
) -> tuple[Table, np.ndarray, LeftOut | None]:
    """The rows to fit, the flags of those, and the others. Without `selecting`, every row is fitted unchecked."""
    if selecting is None:
        return table, np.full(table.values.shape[0], "", dtype=object), None
    with run.working("Checking the quality"):
        selection = Selection.of(table, selecting, batch_columns(asked.batch_column), metric)
    for line in selection.lines:
        run.say(line)
    left_out = LeftOut.of(table, selection, run.source.index(table))
    return selection.fitted_rows(table), selection.reasons[selection.is_fitted], left_out


def features_of(run: Run, table: Table, prepared: Prepared) -> Features | None:
    """What describes the clusters: words rather than their embedding, genes rather than their components.

    For an AnnData's components or distances, that takes its matrix X, which has not been read before.
    """
    if words := features_of_words(table, prepared.decisions.get("stop_words", Decision(None)).value):
        return words
    matrix, names, is_pairwise = run.reading.matrix, table.feature_names, prepared.metric in PAIRWISE_METRICS
    is_reduced = matrix is not None and names is not None and names[0].casefold() == f"{matrix}_1".casefold()
    if run.source.is_anndata and (is_reduced or is_pairwise) and not table.n_dropped:
        try:
            genes = read_input(run.source, Reading(missing=run.reading.missing, matrix="X"), streams=True).table
            genes = genes if table.kept is None else genes.take(table.kept)
            return Features.of(prepare(genes, Preparing(arcsinh=0, scale=False, pca=0), "euclidean"))
        except (ValueError, MemoryError) as error:
            run.say(f"There are no genes to describe the clusters by: {error}")
    return None if is_pairwise else Features.of(prepared)


def _prepared(
    run: Run, table: Table, asked: Preparing, metric: Metric | None, device: str, may_stream: bool
) -> Prepared:
    activity = "Preprocessing" if asked.text_model is None else "Encoding the texts"
    with run.working(activity) as progress, encoding_on(device, progress):
        prepared = prepare(table, asked, metric, run.reading.guess)
        prepared = prepared if may_stream and _is_large(prepared.X) else prepared._replace(X=in_memory(prepared.X))
        offers = [] if asked.batch_column or prepared.metric in PAIRWISE_METRICS else list(_offers(prepared.X, table))
    for line in (*prepared.lines, *offers):
        run.say(line)
    return prepared


def _is_large(X: Matrix) -> bool:
    """Whether prepared rows are better read again than held, by `map`, which may need only a sketch of them at once."""
    return isinstance(X, Streamed) and not X.is_sparse and X.size > _MOST_HELD


def _offers(X: Matrix, table: Table) -> Iterator[str]:
    """A line for the files, and one for the barcodes' libraries, if they are batches that do not mix."""
    if table.n_files > 1 and (mixed := _mixing(X, batch_codes(table, FILE)[0])) < POORLY_MIXED:
        yield (
            f"The files' rows do not mix ({mixed:.2f}, from 0 to 1). If the files differ by their batch and not in "
            f"kind, --batch-column {FILE} corrects that"
        )
    rows = slice(None, None, 1 + X.shape[0] // _SAMPLED_IDS)
    if table.ids is None or (libraries := libraries_of(table.ids[rows])) is None:
        return
    names, codes = np.unique(libraries, return_inverse=True)
    if len(names) > table.n_files and (mixed := _mixing(X[rows], codes)) < POORLY_MIXED:
        yield (
            f"The barcodes name {len(names):,} libraries, {listed(names, 3)}, whose rows do not mix ({mixed:.2f}, from "
            f"0 to 1). If they differ by their batch and not in kind, --batch-column {LIBRARY} corrects that"
        )


def _mixing(X: Matrix, codes: np.ndarray) -> float:
    """A batch of a few rows cannot be everywhere, so it does not count."""
    rows = np.flatnonzero(np.bincount(codes)[codes] >= _FEWEST_TO_MIX)
    batches, codes = np.unique(codes[rows], return_inverse=True)
    return mixing(X if len(rows) == X.shape[0] else X[rows], codes) if len(batches) > 1 else 1


def check_enough_rows(run: Run, n_rows: int) -> None:
    """Refuse a table with too few rows for any neighbours."""
    if n_rows < 3:
        raise ValueError(
            f"{run.source.name}: 3 rows or more are needed; if its columns are the samples, give --transpose"
        )
