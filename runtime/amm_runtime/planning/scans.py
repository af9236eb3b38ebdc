"""Scans over a mass. Each point has its own share of a run, and most borrow their fits."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from math import log
from typing import TypeVar

from amm_runtime.integrals.integral import Compiled, Integral

Item = TypeVar("Item")

_WIDEST_SHARING = 2.4  # in ln m. A density still suits masses a few times larger or smaller


def by_point(items: Iterable[Item], integral_of: Callable[[Item], Integral]) -> list[list[Item]]:
    """The points differ in size by many powers of ten, so they must not compete for samples."""
    points: dict[object, list[Item]] = {}
    for item in items:
        points.setdefault(integral_of(item).identity.further, []).append(item)
    return list(points.values())


def _middles(masses: Iterable[Fraction]) -> dict[Fraction, Fraction]:
    """For each mass, the middle one of those that share a fit."""
    groups: list[list[Fraction]] = []
    for mass in sorted(masses):
        if not groups or log(mass / groups[-1][0]) > _WIDEST_SHARING:
            groups.append([])
        groups[-1].append(mass)
    return {mass: group[len(group) // 2] for group in groups for mass in group}


def lenders(compiled: Iterable[Compiled]) -> dict[Compiled, Compiled]:
    """For each integral that borrows, the same integral at the mass that lends to it."""
    places = {
        (each.integral.name, identity.leptons_but_further, identity.further[0]): each
        for each in compiled
        if len((identity := each.integral.identity).further) == 1
    }
    middles = _middles({mass for _, _, mass in places})
    return {
        each: lender
        for (name, leptons, mass), each in places.items()
        if (lender := places.get((name, leptons, middles[mass]), each)) is not each
    }
