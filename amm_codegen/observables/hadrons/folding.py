"""Folds polarisations with the pooled spectra, order by order and part by part."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import product
from math import comb, hypot, inf, prod, sqrt
from typing import Any, NamedTuple

import numpy as np

from amm_codegen.catalogue.codata import mass_over
from amm_codegen.catalogue.hadronic_families import massive_photons
from amm_codegen.catalogue.leptons import Lepton
from amm_codegen.observables.hadrons.inversion import inversion_for
from amm_codegen.observables.hadrons.momenta import of_a_lepton, of_poles_at
from amm_codegen.observables.hadrons.pools import Kind, Part, Pool, by_kind, places_of
from amm_runtime.integrals.constants import Constants
from amm_runtime.integrals.integral import Integral
from amm_runtime.native.library import Reals
from amm_runtime.statistics.estimates import Estimate
from amm_runtime.statistics.spectra import Fold, bin_centres

_MARGIN = 2  # a kernel is allowed so many times the size that its bins show
_LEVELS, _LEAST_LEVEL = 2.0 ** -np.arange(1, 11), 1e-11  # the first are shares of the bins' noise
_NEARLY_BEST = 1.1  # in variance
_USUAL_LEVELS = {2: 1e-7, 3: 1e-5, 4: 1e-4, 5: 3e-4}  # by order. They only guide the samples

Key = tuple[int, Part | None]  # an order, and one of its parts or all
Term = list[Reals]  # what stands on each hadronic photon, with a row for each polarisation


class Polarisations(NamedTuple):
    """Of several hadronic bubbles, each in turn takes the window, and counts with its share. So the
    windows add up to the whole."""

    in_window: Reals
    whole: Reals | None  # None for the part that is linear in it


@dataclass(frozen=True)
class Folded:
    estimate: Estimate
    doubt: float  # what the bins leave open

    @property
    def value(self) -> float:
        return self.estimate.value

    @property
    def error(self) -> float:
        return hypot(self.estimate.error, self.doubt)


class Chains:
    """The bubbles in a row on a photon, of which at least one holds hadrons."""

    def __init__(self, lepton: str, constants: Constants) -> None:
        self._own = of_a_lepton(1.0)
        masses = (float(mass_over(constants, each, lepton)) for each in Lepton)
        self._leptons = sum(map(of_a_lepton, masses))

    def _chain(self, first: Reals, whole: Any, bubbles: int, hadronic: int) -> Reals:
        others = whole ** (hadronic - 1) if hadronic > 1 else 1
        found: Reals = (
            comb(bubbles, hadronic) * self._leptons ** (bubbles - hadronic) * first * others
        )
        return found

    def _on_two_photons(self, more: int, marked: Reals, whole: Reals) -> Iterator[Term]:
        for first in range(1, more + 2):
            bubbles = first, more + 2 - first
            for counts in product(*(range(1, each + 1) for each in bubbles)):
                for photon in (0, 1):
                    starts = [whole, whole]
                    starts[photon] = counts[photon] / sum(counts) * marked
                    yield [self._chain(starts[i], whole, bubbles[i], counts[i]) for i in (0, 1)]

    def terms(self, kind: Kind, given: Polarisations) -> Iterator[tuple[Part, Term]]:
        (marked, whole), bubbles = given, 1 + kind.more_bubbles
        if kind.photons == 2:
            if whole is not None:
                yield from (
                    (kind.part, t) for t in self._on_two_photons(bubbles - 1, marked, whole)
                )
            return
        linear = self._chain(marked, whole, bubbles, 1)
        if kind.part == Part.OWN and bubbles > 1:
            own = bubbles * self._own ** (bubbles - 1) * marked
            yield from [(Part.OWN, [own]), (Part.OTHERS, [linear - own])]
        else:
            yield kind.part, [linear]
        for hadronic in range(2, bubbles + 1) if whole is not None else ():
            yield Part.SEVERAL, [self._chain(marked, whole, bubbles, hadronic)]


def _contracted(bins: Reals, coefficients: Sequence[Reals]) -> Reals:
    """The last axes of `bins` with a photon's coefficients each, row by row of those."""
    found: Reals = bins @ coefficients[-1].T
    return (found * coefficients[0].T).sum(axis=-2) if coefficients[1:] else found


class _Solved:
    """A pool's kernel, with its bins trusted down to this level of noise."""

    def __init__(self, pool: Pool, level: float) -> None:
        self.pool, self.level = pool, level
        self._inversion = inversion_for(pool.middles, pool.kind.photons)
        self._size = _size_of(pool, pool.mean)

    def _coefficients(self, term: Term) -> list[Reals]:
        return [self._inversion.coefficients(each, self.level) for each in term]

    def values(self, term: Term) -> Reals:
        return _contracted(self.pool.mean, self._coefficients(term))

    def deviations(self, term: Term) -> Reals:
        return _contracted(self.pool.deviations, self._coefficients(term))

    def doubts(self, term: Term) -> Reals:
        doubts = [self._inversion.doubt(each, self.level) for each in term]
        spreads = [self._inversion.spread(each) for each in term]
        parts = (prod(spreads[:i] + spreads[i + 1 :], start=own) for i, own in enumerate(doubts))
        found: Reals = _MARGIN * self._size * np.sum(list(parts), axis=0)
        return found


def _size_of(pool: Pool, bins: Reals) -> float:
    turn = inversion_for(pool.middles, pool.kind.photons).to_directions
    return float(np.linalg.norm((turn @ bins if pool.kind.photons == 2 else bins) @ turn.T))


@lru_cache(maxsize=64)
def _solved(pool: Pool) -> _Solved:
    """At the highest level, and so with the smoothest kernel, that serves poles in its windows.

    That may lie far below the bins' own noise, since even points leave much less in a smooth sum.
    """
    places = np.add.outer(pool.middles, [-1, 1]).ravel()
    term = [
        of_poles_at(places) * (1 + np.exp(places))[:, None] ** (1 / pool.kind.photons)
    ] * pool.kind.photons

    def variance(solved: _Solved) -> float:
        return float(
            np.square(solved.deviations(term)).sum() + np.square(solved.doubts(term)).sum()
        )

    noise = (
        _size_of(pool, pool.deviations) / sqrt(len(pool.mean)) / (_size_of(pool, pool.mean) or inf)
    )
    tried = {
        own: variance(own)
        for own in (_Solved(pool, max(_LEAST_LEVEL, noise * each)) for each in _LEVELS)
    }
    return next(own for own, its in tried.items() if its <= _NEARLY_BEST * min(tried.values()))


class Folding:
    def __init__(self, pools: Iterable[Pool], chains: Chains) -> None:
        self._pools, self._chains = list(map(_solved, pools)), chains

    def values(self, given: Polarisations) -> dict[Key, Reals]:
        """As coefficients of (α/π)^order."""
        found: dict[Key, Any] = defaultdict(float)
        for solved in self._pools:
            for part, term in self._chains.terms(kind := solved.pool.kind, given):
                own = solved.values(term)
                found[kind.order, part] += own
                found[kind.order, None] += own
        return dict(found)

    def folded(self, given: Polarisations) -> dict[Key, list[Folded]]:
        """The same with their errors. The terms of one pool share their samples."""
        sums: dict[Key, Any] = defaultdict(float)
        for solved in self._pools:
            deviations: dict[Key, Any] = defaultdict(float)
            doubts: dict[Key, Any] = defaultdict(float)
            for part, term in self._chains.terms(kind := solved.pool.kind, given):
                own = solved.deviations(term), solved.doubts(term)
                for key in list[Key]([(kind.order, part), (kind.order, None)]):
                    deviations[key], doubts[key] = deviations[key] + own[0], doubts[key] + own[1]
            for key, rows in deviations.items():
                variance = np.square(rows).sum(axis=0)
                sums[key] += np.array(
                    [variance, variance**2 / solved.pool.freedom, doubts[key] ** 2]
                )

        def one(value: float, variance: float, unsteadiness: float, doubt: float) -> Folded:
            freedom = variance**2 / unsteadiness if unsteadiness else inf
            return Folded(Estimate(value, variance, freedom=freedom), sqrt(doubt))

        return {
            key: list(map(one, own.tolist(), *sums[key].tolist()))
            for key, own in self.values(given).items()
        }


def usual_noise(middles: tuple[float, ...], polarisations: Reals, order: int) -> Reals:
    return inversion_for(middles, 1).noise(polarisations, _USUAL_LEVELS[order])


def _fold(integral: Integral, coefficients: Reals, factor: float) -> Fold:
    photons = massive_photons(integral)
    window = 1 / (2 + 2 * np.cosh(bin_centres(len(photons))))
    weights = window if len(photons) == 1 else np.outer(window, window).ravel()
    size = sqrt(np.average(coefficients**2, weights=weights))
    return Fold(photons, coefficients / size, factor * size)


def folds_for(
    integrals: Iterable[Integral],
    chains: Chains,
    given: Polarisations,
    coupling: float,
    pools: Iterable[Pool],
) -> dict[Integral, Fold]:
    """For one polarisation. Where there are pools, these folds are those of their answers."""
    folds, levels = {}, {pool.kind: _solved(pool).level for pool in pools}
    for kind, (middles, members) in by_kind(integrals).items():
        inversion = inversion_for(middles, kind.photons)
        level = levels.get(kind, _USUAL_LEVELS[kind.order])
        terms = (
            [inversion.coefficients(each[0], level) for each in term]
            for _, term in chains.terms(kind, given)
        )
        whole = np.sum([reduce(np.multiply.outer, term) for term in terms], axis=0)
        for integral in members:
            own = whole[np.ix_(*places_of(integral, middles))].ravel()
            folds[integral] = _fold(integral, own, coupling**kind.order)
    return folds
