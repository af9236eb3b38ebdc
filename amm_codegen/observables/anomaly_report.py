"""What `anomaly` returns: the sum, its terms and errors, and the measurement beside it."""

from dataclasses import dataclass
from html import escape
from math import fsum, hypot, pi
from typing import Any

from amm_codegen.catalogue.leptons import Lepton
from amm_codegen.observables import comparison
from amm_runtime.integrals.constants import Constants
from amm_runtime.reports.content import effort, origin, sources, warnings
from amm_runtime.reports.doubts import doubt_lines
from amm_runtime.reports.ending import ending
from amm_runtime.reports.table import Table
from amm_runtime.results.result import Result
from amm_runtime.results.rows import Subtotal
from amm_runtime.statistics.estimates import Estimate
from amm_runtime.support.measurements import Measurement
from amm_runtime.support.wording import counted, with_error


@dataclass(frozen=True, repr=False)
class AnomalyTerm:
    """A coefficient of (α/π)^loops."""

    rows: Subtotal

    @property
    def with_(self) -> list[str]:
        return list(self.rows.group.keys["with"])

    @property
    def loops(self) -> int:
        return self.rows.loops

    @property
    def value(self) -> float:
        return self.rows.value

    @property
    def error(self) -> float:
        return self.rows.error

    @property
    def label(self) -> str:
        return self.rows.label

    def __repr__(self) -> str:
        return f"<{self.loops}-loop {self.label}: {self.rows}>"

    def to_dict(self) -> dict[str, Any]:
        return self.rows.to_dict()


@dataclass(frozen=True, repr=False)
class Anomaly:
    """The QED part of a = (g − 2)/2. `error` is that of the integration alone.

    The numbers are None if an interrupt came before every integral had samples.
    """

    lepton: Lepton
    loops: int
    constants: Constants
    mass_error: float | None  # also None after any interrupt
    result: Result

    @property
    def _alpha(self) -> Measurement:
        assert self.constants.alpha
        return self.constants.alpha

    @property
    def alpha(self) -> float:
        return float(self._alpha.value)

    @property
    def terms(self) -> list[AnomalyTerm]:
        return [] if self.result.missing else list(map(AnomalyTerm, self.result.terms))

    def _factor(self, loops: int) -> float:
        return (self.alpha / pi) ** loops

    @property
    def _total(self) -> Estimate | None:
        return next(iter(self.result.limited_totals()), None)

    @property
    def value(self) -> float | None:
        return self._total.value if self._total else None

    @property
    def error(self) -> float | None:
        return self._total.error if self._total else None

    @property
    def roundoff(self) -> float | None:
        return self._total.roundoff if self._total else None

    @property
    def alpha_error(self) -> float | None:
        slope = fsum(term.loops * self._factor(term.loops) * term.value for term in self.terms)
        return abs(slope) * self._alpha.relative_error if self.terms else None

    def to_dict(self) -> dict[str, Any]:
        keys = ("value", "error", "alpha_error", "mass_error", "roundoff", "loops", "alpha")
        whole, measured = self.result.to_dict(), comparison.MEASURED.get(self.lepton)
        of_the_run = ["orders", "samples", "seconds", "unresolved", "date", "version"]
        of_the_run += ["stopped_by", "error_reached"]
        return {
            **{key: getattr(self, key) for key in keys},
            "lepton": self.lepton.value,
            "terms": [term.to_dict() for term in self.terms],
            **{key: whole[key] for key in of_the_run},
            "measured": measured and measured.to_dict(),
            "not_computed": [
                part.to_dict() for part in comparison.NOT_COMPUTED.get(self.lepton, ())
            ],
            "comparisons": [each.to_dict() for each in self._comparisons()],
            "constants": self.constants.to_dict(),
        }

    def _term_table(self) -> Table:
        def cells(loops: str, label: str, row: Subtotal) -> list[str]:
            factor, pull = self._factor(row.loops), "" if row.pull is None else f"{row.pull:+.1f}"
            numbers = (with_error(f * row.value, f * row.error) for f in (1, factor))
            return [loops, label, *numbers, row.published_text or "", pull]

        rows = []
        for order in self.result.orders:
            terms = [term for term in self.terms if term.loops == order.loops]
            rows.append(cells(str(order.loops), "all" if terms[1:] else terms[0].label, order))
            rows += [cells("", term.label, term.rows) for term in terms if terms[1:]]
        header = ["loops", "term", "coefficient", "in a", "published", "pull"]
        return Table("Coefficients of (α/π)^loops", header, rows, labels=2)

    def _comparisons(self) -> list[comparison.Comparison]:
        if self.error is None:
            return []
        coefficients = {order.loops: order.value for order in self.result.orders}
        error = hypot(self.error, self.mass_error or 0)
        return comparison.comparisons(self.lepton, self.constants, coefficients, error)

    def warnings(self) -> list[str]:
        if self.error is None:
            return warnings(self.result)
        return doubt_lines(self.result.graphs, "a", self.error, lambda row: self._factor(row.loops))

    def __str__(self) -> str:
        value, error, result = self.value, self.error, self.result
        if value is None or error is None:
            return "\n".join([*self.warnings(), *ending(result)])
        masses = "not worked out" if self.mass_error is None else f"{self.mass_error:.1e}"
        lines = [
            f"a_{self.lepton} = {with_error(value, error)}, in QED through "
            f"{counted(self.loops, 'loop')}, at α = 1/{1 / self.alpha:.9f} "
            f"({self.constants.alpha_source})",
            f"Errors: integration {error:.1e}, α {self.alpha_error:.1e}, masses {masses}; "
            f"round-off allowance {self.roundoff:.1e}; {effort(result)}\n",
            self._term_table().text(),
            *comparison.comparison_lines(self._comparisons()),
            *sources([term.rows for term in self.terms]),
            origin(result),
            *self.warnings(),
            *ending(result),
        ]
        return "\n".join(lines)

    def __repr__(self) -> str:
        value = "no value" if self.value is None else with_error(self.value, self.error or 0)
        return f"<Anomaly of the {self.lepton.word} through {counted(self.loops, 'loop')}: {value}>"

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"
