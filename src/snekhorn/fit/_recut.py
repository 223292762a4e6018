"""Another level of a saved model's tree. The tree and the map stay, and only the checks are made again."""

from dataclasses import replace

from snekhorn.affinity import neighbor_graph
from snekhorn.arguments import check_seed
from snekhorn.clustering import row_scores, stability_of
from snekhorn.costs import check_space
from snekhorn.fit._checks import Checks, suspicions
from snekhorn.fit._left_out import QC
from snekhorn.fit._model import Findings, Model
from snekhorn.options import batch_columns
from snekhorn.prepare import sample_columns


def recut(model: Model, n_clusters: int) -> Findings:
    """The findings at that level. Without the prepared rows, or in an older format, they lack checks and confidence."""
    findings, parameters = model.findings, model.parameters
    assert findings is not None
    clusters = findings.tree.cut(n_clusters)
    columns = findings.columns | {"cluster": clusters}
    if model.training is None or findings.checks is None:
        return replace(findings, columns={name: v for name, v in columns.items() if name != "confidence"}, checks=None)
    space = check_space(model.training, model.metric)
    graph = neighbor_graph(space, parameters["perplexity"])
    if findings.sketch is None:
        columns["confidence"] = row_scores(space, graph, clusters, findings.spacing)["confidence"].round(4)
    else:  # the placed rows' neighbours are not kept
        del columns["confidence"]
    findings = replace(findings, columns=columns)
    fitted = model.fitted.findings or findings
    stability = stability_of(space, graph, fitted.tree, check_seed(parameters["random_state"]), n_clusters)
    if findings.sketch is not None:
        stability = stability.renumbered(fitted.tree.cut(n_clusters), clusters[findings.sketch])
    return replace(findings, checks=Checks(stability, suspects_of(model, findings)))


def suspects_of(model: Model, findings: Findings) -> list[str]:
    """Why each cluster is suspect, where the `findings` have other clusters or flags than the model's own."""
    steps, columns = model.steps.settings(), findings.columns
    sources = sample_columns(findings.rows, batch_columns(steps.get("batch_column")))
    return suspicions(findings.rows, columns["cluster"], columns[QC], sources, steps["normalize"])
