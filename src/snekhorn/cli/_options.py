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


File = Annotated[
    Path, Argument(metavar="FILE", help="A table, array, AnnData, .fcs or 10x file, or a 10x or .zarr folder.")
]
Output = Annotated[
    Path | None,
    Option("-o", "--output", metavar="PATH", help="Where to write; the ending picks the format. Default: print CSV."),
]
Plot = Annotated[Path | None, Option(metavar="PATH", help="Draw the map as .png, .pdf or an interactive .html.")]
Model = Annotated[Path | None, Option(metavar="PATH", help="Keep the model, for `snekhorn transform`.")]
Clusters = Annotated[
    int | None, Option("-k", "--n-clusters", metavar="K", help="The number of clusters. Default: found from the data.")
]
Resolution = Annotated[
    float | None, Option(metavar="NUMBER", help="Without -k: above 1 gives more clusters, below 1 fewer. Default: 1.")
]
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
    feature_columns: Annotated[
        list[str] | None,
        Option("--feature-column", metavar="COLUMN", help="Use only this column as a feature; may be repeated."),
    ] = None
    transpose: Annotated[bool, Option("--transpose", help="The file has features (genes) as rows.")] = False
    missing: Annotated[
        str, Option(metavar="NAME", help="For cells that are not numbers: error, drop (the row), impute (the mean).")
    ] = "error"
    matrix: Annotated[str | None, _name("The sheet, array, AnnData matrix, 10x feature type or .fcs data set.")] = None
    header: Annotated[int | None, Option(min=0, metavar="LINE", help="The header's line, or 0 for none.")] = None
    decimal: Annotated[str | None, _name("The decimal mark: . or ,", "MARK")] = None
    encoding: Annotated[str | None, _name("The text's code page, such as cp1251.")] = None
    compensate: Annotated[
        bool | None,
        Option("--compensate/--no-compensate", help="Apply an .fcs file's spillover matrix. Default: yes."),
    ] = None


_NORMALIZE = "For counts: even the rows' totals, take logarithms."
_ARCSINH = "For cytometry: take arcsinh(x / COFACTOR), or 0 not to."
_SCALE = "Give each column unit variance: for mixed units."
_METRICS = "euclidean, cosine, correlation, manhattan, ...; precomputed or similarity for a square table"
_BY_DATA = "Default: by the data."
_Pca = Annotated[
    int | None, Option(min=0, metavar="N", help="Components to keep, or 0 for no PCA. Default: 50, if Euclidean.")
]
_DEVICE = _name("cpu (the default), cuda, cuda:N or auto.")


@dataclass(frozen=True)
class Preparation:
    normalize: Annotated[bool, Option("--normalize", help=_NORMALIZE)] = False
    arcsinh: Annotated[float | None, Option(metavar="COFACTOR", help=f"{_ARCSINH} Default: for .fcs files.")] = None
    scale: Annotated[bool, Option("--scale", help=_SCALE)] = False
    pca: _Pca = None


@dataclass(frozen=True)
class Overrules:
    """The options of `map`, where None leaves the choice to the data."""

    normalize: Annotated[bool | None, Option("--normalize/--no-normalize", help=f"{_NORMALIZE} {_BY_DATA}")] = None
    arcsinh: Annotated[float | None, Option(metavar="COFACTOR", help=f"{_ARCSINH} {_BY_DATA}")] = None
    scale: Annotated[bool | None, Option("--scale/--no-scale", help=f"{_SCALE} {_BY_DATA}")] = None
    pca: _Pca = None
    metric: Annotated[str | None, _name(f"{_METRICS}. {_BY_DATA}")] = None
    perplexity: Annotated[
        float | None, Option(metavar="NUMBER", help="The effective number of neighbours. Default: usually 12.")
    ] = None
    device: Annotated[str, _DEVICE] = "cpu"


@dataclass(frozen=True)
class Neighborhood:
    perplexity: Annotated[
        list[float] | None,
        Option(
            metavar="NUMBER",
            help="The effective number of neighbours; repeat it for several scales. "
            "Default: 30, or usually 12 for rank_map and communities.",
        ),
    ] = None
    metric: Annotated[str, Option(metavar="NAME", help=f"{_METRICS}; sklan for sammon and cca.")] = "euclidean"
    n_neighbors: Annotated[
        str | None, _name("Neighbours kept for each point: a number, all, or auto (by size; the default).", "N")
    ] = None
    device: Annotated[str | None, _DEVICE] = None


@dataclass(frozen=True)
class Optimization:
    n_components: Annotated[int, Option(min=1, metavar="N", help="Dimensions of the map.")] = 2
    init: Annotated[
        str | None, _name("The start: pca (the default), random, spectral or ccpca; rank_map has its own, auto.")
    ] = None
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
    engine: Annotated[
        str | None, _name("auto (by size; the default), exact, grid, torch_grid, torch_fused or torch.")
    ] = None
    anchor: Annotated[
        float | None, Option(metavar="NUMBER", help="For rank_map: the weight of the overall arrangement, or 0.")
    ] = None
    refine_iter: Annotated[int | None, Option(metavar="N", help="For rank_map: steps of the refinement, or 0.")] = None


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
