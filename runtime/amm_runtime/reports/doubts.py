"""What a report says of the errors that may not be trusted."""

from collections.abc import Callable, Sequence
from math import sqrt

from amm_runtime.planning.doubts import SHARE_THAT_MATTERS
from amm_runtime.results.rows import IntegralRow

_ROWS_NAMED = 5


def doubts_matter(rows: Sequence[IntegralRow], factor: Callable[[IntegralRow], float]) -> bool:
    """To the total of these rows, which each enter with their factor."""
    variances = [row.estimate.times(factor(row)).variance_in_sums for row in rows]
    doubtful = (variance for variance, row in zip(variances, rows, strict=True) if row.doubts)
    return sum(doubtful) > SHARE_THAT_MATTERS * sum(variances)


def doubt_lines(
    rows: Sequence[IntegralRow],
    total: str,
    error: float,
    factor: Callable[[IntegralRow], float] = lambda row: 1.0,
) -> list[str]:
    """For the rows of one total, which each enter with their factor. Small doubts get one line."""

    def variance(row: IntegralRow) -> float:
        return row.estimate.times(factor(row)).variance_in_sums

    doubtful = sorted((row for row in rows if row.doubts), key=variance, reverse=True)
    if not doubtful:
        return []
    if len(rows) == 1:
        return [f"Do not trust the error of {total}: {'; '.join(rows[0].doubts)}."]
    whole, part = sum(map(variance, rows)), sum(map(variance, doubtful))
    has, carries = ("has", "It carries") if len(doubtful) == 1 else ("have", "They carry")
    summary = (
        f"{len(doubtful)} of the {len(rows)} integrals in {total} {has} a doubtful error. "
        f"{carries} {part / whole:.1%} of its variance"
    )
    if not doubts_matter(rows, factor):
        return [f"{summary}, too little to matter."]
    lines = [
        f"{summary}.",
        f"If those errors were three times as large, its error would go from {error:.2g} to "
        f"{sqrt(error**2 + 8 * part):.2g}. A run that stops by --error clears such doubts.",
    ]
    for row in doubtful[:_ROWS_NAMED]:
        share = variance(row) / whole
        lines.append(f"  {share:6.1%}  {row.integral.title}: {'; '.join(row.doubts)}")
    if len(doubtful) > _ROWS_NAMED:
        lines.append(f"  and {len(doubtful) - _ROWS_NAMED} smaller")
    return lines
