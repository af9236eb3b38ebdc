"""Shows Typer a record's options. Their values go to the library as typed."""

import inspect
import json
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from amm_codegen.inputs.declarations import Option, flag_of, only_value, options_of

Command = Callable[..., None]
_KEYWORD = inspect.Parameter.KEYWORD_ONLY


def option(name: str, metavar: str, description: str, panel: str | None = None) -> Any:
    """For a list: Typer would keep only the last of a repeated single value, in silence."""
    return typer.Option(*name.split(), metavar=metavar, help=description, rich_help_panel=panel)


def switch(name: str, description: str, panel: str | None = None) -> Any:
    return typer.Option(*name.split(), metavar="", help=description, rich_help_panel=panel)


def single(flag: str, values: list[str] | None) -> str | None:
    return str(only_value(flag, values)) if values else None


Json = Annotated[bool, switch("--json", "Print one JSON document.")]
Tiers = Annotated[bool, switch("--tiers", "Also show which arithmetic resolved the samples.")]


def _parameter(key: str, own: Option) -> inspect.Parameter:
    name = f"{flag_of(key)} {own.synonym and flag_of(own.synonym)} {own.short}"
    if not own.metavar:
        as_switch = Annotated[bool, switch(name, own.help, own.panel)]
        return inspect.Parameter(key, _KEYWORD, default=False, annotation=as_switch)
    description = f"{own.help[:-1]}; {own.default} by default." if own.default else own.help
    as_list = Annotated[list[str] | None, option(name, own.metavar, description, own.panel)]
    return inspect.Parameter(key, _KEYWORD, default=None, annotation=as_list)


def with_options(record: type) -> Callable[[Command], Command]:
    """The command gets those that were given as its first argument."""
    shared = [_parameter(key, own) for key, own in options_of(record).items() if own.help]

    def decorated(command: Command) -> Command:
        _, *own = inspect.signature(command).parameters.values()
        parameters = [*shared, *(parameter.replace(kind=_KEYWORD) for parameter in own)]

        @wraps(command)
        def call(**values: Any) -> None:
            given = {each.name: values.pop(each.name) for each in shared}
            command({key: value for key, value in given.items() if value}, **values)

        call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        call.__annotations__ = {each.name: each.annotation for each in parameters}
        return call

    return decorated


def json_text(document: Any) -> str:
    text = json.dumps(document, allow_nan=False)
    # Indenting is slow, and nobody reads megabytes by eye.
    return text if len(text) > 1_000_000 else json.dumps(document, indent=1)


def show(outcome: Any, as_json: bool) -> None:
    print(json_text(outcome.to_dict()) if as_json else outcome)
