"""From the declared options to typer's, and from its arguments back to the groups that they came from."""

import functools
import inspect
from collections import Counter
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Annotated, Any, get_args

from typer import Context, Option
from typer.core import TyperCommand

from snekhorn.cli._patterns import expanded
from snekhorn.options import Flag


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each dataclass parameter as options, and hand the command the dataclass."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: p.annotation for name, p in parameters.items() if is_dataclass(p.annotation)}

    @functools.wraps(command)
    def gathered(**options: Any) -> None:
        options = expanded(options)
        for name, group in groups.items():
            options[name] = group(**{field.name: options.pop(field.name) for field in fields(group)})
        command(**options)

    members = (_options_of(groups[name]) if name in groups else [own] for name, own in parameters.items())
    return _shown_as(gathered, [member for each in members for member in each])


def taking(*groups: type) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Show typer the groups' options, and hand the command as its **keywords just those that the user typed."""
    options = [option for group in groups for option in _options_of(group)]

    def decorated(command: Callable[..., None]) -> Callable[..., None]:
        first, *own, _ = inspect.signature(command).parameters.values()

        @functools.wraps(command)
        def typed_only(context: Any, **values: Any) -> None:
            for option in options:
                if context.get_parameter_source(option.name).name == "DEFAULT":
                    del values[option.name]
            command(**expanded(values))

        return _shown_as(typed_only, [first.replace(name="context", annotation=Context), first, *options, *own])

    return decorated


def _options_of(group: type) -> list[inspect.Parameter]:
    return list(inspect.signature(group).parameters.values())


def _shown_as(command: Any, parameters: list[inspect.Parameter]) -> Callable[..., None]:
    flat = [p.replace(kind=inspect.Parameter.KEYWORD_ONLY, annotation=_for_typer(p.annotation)) for p in parameters]
    command.__signature__ = inspect.Signature(flat)
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return command


def _for_typer(annotation: Any) -> Any:
    if annotation is Context:
        return annotation
    kind, flag = get_args(annotation)
    return Annotated[kind, Option(*flag.names, **flag.shown)] if isinstance(flag, Flag) else annotation


def _show_plainly(argument: Any) -> None:
    """typer would add braces and a Python type to the argument's name."""
    argument.get_usage_pieces = lambda ctx: [argument.metavar]
    argument.get_help_record = lambda ctx: (argument.metavar, argument.help)


class NoLostOption(TyperCommand):
    """Refuses an option that is given twice, where the parser would keep the last in silence."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        for parameter in self.params:
            if parameter.param_type_name == "argument":
                _show_plainly(parameter)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        for option, count in Counter(self.make_parser(ctx).parse_args(list(args))[2]).items():
            if getattr(option, "is_flag", False):
                if set(option.opts) & set(args) and set(option.secondary_opts) & set(args):
                    ctx.fail(f"{option.opts[-1]} and {option.secondary_opts[-1]} contradict each other: give one")
            elif count > 1 and not option.multiple:
                ctx.fail(f"{option.opts[-1]} is given {count} times, and takes one value")
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        """Run the command, whose first act is to load the libraries. Help and wrong usage do not come here."""
        from snekhorn.runtime import fit_libraries_to_limits, set_up_accelerate

        fit_libraries_to_limits()
        set_up_accelerate(ctx.params.get("n_jobs"))
        return super().invoke(ctx)
