"""What a study's results were made with."""

import platform
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from snekhorn.study.store import read_json, write_json

_PACKAGES = "matplotlib numba numpy pandas scikit-learn scipy snakemake snekhorn torch transformers umap-learn"


def run(job: Any) -> None:
    write_json(job.output[0], provenance(job.params.config, job.input.descriptions, job.params.get("modules", ())))


def provenance(config: dict[str, Any], descriptions: Sequence[str], modules: Sequence[str] = ()) -> dict[str, Any]:
    """Versions, config, and each data set's shape and digests. It names no path and no host.

    The versions are those of the pipeline's own packages, and of those that provide `modules`.
    """
    providers = metadata.packages_distributions() if modules else {}
    names = dict.fromkeys([*_PACKAGES.split(), *(name for module in modules for name in providers.get(module, ()))])
    versions = {name: next((d.version for d in metadata.distributions(name=name)), None) for name in names}
    return {
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "packages": versions,
        "config": config,
        "data": {Path(path).stem: read_json(path) for path in descriptions},
    }
