"""Genes' two names: a stable id such as Ensembl's, by which they are matched first, and a symbol, which is shown."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from snekhorn.data._names import as_text, made_unique, quoted
from snekhorn.data._table import RawTable, Table

GENE_IDS = "gene_ids"  # among a table's feature_annotations, under scanpy's name
# Ensembl's, FlyBase's, WormBase's and TAIR's.
_STABLE_ID = re.compile(r"(ENS[A-Z]*G\d{6,}|FBgn\d{7}|WBGene\d{8}|AT[1-5CM]G\d{5})(\.\d+)?(_PAR_Y)?")
_SYMBOL_COLUMNS = (  # the best first
    r"(.*[._ ])?symbols?|genesymbols?",
    r"(feature|(external.)?gene(.short)?)[._ ]?names?",
    r"genes?|names?|features?",
)
_NO_SYMBOL = {"", "nan", "NaN", "NA", "None", "<NA>"}
_SAMPLE = 200

Names = tuple[Sequence[str], Any]  # the features' names, and their ids or None


def name_genes(raw: RawTable, var: Any) -> None:
    """Name the features by their symbols, and keep their stable ids as an annotation, if the file has both.

    `var` is the file's DataFrame about the features.
    """
    names = raw.feature_names or []
    if not _are_ids(names):
        if (column := next((name for name in var if _are_ids(var[name].to_numpy())), None)) is not None:
            raw.feature_annotations[GENE_IDS] = as_text(var[column])
        return
    named = (name for pattern in _SYMBOL_COLUMNS for name in var if re.fullmatch(pattern, str(name), re.IGNORECASE))
    if (column := next((name for name in named if _are_symbols(as_text(var[name]))), None)) is None:
        return
    symbols = as_text(var[column])
    renamed = [at for at, name in enumerate(names) if _STABLE_ID.fullmatch(name) and symbols[at] not in _NO_SYMBOL]
    # The other features come first, so that an antibody CD4 keeps its name beside the gene.
    others = sorted(set(range(len(names))) - set(renamed))
    unique = dict(
        zip([*others, *renamed], made_unique([*(names[at] for at in others), *symbols[renamed]]), strict=True)
    )
    raw.feature_names, raw.feature_annotations[GENE_IDS] = [unique[at] for at in range(len(names))], as_text(names)
    raw.notes.append(f"genes' symbols from {quoted(str(column))}")


def _are_ids(cells: Any) -> bool:
    sample = as_text(cells[:: 1 + len(cells) // _SAMPLE])
    return sum(bool(_STABLE_ID.fullmatch(cell)) for cell in sample) > len(sample) / 2


def _are_symbols(cells: Any) -> bool:
    filled = [cell for cell in cells if cell not in _NO_SYMBOL and not _STABLE_ID.fullmatch(cell)]
    return len(set(filled)) > len(filled) / 2 > len(cells) / 20


def matched(wanted: Names, found: Names) -> list[int | None]:
    """The position of each `wanted` feature among those `found`: by its id, in any version, or else by its name."""
    positions: list[int | None] = [None] * len(wanted[0])
    for wanted_keys, found_keys in zip(_keys(*wanted), _keys(*found), strict=True):
        taken = set(positions)
        free = {key: at for at, key in enumerate(found_keys) if key is not None and at not in taken}
        positions = [free.pop(key, None) if at is None else at for at, key in zip(positions, wanted_keys, strict=True)]
    return positions


def named_alike(tables: dict[str, Table]) -> dict[str, Table]:
    """Several files' tables, whose genes have the names that they have in the first file with both kinds."""
    first = next((table for table in tables.values() if GENE_IDS in table.feature_annotations), None)
    if first is None:
        return tables
    known: Names = first.feature_names or [], first.feature_annotations[GENE_IDS]

    def renamed(table: Table) -> Table:
        if table is first or not (own := table.feature_names):
            return table
        ids = table.feature_annotations.get(GENE_IDS)
        found = matched((own, ids), known)
        others = iter(
            made_unique([*known[0], *(n for n, at in zip(own, found, strict=True) if at is None)])[len(known[0]) :]
        )
        if ids is None:
            ids = as_text(name if at is None else known[1][at] for name, at in zip(own, found, strict=True))
        names = [next(others) if at is None else known[0][at] for at in found]
        return replace(table, feature_names=names, feature_annotations=table.feature_annotations | {GENE_IDS: ids})

    return {name: renamed(table) for name, table in tables.items()}


def _keys(names: Sequence[str], ids: Any) -> list[Sequence[Any]]:
    """Each feature's id as it is written, its id without the version, and its name."""
    pairs = zip(names if ids is None else ids, names, strict=True)
    stable = [_STABLE_ID.fullmatch(own) or _STABLE_ID.fullmatch(name) for own, name in pairs]
    return [[match and match[0] for match in stable], [match and match.group(1, 3) for match in stable], names]
