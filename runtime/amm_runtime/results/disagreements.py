"""Finds where independent runs of the same integrals disagree beyond chance.

An offset that is small in every row can still add up. So the runs are compared in each row, in
each gauge-invariant set, in each order, and by the χ² of all their rows.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import fsum, sqrt
from statistics import fmean
from typing import Any

from amm_runtime.integrals.integral import Integral
from amm_runtime.results.schemes import sum_of
from amm_runtime.statistics.estimates import Estimate, added
from amm_runtime.support.wording import counted

_BEYOND_CHANCE = 0.003  # about 3σ
_FALSE_ALARMS = 0.01  # the chance that sound runs differ that much in any of their many rows

Estimates = Mapping[Integral, Mapping[str, Estimate]]  # by the name of the run


@dataclass(frozen=True)
class Disagreement:
    subject: str
    integrals: Sequence[Integral]
    runs: Mapping[str, Estimate]  # each one's sum of those integrals
    chi_square: float
    freedom: int

    @property
    def scale(self) -> float:
        """On the errors. It brings χ² down to its degrees of freedom."""
        return sqrt(self.chi_square / self.freedom)

    @property
    def chance(self) -> float:
        from scipy.special import chdtrc  # slow to import

        return float(chdtrc(self.freedom, self.chi_square))

    def furthest_first(self) -> list[tuple[str, Estimate]]:
        mean = _mean([*self.runs.values()])
        return sorted(
            self.runs.items(), key=lambda run: -_weight(run[1]) * (run[1].value - mean) ** 2
        )

    def to_dict(self) -> dict[str, Any]:
        runs = [{"run": name, "value": e.value, "error": e.error} for name, e in self.runs.items()]
        keys = ("subject", "chi_square", "freedom", "scale")
        return {key: getattr(self, key) for key in keys} | {"runs": runs}


def _weight(estimate: Estimate) -> float:
    return 1 / (estimate.error**2 + 1e-200)


def _mean(estimates: Sequence[Estimate]) -> float:
    return fmean([each.value for each in estimates], list(map(_weight, estimates)))


def _chi_square(estimates: Sequence[Estimate]) -> float:
    mean = _mean(estimates)
    return fsum(_weight(each) * (each.value - mean) ** 2 for each in estimates)


def _of_sum(subject: str, members: Sequence[Integral], found: Estimates) -> Disagreement:
    runs = {name: added(found[each][name] for each in members) for name in found[members[0]]}
    return Disagreement(subject, members, runs, _chi_square([*runs.values()]), len(runs) - 1)


def _row_by_row(subject: str, members: Sequence[Integral], found: Estimates) -> Disagreement:
    whole = _of_sum(subject, members, found)
    chi_square = fsum(_chi_square([*found[each].values()]) for each in members)
    freedom = whole.freedom * len(members)
    return Disagreement(f"{subject}, row by row", members, whole.runs, chi_square, freedom)


def _grouped(found: Estimates, key: Callable[[Integral], object]) -> list[list[Integral]]:
    """The members of a group have the same runs."""
    groups = defaultdict(list)
    for integral, runs in found.items():
        groups[key(integral), frozenset(runs)].append(integral)
    return [members for members in groups.values() if members[1:]]


def _comparisons(found: Estimates) -> Iterator[tuple[list[Disagreement], float]]:
    """Kind by kind, from the parts to the whole, with the chance below which one counts."""

    def of_the_set(members: Sequence[Integral]) -> str:
        return f"the {members[0].order}-loop set {members[0].invariant_sum.label}"

    def of_the_order(members: Sequence[Integral]) -> str:
        return f"the sum of {len(members)} integrals of {counted(members[0].order, 'loop')}"

    orders = _grouped(found, lambda each: (each.order, each.identity.scope))
    for_a_row = min(_BEYOND_CHANCE, _FALSE_ALARMS / max(1, len(found)))
    yield [_of_sum(each.title, [each], found) for each in found], for_a_row
    yield [_of_sum(of_the_set(own), own, found) for own in _grouped(found, sum_of)], _BEYOND_CHANCE
    yield [_of_sum(of_the_order(own), own, found) for own in orders], _BEYOND_CHANCE
    yield [_row_by_row(of_the_order(own), own, found) for own in orders], _BEYOND_CHANCE


def disagreements(estimates: Estimates) -> list[Disagreement]:
    """One is left out if smaller ones already scale all its integrals as much."""
    shared = {integral: runs for integral, runs in estimates.items() if len(runs) > 1}
    found: list[Disagreement] = []
    for kind, least_chance in _comparisons(shared):
        scales = scales_of(found)
        found += [
            each
            for each in kind
            if each.chance < least_chance
            and any(each.scale > scales.get(integral, 1) for integral in each.integrals)
        ]
    return found


def scales_of(found: Sequence[Disagreement]) -> dict[Integral, float]:
    """The factor on the error of each integral that has a part in any."""
    in_order = sorted(found, key=lambda each: each.scale)
    return {integral: each.scale for each in in_order for integral in each.integrals}
