"""Adds up the columns of errors in a table of R(s)."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from amm_codegen.inputs.r_columns import Column, Unclear
from amm_runtime.native.library import Reals

_ROUNDING = 0.1  # the share by which a printed total may differ from the sum of its printed parts


def in_quadrature(errors: Sequence[Column], sizes: Mapping[Column, Reals]) -> Reals:
    """The mean of the upper and the lower side. An error that has only one serves as both."""
    given = {(each.name.symbol, each.name.side) for each in errors}

    def of_side(side: int) -> Reals:
        own = (e for e in errors if e.name.side != -side or (e.name.symbol, side) not in given)
        return np.sqrt(sum(sizes[each] ** 2 for each in own))

    return (of_side(1) + of_side(-1)) / 2


def errors_that_count(sizes: Mapping[Column, Reals], are_parts: bool) -> list[Column]:
    """A total stands for its parts. Beside those, a plain `error` must show which it is, unless
    the layout says that all errors `are_parts`."""
    if totals := [each for each in sizes if each.name.is_total]:
        return _one_of(totals)
    plain = [each for each in sizes if each.name.is_plain]
    parts = [each for each in sizes if not each.name.is_plain]
    if any(each.name.is_all_systematics for each in parts):
        parts = [
            each for each in parts if each.name.is_all_systematics or "stat" in each.name.symbol
        ]
    for first, second in combinations(parts, 2):
        if first.name != second.name and first.name._replace(unit=second.name.unit) == second.name:
            raise Unclear(f"{first} and {second} might be one error in two units")
    if not plain:
        return parts
    if not parts:
        return plain if are_parts else _one_of(plain)
    whole, of_parts = in_quadrature(_one_of(plain), sizes), in_quadrature(parts, sizes)
    has_several_parts = len({each.name.symbol for each in parts}) > 1
    if has_several_parts and np.allclose(whole, of_parts, rtol=_ROUNDING, atol=0):
        return plain
    if are_parts or (whole < (1 - _ROUNDING) * of_parts).any():
        return plain + parts
    raise Unclear(f"the column {plain[0]} might be the total error, or one more part of it")


def _one_of(errors: list[Column]) -> list[Column]:
    """Each is the whole error, so only its two sides may stand together."""
    if errors[1:] and sorted(each.name.side for each in errors) != [-1, 1]:
        raise Unclear(f"both {errors[0]} and {errors[1]} might be the whole error")
    return errors
