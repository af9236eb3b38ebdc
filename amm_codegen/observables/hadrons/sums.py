"""Adds up the spectra of hadronic integrals under a folding, with their errors."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import hypot, inf
from typing import Any

import numpy as np

from amm_codegen.observables.hadrons.folding import Folding, Part, bias_of
from amm_runtime.integrals.integral import Integral
from amm_runtime.native.library import Reals
from amm_runtime.planning.state import IntegralState
from amm_runtime.results.merging import weights_of
from amm_runtime.statistics.estimates import Estimate
from amm_runtime.statistics.spectra import Fold


@dataclass(frozen=True)
class Folded:
    estimate: Estimate
    bias: float  # the allowance for the filter

    @property
    def value(self) -> float:
        return self.estimate.value

    @property
    def error(self) -> float:
        return hypot(self.estimate.error, self.bias)


def _terms(
    state: IntegralState, coefficients: Reals, bands: Sequence[float], scale: float = 1.0
) -> Reals:
    """What one integral adds to the sums behind an Estimate, by band and by polarisation.

    Its rule's errors are those of the run's own fold, and scale with the scrambles' scatter.
    """
    tally, own = state.tally, state.estimate.widened(scale)
    assert tally.spectrum is not None
    sums = coefficients @ tally.spectrum.T
    growth = sums.var(axis=-1) / (np.var(tally.sums) or inf)
    values, variances = sums.sum(axis=-1) / tally.mass, own.variance * growth
    photons = len(state.integral.identity.hadronic_bubbles)
    bias = np.array([[bias_of(band, photons)] for band in bands]) * np.abs(values)
    return np.array(
        [values, variances, own.peak_variance * growth, variances**2 / own.freedom, bias]
    )


def _folded(terms: Any) -> list[Folded]:
    return [
        Folded(
            Estimate(value, variance, peaks, 0, variance**2 / unsteady if unsteady else inf), bias
        )
        for value, variance, peaks, unsteady, bias in terms.T.tolist()
    ]


def refolded(state: IntegralState, fold: Fold) -> Estimate:
    terms = _terms(state, fold.scale * fold.coefficients[None, None], [inf])
    return _folded(terms[:, 0])[0].estimate


def _best_band(terms: Any) -> int:
    """One serves all the energies, so that the curve of a kernel is smooth."""
    _, variances, peaks, _, biases = terms
    return int(np.log(variances + peaks + biases**2 + 1e-300).sum(axis=1).argmin())


class Sums:
    """Of any orders, each times its factor and in the band that gives it the least error.

    Each sum is a list, by the folding's polarisations.
    """

    def __init__(
        self,
        parts: Mapping[Integral, Sequence[IntegralState]],
        folding: Folding,
        factors: Mapping[int, float],
        wanted: Iterable[Part],
        scales: Mapping[Integral, float],
    ) -> None:
        """`scales` widen the errors of the integrals on which the runs disagree."""
        # The parts of one integral share their samples, so their sum needs terms of its own.
        self._terms: dict[tuple[int, Part | None], Any] = defaultdict(float)
        for integral, states in parts.items():
            found = folding.coefficients(integral)
            own: dict[Part | None, Reals] = {part: found[part] for part in wanted if part in found}
            own[None] = np.sum(list(own.values()), axis=0)
            for state, weight in zip(states, weights_of(states), strict=True):
                factor = weight * factors[integral.order]
                for part, coefficients in own.items():
                    terms = _terms(
                        state, factor * coefficients, folding.bands, scales.get(integral, 1)
                    )
                    self._terms[integral.order, part] += terms
        bands = {order: _best_band(self._terms[order, None]) for order in self.orders}
        self._terms = {key: terms[:, bands[key[0]]] for key, terms in self._terms.items()}

    @property
    def orders(self) -> list[int]:
        return sorted({order for order, _ in self._terms})

    def parts_of(self, order: int) -> dict[Part, list[Folded]]:
        return {p: _folded(self._terms[order, p]) for p in Part if (order, p) in self._terms}

    def of(self, *orders: int) -> list[Folded]:
        return _folded(sum(self._terms[order, None] for order in orders))
