"""Adds up the spectra of all integrals that take the hadrons in the same way."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from math import inf, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from amm_codegen.catalogue.hadronic_families import lepton_in_the_field
from amm_codegen.observables.hadrons.inversion import bins_of_window, bins_of_windows
from amm_codegen.observables.hadrons.windows import middle_of
from amm_runtime.integrals.identity import HADRONS
from amm_runtime.integrals.integral import Integral
from amm_runtime.native.library import Reals
from amm_runtime.planning.state import IntegralState
from amm_runtime.results.merging import weights_of
from amm_runtime.statistics.estimates import Estimate, added
from amm_runtime.statistics.spectra import Fold


class Part(StrEnum):
    OWN = "photons and the outer lepton"
    OTHERS = "other leptons' loops"
    LIGHT_BY_LIGHT = "light by light"
    SEVERAL = "two or more hadronic bubbles"


class Kind(NamedTuple):
    order: int
    more_bubbles: int
    part: Part  # without those

    @property
    def photons(self) -> int:
        return 2 if self.part == Part.SEVERAL else 1


@dataclass(frozen=True, eq=False)
class Pool:
    kind: Kind
    middles: tuple[float, ...]  # of its windows, in ln s
    mean: Reals  # with an axis of bins for each photon
    deviations: Reals  # the sum of their squares is its covariance
    freedom: float


def kind_of(integral: Integral) -> Kind:
    identity = integral.identity
    part = Part.OWN if identity.term == (HADRONS,) else Part.OTHERS
    if lepton_in_the_field(integral) != identity.lepton:
        part = Part.LIGHT_BY_LIGHT
    return Kind(
        integral.order,
        identity.more_bubbles,
        Part.SEVERAL if identity.hadronic_bubbles[1:] else part,
    )


def _middles(integral: Integral) -> list[float]:
    return [middle_of(integral.masses[i]) for i in integral.identity.hadronic_bubbles]


def by_kind(integrals: Iterable[Integral]) -> dict[Kind, tuple[tuple[float, ...], list[Integral]]]:
    """With the middles of their windows."""
    members = defaultdict(list)
    for integral in integrals:
        members[kind_of(integral)].append(integral)
    return {
        kind: (tuple(sorted({m for each in own for m in _middles(each)})), own)
        for kind, own in sorted(members.items())
    }


def places_of(integral: Integral, middles: tuple[float, ...]) -> list[NDArray[np.intp]]:
    """Of each photon's bins among those of its pool."""
    own = _middles(integral)
    every = bins_of_windows(middles, len(own))
    return [np.searchsorted(every, bins_of_window(middle, len(own))) for middle in own]


def _mean_and_deviations(state: IntegralState) -> tuple[Reals, Reals]:
    """The rule's error is that of the run's own fold, and scales with the replicas' scatter."""
    tally = state.tally
    assert tally.spectrum is not None
    scatter = float(np.var(tally.sums)) * len(tally.sums) or inf
    deviations = tally.spectrum - tally.spectrum.mean(axis=0)
    scale = sqrt(state.estimate.variance_in_sums / scatter)
    return tally.spectrum.sum(axis=0) / tally.mass, scale * deviations


def refolded(state: IntegralState, fold: Fold) -> Estimate:
    mean, deviations = (
        fold.scale * each @ fold.coefficients for each in _mean_and_deviations(state)
    )
    return Estimate(float(mean), float(deviations @ deviations), freedom=state.estimate.freedom)


def pools_of(
    parts: Mapping[Integral, Sequence[IntegralState]], scales: Mapping[Integral, float]
) -> list[Pool]:
    """`scales` widen the errors of the integrals on which the runs disagree."""
    pools = []
    for kind, (middles, integrals) in by_kind(parts).items():
        shape = (len(bins_of_windows(middles, kind.photons)),) * kind.photons
        mean, rows, scatters = np.zeros(np.prod(shape)), [], []
        for integral in integrals:
            places = np.ravel_multi_index(np.ix_(*places_of(integral, middles)), shape).ravel()
            for state, weight in zip(parts[integral], weights_of(parts[integral]), strict=True):
                own, deviations = _mean_and_deviations(state)
                mean[places] += weight * own
                rows.append(np.zeros((len(deviations), len(mean))))
                rows[-1][:, places] = weight * scales.get(integral, 1) * deviations
                scatters.append(
                    Estimate(0, np.square(rows[-1]).sum(), freedom=state.estimate.freedom)
                )
        every = np.vstack(rows)
        fewest = np.asarray(np.linalg.qr(every, "r")) if len(every) > len(mean) else every
        freedom = added(scatters).freedom
        pools.append(Pool(kind, middles, mean.reshape(shape), fewest.reshape(-1, *shape), freedom))
    return pools
