"""Takes integrals so that a few stand for many, though their errors differ a hundredfold."""

import random
from collections import defaultdict
from collections.abc import Iterable

from amm_runtime.integrals.integral import Integral


def expected_effort(integral: Integral) -> float:
    """A first guess at its error times the root of its time, beside others of its order."""
    return 2.0**integral.difficulty


def shuffled_strata(integrals: Iterable[Integral], seed: int) -> list[list[Integral]]:
    """Those of each difficulty, the hardest first."""
    strata = defaultdict(list)
    for integral in sorted(integrals, key=lambda each: each.place):
        strata[integral.difficulty].append(integral)
    generator = random.Random(seed)
    return [generator.sample(strata[key], len(strata[key])) for key in sorted(strata, reverse=True)]


def evenly_mixed(integrals: Iterable[Integral]) -> list[Integral]:
    """An order in which every stretch has its share of each stratum.

    Those that share a library follow one another, so that slices build it once.
    """
    sharing = defaultdict(list)
    for integral in sorted(integrals, key=lambda each: each.place):
        sharing[integral.name].append(integral)
    places = {
        integral: index / len(stratum)
        for stratum in shuffled_strata((own[0] for own in sharing.values()), 0)
        for index, integral in enumerate(stratum)
    }
    mixed = sorted(places, key=places.__getitem__)
    return [integral for first in mixed for integral in sharing[first.name]]


def stratified_sample(integrals: Iterable[Integral], size: int, seed: int) -> dict[Integral, float]:
    """Each with the number that it stands for. A stratum gets two, and more by its effort."""
    strata = shuffled_strata(integrals, seed)
    taken = [min(2, len(stratum)) for stratum in strata]

    def need(index: int) -> float:
        stratum = strata[index]
        if taken[index] == len(stratum):
            return 0.0
        return sum(map(expected_effort, stratum)) / taken[index]

    while sum(taken) < min(size, sum(map(len, strata))):
        taken[max(range(len(strata)), key=need)] += 1
    return {
        integral: len(stratum) / count
        for stratum, count in zip(strata, taken, strict=True)
        for integral in stratum[:count]
    }
