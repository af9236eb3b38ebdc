"""The last lines of a run: which limit stopped it, and what became of the error asked for."""

from amm_runtime.planning.limits import Limits
from amm_runtime.results.result import Result
from amm_runtime.statistics.estimates import Estimate
from amm_runtime.support.wording import with_error

_MOST_REPEATED = 6  # totals


def error_option(limits: Limits, value: float) -> str:
    """The one of the two that a total of this size meets first."""
    if (limits.relative_error or 0) * abs(value) > (limits.error or 0) or not limits.error:
        return f"--relative-error {limits.relative_error:g}"
    return f"--error {limits.error:g}"


def _cause(stopped_by: str, limits: Limits, totals: list[Estimate]) -> str:
    if stopped_by == "error":
        return " and ".join(dict.fromkeys(error_option(limits, t.value) for t in totals))
    if stopped_by == "time":
        return f"--time {limits.seconds:g} s"
    if stopped_by == "samples" and limits.is_default:
        return "the default limit on samples"
    return f"the limit of {limits.samples:.3g} samples" if stopped_by == "samples" else "a signal"


def remarks(limits: Limits, targets: list[tuple[Estimate, float]]) -> list[str]:
    """Each total comes with the error that it should have, or with 0."""
    if not (targets := [pair for pair in targets if pair[1]]):
        return []
    lines = []
    worst, wanted = max(targets, key=lambda pair: pair[0].error / pair[1])
    if (ratio := worst.error / wanted) > 1:
        lines.append(
            f"{error_option(limits, worst.value)} was missed: the error is {ratio:.3g} times that, "
            f"so it needs up to {ratio * ratio:.2g} times the samples."
        )
    worst, wanted = max(targets, key=lambda pair: pair[0].roundoff / pair[1])
    if worst.roundoff > wanted:
        lines.append(
            f"{error_option(limits, worst.value)} lies below the round-off allowance of "
            f"{worst.roundoff:.1e}, so the digits beyond that are not certain."
        )
    return lines


def stop_line(stopped_by: str, limits: Limits, totals: list[Estimate], repeats: bool) -> str:
    reached = ", ".join(with_error(total.value, total.error) for total in totals)
    cause = _cause(stopped_by, limits, totals)
    return f"Stopped by {cause}, at {reached}." if repeats else f"Stopped by {cause}."


def ending(result: Result) -> list[str]:
    """It repeats the totals, since a long table has scrolled them away."""
    if not (result.stopped_by and result.limits):
        return []
    totals, limits = result.limited_totals(), result.limits
    line = stop_line(result.stopped_by, limits, totals, 0 < len(totals) <= _MOST_REPEATED)
    return [line, *remarks(limits, [(t, limits.wanted_error(t.value)) for t in totals])]
