"""Reads a user's own values of sets and terms, for --compare."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from amm_codegen.catalogue.leptons import Lepton, lepton_from, rank_of
from amm_codegen.catalogue.orders import order_from, set_named
from amm_codegen.inputs.delimited import Number, Row, Table, lines_of, read_by_header
from amm_codegen.inputs.text_files import read_text
from amm_runtime.support.errors import AmmError
from amm_runtime.support.numerals import Unreadable, tidied

_NEEDED, _OPTIONAL = ("loops", "set", "with", "value"), ("error", "lepton")
_MOST_ROWS = 10_000
_NOTHING = {"", "-", "none"}


class OwnValue(NamedTuple):
    lepton: Lepton | None  # if the file names it
    loops: int
    others: tuple[str, ...] | None  # as in a Term
    set: str | None  # None for all of them
    value: float
    error: float


class OwnValues(NamedTuple):
    name: str  # of the file
    rows: list[OwnValue]


def _is_header(cells: list[str]) -> bool:
    return {cell.lower() for cell in cells} >= {*_NEEDED}


def _places(table: Table) -> dict[str, int]:
    """A column that is not known might hold the errors, so it may hold no numbers."""
    assert table.titles
    titles = [title.lower() for title in table.titles]
    for title in (each for each in _NEEDED + _OPTIONAL if titles.count(each) > 1):
        raise AmmError(f"{table.name} has two columns that are named {title}")
    places = {title: titles.index(title) for title in _NEEDED + _OPTIONAL if title in titles}
    for row in table.rows:
        if any(row.cells[len(titles) :]) or len(row.cells) <= places["value"]:
            cause = f"it has {len(row.cells)} cells under {len(titles)} names"
            raise table.fault(row, f"{cause}. Write - for an empty cell, and e,tau in quotes")
        for title, cell in zip(titles, row.cells, strict=False):
            is_a_decimal = re.fullmatch(r"±?[0-9]*[.,][0-9]+([eE][-+]?[0-9]+)?", cell)
            if is_a_decimal and title not in places and "error" not in places:
                raise table.fault(row, f"name the column {title!r:.40} `error`, or take it out")
    return places


def _half_the_last_digit(cell: str) -> float:
    parts = re.fullmatch(r"[-+]?[0-9]*(?:[.,]([0-9]*))?(?:[eEdD]([-+]?[0-9]{1,2}))?", tidied(cell))
    return 10.0 ** (int(parts[2] or 0) - len(parts[1] or "")) / 2 if parts else 0.0


def _error(cell: str, value: Number, apart: Number | None) -> float:
    if apart and value.error:
        raise Unreadable("it has an error both in its value and in the column `error`")
    if value.is_percent or (apart and (apart.error or apart.value < 0)):
        raise Unreadable("its value or its error is not a plain number")
    if apart:
        return apart.value * (abs(value.value) / 100 if apart.is_percent else 1)
    return value.error or _half_the_last_digit(cell)


def _others(cell: str) -> tuple[str, ...] | None:
    if cell.lower() == "all":
        return None
    words = [] if cell.lower() in _NOTHING else re.findall(r"[^\s,;+]+", cell)
    return tuple(sorted({lepton_from("with", word).value for word in words}, key=rank_of))


def _own_value(cells: dict[str, str], value: Number | None, error: Number | None) -> OwnValue:
    if not value:
        raise Unreadable("it has no value")
    loops, name, outer = order_from("loops", cells["loops"]), cells["set"], cells.get("lepton", "")
    return OwnValue(
        None if outer.lower() in _NOTHING | {"any"} else lepton_from("lepton", outer),
        loops,
        _others(cells["with"]),
        None if name.lower() in _NOTHING | {"all", "total"} else set_named(name, [loops]),
        value.value,
        _error(cells["value"], value, error),
    )


def _own_values(table: Table) -> Iterator[OwnValue]:
    def cells(row: Row) -> dict[str, str]:
        return {title: tidied("".join(row.cells[i : i + 1])) for title, i in places.items()}

    places = _places(table)
    numbers = table.numbers([places[title] for title in ("value", "error") if title in places])
    for row, (value, *error) in zip(table.rows, numbers, strict=True):
        try:
            yield _own_value(cells(row), value, next(iter(error), None))
        except (Unreadable, AmmError) as problem:
            raise table.fault(row, str(problem)) from None


def read_own_values(path: Path) -> OwnValues:
    table = read_by_header(str(path), lines_of(str(path), read_text(path)), _is_header)
    if not table.titles:
        raise AmmError(f"{path} needs a header with the columns {', '.join(_NEEDED)}")
    if not 0 < len(table.rows) <= _MOST_ROWS:
        raise AmmError(f"{path} has {len(table.rows)} rows, and must have 1 to {_MOST_ROWS:,}")
    return OwnValues(path.name, list(dict.fromkeys(_own_values(table))))
