"""What `paper` returns: the tables of arXiv:1807.05281, with our numbers beside its own."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from amm_codegen.catalogue import paper_values
from amm_codegen.reports import tiers
from amm_codegen.reports.cautions import marked
from amm_codegen.reports.charts import pull_chart
from amm_codegen.reports.content import origin
from amm_codegen.reports.document import Document, Shown, Subject
from amm_codegen.reports.sheet import sheet_of
from amm_codegen.reports.shown import ShownResult
from amm_codegen.reports.table import Name, Table
from amm_runtime.results.rows import Measured, Subtotal
from amm_runtime.statistics.estimates import pull_between
from amm_runtime.support.measurements import value_and_error
from amm_runtime.support.wording import counted, with_error

_NOTES = [
    "The paper is arXiv:1807.05281, and its times are on one GPU of a Tesla K80.",
    "A * marks a graph whose value is that of direct subtraction on the mass shell. The paper's "
    "values of single four-loop graphs are not in this package.",
    tiers.MEANING_OF_FAILURES,
]


class Beside(NamedTuple):
    ours: Subtotal
    label: str
    value: float  # the paper's
    error: float

    @classmethod
    def of(cls, ours: Subtotal, label: str, text: str) -> "Beside":
        value, error = value_and_error(text)
        return cls(ours, label, float(value), error)

    @property
    def pull(self) -> float:
        return pull_between(self.ours, self)

    def cells(self) -> list[str]:
        known = self.ours.published_text or ""
        theirs = with_error(self.value, self.error)
        return [
            self.label,
            marked(self.ours),
            theirs,
            f"{self.pull:+.1f}",
            "" if "(" in known else known,
        ]

    def to_dict(self) -> dict[str, Any]:
        ours = self.ours
        return {
            **{"kind": ours.group.kind, "loops": ours.loops, "label": self.label},
            **{"value": ours.value, "error": ours.error, "pull": self.pull},
            **{"paper_value": self.value, "paper_error": self.error},
        }


def _ratio(row: Measured) -> str:
    return f"{row.error / row.sigma_down:.2f}"


def _order_label(loops: int) -> str:
    return (
        counted(loops, "loop") if loops <= paper_values.LAST_WHOLE_ORDER else f"{loops}-loop ladder"
    )


@dataclass(frozen=True, repr=False)
class PaperTables(Shown):
    result: ShownResult

    @property
    def totals(self) -> list[Beside]:
        orders = self.result.orders
        return [
            Beside.of(n, _order_label(n.loops), paper_values.SUMMARIES[n.loops].value)
            for n in orders
        ]

    @property
    def classes(self) -> list[Beside]:
        listed = (each for each in self.result.classes if each.label in paper_values.CLASSES)
        return [Beside.of(s, s.label, paper_values.CLASSES[s.label]) for s in listed if s.complete]

    @property
    def sets(self) -> list[Beside]:
        texts = ((each, paper_values.SETS[each.loops].get(each.label)) for each in self.result.sets)
        return [Beside.of(each, each.label, text) for each, text in texts if text]

    def to_dict(self) -> dict[str, Any]:
        sums = [*self.totals, *self.classes, *self.sets]
        return self.result.to_dict() | {"paper": [each.to_dict() for each in sums]}

    def _effort_table(self) -> Table:
        rows = []
        for order in self.result.orders:
            own = paper_values.SUMMARIES[order.loops]
            graphs = (row for row in self.result.graphs if row.loops == order.loops)
            seconds = sum(row.sampler_seconds for row in graphs)
            seconds += sum(use.seconds for use in order.tiers.values())
            ours = [f"{order.samples:.2g}", _ratio(order), *tiers.failure_cells(order)]
            rows.append([_order_label(order.loops), "ours", *ours, f"{seconds:.3g} core-seconds"])
            pairs = zip(own.failures, own.contributions, strict=True)
            theirs = [cell for count, part in pairs for cell in (f"{count:.2g}", f"{part:.1g}")]
            rows.append(["", "paper", f"{own.samples:.2g}", f"{own.ratio:.2f}", *theirs, own.time])
        header = ["", "", "samples", "σ↑/σ↓", *tiers.FAILURE_COLUMNS, "sampling"]
        return Table("Samples beyond each tier", header, rows, labels=2, name=Name.TIERS)

    def _graph_table(self, loops: int) -> Table:
        alone = {
            each.label for each in self.result.sets if each.loops == loops and each.graphs == 1
        }
        graphs = [row for row in self.result.graphs if row.loops == loops]
        rows = [
            [
                f"{row.number}*" if str(row.number) in alone else str(row.number),
                row.code,
                marked(row),
                _ratio(row),
                f"{row.samples:.2g}",
                *tiers.failure_cells(row),
            ]
            for row in graphs
        ]
        header = ["no.", "graph", "value", "σ↑/σ↓", "samples", *tiers.FAILURE_COLUMNS]
        pictures = [row.integral.picture for row in graphs]
        return Table(f"Our graphs of {loops} loops", header, rows, 2, pictures)

    def document(self) -> Document:
        def table(title: str, noun: str, sums: list[Beside], name: Name) -> Table:
            header = [noun, "ours", "the paper", "pull", "analytic"]
            return Table(
                title, header, [s.cells() for s in sums], name=name
            ).without_empty_columns()

        result, sums = self.result, [*self.totals, *self.classes, *self.sets]
        tables = [table("Totals", "order", self.totals, Name.TOTALS), self._effort_table()]
        tables.append(
            table("Gauge-invariant classes of 4 loops", "class", self.classes, Name.CLASSES)
        )
        for loops in paper_values.SETS:
            own = [each for each in self.sets if each.ours.loops == loops]
            tables.append(table(f"On-shell sets of {loops} loops", "graphs", own, Name.SETS))
        tables += map(self._graph_table, paper_values.SETS)
        pulls = [
            (f"{s.ours.loops} loops, {s.ours.group.kind} {s.label}", s.pull) for s in self.sets
        ]
        whole, text = result.document(), "Any lepton's anomaly, without lepton loops"
        orders = ", ".join(str(loops) for loops in sorted({row.loops for row in result.graphs}))
        return replace(
            whole,
            subject=Subject(f"{text}: coefficients of (α/π)ⁿ for n = {orders}", "paper"),
            headline=[
                f"Beside arXiv:1807.05281: the largest of {len(sums)} pulls is "
                f"{max((s.pull for s in sums), key=abs, default=0):+.1f}",
                whole.headline[-1],
            ],
            tables=tables,
            notes=[*_NOTES, origin(result)],
            sheet=self._sheet(),
            charts=[
                pull_chart(
                    "Pulls against the paper",
                    [(s.label, s.pull) for s in self.totals + self.classes] + pulls,
                    "the paper",
                )
            ],
        )

    def _sheet(self) -> list[dict[str, Any]]:
        theirs = {("set", s.ours.loops, s.label): s for s in self.sets}
        theirs |= {("class", s.ours.loops, s.label): s for s in self.classes}
        theirs |= {("total", s.ours.loops, ""): s for s in self.totals}
        rows = sheet_of(self.result, tiers=True)
        for row in rows:
            if own := theirs.get((row["kind"], row["loops"], row["label"])):
                row |= {"paper_value": own.value, "paper_error": own.error, "paper_pull": own.pull}
        return rows

    def __repr__(self) -> str:
        return f"<{self.document().headline[0]}>"
