"""Every way to average the momenta of a string's lines, as rows of what each line then holds.

A line holds 1, p̂, or the number of the line that it is paired with.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from amm_codegen.amplitude.traces import P_SLASH, UNIT, Rows


def with_lines(rows: Rows, places: Sequence[int], contents: Sequence[int]) -> Rows:
    """The rows with further lines, which get these rising numbers and hold these contents."""
    size = rows.shape[1] + len(places)
    others = np.array([line for line in range(size) if line not in places], np.int8)
    wider = np.empty((len(rows), size), np.int8)
    wider[:, list(places)] = contents
    if len(others):
        wider[:, others] = np.where(rows >= 0, others[rows.clip(0)], rows)
    return wider


@cache
def averages(lines: int) -> Rows:
    if lines == 0:
        return np.empty((1, 0), np.int8)
    alone = [with_lines(averages(lines - 1), [0], [content]) for content in (UNIT, P_SLASH)]
    paired = [with_lines(averages(lines - 2), [0, other], [other, 0]) for other in range(1, lines)]
    return np.concatenate([*alone, *paired])
