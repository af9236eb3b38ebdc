"""Reads the values of options, as Python passes them or as people type them."""

import os
from collections.abc import Callable, Iterable
from datetime import timedelta
from decimal import Decimal
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from amm_codegen import numerals
from amm_runtime.errors import AmmError

Number = int | float | str
PathLike = str | os.PathLike[str]
Named = TypeVar("Named", bound=StrEnum)

DEFAULT_DIRECTORY = "generated"
_SMALLEST = Decimal("1e-100")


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


def _read(option: str, value: object, read: Callable[[object], Decimal], problem: str) -> Decimal:
    try:
        return read(value)
    except numerals.Unreadable as error:
        raise BadOption(option, value, str(error) or problem) from None


def whole_number(option: str, value: object, least: int = 0) -> int:
    problem = f"is not a whole number from {least} to 2^64 - 1"
    number = _read(option, value, partial(numerals.number, is_count=True), problem)
    if least <= number < 2**64 and number == int(number):
        return int(number)
    raise BadOption(option, value, problem)


def positive(option: str, value: object) -> float:
    problem = "is not a positive number from 1e-100 to 1e100, such as 0.001 or 1e-3"
    number = _read(option, value, numerals.number, problem)
    if _SMALLEST <= number <= 1 / _SMALLEST:
        return float(number)
    raise BadOption(option, value, problem)


def share(option: str, value: object) -> float:
    """As 0.01 or 1%."""
    text = str(value).strip()
    number = positive(option, text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if number >= 1:
        raise BadOption(option, value, f"is not below 1: for a percentage write {text}%")
    return number


def duration(option: str, value: object) -> float:
    """In seconds."""
    problem = "is not a positive time, such as 90 (seconds), 10m, 2h, 1:30:00 or 2-12"
    given = value.total_seconds() if isinstance(value, timedelta) else value
    number = _read(option, given, numerals.seconds, problem)
    if number >= _SMALLEST:
        return float(min(number, 1 / _SMALLEST))
    raise BadOption(option, value, problem)


def numbers(option: str, value: object, prefix: str = "") -> tuple[int, ...]:
    words = " ".join(map(str, each_of(value))).replace(",", " ").split()
    items = [word.removeprefix(prefix) for word in words]
    if not all(item.isdecimal() and len(item) < 10 for item in items):
        raise BadOption(option, " ".join(words), "is not a list of numbers")
    return tuple(dict.fromkeys(map(int, items)))


def one_of(option: str, value: object, choices: type[Named]) -> Named:
    try:
        return choices(str(value))
    except ValueError:
        raise BadOption(option, value, f"is not one of {', '.join(choices)}") from None


def path(option: str, value: object) -> Path:
    """A shell leaves ~ alone after = or in quotes, and Python always does."""
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise BadOption(option, value, "is not a path")
    return Path(os.path.expanduser(value))


def cores(jobs: Number | None = None) -> int:
    if jobs is not None:
        return min(whole_number("--jobs", jobs, 1), 4096)
    usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    return len(usable) if usable else os.cpu_count() or 1
