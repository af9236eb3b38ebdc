"""Turns R(s) into the coefficients with which the bins of an integral's spectrum are added up.

As a function of ln s, a massive photon's integral is analytic up to ±iπ, so its frequencies fall
as e^(−πω). The bins therefore give it anywhere, once the high frequencies are filtered out.
"""

from collections import defaultdict
from collections.abc import Iterable
from enum import StrEnum
from functools import cache
from math import comb, exp, pi, sqrt

import numpy as np

from amm_codegen.catalogue.codata import mass_over
from amm_codegen.catalogue.hadronic_families import lepton_in_the_field, massive_photons
from amm_codegen.catalogue.leptons import Lepton
from amm_codegen.observables.hadrons import windows
from amm_codegen.observables.hadrons.polarisations import LINE, STEP, Complexes, of_a_lepton
from amm_runtime.integrals.constants import Constants
from amm_runtime.integrals.identity import HADRONS
from amm_runtime.integrals.integral import Integral
from amm_runtime.native.library import Reals
from amm_runtime.statistics.spectra import SPACING, Fold, bin_centres

# The frequencies at which the filter may be half open. A lower one has less noise, and more bias.
BANDS = 3.0, 4.0, 5.0, 6.0
_BAND_EDGE, _FILTER_REACH = 0.65, 12  # its blur, and the ln s at which it has fallen by e^-30
_BIAS_FACTOR = 250  # the leading order shows up to 170
_ENDS_OF_SHORT_BINS = 1e-3  # those of two photons reach only to e^-8
_BINS = np.arange(LINE.real[0], LINE.real[-1], SPACING)  # of all windows


class Part(StrEnum):
    OWN = "photons and the outer lepton"
    OTHERS = "other leptons' loops"
    LIGHT_BY_LIGHT = "light by light"
    SEVERAL = "two or more hadronic bubbles"


def bias_of(band: float, photons: int = 1) -> float:
    """An allowance, as a share of an integral."""
    return photons * _BIAS_FACTOR * exp(-pi * band) + (photons - 1) * _ENDS_OF_SHORT_BINS


@cache
def _filter(band: float) -> Complexes:
    """What each bin adds to the function at each point of the line."""
    from scipy.special import erfc  # slow to import

    frequencies, step = np.linspace(0, band + 5, 221, retstep=True)
    passed = erfc((frequencies - band) / (_BAND_EDGE * sqrt(2))) / 2
    gains = passed / np.sinc(frequencies * SPACING / (2 * pi)) ** 4  # this undoes the B-spline
    gains[0] /= 2
    apart = np.rint((LINE.real[:, None] - _BINS) / STEP).astype(np.intp)
    steps = np.arange(-(most := round(_FILTER_REACH / STEP)), most + 1)
    values = np.cos(np.outer(STEP * steps + 1j * LINE.imag[0], frequencies)) @ gains * step / pi
    return np.where(abs(apart) <= most, values[apart.clip(-most, most) + most], 0)


def _kind(integral: Integral) -> tuple[object, ...]:
    """It is the same for those that differ only in their windows."""
    return integral.name, integral.identity.in_loops, integral.identity.more_bubbles


def _middles(integral: Integral) -> list[float]:
    return [windows.middle_of(integral.masses[i]) for i in integral.identity.hadronic_bubbles]


class Folding:
    """For several hadronic polarisations at once, each a row of `hadronic`, and in each band."""

    def __init__(
        self,
        integrals: Iterable[Integral],
        constants: Constants,
        hadronic: Complexes,
        bands: tuple[float, ...] = BANDS,
    ) -> None:
        self.bands = bands
        self._hadronic, self._windows = hadronic, defaultdict[object, set[float]](set)
        for integral in integrals:
            self._windows[_kind(integral)].update(_middles(integral))
            outer = integral.identity.lepton
        self._own = of_a_lepton(1.0)
        self._leptons = sum(
            of_a_lepton(float(mass_over(constants, each, outer))) for each in Lepton
        )
        self._of_chains = cache(self._chains)

    def _chains(self, more: int, middles: tuple[float, ...]) -> tuple[Reals, Reals, Reals]:
        """On all bins, for a photon with one hadronic bubble and so many more: those that hold the
        outer lepton, those that hold any leptons, and those that hold more hadrons."""
        hadrons, leptons = self._hadronic, self._leptons
        linear = [(1 + more) * hadrons * others**more for others in (self._own, leptons)]
        several = np.zeros_like(hadrons)
        for count in range(2, 2 + more):
            several += comb(1 + more, count) * hadrons**count * leptons ** (1 + more - count)
        weight = windows.weight_along_the_line(middles)

        def filtered(chain: Complexes) -> Reals:
            return np.array([-STEP / pi * (chain / weight @ _filter(b)).imag for b in self.bands])

        own, every, rest = map(filtered, (*linear, several))
        return own, every, rest

    def _in_window(self, integral: Integral, photon: int, more: int) -> list[Reals]:
        middles = _middles(integral)
        bins = np.rint((middles[photon] + bin_centres(len(middles)) - _BINS[0]) / SPACING)
        chains = self._of_chains(more, tuple(sorted(self._windows[_kind(integral)])))
        return [each[..., bins.astype(np.intp)] for each in chains]

    def coefficients(self, integral: Integral) -> dict[Part, Reals]:
        """By band, then by polarisation, then by bin."""
        identity, more = integral.identity, integral.identity.more_bubbles
        if len(identity.hadronic_bubbles) == 2:
            ways = [self._on_two_photons(integral, n, more - n) for n in range(more + 1)]
            return {Part.SEVERAL: np.sum(ways, axis=0)}
        own, every, several = self._in_window(integral, 0, more)
        found = {Part.SEVERAL: several} if more else {}
        if lepton_in_the_field(integral) != identity.lepton:
            return found | {Part.LIGHT_BY_LIGHT: every}
        if identity.term != (HADRONS,):
            return found | {Part.OTHERS: every}
        return found | {Part.OWN: own} | ({Part.OTHERS: every - own} if more else {})

    def _on_two_photons(self, integral: Integral, *more: int) -> Reals:
        chains = (self._in_window(integral, photon, own) for photon, own in enumerate(more))
        first, second = (every + several for _, every, several in chains)
        found: Reals = (first[..., None] * second[..., None, :]).reshape(*first.shape[:2], -1)
        return found


def fold_of(integral: Integral, coefficients: Reals, factor: float) -> Fold:
    photons = massive_photons(integral)
    window = 1 / (2 + 2 * np.cosh(bin_centres(len(photons))))
    weights = window if len(photons) == 1 else np.outer(window, window).ravel()
    size = sqrt(np.average(coefficients**2, weights=weights))
    return Fold(photons, coefficients / size, factor * size)
