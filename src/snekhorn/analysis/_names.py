"""Names and other levels for a saved result's clusters. Nothing is fitted again."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import snekhorn.report as reporting
from snekhorn.analysis._sheets import joined_columns, sheet_of
from snekhorn.arguments import as_dense
from snekhorn.data import PAGES_UNNAMED, Table, as_text, counted, is_from_a_page, listed, made_unique, quoted, warn
from snekhorn.fit import Findings, Model, recut
from snekhorn.options import Decision

_NAME_COLUMNS = ("name", "cluster_name", "label")  # the last is the page's
_LABELS = "name"


def named(model: Model, given: Any) -> Model:
    """The model with names for its rows, from a dict by cluster, a sheet, or the model of a subset."""
    findings = _findings(model)
    if isinstance(given, Model):
        names = _of_subset(findings, _findings(given))
    elif isinstance(given, Mapping) or (isinstance(given, pd.Series) and len(given) < findings.n_rows):
        names = _by_cluster(findings, list(as_text(given.keys())), as_text(dict(given).values()))
    else:
        names = _of_sheet(findings, given)
    if not any(names):
        warn("the names are all empty, so no cluster gets one")
    if findings.given_names is not None:
        names = np.where(names == "", findings.given_names, names)
    return replace(model, findings=_with_names(findings, names))


def at_level(model: Model, n_clusters: int) -> Model:
    """The model with its tree cut into so many clusters. A name stays where all rows of a new cluster have it."""
    findings = _findings(model)
    if n_clusters == findings.columns["cluster"].max() + 1:
        return model
    line = f"Cut again, into {counted(n_clusters, 'cluster')}: the lines above are of the first cut"
    findings = replace(recut(model, n_clusters), lines=[*findings.lines, line])
    clusters = findings.columns["cluster"]
    if findings.given_names is not None:
        is_whole = pd.Series(findings.given_names).groupby(clusters).transform("nunique").to_numpy() == 1
        findings = _with_names(findings, np.where(is_whole, findings.given_names, ""))
    settings = model.settings and {name: each for name, each in model.settings.items() if name != "resolution"}
    settings = settings and settings | {"n_clusters": Decision(n_clusters)}
    parameters = model.parameters | {"n_clusters": n_clusters}
    return replace(model, findings=findings, parameters=parameters, settings=settings)


def unnamed_rows(findings: Findings) -> Table:
    """The rows without the labels that their names became."""
    return findings.rows if findings.given_names is None else replace(findings.rows, labels=None, label_column=None)


def _findings(model: Model) -> Findings:
    if model.findings is None:
        raise ValueError(model.lacks("clusters"))
    return model.findings


def _with_names(findings: Findings, names: np.ndarray) -> Findings:
    """The names are the labels too, so that plots show them and new rows get them. Former labels stay a column."""
    clusters, rows = findings.columns["cluster"], unnamed_rows(findings)
    names = np.where(clusters < 0, "", names).astype(object)
    # A row with no name must vote too, or new rows of its kind would be taken for a named one.
    numbered = as_text([*(f"cluster {cluster}" for cluster in range(clusters.max() + 1)), ""])[clusters]
    title = made_unique([*filter(None, [rows.id_column]), *rows.columns, _LABELS])[-1]
    rows = replace(rows, labels=np.where(names == "", numbered, names), label_column=title, annotations=rows.columns)
    if (left_out := findings.left_out) is not None:
        others = left_out.rows.columns if findings.given_names is None else left_out.rows.annotations
        blanks = np.full(len(left_out.reasons), "", dtype=object)
        left_out = replace(left_out, rows=replace(left_out.rows, labels=blanks, label_column=title, annotations=others))
    return replace(findings, rows=rows, given_names=names, left_out=left_out)


def _by_cluster(findings: Findings, keys: list[str], names: np.ndarray) -> np.ndarray:
    """Each row's name. A key is a cluster's number, or that of a part, such as 3.1."""
    clusters, (codes, parts) = findings.columns["cluster"], reporting.parts_of(findings)
    of_rows, count = np.full(len(clusters), "", dtype=object), clusters.max() + 1
    for key, name in sorted(zip(keys, names, strict=True), key=lambda pair: pair[0]):  # a part after its whole
        number = re.sub(r"\.0$", "", key.casefold().removeprefix("cluster").strip())
        if len({other for same, other in zip(keys, names, strict=True) if same == key}) > 1:
            raise ValueError(f"cluster {key} is given several names")
        if number.isdecimal() and int(number) < count:
            of_rows[clusters == int(number)] = name
        elif number in list(parts):
            of_rows[codes == list(parts).index(number)] = name
        elif name:
            raise ValueError(
                f"there is no cluster {quoted(key)} to name: they are numbered from 0 to {count - 1}. "
                "For the clusters of another level, give -k too"
            )
    return of_rows


def _of_sheet(findings: Findings, given: Any) -> np.ndarray:
    """A sheet has a row for each cluster, or like the page's download one for each row."""
    title, sheet = sheet_of(given, as_typed=True)
    spelt = {column.casefold(): column for column in reversed(sheet)}
    key, others = spelt.get("cluster"), [column for column in sheet if column.casefold() != "cluster"]
    column = next(
        (spelt[each] for each in _NAME_COLUMNS if each in spelt), others[0] if key and len(others) == 1 else ""
    )
    if is_from_a_page(sheet):  # whose ids may be called anything
        key, column = key if len(sheet["label"]) < findings.n_rows else None, "label"
    if not column:
        raise ValueError(
            f"{title} must have the columns 'cluster' and 'name', or be a page's names.csv; it has {listed(sheet)}"
        )
    if key is not None and (len(sheet) == 2 or len(set(sheet[key])) == len(sheet[key])):
        return _by_cluster(findings, list(sheet[key]), sheet[column])
    # Under another name, the names are not taken for the key.
    own = {name: cells for name, cells in sheet.items() if name != column}
    added = made_unique([*own, "given name"])[-1]
    names = joined_columns(findings, title, own | {added: sheet[column]}, getattr(given, "index", None))[0][added]
    return as_text("" if PAGES_UNNAMED.fullmatch(name) else name for name in names)


def _of_subset(findings: Findings, subset: Findings) -> np.ndarray:
    """A row of cluster 3 that is in the subset's first cluster is 3.1, unless the subset has a name for it."""
    whole, part = (np.arange(each.n_rows) if each.rows.kept is None else each.rows.kept for each in (findings, subset))
    rows = pd.Index(whole).get_indexer(part)
    if rows.min() < 0 or not subset.title.startswith(f"{findings.title}, ") or _differ(findings, subset, rows):
        raise ValueError("the other analysis is no subset of this one: make it with `subset`")
    pairs = zip(findings.columns["cluster"][rows], subset.columns["cluster"], strict=True)
    own = as_text(f"{cluster}.{inner + 1}" if inner >= 0 else "" for cluster, inner in pairs)
    names = np.full(len(whole), "", dtype=object)
    names[rows] = own if subset.given_names is None else np.where(subset.given_names == "", own, subset.given_names)
    return names


def _differ(findings: Findings, subset: Findings, rows: np.ndarray) -> bool:
    """Whether the subset's rows are not these of the whole. Its values are other ones if components were mapped."""
    whole, part = findings.rows, subset.rows
    pairs: list[tuple[Any, Any]] = [(whole.ids, part.ids), (findings.texts, subset.texts)]
    if whole.feature_names == part.feature_names and whole.values.shape[1] == part.values.shape[1] > 0:
        pairs.append((as_dense(whole.values.max(axis=1)).ravel(), as_dense(part.values.max(axis=1)).ravel()))
    return any(all_rows is not None and not np.array_equal(all_rows[rows], own) for all_rows, own in pairs)
