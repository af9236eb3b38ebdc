"""A result for the terminal, for a spreadsheet, and for a paper."""

import csv
import io

from amm_runtime.reports.content import all_tables, headline, warnings
from amm_runtime.results.result import Result
from amm_runtime.results.rows import IntegralRow, Subtotal

_CSV_NUMBERS = (
    "value", "error", "sigma_down", "roundoff", "samples", "published", "published_error", "pull",
)  # fmt: skip


def to_text(result: Result) -> str:
    tables = [table.text() for table in all_tables(result)]
    return "\n".join([*tables, *warnings(result), *headline(result)])


def to_csv(result: Result) -> str:
    text, schemes = (
        io.StringIO(),
        {r.loops: r.integral.scheme for r in result.graphs if r.integral.scheme},
    )
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(
        ["kind", "label", "number", *_CSV_NUMBERS, "doubts", "loops", "scheme", "masses"]
    )

    def write(
        kind: str, label: str, row: IntegralRow | Subtotal, number: str = "", doubts: str = ""
    ) -> None:
        numbers = (getattr(row, key) for key in _CSV_NUMBERS)
        masses = " ".join(map(str, row.integral.masses)) if isinstance(row, IntegralRow) else ""
        writer.writerow(
            [kind, label, number, *numbers, doubts, row.loops, schemes.get(row.loops), masses]
        )

    for row in result.graphs:
        write("graph", row.code, row, str(row.number), "; ".join(row.doubts))
    for subtotal in (*result.sets, *result.classes, *result.lepton_loop_sets):
        write(subtotal.group.kind, subtotal.label, subtotal)
    for check in result.cross_checks:
        write("sum of graphs", check.whole.code, check.parts, str(check.whole.number))
    for order in result.orders:
        write("total", "", order)
    return text.getvalue()


def to_latex(result: Result) -> str:
    notes = [r"% Needs \usepackage{longtable}.", *(f"% {note}" for note in warnings(result))]
    return "\n".join([*notes, *(table.latex() for table in all_tables(result))])
