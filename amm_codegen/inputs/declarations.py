"""Options are declared once, as the fields of a TypedDict that are annotated with an Option.

The commands' flags, the functions' keywords and what a run stores to resume with all come from
these records.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache
from typing import Any, TypeVar, get_type_hints

from amm_codegen.support.progress import note
from amm_runtime.support.errors import AmmError
from amm_runtime.support.numerals import each_of

Function = TypeVar("Function", bound=Callable[..., Any])


class Repeats(Enum):
    """What several different values mean."""

    REFUSED = auto()
    ADD_UP = auto()
    LAST_WINS = auto()  # with a note; only for options that leave the result as it is


@dataclass(frozen=True)
class Option:
    metavar: str  # empty for a switch
    help: str  # empty for one that only Python has
    read: Callable[[str, Any], Any] = lambda flag, value: value  # takes the flag, for its messages
    default: Any = None
    repeats: Repeats = Repeats.REFUSED
    panel: str | None = None  # in the help
    short: str = ""
    synonym: str = ""  # another key for it
    is_stored: bool = False


def flag_of(key: str) -> str:
    return "--" + key.removesuffix("_").replace("_", "-")


@cache
def options_of(record: type) -> dict[str, Option]:
    hints = get_type_hints(record, include_extras=True)
    return {key: hint.__metadata__[0] for key, hint in hints.items()}


def only_value(flag: str, values: list[Any]) -> Any:
    if len(different := list(dict.fromkeys(map(str, values)))) > 1:
        first, second, *_ = different
        raise AmmError(f"{flag} takes one value, but has {first!r:.40} and {second!r:.40}")
    return values[0]


def _read(key: str, option: Option, given: Any) -> Any:
    flag, values = flag_of(key), each_of(given)
    if option.repeats == Repeats.ADD_UP:
        return option.read(flag, given)
    if given is not None and not values:
        raise AmmError(f"{key} is empty")
    if option.repeats == Repeats.LAST_WINS and len(set(map(str, values))) > 1:
        note(f"{flag} is given more than once, and the last counts: {values[-1]}")
        values = values[-1:]
    value = only_value(flag, values) if values else option.default
    return None if value is None else option.read(flag, value)


def by_their_keys(record: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """`class_` and `with_` may lack the _, and a switch may go by its synonym."""
    names = {
        name: key
        for key, option in options_of(record).items()
        for name in (key.removesuffix("_"), option.synonym)
    }
    spelt: dict[str, Any] = {}
    for name, value in given.items():
        key = names.get(name, name)
        if spelt.get(key) is None or spelt[key] is False:
            spelt[key] = value
    return spelt


def read_options(record: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """Every option of the record, checked and converted."""
    options, spelt = options_of(record), by_their_keys(record, given)
    if unknown := spelt.keys() - options.keys():
        raise AmmError(f"unknown option {min(unknown)!r}: there are {', '.join(options)}")
    return {key: _read(key, option, spelt.get(key)) for key, option in options.items()}


def taking(record: type) -> Callable[[Function], Function]:
    """Lets `help` and notebooks show the record's options in place of a function's **keywords."""

    def with_signature(function: Function) -> Function:
        signature, types = inspect.signature(function), get_type_hints(record)
        *own, _ = signature.parameters.values()
        keywords = [
            inspect.Parameter(
                key, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=types[key]
            )
            for key, option in options_of(record).items()
        ]
        function.__signature__ = signature.replace(parameters=[*own, *keywords])  # type: ignore[attr-defined]
        return function

    return with_signature
