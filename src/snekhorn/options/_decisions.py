"""What was decided for an option, and why."""

from typing import Any, NamedTuple

GIVEN = "as given"
NONE_FOUND = "no column looks like it"


class Decision(NamedTuple):
    """An option's value, with the reason for it in a few words."""

    value: Any
    reason: str = GIVEN


Decisions = dict[str, Decision]  # by the options' names
