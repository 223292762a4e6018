"""The result of `analyze`."""

import html
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import snekhorn.report as reporting
from snekhorn.analysis._composition import composition
from snekhorn.analysis._model_file import save_model
from snekhorn.analysis._names import named
from snekhorn.analysis._outputs import check_paths
from snekhorn.analysis._project import project
from snekhorn.analysis._report import Asked, write_report
from snekhorn.analysis._run import Console, Printer, Run
from snekhorn.analysis._settings import Settings
from snekhorn.analysis._sheets import paths_in, with_sheets
from snekhorn.analysis._shown import annotate_map, frame_of, scatter_of_map, table_of
from snekhorn.analysis._subset import subset
from snekhorn.clustering import Tree
from snekhorn.data import FILE, Source, Table, as_new_rows, counted, warn
from snekhorn.fit import Findings, Model
from snekhorn.numerics import in_memory
from snekhorn.options import Decisions, Outputs, Reading, batch_columns, sorted_into
from snekhorn.view import PlotOptions, Scatter, check_plot_size, page_text, show_picture, write_page
from snekhorn.write import KEY, check_takes_results, coordinates, new_anndata

_INLINE_POINTS, _INLINE_BYTES = 200_000, 40_000_000  # a notebook stores its outputs, and saves slowly beyond this


class Analysis:
    """A table's map and clusters, and all that is known of them. `snekhorn.analyze` and `snekhorn.load` make one.

    Printed, it says what was read, chosen and found. In a notebook it shows the interactive page.
    """

    _inputs: Sequence[Path] = ()
    _model_file: Path | None = None

    def __init__(self, model: Model) -> None:
        self._model = model

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each sample, as `snekhorn map --details` writes it, with the index of the data if they had one."""
        if (findings := self._model.findings) is None:
            return pd.DataFrame(coordinates(self._model.embedding))
        return table_of(self._model, findings)

    @property
    def levels(self) -> list[int]:
        """Up to three numbers of clusters: the chosen one, and two others that differ from it and come again most."""
        return self._findings("levels").levels

    @property
    def stability(self) -> pd.DataFrame:
        """Whether each cluster would come again: its `size`, its `stability`, and why it is `suspect`, if it is.

        The stability is its mean Jaccard overlap with the most similar cluster of a resample, from 0 to 1. Below 0.5 a
        cluster dissolves, and from 0.75 it is stable (Hennig, 2007). That does not say that it is right.
        """
        findings = self._findings("stability")
        if findings.checks is None:
            raise ValueError("this model was saved in a format before 4, which holds no stability: fit the data again")
        return findings.checks.table(findings.columns["cluster"])

    @cached_property
    def markers(self) -> pd.DataFrame:
        """What each cluster is: a row for each cluster and feature, the best marker first within each cluster.

        `auc` is the chance that a row of the cluster has a higher value than another row. `mean_inside` and
        `mean_outside` are in the data's own units, but for counts, whose normalised logarithms they average. Sparse
        data also get `share_inside` and `share_outside`, the shares of rows that are not zero. `log2_fold_change`
        compares the two means. Markers rank by their AUC, which for expression is weighed by how specific they are.
        This describes the clusters, and is no test of significance.
        """
        return self._groups("markers").markers

    @property
    def tree(self) -> Tree:
        """The tree that the clusters were cut from. Its `cut` gives any other number of them at once."""
        return self._findings("tree of clusters").tree

    @property
    def topics(self) -> pd.DataFrame:
        """For texts: each cluster's number of `rows`, its `cluster_name`, and its three most typical texts."""
        self._findings("topics")
        if self._model.topics is None:
            raise ValueError("there are no topics, since the data have no column of texts: name one with text_column")
        return self._model.topics.copy()

    @property
    def settings(self) -> Settings:
        """How the data were read and prepared. `analyze(other, settings=...)` treats other data in the same way."""
        if self._model.settings is None:
            raise ValueError("this model was saved in a format before 4, which holds no settings")
        return _SparingSettings(self._model.settings, self._inputs, self._model_file)

    def composition(self, by: str = FILE) -> pd.DataFrame:
        """How many rows of each cluster have each value of the column `by`: a row a cluster, and a column a value."""
        groups = self._groups("clusters")
        counts = composition(groups.rows, groups.findings.columns["cluster"], by)
        return counts.set_axis(pd.Index(groups.keys, name="cluster"))

    def associations(
        self, metadata: Any = None, *, survival: str | Sequence[str] | None = None, sample: str | None = None
    ) -> pd.DataFrame:
        """Test each column against the clusters: a row with its `column`, `test`, `effect`, `p` and `p_adjusted`.

        The effect is Cramér's V for classes, ε² for numbers, and a hazard ratio for survival. A column that shaped the
        clusters, or repeats one that did, gets its effect and no p-value, and `test` says why. The adjustment for the
        number of columns is Benjamini and Hochberg's.

        Parameters
        ----------
        metadata
            Further columns: a path or a DataFrame, or a list of them, with a row for each row or for each sample.
        survival
            The columns of the time and of the event, for a log-rank test.
        sample
            The column of the samples that the rows come from, such as cells' donors, which then are the replicates.
            A column with such a name is taken unasked, with a warning. "none" makes the rows the replicates.
        """
        found = reporting.associations(groups := self._groups("clusters", metadata), survival, sample)
        for warning in (*found.warnings, groups.suspicion):
            warn(warning)
        return found.table[["column", "test", "effect", "p", "p_adjusted"]]

    def abundance(
        self, sample: str, condition: str, *, reference: str | None = None, metadata: Any = None
    ) -> pd.DataFrame:
        """Which clusters grow or shrink between conditions, with the samples as replicates, after propeller.

        Each `cluster` gets `log2_ratio`, `p`, `p_adjusted`, and then its mean share under each condition. The ratio is
        over the `reference`: by default a condition with a name such as "control", or else the first by name. Samples
        that have several conditions, as donors may, are compared within themselves. With too few samples, the p-values
        are NaN. `metadata` is as in `associations`.
        """
        found = reporting.abundance(groups := self._groups("clusters", metadata), sample, condition, reference)
        for warning in (*found.warnings, groups.suspicion):
            warn(warning)
        return found.table

    def pseudobulk(self, sample: str, condition: str | None = None, *, metadata: Any = None) -> pd.DataFrame:
        """The sums of the raw counts: a row for each (cluster, sample), and a column for each gene.

        Give `condition` if a sample has several, as a donor may: it then counts as a sample under each.
        """
        return reporting.pseudobulk(self._groups("counts", metadata), sample, condition)

    def pseudobulk_design(self, sample: str, condition: str | None = None, *, metadata: Any = None) -> pd.DataFrame:
        """For each row of `pseudobulk`: its `n_cells`, and every column that has one value in each sample."""
        return reporting.pseudobulk_design(self._groups("counts", metadata), sample, condition)

    def named(self, names: Any) -> "Analysis":
        """A copy with names for its clusters. Nothing is fitted, and `cluster` stays as it is.

        `names` is a dict by the clusters' numbers, a sheet of cluster and name, the page's names.csv, or a `subset`
        of this analysis, whose clusters come back as "3.1" and "3.2". Earlier names stay where no new one is given.
        The names are the table's `cluster_name`, and they take the labels' place in plots and predictions. A cluster
        whose rows have several names counts as its parts in the markers, the tests and the report.
        """
        self._findings("clusters")
        given = names._model if isinstance(names, Analysis) else names
        return analysis_of(named(self._model, given), [*self._inputs, *paths_in(names)], self._model_file)

    def subset(self, clusters: int | Sequence[int], **options: Any) -> "Analysis":
        """Analyse these clusters' rows again from their raw values, with their own variable features and components.

        They are normalised, corrected and compared as the whole was, unless an option of `analyze` says otherwise.
        `named` writes the result back.
        """
        self._findings("clusters")
        read = [*self._inputs, *filter(None, [self._model_file])]
        return analysis_of(subset(self._model, clusters, options, read), read)

    def report(self, folder: str | os.PathLike[str], *, quiet: bool = True, **options: Any) -> Path:
        """Write tables, figures and `report.html` into the folder, as `snekhorn report` does, and return that page.

        The options are the command's, with `_` for `-`: `metadata`, `join_column`, `names`, `n_clusters`, `survival`,
        `sample_column` or `sample`, `condition_column` or `condition`, and `reference`.
        """
        self._findings("clusters")
        if isinstance(options.get("names"), Analysis):
            options["names"] = options["names"]._model
        read = [*self._inputs, *filter(None, [self._model_file])]
        return write_report(self._model, Path(folder), Asked.of(options), read, Console() if quiet else Printer())

    def project(
        self,
        data: Any,
        *,
        batch_column: str | list[str] | None = None,
        device: str = "cpu",
        qc: bool = True,
        n_jobs: int | None = None,
        quiet: bool = True,
        **reading: Any,
    ) -> pd.DataFrame:
        """Place new rows on the map, which does not move, and return what `snekhorn transform --details` writes.

        `data` and the further keywords, which say how to read it, are as in `analyze`. If the fit corrected batches,
        the new rows' are corrected onto it; `batch_column` asks for that, or names other columns. A sentence
        model runs on `device`. Empty droplets are left out, unless `qc` is False.
        """
        [options] = sorted_into([Reading], reading, "project()")
        source = Source(as_new_rows(data, self._model.schema))
        run = Run(source, options, Outputs(details=True), n_jobs, Console() if quiet else Printer())
        table, results = project(run, self._model, "the model", batch_columns(batch_column), device, qc)
        return frame_of(table, results, source.index(table))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all of it, the data included, to a file for `snekhorn.load` and `snekhorn transform`."""
        save_model(_spared(Path(path), self._inputs), self._model)  # its own model file loses nothing by this

    def plot(
        self,
        color: str | Sequence[str] | None = None,
        *,
        ax: Any = None,
        width: float | None = None,
        dpi: int | None = None,
        path: str | os.PathLike[str] | None = None,
    ) -> Any:
        """Draw the map with matplotlib. Returns the axes of one `color`, or else a list with those of each panel.

        `color` names a result, a column or a feature, or several; without it, the clusters and the labels are
        drawn. `ax` gives the axes to draw in, one for each; if it is a single one, that is returned. Without it, a
        new figure is `width` inches wide, with `dpi` dots an inch. `path` saves the figure as `--plot` does.
        """
        names = [color] if isinstance(color, str) else [] if color is None else list(map(str, color))
        if ax is not None and (width, dpi) != (None, None):
            raise ValueError("width and dpi are for a new figure, and ax belongs to one already")
        given = None if ax is None else list(np.ravel(ax))
        panels = show_picture(
            self._scatter, PlotOptions(names, width, dpi), given, None if path is None else self._output(path)
        )
        return panels[0] if hasattr(ax, "scatter") or isinstance(color, str) else panels

    def write_page(self, path: str | os.PathLike[str]) -> None:
        """Write the interactive page: one .html file, which needs no network."""
        check_plot_size(Path("page.html"), len(self._model.embedding))
        write_page(self._output(path), self._scatter)

    def to_anndata(self, adata: Any = None, *, key_added: str = KEY) -> Any:
        """Put the map, the clusters and the graph into `adata`, where scanpy looks for them, and return it.

        Without `adata`, a new one is made of the data that were read. `key_added` replaces "snekhorn" in the keys.
        """
        findings = self._findings("clusters or graph")
        rows, left_out = findings.rows, findings.left_out
        rows = rows if left_out is None else left_out.table(rows, with_values=adata is None)
        adata = new_anndata(replace(rows, values=in_memory(rows.values))).copy() if adata is None else adata
        check_takes_results(adata, key_added)
        _check_same_rows(adata, rows)
        annotate_map(adata, self._model, findings, key_added, details=True)
        return adata

    def __repr__(self) -> str:
        if (findings := self._model.findings) is not None:
            return "\n".join(findings.lines)
        model = self._model
        steps = "; ".join(step.sentence for step in model.steps.fitted) or "none"
        first = f"A map of {counted(len(model.embedding), 'row')} by {model.method}\nPreprocessed: {steps}"
        return f"{first}\nIt places new rows, but {model.lacks('clusters, markers or labels')}"

    def _repr_html_(self) -> str:
        summary = f"<pre>{html.escape(repr(self))}</pre>"
        page = page_text(self._scatter) if len(self._model.embedding) <= _INLINE_POINTS else None
        if page is None or len(page) > _INLINE_BYTES:
            return f"{summary}<p>The page is too large for a notebook: <code>write_page(path)</code> saves it.</p>"
        # Without allow-same-origin the page has an origin of its own, from which the notebook is out of reach.
        frame = 'sandbox="allow-scripts allow-downloads" style="width: 100%; height: 640px; border: 1px solid #ccc"'
        return f'{summary}<iframe title="snekhorn map" {frame} srcdoc="{html.escape(page)}"></iframe>'

    @property
    def _scatter(self) -> Scatter:
        if (findings := self._model.findings) is None:
            return Scatter(self._model.embedding, self._model.method)
        return scatter_of_map(self._model, findings)

    def _output(self, path: str | os.PathLike[str]) -> Path:
        return _spared(Path(path), self._inputs, self._model_file)

    def _groups(self, wanted: str, metadata: Any = None) -> "reporting.Groups":
        return reporting.Groups.of(self._model, with_sheets(self._findings(wanted), metadata)[0])

    def _findings(self, wanted: str) -> Findings:
        if self._model.findings is None:
            raise ValueError(self._model.lacks(wanted))
        return self._model.findings


def analysis_of(model: Model, inputs: Sequence[Path] = (), model_file: Path | None = None) -> Analysis:
    """The model's analysis, which will not write over the files that it came from."""
    analysis = Analysis(model)
    # Absolute, since the working folder may change before anything is written.
    analysis._inputs, analysis._model_file = [path.absolute() for path in inputs], model_file and model_file.absolute()
    return analysis


class _SparingSettings(Settings):
    """An analysis's settings, which are not saved over the files that it read."""

    def __init__(self, decisions: Decisions, inputs: Sequence[Path], model_file: Path | None) -> None:
        super().__init__(decisions)
        self._read = inputs, model_file

    def save(self, path: str | os.PathLike[str]) -> None:
        super().save(_spared(Path(path), *self._read))


def _spared(path: Path, inputs: Sequence[Path], model_file: Path | None = None) -> Path:
    """The path of an output, once it is known to be none of the files that were read."""
    if path.is_file():
        source = Source({str(each): each for each in inputs} or None)
        check_paths(Run(source, outputs=Outputs(save_model=path)), model_in=model_file)
    return path


def _check_same_rows(adata: Any, rows: Table) -> None:
    n_rows, ids = rows.values.shape[0], rows.ids
    if adata.n_obs != n_rows:
        raise ValueError(f"adata has {counted(adata.n_obs, 'cell')}, but the analysis has {counted(n_rows, 'row')}")
    names = adata.obs_names.to_numpy(dtype=object)
    is_numbered = all(name == str(at) for at, name in enumerate(names))
    if ids is not None and not is_numbered and (differs := names != ids).any() and set(names) & set(ids):
        at = int(differs.argmax())
        raise ValueError(
            f"adata's cells are not the analysis's, in their order: cell {at} is {names[at]!r}, not {ids[at]!r}"
        )
