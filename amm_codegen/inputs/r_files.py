"""Reads a file's table of R(s) as rows of √s in GeV, R and its error, and says how it read them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import pi
from pathlib import Path
from typing import NamedTuple

import numpy as np

from amm_codegen.inputs import r_headers
from amm_codegen.inputs.delimited import Table, lines_of, read_delimited, starts_with_a_number
from amm_codegen.inputs.hepdata import read_hepdata
from amm_codegen.inputs.pdg import read_pdg
from amm_codegen.inputs.r_columns import Column, Columns, Unclear, as_written, columns_among
from amm_codegen.inputs.r_names import FRACTION, IN_NANOBARNS, PERCENT, Kind, read_name
from amm_codegen.inputs.text_files import read_text
from amm_codegen.support.progress import note
from amm_runtime.native.library import Reals
from amm_runtime.support.errors import AmmError
from amm_runtime.support.wording import first_few

_HIGH_FOR_A_START = 100  # GeV. Hadrons begin at a few hundred MeV
_ROUNDING = 0.1  # the share by which a printed total may differ from the sum of its printed parts
_COLUMNS_NAMED = 8

Fault = Callable[[int, str], AmmError]  # from the index of a row, and the cause


class Read(NamedTuple):
    rows: Reals
    columns: str  # which were taken, and in which units
    fault: Fault


def _table_in(path: Path) -> Table:
    name, text = str(path), read_text(path)
    lines = lines_of(name, text)
    known = read_hepdata(name, text, lines) or read_pdg(name, lines)
    return known or r_headers.with_its_titles(read_delimited(name, lines))


def _by_option(table: Table, given: str) -> list[Column]:
    columns = r_headers.named([title.strip() or "-" for title in re.split("[,;]", given)])
    for each in (each for each in columns if each.name.kind == Kind.UNKNOWN):
        raise Unclear(f"--columns: the name {each} is not known. Write - for a column to skip")
    if len(columns) > (width := max(len(row.cells) for row in table.rows)):
        raise Unclear(f"it has {width} columns, but --columns names {len(columns)}")
    return columns


def _with_hepdatas_errors(columns: Sequence[Column]) -> list[Column]:
    """There an error may have any label, and shows by its sign."""

    def as_an_error(each: Column) -> Column:
        label, side = each.title.rsplit(" ", 1)
        name = read_name(f"error {side}")._replace(symbol=label.lower())
        return Column(each.index, each.title, name)

    return [as_an_error(each) if each.title.endswith((" +", " -")) else each for each in columns]


def _by_titles(table: Table, titles: Sequence[str]) -> list[Column]:
    """A column of numbers whose name is not known is skipped, unless it might hold errors."""
    columns = r_headers.named(titles)
    if table.is_from_hepdata:
        return _with_hepdatas_errors(columns)
    has_errors = any(each.name.kind == Kind.ERROR for each in columns)
    value = next((each.index for each in columns if each.name.is_value), len(columns))
    for each in (
        each for each in columns if each.name.kind == Kind.UNKNOWN and value < len(columns)
    ):
        cells = [
            cell for row in table.rows[:1000] if (cell := "".join(row.cells[each.index :][:1]))
        ]
        has_numbers = bool(cells) and all(map(starts_with_a_number, cells))
        has_fractions = any(
            re.fullmatch(r"[-+]?[0-9]*[.,][0-9]+(e\S+)?%?", c.lower()) for c in cells
        )
        follows_the_value = each.index > value and has_fractions and not has_errors
        if has_numbers and (each.name.may_be_an_error or follows_the_value):
            raise Unclear(f"the column {each} is not known, and might hold errors")
    return columns


def _cells(table: Table, columns: Columns) -> tuple[Reals, Reals, Reals]:
    """In the table's own units: the energies, the values, and a column for each error. The last is
    the one that a value's own cell holds."""
    wanted = [each.index for each in (*columns.energy, columns.value, *columns.errors)]
    edges, rows, lacks_errors = len(columns.energy), [], 0
    units = [_unit_of(each, columns) for each in columns.errors]
    for row, numbers in zip(table.rows, table.numbers(wanted), strict=True):
        energies, (value, *errors) = numbers[:edges], numbers[edges:]
        if None in energies or value is None:
            raise table.fault(row, f"it has no {'energy' if None in energies else 'value'}")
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


def _unit_of(error: Column, columns: Columns) -> tuple[float, bool]:
    """And whether it is a share of the value."""
    if (unit := error.name.unit) in IN_NANOBARNS:
        return IN_NANOBARNS[unit] / IN_NANOBARNS[columns.barn], False
    return 0.01 if unit == PERCENT else 1.0, unit in (PERCENT, FRACTION)


def _in_quadrature(errors: Sequence[Column], sizes: dict[Column, Reals]) -> Reals:
    """The mean of the upper and the lower side. An error that has only one serves as both."""
    given = {(each.name.symbol, each.name.side) for each in errors}

    def of_side(side: int) -> Reals:
        own = (e for e in errors if e.name.side != -side or (e.name.symbol, side) not in given)
        return np.sqrt(sum(sizes[each] ** 2 for each in own))

    return (of_side(1) + of_side(-1)) / 2


def _errors_that_count(table: Table, sizes: dict[Column, Reals]) -> list[Column]:
    """A total stands for its parts. Beside those, a plain `error` must show which it is."""
    if totals := [each for each in sizes if each.name.is_total]:
        return _one_of(totals)
    plain = [each for each in sizes if each.name.is_plain]
    parts = [each for each in sizes if not each.name.is_plain]
    if not plain:
        return parts
    if not parts:
        return plain if table.is_from_hepdata else _one_of(plain)
    whole, of_parts = _in_quadrature(_one_of(plain), sizes), _in_quadrature(parts, sizes)
    has_several_parts = len({each.name.symbol for each in parts}) > 1
    if has_several_parts and np.allclose(whole, of_parts, rtol=_ROUNDING, atol=0):
        return plain
    if table.is_from_hepdata or (whole < (1 - _ROUNDING) * of_parts).any():
        return list(sizes)
    raise Unclear(f"the column {plain[0]} might be the total error, or one more part of it")


def _one_of(errors: list[Column]) -> list[Column]:
    """Each is the whole error, so only its two sides may stand together."""
    if errors[1:] and sorted(each.name.side for each in errors) != [-1, 1]:
        raise Unclear(f"both {errors[0]} and {errors[1]} might be the whole error")
    return errors


def _point_cross_section(alpha: float) -> float:
    """4πα²/3, in nb GeV²."""
    from scipy.constants import physical_constants  # slow to import

    in_gev_fm = physical_constants["reduced Planck constant times c in MeV fm"][0] / 1000
    return float(4 * pi * alpha**2 / 3 * in_gev_fm**2 * 1e7)


def _in_words(columns: Columns, errors: Sequence[Column], every: Sequence[Column]) -> str:
    def error_text(each: Column) -> str:
        unit = {"": "", FRACTION: " as a fraction"}.get(each.name.unit, f" in {each.name.unit}")
        return f"{each}{unit}"

    first = columns.energy[0].name
    unit = as_written((first.unit or "gev") + "2" * columns.is_squared)
    source = f"the middle of {' and '.join(map(str, columns.energy))}"
    parts = [f"{first.kind} in {unit} from {source if columns.energy[1:] else columns.energy[0]}"]
    parts.append(
        f"{f'a cross-section in {columns.barn}' if columns.barn else 'R'} from {columns.value}"
    )
    texts = first_few(list(map(error_text, errors)), _COLUMNS_NAMED)
    parts.append(f"the error from {texts}" if errors else "no column of errors")
    taken = {each.index for each in (*columns.energy, columns.value, *errors)}
    if skipped := [
        str(each) for each in every if each.index not in taken and each.title.strip("-")
    ]:
        parts.append(f"skipped {first_few(skipped, _COLUMNS_NAMED)}")
    return "; ".join(parts)


def _read(table: Table, given: str | None, alpha: float) -> Read:
    if given:
        every = _by_option(table, given)
    else:
        every = _by_titles(table, table.titles) if table.titles else r_headers.bare_columns(table)
    columns = columns_among(every, table.remarks)
    if (
        table.is_from_hepdata
    ):  # it keeps a row for an energy at which only another variable is known
        table = replace(table, rows=[row for row in table.rows if row.cells[columns.value.index]])
        if not table.rows:
            raise AmmError(f"{table.name}: the column {columns.value} is empty")

    def fault(index: int, cause: str) -> AmmError:
        return table.fault(table.rows[index], cause)

    energies, values, sizes = _cells(table, columns)
    by_column = dict(zip(columns.errors, sizes.T, strict=False))
    errors = _errors_that_count(table, by_column)
    rows = np.column_stack(
        [energies, values, np.hypot(_in_quadrature(errors, by_column), sizes[:, -1])]
    )
    for index in np.flatnonzero(energies < 0):
        raise fault(int(index), f"the energy {energies[index]:g} is negative")
    rows[:, 0] = columns.in_gev * (np.sqrt(energies) if columns.is_squared else energies)
    if columns.barn:
        rows[:, 1:] *= IN_NANOBARNS[columns.barn] * rows[:, :1] ** 2 / _point_cross_section(alpha)
    start = rows[values != 0, 0].min(initial=np.inf)
    if not columns.energy[0].name.unit and _HIGH_FOR_A_START < start < np.inf:
        raise Unclear(f"its energies have no unit and begin at {start:g}, so they might be in MeV")
    return Read(rows, _in_words(columns, errors, every), fault)


def read_file(path: Path, given: str | None, alpha: float) -> Read:
    """`given` names the columns, in place of the file."""
    table = _table_in(path)
    try:
        return _read(table, given, alpha)
    except Unclear as error:
        raise AmmError(
            f"{table.name}: {error}. Name the columns with their units, and - for one to skip: "
            f"--columns '{r_headers.proposed_columns(table)}', if that is what they hold"
        ) from None
