"""Reads R(s): a table from a file or from Python, and narrow resonances."""

import os
import re
from collections import Counter
from collections.abc import Callable
from math import hypot, pi
from pathlib import Path
from typing import Any

import numpy as np

from amm_codegen.inputs import options, r_columns
from amm_codegen.inputs.delimited import MOST_ROWS, Delimited, names_in, read_delimited
from amm_codegen.inputs.energies import in_gev
from amm_codegen.inputs.r_columns import Columns, Unclear, columns_named
from amm_codegen.inputs.records import only_value
from amm_codegen.inputs.text_files import read_text
from amm_codegen.support.progress import note
from amm_runtime.integrals.hadrons import Resonance
from amm_runtime.native.library import Reals
from amm_runtime.support.errors import AmmError
from amm_runtime.support.measurements import PLUS_MINUS
from amm_runtime.support.numerals import Unreadable, each_of

LEAST_ENERGY, MOST_ENERGY = 1e-9, 1e9  # in GeV
_LARGEST_R = 1e12
_HIGH_FOR_A_START = 100  # GeV. Hadrons begin at a few hundred MeV
_NAME_THEM = f"name the columns, as in {r_columns.EXAMPLE}"
_UNIT = re.compile(r"(?i)\W?[kmgt]?ev\^?[2²]?\W?")
_UNIT_IN_A_TITLE = re.compile(r"(?i)\bin (MeV|keV|TeV|GeV\^?[2²]|[np]b)\b|[(\[](MeV|[np]b)[)\]]")

Fault = Callable[[int, str], AmmError]  # from the index of a row, and the cause


def _rows_where(holds: Any) -> list[int]:
    return list(map(int, np.flatnonzero(holds)))


def _header(table: Delimited, count: int) -> Columns | None:
    """The nearest line above the numbers that names them. Units may have a line of their own."""
    lines = [names_in(line, table.split, count) for line in table.above]
    if len(lines) > 1 and lines[0] and lines[1] and any(map(_UNIT.fullmatch, lines[0])):
        lines[0] = [
            f"{name} {unit.strip('-1')}" for unit, name in zip(lines[0], lines[1], strict=True)
        ]
    for line, names in zip(table.above, lines, strict=True):
        try:
            if found := columns_named(names or []):
                return found
        except Unclear:
            if line == table.above[0] and not _may_be_a_title(table, line, count):
                raise
    return None


def _may_be_a_title(table: Delimited, line: str, count: int) -> bool:
    """Such as "R data", which has as many words as the table has columns."""
    is_in_words = len(line.split()) == count and not re.search(r"(?i)ev|b\b|[,;|\t]", line)
    return is_in_words and (len(table.split(line)) != count or (count == 2 and line[0] in "Rr"))


def _check_titles_for_units(table: Delimited) -> None:
    for unit in filter(None, map(_UNIT_IN_A_TITLE.search, table.above)):
        raise AmmError(f"{table.name} says {unit[0]!r}, but not of which column: {_NAME_THEM}")


def _without_a_header(table: Delimited, count: int) -> Columns:
    first = table.rows[0]
    cells = [cell for row in table.rows[:1000] for cell in row.cells]
    if count > 2 and all(re.fullmatch(r"[-0-9eE]*", cell) for cell in cells):
        cause = "its commas might be decimal, or its first column a count"
        raise table.fault(first, f"this row is ambiguous, since {cause}: {_NAME_THEM}")
    leading = [row.cells[0] for row in table.rows[:5]]
    if count > 2 and any(leading == [str(n + i) for i in range(len(leading))] for n in (0, 1)):
        raise table.fault(first, f"the first column might count the rows: {_NAME_THEM}")
    for line in table.above:
        if names_in(line, table.split, 2) and count > 2 and _names_both(line, table):
            raise table.fault(first, f"it has {count} cells under 2 names. Are its commas decimal?")
    start = next(index for index, cell in enumerate([*first.cells, "0"]) if cell)
    if count > start + 2:
        note(f"{table.name}: only √s in GeV and R are read. For errors too, {_NAME_THEM}")
    return Columns(start, start + 1)


def _names_both(line: str, table: Delimited) -> bool:
    try:
        return bool(columns_named(names_in(line, table.split, 2) or []))
    except Unclear:
        return False


def _columns(table: Delimited, given: str | None) -> Columns:
    [(widest, _)] = Counter(len(row.cells) for row in table.rows).most_common(1)
    count = widest
    while count > 2 and not any(any(row.cells[count - 1 :]) for row in table.rows):
        count -= 1
    try:
        if not given:
            headers = (_header(table, each) for each in range(widest, count - 1, -1))
            return next(filter(None, headers), None) or _without_a_header(table, count)
        names = [name.strip() for name in re.split("[,;]", given)]
        if found := columns_named(names):
            return found
        raise Unclear(f"{given!r:.80} names neither the energy nor R")
    except Unclear as error:
        raise AmmError(f"{'--columns' if given else table.name}: {error}; {_NAME_THEM}") from None


def _read_rows(table: Delimited, columns: Columns) -> Reals:
    """In the table's own units."""
    wanted, rows = [columns.energy, columns.value, *(each.index for each in columns.errors)], []
    lacks_errors = 0
    for row, (energy, value, *errors) in zip(table.rows, table.numbers(wanted), strict=True):
        if energy is None or value is None:
            raise table.fault(row, f"it has no {'value' if energy else 'energy'}")
        if len(row.cells) <= max(wanted):
            raise table.fault(row, f"it has only {len(row.cells)} cells, so one is missing")
        sizes = [value[1]]
        for error, column in zip(errors, columns.errors, strict=True):
            sizes.append(error[0] * (column.unit or value[0] / 100) if error else 0.0)
            if error and error[0] < 0:
                raise table.fault(row, f"its error {error[0]:g} is negative")
        lacks_errors += None in errors
        rows.append((energy[0], value[0], hypot(*sizes)))
    if lacks_errors:
        note(f"{table.name}: an error is left empty in {lacks_errors} of the rows, and counts as 0")
    return np.array(rows)


def _point_cross_section(alpha: float) -> float:
    """4πα²/3, in nb GeV²."""
    from scipy.constants import physical_constants  # slow to import

    in_gev_fm = physical_constants["reduced Planck constant times c in MeV fm"][0] / 1000
    return float(4 * pi * alpha**2 / 3 * in_gev_fm**2 * 1e7)


def _in_our_units(rows: Reals, columns: Columns, alpha: float, fault: Fault) -> Reals:
    for index in _rows_where(rows[:, 0] < 0):
        raise fault(index, f"the energy {rows[index, 0]:g} is negative")
    rows[:, 0] = (columns.energy_unit or 1) * (
        np.sqrt(rows[:, 0]) if columns.is_squared else rows[:, 0]
    )
    if columns.nanobarns:
        rows[:, 1:] *= columns.nanobarns * rows[:, :1] ** 2 / _point_cross_section(alpha)
    return rows


def _checked(name: str, rows: Reals, fault: Fault) -> Reals:
    """With the energies rising."""
    for index in _rows_where(~(np.abs(rows) < [MOST_ENERGY, _LARGEST_R, _LARGEST_R]).all(axis=1)):
        raise fault(index, "it is beyond the limits of 1e9 GeV, and of 1e12 for R")
    for index in _rows_where((rows[:, 0] < LEAST_ENERGY) & (rows[:, 1] != 0)):
        raise fault(index, "R must be 0 at an energy of 0, or the integral diverges")
    if len(rows) < 2 or rows[0, 0] == rows[-1, 0]:
        raise AmmError(f"{name} needs rows at two energies at least")
    is_rising = rows[0, 0] < rows[-1, 0]
    for index in _rows_where(np.diff(rows[:, 0]) * (1 if is_rising else -1) < 0):
        way = "rise" if is_rising else "fall"
        raise fault(index + 1, f"the energies {way}, but this one is out of order")
    for index in _rows_where(rows[:, 2] < 0):
        raise fault(index, f"its error {rows[index, 2]:g} is negative")
    if negative := int((rows[:, 1] < 0).sum()):
        note(f"{name}: R is negative in {negative} of the rows, and is taken as it is")
    return rows if is_rising else rows[::-1].copy()


def _from_a_file(path: Path, given: str | None, alpha: float) -> Reals:
    table = read_delimited(str(path), read_text(path))
    columns = _columns(table, given)
    if not (given or columns.energy_unit or columns.nanobarns):
        _check_titles_for_units(table)

    def fault(index: int, cause: str) -> AmmError:
        return table.fault(table.rows[index], cause)

    rows = _checked(
        table.name, _in_our_units(_read_rows(table, columns), columns, alpha, fault), fault
    )
    starts = rows[rows[:, 1] != 0, 0][:1]
    if columns.energy_unit is None and starts.size and starts[0] > _HIGH_FOR_A_START:
        note(f"{path}: R begins at {starts[0]:g} GeV. If MeV are meant, {_NAME_THEM}")
    return rows


def _from_python(data: Any) -> Reals:
    try:
        rows = np.array(data, float)
    except (TypeError, ValueError):
        rows = np.zeros(0)
    if rows.ndim != 2 or rows.shape[1] not in (2, 3) or len(rows) > MOST_ROWS:
        raise AmmError(f"data is a file, or up to {MOST_ROWS:,} rows of √s in GeV, R and its error")

    def fault(index: int, cause: str) -> AmmError:
        return AmmError(f"data, row {index}: {cause}")

    for index in _rows_where(~np.isfinite(rows).all(axis=1)):
        raise fault(index, "it holds what is not a number")
    rows = np.pad(rows, ((0, 0), (0, 3 - rows.shape[1])))
    return _checked("data", _in_our_units(rows, Columns(), 0, fault), fault)


def read_r(data: Any, columns: str | None, alpha: float) -> tuple[Reals, str]:
    """Rows of √s in GeV, R and its error, and the name of their file."""
    given = each_of(data)
    if given and all(isinstance(each, str | os.PathLike) for each in given):
        path = options.path("--data", only_value("--data", given))
        return _from_a_file(path, columns, alpha), path.name
    if columns:
        raise AmmError("--columns names those of a file, which --data does not give")
    return np.zeros((0, 3)) if data is None else _from_python(data), ""


def _resonance(given: object) -> Resonance:
    text = PLUS_MINUS.sub("±", ", ".join(map(str, each_of(given))))
    words = re.sub(r"(?i)\s+(?=[kmgt]?ev\b)", "", text).replace(",", " ").replace(";", " ").split()
    try:
        if len(words) != 2:
            raise Unreadable
        mass, width = in_gev(words[0]), in_gev(words[1], "kev")
    except Unreadable as error:
        problem = str(error) or "is not a mass and an electronic width, as in '3.097 GeV, 5.5 keV'"
        raise options.bad_option("--resonance", text, problem) from None
    if not (LEAST_ENERGY < mass.value < MOST_ENERGY and 0 < width.value < mass.value):
        problem = "needs a mass from 1e-9 to 1e9 GeV, and a positive width below it"
        raise options.bad_option("--resonance", text, problem)
    return Resonance(float(mass.value), float(width.value), width.error)


def read_resonances(given: object) -> tuple[Resonance, ...]:
    """Each is a text or a pair. Without units, the mass is in GeV and the width in keV."""
    items = each_of(given)
    is_one_pair = len(items) == 2 and all(isinstance(each, int | float) for each in items)
    return tuple(sorted(set(map(_resonance, [items] if is_one_pair else items))))
