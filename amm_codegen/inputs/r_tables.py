"""Reads R(s): a table from a file or from Python, and narrow resonances."""

import re
from itertools import pairwise
from typing import Any

import numpy as np

from amm_codegen.inputs import options
from amm_codegen.inputs.covariances import Values
from amm_codegen.inputs.delimited import MOST_ROWS
from amm_codegen.inputs.energies import in_gev
from amm_codegen.inputs.r_files import Fault, read_file
from amm_codegen.support.progress import note
from amm_runtime.integrals.hadrons import Resonance
from amm_runtime.native.library import Reals
from amm_runtime.support.errors import AmmError
from amm_runtime.support.measurements import PLUS_MINUS
from amm_runtime.support.numerals import Unreadable, each_of

LEAST_ENERGY, MOST_ENERGY = 1e-9, 1e9  # in GeV
_LARGEST_R = 1e12
_MAY_BE_A_DECIMAL = re.compile(r"(?<![\d.])\d+,\d+(?![\d.])")


def _rows_where(holds: Any) -> list[int]:
    return list(map(int, np.flatnonzero(holds)))


def _check(name: str, rows: Reals, fault: Fault) -> None:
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


def _from_python(data: Any) -> Values:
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
    for index in _rows_where(rows[:, 0] < 0):
        raise fault(index, f"the energy {rows[index, 0]:g} is negative")
    _check("data", rows := np.pad(rows, ((0, 0), (0, 3 - rows.shape[1]))), fault)
    return Values("", rows, np.ones(len(rows)), "")


def read_r(data: Any, columns: str | None, alpha: float) -> Values:
    if path := options.file_in("--data", data):
        table, fault = read_file(path, columns, alpha)
        _check(str(path), table.rows, fault)
        return table
    if columns:
        raise AmmError("--columns names those of a file, which --data does not give")
    return _from_python(data)


def _resonance(given: object) -> Resonance:
    text = PLUS_MINUS.sub("±", ", ".join(map(str, each_of(given))))
    words = re.sub(r"(?i)\s+(?=[kmgt]?ev\b)", "", text).replace(",", " ").replace(";", " ").split()
    try:
        if comma := _MAY_BE_A_DECIMAL.search(text):
            ways = f"{comma[0].replace(',', '.')}, or a space after the comma for two numbers"
            raise Unreadable(f"is ambiguous: write {ways}")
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
    found = sorted(map(_resonance, [items] if is_one_pair else items))
    for first in (first for first, second in pairwise(found) if first == second):
        raise options.BadOption(f"--resonance: the one at {first.mass:g} GeV is given twice")
    return tuple(found)
