"""What `integrate` and `read_run` return, and every report shows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from amm_runtime.integrals.constants import Constants
from amm_runtime.integrals.integral import Integral
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import Milestone, Sitting
from amm_runtime.results.disagreements import Disagreement
from amm_runtime.results.rows import CrossCheck, IntegralRow, Json, SetCheck, Subtotal, TierUse
from amm_runtime.statistics.estimates import Estimate, added
from amm_runtime.support.wording import counted


class ScanPoint(NamedTuple):
    mass: float  # of the further lepton, over the outer one's
    value: float
    error: float
    loops: int


@dataclass(frozen=True)
class RunRecord:
    seed: int
    sampler: str
    history: list[Milestone]
    provenance: list[Sitting]
    constants: Constants | None

    def to_dict(self) -> Json:
        constants = self.constants.to_dict() if self.constants else None
        return vars(self) | {"history": list(map(list, self.history)), "constants": constants}


@dataclass(frozen=True, repr=False)
class Result:
    """Values are coefficients of (α/π)^loops, so each order has its own total in `orders`.

    `value`, `error` and their like are those of the one total. They are None if there are several
    orders or leptons, if some integrals have no samples yet, or if graphs stand beside their own
    families.
    """

    graphs: list[IntegralRow]
    orders: list[Subtotal]  # those that have a total; one for each scope, if there are several
    terms: list[Subtotal]
    classes: list[Subtotal]
    sets: list[Subtotal]
    lepton_loop_sets: list[Subtotal]
    without_lepton_loops: list[Subtotal]
    cross_checks: list[CrossCheck]  # families that are there together with all their graphs
    set_checks: list[SetCheck]  # whole sets that are there both as families and as graphs
    disagreements: list[Disagreement]  # between merged runs. The errors have grown to cover them
    missing: list[Integral]
    tiers: Mapping[str, TierUse]
    seconds: float
    training_seconds: float
    runs: list[RunRecord]
    stopped_by: str | None = None
    limits: Limits | None = None  # those of the sitting that has just stopped

    @property
    def total(self) -> Subtotal | None:
        whole = len(self.orders) == 1 and self.orders[0].graphs == len(self.graphs)
        return self.orders[0] if whole and not self.missing else None

    @property
    def chi_square(self) -> float:
        """Of the cross-checks, with one degree of freedom each."""
        return sum(check.pull**2 for check in self.cross_checks)

    @property
    def value(self) -> float | None:
        return self.total.value if self.total else None

    @property
    def error(self) -> float | None:
        return self.total.error if self.total else None

    @property
    def sigma_down(self) -> float | None:
        return self.total.sigma_down if self.total else None

    @property
    def roundoff(self) -> float | None:
        return self.total.roundoff if self.total else None

    @property
    def published(self) -> float | None:
        return self.total.published if self.total else None

    @property
    def pull(self) -> float | None:
        return self.total.pull if self.total else None

    @property
    def samples(self) -> int:
        return sum(row.samples for row in self.graphs)

    @property
    def pilot_samples(self) -> int:
        return sum(row.pilot_samples for row in self.graphs)

    @property
    def unresolved(self) -> int:
        return self.tiers["unresolved"].samples

    @property
    def lepton(self) -> str:
        """The outer one."""
        leptons = dict.fromkeys(filter(None, (row.integral.lepton for row in self.graphs)))
        return " and ".join(leptons) or "any"

    def _sittings(self) -> list[Sitting]:
        return sorted((s for run in self.runs for s in run.provenance), key=lambda s: s["started"])

    @property
    def date(self) -> str | None:
        """When the last sitting began."""
        return next((sitting["started"] for sitting in reversed(self._sittings())), None)

    @property
    def version(self) -> str:
        """Every one that took part."""
        return ", ".join(
            dict.fromkeys(s["versions"].get("amm-codegen", "unknown") for s in self._sittings())
        )

    @property
    def editions(self) -> list[str]:
        """Of the constants in use."""
        return list(dict.fromkeys(run.constants.edition for run in self.runs if run.constants))

    def has_several_totals(self, loops: int) -> bool:
        return sum(order.loops == loops for order in self.orders) > 1

    def title_of(self, order: Subtotal) -> str:
        return (
            f"{order.label}, {order.whose}" if self.has_several_totals(order.loops) else order.label
        )

    def limited_totals(self) -> list[Estimate]:
        """Those that the limits apply to: each order's, or the anomaly at each point of a scan."""
        if not (coupling := self.limits and self.limits.coupling):
            return [order.estimate for order in self.orders]
        parts = defaultdict(list)
        for order in self.orders:
            further = order.scope.masses if order.scope.is_an_addition else ()
            parts[further].append(order.estimate.times(coupling**order.loops))
        return [] if self.missing else [added(own) for own in parts.values()]

    @property
    def scan(self) -> list[ScanPoint]:
        """What one further lepton adds to each order, at each of its masses."""
        return [
            ScanPoint(float(order.scope.masses[0]), order.value, order.error, order.loops)
            for order in self.orders
            if order.scope.is_an_addition and len(order.scope.masses) == 1
        ]

    @property
    def seeds(self) -> list[int]:
        return list(dict.fromkeys(run.seed for run in self.runs))

    @property
    def commands(self) -> list[str]:
        """Those that repeat it."""
        sittings = (sitting for run in self.runs for sitting in run.provenance)
        return list(dict.fromkeys(each["command"] for each in sittings if each["command"]))

    @property
    def error_reached(self) -> bool | None:
        """Whether the error that was asked for has been reached; None if none was."""
        if not (limits := self.limits) or not (limits.error or limits.relative_error):
            return None
        totals = self.limited_totals()
        return not self.missing and all(t.error <= limits.wanted_error(t.value) for t in totals)

    def time_shares(self) -> dict[str, float]:
        """Of the sampler and of each tier, in the time spent sampling."""
        seconds = {name: use.seconds for name, use in self.tiers.items()}
        seconds["sampler"] = sum(row.sampler_seconds for row in self.graphs)
        busy = sum(seconds.values()) or 1.0
        return {name: part / busy for name, part in seconds.items()}

    def __repr__(self) -> str:
        totals = "; ".join(f"{self.title_of(order)}: {order}" for order in self.orders)
        rows = counted(len(self.graphs), "row")
        if doubtful := sum(bool(row.doubts) for row in self.graphs):
            rows += f", {doubtful} with doubts"
        return f"<Result, {totals or 'no total'}; {rows}>"

    def to_dict(self) -> Json:
        """The JSON of `amm integrate` and `amm report`."""
        keys = ("value", "error", "sigma_down", "roundoff", "published", "published_error", "pull")
        total = self.total.to_dict() if self.total else dict.fromkeys(keys)
        shares = self.time_shares()
        return {
            **{
                key: total[key]
                for key in (*keys, "published_text", "published_source", "published_derived")
                if key in total
            },
            "lepton": self.lepton,
            "date": self.date,
            "version": self.version,
            "samples": self.samples,
            "seconds": self.seconds,
            "training_seconds": self.training_seconds,
            "pilot_samples": self.pilot_samples,
            "rechecked": sum(row.rechecked for row in self.graphs),
            "skipped": sum(row.skipped for row in self.graphs),
            "unresolved": self.unresolved,
            "sampler_time_share": shares["sampler"],
            "tiers": {n: vars(use) | {"time_share": shares[n]} for n, use in self.tiers.items()},
            "missing": [integral.code for integral in self.missing],
            "orders": [row.to_dict() for row in self.orders],
            "terms": [row.to_dict() for row in self.terms],
            "classes": [row.to_dict() for row in self.classes],
            "sets": [row.to_dict() for row in self.sets],
            "lepton_loop_sets": [row.to_dict() for row in self.lepton_loop_sets],
            "without_lepton_loops": [row.to_dict() for row in self.without_lepton_loops],
            "cross_checks": [row.to_dict() for row in self.cross_checks],
            "cross_check_chi_square": self.chi_square if self.cross_checks else None,
            "set_checks": [row.to_dict() for row in self.set_checks],
            "disagreements": [each.to_dict() for each in self.disagreements],
            "graphs": [row.to_dict() for row in self.graphs],
            "runs": [run.to_dict() for run in self.runs],
            **({"scan": [point._asdict() for point in self.scan]} if self.scan else {}),
            **({"stopped_by": self.stopped_by} if self.stopped_by else {}),
            **({"error_reached": self.error_reached} if self.limits else {}),
        }
