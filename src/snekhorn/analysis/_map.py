"""`map` and `inspect`, for the command, for Python and for the pipeline alike."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from snekhorn.analysis._composition import all_compositions, columns_of_classes
from snekhorn.analysis._frame import check_enough_rows, features_of, fitting, read_for_fit, selected
from snekhorn.analysis._outputs import check_paths
from snekhorn.analysis._run import Console, Run
from snekhorn.analysis._settings import Settings
from snekhorn.analysis._shown import annotate_map, check_colors, scatter_of_map
from snekhorn.analysis._summary import say_checks, say_clusters, say_fidelity, say_outliers, say_topics
from snekhorn.arguments import check_count, check_positive
from snekhorn.data import Source, Table
from snekhorn.fit import (
    OF_MAP,
    Lazy,
    MapFit,
    Model,
    drawn_names,
    fitted_columns,
    kept_rows,
    marker_table,
    written_columns,
)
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
    settings = Settings(found.decisions | choice.decisions(table) | options.given, found.columns, run.lines)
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
    run, searching, n_clusters = options.run, options.searching, options.granularity.n_clusters
    resolve_device(searching.device)
    batches = batch_columns(options.preparing.batch_column)
    check = partial(_check_table, run, n_clusters, batches)
    with fitting(
        run,
        options.preparing,
        searching.metric,
        finds=OF_MAP,
        n_coordinates=2,
        n_others=2,
        check=check,
        given=options.given,
        selecting=options.selecting,
        device=searching.device,
    ) as job:
        table, results = job.table, job.results
        with run.working("Checking the rows"):
            stages = MapFit(job.prepared, searching, options.granularity, options.seed, job.flags)
        with run.working("Finding neighbours"):
            stages.search()
        # The clusters come first: they take less time, and a -k that cannot be met is refused.
        with run.working("Clustering"):
            clusters = results.columns["cluster"] = stages.cluster()
            outlier = stages.fit.scores["outlier"].round(4)
        with run.working("Resampling"):
            checks = stages.check(table, sample_columns(table, batch_columns(options.preparing.batch_column)))
        say_clusters(run, table, clusters, stages.fit.tree, n_clusters is not None, stages.nearest)
        say_checks(run, clusters, checks)
        say_outliers(run, table, outlier, " (--details gives each row's score)")
        with run.working("Mapping") as progress:
            embedding = stages.draw(progress)
        results.columns = coordinates(embedding) | results.columns
        with run.working("Checking the map"):
            columns = fitted_columns(stages.fit, OF_MAP)
        say_fidelity(run, columns["fidelity"])

        rows, index = kept_rows(table, job.prepared), run.source.index(table)
        findings = stages.findings(run.source.title, rows, index, columns, job.features)
        findings = replace(findings, checks=checks, left_out=results.left_out)
        model = Model.of("rank_map", stages.parameters, table, job.prepared, embedding, job.settings)
        results.model = model = replace(model, findings=findings)
        if findings.texts is not None:
            with run.working("Naming the clusters"):
                say_topics(run, model.topics)
        findings.lines[:] = run.lines
        results.columns = coordinates(embedding) | written_columns(findings, run.outputs.details)
        results.scatter = Lazy(lambda: scatter_of_map(model, findings))
        results.frames = {
            "markers": lambda: marker_table(findings),
            "composition": lambda: all_compositions(table, clusters, batches),
            "topics": lambda: model.topics,
        }
        if run.writes_anndata:
            annotate_map(results.adata, model, findings, KEY, run.outputs.details)
    return model


def _check_table(run: Run, n_clusters: int | None, batches: list[str], table: Table) -> None:
    check_enough_rows(run, n_rows := table.values.shape[0])
    check_count("-k (n_clusters)", n_clusters or 1, 1, n_rows)
    if run.outputs.composition and not columns_of_classes(table, batches):
        raise ValueError("--composition needs several files, labels or another column of classes; --metadata adds some")
    if run.outputs.topics and table.text_column is None:
        raise ValueError("--topics needs a column of texts: name it with --text-column")
    check_map_fits(table.values)
