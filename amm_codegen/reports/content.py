"""What every report says of a result: its tables, warnings and headline."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from amm_codegen.reports.cautions import about_marked, disagreement_lines, doubt_lines, marked
from amm_codegen.reports.charts import Chart, Point, log_log_chart, pull_chart
from amm_codegen.reports.table import Name, Table
from amm_runtime.results.result import Result
from amm_runtime.results.rows import IntegralRow, Measured, Subtotal
from amm_runtime.results.schemes import counted_twice, ledgers
from amm_runtime.support.wording import counted, first_few, plural

_VALUES_NAMED, _TAILS_SHOWN = 4, 5
_COMPARISON = ["value", "published", "pull"]


def _comparison(row: IntegralRow | Subtotal) -> list[str]:
    pull = "" if row.pull is None else f"{row.pull:+.1f}"
    return [marked(row), row.published_text or "", pull]


def _has_several_orders(result: Result) -> bool:
    return len({row.loops for row in result.graphs} | {each.loops for each in result.missing}) > 1


def in_order(result: Result, label: str, row: IntegralRow | Subtotal) -> str:
    """Labels start again in each order and each scope, so with several they need it beside them."""
    beside = [f"{row.loops}-loop"] if _has_several_orders(result) else []
    if isinstance(row, Subtotal) and result.has_several_totals(row.loops):
        beside.append(row.whose)
    return f"{label} ({', '.join(beside)})" if beside else label


def graph_table(result: Result) -> Table:
    header = ["no.", "graph", *_COMPARISON, "σ↑/σ↓", "samples"]
    rows = [
        [
            str(row.number),
            row.integral.title,
            *_comparison(row),
            f"{row.error / row.sigma_down:.2f}",
            f"{row.samples:.2g}",
        ]
        for row in result.graphs
    ]
    pictures = [row.integral.picture for row in result.graphs]
    if not any(letters := [row.integral.keys.get("letters", "") for row in result.graphs]):
        return Table("Graphs", header, rows, labels=2, pictures=pictures)
    for cells, own in zip([header, *rows], ["letters", *letters], strict=True):
        cells.insert(2, own)
    return Table("Graphs", header, rows, labels=3, pictures=pictures)


def set_table(result: Result) -> Table:
    pulls = [row.pull for row in result.sets if row.pull is not None]
    chi_square = sum(pull**2 for pull in pulls)
    title = f"On-shell sets: χ² = {chi_square:.1f} for {len(pulls)}" if pulls else "On-shell sets"
    rows = [[in_order(result, row.label, row), *_comparison(row)] for row in result.sets]
    return Table(title, ["graphs", *_COMPARISON], rows, name=Name.SETS)


def cross_check_table(result: Result) -> Table:
    rows = [
        [str(check.whole.number), check.whole.code]
        + [marked(side) for side in (check.whole, check.parts)]
        + [f"{check.pull:+.1f}"]
        for check in result.cross_checks
    ]
    title = f"Families against their graphs: χ² = {result.chi_square:.1f} for {len(rows)}"
    return Table(
        title,
        ["no.", "family", "value", "sum of its graphs", "pull"],
        rows,
        labels=2,
        name=Name.CHECKS,
    )


def set_check_table(result: Result) -> Table:
    rows = [
        [in_order(result, check.families.label, check.families), check.families.whose]
        + [marked(side) for side in (check.families, check.graphs)]
        + [f"{check.pull:+.1f}", check.families.published_text or ""]
        for check in result.set_checks
    ]
    chi_square = sum(check.pull**2 for check in result.set_checks)
    title = f"Sets as families and as graphs: χ² = {chi_square:.1f} for {len(rows)}"
    return Table(
        title,
        ["set", "of", "families", "graphs", "pull", "published"],
        rows,
        labels=2,
        name=Name.CHECKS,
    )


def _sum_table(result: Result, name: Name, noun: str, parts: Sequence[Subtotal]) -> Table:
    """Each order's parts, and under them the totals that they add up to."""
    labelled = [(row.label, row) for row in parts] + [("total", row) for row in result.orders]
    labelled.sort(key=lambda pair: pair[1].loops)
    rows = [
        [in_order(result, label, row), str(row.graphs), *_comparison(row)]
        for label, row in labelled
    ]
    return Table(name.title(), [noun, "graphs", *_COMPARISON], rows, name=name)


def is_a_scan(result: Result) -> bool:
    masses, charges = {p.mass for p in result.scan}, {each.scope.charge for each in result.orders}
    return len(masses) > 1 and len(result.scan) == len(result.orders) and len(charges) == 1


def _scan_table(result: Result) -> Table:
    points = zip(result.scan, result.orders, strict=True)
    rows = [[str(point.loops), f"{point.mass:.10g}", marked(order)] for point, order in points]
    return Table(
        "Coefficients of (α/π)^loops, by mass",
        ["loops", "mass ratio", "value"],
        rows,
        name=Name.SCAN,
    )


def scan_chart(result: Result) -> Chart:
    series = [
        (counted(n, "loop"), [Point(p.mass, p.value, p.error) for p in result.scan if p.loops == n])
        for n in dict.fromkeys(point.loops for point in result.scan)
    ]
    across = f"mass of the further lepton ÷ that of the {result.lepton}"
    return log_log_chart("The scan", series, across, "size of the coefficient of (α/π)ⁿ")


def chart_of_pulls(result: Result) -> Chart:
    """Each published value once."""
    sums = [*result.orders, *result.terms, *result.without_lepton_loops, *result.lepton_loop_sets]
    pulls: dict[object, tuple[str, float]] = {}
    for each in (each for each in [*sums, *result.classes, *result.sets] if each.known):
        noun = {"set": "no. ", "class": "class "}.get(each.group.kind, "")
        pulls.setdefault(each.known, (in_order(result, noun + each.label, each), each.pull or 0))
    return pull_chart("Pulls against the published values", list(pulls.values()))


def run_charts(result: Result) -> list[Chart]:
    errors = [
        (f"{run.sampler}, seed {run.seed}", [Point(n, error) for n, _, error in run.history])
        for run in result.runs
    ]
    tails = [
        (
            in_order(result, f"graph {row.number} {row.integral.detail}".rstrip(), row),
            [Point(2.0**power, count) for power, count in row.histogram[-12:]],
        )
        for row in sorted(result.graphs, key=lambda row: -row.error)[:_TAILS_SHOWN]
    ]
    about_tails = (
        "Tail histogram of the graphs with the largest errors. The variance is settled where "
        "counts fall by more than 4 times an octave"
    )
    up = "error of the total" if len(result.orders) == 1 else "error that the run stops by"
    return [
        log_log_chart("Error against samples", errors, "samples, pilots included", up),
        log_log_chart(about_tails, tails, "|weight|", "samples in each octave"),
    ]


def total_tables(result: Result) -> list[Table]:
    """Each way to divide the totals. A table of one total would only repeat the headline."""
    if is_a_scan(result):
        return [_scan_table(result)]
    tables = []
    if len(result.terms) > len(result.orders):
        tables.append(_sum_table(result, Name.TERMS, "term", result.terms))
    if result.lepton_loop_sets:
        sets = [*result.without_lepton_loops, *result.lepton_loop_sets]
        tables.append(_sum_table(result, Name.SETS, "set", sets))
    if result.classes:
        # Classes divide only the graphs without lepton loops.
        own = replace(result, orders=result.without_lepton_loops)
        tables.append(_sum_table(own, Name.CLASSES, "class", result.classes))
    if not tables:
        tables.append(_sum_table(result, Name.TOTALS, "order", []))
    return [table for table in tables if len(table.rows) > 1]


def all_tables(result: Result) -> list[Table]:
    """From the whole to its parts."""
    tables = [*total_tables(result), set_check_table(result), cross_check_table(result)]
    tables += [graph_table(result)] if not is_a_scan(result) else []
    return [*tables, set_table(result)] if result.graphs else []


def doubts_of_the_parts(result: Result) -> list[str]:
    """Of the sums that the tables show beside the totals."""
    parts = result.terms if len(result.terms) > len(result.orders) else []
    parts = [*parts, *result.lepton_loop_sets, *result.classes, *result.sets]
    parts += result.without_lepton_loops if result.lepton_loop_sets else []
    parts += [check.parts for check in result.cross_checks]
    parts += [side for check in result.set_checks for side in (check.families, check.graphs)]
    whole = {order.estimate for order in result.orders}
    return about_marked({
        in_order(result, each.label, each): each.doubtful_share
        for each in parts
        if each.estimate not in whole
    })  # fmt: skip


def _doubts(result: Result) -> list[str]:
    rows, lines = {row.integral: row for row in result.graphs}, []
    of_the_parts = doubts_of_the_parts(result)
    totals = {(order.loops, order.scope): order for order in result.orders}
    for scope, members in ledgers(rows):
        own = [rows[each] for each in members]
        if order := totals.get((own[0].loops, scope)):
            total = in_order(result, "the total", order)
            lines += doubt_lines(own, total, order.error, is_all_there_is=not of_the_parts)
        elif doubtful := sum(bool(row.doubts) for row in own):
            where = in_order(result, counted(doubtful, "row"), own[0])
            lines.append(f"Do not trust the error of {where}, marked ! in the table of graphs.")
    return lines + of_the_parts


def warnings(result: Result) -> list[str]:
    lines = [*disagreement_lines(result.disagreements), *_doubts(result)]
    if result.missing:
        lines.append(f"There is no total yet: graphs without samples: {len(result.missing)}.")
    if counted_twice([row.integral for row in result.graphs]):
        lines.append("Graphs stand beside their own families, so their order has no total.")
    has_several = any(result.has_several_totals(order.loops) for order in result.orders)
    if has_several and not is_a_scan(result):
        lines.append("The rows belong to different leptons or masses, so each has its own total.")
    return lines


def sources(rows: Iterable[Measured]) -> list[str]:
    """A line for each source of these rows' published values."""
    texts: dict[tuple[bool, str], list[str]] = {}
    for known in dict.fromkeys(row.known for row in rows if row.known):
        texts.setdefault((known.is_derived, known.source), []).append(known.text)
    return [
        f"{'Derived' if is_derived else 'Published'}: {first_few(own, _VALUES_NAMED)} ({source})"
        for (is_derived, source), own in texts.items()
    ]


def all_sources(result: Result) -> list[str]:
    sums = [*result.orders, *result.terms, *result.without_lepton_loops, *result.lepton_loop_sets]
    sums += [check.families for check in result.set_checks]
    return sources([*sums, *result.classes, *result.sets, *result.graphs])


def origin(result: Result) -> str:
    orders = sorted({each.order for each in [r.integral for r in result.graphs] + result.missing})
    parts = [
        f"Order: {', '.join(map(str, orders))} {plural(max(orders), 'loop')}",
        f"lepton: {result.lepton}",
        *(f"constants: {edition}" for edition in result.editions),
        f"{plural(len(result.seeds), 'seed')}: {', '.join(map(str, result.seeds))}",
        f"amm-codegen {result.version}, {(result.date or '')[:10]}",
    ]
    return "; ".join(parts)


def effort(result: Result) -> str:
    return f"{result.samples:.3g} samples in {result.seconds:.1f} s"


def headline(result: Result) -> list[str]:
    """A line for each order's total, then one for the effort."""
    if not result.orders:
        return [effort(result)]
    roundoff = max(order.roundoff for order in result.orders)
    totals = [f"{in_order(result, 'Total', order)} {order}" for order in result.orders]
    if is_a_scan(result):
        totals = [f"A further lepton in the {result.lepton}'s loops, at each mass by itself"]
    return [*totals, f"Round-off allowance {roundoff:.1e}; {effort(result)}"]
