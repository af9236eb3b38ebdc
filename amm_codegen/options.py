"""Reads the values of options, as Python passes them or as people type them."""

import math
import os
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from enum import StrEnum
from pathlib import Path
from typing import Any, TypeVar

from amm_runtime.errors import AmmError

Number = int | float | str
PathLike = str | os.PathLike[str]
Named = TypeVar("Named", bound=StrEnum)

DEFAULT_DIRECTORY = "generated"


class BadOption(AmmError):
    def __init__(self, option: str, value: object, problem: str) -> None:
        super().__init__(f"{option}: {value!r:.80} {problem}")


def each_of(value: Any) -> list[Any]:
    """An option that may be left out, or given once or many times."""
    if value is None:
        return []
    is_many = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return list(value) if is_many else [value]


def only_value(option: str, values: list[Any]) -> Any:
    if len(set(map(str, values))) > 1:
        raise AmmError(f"{option} takes one value")
    return values[0]


def whole_number(option: str, value: object, least: int = 0) -> int:
    """Takes 1e9 as well as 1000000000."""
    try:
        number = Decimal(str(value))
        if least <= number < 2**64 and number == int(number):
            return int(number)
    except InvalidOperation:
        pass
    raise BadOption(option, value, f"is not a whole number from {least} to 2^64 - 1")


def positive(option: str, value: object) -> float:
    try:
        if 1e-100 < float(str(value)) < math.inf:
            return float(str(value))
    except ValueError:
        pass
    raise BadOption(option, value, "is not a positive number")


def numbers(option: str, value: object, prefix: str = "") -> tuple[int, ...]:
    words = " ".join(map(str, each_of(value))).replace(",", " ").split()
    items = [word.removeprefix(prefix) for word in words]
    if not all(item.isdecimal() for item in items):
        raise BadOption(option, " ".join(words), "is not a list of numbers")
    return tuple(dict.fromkeys(map(int, items)))


def one_of(option: str, value: object, choices: type[Named]) -> Named:
    try:
        return choices(str(value))
    except ValueError:
        raise BadOption(option, value, f"is not one of {', '.join(choices)}") from None


def path(option: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise BadOption(option, value, "is not a path")
    return Path(value)


def cores(jobs: Number | None = None) -> int:
    if jobs is not None:
        return min(whole_number("--jobs", jobs, 1), 4096)
    usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    return len(usable) if usable else os.cpu_count() or 1
