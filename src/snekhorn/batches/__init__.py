"""Batch correction: move each batch as a whole, then take off what is left of its effect on each kind of row."""

from snekhorn.batches._mixing import POORLY_MIXED, mixing
from snekhorn.batches._model import BatchModel, correct_batches, fit_batches

__all__ = ["POORLY_MIXED", "BatchModel", "correct_batches", "fit_batches", "mixing"]
