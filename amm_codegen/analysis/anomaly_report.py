"""What `anomaly` returns: the sum, its terms and errors, and the measurement beside it."""

from dataclasses import dataclass
from html import escape
from math import fsum, hypot, pi
from typing import Any, NamedTuple

from amm_codegen.leptons import Lepton
from amm_runtime.reports.content import effort, origin, sources, warnings
from amm_runtime.reports.ending import ending
from amm_runtime.reports.table import Table
from amm_runtime.results.result import Result
from amm_runtime.results.rows import Subtotal, value_and_error, with_error
from amm_runtime.sampling.tally import Estimate


class Quoted(NamedTuple):
    """For comparison only: no quoted value enters `Anomaly.value`."""

    part: str
    text: str
    source: str

    def to_dict(self) -> dict[str, Any]:
        value, error = value_and_error(self.text)
        return {"part": self.part, "value": value, "error": error, "source": self.source}


_MEASURED = {
    Lepton.E: Quoted("measured", "0.00115965218059(13)", "Fan and others, 2023"),
    Lepton.MU: Quoted("measured", "116592071.5(145)e-11", "arXiv:2506.03069"),
}
_NOT_COMPUTED = {
    Lepton.E: [
        Quoted("hadronic", "1.693(12)e-12", "Atoms 7, 28 (2019)"),
        Quoted("electroweak", "0.03053(23)e-12", "Atoms 7, 28 (2019)"),
    ],
    Lepton.MU: [
        Quoted("hadronic and electroweak", "7314(62)e-11", "arXiv:2505.21476, its total less QED")
    ],
}


@dataclass(frozen=True, repr=False)
class AnomalyTerm:
    """A coefficient of (α/π)^loops."""

    with_: list[str]
    rows: Subtotal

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
        return f"A{1 + len(self.with_)}" + f" with {', '.join(self.with_)}" * bool(self.with_)

    def __repr__(self) -> str:
        return f"<{self.loops}-loop {self.label}: {self.rows}>"

    def to_dict(self) -> dict[str, Any]:
        return {"loops": self.loops, "with": self.with_} | self.rows.to_dict()


@dataclass(frozen=True, repr=False)
class Anomaly:
    """The QED part of a = (g − 2)/2. `error` is that of the integration alone.

    The numbers are None if an interrupt came before every integral had samples.
    """

    lepton: Lepton
    loops: int
    alpha: float
    alpha_relative_error: float
    mass_error: float | None  # also None after any interrupt
    terms: list[AnomalyTerm]
    result: Result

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
        return abs(slope) * self.alpha_relative_error if self.terms else None

    def to_dict(self) -> dict[str, Any]:
        keys = ("value", "error", "alpha_error", "mass_error", "roundoff", "loops", "alpha")
        whole, measured = self.result.to_dict(), _MEASURED.get(self.lepton)
        of_the_run = ["orders", "samples", "seconds", "unresolved", "date", "version"]
        of_the_run += ["stopped_by", "error_reached"]
        return {
            **{key: getattr(self, key) for key in keys},
            "lepton": self.lepton.value,
            "terms": [term.to_dict() for term in self.terms],
            **{key: whole[key] for key in of_the_run},
            "measured": measured and measured.to_dict(),
            "not_computed": [part.to_dict() for part in _NOT_COMPUTED.get(self.lepton, ())],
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

    def _comparison(self, value: float, error: float) -> Table:
        error = hypot(error, self.alpha_error or 0, self.mass_error or 0)
        measured, others = _MEASURED[self.lepton], _NOT_COMPUTED[self.lepton]
        values, errors = zip(*(value_and_error(part.text) for part in others), strict=True)
        total, total_error = fsum([value, *values]), hypot(error, *errors)
        found, found_error = value_and_error(measured.text)
        rows = [
            [f"QED through {self.loops} loops", "computed here", with_error(value, error)],
            *([each.part, each.source, with_error(*value_and_error(each.text))] for each in others),
            ["their sum", "without higher orders", with_error(total, total_error)],
            [measured.part, measured.source, with_error(found, found_error)],
            ["measured − sum", "", with_error(found - total, hypot(found_error, total_error))],
        ]
        return Table("Beside the measurement", ["part", "source", "a"], rows, labels=2)

    def __str__(self) -> str:
        value, error, result = self.value, self.error, self.result
        if value is None or error is None:
            return "\n".join([*warnings(result), *ending(result)])
        masses = "not worked out" if self.mass_error is None else f"{self.mass_error:.1e}"
        is_measured = self.lepton in _MEASURED
        lines = [
            f"a_{self.lepton} = {with_error(value, error)}, in QED through {self.loops} "
            f"loop{'s' * (self.loops > 1)}, at α = 1/{1 / self.alpha:.9f}",
            f"Errors: integration {error:.1e}, α {self.alpha_error:.1e}, masses {masses}; "
            f"round-off allowance {self.roundoff:.1e}; {effort(result)}\n",
            self._term_table().text(),
            self._comparison(value, error).text()
            if is_measured
            else "No measured value is quoted for the tau.",
            *self._doubts(error),
            *sources([term.rows for term in self.terms]),
            origin(result),
            *ending(result),
        ]
        return "\n".join(lines)

    def _doubts(self, error: float) -> list[str]:
        doubtful = [row for row in self.result.graphs if row.doubts]
        share = sum((self._factor(row.loops) * row.error / error) ** 2 for row in doubtful)
        text = (
            f"{len(doubtful)} of the {len(self.result.graphs)} integrals have doubtful errors. "
            f"They carry {share:.1%} of the variance of a; with --run, `amm report` lists them."
        )
        return [text] * bool(doubtful)

    def __repr__(self) -> str:
        value = "no value" if self.value is None else with_error(self.value, self.error or 0)
        return f"<Anomaly of the {self.lepton.word} through {self.loops} loops: {value}>"

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"
