"""An anomaly's terms by gauge-invariant set, beside the published values."""

from collections import defaultdict

from amm_codegen.catalogue.groups import term_label
from amm_codegen.reports.cautions import marked
from amm_codegen.reports.charts import Chart, pull_chart
from amm_codegen.reports.table import Table
from amm_runtime.results.result import Result
from amm_runtime.results.rows import Subtotal
from amm_runtime.results.schemes import sum_of


def sets_of(result: Result) -> list[Subtotal]:
    """One for each set in each term."""
    members = defaultdict(list)
    for row in result.graphs:
        members[sum_of(row.integral)].append(row)
    sets = (Subtotal.of(group, rows, scope) for (group, scope), rows in members.items())
    return sorted(
        sets, key=lambda each: (each.loops, each.group.keys["set"] == "V", each.group.rank)
    )


def set_table(result: Result, loops: int) -> Table:
    terms = [tuple(term.group.keys["with"]) for term in result.terms if term.loops == loops]
    cells: dict[str, dict[object, str]] = defaultdict(dict)
    for each in (each for each in sets_of(result) if each.loops == loops):
        keys = each.group.keys
        cells[keys["set"]][tuple(keys["with"])] = marked(each)
    rows = [[name, *(own.get(term, "") for term in terms)] for name, own in cells.items()]
    return Table(f"The {loops}-loop coefficients by set", ["set", *map(term_label, terms)], rows)


def _compared(result: Result, loops: int) -> list[tuple[str, Subtotal]]:
    """All of an order's sums that have a published value."""
    named = [
        (each.label if " " in each.label else f"{each.label} in A1", each)
        for each in sets_of(result)
    ]
    named += [(f"{each.label} in all terms", each) for each in result.lepton_loop_sets]
    named += [(each.label, each) for each in result.terms]
    compared: dict[object, tuple[str, Subtotal]] = {}
    for label, each in named:
        if each.loops == loops and each.known:
            compared.setdefault(each.known, (label, each))
    return list(compared.values())


def published_sums(result: Result, loops: int) -> list[Subtotal]:
    return [each for _, each in _compared(result, loops)]


def shown_sums(result: Result, loops: int) -> list[Subtotal]:
    """By the two tables."""
    sets = [each for each in sets_of(result) if each.loops == loops]
    return sets + [each for each in result.lepton_loop_sets if each.loops == loops and each.known]


def pull_table(result: Result, loops: int) -> Table:
    compared = _compared(result, loops)
    rows = [
        [label, marked(each), each.published_text or "", f"{each.pull:+.1f}"]
        for label, each in compared
    ]
    return Table(
        f"At {loops} loops, beside the published", ["sum", "here", "published", "pull"], rows
    )


def chart_of_pulls(result: Result, loops: int) -> Chart:
    pulls = [(label, each.pull or 0.0) for label, each in _compared(result, loops)]
    return pull_chart(f"Pulls against the published {loops}-loop values", pulls)
