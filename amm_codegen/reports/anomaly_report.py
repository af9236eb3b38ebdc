"""What `anomaly` returns: the sum, its terms and errors, and the measurement beside it."""

from dataclasses import dataclass
from functools import cached_property
from math import hypot
from typing import Any

from amm_codegen.catalogue.leptons import Lepton, terms_of
from amm_codegen.observables.gaps import Gap, bound_on, gaps_in
from amm_codegen.observables.mass_errors import MassError, mass_error
from amm_codegen.reports import comparison, set_tables
from amm_codegen.reports.content import effort, sources, warnings
from amm_codegen.reports.coupling_series import Series
from amm_codegen.reports.document import Document
from amm_codegen.reports.ending import ending
from amm_codegen.reports.table import Name, Table
from amm_runtime.planning.integration import Stop
from amm_runtime.results.rows import Subtotal
from amm_runtime.support.wording import counted, first_few, with_error

_FIRST_ORDER_BY_SETS, _FIRST_ORDER_BY_BUBBLES = 4, 6
_SETS_NAMED = 6


@dataclass(frozen=True, repr=False)
class Anomaly(Series):
    """The QED part of a = (g − 2)/2."""

    @cached_property
    def _from_masses(self) -> MassError | None:
        if self.result.missing or self.result.stopped_by == Stop.INTERRUPT:
            return None
        return mass_error(self.result.graphs, self.constants, self.constants.coupling)

    @property
    def mass_error(self) -> float | None:
        """Also None after any interrupt."""
        return self._from_masses.size if self._from_masses else None

    @cached_property
    def missing(self) -> list[Gap]:
        """Only a sum of stored runs can lack a term."""
        if self.error is None:
            return []
        rows, coupling = self.result.graphs, self.constants.coupling
        return gaps_in(rows, self.lepton, self.loops, coupling, self.error)

    @property
    def is_complete(self) -> bool:
        return self.error is not None and all(gap.is_negligible for gap in self.missing)

    @property
    def _errors(self) -> dict[str, float]:
        """In the order of the headline's brackets."""
        found = {"integration": self.error or 0}
        if masses := self._from_masses:
            found["masses at most" if masses.is_a_bound else "masses"] = masses.size
        if left_out := sum(gap.bound or 0 for gap in self.missing if gap.is_negligible):
            found["terms left out at most"] = left_out
        return found | {"α": self.alpha_error or 0}

    @property
    def budget(self) -> dict[str, float]:
        """The errors of a, by their source."""
        if self.error is None:
            return {}
        orders, (_, *others, (_, from_alpha)) = self.result.orders, self._errors.items()
        found = {f"integration, {counted(n.loops, 'loop')}": self._in_a([n]).error for n in orders}
        found |= {source.replace(" at most", ", at most"): size for source, size in others}
        but_alpha = hypot(self.error, *(size for _, size in others))
        return found | {
            "all but α": but_alpha,
            "α": from_alpha,
            "all": hypot(but_alpha, from_alpha),
        }

    @property
    def implied_inverse_alpha(self) -> comparison.Value | None:
        """From the measured a_e. Its error allows for the next order and for missing terms."""
        if self.lepton != Lepton.E or not self.budget:
            return None
        if any(gap.bound is None for gap in self.missing):
            return None
        rows, after = self.result.graphs, self.loops + 1
        beyond = self._factor(after) * sum(bound_on(rows, after, t) for t in terms_of(self.lepton))
        missing = sum(gap.bound or 0 for gap in self.missing if not gap.is_negligible)
        coefficients = {order.loops: order.value for order in self.result.orders}
        error = hypot(self.budget["all but α"], beyond, missing)
        return comparison.implied_inverse_alpha(coefficients, error)

    def _comparisons(self) -> list[comparison.Comparison]:
        """Through the last order that is whole."""
        first_gap = min((g.loops for g in self.missing if not g.is_negligible), default=99)
        if self.error is None or not (
            whole := [n for n in self.result.orders if n.loops < first_gap]
        ):
            return []
        error = hypot(self._in_a(whole).error, self.mass_error or 0)
        coefficients = {order.loops: order.value for order in whole}
        return comparison.comparisons(self.lepton, self.constants, coefficients, error)

    def to_dict(self) -> dict[str, Any]:
        measured, implied = comparison.MEASURED.get(self.lepton), self.implied_inverse_alpha
        not_computed = comparison.NOT_COMPUTED.get(self.lepton, ())
        found = super().to_dict() | {
            "mass_error": self.mass_error,
            "budget": [{"source": name, "error": size} for name, size in self.budget.items()],
            "complete": self.is_complete,
            "missing": [gap.to_dict() for gap in self.missing],
            "sets": [each.to_dict() for each in set_tables.sets_of(self.result) if each.complete],
            "bubbles": [each.to_dict() for each in self._by_bubbles],
            "measured": measured and measured.to_dict(),
            "not_computed": [part.to_dict() for part in not_computed],
            "comparisons": [each.to_dict() for each in self._comparisons()],
            "notes": list(self.notes),
        }
        if self.lepton == Lepton.E:
            found["implied_inverse_alpha"] = implied._asdict() if implied else None
        return found

    @cached_property
    def _by_bubbles(self) -> list[Subtotal]:
        is_shown = self.loops >= _FIRST_ORDER_BY_BUBBLES and self.error is not None
        return set_tables.sums_by_bubbles(self.result, self.loops) if is_shown else []

    def _label(self, loops: int, label: str) -> str:
        gaps = [gap for gap in self.missing if gap.loops == loops]
        if label == "all":
            return label if all(gap.is_negligible for gap in gaps) else "all that is there"
        return f"part of {label}" if any(gap.label == label for gap in gaps) else label

    def _gap_table(self) -> Table:
        rows = [
            [
                str(gap.loops),
                gap.label,
                "all" if gap.is_the_whole_term else first_few(gap.sets, _SETS_NAMED),
                "negligible" if gap.is_negligible else "missing",
                "not known" if gap.bound is None else f"{gap.bound:.0e}",
            ]
            for gap in self.missing
        ]
        return Table(
            "Not in the sum",
            ["loops", "term", "sets", "it is", "bound in a"],
            rows,
            4,
            name=Name.MISSING,
        )

    def _headline(self) -> list[str]:
        assert self.value is not None and self.error is not None
        errors, extent = self._errors, counted(self.loops, "loop")
        extent += "" if self.is_complete else " but for missing terms"
        sizes = [f"{source} {size:.1e}" for source, size in errors.items()]
        sizes.append(f"in all {self.budget['all']:.1e}")
        lacking = "" if self._from_masses else ", without that of the masses"
        return [
            f"a_{self.lepton} = {with_error(self.value, *errors.values())}, in QED through "
            f"{extent}, at α = 1/{1 / self.alpha:.9f} ({self.constants.alpha_source})",
            f"Errors: {', '.join(sizes)}{lacking}; round-off allowance {self.roundoff:.1e}; "
            f"{effort(self.result)}",
        ]

    def summary_rows(self) -> list[dict[str, Any]]:
        """Of a spreadsheet."""
        row, alpha, implied = self._sheet_row, self._alpha, self.implied_inverse_alpha
        name = f"a_{self.lepton}" if self.is_complete else f"part of a_{self.lepton}"
        rows = [row("anomaly", name, loops=self.loops, value=self.value, error=self.error)]
        rows.append(row("constant", "alpha", value=self.alpha, error=alpha.error))
        rows += [row("budget", source, error=size) for source, size in self.budget.items()]
        rows += [
            row("missing", gap.label, loops=gap.loops, error=gap.bound) for gap in self.missing
        ]
        return rows + ([row("implied", "1/alpha", **implied._asdict())] if implied else [])

    def _sheet(self) -> list[dict[str, Any]]:
        named = [("order", "all", each) for each in self.result.orders]
        named += [("term", each.label, each) for each in self.result.terms]
        rows = [self._subtotal_row(kind, self._label(s.loops, own), s) for kind, own, s in named]
        sets = [self._subtotal_row("set", s.label, s) for s in set_tables.sets_of(self.result)]
        sets += [self._subtotal_row("bubbles", each.label, each) for each in self._by_bubbles]
        return self.summary_rows() + rows + sets

    def warnings(self) -> list[str]:
        if self.error is None:
            return warnings(self.result)
        has_sets = self.loops >= _FIRST_ORDER_BY_SETS
        return self._warnings_of(
            "a", set_tables.shown_sums(self.result, self.loops) if has_sets else ()
        )

    def document(self) -> Document:
        if self.error is None:
            return self._unfinished()
        result, loops, compared = self.result, self.loops, self._comparisons()
        budget = [[source, f"{size:.1e}"] for source, size in self.budget.items()]
        tables = [self._term_table(), self._gap_table()]
        tables.append(Table("Error budget", ["source", "error in a"], budget, name=Name.BUDGET))
        tables += comparison.comparison_tables(compared)
        known = [term.rows for term in self.terms]
        published = min(loops, comparison.HIGHEST_PUBLISHED)
        if self._by_bubbles:
            tables.append(set_tables.bubble_table(result, loops))
        if loops >= _FIRST_ORDER_BY_SETS:
            tables += [
                set_tables.set_table(result, loops),
                set_tables.pull_table(result, published),
            ]
            known += set_tables.published_sums(result, published)
        notes = comparison.comparison_notes(self.lepton, compared, self.implied_inverse_alpha)
        return Document(
            subject=self._subject,
            headline=self._headline(),
            tables=tables,
            notes=[*notes, *sources(known), *self._origin()],
            commands=result.commands,
            sheet=self._sheet(),
            charts=[set_tables.chart_of_pulls(result, published)],
            warnings=self.warnings(),
            ending=ending(result),
        )

    def __repr__(self) -> str:
        value = "no value" if self.value is None else with_error(self.value, *self._errors.values())
        return f"<Anomaly of the {self.lepton.word} through {counted(self.loops, 'loop')}: {value}>"
