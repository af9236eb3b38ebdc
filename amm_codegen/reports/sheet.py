"""A result as the rows of a spreadsheet."""

from collections.abc import Sequence
from typing import Any

from amm_codegen.reports.document import recipe_of
from amm_codegen.reports.tiers import failure_columns
from amm_runtime.integrals.identity import SUMMED, Identity
from amm_runtime.results.result import Result
from amm_runtime.results.rows import IntegralRow, Subtotal

_CSV_NUMBERS = (
    "value", "error", "sigma_down", "roundoff", "samples", "published", "published_error", "pull",
)  # fmt: skip
_CSV_CONTEXT = ("loops", "scheme", "masses", "published_source", "lepton", "date", "version")
COLUMNS = ("kind", "label", "number", *_CSV_NUMBERS, "doubts", *_CSV_CONTEXT)


def _masses(identity: Identity) -> Sequence[object]:
    """A bubble whose lepton is summed over has their names."""
    if not identity.summed:
        return identity.masses
    pairs = zip(identity.masses, identity.in_loops, strict=True)
    return ["+".join(identity.summed.leptons) if held == SUMMED else mass for mass, held in pairs]


def doubts_cell(row: IntegralRow | Subtotal) -> str:
    if isinstance(row, IntegralRow):
        return "; ".join(row.doubts)
    return f"{row.doubtful_share:.0%} of its variance is doubtful" if row.is_doubtful else ""


def sheet_of(result: Result, tiers: bool = False) -> list[dict[str, Any]]:
    schemes = {row.loops: row.integral.scheme for row in result.graphs if not row.integral.masses}
    words = {row.integral.identity.lepton: row.integral.lepton for row in result.graphs}
    sheet, recipe = [], recipe_of(result)

    def write(kind: str, label: str, row: IntegralRow | Subtotal, number: str = "") -> None:
        scope = row.integral.identity.scope if isinstance(row, IntegralRow) else row.scope
        masses = _masses(row.integral.identity) if isinstance(row, IntegralRow) else scope.masses
        scheme = row.integral.scheme if isinstance(row, IntegralRow) else schemes.get(row.loops)
        lepton = words[scope.lepton] if scope.lepton else result.lepton
        source = row.known and (
            f"derived: {row.known.source}" if row.known.is_derived else row.known.source
        )
        cells = [
            kind,
            label,
            number,
            *(getattr(row, key) for key in _CSV_NUMBERS),
            doubts_cell(row),
        ]
        cells += [row.loops, scheme, " ".join(map(str, masses)), source]
        cells += [lepton, result.date, result.version]
        letters = row.integral.keys.get("letters") if isinstance(row, IntegralRow) else None
        more = {"letters": letters} | recipe | (failure_columns(row) if tiers else {})
        sheet.append(dict(zip(COLUMNS, cells, strict=True)) | more)

    for row in result.graphs:
        write("graph", row.code, row, str(row.number))
    subtotals = [*result.sets, *result.classes, *result.lepton_loop_sets]
    if result.lepton_loop_sets:
        subtotals += result.without_lepton_loops
    if len(result.terms) > len(result.orders):
        subtotals += result.terms
    for subtotal in subtotals:
        write(subtotal.group.kind, subtotal.label, subtotal)
    for check in result.cross_checks:
        write("sum of graphs", check.whole.code, check.parts, str(check.whole.number))
    for both in result.set_checks:
        write("set by families", both.families.label, both.families)
        write("set by graphs", both.graphs.label, both.graphs)
    for order in result.orders:
        write("total", "", order)
    return sheet
