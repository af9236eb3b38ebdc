"""Reads the values of options, as Python passes them or as people type them."""

import os
from collections.abc import Callable, Iterable
from datetime import timedelta
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import TypeVar

from amm_codegen.inputs import times
from amm_codegen.inputs.declarations import only_value
from amm_runtime.support import numerals
from amm_runtime.support.errors import AmmError
from amm_runtime.support.numerals import each_of

Number = int | float | str
Numbers = Number | Iterable[Number] | None
PathLike = str | os.PathLike[str]
Named = TypeVar("Named", bound=str)

_SMALLEST = Decimal("1e-100")


class BadOption(AmmError):
    """A command ends with its own exit status for these."""


def bad_option(option: str, value: object, problem: str) -> BadOption:
    return BadOption(f"{option}: {value!r:.80} {problem}")


def _read(option: str, value: object, read: Callable[[object], Decimal], problem: str) -> Decimal:
    try:
        return read(value)
    except numerals.Unreadable as error:
        raise bad_option(option, value, str(error) or problem) from None


def whole_number(option: str, value: object, least: int = 0) -> int:
    problem = f"is not a whole number from {least} to 2^64 - 1"
    number = _read(option, value, partial(numerals.number, is_count=True), problem)
    if least <= number < 2**64 and number == int(number):
        return int(number)
    raise bad_option(option, value, problem)


def positive(option: str, value: object) -> float:
    problem = "is not a positive number from 1e-100 to 1e100, such as 0.001 or 1e-3"
    number = _read(option, value, numerals.number, problem)
    if _SMALLEST <= number <= 1 / _SMALLEST:
        return float(number)
    raise bad_option(option, value, problem)


def share(option: str, value: object) -> float:
    """As 0.01 or 1%."""
    text = str(value).strip()
    if text.endswith("%"):
        number, problem = positive(option, text[:-1]) / 100, "is not below 100%"
    else:
        number, problem = positive(option, text), "is not below 1"
        if number < 100:
            problem += f": for a percentage write {text}%"
    if number >= 1:
        raise bad_option(option, value, problem)
    return number


def duration(option: str, value: object) -> float:
    """In seconds."""
    problem = "is not a positive time, such as 90 (seconds), 10m, 2h, 1:30:00 or 2-12"
    given = value.total_seconds() if isinstance(value, timedelta) else value
    number = _read(option, given, times.seconds, problem)
    if number >= _SMALLEST:
        return float(min(number, 1 / _SMALLEST))
    raise bad_option(option, value, problem)


def numbers(option: str, value: object, prefix: str = "") -> tuple[int, ...]:
    words = " ".join(map(str, each_of(value))).replace(",", " ").split()
    items = [word.removeprefix(prefix) for word in words]
    if not all(item.isdecimal() and len(item) < 10 for item in items):
        raise bad_option(option, " ".join(words), "is not a list of numbers")
    return tuple(dict.fromkeys(map(int, items)))


def one_of(option: str, value: object, choices: Iterable[Named]) -> Named:
    for choice in choices:
        if choice == str(value).lower():
            return choice
    raise bad_option(option, value, f"is not one of {', '.join(choices)}")


def path(option: str, value: object) -> Path:
    """A shell leaves ~ alone after = or in quotes, and Python always does."""
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise bad_option(option, value, "is not a path")
    return Path(os.path.expanduser(value))


def file_in(option: str, given: object) -> Path | None:
    """None if Python has passed the numbers themselves."""
    items = each_of(given)
    if not items or not all(isinstance(each, str | os.PathLike) for each in items):
        return None
    return path(option, only_value(option, items))


def cores(jobs: int | None = None) -> int:
    if jobs is not None:
        return min(jobs, 4096)
    usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    return len(usable) if usable else os.cpu_count() or 1
