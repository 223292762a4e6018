"""Groups of options that several commands share. An option has the name of the library's parameter."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def _name(help_text: str, metavar: str = "NAME") -> Any:
    return Option(help=help_text, metavar=metavar, show_default=False)


File = Annotated[Path, Argument(metavar="FILE", help="A table, array, AnnData, .fcs or 10x file, or a 10x folder.")]
Output = Annotated[
    Path | None,
    Option("-o", "--output", metavar="PATH", help="Where to write; the ending picks the format. Default: print CSV."),
]
Plot = Annotated[Path | None, Option(metavar="PATH", help="Draw the map as .png, .pdf or an interactive .html.")]
Seed = Annotated[int, Option(min=0, max=2**32 - 1, metavar="N", help="The same seed gives the same result.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Threads. Default: all cores.")]
Quiet = Annotated[bool, Option("-q", "--quiet", help="Print only warnings and errors, and compute no scores.")]


@dataclass(frozen=True)
class Reading:
    id_column: Annotated[str | None, _name("The column of ids, by name or by position from 1.", "COLUMN")] = None
    label_column: Annotated[str | None, _name("The column of labels, for colours and scores.", "COLUMN")] = None
    ignore_columns: Annotated[
        list[str] | None, Option("--ignore-column", metavar="COLUMN", help="A column to leave out; may be repeated.")
    ] = None
    transpose: Annotated[bool, Option("--transpose", help="The file has features (genes) as rows.")] = False
    missing: Annotated[
        str, Option(metavar="NAME", help="For cells that are not numbers: error, drop (the row), impute (the mean).")
    ] = "error"
    matrix: Annotated[str | None, _name("The sheet, .npz array, AnnData matrix or 10x feature type to read.")] = None
    header: Annotated[int | None, Option(min=0, metavar="LINE", help="The header's line, or 0 for none.")] = None
    decimal: Annotated[str | None, _name("The decimal mark: . or ,", "MARK")] = None
    encoding: Annotated[str | None, _name("The text's code page, such as cp1251.")] = None


@dataclass(frozen=True)
class Preparation:
    normalize: Annotated[bool, Option("--normalize", help="For counts: even the rows' totals, take logarithms.")] = (
        False
    )
    arcsinh: Annotated[
        float | None,
        Option(metavar="COFACTOR", help="For cytometry: take arcsinh(x / COFACTOR), or 0 not to. Default: for .fcs."),
    ] = None
    scale: Annotated[bool, Option("--scale", help="Give each column unit variance: for mixed units.")] = False
    pca: Annotated[
        int | None, Option(min=0, metavar="N", help="Components to keep, or 0 for no PCA. Default: 50, if Euclidean.")
    ] = None


@dataclass(frozen=True)
class Neighborhood:
    perplexity: Annotated[
        list[float] | None,
        Option(metavar="NUMBER", help="The effective number of neighbours; repeat it for several scales. Default: 30."),
    ] = None
    metric: Annotated[
        str,
        Option(
            metavar="NAME", help="euclidean, cosine, correlation, manhattan, ..., precomputed, or sklan (sammon, cca)."
        ),
    ] = "euclidean"
    n_neighbors: Annotated[
        str | None, _name("Neighbours kept for each point: a number, all, or auto (by size; the default).", "N")
    ] = None
    device: Annotated[str | None, _name("cpu (the default), cuda, cuda:N or auto.")] = None


@dataclass(frozen=True)
class Optimization:
    n_components: Annotated[int, Option(min=1, metavar="N", help="Dimensions of the map.")] = 2
    init: Annotated[str | None, _name("The start: pca (the default), random, spectral or ccpca.")] = None
    affinity: Annotated[str | None, _name("For neighbor_embedding: symmetric_entropic or entropic.")] = None
    kernel: Annotated[str | None, _name("For neighbor_embedding: student, gaussian, heavy_tailed, inhomogeneous.")] = (
        None
    )
    normalization: Annotated[str | None, _name("For neighbor_embedding: doubly_stochastic, pairwise, pointwise.")] = (
        None
    )
    divergence: Annotated[
        str | None, _name("For neighbor_embedding: kl, reverse_kl, nerv, jensen_shannon, chi2, hellinger, alpha_beta.")
    ] = None
    exaggeration: Annotated[
        float | None, Option(metavar="NUMBER", help="Multiplies attraction; above 1, clusters are tighter.")
    ] = None
    max_iter: Annotated[int | None, Option(metavar="N", help="Steps of the optimiser.")] = None
    engine: Annotated[str | None, _name("auto (by size; the default), exact, grid or torch.")] = None


def flag(parameter: str) -> str:
    return "--" + parameter.replace("_", "-")


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each dataclass parameter as options, and hand the command the dataclass."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: p.annotation for name, p in parameters.items() if is_dataclass(p.annotation)}

    @functools.wraps(command)
    def gathered(**options: Any) -> None:
        for name, group in groups.items():
            options[name] = group(**{field.name: options.pop(field.name) for field in fields(group)})
        command(**options)

    flat = [
        member.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, parameter in parameters.items()
        for member in (inspect.signature(groups[name]).parameters.values() if name in groups else [parameter])
    ]
    gathered.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return gathered
