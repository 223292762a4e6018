"""The rules for tables whose rows are not the samples: features as rows, a file for each sample, and long tables."""

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from snekhorn.data._cells import ID_NAME, INDEX_NAME, LABEL_NAME, is_gap
from snekhorn.data._grid import Grid, sampled_columns, spread
from snekhorn.data._limits import NUMBER_BYTES, check_dense
from snekhorn.data._names import counted, quoted
from snekhorn.data.infer._layouts import FEATURES_AS_ROWS, named_like

_FEATURE_NAME = re.compile(
    r"#?(.*[._ -])?(gene|symbol|probe(set)?|transcript|protein|peptide|otu|asv|taxon|taxa|taxonomy|clade|lineage|mirna"
    r"|metabolite|lipid|compound|analyte|feature|peak|locus|orf|cpg|ensembl|entrez([._ ]?gene)?|uniprot|pathway)s?"
    r"([._ ]?(id|name|symbol)s?)?|id_ref",
    re.IGNORECASE,
)
_FEATURE_ID = re.compile(
    r"ENS[A-Z]*[GTP]\d{11}.*|FBgn\d+|WBGene\d+|AT[1-5CM]G\d{5}.*|Y[A-P][LR]\d{3}[CW].*|[NX][MRP]_\d+.*|.+_at|ILMN_\d+"
    r"|cg\d{8}|\w+-miR-.+|(?i:z?otu|asv)[_ ]?\d+|[kd]__.+|HMDB\d+|chr\w+[:_-]\d+[-_]\d+"
)
_GENE = re.compile(
    r"ACTB|GAPDH|B2M|MALAT1|RP[LS]\d\d?|COL\d+A\d|SLC\d+A\d+|ZNF\d+|CXCL\d+|KRT\d+|TMEM\d+", re.IGNORECASE
)
_STATISTIC = re.compile(r".*(log2?_?f(old)?_?c|p[._ -]?(val|adj)|q[._ -]?val|fdr|basemean|aveexpr).*", re.IGNORECASE)
_OF_GCT = ["name", "description"]
_TIME = re.compile(
    r"\D{0,5}(19|20)\d\d\b.*|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b.*|(week|month|year|q)\W?\d+",
    re.I,
)
_FEWEST_FEATURES, _FEWEST_SAMPLES, _FEWEST_GENES = 20, 3, 5
_MANY_SAMPLES = 20  # more columns than describe a gene, such as its length and its share of G and C
_JUDGED_ROWS, _MOST_GENES = 2000, 100_000
_ONE_UNIT = 10  # the factor within which most columns' spreads lie
# Without a telling name: rows for each column, the columns' rank correlation, and the ratio of high to low rows.
_LONG, _CORRELATED, _ROWS_APART = 4, 0.6, 30

_QUANTITIES = ("numreads", "est_counts", "expected_count", "unstranded", "(raw_|read_)?counts?", "tpm")
_TALLY = re.compile(r"__\w+|N_(unmapped|multimapping|noFeature|ambiguous)")  # of the reads that count for no gene

_SAMPLE_KEY = re.compile(r"(sample|subject|patient|participant|respondent|cell|run|customer|user).*|id", re.IGNORECASE)
_FEATURE_KEY = re.compile(
    r"assay|variable|parameter|marker|measure(ment)?|item|question|indicator|test|key", re.IGNORECASE
)
_VALUE = re.compile(
    r"value|npx|abundance|intensity|counts?|reads|expression|tpm|conc(entration)?|result|score|response|amount|level",
    re.IGNORECASE,
)
_WIDEST_LONG_TABLE = 40
_FILLED, _REPEATED = 0.3, 0.05  # the least share of all pairs that occur, and the most of the rows that repeat one


def features_as_rows(grid: Grid, has_second_header: bool = False) -> tuple[bool, str]:
    """Whether the rows are features, such as genes, and the sign of it; or else any doubt that they are samples.

    The columns of numbers must be of one unit. The rows must be named as features are, or else differ among themselves
    far more than the columns do, as genes do and samples do not.
    """
    names = grid.names or []
    if not names or grid.height < _FEWEST_FEATURES:
        return False, ""
    words = [column for column in sorted(grid.words) if _are_distinct(grid.text[column])]
    if not words and not numbers_name_features(grid):
        if has_second_header and _may_be_labelled_samples(grid):
            return (
                False,
                "a row of words stands above many columns of one unit: if those are the samples, give --transpose",
            )
        return False, ""  # also where a DataFrame's index names genes, since its results must keep that index
    named_by = words[0] if words else 0
    others = grid.words | {named_by, *grid.vectors} | set(named_like(names, FEATURES_AS_ROWS.about))
    samples = [column for column in sampled_columns(grid.width) if column not in others]
    is_labelled = any(LABEL_NAME.fullmatch(names[column]) for column in sampled_columns(grid.width))
    if len(samples) < _FEWEST_SAMPLES or is_labelled or any(_STATISTIC.fullmatch(names[column]) for column in samples):
        return False, ""
    step = max(1, grid.height // _JUDGED_ROWS)
    values, ids = np.nan_to_num(grid.numbers[::step, samples], posinf=0, neginf=0), grid.cells(named_by)
    spread_ratio, is_long = _spread_ratio(values), grid.height > grid.width
    if (spread_ratio < _ONE_UNIT or len(samples) >= _MANY_SAMPLES) and look_like_genes(ids):
        return True, "the rows have the names of genes or the like"
    if not spread_ratio < _ONE_UNIT:
        return False, ""
    if LABEL_NAME.fullmatch(ids[0]) and np.isnan(grid.numbers[0, samples]).all():
        return True, "the first row labels the columns"
    alike = _columns_agree(values)
    is_named = _FEATURE_NAME.fullmatch(names[named_by]) or [name.lower() for name in names[:2]] == _OF_GCT
    if is_named and is_long and (alike or spread_ratio < _ONE_UNIT / 4):
        return True, f"column {grid.title(named_by)} names features"
    if not alike or grid.height < _LONG * len(samples) or all(_TIME.fullmatch(names[column]) for column in samples):
        return False, ""
    low, high = np.quantile(values.mean(axis=1), [0.05, 0.95])
    if values.min() >= 0 and high > _ROWS_APART * low and grid.height >= 5 * _FEWEST_FEATURES:
        return True, "the table is long, and its rows differ far more than its columns do"
    doubt = "the columns are much alike: if they are the samples, give --transpose"
    return False, doubt if grid.height > 10 * grid.width else ""


def _spread_ratio(values: np.ndarray) -> float:
    """How many times as wide the wide columns are as the narrow ones."""
    narrow, wide = np.quantile(values.std(axis=0), [0.1, 0.9])
    return float(wide / narrow) if narrow else np.inf


def _may_be_labelled_samples(grid: Grid) -> bool:
    """Whether a long table is all measurements of one unit, so that its second header can hardly give their units."""
    if grid.words or grid.vectors or not _MANY_SAMPLES <= grid.width < grid.height / _LONG:
        return False
    values = np.nan_to_num(grid.numbers[:_JUDGED_ROWS, 1:], posinf=0, neginf=0)
    return bool((values % 1).any()) and _spread_ratio(values) < _ONE_UNIT


def numbers_name_features(grid: Grid) -> bool:
    """Whether the first column holds features' numbers, such as Entrez's for genes."""
    return (
        bool(_FEATURE_NAME.fullmatch(grid.name(0)))
        and 0 not in grid.words
        and grid.is_whole(0)
        and _are_distinct(grid.numbers[:, 0])
    )


def _are_distinct(cells: np.ndarray) -> bool:
    return len(set(spread(cells))) > len(spread(cells)) / 2


def look_like_genes(ids: Sequence[str] | np.ndarray | None) -> bool:
    """Whether ids name genes, probes or taxa: by their form, or by a few genes that nearly every table has."""
    if ids is None or len(ids) < _FEWEST_FEATURES:
        return False
    if np.mean([bool(_FEATURE_ID.fullmatch(name)) for name in spread(np.asarray(ids, dtype=object))]) > 0.5:
        return True
    return len(ids) <= _MOST_GENES and sum(map(bool, map(_GENE.fullmatch, ids))) >= _FEWEST_GENES


def _columns_agree(values: np.ndarray) -> bool:
    """Whether the columns rank the rows alike, and at about one level."""
    ranks = values.argsort(axis=0, kind="stable").argsort(axis=0) * (values != 0)
    correlations = np.corrcoef(ranks.T)[np.triu_indices(values.shape[1], 1)]
    levels = np.quantile(values, 0.75, axis=0)
    return bool(
        np.nanmedian(correlations) > _CORRELATED
        and np.subtract(*np.quantile(levels, [0.9, 0.1])) < 3 * np.median(values.std(axis=0))
    )


def one_rank(names: np.ndarray) -> np.ndarray | None:
    """Where rows are taxa of several ranks, whose shares hold each other: the species, or else the lowest rank."""
    for mark in "|;":
        known = set(names)
        if sum(name.rpartition(mark)[0] in known for name in names if mark in name) > len(names) / 2:
            depths = np.array([name.count(mark) for name in names])
            are_species = np.array([name.rpartition(mark)[2].strip().startswith("s__") for name in names])
            return are_species if are_species.any() else depths == depths.max()
    return None


def sample_column(grid: Grid) -> int | None:
    """In a file of one sample, the column of its values: the only one, or the one that holds the counts."""
    numeric = [column for column in range(1, grid.width) if column not in grid.words]
    if 0 not in grid.words or not numeric or grid.height < _FEWEST_FEATURES:
        return None
    if len(numeric) == 1 or (grid.names is None and _TALLY.fullmatch(grid.text[0][0])):  # STAR's first is unstranded
        return numeric[0]
    found = (column for name in _QUANTITIES for column in named_like(grid.names or [], name) if column in numeric)
    is_of_features = _FEATURE_NAME.fullmatch(grid.name(0)) or grid.name(0) in ("Name", "target_id")
    return next(found, None) if is_of_features else None


def counted_rows(grid: Grid) -> np.ndarray:
    """Which rows of a file of one sample are features, and not a counter's tally of the other reads."""
    return np.array([not _TALLY.fullmatch(name) for name in grid.cells(0)])


def long_table(grid: Grid) -> tuple[int, int, int] | None:
    """The columns of samples, features and values, if each row holds one value of one sample's feature.

    Two columns must name each row together. Of the others just one may depend on both, or one named as the value.
    """
    if not grid.names or not 3 <= grid.width <= _WIDEST_LONG_TABLE or grid.height < _FEWEST_FEATURES:
        return None
    names = grid.names
    keys = [
        c
        for c in range(grid.width)
        if c in grid.words or _SAMPLE_KEY.fullmatch(names[c]) or ID_NAME.fullmatch(names[c])
    ]
    if len(keys) < 2:
        return None
    codes = {column: codes_of(grid.cells(column)) for column in keys}
    sizes = {column: int(each.max()) + 1 for column, each in codes.items()}

    def likelihood(pair: tuple[int, int]) -> tuple[bool, ...]:
        sample, feature = (names[column] for column in pair)
        are_named = _names_features(feature), bool(_SAMPLE_KEY.fullmatch(sample)), bool(_FEATURE_KEY.fullmatch(feature))
        return *are_named, sizes[pair[0]] >= sizes[pair[1]]

    pairs = [(a, b) for a in keys for b in keys if a != b and min(sizes[a], sizes[b]) >= _FEWEST_SAMPLES]
    pairs = [
        (a, b)
        for a, b in pairs
        if _FILLED * sizes[a] * sizes[b] <= grid.height <= (1 + _REPEATED) * sizes[a] * sizes[b]
    ]
    for sample, feature in sorted(pairs, key=likelihood, reverse=True):
        n_pairs = len(np.unique(codes[sample] * sizes[feature] + codes[feature]))
        if n_pairs < (1 - _REPEATED) * grid.height or max(sizes[sample], sizes[feature]) > grid.height / 2:
            continue
        numeric = [c for c in range(grid.width) if c not in grid.words and c not in grid.vectors and c not in keys]
        measured = [c for c in numeric if not any(follows(grid.numbers[:, c], codes[key]) for key in (sample, feature))]
        measured = [column for column in measured if not INDEX_NAME.fullmatch(names[column])]
        named = [column for column in measured if _VALUE.fullmatch(names[column])]
        is_named = _names_features(names[feature])
        if (is_named and named) or (len(measured) == 1 and (is_named or named or len(grid.words) <= 3)):
            return sample, feature, (named or measured)[0]
    return None


def _names_features(name: str) -> bool:
    return bool(_FEATURE_KEY.fullmatch(name) or _FEATURE_NAME.fullmatch(name))


def codes_of(cells: np.ndarray) -> np.ndarray:
    """Each cell's number among the distinct ones, in the order in which they first occur."""
    seen: dict[str, int] = {}
    return np.array([seen.setdefault(cell, len(seen)) for cell in cells])


def follows(cells: np.ndarray, codes: np.ndarray) -> bool:
    """Whether rows of one code all have one cell."""
    firsts = cells[np.unique(codes, return_index=True)[1]][codes]
    return bool(((firsts == cells) | ((firsts != firsts) & (cells != cells))).all())


def pivoted(grid: Grid, sample: int, feature: int, value: int) -> tuple[Grid, range]:
    """A long table with a row for each sample, and the positions of its features. Repeated values are averaged.

    The columns that describe a sample, such as its group, come first.
    """
    rows, columns = codes_of(grid.cells(sample)), codes_of(grid.cells(feature))
    firsts, shape = np.unique(rows, return_index=True)[1], (rows.max() + 1, columns.max() + 1)
    check_dense(shape, 3 * NUMBER_BYTES)
    values, cells = grid.numbers[:, value], grid.cells(value)
    if odd := [row for row in np.flatnonzero(~np.isfinite(values)) if not is_gap(cells[row])]:
        place = f"{grid.place(int(odd[0]))}, column {grid.title(value)}"
        raise ValueError(f"{place} holds {quoted(cells[odd[0]])}, where a number is needed")
    known, places = ~np.isnan(values), rows * shape[1] + columns
    sums, counts = (np.bincount(places[known], weights, shape[0] * shape[1]) for weights in (values[known], None))
    notes = [f"{counted(int((counts > 1).sum()), 'repeated value')} averaged"] if (counts > 1).any() else []
    table = sums / counts
    is_absent = np.bincount(places, minlength=len(table)) == 0
    if is_absent.any() and grid.is_whole(value) and np.nanmin(values) == 1 and np.nanmax(values) > 10:
        table[is_absent] = 0  # counts are listed only where there are some
        notes.append("a count that is not listed is 0")
    others = [
        c
        for c in range(grid.width)
        if c not in (sample, feature, value, *grid.vectors) and follows(grid.cells(c), rows)
    ]
    kept = [sample, *others]
    names = [*map(grid.name, kept), *grid.cells(feature)[np.unique(columns, return_index=True)[1]]]
    numbers = np.hstack([grid.numbers[firsts][:, kept], table.reshape(shape)])
    text = {at: grid.cells(column)[firsts] for at, column in enumerate(kept) if column in grid.text}
    ids = grid.cells(sample)[firsts]
    wide = Grid(names, numbers, text, lambda row: f"sample {quoted(ids[row])}", [*grid.notes, *notes], grid.notation)
    return wide, range(len(kept), len(names))


def are_samples(features: Sequence[set[str] | None]) -> bool:
    """Whether several files are one sample each: all could be, and they list mostly the same `features`."""
    first = features[0]
    return first is not None and all(each is not None and len(each & first) > len(first) / 2 for each in features)


def sample_names(files: Sequence[str]) -> list[str]:
    """The files' names without the ending that all share, as `_ReadsPerGene.out.tab` or `/quant.sf`."""
    from_the_end = takewhile(lambda letters: len(set(letters)) == 1, zip(*map(reversed, files), strict=False))
    shared = "".join(letters[0] for letters in from_the_end)[::-1]
    ending = re.search(r"[-_./].*", shared)
    return [name.removesuffix(ending[0] if ending else "") or name for name in files]
