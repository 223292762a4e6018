"""The papers' data sets: where each comes from, how it is fetched, and how it is read."""

from snekhorn.study.datasets._catalogue import CATALOGUE, SOURCES
from snekhorn.study.datasets._fetch import fetch
from snekhorn.study.datasets._load import load
from snekhorn.study.datasets._types import DataSet, Samples, Source

__all__ = ["CATALOGUE", "SOURCES", "DataSet", "Samples", "Source", "fetch", "load"]
