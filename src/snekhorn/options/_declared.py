"""The options, each declared once: the command makes a flag of it, and `analyze` a keyword."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any, get_args


class Flag:
    """All that is declared of an option, beside its name, type and default.

    Parameters
    ----------
    names
        Its flags, where they are not the option's own name.
    needs
        For a reading option, what a format must have for it to apply: see `data/parse/_formats.py`.
    per_file
        It says how one file is written, not what the data are. Saved settings pass over it for another format.
    takes_data
        In Python, a DataFrame may stand for its path.
    shown
        Further keywords of `typer.Option`.
    """

    def __init__(
        self, *names: str, help: str, needs: str = "", per_file: bool = False, takes_data: bool = False, **shown: Any
    ) -> None:
        self.names, self.needs, self.per_file, self.takes_data = names, needs, per_file, takes_data
        self.shown = {"help": help, **shown}


def _name(help_text: str, metavar: str = "NAME", **more: Any) -> Flag:
    return Flag(help=help_text, metavar=metavar, show_default=False, **more)


def _per_file(help_text: str, metavar: str, needs: str, **more: Any) -> Flag:
    return _name(help_text, metavar, needs=needs, per_file=True, **more)


def _columns(name: str, help_text: str, needs: str = "") -> Flag:
    return Flag(name, metavar="COLUMN", help=f"{help_text}; may be repeated.", needs=needs)


def flags_of(group: type) -> dict[str, Flag]:
    """The declaration of each option of a group, by the option's name."""
    return {option.name: get_args(option.type)[1] for option in fields(group)}


def flag(parameter: str) -> str:
    """An option's name as the command spells it: `--id-column` for `id_column`."""
    return "--" + parameter.replace("_", "-")


def batch_columns(given: str | Sequence[str] | None) -> list[str]:
    """The distinct columns that `batch_column` names, by one name or by a list."""
    names = [] if given is None else given if isinstance(given, list | tuple) else [given]
    return list({str(name).casefold(): str(name) for name in names}.values())


def batch_setting(given: str | Sequence[str]) -> str | list[str]:
    """`batch_column` as it is recorded: one column is a name, not a list of one."""
    columns = batch_columns(given)
    return columns[0] if len(columns) == 1 else columns


Seed = Annotated[int, Flag(min=0, max=2**32 - 1, metavar="N", help="The same seed gives the same result.")]
Jobs = Annotated[int | None, Flag(metavar="N", help="Threads. Default: all cores.")]
Quiet = Annotated[bool, Flag("-q", "--quiet", help="Print only warnings and errors, and compute no scores.")]
Output = Annotated[
    Path | None,
    Flag("-o", "--output", metavar="PATH", help="Where to write; the ending picks the format. Default: print CSV."),
]
Plot = Annotated[
    list[Path] | None,
    Flag(metavar="PATH", help="Draw the map as .png, .pdf, .svg or an interactive .html; may be repeated."),
]
Color = Annotated[
    list[str] | None,
    Flag(metavar="NAME", help="Colour the plot by this result, column or feature; repeat it for several panels."),
]
PlotWidth = Annotated[float | None, Flag(metavar="INCHES", help="A picture's width. Default: about 6 a panel.")]
Dpi = Annotated[int | None, Flag(metavar="N", help="A picture's dots an inch. Default: 200.")]
SaveModel = Annotated[Path | None, Flag(metavar="PATH", help="Keep the model, for `snekhorn transform`.")]
Details = Annotated[bool, Flag("--details", help="Add the further results, and the input's other columns.")]
SaveSettings = Annotated[Path | None, Flag(metavar="PATH", help="Write all that was decided as YAML, for --settings.")]


@dataclass(frozen=True)
class Drawing:
    """The part of `Outputs` that every command with a map has."""

    plot: Plot = None
    color: Color = None
    plot_width: PlotWidth = None
    dpi: Dpi = None


@dataclass(frozen=True)
class Outputs:
    """What to write, and where."""

    output: Output = None
    plot: Plot = None
    color: Color = None
    plot_width: PlotWidth = None
    dpi: Dpi = None
    save_model: SaveModel = None
    markers: Annotated[Path | None, Flag(metavar="PATH", help="Write the features that mark each cluster.")] = None
    composition: Annotated[
        Path | None, Flag(metavar="PATH", help="Write each cluster's make-up by file, label and other columns.")
    ] = None
    topics: Annotated[
        Path | None, Flag(metavar="PATH", help="For texts: write each cluster's name and its most typical texts.")
    ] = None
    details: Details = False
    save_settings: SaveSettings = None


@dataclass(frozen=True)
class Granularity:
    """How many clusters to cut from the tree."""

    n_clusters: Annotated[
        int | None,
        Flag("-k", "--n-clusters", metavar="K", help="The number of clusters. Default: found from the data."),
    ] = None
    resolution: Annotated[
        float | None, Flag(metavar="NUMBER", help="Without -k: above 1 gives more clusters, below 1 fewer. Default: 1.")
    ] = None


@dataclass(frozen=True)
class Reading:
    """How a file becomes a table. None leaves the choice to the rules in `data/infer/`."""

    id_column: Annotated[str | None, _name("The column of ids, by name or by position from 1.", "COLUMN")] = None
    label_column: Annotated[str | None, _name("The column of labels, for colours and scores.", "COLUMN")] = None
    ignore_columns: Annotated[
        list[str] | None, _columns("--ignore-column", "A column or 'PATTERN*' to leave out", "columns")
    ] = None
    feature_columns: Annotated[
        list[str] | None, _columns("--feature-column", "Use only this column or 'PATTERN*' as features", "columns")
    ] = None
    category_columns: Annotated[
        list[str] | None, _columns("--category-column", "A feature that holds categories, also as codes", "cells")
    ] = None
    categories: Annotated[
        bool | None,
        Flag(
            "--categories/--no-categories",
            help="Use columns of words as features. Default: if most columns are.",
            needs="cells",
        ),
    ] = None
    text_column: Annotated[
        str | None,
        _name(
            "The column of free text: it is mapped, or beside embeddings it names the clusters.",
            "COLUMN",
            needs="cells",
        ),
    ] = None
    show_columns: Annotated[
        list[str] | None, _columns("--show-column", "An annotation to write beside the ids, without --details")
    ] = None
    lines: Annotated[bool, Flag("--lines", help="The file has one text on each line.", needs="lines")] = False
    metadata: Annotated[
        list[Path] | None,
        Flag(metavar="SHEET", takes_data=True, help="Further columns, joined by id or by `file`; may be repeated."),
    ] = None
    join_columns: Annotated[
        list[str] | None, _columns("--join-column", "The column of a --metadata sheet that holds the rows' ids")
    ] = None
    transpose: Annotated[bool, Flag("--transpose", help="The file has features (genes) as rows.", needs="axes")] = False
    layout: Annotated[
        str | None, _per_file("The program whose table this is, such as maxquant, or plain.", "NAME", "cells")
    ] = None
    pivot: Annotated[
        str | None,
        _name("For a long table: its columns of samples, of features and of values.", "S,F,V", needs="cells"),
    ] = None
    missing: Annotated[
        str | None,
        _name(
            "For gaps: auto, error, drop (the row), nearest or impute (the mean); and marks: -999. "
            "Default: auto, or error for embed, cluster and affinity.",
            "WAY,MARK",
        ),
    ] = None
    matrix: Annotated[
        str | None, _per_file("The sheet, array, AnnData matrix, 10x feature type or .fcs data set.", "NAME", "parts")
    ] = None
    header: Annotated[int | None, _per_file("The header's line, or 0 for none.", "LINE", "header", min=0)] = None
    skip_rows: Annotated[
        int | None, _per_file("Rows that hold no data, below the header or else at the top.", "N", "cells", min=0)
    ] = None
    separator: Annotated[
        str | None, _per_file("What parts the cells: comma, semicolon, tab, bar or space.", "NAME", "separator")
    ] = None
    decimal: Annotated[str | None, _per_file("The decimal mark: . or ,", "MARK", "cells")] = None
    encoding: Annotated[str | None, _per_file("The text's code page, such as cp1251.", "NAME", "encoding")] = None
    compensate: Annotated[
        bool | None,
        Flag(
            "--compensate/--no-compensate",
            help="Apply an .fcs file's spillover matrix. Default: yes.",
            needs="spillover",
            per_file=True,
        ),
    ] = None
    guess: Annotated[
        bool,
        Flag("--guess/--no-guess", help="Guess the roles and steps that no option gives. Saved settings turn it off."),
    ] = True


@dataclass(frozen=True)
class Selecting:
    """Which rows `map` fits. Those that are left out stay in its table, with the cluster -1."""

    keep: Annotated[
        list[str] | None,
        Flag(
            metavar="'COLUMN=A,B'",
            help="Map only the rows of these classes, of others with !=, or within a bound such as 'age>=18'; "
            "may be repeated.",
        ),
    ] = None
    qc: Annotated[
        bool | None,
        Flag(
            "--qc/--no-qc",
            help="Leave out the rows that quality control flags, or keep even empty droplets. "
            "Default: leave out those alone.",
        ),
    ] = None
    sketch: Annotated[
        int | None,
        Flag(
            min=0,
            metavar="N",
            help="Fit a sample of N rows that keeps rare kinds, and place the others on it; 0 fits all. "
            "Default: beyond a million rows, or where the memory is too small.",
        ),
    ] = None


_NORMALIZE = "For counts: library-size normalisation and log1p."
_ARCSINH = "For cytometry: take arcsinh(x / COFACTOR), or 0 not to."
_SCALE = "Give each column unit variance: for mixed units."
_METRICS = "euclidean, cosine, correlation, manhattan, ...; precomputed or similarity for a square table"
_BY_DATA = "Default: by the data."
_Pca = Annotated[
    int | None, Flag(min=0, metavar="N", help="Components to keep, or 0 for no PCA. Default: 50, if Euclidean.")
]
_DEVICE = _name("cpu (the default), cuda, cuda:N or auto.")


@dataclass(frozen=True)
class Preparing:
    """The options of the steps in `prepare/`. In `map`, None leaves the choice to the data."""

    normalize: Annotated[bool | None, Flag("--normalize/--no-normalize", help=f"{_NORMALIZE} {_BY_DATA}")] = None
    arcsinh: Annotated[float | None, Flag(metavar="COFACTOR", help=f"{_ARCSINH} {_BY_DATA}")] = None
    scale: Annotated[bool | None, Flag("--scale/--no-scale", help=f"{_SCALE} {_BY_DATA}")] = None
    pca: _Pca = None
    top_features: Annotated[
        int | None,
        Flag(min=0, metavar="N", help="Keep the N most variable features, or 0 for all. In map: by the data."),
    ] = None
    batch_column: Annotated[
        list[str] | None, _columns("--batch-column", "Correct this column's batches, or the files' for `file`")
    ] = None
    scale_down: Annotated[
        list[str] | None, _columns("--scale-down", "Shrink this feature to the spread of the widest other one")
    ] = None
    text_model: Annotated[
        str | None, _name("Compare texts by meaning, with this sentence model: its name on Hugging Face, or a folder.")
    ] = None
    stop_words: Annotated[
        str | None, _name("Further words to leave out of texts; or their languages, as de,en; or none.", "FILE")
    ] = None


@dataclass(frozen=True)
class AsAsked(Preparing):
    """The same, for the commands that do not guess."""

    normalize: Annotated[bool, Flag("--normalize", help=_NORMALIZE)] = False
    arcsinh: Annotated[float | None, Flag(metavar="COFACTOR", help=f"{_ARCSINH} Default: for .fcs files.")] = None
    scale: Annotated[bool, Flag("--scale", help=_SCALE)] = False


@dataclass(frozen=True)
class Searching:
    """How `map` finds neighbours."""

    metric: Annotated[str | None, _name(f"{_METRICS}. {_BY_DATA}")] = None
    perplexity: Annotated[
        float | None, Flag(metavar="NUMBER", help="The effective number of neighbours. Default: usually 12.")
    ] = None
    device: Annotated[str, _DEVICE] = "cpu"


@dataclass(frozen=True)
class Seeding:
    """The seed, as a group of its own."""

    seed: Seed = 0


@dataclass(frozen=True)
class Replaying:
    """Saved settings, which stand in for the options that are not given."""

    settings: Annotated[
        Path | None, Flag(metavar="PATH", help="Read and prepare as this file from --save-settings says; a flag wins.")
    ] = None


# The options that saved settings may hold.
SETTING_GROUPS = (Granularity, Reading, Selecting, Preparing, Searching, Seeding)


@dataclass(frozen=True)
class Neighborhood:
    """How `embed`, `cluster` and `affinity` find neighbours."""

    perplexity: Annotated[
        list[float] | None,
        Flag(
            metavar="NUMBER",
            help="The effective number of neighbours; repeat it for several scales. "
            "Default: 30, or usually 12 for rank_map and communities.",
        ),
    ] = None
    metric: Annotated[str, Flag(metavar="NAME", help=f"{_METRICS}; sklan for sammon and cca.")] = "euclidean"
    n_neighbors: Annotated[
        str | None, _name("Neighbours kept for each point: a number, all, or auto (by size; the default).", "N")
    ] = None
    device: Annotated[str | None, _DEVICE] = None


@dataclass(frozen=True)
class Optimization:
    """How `embed` draws its map."""

    n_components: Annotated[int, Flag(min=1, metavar="N", help="Dimensions of the map.")] = 2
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
        float | None, Flag(metavar="NUMBER", help="Multiplies attraction; above 1, clusters are tighter.")
    ] = None
    max_iter: Annotated[int | None, Flag(metavar="N", help="Steps of the optimiser.")] = None
    engine: Annotated[
        str | None, _name("auto (by size; the default), exact, grid, torch_grid, torch_fused or torch.")
    ] = None
    anchor: Annotated[
        float | None, Flag(metavar="NUMBER", help="For rank_map: the weight of the overall arrangement, or 0.")
    ] = None
    refine_iter: Annotated[int | None, Flag(metavar="N", help="For rank_map: steps of the refinement, or 0.")] = None
    fill: Annotated[
        float | None, Flag(metavar="SHARE", help="For rank_map: how much of the picture to spread over, or 0.")
    ] = None
