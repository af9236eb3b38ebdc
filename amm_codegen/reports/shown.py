"""The result that users get: it knows how to show itself."""

from dataclasses import replace
from typing import Self

from amm_codegen.reports import content
from amm_codegen.reports.document import Card, Document, Shown, csv_text
from amm_codegen.reports.ending import ending
from amm_codegen.reports.sheet import COLUMNS, sheet_of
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

    def document(self, rows: bool = True, tiers: bool = False) -> Document:
        return Document(
            headline=content.headline(self),
            tables=content.all_tables(self, rows, tiers),
            notes=[*content.all_sources(self), content.origin(self)],
            commands=self.commands,
            sheet=sheet_of(self),
            charts=[content.scan_chart(self)] if content.is_a_scan(self) else [],
            warnings=content.warnings(self),
            ending=ending(self),
        )

    def to_csv(self) -> str:
        return csv_text(self.document().sheet, COLUMNS)

    def to_html(self) -> str:
        own = self.document(rows=False, tiers=True)
        whole = replace(
            own, notes=[_UNITS, *own.notes], charts=own.charts + content.run_charts(self)
        )
        return whole.page([] if content.is_a_scan(self) else list(map(_card, self.graphs)))
