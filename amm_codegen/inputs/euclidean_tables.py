"""Reads a correlator G(t), or Δα at space-like momenta, from a file or from Python."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from amm_codegen.inputs import r_files, r_headers
from amm_codegen.inputs.covariances import MOST_CORRELATED_ROWS, Values
from amm_codegen.inputs.delimited import Row, Table
from amm_codegen.inputs.euclidean_names import (
    BARE,
    CORRELATOR,
    LATTICE,
    ROOT,
    SIZES,
    Vocabulary,
    X,
    read_euclidean_name,
)
from amm_codegen.inputs.options import file_in
from amm_codegen.inputs.r_columns import Column, Unclear, check_errors_are_absolute, columns_among
from amm_codegen.inputs.r_names import FRACTION, PERCENT
from amm_codegen.support.progress import note
from amm_runtime.native.library import Reals
from amm_runtime.support.errors import AmmError

_FEWEST_ROWS = 4
_RANGES = {"t": (1e-5, 1e5), "Q²": (1e-14, 1e14)}  # in powers of GeV
_LARGEST_DELTA_ALPHA, _LARGEST_G = 0.2, 1e30
_RISE = 3  # a late G that is so many times an earlier one has come round the lattice


def _table_of(vocabulary: Vocabulary, given: Any, columns: str | None) -> Table:
    if path := file_in(vocabulary.option, given):
        return r_files.table_in(path, bool(columns), partial(read_euclidean_name, vocabulary))
    try:
        rows = np.array(given, float)
    except (TypeError, ValueError):
        rows = np.zeros(0)
    if rows.ndim != 2 or not len(rows) or rows.shape[1] < 2 or (rows.shape[1] > 3 and not columns):
        name = vocabulary.option.strip("-")
        raise AmmError(f"{name} is a file, or rows of {vocabulary.usual_columns}")
    cells = [Row(index, list(map(repr, row))) for index, row in enumerate(rows.tolist())]
    return Table(vocabulary.option.strip("-"), cells, [], rows_are="row")


def _named_columns(
    vocabulary: Vocabulary, table: Table, given: str | None, spacing: float | None
) -> list[Column]:
    read, width = partial(read_euclidean_name, vocabulary), len(table.rows[0].cells)
    if given or table.titles:
        return r_files.named_columns(table, given, read)
    if width > 3 or not (spacing or table.rows_are == "row"):
        raise Unclear("its columns have no names that are known")
    titles = "t, G, error" if spacing else vocabulary.usual_columns
    return r_headers.named(titles.split(", ")[:width], read)


def _size(column: Column, power: int, spacing: float | None) -> float:
    """Of its unit. In lattice units that is this power of the spacing."""
    if (unit := column.name.unit) in SIZES:
        return SIZES[unit]
    if not spacing:
        cause = "is in lattice units" if unit == LATTICE else "has no unit"
        raise Unclear(f"the column {column} {cause}, and there is no --spacing")
    return spacing**power


def _in_gev(
    vocabulary: Vocabulary,
    place: Column,
    value: Column,
    places: Reals,
    spacing: float | None,
    muon: float,
) -> tuple[Reals, float]:
    """The places, and the unit of the values."""
    units = place.name.unit, value.name.unit
    if vocabulary is CORRELATOR:
        if spacing and not {*units} & {BARE, LATTICE}:
            raise Unclear("it has physical units, so --spacing would have no effect")
        if BARE in units and {*units} & SIZES.keys():
            raise Unclear(f"only one of {place} and {value} has a unit")
        if units[0] not in SIZES and spacing and (2 * places % 1).any():
            raise Unclear(f"{place} does not count time slices, so it may not be in lattice units")
        return places * _size(place, 1, spacing), _size(value, -3, spacing)
    if units[0] == X:
        with np.errstate(divide="ignore"):
            squares = np.where(places < 0, -1, (muon * places) ** 2 / (1 - places))
    elif units[0] in (ROOT, "MeV"):
        squares = places * abs(places) * SIZES[units[0]] ** 2
    else:  # t and q² are negative
        squares = (-places if (places <= 0).all() else places) * SIZES[units[0]]
    return squares, float(units[1] or 1)


def _read(
    vocabulary: Vocabulary, table: Table, given: str | None, spacing: float | None, muon: float
) -> Values:
    every = _named_columns(vocabulary, table, given, spacing)
    for kind, meant in (("is_energy", vocabulary.place), ("is_value", vocabulary.quantity)):
        if sum(getattr(each.name, kind) for each in every) != 1:
            titles = ", ".join(each.title for each in every)
            raise Unclear(f"just one of the columns {titles!r:.120} must be known to be {meant}")
    columns = columns_among(every, [])
    [place], value = columns.energy, columns.value
    for each in (
        each
        for each in columns.errors
        if each.name.unit not in (BARE, PERCENT, FRACTION, value.name.unit)
    ):
        raise Unclear(f"the column {each} has another unit than {value}")
    if not given:
        check_errors_are_absolute(columns, table.remarks)
    rows, errors = r_files.rows_of(table, columns)
    rows[:, 0], unit = _in_gev(vocabulary, place, value, rows[:, 0], spacing, muon)
    rows[:, 1:] *= unit

    def described(quantity: str, column: Column) -> str:
        own = column.name.unit or (LATTICE if vocabulary is CORRELATOR else "")
        return f"{quantity}{f' in {own}' if own not in ('', X) else ''} from {column}"

    words = [described(vocabulary.place, place), described(vocabulary.quantity, value)]
    words += r_files.errors_in_words(columns, errors, every)
    return Values(table.name, rows, np.full(len(rows), unit), "; ".join(words))


def _check(vocabulary: Vocabulary, table: Table, rows: Reals) -> None:
    """In the order of the file."""

    def refuse(where: Any, cause: str) -> None:
        for index in np.flatnonzero(where):
            raise table.fault(table.rows[int(index)], cause)

    (places, values, _), (least, most), name = rows.T, _RANGES[vocabulary.place], vocabulary.place
    refuse(places < 0, f"its {name} is negative")
    refuse((places > most) | ((places < least) & (places > 0)), f"its {name} is beyond the limits")
    steps = np.diff(places) * (1 if places[0] < places[-1] else -1)
    refuse(np.append(False, steps <= 0), f"its {name} is repeated or out of order")
    if not _FEWEST_ROWS <= (places > 0).sum() <= MOST_CORRELATED_ROWS:
        raise AmmError(
            f"{table.name} needs {_FEWEST_ROWS} to {MOST_CORRELATED_ROWS:,} rows with {name} > 0"
        )
    if not values[places > 0].any():
        raise AmmError(f"{vocabulary.quantity} is 0 in every row of {table.name}")
    if (values[places > 0] < 0).all():
        note(f"{table.name}: {vocabulary.quantity} is negative in every row, and is taken as it is")
    if vocabulary is not CORRELATOR:
        return refuse(
            abs(values) > _LARGEST_DELTA_ALPHA,
            "Δα is too large: name its power of ten, as in 'Delta alpha [1e-4]'",
        )
    refuse(abs(values) > _LARGEST_G, "G is beyond the limit of 1e30 GeV³")
    _, sizes, errors = abs(rows[np.argsort(places)][(places == 0).sum() :]).T
    if (
        sizes[-1] - 5 * errors[-1] > _RISE * (sizes + 5 * errors)[:-1:2].min()
        and sizes[-1] > sizes[len(sizes) // 2 :].mean() * 1.5
    ):
        raise AmmError(
            f"{table.name}: G rises again at late times, as on a periodic lattice. Fold it, or "
            "keep the times before its middle"
        )


def read_euclidean(
    vocabulary: Vocabulary, given: Any, columns: str | None, spacing: float | None, muon: float
) -> Values:
    """`muon` is its mass in GeV, by which MUonE's x is defined."""
    table = _table_of(vocabulary, given, columns)
    try:
        found = _read(vocabulary, table, columns, spacing, muon)
    except Unclear as error:
        raise AmmError(
            f"{table.name}: {error}. Name the columns with their units, and - for one to skip: "
            f"--columns '{vocabulary.usual_columns}', if that is what they hold"
        ) from None
    _check(vocabulary, table, found.rows)
    return replace(found, name="" if table.rows_are == "row" else found.name)
