"""What is asked of the spectra: the part of a for some data, or the kernels at some places."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from amm_codegen.catalogue.codata import mass_in_gev
from amm_codegen.catalogue.hadronic_families import LOWEST_ORDER, Windows
from amm_codegen.catalogue.leptons import Lepton
from amm_codegen.observables.hadrons import correlators, data, momenta, windows
from amm_codegen.observables.hadrons.data import Polarisation
from amm_codegen.observables.hadrons.folding import Chains, Polarisations, folds_for, usual_noise
from amm_codegen.observables.hadrons.pools import Pool
from amm_codegen.observables.hadrons.windows import REACH
from amm_runtime.integrals.constants import Constants
from amm_runtime.integrals.hadrons import Domain, Hadrons, Window
from amm_runtime.integrals.integral import Integral
from amm_runtime.native.library import Reals
from amm_runtime.statistics.spectra import Fold

# In GeV. Euclidean data and kernels say nothing of their energies, so their samples go to these.
_USUAL_ENERGIES = tuple(np.geomspace(0.35, 4, 7).tolist())


@dataclass(frozen=True, eq=False)
class Question:
    lepton: Lepton
    loops: int
    constants: Constants
    hadrons: Hadrons

    @property
    def is_for_kernels(self) -> bool:
        return bool(self.hadrons.energies)

    @property
    def orders(self) -> range:
        return range(LOWEST_ORDER, self.loops + 1)

    @property
    def unit(self) -> float:
        """The outer lepton's mass in GeV."""
        return float(mass_in_gev(self.constants, self.lepton))

    @property
    def _alpha(self) -> float:
        assert self.constants.alpha
        return float(self.constants.alpha.value)

    @property
    def coupling(self) -> float:
        """Each order is multiplied by its power of this."""
        return 1.0 if self.is_for_kernels else self.constants.coupling

    @cached_property
    def chains(self) -> Chains:
        return Chains(self.lepton, self.constants)

    def polarisation(self, window: Window | None) -> Polarisation:
        if self.hadrons.domain == Domain.TIME:
            return correlators.of_a_correlator(self.hadrons, self.unit, window)
        if self.hadrons.domain == Domain.SPACELIKE:
            return data.of_delta_alpha(self.hadrons, self.unit, self._alpha)
        return data.of_r(self.hadrons, self.unit, self._alpha, window)

    @cached_property
    def whole(self) -> Polarisation:
        return self.polarisation(None)

    @cached_property
    def polarisations(self) -> Polarisations:
        """That of the data without any window, or one for each place of the kernels."""
        places = np.array(self.hadrons.energies)
        if not self.is_for_kernels:
            return Polarisations(self.whole.value[None], self.whole.value[None])
        if self.hadrons.domain == Domain.TIME:
            return Polarisations(momenta.of_times(places * self.unit) / self.unit**2, None)
        if self.hadrons.domain == Domain.SPACELIKE:
            slopes = (2 - places) / (places * (1 - places))  # of ln Q² by x
            peaks = momenta.to_grid(np.log(places**2 / (1 - places)), slopes / momenta.STEP)
            return Polarisations(peaks.toarray(), None)
        return Polarisations(momenta.of_poles_at(self.log_s), None)

    @cached_property
    def to_sample_for(self) -> "Question":
        """The limits apply to it. κ and f are known point by point only so far."""
        if not self.is_for_kernels or self.hadrons.domain == Domain.ENERGY:
            return self
        return replace(self, hadrons=Hadrons(energies=_USUAL_ENERGIES))

    @cached_property
    def log_s(self) -> Reals:
        is_given = self.is_for_kernels and self.hadrons.domain == Domain.ENERGY
        return momenta.log_s(
            np.array(self.hadrons.energies if is_given else _USUAL_ENERGIES), self.unit
        )

    @cached_property
    def _shares(self) -> Reals | None:
        if self.is_for_kernels or self.hadrons.domain != Domain.ENERGY:
            return None
        return windows.shares_of(data.poles_of_r(self.hadrons, self.unit, self._alpha).value)

    @property
    def windows(self) -> Windows:
        if self._shares is None:
            return windows.windows_for((float(self.log_s.min()), float(self.log_s.max())))
        return windows.windows_for(windows.range_of(self._shares), self._shares)

    def missed_by(self, middles: Sequence[float], reach: float = REACH) -> float | None:
        """Any ln s that matters, and that these windows hardly reach."""
        if self._shares is None:
            return next((u for u in self.log_s if min(abs(u - m) for m in middles) > reach), None)
        starved = windows.starvation(self._shares, middles)
        return float(momenta.GRID[starved.argmax()]) if starved.max() > np.exp(reach) else None

    def needs(self, integral: Integral) -> bool:
        is_linear = len(integral.identity.hadronic_bubbles) == 1
        return integral.order <= self.loops and (is_linear or not self.is_for_kernels)

    @property
    def _steering(self) -> Polarisations:
        """For kernels, the samples go by their mean, with each brought to the size of the first."""
        given, sizes = self.to_sample_for.polarisations, 1 + np.exp(self.log_s)
        if not self.is_for_kernels:
            return given
        return Polarisations((sizes / sizes[0] @ given.in_window / len(sizes))[None], None)

    def folds(
        self, integrals: Sequence[Integral], pools: Sequence[Pool] = ()
    ) -> Mapping[Integral, Fold]:
        return folds_for(integrals, self.chains, self._steering, self.coupling, pools)

    @property
    def hardness(self) -> float:
        """The largest error among those that the limits apply to, over that of the folds' sum."""
        middles = tuple(map(windows.middle_of, self.windows(False)))
        asked, steering = (
            each.in_window for each in (self.to_sample_for.polarisations, self._steering)
        )
        return float(
            usual_noise(middles, asked, self.loops).max()
            / usual_noise(middles, steering, self.loops)[0]
        )
