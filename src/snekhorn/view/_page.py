"""A map as one page that works offline. Its markup, style and script are in assets/."""

import base64
import hashlib
import json
import re
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import numpy as np

from snekhorn.clustering import DISSOLVED, STABLE
from snekhorn.data import atomic_path
from snekhorn.fit import PASSED, QC, Checks
from snekhorn.view._coloring import Classes, classify, find_coloring, holds_numbers, one_class, score_numbers
from snekhorn.view._contrast import DESCRIBED, HIGHER, WEAKEST, Markers, class_markers, group_markers
from snekhorn.view._packing import Packed, pack_array, pack_numbers, pack_texts
from snekhorn.view._page_features import pack_features
from snekhorn.view._scatter import Scatter, plane
from snekhorn.view._style import FIDELITY_SCALE, GREY, MAP_COLOURS, VALUE_SCALE

# What holds the page's size down.
_NEIGHBORS, _FEWEST_NEIGHBORS, _NEIGHBOR_LINKS = 15, 5, 3_000_000
_COLUMN_BYTES = 10_000_000
_TEXT_LETTERS = 30_000_000
_DESCRIBED_LEAVES = 400

_SCRIPTS = (
    *("data", "features", "contrast", "colours", "map", "points", "clusters", "names", "history", "keeping"),
    *("writing", "overlay", "download", "figure", "charts", "legend", "search", "point", "group", "pointer", "main"),
)


def write_page(path: Path, scatter: Scatter, colors: Sequence[str] = ()) -> None:
    """Write `page_text` to `path`, whole or not at all."""
    with atomic_path(path) as partial:
        partial.write_bytes(page_text(scatter, colors).encode())


def page_text(scatter: Scatter, colors: Sequence[str] = ()) -> str:
    """The page of `scatter` as HTML. It opens coloured by the first of `colors`, and is sure to hold them all."""

    def asset(name: str) -> str:
        return files("snekhorn.view").joinpath("assets", name).read_text(encoding="utf-8")

    script = "\n".join(asset(f"{name}.js") for name in _SCRIPTS)
    content = _content(scatter, [find_coloring(scatter, name) for name in colors])
    parts = {
        "style": asset("page.css"),
        "script": script,
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # With no "<" in it, no text of the user's can end the element.
        "data": json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], asset("page.html"))


def _content(scatter: Scatter, asked: list[str | int]) -> Packed:
    n, points = len(scatter.embedding), plane(scatter.embedding)
    fields: list[Packed] = []
    places: dict[int, int] = {}
    features, described = None, {}
    if scatter.clusters is not None:
        tree, markers = _tree(scatter, scatter.clusters)
        fields.append({"name": "cluster", "tree": tree, "main": True})
        described[0] = markers
    if scatter.labels is not None or not fields:
        classes = one_class(scatter) if scatter.labels is None else classify(scatter.label_title, scatter.labels)
        if scatter.labels is not None and scatter.features is not None:
            described[len(fields)] = dict(enumerate(class_markers(scatter, classes)))
        fields.append(_class_field(classes) | {"main": True})
    if scatter.features is not None:
        main, further = [], []
        for place, markers in described.items():
            shown = set(fields[place]["tree"]["nodes"] if "tree" in fields[place] else markers)
            main += [group for key, group in markers.items() if key in shown]
            further += [group for key, group in reversed(markers.items()) if key not in shown]
        features, places = pack_features(scatter, [name for name in asked if isinstance(name, int)], main, further)
        for place, markers in described.items():
            fields[place]["markers"] = _packed_markers(markers, places)
    for name, values, meaning, is_share in (score_numbers(scatter, name) for name in scatter.numbers):
        packed = pack_numbers(values.round(4))
        fields.append({"name": name, "values": packed, "main": True, "meaning": meaning, "isShare": is_share})
    columns, left_out = _columns(scatter, asked)

    if scatter.background is not None:
        points = np.vstack([points, plane(scatter.background)])
    origin = np.median(points, axis=0)  # from which single precision serves in any units
    unit = np.abs(points - origin).max() or 1
    packed_points, neighbors = pack_array((points - origin) / unit, "f4"), None
    names = None if scatter.given_names is None else _class_field(classify("", scatter.given_names))
    if scatter.neighbors is not None:
        count = np.clip(_NEIGHBOR_LINKS // n, _FEWEST_NEIGHBORS, _NEIGHBORS)
        neighbors = pack_array(scatter.neighbors[:, :count], "u4")
    return {
        "title": scatter.title,
        "key": _key(packed_points, fields[0].get("tree"), names),
        "n": n,
        "nLeftOut": scatter.n_left_out,
        "dimensions": scatter.embedding.shape[1],
        "points": packed_points,
        "axes": [{"name": f"dim{at + 1}", "origin": float(origin[at])} for at in range(2)][
            : scatter.embedding.shape[1]
        ],
        "unit": float(unit),
        "names": names,
        "formerLabel": scatter.former_label,
        "ids": None if scatter.ids is None else pack_texts([str(name) for name in scatter.ids]),
        "idName": scatter.id_name or "id",
        "kept": None if scatter.kept is None else pack_array(scatter.kept, "u4"),
        "texts": _texts(scatter),
        "neighbors": neighbors,
        "fields": fields + columns,
        "columnsLeftOut": left_out,
        "features": features,
        "first": None if not asked else places[asked[0]] if isinstance(asked[0], int) else asked[0],
        "contrast": {"weakest": WEAKEST, "listed": HIGHER, "logarithm": scatter.logarithm},
        "style": {"classes": MAP_COLOURS, "grey": GREY, "values": VALUE_SCALE, "shares": FIDELITY_SCALE},
    }


def _key(points: Packed, tree: Packed | None, names: Packed | None) -> str:
    """What the browser keeps this map's names under. Earlier pages had the same key, so that theirs are found."""
    parts = [points, tree and {key: part for key, part in tree.items() if key != "checks"}, *([names] if names else [])]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


def _topics(scatter: Scatter, count: int) -> list[str] | None:
    """The clusters' names that are not the user's. Those the page takes from the rows, where they can be changed."""
    if scatter.cluster_names is None or (scatter.given_names is not None and scatter.text_name is None):
        return None
    given = set(() if scatter.given_names is None else scatter.given_names)
    return ["" if name in given else str(name) for name in scatter.cluster_names[:count]]


def _tree(scatter: Scatter, clusters: np.ndarray) -> tuple[Packed, dict[int, Markers]]:
    """The tree with each cluster's node, and the nodes' markers. Clusters with no tree are leaves with no joins."""
    count = int(clusters.max()) + 1
    leaves, joins, chances, nodes, n_leaves = clusters, [], [], np.arange(count), count
    if (tree := scatter.tree) is not None:
        leaves, joins, chances, n_leaves = tree.leaves, tree.joins.tolist(), tree.chances.tolist(), tree.n_leaves
        nodes[clusters[clusters >= 0]] = leaves[clusters >= 0]
        cluster_of = np.empty(2 * n_leaves, int)
        cluster_of[leaves[leaves >= 0]] = clusters[leaves >= 0]
        for node, (child, _) in enumerate(joins[: n_leaves - count], n_leaves):
            cluster_of[node] = cluster_of[child]
            nodes[cluster_of[node]] = node
    markers: dict[int, Markers] = {}
    if scatter.features is not None and n_leaves <= _DESCRIBED_LEAVES:
        markers = dict(enumerate(group_markers(scatter, leaves, n_leaves, joins)))
    elif scatter.features is not None:
        markers = dict(zip(nodes.tolist(), group_markers(scatter, clusters, min(count, DESCRIBED)), strict=False))
    return {
        "leaves": pack_array(np.where(leaves < 0, n_leaves + len(joins), leaves), "u4"),
        "nLeaves": n_leaves,
        "joins": joins,
        "chances": chances,
        "nodes": nodes.tolist(),
        "names": _topics(scatter, count),
        "checks": None if scatter.checks is None else _packed_checks(scatter.checks),
    }, markers


def _packed_checks(checks: Checks) -> Packed:
    """The levels on offer with their stability, and that of each cluster with what is suspect about it."""
    found = checks.stability
    of_levels, of_clusters = (
        each.round(2).tolist() if found.n_resamples else [None] * len(each)
        for each in (found.of_levels, found.of_clusters)
    )
    marks = {"stable": STABLE, "dissolved": DISSOLVED}
    return {"levels": found.levels, "ofLevels": of_levels, "ofClusters": of_clusters, "suspect": checks.suspect} | marks


def _packed_markers(markers: dict[int, Markers], places: dict[int, int]) -> Packed:
    """One row of numbers for each group and marker: the feature's place, its AUC and its two means."""
    rows = [np.column_stack([[places[column] for column in group.columns], *group[1:]]) for group in markers.values()]
    return {"groups": list(markers), "numbers": pack_array(np.array(rows), "f8")}


def _class_field(classes: Classes) -> Packed:
    return {"name": classes.title, "codes": pack_array(classes.codes, "u4"), "names": pack_texts(classes.names)}


def _columns(scatter: Scatter, asked: list[str | int]) -> tuple[list[Packed], list[str]]:
    """The fields of the other columns that fit, the smallest first served, and the names of those that do not."""
    fields: list[Packed] = [
        {"name": title, "values": pack_numbers(cells)} if holds_numbers(cells) else _class_field(classify(title, cells))
        for title, cells in scatter.other_columns.items()
        if title != QC or title in asked or (cells != PASSED).any()
    ]
    written = {scatter.title_of(name): cells for name, cells in scatter.as_written.items()}
    for field in fields:
        if field["name"] == QC and scatter.checks is not None:  # rows that passed are grey, under the flagged ones
            flags = np.where(scatter.other_columns[QC] == PASSED, "", scatter.other_columns[QC])
            field |= _class_field(classify(QC, flags)) | {"blank": PASSED, "isFlags": True}
        if "values" in field and field["name"] in written:
            field["written"] = _class_field(classify("", written[field["name"]]))
    sizes = np.array([0 if field["name"] in asked else len(json.dumps(field)) for field in fields])
    order = np.argsort(sizes, kind="stable")
    kept = set(order[np.cumsum(sizes[order]) <= _COLUMN_BYTES])
    left_out = [field["name"] for place, field in enumerate(fields) if place not in kept]
    return [fields[place] for place in sorted(kept)], left_out


def _texts(scatter: Scatter) -> Packed | None:
    """Where the texts are too many, the long ones are cut at one length."""
    if scatter.text_name is None or scatter.columns is None:
        return None
    texts, cut = list(map(str, scatter.columns[scatter.text_name])), None
    lengths = np.sort([len(text) for text in texts])
    if lengths.sum() > _TEXT_LETTERS:
        shorter = np.cumsum(lengths) - lengths
        cut = int(((_TEXT_LETTERS - shorter) / np.arange(len(texts), 0, -1)).max())
        texts = [text if len(text) <= cut else text[:cut] + "…" for text in texts]
    return {"name": scatter.text_name, "cells": pack_texts(texts), "cut": cut}
