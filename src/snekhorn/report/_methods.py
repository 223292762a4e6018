"""A paragraph of methods in the field's words, from what was done, with the works that it cites."""

import platform
import re
from collections.abc import Iterator

import numpy as np
import scipy

from snekhorn import __version__
from snekhorn.data import counted, listed, quoted
from snekhorn.prepare import Step
from snekhorn.report._abundance import Abundance
from snekhorn.report._associations import Associations
from snekhorn.report._groups import Groups
from snekhorn.report._samples import corrected_columns

# By how the paragraph cites each.
_WORKS = {
    "Benjamini and Hochberg, 1995": "Controlling the false discovery rate. J. R. Stat. Soc. B 57, 289–300",
    "Haghverdi et al., 2018": "Batch effects in single-cell RNA-sequencing data are corrected by matching mutual "
    "nearest neighbors. Nat. Biotechnol. 36, 421–427",
    "Hennig, 2007": "Cluster-wise assessment of cluster stability. Comput. Stat. Data Anal. 52, 258–271",
    "Kaplan and Meier, 1958": "Nonparametric estimation from incomplete observations. J. Am. Stat. Assoc. 53, 457–481",
    "Korsunsky et al., 2019": "Fast, sensitive and accurate integration of single-cell data with Harmony. "
    "Nat. Methods 16, 1289–1296",
    "Phipson et al., 2022": "propeller: testing for differences in cell type proportions in single cell data. "
    "Bioinformatics 38, 4720–4726",
    "Reimers and Gurevych, 2019": "Sentence-BERT: sentence embeddings using Siamese BERT-networks. EMNLP-IJCNLP",
    "Smyth, 2004": "Linear models and empirical Bayes methods for assessing differential expression in microarray "
    "experiments. Stat. Appl. Genet. Mol. Biol. 3, 3",
    "Traag et al., 2019": "From Louvain to Leiden: guaranteeing well-connected communities. Sci. Rep. 9, 5233",
    "Van Assel et al., 2023": "SNEkhorn: dimension reduction with symmetric entropic affinities. NeurIPS 36",
    "Virtanen et al., 2020": "SciPy 1.0: fundamental algorithms for scientific computing in Python. "
    "Nat. Methods 17, 261–272",
}
# By the step's option. A step that is not here speaks for itself.
_STEPS = {
    "tf_idf": "Words were weighted by TF-IDF",
    "normalize": "Each row was scaled to the median library size ({step.total:,.0f}), and transformed by log(1 + x)",
    "arcsinh": "Values were transformed by arcsinh with a cofactor of {step.cofactor:g}",
    "blend": "Categories and numbers were combined by a factor analysis of mixed data",
    "pca": "The data were reduced to their first {step.setting} principal components",
    "batch_column": "Batch effects of {columns} were corrected by mutual nearest neighbours (Haghverdi et al., 2018) "
    "and by a ridge regression after Harmony (Korsunsky et al., 2019)",
}
_TESTS = {
    "chi-squared": "Pearson's chi-squared test",
    "Fisher's exact": "Fisher's exact test",
    "Kruskal-Wallis": "the Kruskal–Wallis test",
    "log-rank": "the log-rank test",
}
_SHARES = (
    "a linear model of each cluster's logit share, after propeller (Phipson et al., 2022); variances were moderated by "
    "empirical Bayes (Smyth, 2004) but never lowered, and no p-value was taken below that of a weighted test with "
    "binomial sampling variances"
)


def methods(groups: Groups, tests: Associations, changes: Abundance | None, is_summed: bool) -> tuple[str, list[str]]:
    """The paragraph, and its references."""
    sentences = [*_preparation(groups), *_fit(groups), *_tests(tests, changes)]
    if is_summed:
        sentences.append("Raw counts were summed by cluster and sample")
    sentences.append(
        f"The random seed was {groups.model.parameters['random_state']}. The report was made with snekhorn "
        f"{__version__}, SciPy {scipy.__version__} (Virtanen et al., 2020) and NumPy {np.__version__}, in Python "
        f"{platform.python_version()}"
    )
    paragraph = " ".join(f"{sentence[0].upper()}{sentence[1:]}." for sentence in sentences)
    return paragraph, [f"{cited}. {work}." for cited, work in _WORKS.items() if cited in paragraph]


def _preparation(groups: Groups) -> Iterator[str]:
    rows, model = groups.rows, groups.model
    settings = {name: decision.value for name, decision in (model.settings or {}).items()}
    n_rows, width = len(groups.kept) + groups.left_out.total(), rows.values.shape[1] + len(rows.categories)
    yield f"The data had {counted(n_rows, 'row')}" + (f" and {counted(width, 'feature')}" if width else "")
    for reasons, fate in ((groups.left_out, "left out"), (groups.flagged, "flagged by quality control, and kept")):
        if count := reasons.total():
            why = "; ".join(f"{each:,}: {reason}" for reason, each in reasons.most_common())
            yield f"{counted(count, 'row')} {'was' if count == 1 else 'were'} {fate} ({why})"
    if conditions := settings.get("keep"):
        yield f"Rows were kept if {' and '.join(conditions)}"
    if rows.imputed is not None and (count := int(rows.imputed.sum())):
        yield f"Missing values were imputed in {counted(count, 'cell')} of the table"
    if name := settings.get("text_model"):
        yield f"Texts were embedded by the sentence model {name} (Reimers and Gurevych, 2019)"
    yield from (
        _of_step(step, corrected_columns(groups))
        for step in model.steps.fitted
        if not (name and step.option == "text_model")
    )


def _of_step(step: Step, corrected: list[str]) -> str:
    if step.option == "top_features":
        return re.sub(r" are kept$", " were kept", step.sentence)
    if step.option == "scale":
        spread = vars(step)["spread"]
        is_partial = vars(step)["offset"] is None and spread.min() == 1
        return "The widest features were scaled down" if is_partial else "Each feature was scaled to unit variance"
    if step.option == "batch_column" and corrected:
        return _STEPS[step.option].format(columns=listed(corrected))
    if step.option in _STEPS and step.option != "batch_column":
        return _STEPS[step.option].format(step=step)
    return f"In preparation, {step.sentence}"


def _fit(groups: Groups) -> Iterator[str]:
    parameters, findings = groups.model.parameters, groups.model.findings
    assert findings is not None
    given = {"precomputed": "the given distances", "similarity": "the given similarities"}
    distances = given.get(str(metric := parameters["metric"]), f"{str(metric).replace('euc', 'Euc')} distances")
    perplexity = parameters["perplexity"]
    yield (
        f"A nearest-neighbour graph was built from {distances}, and weighted by symmetric entropic affinities (Van "
        f"Assel et al., 2023) at {'the default perplexity' if perplexity == 'auto' else f'perplexity {perplexity:g}'}"
    )
    count, resolution = int(findings.columns["cluster"].max()) + 1, parameters.get("resolution") or 1
    how = "a number that was chosen from the estimated probabilities of its splits"
    if parameters.get("n_clusters") is not None:
        how = "a number that was set by the analyst"
    elif resolution != 1:
        how += f", at resolution {resolution:g}"
    yield (
        "It was partitioned by the Leiden algorithm (Traag et al., 2019), and the pieces were joined into a tree by "
        f"average linkage. The tree was cut into {counted(count, 'cluster')}, {how}"
    )
    if findings.checks is not None and (n_resamples := findings.checks.stability.n_resamples) and count > 1:
        yield (
            "Each cluster's stability is its mean Jaccard index with the most similar cluster in each of "
            f"{n_resamples} subsamples (Hennig, 2007)"
        )
    if groups.is_parted:
        yield f"The analyst divided some of them further, which gave {len(groups):,} groups"
    yield "The two-dimensional map was drawn by RankMap, a neighbour embedding that was not used for the clustering"
    features = findings.features.value
    if features is not None and not features.is_opaque and len(groups) > 1:
        weights = {"log1p": ", weighted by fold change and detection rate", "log2": ", weighted by fold change"}
        weighed = weights.get(features.logarithm(findings.rows.kind) or "", "")
        yield f"Markers were ranked by the area under the ROC curve of each cluster against the rest{weighed}"


def _tests(tests: Associations, changes: Abundance | None) -> Iterator[str]:
    used = list(tests.table.test[tests.table.p.notna()])
    if tests.survival is not None:
        yield "Survival was estimated by the Kaplan–Meier method (Kaplan and Meier, 1958)"
    if names := [name for key, name in _TESTS.items() if any(test.startswith(key) for test in used)]:
        named = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
        permuted = any(test.endswith("permutation") for test in used)
        yield f"Variables that were not used for clustering were tested against the clusters by {named}" + (
            ", with up to 9,999 permutations where counts were small" if permuted else ""
        )
    if by_shares := any(test.startswith("shares") for test in used):
        of = f" of {quoted(tests.samples.column)}" if tests.samples else ""
        yield (
            f"With the samples{of} as replicates, variables were tested by {_SHARES}. The clusters' p-values were "
            "combined by Simes's method"
        )
    if len(used) > 1:
        yield f"P-values were adjusted over {counted(len(used), 'variable')} (Benjamini and Hochberg, 1995)"
    if changes is not None and changes.table.p.notna().any():
        yield (
            f"The clusters' shares were compared between the conditions of {quoted(changes.condition)}, "
            f"{changes.comparison.design}, by {'the same model' if by_shares else _SHARES}. These p-values were "
            "adjusted over the clusters (Benjamini and Hochberg, 1995)"
        )
