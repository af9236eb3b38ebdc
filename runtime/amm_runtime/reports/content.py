"""What every report says of a result: its tables, warnings and headline."""

from collections.abc import Iterable
from math import sqrt

from amm_runtime.reports.table import Table
from amm_runtime.results.result import Result
from amm_runtime.results.rows import IntegralRow, Measured, Subtotal, with_error
from amm_runtime.results.schemes import counted_twice

_TIER_NAMES = {
    "eia": "EIA",
    "ia": "double intervals",
    "dd": "double-double",
    "mp128": "128-bit",
    "mp256": "256-bit",
    "unresolved": "unresolved",
}
_VALUES_NAMED = 4
_COMPARISON = ["value", "published", "pull"]


def _comparison(row: Measured) -> list[str]:
    pull = "" if row.pull is None else f"{row.pull:+.1f}"
    return [with_error(row.value, row.error), row.published_text or "", pull]


def _has_several_orders(result: Result) -> bool:
    return len({row.loops for row in result.graphs} | {each.loops for each in result.missing}) > 1


def _in_order(result: Result, label: str, row: IntegralRow | Subtotal) -> str:
    """Numbers start again in each order, so with several they need it beside them."""
    return f"{label} ({row.loops}-loop)" if _has_several_orders(result) else label


def graph_table(result: Result) -> Table:
    header = ["no.", "graph", *_COMPARISON, "σ↑/σ↓", "samples"]
    rows = [
        [
            str(row.number) + "!" * bool(row.doubts),
            row.integral.title,
            *_comparison(row),
            f"{row.error / row.sigma_down:.2f}",
            f"{row.samples:.2g}",
        ]
        for row in result.graphs
    ]
    pictures = [row.integral.picture for row in result.graphs]
    return Table("Graphs", header, rows, labels=2, pictures=pictures)


def set_table(result: Result) -> Table:
    pulls = [row.pull for row in result.sets if row.pull is not None]
    chi_square = sum(pull**2 for pull in pulls)
    title = "On-shell sets" + f": χ² = {chi_square:.1f} for {len(pulls)}" * bool(pulls)
    rows = [[_in_order(result, row.label, row), *_comparison(row)] for row in result.sets]
    return Table(title, ["graphs", *_COMPARISON], rows)


def cross_check_table(result: Result) -> Table:
    rows = [
        [str(check.whole.number), check.whole.code]
        + [with_error(side.value, side.error) for side in (check.whole, check.parts)]
        + [f"{check.pull:+.1f}"]
        for check in result.cross_checks
    ]
    title = f"Families against their graphs: χ² = {result.chi_square:.1f} for {len(rows)}"
    return Table(title, ["no.", "family", "value", "sum of its graphs", "pull"], rows, labels=2)


def tier_table(result: Result) -> Table:
    shares = result.time_shares()
    rows = [
        [
            _TIER_NAMES[name],
            str(use.samples),
            "" if use.contribution is None else f"{use.contribution:.3g}",
            f"{shares[name]:.1%}",
        ]
        for name, use in result.tiers.items()
    ]
    rows.append(["sampler", "", "", f"{shares['sampler']:.1%}"])
    return Table("Tiers", ["resolved by", "samples", "contribution", "time"], rows)


def total_table(result: Result) -> Table:
    labelled = [(row.label, row) for row in result.classes]
    labelled += [(_in_order(result, row.label, row), row) for row in result.lepton_loop_sets]
    labelled += [(_in_order(result, "total", row), row) for row in result.orders]
    labelled.sort(key=lambda pair: pair[1].loops)
    rows = [[label, str(row.graphs), *_comparison(row)] for label, row in labelled]
    title = "Sets" if result.lepton_loop_sets else "Classes" if result.classes else "Totals"
    return Table(
        title, ["set" if result.lepton_loop_sets else "class", "graphs", *_COMPARISON], rows
    )


def all_tables(result: Result, tiers: bool = False) -> list[Table]:
    """From the whole to its parts. A table of one total would only repeat the headline."""
    totals = [table for table in [total_table(result)] if len(table.rows) > 1]
    tables = [*totals, cross_check_table(result), graph_table(result), set_table(result)]
    tables += [tier_table(result)] * tiers
    return [table for table in tables if table.rows and result.graphs]


def _weight_of_doubts(result: Result, order: Subtotal) -> str | None:
    doubtful = [row for row in result.graphs if row.doubts and row.loops == order.loops]
    if not doubtful or order.graphs == 1:
        return None
    variance = sum(row.error**2 for row in doubtful)
    return (
        f"The doubtful rows carry {variance / order.error**2:.1%} of the variance of the "
        f"{_in_order(result, 'total', order)}. If their errors were three times as large, its "
        f"error would go from {order.error:.2g} to {sqrt(order.error**2 + 8 * variance):.2g}."
    )


def warnings(result: Result) -> list[str]:
    several = _has_several_orders(result)
    by_doubt: dict[str, list[IntegralRow]] = {}
    for row in result.graphs:
        for doubt in row.doubts:
            by_doubt.setdefault(doubt, []).append(row)
    lines = []
    for doubt, rows in by_doubt.items():
        names = ", ".join(
            f"'{row.integral.title}'" if several else f"{row.number} {row.integral.detail}".rstrip()
            for row in rows
        )
        lines.append(f"Do not trust the error of graph{'s' * (len(rows) > 1)} {names}: {doubt}.")
    lines += filter(None, (_weight_of_doubts(result, order) for order in result.orders))
    if result.missing:
        lines.append(f"There is no total yet: graphs without samples: {len(result.missing)}.")
    if counted_twice([row.integral for row in result.graphs]):
        lines.append("Graphs stand beside their own families, so their order has no total.")
    return lines


def sources(rows: Iterable[Measured]) -> list[str]:
    """A line for each source of these rows' published values."""
    texts: dict[str, list[str]] = {}
    for known in dict.fromkeys(row.known for row in rows if row.known):
        texts.setdefault(known.source, []).append(known.text)
    return [
        f"Published: {', '.join(own[:_VALUES_NAMED])}"
        + f" and {len(own) - _VALUES_NAMED} more" * (len(own) > _VALUES_NAMED)
        + f" ({source})"
        for source, own in texts.items()
    ]


def all_sources(result: Result) -> list[str]:
    return sources(
        [*result.orders, *result.lepton_loop_sets, *result.classes, *result.sets, *result.graphs]
    )


def origin(result: Result) -> str:
    orders = sorted({row.loops for row in result.graphs} | {each.loops for each in result.missing})
    return (
        f"Order: {', '.join(map(str, orders))} loop{'s' * (orders != [1])}; "
        f"lepton: {result.lepton}; amm-codegen {result.version}, {(result.date or '')[:10]}"
    )


def effort(result: Result) -> str:
    return f"{result.samples:.3g} samples in {result.seconds:.1f} s"


def headline(result: Result) -> list[str]:
    """A line for each order's total, then one for the effort."""
    if not result.orders:
        return [effort(result)]
    roundoff = max(order.roundoff for order in result.orders)
    return [
        *(f"{_in_order(result, 'Total', order)} {order}" for order in result.orders),
        f"Round-off allowance {roundoff:.1e}; {effort(result)}",
    ]
