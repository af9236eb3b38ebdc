"""An anomaly's terms by gauge-invariant set, beside the published values."""

from collections import defaultdict

from amm_codegen.catalogue.groups import term_label
from amm_codegen.reports.cautions import marked
from amm_codegen.reports.charts import Chart, pull_chart
from amm_codegen.reports.table import Name, Table
from amm_runtime.integrals.integral import Group
from amm_runtime.results.result import Result
from amm_runtime.results.rows import Subtotal
from amm_runtime.results.schemes import sum_of
from amm_runtime.support.wording import counted


def sets_of(result: Result) -> list[Subtotal]:
    """One for each set in each term."""
    members = defaultdict(list)
    for row in result.graphs:
        members[sum_of(row.integral)].append(row)
    sets = (Subtotal.of(group, rows, scope) for (group, scope), rows in members.items())
    return sorted(
        sets, key=lambda each: (each.loops, each.group.keys["set"] == "V", each.group.rank)
    )


def sums_by_bubbles(result: Result, loops: int) -> list[Subtotal]:
    """Of each term. A set's families have one number of bubbles, so these are gauge invariant."""
    members = defaultdict(list)
    for row in (row for row in result.graphs if row.loops == loops and row.integral.is_family):
        integral = row.integral
        members[
            integral.keys.get("bubbles", 0), integral.identity.term, integral.identity.scope
        ].append(row)

    def group(count: int, term: tuple[str, ...]) -> Group:
        label = f"{counted(count, 'bubble')} in {term_label(term)}"
        return Group("bubbles", loops, label, keys={"bubbles": count, "with": list(term)})

    return [Subtotal.of(group(*key[:2]), members[key], key[2]) for key in sorted(members)]


def _by_term(name: Name, key: str, sums: list[Subtotal], result: Result, loops: int) -> Table:
    """A row for each value of this key, and a column for each term."""
    terms = [tuple(term.group.keys["with"]) for term in result.terms if term.loops == loops]
    cells: dict[str, dict[object, str]] = defaultdict(dict)
    for each in (each for each in sums if each.loops == loops):
        cells[str(each.group.keys[key])][tuple(each.group.keys["with"])] = marked(each)
    rows = [[label, *(own.get(term, "") for term in terms)] for label, own in cells.items()]
    header = [key, *map(term_label, terms)]
    return Table(f"The {loops}-loop coefficients by {key}", header, rows, name=name)


def set_table(result: Result, loops: int) -> Table:
    return _by_term(Name.SETS, "set", sets_of(result), result, loops)


def bubble_table(result: Result, loops: int) -> Table:
    return _by_term(Name.BUBBLES, "bubbles", sums_by_bubbles(result, loops), result, loops)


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
        f"At {loops} loops, beside the published",
        ["sum", "here", "published", "pull"],
        rows,
        name=Name.PULLS,
    )


def chart_of_pulls(result: Result, loops: int) -> Chart:
    pulls = [(label, each.pull or 0.0) for label, each in _compared(result, loops)]
    return pull_chart(f"Pulls against the published {loops}-loop values", pulls)
