"""Checks of what callers pass, and methods chosen by name."""

from typing import TYPE_CHECKING

from snekhorn._exports import lazy_exports

if TYPE_CHECKING:
    from snekhorn.arguments._checks import (
        Matrix,
        as_dense,
        check_choice,
        check_count,
        check_flag,
        check_matrix,
        check_perplexities,
        check_perplexity,
        check_positive,
        check_seed,
        configured,
        first_entry,
        from_tensor,
        is_auto,
        suited_perplexity,
        warn_short,
    )
else:
    __getattr__ = lazy_exports(__name__)
