"""Reads how the errors of a table's values are correlated: from a covariance, or from samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import sqrt
from pathlib import Path
from typing import Any

import numpy as np

from amm_codegen.inputs import options
from amm_codegen.inputs.delimited import lines_of, read_delimited
from amm_codegen.inputs.text_files import MOST_BYTES, read_text
from amm_runtime.integrals.hadrons import Hadrons
from amm_runtime.native.library import Reals
from amm_runtime.support.errors import AmmError
from amm_runtime.support.wording import storable

MOST_CORRELATED_ROWS = 5000
WAYS = ("covariance", "bootstrap", "jackknife", "independent")
_ROUNDING = 0.02  # of printed correlations, and so of their eigenvalues
_SAME_ERRORS = 1.5  # a table's and a covariance's differ by less than this factor
_SAME_VALUES = 3  # errors


@dataclass(frozen=True)
class Values:
    """A table as it was given, but in powers of GeV."""

    name: str  # of its file
    rows: Reals
    units: Reals  # what each value was multiplied by
    columns: str


def _matrix_in(path: Path) -> Any:
    if path.suffix.lower() == ".npy":
        return np.load(path, mmap_mode="r")
    table = read_delimited(str(path), lines_of(str(path), read_text(path), MOST_BYTES)).table
    width = max(len(row.cells) - (row.cells[-1] == "") for row in table.rows)
    rows = []
    for row, numbers in zip(table.rows, table.numbers(list(range(width))), strict=True):
        if None in numbers or any(each.error or each.is_percent for each in numbers if each):
            raise table.fault(row, f"it is not a row of {width} plain numbers")
        rows.append([each.value for each in numbers if each])
    return rows


def _matrix(option: str, given: Any) -> tuple[str, Reals]:
    """With a name for messages."""
    path = options.file_in(option, given)
    name = str(path or option.strip("-"))
    try:
        found = np.array(_matrix_in(path) if path else given, float)
    except (TypeError, ValueError, EOFError):
        found = np.zeros(0)
    if found.ndim != 2 or not (abs(found) < 1e100).all():
        raise AmmError(f"{name} is not a matrix of numbers")
    return name, found


def _of_a_covariance(name: str, matrix: Reals, errors: Reals) -> Reals:
    """One with ones on its diagonal holds the correlations of the table's errors."""
    if matrix.shape != (len(errors),) * 2:
        raise AmmError(
            f"{name} is {len(matrix)} by {len(matrix.T)}, but the table has {len(errors)} rows"
        )
    if (matrix.diagonal() < 0).any():
        raise AmmError(
            f"{name} has a negative variance, in its row {matrix.diagonal().argmin() + 1}"
        )
    sizes = np.sqrt(matrix.diagonal())
    correlations = matrix / np.outer(*[np.where(sizes > 0, sizes, 1)] * 2)
    if abs(correlations - correlations.T).max() > _ROUNDING:
        raise AmmError(f"{name} is not symmetric, so it is no covariance")
    variances, directions = np.linalg.eigh((correlations + correlations.T) / 2)
    if variances[0] < -_ROUNDING * sqrt(len(errors)):
        raise AmmError(f"{name} gives some sum a negative variance, so it is no covariance")
    if np.allclose(sizes, 1):
        if not errors.any():
            raise AmmError(f"{name} holds only correlations, so the table needs a column of errors")
        sizes = errors
    kept = variances > 1e-14 * variances[-1]
    found: Reals = (directions[:, kept] * np.sqrt(variances[kept])).T * sizes
    return found


def _of_samples(name: str, matrix: Reals, values: Reals, is_a_jackknife: bool) -> Reals:
    """Each is a row or a column, whichever has the table's values for its mean."""
    ways = [own for own in (matrix, matrix.T) if own.shape[1] == len(values) and len(own) > 2]
    if not ways:
        size = f"{matrix.shape[0]} by {matrix.shape[1]}"
        raise AmmError(
            f"{name} is {size}, but needs 3 or more samples of the table's {len(values)} values"
        )
    for samples in ways:
        count, mean = len(samples), samples.mean(axis=0)
        modes: Reals = (samples - mean) * sqrt(
            (count - 1) / count if is_a_jackknife else 1 / (count - 1)
        )
        allowed = _SAME_VALUES * np.linalg.norm(modes, axis=0) + 1e-3 * abs(values)
        if (abs(mean - values) <= allowed).all():
            return np.asarray(np.linalg.qr(modes, "r"))
    raise AmmError(
        f"the samples in {name} do not scatter around the table's values. Are their units the same?"
    )


def _modes(table: Values, way: str, given: Any) -> tuple[Reals, str]:
    values, errors = table.rows[:, 1:].T / np.where(table.units > 0, table.units, 1)
    if way == "independent":
        if not errors.any():
            raise AmmError("--independent is for a table with errors")
        return np.diag(table.rows[:, 2]), "if independent"
    name, matrix = _matrix(f"--{way}", given)
    if way == "covariance":
        modes = _of_a_covariance(name, matrix, errors)
    else:
        modes = _of_samples(name, matrix, values, way == "jackknife")
    ratios = np.linalg.norm(modes, axis=0)[errors > 0] / errors[errors > 0]
    if len(ratios) and not 1 / _SAME_ERRORS < (ratio := np.median(ratios)) < _SAME_ERRORS:
        raise AmmError(
            f"as a {way}, {name} gives {ratio:.2g} times the table's own errors. If it is right, "
            "skip their column with --columns"
        )
    return modes * table.units, f"by the {way}"


def with_correlations(table: Values, given: Mapping[str, Any]) -> Hadrons:
    """With its places rising. `given` has each of WAYS."""
    ways = [way for way in WAYS if given[way] is not None and given[way] is not False]
    if ways[1:]:
        raise AmmError(f"give only one of --{ways[0]} and --{ways[1]}")
    order = slice(None, None, 1 if table.rows[0, 0] < table.rows[-1, 0] else -1)
    rows, name = table.rows[order].copy(), storable(Path(table.name).name)
    if not ways:
        return Hadrons(rows, name=name, columns=table.columns)
    if len(rows) > MOST_CORRELATED_ROWS + 1:
        raise AmmError(f"--{ways[0]} is for tables of up to {MOST_CORRELATED_ROWS:,} rows")
    modes, words = _modes(table, ways[0], given[ways[0]])
    rows[:, 2] = np.linalg.norm(modes[:, order], axis=0)
    return Hadrons(rows, name=name, columns=table.columns, modes=modes[:, order], correlation=words)
