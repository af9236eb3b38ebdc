"""The options that several commands share, and the numbers that people type into them."""

import math
import os
from decimal import Decimal, InvalidOperation
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Backend(StrEnum):
    CPU = "cpu"
    CUDA = "cuda"


class Sampler(StrEnum):
    TUNED = "tuned"
    PAPER = "paper"


def _whole_number(text: str | int, least: int) -> int:
    try:
        number = Decimal(str(text))
        if least <= number < 2**64 and number == int(number):
            return int(number)
    except InvalidOperation:
        pass
    raise typer.BadParameter(f"{text!r} is not a whole number from {least} to 2^64 - 1")


def count(text: str | int) -> int:
    """Takes 1e9 as well as 1000000000."""
    return _whole_number(text, 1)


def natural(text: str | int) -> int:
    return _whole_number(text, 0)


def positive(text: str | float) -> float:
    try:
        if 1e-100 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise typer.BadParameter(f"{text!r} is not a positive number")


def numbers_in(text: str | None, option: str, prefix: str = "") -> tuple[int, ...]:
    items = [item.removeprefix(prefix) for item in (text or "").replace(",", " ").split()]
    if not all(item.isdecimal() for item in items):
        raise typer.BadParameter(f"{text!r} is not a list of numbers", param_hint=option)
    return tuple(dict.fromkeys(map(int, items)))


def cores(jobs: int | None) -> int:
    usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    return min(jobs, 4096) if jobs else len(usable) if usable else os.cpu_count() or 1


Directory = Annotated[Path, typer.Option("--dir", metavar="DIR", help="The output tree.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Jobs = Annotated[
    int | None,
    typer.Option("--jobs", "-j", parser=count, metavar="J", help="Cores to use; all by default."),
]
BackendOption = Annotated[Backend, typer.Option("--backend", help="Where samples are computed.")]
Architectures = Annotated[
    str | None,
    typer.Option("--arch", metavar="80,90", help="CUDA architectures; by default, the GPUs' own."),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Spread the work over a Dask cluster."),
]
DEFAULT_DIRECTORY = Path("generated")
