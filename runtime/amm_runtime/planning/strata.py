"""Takes integrals so that a few stand for many, though their errors differ a hundredfold."""

import random
from collections import defaultdict
from collections.abc import Iterable
from math import log, prod

from amm_runtime.integrals.identity import Identity
from amm_runtime.integrals.integral import Integral

# A loop more in the kernel multiplies an integral's error, at equal time, by about this.
_EACH_LOOP = 10.0


def _size_from_masses(identity: Identity) -> float:
    """Each light loop brings a logarithm, and the heaviest one that must be there decouples."""
    summed = identity.summed
    required = summed.masses[: summed.required] if summed else ()
    heaviest = max([1.0, *map(float, identity.masses + required)])
    logarithms = prod(1 - log(mass) for mass in identity.masses if mass < 1)
    return logarithms * ((1 + log(heaviest)) / heaviest) ** 2


def expected_effort(integral: Integral) -> float:
    """A first guess at its error times the root of its time."""
    size = _EACH_LOOP**integral.kernel_loops * _size_from_masses(integral.identity)
    return size * 2.0**integral.difficulty


def stratum_of(integral: Integral) -> tuple[int, ...]:
    """It is the same for all that share a library. The larger, the harder."""
    return integral.kernel_loops, integral.difficulty, integral.loops


def _by_library(integrals: Iterable[Integral]) -> list[list[Integral]]:
    sharing = defaultdict(list)
    for integral in sorted(integrals, key=lambda each: each.place):
        sharing[integral.name].append(integral)
    return list(sharing.values())


def _shuffled_strata(integrals: Iterable[Integral], seed: int) -> list[list[list[Integral]]]:
    """The hardest first. Each lists its libraries, and each of those its integrals."""
    strata = defaultdict(list)
    for sharing in _by_library(integrals):
        strata[stratum_of(sharing[0])].append(sharing)
    generator = random.Random(seed)
    return [generator.sample(strata[key], len(strata[key])) for key in sorted(strata, reverse=True)]


def evenly_mixed(integrals: Iterable[Integral]) -> list[Integral]:
    """An order in which every stretch has its share of each stratum.

    Those that share a library follow one another, so that slices build it once.
    """
    places = {
        integral: index / len(stratum)
        for stratum in _shuffled_strata(integrals, 0)
        for index, sharing in enumerate(stratum)
        for integral in sharing
    }
    return sorted(places, key=places.__getitem__)


def stratified_sample(integrals: Iterable[Integral], size: int, seed: int) -> dict[Integral, float]:
    """The integrals of so many libraries, each with the number that it stands for.

    A stratum gets two, and more by its effort.
    """
    strata = _shuffled_strata(integrals, seed)
    efforts = [sum(expected_effort(each) for own in stratum for each in own) for stratum in strata]
    taken = [min(2, len(stratum)) for stratum in strata]

    def need(index: int) -> float:
        return efforts[index] / taken[index] if taken[index] < len(strata[index]) else 0.0

    while sum(taken) < min(size, sum(map(len, strata))):
        taken[max(range(len(strata)), key=need)] += 1
    return {
        integral: len(stratum) / count
        for stratum, count in zip(strata, taken, strict=True)
        for sharing in stratum[:count]
        for integral in sharing
    }
