"""The leaderboard in short: the first method of each kind beside the best of the others, family by family."""

from snekhorn.study.report._formats import Section
from snekhorn.study.report.leaderboard._standings import Standings

_SHOWN = {
    "maps": {"recall": "Neighbours kept", "silhouette": "Classes apart"},
    "clusters": {"ari": "Clusters' ARI", "ari_told": "ARI, told the number"},
}


def best_peers(standings: Standings) -> list[Section]:
    """The data sets that our defaults were not chosen on, by family and together; and then all the others."""
    datasets = standings.contents["datasets"]
    scored = [key for keys in standings.parts().values() for key in keys]
    fair = [key for key in scored if not datasets[key]["chosen_on"]]
    families = sorted({datasets[key]["family"] for key in fair})
    groups = {family: [key for key in fair if datasets[key]["family"] == family] for family in families}
    groups |= {"All of these": fair, "Those that our defaults were chosen on": [k for k in scored if k not in fair]}
    columns = [(kind, metric, title) for kind in standings.kinds() for metric, title in _SHOWN[kind].items()]
    rows = [
        [f"{name} ({len(keys)})", *(_cell(standings, kind, metric, keys) for kind, metric, _ in columns)]
        for name, keys in groups.items()
        if keys
    ]
    return [Section("", ["Ours / the best peer", *(title for _, _, title in columns)], rows)]


def _cell(standings: Standings, kind: str, metric: str, datasets: list[str]) -> str:
    """Both means, with the peer's name. A peer needs a score on every data set on which the first method has one."""
    scores, first = standings.scored(metric, datasets), standings.methods(kind)[0]
    if first not in scores:
        return standings.why_unscored(metric, datasets, first)
    means = scores.dropna(subset=first).dropna(axis=1).mean()
    if (peers := means.drop(first)).empty:
        return f"{means[first]:z.0f}"
    return f"{means[first]:z.0f} / {peers.max():z.0f} {standings.title(peers.idxmax())}"
