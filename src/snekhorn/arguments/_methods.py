"""Choosing a method by name, for the callers that take its parameters as options."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from snekhorn.arguments._checks import check_choice


def configured(
    choices: Mapping[str, Callable[..., Any]], method: str, given: Mapping[str, Any], spell: Callable[[str], str] = str
) -> tuple[Callable[..., Any], dict[str, Any]]:
    """The method, and the parameters that were given. One that it lacks is an error, not ignored."""
    check_choice(spell("method"), method, choices)
    parameters = dict(given)
    for name in parameters:
        having = [other for other, choice in choices.items() if name in inspect.signature(choice).parameters]
        if method not in having:
            hint = f"; it applies to {', '.join(having)}" if having else ""
            raise ValueError(f"{method} has no {spell(name)}{hint}")
    return choices[method], parameters
