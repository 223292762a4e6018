"""Batch correction: move each batch as a whole, then take off what is left of its effect on each kind of row."""

from typing import TYPE_CHECKING

from snekhorn._exports import lazy_exports

if TYPE_CHECKING:
    from snekhorn.batches._chance import differ
    from snekhorn.batches._mixing import POORLY_MIXED, mixing
    from snekhorn.batches._model import MAX_BATCHES, MAX_FEATURES, BatchModel, correct_batches, fit_batches
else:
    __getattr__ = lazy_exports(__name__)
