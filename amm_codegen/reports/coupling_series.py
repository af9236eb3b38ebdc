"""What an anomaly shares with a further lepton's addition to it: a sum over orders in α/π."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import fsum
from typing import Any

from amm_codegen.catalogue.leptons import Lepton
from amm_codegen.reports.cautions import about_marked, disagreement_lines, doubt_lines, marked
from amm_codegen.reports.content import origin, warnings
from amm_codegen.reports.document import Document, Shown, Subject, recipe_of
from amm_codegen.reports.ending import ending
from amm_codegen.reports.sheet import doubts_cell
from amm_codegen.reports.shown import ShownResult
from amm_codegen.reports.table import Name, Table
from amm_runtime.integrals.constants import Constants
from amm_runtime.results.rows import Subtotal
from amm_runtime.statistics.estimates import Estimate, added
from amm_runtime.support.measurements import Measurement
from amm_runtime.support.wording import counted

_OF_THE_RUN = (
    "orders", "samples", "seconds", "unresolved", "date", "version", "stopped_by", "error_reached",
    "disagreements",
)  # fmt: skip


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
class Series(Shown):
    """`error` is that of the integration alone.

    The numbers are None if an interrupt came before every integral had samples.
    """

    lepton: Lepton
    loops: int
    constants: Constants
    result: ShownResult
    notes: Sequence[str] = ()

    @property
    def alpha(self) -> float:
        return float(self._alpha.value)

    @property
    def terms(self) -> list[AnomalyTerm]:
        return [] if self.result.missing else list(map(AnomalyTerm, self.result.terms))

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
        return abs(slope) * self._alpha.relative_error if self._total else None

    @property
    def _alpha(self) -> Measurement:
        assert self.constants.alpha
        return self.constants.alpha

    @property
    def _subject(self) -> Subject:
        text = f"The {self.lepton.word}'s anomaly in QED, through {counted(self.loops, 'loop')}"
        return Subject(text, f"a-{self.lepton}-{self.loops}")

    def _factor(self, loops: int) -> float:
        return self.constants.coupling**loops

    def _in_a(self, orders: Sequence[Subtotal]) -> Estimate:
        return added(order.estimate.times(self._factor(order.loops)) for order in orders)

    @property
    def _total(self) -> Estimate | None:
        return None if self.result.missing else self._in_a(self.result.orders)

    def to_dict(self) -> dict[str, Any]:
        keys, whole = ("value", "error", "alpha_error", "roundoff", "loops", "alpha"), self.result
        of_the_run = whole.to_dict()
        return {
            **{key: getattr(self, key) for key in keys},
            "lepton": self.lepton.value,
            "terms": [term.to_dict() for term in self.terms],
            **{key: of_the_run.get(key) for key in _OF_THE_RUN},
            "constants": self.constants.to_dict(),
            "seeds": whole.seeds,
            "commands": whole.commands,
        }

    def _term_table(self) -> Table:
        def cells(loops: str, label: str, row: Subtotal) -> list[str]:
            factor, pull = self._factor(row.loops), "" if row.pull is None else f"{row.pull:+.1f}"
            return [loops, label, marked(row), row.published_text or "", pull, marked(row, factor)]

        rows = []
        for order in self.result.orders:
            terms = [term for term in self.terms if term.loops == order.loops]
            own = [(self._label(order.loops, term.label), term.rows) for term in terms]
            whole = self._label(order.loops, "all") if own[1:] else own[0][0]
            rows.append(cells(str(order.loops), whole, order))
            rows += [cells("", *each) for each in own if own[1:]]
        header = ["loops", "term", "coefficient", "published", "pull", "in a"]
        table = Table("Coefficients of (α/π)^loops", header, rows, labels=2, name=Name.TERMS)
        return table.without_empty_columns()

    def _label(self, loops: int, label: str) -> str:
        return label

    def _sheet_row(self, kind: str, label: str, **cells: object) -> dict[str, Any]:
        first = dict.fromkeys(["loops", "value", "error"])
        about = {
            "lepton": self.lepton.word,
            "date": self.result.date,
            "version": self.result.version,
        }
        about |= recipe_of(self.result) | {"constants": self.constants.text()}
        return {"kind": kind, "label": label, **first, **cells, **about}

    def _subtotal_row(self, kind: str, label: str, row: Subtotal) -> dict[str, Any]:
        keys = ("loops", "value", "error", "published", "published_error", "pull")
        cells = {key: getattr(row, key) for key in keys}
        return self._sheet_row(kind, label, **cells, doubts=doubts_cell(row))

    def _warnings_of(self, total: str, sets: Sequence[Subtotal] = ()) -> list[str]:
        """For one total, its orders and terms, and any sets that are shown."""
        result, shares = self.result, {}
        for each in (*result.terms, *result.orders, *sets):
            name = "order" if each.group.kind == "order" else each.label
            shares[f"the {each.loops}-loop {name}"] = each.doubtful_share
        parts = about_marked(shares)
        own = doubt_lines(
            result.graphs, total, self.error or 0, lambda row: self._factor(row.loops), not parts
        )
        return [*disagreement_lines(result.disagreements), *own, *parts]

    def _origin(self) -> list[str]:
        return [*self.notes, f"Constants: {self.constants.text()}", origin(self.result)]

    def _unfinished(self) -> Document:
        headline, result = [f"a_{self.lepton} has no value yet"], self.result
        empty = Document(self._subject, headline, [], [], result.commands, [])
        return replace(empty, warnings=warnings(result), ending=ending(result))
