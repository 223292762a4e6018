"""The rules for the steps that the options leave open, each with its reason."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from snekhorn.costs import PAIRWISE_METRICS, Metric
from snekhorn.data import (
    VARIABLE,
    DataType,
    Table,
    data_type_of,
    dominant_columns,
    listed,
    looks_like_counts,
    looks_like_cytometry,
    looks_like_vectors,
    marked_variable,
    suited_cofactor,
)
from snekhorn.numerics import is_sparse
from snekhorn.options import AsAsked, Decision, Decisions, Preparing, batch_setting
from snekhorn.prepare._components import usual_components
from snekhorn.prepare._two_depths import components_above_noise
from snekhorn.prepare._variable import usual_count
from snekhorn.prepare._words import is_text

# The others, such as jaccard and braycurtis, are defined on the values as they were measured.
_GEOMETRIC = (None, "euclidean", "cosine", "correlation", "manhattan")
_OTHER_COFACTOR = "--arcsinh COFACTOR sets another, and 0 none"


class Guess(NamedTuple):
    """A rule's value for an option, its reason, and how to overrule it."""

    option: str
    value: Any
    reason: str
    otherwise: str = ""  # without it, the step says for itself what it did


@dataclass(frozen=True)
class Choice:
    """How to prepare a table: the options with the rules' guesses filled in."""

    asked: Preparing
    asked_metric: Metric | None
    guesses: Sequence[Guess] = ()
    is_opaque: bool = False  # the features mean nothing by themselves, as an embedding's

    @property
    def options(self) -> Preparing:
        return replace(self.asked, **{guess.option: guess.value for guess in self.guesses if guess.option != "metric"})

    @property
    def metric(self) -> Metric:
        return next(
            (guess.value for guess in self.guesses if guess.option == "metric"), self.asked_metric or "euclidean"
        )

    def decisions(self, table: Table) -> Decisions:
        """Every option of the preparation, with a value that leaves nothing open."""
        options, width = self.options, table.values.shape[1]
        count = usual_components(self.metric)
        found = {
            "normalize": Decision(False, "the values are no raw counts"),
            "arcsinh": Decision(0, "the values are no raw cytometry"),
            "scale": Decision(False, "no column's unit outweighs the others"),
            "top_features": Decision(0, "all features are kept"),
            "pca": Decision(count, "the first principal components hold less noise"),
            "metric": Decision(self.metric, "the usual distance"),
        }
        if is_transformed(self.asked) or self.metric not in _GEOMETRIC:  # then the rules had no say
            found |= {
                name: found[name]._replace(reason="it is not asked for") for name in ("normalize", "arcsinh", "scale")
            }
        if not count:
            found["pca"] = Decision(0, "principal components do not preserve this metric")
        elif width <= count and not table.categories and not is_text(table):
            found["pca"] = Decision(0, f"there are no more than {count} features")
        if options.scale_down:
            found["scale"] = Decision(False, "only the features in scale_down are scaled")
        if marked_variable(table) is not None and self.metric not in PAIRWISE_METRICS:
            found["top_features"] = Decision(None, f"the features that the file marks as {VARIABLE}")
        if is_text(table):
            found["text_model"] = Decision(None, "nothing is downloaded unasked, so texts are compared by their words")
            found["stop_words"] = Decision(None, "those of the texts' languages")
        given = vars(self.asked) | {"metric": self.asked_metric}
        given["batch_column"] = batch_setting(self.asked.batch_column or []) or None
        found |= {name: Decision(value) for name, value in given.items() if value is not None}
        return found | {guess.option: Decision(guess.value, guess.reason) for guess in self.guesses}


def choose(table: Table, asked: Preparing, metric: Metric | None, guess: bool = True) -> Choice:
    """What was asked, and what the data call for beside it. Options that are `AsAsked` leave little open."""
    if is_text(table):
        return Choice(asked, metric, list(for_texts(asked, metric)))
    if table.categories:
        return Choice(asked, metric, list(for_categories(asked, metric)))
    if metric in PAIRWISE_METRICS or (metric not in _GEOMETRIC and not isinstance(asked, AsAsked)):
        return Choice(asked, metric)
    if isinstance(asked, AsAsked):
        asked = replace(asked, top_features=asked.top_features or 0)
        return Choice(asked, metric, list(for_fcs(table, asked)) if guess else [], is_opaque(table))
    found = data_type_of(table)
    guesses = [each for rule in RULES for each in rule(found, table, asked, metric)] if guess else []
    return Choice(asked, metric, guesses, is_opaque=found == "vectors" and not is_sparse(table.values))


def given_distances(found: DataType, table: Table, asked: Preparing, metric: Metric | None) -> Iterator[Guess]:
    """A square, symmetric table holds distances or similarities, not features."""
    if found in ("distances", "similarities") and metric is None and not (is_transformed(asked) or asked.pca):
        reason = f"the table is square and symmetric, so it is read as {found}"
        yield Guess(
            "metric", "precomputed" if found == "distances" else "similarity", reason, "--metric euclidean: as features"
        )


def angles(found: DataType, table: Table, asked: Preparing, metric: Metric | None) -> Iterator[Guess]:
    """The meaning of a text vector lies in its direction."""
    if found == "vectors" and metric is None and not is_transformed(asked):
        reason = "the rows look like text vectors, so they are compared by their angle"
        yield Guess("metric", "cosine", reason, "--metric euclidean overrules")


def arcsinh(found: DataType, table: Table, asked: Preparing, metric: Metric | None) -> Iterator[Guess]:
    """A cytometer's channels span decades, and go below zero."""
    if found == "cytometry" and asked.arcsinh is None and not asked.normalize:
        is_known = table.kind == "cytometry" or table.cofactor
        if cofactor := table.cofactor if is_known else suited_cofactor(table.values):
            verb = "are" if is_known else "look like"
            reason = f"the values {verb} cytometry, so they get an arcsinh with cofactor {cofactor:g}"
            yield Guess("arcsinh", cofactor, reason, _OTHER_COFACTOR)


def library_size(found: DataType, table: Table, asked: Preparing, metric: Metric | None) -> Iterator[Guess]:
    """Distances between raw counts mostly show how deeply each row was measured."""
    if found in ("counts", "intensities") and asked.normalize is None and not asked.arcsinh:
        reason = f"the values look like raw {found}, so they get library-size normalisation and log1p"
        yield Guess("normalize", True, reason, "--no-normalize overrules")


def variable_features(found: DataType, table: Table, asked: Preparing, metric: Metric | None) -> Iterator[Guess]:
    """Of raw counts the most variable features are kept, unless the file marks its own."""
    is_open = asked.top_features is None and marked_variable(table) is None
    if found == "counts" and asked.normalize is not False and is_open:
        yield Guess("top_features", usual_count(table.values.shape[0]), "of counts, at most so many variable features")


def two_depths(found: DataType, table: Table, asked: Preparing, metric: Metric | None) -> Iterator[Guess]:
    """Where some rows are far shallower than the others, the components that hold only their noise are left out."""
    usual = usual_components(metric or "euclidean")
    is_open = found == "counts" and asked.normalize is not False and asked.pca is None and usual
    if is_open and (count := components_above_noise(table.values, usual)):
        reason = f"the rows are of two depths, so only {count} principal components are kept: the others are noise"
        yield Guess("pca", count, reason, "--pca N sets the number")


def unit_variance(found: DataType, table: Table, asked: Preparing, metric: Metric | None) -> Iterator[Guess]:
    """Among columns in different units, the one with the largest numbers would decide alone."""
    if found == "units" and asked.scale is None and not is_transformed(asked):
        reason = "the columns seem to be in different units, so each is scaled to unit variance"
        yield Guess("scale", True, reason, "--no-scale overrules")


def dominant_features(found: DataType, table: Table, asked: Preparing, metric: Metric | None) -> Iterator[Guess]:
    """So would a few wide columns beside many of one unit, which keep their own spreads."""
    if found == "dominated" and asked.scale is None and not is_transformed(asked):
        names = [feature_references(table)[column] for column in dominant_columns(table.values)]
        reason = (
            f"most of the variance lies in {listed(names)}, which so is scaled down to the widest of the other columns"
        )
        yield Guess("scale_down", names, reason, "--no-scale overrules; --scale scales all")


RULES = (
    given_distances,
    angles,
    arcsinh,
    library_size,
    variable_features,
    two_depths,
    unit_variance,
    dominant_features,
)


def for_texts(asked: Preparing, metric: Metric | None) -> Iterator[Guess]:
    """Rows of TF-IDF weights are compared by their angle, in all their words."""
    if asked.normalize or asked.arcsinh or asked.scale_down or metric in PAIRWISE_METRICS:
        raise ValueError("texts are weighed by TF-IDF, so normalize, arcsinh and given distances do not apply to them")
    if metric is None:
        rows = "TF-IDF weights" if asked.text_model is None else "vectors"
        yield Guess("metric", "cosine", f"texts are compared by the angle between their {rows}")
    if asked.pca is None:
        yield Guess("pca", 0, "it would hide the texts that have no known word, and lose the rarer words")


def for_categories(asked: Preparing, metric: Metric | None) -> Iterator[Guess]:
    """Categories and numbers are weighed alike. Metrics such as hamming are made for plain columns of 1 and 0."""
    if metric in PAIRWISE_METRICS or asked.normalize or asked.top_features or asked.scale_down:
        raise ValueError(
            "categories do not go with --normalize, --top-features, --scale-down, or a table of distances: "
            "--no-categories maps the numbers alone"
        )
    if metric in (*_GEOMETRIC, "sklan") and (asked.scale is None or isinstance(asked, AsAsked)):
        yield Guess("scale", True, "categories and numbers are weighed alike, by a factor analysis of mixed data")


def for_fcs(table: Table, asked: Preparing) -> Iterator[Guess]:
    """Even the commands that do not guess give a cytometer's own file its arcsinh."""
    if table.kind == "cytometry" and table.cofactor and not asked.normalize and asked.arcsinh is None:
        yield Guess("arcsinh", table.cofactor, "this is cytometry", _OTHER_COFACTOR)


def raw_values_hint(table: Table, asked: Preparing) -> str:
    """For the commands that do not guess, a warning that the values look raw; nothing if they do not."""
    X = table.values
    if asked.normalize or asked.arcsinh is not None or table.kind == "cytometry" or table.categories or is_text(table):
        return ""
    if table.cofactor or looks_like_cytometry(X):
        cofactor = table.cofactor or suited_cofactor(X)
        return (
            "the values look like raw cytometry, whose distances mostly reflect the brightest channels: "
            f"--arcsinh {cofactor:g} (arcsinh={cofactor:g}) evens them out"
        )
    if looks_like_counts(X):
        return (
            "the values look like raw counts, whose distances mostly reflect each row's total: "
            "--normalize (normalize=True) gives them library-size normalisation and log1p"
        )
    return ""


def is_opaque(table: Table) -> bool:
    """Whether the features mean nothing by themselves, as an embedding's entries."""
    return not is_sparse(table.values) and looks_like_vectors(table.values, table.kind, table.feature_names)


def feature_references(table: Table) -> list[str]:
    """How an option names each feature: by its name, or else by its position from 1."""
    return table.feature_names or [str(column + 1) for column in range(table.values.shape[1])]


def is_transformed(asked: Preparing) -> bool:
    """Whether the options ask for a step that changes the values."""
    return bool(asked.normalize or asked.arcsinh or asked.scale or asked.scale_down)
