"""Reads a file's table of R(s) as rows of √s in GeV, R and its error, and says how it read them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import pi
from pathlib import Path
from typing import NamedTuple

import numpy as np

from amm_codegen.inputs import r_headers
from amm_codegen.inputs.covariances import Values
from amm_codegen.inputs.delimited import Table, lines_of, read_delimited, starts_with_a_number
from amm_codegen.inputs.hepdata import read_hepdata
from amm_codegen.inputs.pdg import read_pdg
from amm_codegen.inputs.r_columns import (
    Column,
    Columns,
    Unclear,
    as_written,
    check_errors_are_absolute,
    columns_among,
)
from amm_codegen.inputs.r_errors import errors_that_count, in_quadrature
from amm_codegen.inputs.r_headers import Reader
from amm_codegen.inputs.r_names import FRACTION, IN_NANOBARNS, PERCENT, Kind, Name, read_name
from amm_codegen.inputs.text_files import read_text
from amm_codegen.support.progress import note
from amm_runtime.native.library import Reals
from amm_runtime.support.errors import AmmError
from amm_runtime.support.wording import first_few

_HIGH_FOR_A_START = 100  # GeV. Hadrons begin at a few hundred MeV
_COLUMNS_NAMED, _ROWS_TRIED = 8, 1000
_OF_A_FACTOR = re.compile(r"(?i)\b(multiplied|scaled|divided) by [0-9]|units of 10")
_FRACTION = re.compile(r"[.,][0-9]|[eE]-[0-9]|%")

Fault = Callable[[int, str], AmmError]  # from the index of a row, and the cause


class Read(NamedTuple):
    table: Values
    fault: Fault


def table_in(path: Path, is_named: bool, read: Reader = read_name) -> Table:
    name, text = str(path), read_text(path)
    lines = lines_of(name, text)
    known = read is read_name and (read_hepdata(name, text, lines) or read_pdg(name, lines))
    return known or r_headers.with_its_titles(read_delimited(name, lines), is_named, read)


def _by_option(table: Table, given: str, read: Reader) -> list[Column]:
    columns = r_headers.named([title.strip() or "-" for title in re.split("[,;]", given)], read)
    for each in (each for each in columns if each.name.kind == Kind.UNKNOWN):
        raise Unclear(f"--columns: the name {each} is not known. Write - for a column to skip")
    if len(columns) > (width := max(len(row.cells) for row in table.rows)):
        raise Unclear(f"it has {width} columns, but --columns names {len(columns)}")
    return columns


def _by_hepdatas_titles(titles: Sequence[str]) -> list[Column]:
    """There an error may have any label. It shows by its sign, and follows its own variable."""
    columns, owner = [], Name(Kind.OTHER)
    for each in r_headers.named(titles):
        label, _, side = each.title.rpartition(" ")
        if side not in ("+", "-"):
            owner = each.name
            if owner.kind == Kind.CROSS_SECTION and not owner.unit:
                raise Unclear(f"the column {each} has no unit")
        elif owner.is_value:
            each = replace(each, name=read_name(f"error {side}")._replace(symbol=label.lower()))
        else:
            each = replace(each, name=Name(Kind.OTHER))
        columns.append(each)
    return columns


def _numbers_in(table: Table, column: Column) -> list[str]:
    """Its first cells, if they are all numbers."""
    cells = [
        cell for row in table.rows[:_ROWS_TRIED] for cell in row.cells[column.index :][:1] if cell
    ]
    return cells if all(map(starts_with_a_number, cells)) else []


def _by_titles(table: Table, titles: Sequence[str], read: Reader) -> list[Column]:
    """Other numbers are skipped, unless they might be errors, or own the errors after them."""
    columns = r_headers.named(titles, read)
    errors = [each for each in columns if each.name.kind == Kind.ERROR]
    has_the_whole_error = any(each.name.is_plain or each.name.is_total for each in errors)
    if not (value := next((each for each in columns if each.name.is_value), None)):
        return columns
    for each in (each for each in columns if each.name.kind in (Kind.UNKNOWN, Kind.OTHER)):
        if not (cells := _numbers_in(table, each)):
            continue
        follows_the_value = each.index > value.index and any(map(_FRACTION.search, cells))
        may_be_errors = each.name.may_be_an_error or (follows_the_value and not has_the_whole_error)
        if each.name.kind == Kind.UNKNOWN and may_be_errors:
            raise Unclear(f"the column {each} is not known, and might hold errors")
        for error in (error for error in errors if error.index == each.index + 1):
            if follows_the_value and not error.name.is_of_the_value:
                raise Unclear(f"the column {error} might be the error of {each} or of {value}")
    return columns


def named_columns(table: Table, given: str | None, read: Reader = read_name) -> list[Column]:
    if given:
        return _by_option(table, given, read)
    for remark in filter(_OF_A_FACTOR.search, table.remarks):
        raise Unclear(f"it says {remark!r:.80}, so its numbers might hold a factor")
    if not table.titles:
        return r_headers.bare_columns(table)
    if table.is_from_hepdata:
        return _by_hepdatas_titles(table.titles)
    return _by_titles(table, table.titles, read)


def _cells(table: Table, columns: Columns) -> tuple[Reals, Reals, Reals]:
    """In the table's own units: the energies, the values, and a column for each error. The last is
    the one that a value's own cell holds."""
    wanted = [each.index for each in (*columns.energy, columns.value, *columns.errors)]
    edges, rows, lacks_errors = len(columns.energy), [], 0
    units = [_unit_of(each, columns) for each in columns.errors]
    for row, numbers in zip(table.rows, table.numbers(wanted), strict=True):
        energies, (value, *errors) = numbers[:edges], numbers[edges:]
        if None in energies or value is None:
            lacking = (*columns.energy, columns.value)[numbers.index(None)]
            raise table.fault(row, f"it has no number in the column {lacking}")
        if len(row.cells) <= max(wanted):
            raise table.fault(row, f"it has only {len(row.cells)} cells, so one is missing")
        if any(each and each.is_percent for each in numbers[: edges + 1]):
            raise table.fault(row, "only an error can be in per cent")
        sizes = []
        for error, column, (unit, is_relative) in zip(errors, columns.errors, units, strict=True):
            if error and error.value < 0 and not column.name.side:
                raise table.fault(row, f"its error {error.value:g} is negative")
            if error and error.is_percent:
                unit, is_relative = 0.01, True
            sizes.append(error.value * unit * (value.value if is_relative else 1) if error else 0)
        lacks_errors += None in errors
        energy = sum(each.value for each in energies if each) / edges
        rows.append((energy, value.value, *sizes, value.error))
    if lacks_errors:
        note(f"{table.name}: an error is left empty in {lacks_errors} of the rows, and counts as 0")
    found = np.array(rows)
    return found[:, 0], found[:, 1], np.abs(found[:, 2:])


def rows_of(table: Table, columns: Columns) -> tuple[Reals, list[Column]]:
    """In the table's own units, with the columns that make up their errors."""
    places, values, sizes = _cells(table, columns)
    by_column = dict(zip(columns.errors, sizes.T, strict=False))
    errors = errors_that_count(by_column, are_parts=table.is_from_hepdata)
    whole_errors = np.hypot(in_quadrature(errors, by_column), sizes[:, -1])
    return np.column_stack([places, values, whole_errors]), errors


def _unit_of(error: Column, columns: Columns) -> tuple[float, bool]:
    """And whether it is a share of the value."""
    if (unit := error.name.unit) in IN_NANOBARNS:
        return IN_NANOBARNS[unit] / IN_NANOBARNS[columns.barn], False
    return 0.01 if unit == PERCENT else 1.0, unit in (PERCENT, FRACTION)


def _point_cross_section(alpha: float) -> float:
    """4πα²/3, in nb GeV²."""
    from scipy.constants import physical_constants  # slow to import

    in_gev_fm = physical_constants["reduced Planck constant times c in MeV fm"][0] / 1000
    return float(4 * pi * alpha**2 / 3 * in_gev_fm**2 * 1e7)


def errors_in_words(
    columns: Columns, errors: Sequence[Column], every: Sequence[Column]
) -> list[str]:
    """And the columns that were skipped."""

    def error_text(each: Column) -> str:
        unit = {"": "", FRACTION: " as a fraction"}.get(each.name.unit, f" in {each.name.unit}")
        return f"{each}{unit}"

    texts = first_few(list(map(error_text, errors)), _COLUMNS_NAMED)
    parts = [f"the error from {texts}" if errors else "no column of errors"]
    taken = {each.index for each in (*columns.energy, columns.value, *errors)}
    others = (each for each in every if each.index not in taken)
    if skipped := [str(each) for each in others if each.title.strip("-")]:
        parts.append(f"skipped {first_few(skipped, _COLUMNS_NAMED)}")
    return parts


def _in_words(columns: Columns, errors: Sequence[Column], every: Sequence[Column]) -> str:
    first = columns.energy[0].name
    unit = as_written((first.unit or "gev") + "2" * columns.is_squared)
    source = f"the middle of {' and '.join(map(str, columns.energy))}"
    parts = [f"{first.kind} in {unit} from {source if columns.energy[1:] else columns.energy[0]}"]
    value = f"a cross-section in {columns.barn}" if columns.barn else "R"
    return "; ".join(
        [*parts, f"{value} from {columns.value}", *errors_in_words(columns, errors, every)]
    )


def _read(table: Table, given: str | None, alpha: float) -> Read:
    every = named_columns(table, given)
    columns = columns_among(every, table.remarks)
    if table.is_from_hepdata:  # a row may be there for the sake of another variable
        table = replace(table, rows=[row for row in table.rows if row.cells[columns.value.index]])
        if not table.rows:
            raise AmmError(f"{table.name}: the column {columns.value} is empty")

    if not given:
        check_errors_are_absolute(columns, table.remarks)

    def fault(index: int, cause: str) -> AmmError:
        return table.fault(table.rows[index], cause)

    rows, errors = rows_of(table, columns)
    energies, values, whole_errors = rows.T.copy()
    if not (given or table.titles) and np.mean(whole_errors > np.abs(values)) > 0.5:
        raise Unclear("its third column is mostly larger than the second, and so hardly its error")
    for index in np.flatnonzero(energies < 0):
        raise fault(int(index), f"the energy {energies[index]:g} is negative")
    rows[:, 0] = columns.in_gev * (np.sqrt(energies) if columns.is_squared else energies)
    units = np.ones(len(rows))
    if columns.barn:
        units = IN_NANOBARNS[columns.barn] * rows[:, 0] ** 2 / _point_cross_section(alpha)
    rows[:, 1:] *= units[:, None]
    start = rows[values != 0, 0].min(initial=np.inf)
    if not columns.energy[0].name.unit and _HIGH_FOR_A_START < start < np.inf:
        raise Unclear(f"its energies have no unit and begin at {start:g}, so they might be in MeV")
    return Read(Values(table.name, rows, units, _in_words(columns, errors, every)), fault)


def read_file(path: Path, given: str | None, alpha: float) -> Read:
    """`given` names the columns, in place of the file."""
    table = table_in(path, is_named=bool(given))
    try:
        return _read(table, given, alpha)
    except Unclear as error:
        raise AmmError(
            f"{table.name}: {error}. Name the columns with their units, and - for one to skip: "
            f"--columns '{r_headers.proposed_columns(table)}', if that is what they hold"
        ) from None
