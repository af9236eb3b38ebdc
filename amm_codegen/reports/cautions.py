"""What a report says of the errors that may not be trusted. Each number answers for itself."""

from collections.abc import Iterable, Mapping, Sequence
from math import sqrt

from amm_runtime.planning.doubts import SHARE_THAT_MATTERS
from amm_runtime.results.disagreements import Disagreement
from amm_runtime.results.rows import Factor, IntegralRow, Subtotal, doubtful_share
from amm_runtime.support.wording import first_few, with_error

MARK = "!"
_ROWS_NAMED, _SUMS_NAMED, _RUNS_NAMED = 5, 4, 6


def marked(row: IntegralRow | Subtotal, factor: float = 1.0) -> str:
    """Its value and error, for a table."""
    return with_error(factor * row.value, factor * row.error) + (MARK if row.is_doubtful else "")


def doubts_matter(rows: Sequence[IntegralRow], factor: Factor) -> bool:
    """To the total of these rows, which each enter with their factor."""
    return doubtful_share(rows, factor) > SHARE_THAT_MATTERS


def about_marked(shares: Mapping[str, float]) -> list[str]:
    """`shares` are the doubtful ones of a report's other sums, with the largest sums first."""
    if not (named := [f"{n} ({s:.0%})" for n, s in shares.items() if s > SHARE_THAT_MATTERS]):
        return []
    return [
        f"The errors marked {MARK} may be too small, since flagged integrals carry over "
        f"{SHARE_THAT_MATTERS:.0%} of their variance: {first_few(named, _SUMS_NAMED)}."
    ]


def doubt_lines(
    rows: Sequence[IntegralRow],
    total: str,
    error: float,
    factor: Factor = lambda row: 1.0,
    is_all_there_is: bool = True,
) -> list[str]:
    """For the rows of one total, which each enter with their factor. Doubts that are small get one
    line, but only if `is_all_there_is`: that is, if they matter to no other number either."""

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
        return [f"{summary}, too little to matter."] if is_all_there_is else []
    lines = [
        f"{summary}.",
        f"If those errors were three times as large, its error would go from {error:.2g} to "
        f"{sqrt(error**2 + 8 * part):.2g}. A smaller --error brings better fits, and fewer flags.",
    ]
    for row in doubtful[:_ROWS_NAMED]:
        share = variance(row) / whole
        lines.append(f"  {share:6.1%}  {row.integral.title}: {'; '.join(row.doubts)}")
    if len(doubtful) > _ROWS_NAMED:
        lines.append(f"  and {len(doubtful) - _ROWS_NAMED} smaller")
    return lines


def disagreement_lines(found: Iterable[Disagreement]) -> list[str]:
    def line(each: Disagreement) -> str:
        runs = [f"{name} has {with_error(e.value, e.error)}" for name, e in each.furthest_first()]
        return (
            f"The runs disagree on {each.subject}, with χ² = {each.chi_square:.1f} for "
            f"{each.freedom}: {first_few(runs, _RUNS_NAMED)}. Its errors are scaled by "
            f"{each.scale:.1f}."
        )

    lines = [line(each) for each in sorted(found, key=lambda each: -len(each.integrals))]
    more = (
        [f"They disagree in {len(lines) - _ROWS_NAMED} more places."] if lines[_ROWS_NAMED:] else []
    )
    return lines[:_ROWS_NAMED] + more
