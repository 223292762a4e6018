"""What every command does before its computation: check paths, read, preprocess, and report."""

import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from snekhorn import metrics
from snekhorn.arguments._checks import check_count, check_positive
from snekhorn.cli._options import Preparation, Reading
from snekhorn.cli._progress import Progress, silence
from snekhorn.costs._space import PAIRWISE_METRICS
from snekhorn.data._looks import look_like_genes, looks_like_cytometry
from snekhorn.data._preprocess import Preprocessing, check_steps, cytometry_hint, preprocessing_for
from snekhorn.data._table import Request, Schema, Table, counted, quoted
from snekhorn.data.read._read import format_suffix, read
from snekhorn.data.write._paths import check_outputs
from snekhorn.data.write._results import TABLE_SUFFIXES, check_output_holds
from snekhorn.scverse._annotate import check_graph_kind
from snekhorn.view._plot import PLOT_SUFFIXES, check_plot_size


@dataclass(frozen=True)
class Run:
    file: Path
    reading: Reading
    output: Path | None
    plot: Path | None
    n_jobs: int | None
    quiet: bool
    model_out: Path | None = None

    @property
    def shows_progress(self) -> bool:
        return not self.quiet and sys.stderr.isatty()

    @property
    def reads_anndata(self) -> bool:
        return format_suffix(self.file) in (".h5ad", ".zarr")

    @property
    def writes_anndata(self) -> bool:
        return self.output is not None and self.output.suffix.lower() == ".h5ad"

    @property
    def extends_input(self) -> bool:
        return self.writes_anndata and self.reads_anndata

    def say(self, message: str) -> None:
        if self.quiet:
            return
        stream = sys.stdout if self.output else sys.stderr  # with no output file, stdout is the table's
        encoding = stream.encoding or "utf-8"
        try:
            print(message.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
        except OSError:  # a closed pipe or a full log must not cost the fit
            silence(stream)

    @contextmanager
    def working(self, activity: str, *, shown: bool = True) -> Iterator[Progress]:
        with Progress(activity, None if self.quiet or not shown else self.say) as progress:
            yield progress

    def check_paths(self, suffixes: Collection[str] = TABLE_SUFFIXES, *, model_in: Path | None = None) -> None:
        inputs = [self.file, *filter(None, [model_in])]
        if self.file.is_dir() or format_suffix(self.file) == ".mtx":
            folder = self.file if self.file.is_dir() else self.file.parent
            inputs += [
                path
                for part in ("matrix.mtx", "barcodes.tsv", "features.tsv", "genes.tsv")
                for path in folder.glob(f"*{part}*")
            ]
        check_outputs(inputs, [(self.output, suffixes), (self.plot, PLOT_SUFFIXES), (self.model_out, ())])

    def load(self, schema: Schema | None = None) -> Table:
        options = {name: value for name, value in asdict(self.reading).items() if value is not None}
        with self.working("Reading"):
            return read(self.file, Request(**options, schema=schema))

    def read(self, *, schema: Schema | None = None, square: bool = False) -> Table:
        table = self.load(schema)
        self.say(f"Read {self.file}: {table.summary}")
        check_output_holds(self.output, table, square=square)
        check_plot_size(self.plot, table.values.shape[0])
        if self.extends_input and table.n_dropped:
            raise ValueError("an .h5ad output keeps every cell of its input: use --missing impute, or another format")
        n_rows, n_columns = table.values.shape
        if n_rows > n_columns and not (self.reading.transpose or self.reads_anndata) and look_like_genes(table.ids):
            warnings.warn("the rows look like genes: if the columns are your samples, give --transpose", stacklevel=2)
        return table

    def read_and_prepare(
        self, metric: str, preparation: Preparation, *, square: bool = False
    ) -> tuple[Table, Preprocessing, Any]:
        check_steps(metric, **asdict(preparation))
        check_graph_kind(self.reading.matrix, metric)
        table = without_clock(self, self.read(square=square), preparation.arcsinh)
        return table, *self._prepare(table, metric, preparation)

    def _prepare(self, table: Table, metric: str, preparation: Preparation) -> tuple[Preprocessing, Any]:
        settings = asdict(preparation)
        if preparation.arcsinh is None and not preparation.normalize and metric not in PAIRWISE_METRICS:
            settings["arcsinh"] = self._cofactor(table)
        with self.working("Preprocessing"):
            steps = preprocessing_for(table.values, metric, **settings)
            X = steps.apply(table.values)
        done = {
            "normalize": "totals evened, logarithms taken",
            "arcsinh": f"arcsinh with cofactor {steps.cofactor or 0:g}",
            "scale": "columns scaled",
            "pca": f"PCA to {X.shape[1]} components",
        }
        if settings["arcsinh"] != preparation.arcsinh:
            done["arcsinh"] += ", as this is cytometry (--arcsinh COFACTOR sets another, and 0 none)"
        if applied := [done[name] for name, setting in steps.settings().items() if setting]:
            self.say(f"Preprocessed: {'; '.join(applied)}")
        return steps, X

    def _cofactor(self, table: Table) -> float | None:
        """A cytometer's own file gets its arcsinh unasked, and a table exported from one gets a hint."""
        if table.kind == "cytometry":
            return table.cofactor or 0
        if table.cofactor:
            warnings.warn(cytometry_hint(table.cofactor), stacklevel=2)
            return 0
        return None

    def record(self, method: str, steps: Preprocessing, parameters: dict[str, Any]) -> dict[str, Any]:
        """The settings that an .h5ad output keeps beside the results."""
        return {"method": method, "matrix": self.reading.matrix or "X", **steps.settings(), **parameters}

    def say_clusters(self, table: Table, clusters: np.ndarray, *, found: bool) -> None:
        sizes = np.bincount(clusters[clusters >= 0])  # empty rows have -1
        if found:
            self.say(f"Found {counted(len(sizes), 'cluster')} (-k K sets the number; a higher --resolution gives more)")
        self.say(f"Cluster sizes: {', '.join(f'{size:,}' for size in sizes[:20])}" + ", ..." * (len(sizes) > 20))
        if not self.quiet and table.labels is not None and (known := table.labels != "").any():
            self.say(f"ARI against the labels: {metrics.ari(table.labels[known], clusters[known]):.3f}")

    def check_enough_rows(self, n_rows: int) -> None:
        if n_rows < 3:
            raise ValueError(
                f"{self.file}: 3 rows or more are needed; if its columns are the samples, give --transpose"
            )


def check_granularity(n_clusters: int | None, resolution: float | None) -> None:
    if n_clusters is not None and resolution is not None:
        raise ValueError("-k and --resolution each set how many clusters there are: give one")
    if n_clusters is not None:
        check_count("-k (n_clusters)", n_clusters)
    if resolution is not None:
        check_positive("--resolution", resolution)


def without_clock(run: Run, table: Table, arcsinh: float | None) -> Table:
    """The readers set a cytometer's Time aside where its channels' names give it away; here its values do."""
    names = table.feature_names or []
    clocks = [column for column, name in enumerate(names) if name.casefold() == "time"]
    if len(clocks) != 1 or len(names) < 3 or run.reading.feature_columns or not isinstance(table.values, np.ndarray):
        return table
    [column] = clocks
    times, others = table.values[:, column].copy(), np.delete(table.values, column, axis=1)
    if not (looks_like_cytometry(others) or (arcsinh and (np.diff(times) >= 0).all())):
        return table
    run.say(f"Left out {quoted(names[column])}, taken for a cytometer's clock (--feature-column picks the features)")
    annotations = {**table.annotations, names[column]: times}
    return replace(table, values=others, feature_names=names[:column] + names[column + 1 :], annotations=annotations)
