"""The result that users get: it knows how to show itself."""

from dataclasses import replace
from typing import Self

from amm_codegen.reports import content
from amm_codegen.reports.document import Card, Document, Names, Shown, csv_text
from amm_codegen.reports.ending import ending
from amm_codegen.reports.sheet import COLUMNS, sheet_of
from amm_codegen.reports.subjects import subject_of
from amm_codegen.reports.table import Name
from amm_codegen.reports.tiers import MEANING_OF_FAILURES, failure_table, tier_table
from amm_runtime.results.result import Result
from amm_runtime.results.rows import IntegralRow
from amm_runtime.support.wording import with_error

_UNITS = "Values are coefficients of (α/π)ⁿ, with the error σ↑ in brackets."


def _card(row: IntegralRow) -> Card:
    above = [f"graph {row.number}", row.integral.title, row.integral.keys.get("letters", "")]
    below = [] if row.pull is None else [f"{row.published_text}, pull {row.pull:+.1f}"]
    below.append("; ".join([f"σ↑/σ↓ = {row.error / row.sigma_down:.2f}", *row.doubts]))
    picture, value = row.integral.picture.svg(130), with_error(row.value, row.error)
    return Card(picture, list(filter(None, above)), value, below, bool(row.doubts))


class ShownResult(Result, Shown):
    @classmethod
    def of(cls, result: Result) -> Self:
        return cls(**vars(result))

    def document(self) -> Document:
        is_a_scan = content.is_a_scan(self)
        return Document(
            subject=(subject := subject_of(self)),
            headline=content.headline(self),
            tables=content.all_tables(self),
            notes=[subject.text, *content.all_sources(self), content.origin(self)],
            commands=self.commands,
            sheet=sheet_of(self),
            charts=[content.scan_chart(self) if is_a_scan else content.chart_of_pulls(self)],
            warnings=content.warnings(self),
            ending=ending(self),
        )

    def with_tiers(self, document: Document) -> Document:
        rows = sheet_of(self, tiers=True)
        return replace(
            document,
            tables=[*document.tables, tier_table(self), failure_table(self)] if self.graphs else [],
            notes=[MEANING_OF_FAILURES, *document.notes],
            sheet=rows + document.sheet[len(rows) :],
        )

    def to_csv(self, tiers: bool = False) -> str:
        return csv_text(self.shown(tiers=tiers).sheet, COLUMNS)

    def to_html(self, tables: Names = None, tiers: bool = False) -> str:
        """Cards with pictures take the place of the table of graphs."""
        own = self.shown(tables, tiers)
        if own.is_excerpt:
            return own.page()
        kept = [table for table in own.tables if table.name != Name.GRAPHS]
        whole = replace(
            own,
            tables=kept if tiers or not self.graphs else [*kept, tier_table(self)],
            notes=[_UNITS, *own.notes],
            charts=own.charts + content.run_charts(self),
        )
        return whole.page([] if content.is_a_scan(self) else list(map(_card, self.graphs)))
