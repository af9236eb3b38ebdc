"""What is asked of the spectra: the part of a for one R(s), or the kernels at some energies."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import exp

import numpy as np

from amm_codegen.catalogue.codata import mass_in_gev
from amm_codegen.catalogue.hadronic_families import LOWEST_ORDER, Windows
from amm_codegen.catalogue.leptons import Lepton
from amm_codegen.observables.hadrons import polarisations, windows
from amm_codegen.observables.hadrons.folding import Folding, Part, fold_of
from amm_codegen.observables.hadrons.sums import Folded, Sums
from amm_codegen.observables.hadrons.windows import Range
from amm_runtime.integrals.constants import Constants
from amm_runtime.integrals.hadrons import Hadrons
from amm_runtime.integrals.integral import Integral
from amm_runtime.native.library import Reals
from amm_runtime.planning.limits import Limits
from amm_runtime.planning.state import IntegralState
from amm_runtime.statistics.spectra import Fold

# A kernel may pass through 0. So a relative error is of at least this share of (1 + s) K nearby.
_LEAST_SHARE, _NEARBY = 0.1, 2.0
# An error below the filter's least allowance cannot be reached. A run gives up at this share of it.
_LEAST_ROOM = 0.1
_USUAL_BANDS = {2: 6.0, 3: 5.0, 4: 4.0, 5: 4.0}  # by order. They only guide the samples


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

    @cached_property
    def _log_s(self) -> Reals:
        return polarisations.log_s(np.array(self.hadrons.energies), self.unit)

    @cached_property
    def poles(self) -> Reals:
        """A row for each energy. Or else for R, and for R with its error added and taken away."""
        if self.is_for_kernels:
            return np.array([polarisations.as_poles(u, np.ones(1)) for u in self._log_s[:, None]])
        assert self.constants.alpha
        alpha = float(self.constants.alpha.value)
        values, errors = polarisations.poles_of_data(self.hadrons, self.unit, alpha)
        return np.array([values, values + errors, values - errors] if errors.any() else [values])

    @cached_property
    def _shares(self) -> Reals | None:
        return None if self.is_for_kernels else windows.shares_of(self.poles[0])

    @property
    def _range(self) -> Range:
        if self._shares is None:
            return float(self._log_s.min()), float(self._log_s.max())
        return windows.range_of(self._shares)

    @property
    def windows(self) -> Windows:
        return windows.windows_for(self._range, self._shares)

    def missed_by(self, own: Windows) -> float | None:
        """Any ln s that matters, and that these windows hardly reach."""
        if self._shares is not None:
            starved = windows.starvation(self._shares, own(False))
            is_missed = starved.max() > exp(windows.REACH)
            return float(polarisations.POLES[starved.argmax()]) if is_missed else None
        middles = list(map(windows.middle_of, own(False)))
        return next(
            (u for u in self._log_s if min(abs(u - m) for m in middles) > windows.REACH), None
        )

    def share_missed_by(self, own: Windows) -> float:
        """Of the leading order. A run of format 3 may lack the windows for a far part of R."""
        if self._shares is None:
            return 0.0
        return float(
            self._shares[windows.starvation(self._shares, own(False)) > exp(windows.REACH)].sum()
        )

    @property
    def _factors(self) -> dict[int, float]:
        return {n: 1.0 if self.is_for_kernels else self.constants.coupling**n for n in self.orders}

    @property
    def _parts(self) -> list[Part]:
        return [part for part in Part if not (self.is_for_kernels and part == Part.SEVERAL)]

    def needs(self, integral: Integral) -> bool:
        is_linear = len(integral.identity.hadronic_bubbles) == 1
        return integral.order <= self.loops and (is_linear or not self.is_for_kernels)

    def folding(self, integrals: Iterable[Integral]) -> Folding:
        return Folding(integrals, self.constants, polarisations.polarisation(self.poles))

    def sums(
        self,
        states: Iterable[IntegralState],
        folding: Folding,
        scales: Mapping[Integral, float] | None = None,
    ) -> Sums:
        parts = defaultdict(list)
        for state in states:
            parts[state.integral].append(state)
        return Sums(parts, folding, self._factors, self._parts, scales or {})

    def folds(self, integrals: Sequence[Integral]) -> Mapping[Integral, Fold]:
        """For kernels, the samples go by their mean, with each brought to the size of the first."""
        poles = self.poles[:1]
        if self.is_for_kernels:
            sizes = 1 + np.exp(self._log_s)
            poles = (sizes / sizes[0] @ self.poles / len(sizes))[None]
        hadronic, folds = polarisations.polarisation(poles), {}
        for order in {integral.order for integral in integrals}:
            own = [integral for integral in integrals if integral.order == order]
            folding = Folding(own, self.constants, hadronic, (_USUAL_BANDS[order],))
            for integral in own:
                found = folding.coefficients(integral)
                whole = np.sum([found[part][0, 0] for part in self._parts if part in found], axis=0)
                folds[integral] = fold_of(integral, whole, self._factors[order])
        return folds

    def wanted_errors(self, found: Sequence[Folded], limits: Limits) -> list[tuple[Folded, float]]:
        """The numbers of one total that the limits apply to."""
        if not self.is_for_kernels:
            return [(found[0], limits.wanted_error(found[0].value))]
        sizes, scales = np.abs([each.value for each in found]), 1 + np.exp(self._log_s)
        is_near = abs(self._log_s - self._log_s[:, None]) <= _NEARBY
        least = _LEAST_SHARE * (is_near * sizes * scales).max(axis=1) / scales
        return list(
            zip(found, map(limits.wanted_error, np.maximum(sizes, least).tolist()), strict=True)
        )

    def shortfall(self, folding: Folding, limits: Limits, states: Sequence[IntegralState]) -> float:
        """Of one total: how many times too large the worst of its errors is."""
        sums = self.sums(states, folding)
        return max(
            min(each.error, each.estimate.error / _LEAST_ROOM) / wanted
            for each, wanted in self.wanted_errors(sums.of(*sums.orders), limits)
        )
