"""`map` and `inspect`, for the command, for Python and for the pipeline alike."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from snekhorn.analysis._composition import all_compositions, columns_of_classes
from snekhorn.analysis._frame import Job, check_enough_rows, features_of, fitting, read_for_fit, selected
from snekhorn.analysis._outputs import Results, check_paths
from snekhorn.analysis._run import Console, Run
from snekhorn.analysis._settings import Settings
from snekhorn.analysis._shown import annotate_map, check_colors, scatter_of_map
from snekhorn.analysis._sketched import Sketched, placed_blocks
from snekhorn.analysis._summary import (
    SCORE_HINT,
    say_checks,
    say_clusters,
    say_fidelity,
    say_outliers,
    say_sketch,
    say_topics,
)
from snekhorn.arguments import check_count, check_positive, check_seed
from snekhorn.costs import PAIRWISE_METRICS
from snekhorn.data import Source, Table
from snekhorn.fit import (
    OF_MAP,
    Checks,
    Lazy,
    MapFit,
    Model,
    drawn_names,
    fitted_columns,
    kept_rows,
    marker_table,
    sketch_means,
    sketch_rows,
    sketch_size,
    suspicions,
    written_columns,
)
from snekhorn.numerics import in_memory
from snekhorn.options import (
    SETTING_GROUPS,
    Decision,
    Decisions,
    Granularity,
    Outputs,
    Preparing,
    Searching,
    Selecting,
    as_declared,
    batch_columns,
    load_settings,
    overruled,
    sorted_into,
)
from snekhorn.prepare import planned, prepare, sample_columns
from snekhorn.runtime import check_map_fits, limit_threads, resolve_device
from snekhorn.write import KEY, coordinates


@dataclass(frozen=True)
class MapOptions:
    """A run of `map`, with the options of its fit."""

    run: Run
    granularity: Granularity
    selecting: Selecting
    preparing: Preparing
    searching: Searching
    seed: int

    @classmethod
    def of(cls, data: object, keywords: Mapping[str, Any], console: Console, caller: str) -> Self:
        """From the options that were given, by their names; saved `settings` among them fill in the others."""
        keywords = dict(keywords)
        saved, n_jobs = keywords.pop("settings", None), keywords.pop("n_jobs", None)
        given = as_declared((*SETTING_GROUPS, Outputs), keywords, caller)
        if saved is not None:
            given = overruled(load_settings(saved), given)
        granularity, reading, selecting, preparing, searching, seeding, outputs = sorted_into(
            (*SETTING_GROUPS, Outputs), given, caller
        )
        check_granularity(granularity)
        settings_file = Path(saved) if isinstance(saved, str | os.PathLike) else None
        run = Run(Source.of(data), reading, outputs, n_jobs, console, settings_file)
        return cls(run, granularity, selecting, preparing, searching, seeding.seed)

    @property
    def given(self) -> Decisions:
        """The options of the fit itself that are not at their defaults."""
        values = vars(self.granularity) | vars(self.selecting)
        values |= {"perplexity": self.searching.perplexity, "seed": self.seed or None}
        return {name: Decision(value) for name, value in values.items() if value is not None}


def check_granularity(granularity: Granularity) -> None:
    """Refuse a number of clusters or a resolution that no table allows, and both at once."""
    n_clusters, resolution = granularity.n_clusters, granularity.resolution
    if n_clusters is not None and resolution is not None:
        raise ValueError("-k and --resolution each set how many clusters there are: give one")
    if n_clusters is not None:
        check_count("-k (n_clusters)", n_clusters)
    if resolution is not None:
        check_positive("--resolution", resolution)


def inspect_table(options: MapOptions) -> Settings:
    """All that `map_table` would decide before its fit. It writes nothing but the settings, if asked."""
    run, asked, metric = options.run, options.preparing, options.searching.metric
    check_paths(run, stop_words=asked.stop_words)
    with limit_threads(run.n_jobs):
        found = read_for_fit(run, asked, metric)
        table = selected(run, found.table, options.selecting, asked, metric)[0]
        table, choice = planned(table, asked, metric, run.reading.guess)
    size = sketch_size(table.values.shape[0], options.selecting.sketch, choice.metric)
    decisions = found.decisions | choice.decisions(table) | options.given | ({"sketch": size} if size else {})
    settings = Settings(decisions, found.columns, run.lines)
    if run.outputs.save_settings:
        settings.save(run.outputs.save_settings)
    return settings


def check_map(options: MapOptions) -> None:
    """Raise what `map_table` would for a wrong path, option or column, and fit no more than `--color` needs."""
    run, asked, metric = options.run, options.preparing, options.searching.metric
    check_paths(run)
    table = selected(run, read_for_fit(run, asked, metric).table, options.selecting, asked, metric)[0]
    planned(table, asked, metric, run.reading.guess)
    by_words = replace(asked, text_model=None)  # which is all that colours need
    features = Lazy(lambda: features_of(run, table, prepare(table, by_words, metric, run.reading.guess)))
    check_colors(run, table, features, drawn_names(OF_MAP))


def map_table(options: MapOptions) -> Model:
    """Read, prepare, cluster and map the run's input, and write its outputs."""
    run = options.run
    with mapping(options) as (job, model, sketched):
        if sketched is not None:
            with run.working(f"Placing all {sketched.n_rows:,} rows") as progress:
                progress(0, sketched.n_rows)  # or the first block's search would be shown as the whole
                model = sketched.gathered(model, placed_blocks(model, job.prepared.X, progress))
            model = sketched.checked(run, model)
        deliver(run, job.results, model)
    return model


@contextmanager
def mapping(options: MapOptions) -> Iterator[tuple[Job, Model, Sketched | None]]:
    """All of `map` up to the fit: of the table's rows, or of their sketch. The outputs are written after the block."""
    run, searching, sizes = options.run, options.searching, []
    resolve_device(searching.device)
    with fitting(
        run,
        options.preparing,
        searching.metric,
        finds=OF_MAP,
        n_coordinates=2,
        n_others=2,
        check=lambda table: sizes.append(_checked_size(options, table)),
        given=options.given,
        selecting=options.selecting,
        device=searching.device,
    ) as job:
        X, metric, rows, means = job.prepared.X, job.prepared.metric, None, None
        size = sizes[0] if metric not in PAIRWISE_METRICS else None
        if size is not None:
            job.settings["sketch"] = size
            with run.working("Sketching"):
                rows = sketch_rows(X, metric, size.value, rng := check_seed(options.seed))
                means = sketch_means(X, rows, metric, rng)
            say_sketch(run, size, job.table.values.shape[0])
        sources = sample_columns(job.table, batch_columns(options.preparing.batch_column))
        model = _fitted(options, job, rows, means, sources)
        is_given = options.granularity.n_clusters is not None
        yield job, model, None if rows is None else Sketched(rows, job.flags, sources, is_given)


def _fitted(
    options: MapOptions,
    job: Job,
    sketch: np.ndarray | None,
    means: np.ndarray | None,
    sources: Mapping[str, np.ndarray],
) -> Model:
    """The model of the job's rows, or of the `sketch` among them. Of a sketch nothing is said yet, nor rescued."""
    run, table, is_whole = options.run, job.table, sketch is None
    with run.working("Checking the rows"):
        prepared = job.prepared._replace(X=in_memory(job.prepared.X) if is_whole else job.prepared.X[sketch])
        if sketch is not None and prepared.columns.kind == "words":
            prepared = prepared._replace(columns=prepared.columns.take(sketch))
        flags = job.flags if is_whole else job.flags[sketch]
        stages = MapFit(prepared, options.searching, options.granularity, options.seed, flags, means)
    found = job.results.columns if is_whole else {}
    with run.working("Finding neighbours"):
        stages.search()
    with stages.drawing() as draw:
        # The clusters come first: they take less time, and a -k that cannot be met is refused.
        with run.working("Clustering"):
            clusters = found["cluster"] = stages.cluster()
            outlier = stages.fit.scores["outlier"].round(4)
        with run.working("Resampling"):
            suspect = (
                suspicions(table, clusters, flags, sources, prepared.steps.settings()["normalize"]) if is_whole else []
            )
            checks = Checks(stages.resample(), suspect)
        if is_whole:
            is_given = options.granularity.n_clusters is not None
            say_clusters(run, table, clusters, stages.fit.tree, is_given, stages.nearest)
            say_checks(run, clusters, checks)
            say_outliers(run, table, outlier, SCORE_HINT)
        with run.working("Mapping") as progress:
            embedding = draw(progress)
    if is_whole:
        job.results.columns = coordinates(embedding) | found
    with run.working("Checking the map"):
        columns = fitted_columns(stages.fit, OF_MAP)
    rows, index = kept_rows(table, prepared), run.source.index(table)
    findings = stages.findings(run.source.title, rows, index, columns, job.features)
    model = Model.of("rank_map", stages.parameters, table, prepared, embedding, job.settings)
    return replace(model, findings=replace(findings, checks=checks, left_out=job.results.left_out))


def deliver(run: Run, results: Results, model: Model) -> None:
    """End the summary, and fill in all that the outputs are written from."""
    findings = model.findings
    assert findings is not None
    results.model = model
    results.columns = coordinates(model.embedding) | written_columns(findings, details=False)
    say_fidelity(run, findings.columns["fidelity"])
    if findings.texts is not None:
        with run.working("Naming the clusters"):
            say_topics(run, model.topics)
    findings.lines[:] = run.lines
    if run.outputs.details:
        with run.working("Describing the clusters"):
            results.columns = coordinates(model.embedding) | written_columns(findings, details=True)
    results.scatter = Lazy(lambda: scatter_of_map(model, findings))
    batches = batch_columns(model.steps.settings().get("batch_column"))
    results.frames = {
        "markers": lambda: marker_table(findings),
        "composition": lambda: all_compositions(findings.rows, findings.columns["cluster"], batches),
        "topics": lambda: model.topics,
    }
    if run.writes_anndata:
        annotate_map(results.adata, model, findings, KEY, run.outputs.details)


def _checked_size(options: MapOptions, table: Table) -> Decision | None:
    """Refuse a table that cannot be mapped as asked. Returns the size of its sketch, if it gets one."""
    run = options.run
    check_enough_rows(run, n_rows := table.values.shape[0])
    size = sketch_size(n_rows, options.selecting.sketch, options.searching.metric)
    check_count("-k (n_clusters)", options.granularity.n_clusters or 1, 1, size.value if size else n_rows)
    if run.outputs.composition and not columns_of_classes(table, batch_columns(options.preparing.batch_column)):
        raise ValueError("--composition needs several files, labels or another column of classes; --metadata adds some")
    if run.outputs.topics and table.text_column is None:
        raise ValueError("--topics needs a column of texts: name it with --text-column")
    check_map_fits(table.values, n_fitted=size.value if size else None)
    return size
