"""The public data sets: where each comes from, how it is fetched, and how it is read."""

from snekhorn.study.datasets._catalogue import CATALOGUE, family_of
from snekhorn.study.datasets._fetch import check_reachable, fetch
from snekhorn.study.datasets._load import load
from snekhorn.study.datasets._manifest import SUITE, SuiteSet
from snekhorn.study.datasets._types import DataSet, Samples, Source

SOURCES = {source.name: source for entry in CATALOGUE.values() for source in entry.files}
SOURCES |= {source.name: source for row in SUITE.values() for source in row.files}

__all__ = [
    "CATALOGUE",
    "SOURCES",
    "SUITE",
    "DataSet",
    "Samples",
    "Source",
    "SuiteSet",
    "check_reachable",
    "family_of",
    "fetch",
    "load",
]
