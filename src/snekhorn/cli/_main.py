"""The commands' signatures, and how failures, Ctrl-C and other signals end them."""

import atexit
import gc
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from snekhorn import __version__
from snekhorn.cli._options import NoLostOption, taking, with_groups
from snekhorn.options import (
    SETTING_GROUPS,
    AsAsked,
    Details,
    Drawing,
    Granularity,
    Jobs,
    Neighborhood,
    Optimization,
    Output,
    Outputs,
    Quiet,
    Reading,
    Replaying,
    SaveModel,
    SaveSettings,
    Seed,
)
from snekhorn.runtime import described, on_termination

if TYPE_CHECKING:
    from snekhorn.analysis import Run

_INTERRUPTED = 130
_owns_process = ContextVar("snekhorn_owns_process", default=False)  # a program that calls `main` gets no workers
File = Annotated[
    list[Path],
    Argument(metavar="FILE...", help="Tables, arrays, AnnData, .fcs or 10x files, or 10x, .zarr or .fcs folders."),
]

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"snekhorn {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Maps and clusters of your data, from symmetric entropic affinities.

    Try: snekhorn map data.csv -o map.csv --plot map.html
    """


@app.command("map", cls=NoLostOption)
@taking(Outputs, Replaying, *SETTING_GROUPS)
def map_file(file: File, *, n_jobs: Jobs = None, quiet: Quiet = False, **given: Any) -> None:
    """Map and cluster the rows of FILE, with the preprocessing that they call for. Start here."""
    from snekhorn.cli._workers import Workers

    with Workers(file, n_jobs if _owns_process.get() else 1) as workers:  # before the slow imports
        from snekhorn.analysis import MapOptions, map_table
        from snekhorn.cli._terminal import Terminal

        terminal = Terminal(quiet, has_output="output" in given, on_read=workers.expect)
        map_table(MapOptions.of(file, given | {"n_jobs": n_jobs}, terminal, "map"))


@app.command("inspect", cls=NoLostOption)
@taking(Replaying, *SETTING_GROUPS)
def inspect_file(file: File, *, save_settings: SaveSettings = None, **given: Any) -> None:
    """Show how `map` would read and prepare FILE, and why. Nothing is fitted."""
    from snekhorn.analysis import Console, MapOptions, inspect_table
    from snekhorn.cli._terminal import Terminal

    settings = inspect_table(MapOptions.of(file, given | {"save_settings": save_settings}, Console(), "inspect"))
    Terminal(quiet=False, has_output=True).say(
        f"{settings}\n\nWrote {save_settings}" if save_settings else str(settings)
    )


@app.command(cls=NoLostOption)
@with_groups
def embed(
    file: File,
    *,
    output: Output = None,
    drawing: Drawing,
    save_model: SaveModel = None,
    method: Annotated[
        str,
        Option(
            metavar="NAME",
            help="tsnekhorn, rank_map, snekhorn, tsne, sne, largevis, umap, sammon, cca, neighbor_embedding.",
        ),
    ] = "tsnekhorn",
    reading: Reading,
    preparing: AsAsked,
    neighborhood: Neighborhood,
    optimization: Optimization,
    seed: Seed = 0,
    n_jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    """Map the rows of FILE, by a method of your choice."""
    from snekhorn.analysis import embed

    run = _run(file, _strict(reading), Outputs(output, save_model=save_model, **vars(drawing)), n_jobs, quiet)
    embed(run, method, preparing, neighborhood, optimization, seed)


@app.command(cls=NoLostOption)
@with_groups
def cluster(
    file: File,
    *,
    granularity: Granularity,
    method: Annotated[
        str | None, Option(metavar="NAME", help="communities or spectral. Default: spectral with -k, else communities.")
    ] = None,
    output: Output = None,
    drawing: Drawing,
    reading: Reading,
    preparing: AsAsked,
    neighborhood: Neighborhood,
    seed: Seed = 0,
    n_jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    """Split the rows of FILE into clusters."""
    from snekhorn.analysis import cluster

    run = _run(file, _strict(reading), Outputs(output, **vars(drawing)), n_jobs, quiet)
    cluster(run, method, granularity, preparing, neighborhood, seed)


@app.command(cls=NoLostOption)
@with_groups
def affinity(
    file: File,
    *,
    output: Output = None,
    method: Annotated[
        str, Option(metavar="NAME", help="symmetric_entropic, entropic, doubly_stochastic, self_tuning, fuzzy_union.")
    ] = "symmetric_entropic",
    reading: Reading,
    preparing: AsAsked,
    neighborhood: Neighborhood,
    n_jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    """Write the matrix of affinities between the rows of FILE."""
    from snekhorn.analysis import affinity

    affinity(_run(file, _strict(reading), Outputs(output), n_jobs, quiet), method, preparing, neighborhood)


@app.command(cls=NoLostOption)
@with_groups
def transform(
    model: Annotated[Path, Argument(metavar="MODEL", help="A file from --save-model, of `map` or `embed`.")],
    file: File,
    *,
    output: Output = None,
    drawing: Drawing,
    details: Details = False,
    batch_column: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="Correct this column's batches onto the model; `file` for the files; may be repeated. "
            "Default: the model's.",
        ),
    ] = None,
    reading: Reading,
    device: Annotated[str, Option(metavar="NAME", help="For a sentence model: cpu, cuda, cuda:N or auto.")] = "cpu",
    n_jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    """Place the rows of FILE on the map of MODEL."""
    from snekhorn.analysis import transform

    run = _run(file, reading, Outputs(output, details=details, **vars(drawing)), n_jobs, quiet)
    transform(run, model, batch_column, device)


def _column(help_text: str) -> Any:
    return Option(metavar="COLUMN", help=help_text)


@app.command(cls=NoLostOption)
@with_groups
def report(
    model: Annotated[Path, Argument(metavar="MODEL", help="A file from `map --save-model`.")],
    output: Annotated[Path, Option("-o", "--output", metavar="FOLDER", help="Where to write; it is made if need be.")],
    metadata: Annotated[
        list[Path] | None,
        Option(metavar="SHEET", help="Further columns, for each row or for each sample; may be repeated."),
    ] = None,
    join_column: Annotated[str | None, _column("The column of a --metadata sheet that holds the ids.")] = None,
    names: Annotated[
        Path | None, Option(metavar="SHEET", help="The page's names.csv, or a sheet of cluster and name.")
    ] = None,
    n_clusters: Annotated[
        int | None, Option("-k", "--n-clusters", metavar="K", help="Cut the model's tree into K clusters.")
    ] = None,
    survival: Annotated[
        str | None, Option(metavar="TIME,EVENT", help="These columns get Kaplan-Meier curves and a log-rank test.")
    ] = None,
    sample_column: Annotated[
        str | None, _column("The samples that the rows come from, or none. Default: a column such as donor.")
    ] = None,
    condition_column: Annotated[str | None, _column("Compare the clusters' shares between its conditions.")] = None,
    reference: Annotated[
        str | None, Option(metavar="NAME", help="The condition to compare with. Default: a control, or the first.")
    ] = None,
    quiet: Annotated[bool, Option("-q", "--quiet", help="Print only warnings and errors.")] = False,
) -> None:
    """Write the tests, tables, figures and methods of MODEL's clusters. Nothing is fitted again."""
    from snekhorn.analysis import Asked, load_model, write_report
    from snekhorn.cli._terminal import Terminal

    asked = Asked(metadata, names, n_clusters, survival, sample_column, condition_column, reference, join_column)
    write_report(load_model(model), output, asked, [model], Terminal(quiet, has_output=True))


def _strict(reading: Reading) -> Reading:
    """The commands that do not guess the preprocessing fill no gap unasked either."""
    return replace(reading, missing=reading.missing or "error")


def _run(files: list[Path], reading: Reading, outputs: Outputs, n_jobs: int | None, quiet: bool) -> "Run":
    from snekhorn.analysis import Run
    from snekhorn.cli._terminal import Terminal
    from snekhorn.data import Source

    return Run(Source.of(files), reading, outputs, n_jobs, Terminal(quiet, has_output=outputs.output is not None))


@app.command("compile", cls=NoLostOption)
@with_groups
def compile_kernels(*, n_jobs: Jobs = None, quiet: Quiet = False) -> None:
    """Compile the numerical code now, for a container or a shared install. It takes a minute or two."""
    from snekhorn.cli._compile import compile_all

    compile_all(n_jobs, quiet, with_workers=_owns_process.get())


@app.command("check-gpu", cls=NoLostOption)
def check_gpu(
    device: Annotated[str, Option(metavar="NAME", help="cuda, cuda:N, cpu (torch's CPU device), or auto.")] = "auto",
) -> None:
    """Compare the GPU engines' forces, maps and times with the CPU's, in about a minute."""
    from snekhorn.cli._check_gpu import check

    if not check(device):
        raise typer.Exit(1)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 1 for a failure, 2 for wrong usage, 128 + a signal's number."""
    if arguments is None:  # the process is ours
        # Importing makes many objects and little garbage. Looking for it then, and at exit, is a tenth of a short run.
        gc.set_threshold(400_000)
        atexit.register(gc.freeze)
        # After a product, OpenBLAS's threads would spin for a tenth of a second, on the cores that our own need next.
        os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
        _owns_process.set(True)
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    with _interrupts() as interrupts, warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
        try:
            status = app(arguments, prog_name="snekhorn", standalone_mode=False) or 0
        except KeyboardInterrupt:
            status = _INTERRUPTED
        except Exception as error:
            if os.environ.get("SNEKHORN_TRACEBACK"):
                raise
            status = _INTERRUPTED if interrupts else _report(error)
    if status != _INTERRUPTED:
        return status
    cause = signal.Signals(interrupts[0] if interrupts else signal.SIGINT)
    with suppress(OSError):  # after SIGHUP, the terminal is gone
        print("interrupted" if cause == signal.SIGINT else f"interrupted by {cause.name}", file=sys.stderr)
    return 128 + cause


def _complain(kind: str, message: object) -> None:
    print(f"{kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _report(error: Exception) -> int:
    if hasattr(error, "format_message"):  # click's usage errors, whose class moves between typer's versions
        _complain("error", f"{error.format_message()} (see --help)")
        return 2
    _complain("error", described(error))
    return 1


@contextmanager
def _interrupts() -> Iterator[list[int]]:
    """Treat a request to end as Ctrl-C, and note each: compiled code and imports may change or swallow the error."""
    received: list[int] = []

    def interrupt(number: int, _frame: Any) -> None:
        received.append(number)
        raise KeyboardInterrupt

    def swallowed(event: Any) -> None:
        if not issubclass(event.exc_type, KeyboardInterrupt):
            return previous_hook(event)
        from _thread import interrupt_main
        from threading import Timer

        Timer(0.05, interrupt_main).start()

    previous_hook, sys.unraisablehook = sys.unraisablehook, swallowed
    previous_handler = signal.signal(signal.SIGINT, interrupt)
    try:
        with on_termination(interrupt):
            yield received
    finally:
        signal.signal(signal.SIGINT, previous_handler)
        sys.unraisablehook = previous_hook
