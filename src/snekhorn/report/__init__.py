"""From a model's clusters to findings: tests, sums and the report. Nothing here fits, or reads a user's file."""

from typing import TYPE_CHECKING

from snekhorn._exports import lazy_exports

if TYPE_CHECKING:
    from snekhorn.report._abundance import abundance
    from snekhorn.report._associations import associations
    from snekhorn.report._document import Document, files_of
    from snekhorn.report._groups import Groups, parts_of
    from snekhorn.report._pseudobulk import pseudobulk, pseudobulk_design
    from snekhorn.report._sections import Questions, compose
else:
    __getattr__ = lazy_exports(__name__)
