"""What every command does around its computation: check paths, read, report, write."""

import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console

from snekhorn.cli._options import Preparation, Reading
from snekhorn.data._preprocess import Preprocessing, preprocessing_for
from snekhorn.data._table import Request, Schema, Table
from snekhorn.data.read._read import format_suffix, read
from snekhorn.data.read._single_cell import load_anndata
from snekhorn.data.write._results import (
    TABLE_SUFFIXES,
    check_output_size,
    check_outputs,
    new_anndata,
    result_frame,
    write_anndata,
    write_results,
)
from snekhorn.scverse._anndata import KEY, annotate
from snekhorn.view._plot import PLOT_SUFFIXES, check_plot_size


@dataclass(frozen=True)
class Run:
    file: Path
    reading: Reading
    output: Path | None
    plot: Path | None
    n_jobs: int | None
    quiet: bool

    @property
    def shows_progress(self) -> bool:
        return not self.quiet and sys.stderr.isatty()

    @property
    def writes_anndata(self) -> bool:
        return self.output is not None and self.output.suffix.lower() == ".h5ad"

    @property
    def _extends_input(self) -> bool:
        return self.writes_anndata and format_suffix(self.file) == ".h5ad"

    def say(self, message: str) -> None:
        if not self.quiet:
            # With no output file, stdout is the table's.
            print(message, file=sys.stdout if self.output else sys.stderr, flush=True)

    @contextmanager
    def working(self, activity: str) -> Iterator[None]:
        if not self.shows_progress:
            yield
            return
        with Console(stderr=True).status(activity):
            yield

    def check_paths(
        self, suffixes: Collection[str] = TABLE_SUFFIXES, *, model_in: Path | None = None, model_out: Path | None = None
    ) -> None:
        inputs = [self.file, *filter(None, [model_in])]
        if self.file.is_dir() or format_suffix(self.file) == ".mtx":
            folder = self.file if self.file.is_dir() else self.file.parent
            inputs += [
                path
                for part in ("matrix.mtx", "barcodes.tsv", "features.tsv", "genes.tsv")
                for path in folder.glob(f"*{part}*")
            ]
        check_outputs(inputs, [(self.output, suffixes), (self.plot, PLOT_SUFFIXES), (model_out, ())])

    def read(self, *, schema: Schema | None = None, square: bool = False) -> Table:
        options = {**asdict(self.reading), "ignore_columns": self.reading.ignore_columns or ()}
        with self.working("Reading"):
            table = read(self.file, Request(**options, schema=schema))
        self.say(f"Read {self.file}: {table.summary}")
        check_output_size(self.output, table, square=square)
        check_plot_size(self.plot, table.values.shape[0])
        if self._extends_input and table.n_dropped:
            raise ValueError("an .h5ad output keeps every cell of its input: use --missing impute, or another format")
        return table

    def prepare(self, table: Table, metric: str, preparation: Preparation) -> tuple[Preprocessing, Any]:
        with self.working("Preprocessing"):
            steps = preprocessing_for(table.values, metric, **asdict(preparation))
            X = steps.apply(table.values)
        done = {
            "normalize": "totals evened, logarithms taken",
            "scale": "columns scaled",
            "pca": f"PCA to {X.shape[1]} components",
        }
        if applied := [done[name] for name, setting in steps.settings().items() if setting]:
            self.say(f"Preprocessed: {'; '.join(applied)}")
        return steps, X

    def write(self, table: Table, results: Mapping[str, np.ndarray]) -> None:
        if self.output is None:
            result_frame(table, results).to_csv(sys.stdout, index=False, lineterminator="\n")
        else:
            write_results(self.output, table, results)

    def write_anndata(
        self, table: Table, parameters: dict[str, Any], key: str = KEY, clusters: Any = None, **results: Any
    ) -> None:
        """Each command has its own `key`, so that one file can collect the results of all."""
        assert self.output is not None
        adata = load_anndata(self.file) if self._extends_input else new_anndata(table)
        annotate(adata, {"matrix": self.reading.matrix or "X", **parameters}, key=key, **results)
        if clusters is not None:
            adata.obs[key] = pd.Categorical(clusters).rename_categories(str)
        write_anndata(self.output, adata)

    def finish(self, *others: Path | None) -> None:
        if written := [str(path) for path in (self.output, self.plot, *others) if path]:
            self.say(f"Wrote {', '.join(written)}")
