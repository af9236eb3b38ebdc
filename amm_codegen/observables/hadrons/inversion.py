"""Gets a Euclidean kernel from the bins of a spectrum.

With a photon of mass² s an integral is G(s) = ∫ d ln Q² w(Q²) Q²/(Q² + s), and with a polarisation
it is ∫ d ln Q² w Π. The bins are linear in w. Solving for it is ill-posed, so it is taken as a
Gaussian process: (1 + Q²) w is smooth in ln Q², and has the size that the bins show. The result for
any Π is then a fixed sum of the bins. What the bins leave open is an error beside their noise, and
is small for any Π with a spectrum where they lie. docs/hadrons.md has the argument.
"""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from math import pi

import numpy as np
from numpy.typing import NDArray

from amm_codegen.observables.hadrons.momenta import GRID, STEP, of_poles_at
from amm_runtime.native.library import Reals
from amm_runtime.statistics.spectra import SPACING, bin_centres, shares_along

# w is analytic up to Im ln Q² = ±π. Less is assumed, beside a slow part for its logarithms.
_STRIPS, _BUMPS_APART = (2.75, 8.25), 0.75
_FINE, _WINDOW_REACH = 1 / 16, 44  # in ln s


@cache
def _prior() -> Reals:
    """w times the grid's step is this times a vector of unit normal numbers."""
    bumps = []
    for strip in _STRIPS:
        centres = GRID[:: round(_BUMPS_APART * strip / _STRIPS[0] / STEP)]
        own = 1 / np.cosh(pi / 2 * (GRID[:, None] - centres) / strip)
        bumps.append(own / np.linalg.norm(own[len(GRID) // 2]))
    found: Reals = np.hstack(bumps) * (STEP / (1 + np.exp(GRID)))[:, None]
    return found


def bins_of_window(middle: float, photons: int) -> NDArray[np.intp]:
    """Their places, in units of the spacing."""
    return np.rint((middle + bin_centres(photons)) / SPACING).astype(np.intp)


def bins_of_windows(middles: tuple[float, ...], photons: int) -> NDArray[np.intp]:
    return np.unique([bins_of_window(middle, photons) for middle in middles])


def forward(middles: tuple[float, ...], photons: int) -> tuple[Reals, Reals]:
    """What a unit of w at each Q² puts in each bin, and the bins' covariance for even weights."""
    bins, v = bins_of_windows(middles, photons), np.arange(-_WINDOW_REACH, _WINDOW_REACH, _FINE)
    shares, density = np.zeros((len(bin_centres(photons)), len(v))), _FINE / (2 + 2 * np.cosh(v))
    for index, share in shares_along(v, bin_centres(photons)):
        shares[index, np.arange(len(v))] = share
    matrix, noise = np.zeros((len(bins), len(GRID))), np.zeros((len(bins), len(bins)))
    for middle in middles:
        own = np.searchsorted(bins, bins_of_window(middle, photons))
        matrix[own] += shares * density * (1 + np.exp(middle + v)) @ of_poles_at(middle + v)
        noise[np.ix_(own, own)] += shares * density @ shares.T
    return matrix, noise


def _lengths(rows: Reals) -> Reals:
    found: Reals = np.linalg.norm(rows, axis=-1)
    return found


@dataclass(frozen=True)
class Inversion:
    """For one photon, with the samples of some windows. It works in the directions that the bins
    see, where their noise is even. A `level` is that noise over their size."""

    to_directions: Reals  # from the bins
    strengths: Reals  # of the prior in each direction, with a norm of 1
    directions: Reals  # among the prior's numbers
    prior: Reals  # for bins of unit size

    def _gains(self, level: float) -> Reals:
        return self.strengths / (self.strengths**2 + level**2)

    @cached_property
    def _kernels(self) -> Reals:
        """The w of each direction, as columns."""
        return self.prior @ self.directions.T

    def coefficients(self, polarisations: Reals, level: float) -> Reals:
        """For each: the sum of the bins that gives its integral with w."""
        return polarisations @ self._kernels * self._gains(level) @ self.to_directions

    def doubt(self, polarisations: Reals, level: float) -> Reals:
        """For each: the scatter of what the bins leave open, if they have unit size."""
        whole = polarisations @ self.prior
        seen = (whole @ self.directions.T * self.strengths * self._gains(level)) @ self.directions
        return _lengths(whole - seen)

    def noise(self, polarisations: Reals, level: float) -> Reals:
        """For each: the error from a unit of noise in every direction."""
        return _lengths(polarisations @ self._kernels * self._gains(level))

    def spread(self, polarisations: Reals) -> Reals:
        """The doubt without any bins."""
        return _lengths(polarisations @ self.prior)


@lru_cache(maxsize=16)
def inversion_for(middles: tuple[float, ...], photons: int) -> Inversion:
    matrix, noise = forward(middles, photons)
    sizes = np.sqrt(noise.diagonal())
    whitening = np.linalg.inv(np.linalg.cholesky(noise / np.outer(sizes, sizes))) / sizes
    left, strengths, directions = np.linalg.svd(whitening @ matrix @ _prior(), full_matrices=False)
    size = np.linalg.norm(strengths)
    return Inversion(left.T @ whitening, strengths / size, directions, _prior() / size)
