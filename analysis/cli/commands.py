"""From an annotated function to a command, which parses, calls it and prints."""

import inspect
import json
import re
from collections.abc import Callable, Collection, Mapping
from inspect import Parameter
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from abm_covid.errors import InputError
from analysis.framework import options
from analysis.framework.job import call, flag_of, option_of, parameters

_NUMBER_LISTS = ("LEVELS", "AMOUNTS")  # options with these metavars take 1,2 and 1 2


def add_command(app: typer.Typer, function: Callable, defaults: Mapping[str, Any]) -> None:
    """Make `function` a command, with other `defaults`. If it returns a result, add --json."""
    function = inspect.unwrap(function)
    known = parameters(function)
    returned = function.__annotations__.get("return")
    if prints := hasattr(returned, "summary"):
        known["json"] = Parameter(
            "json", Parameter.KEYWORD_ONLY, default=False, annotation=options.Json
        )

    def command(**given: Any) -> None:
        as_json = prints and given.pop("json")
        result = call(function, {name: value for name, value in given.items() if value != []})
        if prints:
            print(json.dumps(result.summary, indent=2, allow_nan=False) if as_json else result)
        if questions := getattr(result, "questions", None):  # asked once all else has been shown
            raise InputError("\n".join(questions))

    command.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [_for_typer(each, defaults.get(name, each.default)) for name, each in known.items()]
    )
    command.__annotations__ = {}
    app.command(function.__name__, cls=_Command, help=inspect.getdoc(function))(command)


def _for_typer(parameter: Parameter, default: Any) -> Parameter:
    option = option_of(parameter)
    default = None if isinstance(default, options.Unstated) else default
    kind: Any = list[option.kind] if option.many else option.kind  # type: ignore[name-defined]
    if parameter.kind is Parameter.KEYWORD_ONLY:
        declared = typer.Option(flag_of(parameter), metavar=option.metavar, help=option.help)
    else:
        declared = typer.Argument(metavar=option.metavar, help=option.help)
    annotation = Annotated[kind | None if default is None else kind, declared]  # type: ignore[valid-type]
    return parameter.replace(annotation=annotation, default=default)


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        lists = {
            flag
            for option in self.params
            if option.multiple and option.metavar in _NUMBER_LISTS
            for flag in option.opts
        }
        return super().parse_args(ctx, _spread_lists(args, lists))


def _spread_lists(arguments: list[str], flags: Collection[str]) -> list[str]:
    """Rewrite `--wtp 1,2` and `--wtp 1 2` as `--wtp 1 --wtp 2`, for the options in `flags`."""
    spread: list[str] = []
    rest = list(arguments)
    while rest and rest[0] != "--":
        flag, equals, attached = rest[0].partition("=")
        if flag not in flags or not (equals or rest[1:]):
            spread.append(rest.pop(0))
            continue
        del rest[0]
        texts = [attached if equals else rest.pop(0)]
        while rest and re.fullmatch(r"-?[\d.][\d.,e+_-]*", rest[0]):
            texts.append(rest.pop(0))
        for text in texts:
            if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+,?", text):
                raise InputError(
                    f"{flag} {text}: a comma separates values. For one number write "
                    f"{text.replace(',', '')}, and for several put spaces between them."
                )
            spread += [f"{flag}={value.strip()}" for value in text.rstrip(", ").split(",")]
    return spread + rest
