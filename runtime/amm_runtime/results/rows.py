"""The rows of a result: one integral, or the sum of a group."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from amm_runtime.integrals.identity import EVERY_LEPTON, UNIT_CHARGE, Scope
from amm_runtime.integrals.integral import Group, Integral, Published
from amm_runtime.planning.doubts import SHARE_THAT_MATTERS
from amm_runtime.statistics.estimates import Estimate, added, pull_between
from amm_runtime.support.wording import masses_text, with_error

Json = dict[str, Any]
Factor = Callable[["IntegralRow"], float]


@dataclass(frozen=True)
class TierUse:
    samples: int
    contribution: float | None  # None over several orders
    seconds: float


@dataclass(frozen=True, repr=False)
class Measured:
    estimate: Estimate
    samples: int  # pilots included
    known: Published | None
    tiers: Mapping[str, TierUse]

    @property
    def value(self) -> float:
        return self.estimate.value

    @property
    def error(self) -> float:
        """σ↑."""
        return self.estimate.error

    @property
    def sigma_down(self) -> float:
        return self.estimate.sigma_down

    @property
    def roundoff(self) -> float:
        return self.estimate.roundoff

    @property
    def published_text(self) -> str | None:
        return self.known.text if self.known else None

    @property
    def published(self) -> float | None:
        return self.known.value if self.known else None

    @property
    def published_error(self) -> float | None:
        return self.known.error if self.known else None

    @property
    def pull(self) -> float | None:
        return pull_between(self, self.known) if self.known else None

    def __str__(self) -> str:
        known = f", published {self.published_text} (pull {self.pull or 0:+.1f})"
        return with_error(self.value, self.error) + (known if self.published_text else "")

    def to_dict(self) -> Json:
        return {
            **{key: getattr(self, key) for key in ("value", "error", "sigma_down", "roundoff")},
            "samples": self.samples,
            "published": self.published,
            "published_error": self.published_error,
            **({"published_text": self.known.text} if self.known else {}),
            **({"published_source": self.known.source} if self.known else {}),
            **({"published_derived": self.known.is_derived} if self.known else {}),
            "pull": self.pull,
        }


def tiers_added(parts: Sequence[Mapping[str, TierUse]], name: str) -> TierUse:
    uses = [part[name] for part in parts]
    return TierUse(
        sum(use.samples for use in uses),
        sum(use.contribution or 0.0 for use in uses),
        sum(use.seconds for use in uses),
    )


@dataclass(frozen=True, repr=False)
class IntegralRow(Measured):
    integral: Integral
    operations: int
    pilot_samples: int
    sampler_seconds: float
    rechecked: int
    histogram: list[tuple[int, int]]  # the top octaves: log2 |weight| and a count
    doubts: list[str]
    slopes: Mapping[str, float]  # by ln m of a lepton, where they are known

    @property
    def code(self) -> str:
        return self.integral.code

    @property
    def number(self) -> int:
        return self.integral.number

    @property
    def loops(self) -> int:
        return self.integral.loops

    @property
    def is_doubtful(self) -> bool:
        return bool(self.doubts)

    @property
    def skipped(self) -> int:
        """The points of the smooth rule's lattices at which F was not evaluated."""
        return self.samples - self.pilot_samples - sum(use.samples for use in self.tiers.values())

    def __repr__(self) -> str:
        return f"<{self.integral.title}: {self}>"

    def _repr_html_(self) -> str:
        return f"{self.integral.picture.svg(200)}<br>{self.integral.title}: <b>{self}</b>"

    def to_dict(self) -> Json:
        return {
            "code": self.code,
            "loops": self.loops,
            "number": self.number,
            **self.integral.keys,
            **super().to_dict(),
            "operations": self.operations,
            "pilot_samples": self.pilot_samples,
            "sampler_seconds": self.sampler_seconds,
            "rechecked": self.rechecked,
            "skipped": self.skipped,
            "tiers": {name: dict(vars(use)) for name, use in self.tiers.items()},
            "histogram": list(map(list, self.histogram)),
            "doubts": list(self.doubts),
        }


def doubtful_share(rows: Sequence[IntegralRow], factor: Factor = lambda row: 1.0) -> float:
    """Of the variance of their sum, which each enters with its factor."""
    variances = [factor(row) ** 2 * row.estimate.variance_in_sums for row in rows]
    doubtful = sum(each for each, row in zip(variances, rows, strict=True) if row.doubts)
    return doubtful / sum(variances) if doubtful else 0.0


def _known_sum(rows: Sequence[IntegralRow]) -> Published | None:
    """That of any group which these rows make up."""
    shares = sum(row.integral.share for row in rows)
    for group in rows[0].integral.groups:
        whole = group.published and group.size == shares
        if whole and all(group in row.integral.groups for row in rows):
            return group.published
    return rows[0].known if len(rows) == 1 else None


@dataclass(frozen=True, repr=False)
class Subtotal(Measured):
    group: Group
    graphs: int  # the rows that it adds up
    complete: bool  # whether they are all of the group
    scope: Scope
    doubtful_share: float  # of its variance, in rows with doubts

    @classmethod
    def of(cls, group: Group, rows: Sequence[IntegralRow], scope: Scope = EVERY_LEPTON) -> Subtotal:
        complete = sum(row.integral.share for row in rows) == group.size
        estimate, samples = added(row.estimate for row in rows), sum(row.samples for row in rows)
        return cls(
            estimate,
            samples,
            _known_sum(rows),
            {name: tiers_added([row.tiers for row in rows], name) for name in rows[0].tiers},
            group,
            len(rows),
            complete,
            scope,
            doubtful_share(rows),
        )

    @property
    def is_doubtful(self) -> bool:
        return self.doubtful_share > SHARE_THAT_MATTERS

    @property
    def label(self) -> str:
        return self.group.label

    @property
    def loops(self) -> int:
        return self.group.loops

    @property
    def whose(self) -> str:
        """Its scope, in words."""
        if self.scope.is_an_addition:
            charge = "" if self.scope.charge == UNIT_CHARGE else f" of {self.scope.charge}"
            return f"{self.scope.lepton}, further {masses_text(self.scope.masses)}{charge}"
        if self.scope.masses:
            return masses_text(self.scope.masses)
        return self.scope.lepton or "any lepton"

    def __repr__(self) -> str:
        return f"<{self.group.kind} {self.label}: {self}>"

    def to_dict(self) -> Json:
        keys = {"loops": self.loops, **self.group.keys}
        if self.scope.lepton:
            keys["lepton"] = self.scope.lepton
        if self.scope.masses:
            keys["masses"] = list(map(float, self.scope.masses))
        if (charge := self.scope.charge) != UNIT_CHARGE:
            keys |= {"charge": float(charge.size), "colours": charge.colours}
        doubts = {"doubtful": self.is_doubtful, "doubtful_share": self.doubtful_share}
        return {**keys, "graphs": self.graphs, **super().to_dict(), **doubts}


@dataclass(frozen=True, repr=False)
class CrossCheck:
    """An integral beside the sum of those that it stands for."""

    whole: IntegralRow
    parts: Subtotal

    @property
    def pull(self) -> float:
        return pull_between(self.whole, self.parts)

    def __repr__(self) -> str:
        return f"<{self.whole.code}: {self.whole} against {self.parts}, pull {self.pull:+.1f}>"

    def to_dict(self) -> Json:
        return {
            "code": self.whole.code,
            "loops": self.whole.loops,
            "number": self.whole.number,
            "value": self.whole.value,
            "error": self.whole.error,
            "graphs_value": self.parts.value,
            "graphs_error": self.parts.error,
            "pull": self.pull,
        }


@dataclass(frozen=True, repr=False)
class SetCheck:
    """A whole set in its two formulations."""

    families: Subtotal
    graphs: Subtotal

    @property
    def pull(self) -> float:
        return pull_between(self.families, self.graphs)

    def __repr__(self) -> str:
        label = self.families.label
        return f"<{label}: {self.families} against {self.graphs}, pull {self.pull:+.1f}>"

    def to_dict(self) -> Json:
        families = self.families
        return {
            "loops": families.loops,
            **families.group.keys,
            "lepton": families.scope.lepton or None,
            "value": families.value,
            "error": families.error,
            "graphs_value": self.graphs.value,
            "graphs_error": self.graphs.error,
            "pull": self.pull,
        }
