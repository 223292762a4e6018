"""The options of the command, of `analyze` and of the pipeline: declared once, checked, saved and overruled."""

from typing import TYPE_CHECKING

from snekhorn._exports import lazy_exports

if TYPE_CHECKING:
    from snekhorn.options._decisions import GIVEN, NONE_FOUND, Decision, Decisions
    from snekhorn.options._declared import (
        SETTING_GROUPS,
        AsAsked,
        Details,
        Drawing,
        Flag,
        Granularity,
        Jobs,
        Neighborhood,
        Optimization,
        Output,
        Outputs,
        Preparing,
        Quiet,
        Reading,
        Replaying,
        SaveModel,
        SaveSettings,
        Searching,
        Seed,
        Selecting,
        batch_columns,
        batch_setting,
        flag,
        flags_of,
    )
    from snekhorn.options._keywords import as_declared, sorted_into, with_keywords
    from snekhorn.options._saved import load_settings, overruled
else:
    __getattr__ = lazy_exports(__name__)
