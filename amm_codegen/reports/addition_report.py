"""What `anomaly` returns for a further lepton: what it adds to a, at each of its masses."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from amm_codegen.catalogue.codata import mass_in_gev
from amm_codegen.observables.mass_errors import mass_error
from amm_codegen.reports.cautions import disagreement_lines, doubts_matter
from amm_codegen.reports.charts import Chart, Point, log_log_chart
from amm_codegen.reports.content import effort
from amm_codegen.reports.coupling_series import Series
from amm_codegen.reports.document import Document, Subject
from amm_codegen.reports.ending import ending
from amm_codegen.reports.table import Name, Table
from amm_runtime.integrals.identity import UNIT_CHARGE, Charge
from amm_runtime.planning.scans import by_point
from amm_runtime.results.rows import IntegralRow, Subtotal
from amm_runtime.statistics.estimates import Estimate
from amm_runtime.support.wording import counted, first_few, with_error

_MASSES_NAMED = 8


class AddedPoint(NamedTuple):
    mass: float  # over the outer lepton's
    value: float
    error: float
    mass_in_gev: float


@dataclass(frozen=True, repr=False)
class Addition(Series):
    """With several masses it has no one value: they are alternatives, and are never added up."""

    @cached_property
    def _orders(self) -> dict[float, list[Subtotal]]:
        """By mass."""
        found: dict[float, list[Subtotal]] = {}
        for order in [] if self.result.missing else self.result.orders:
            found.setdefault(float(order.scope.masses[0]), []).append(order)
        return found

    @property
    def scan(self) -> list[AddedPoint]:
        unit = float(mass_in_gev(self.constants, self.lepton))
        totals = zip(self._orders, self._totals(), strict=True)
        return [AddedPoint(mass, own.value, own.error, mass * unit) for mass, own in totals]

    @property
    def _total(self) -> Estimate | None:
        return super()._total if len(self._orders) == 1 else None

    @property
    def mass_error(self) -> float | None:
        """A bound. It comes from the known leptons beside the further one."""
        if not self._total:
            return None
        return mass_error(self.result.graphs, self.constants, self.constants.coupling).size

    @property
    def _charge(self) -> Charge:
        return [*(row.integral for row in self.result.graphs), *self.result.missing][
            0
        ].identity.charge

    @property
    def _charge_keys(self) -> dict[str, float]:
        return {"charge": float(self._charge.size), "colours": self._charge.colours}

    @property
    def _particle(self) -> str:
        return "further lepton" if self._charge == UNIT_CHARGE else f"fermion of {self._charge}"

    def to_dict(self) -> dict[str, Any]:
        scan = [point._asdict() for point in self.scan]
        return super().to_dict() | {"mass_error": self.mass_error, "scan": scan} | self._charge_keys

    def _by_order(self) -> dict[int, list[Estimate]]:
        """Each order's part of a, point by point."""
        by_point = [[self._in_a([each]) for each in own] for own in self._orders.values()]
        return dict(enumerate(map(list, zip(*by_point, strict=True)), start=2))

    def _totals(self) -> list[Estimate]:
        return list(map(self._in_a, self._orders.values()))

    def _scan_table(self) -> Table:
        orders = self._by_order() if self.loops > 2 else {}
        rows = [
            [f"{point.mass:.7g}", f"{point.mass_in_gev:.5g}"]
            + [with_error(each.value, each.error) for each in parts]
            for point, *parts in zip(self.scan, self._totals(), *orders.values(), strict=True)
        ]
        header = ["mass ratio", "GeV", "added to a", *(f"of it, {n} loops" for n in orders)]
        return Table(
            f"What a {self._particle} adds to a_{self.lepton}",
            header,
            rows,
            labels=0,
            name=Name.SCAN,
        )

    def _chart(self) -> Chart:
        def line(values: list[Estimate]) -> list[Point]:
            pairs = zip(self.scan, values, strict=True)
            return [Point(point.mass_in_gev, each.value, each.error) for point, each in pairs]

        series = [(f"through {self.loops} loops", line(self._totals()))]
        if self.loops > 2:
            series += [(f"{n} loops alone", line(own)) for n, own in self._by_order().items()]
        up = f"size of its part of the {self.lepton.word}'s anomaly"
        return log_log_chart("The scan", series, f"mass of the {self._particle}, in GeV", up)

    def _sheet(self) -> list[dict[str, Any]]:
        rows, orders = [], self._by_order()
        for index, point in enumerate(self.scan):
            cells = point._asdict() | self._charge_keys
            for loops, own in orders.items():
                cells[f"value_{loops}_loops"] = own[index].value
                cells[f"error_{loops}_loops"] = own[index].error
            rows.append(self._sheet_row("addition", f"a_{self.lepton}", loops=self.loops, **cells))
        return rows

    def _warnings(self) -> list[str]:
        """A scan names the masses at which doubts matter, and not each one's rows."""
        rows = by_point(self.result.graphs, lambda row: row.integral)

        def factor(row: IntegralRow) -> float:
            return self._factor(row.loops)

        if self.error is not None:
            return self._warnings_of("the addition")
        doubted = {
            own[0].integral.identity.further[0] for own in rows if doubts_matter(own, factor)
        }
        doubted |= {order.scope.masses[0] for order in self.result.orders if order.is_doubtful}
        masses = first_few([f"{float(mass):g}" for mass in sorted(doubted)], _MASSES_NAMED)
        advice = "A smaller --relative-error brings better fits, and fewer flags"
        lines = (
            [f"Do not trust the errors at the mass ratios {masses}. {advice}."] if doubted else []
        )
        return disagreement_lines(self.result.disagreements) + lines

    @property
    def _errors(self) -> dict[str, float]:
        """In the order of the headline's brackets. A scan has only those of integration."""
        sizes = self.error, self.mass_error, self.alpha_error
        named = zip(("integration", "masses at most", "α"), sizes, strict=True)
        return {source: size for source, size in named if size}

    @property
    def _subject(self) -> Subject:
        whose = f"the {self.lepton.word}'s anomaly in QED, through {counted(self.loops, 'loop')}"
        return Subject(
            f"What a {self._particle} adds to {whose}", f"added-{self.lepton}-{self.loops}"
        )

    def _first_line(self) -> str:
        through = f"in QED through {counted(self.loops, 'loop')}"
        if not self._total:
            return f"What a {self._particle} adds to a_{self.lepton}, {through}, mass by mass"
        [point] = self.scan
        return (
            f"A {self._particle}{'' if self._charge == UNIT_CHARGE else ' and'} of "
            f"{point.mass:.10g} times the {self.lepton.word}'s mass adds "
            f"{with_error(point.value, *self._errors.values())} to a_{self.lepton}, {through}"
        )

    def document(self) -> Document:
        if not self._orders:
            return self._unfinished()
        sizes = ", ".join(f"{source} {size:.1e}" for source, size in self._errors.items())
        errors = f"Errors: {sizes}" if sizes else "Errors are those of integration"
        return Document(
            subject=self._subject,
            headline=[self._first_line(), f"{errors}; {effort(self.result)}"],
            tables=[self._term_table() if self._total else self._scan_table()],
            notes=self._origin(),
            commands=self.result.commands,
            sheet=self._sheet(),
            charts=[] if self._total else [self._chart()],
            warnings=self._warnings(),
            ending=ending(self.result),
        )

    def __repr__(self) -> str:
        return f"<{self._first_line() if self._orders else 'An addition with no value'}>"
