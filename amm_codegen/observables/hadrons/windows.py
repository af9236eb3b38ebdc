"""The ranges of mass in which a hadronic photon is sampled.

A window of the mass m weighs s by (1 + s) t/(1 + t)², with t = s/m². Each is an integral of its
own, and several side by side cover a wider range.
"""

from collections.abc import Sequence
from fractions import Fraction
from math import exp, floor, log

import numpy as np

from amm_codegen.catalogue.hadronic import Windows
from amm_codegen.observables.hadrons.polarisations import LINE, POLES, Complexes
from amm_runtime.native.abi import MASS_LIMIT
from amm_runtime.native.library import Reals
from amm_runtime.statistics.spectra import SPACING

_APART = 4  # in ln s
_FURTHEST = floor(2 * log(MASS_LIMIT))
REACH = 7  # in ln s. So far from its middle, a window still has a sample in 1000
_LEFT_OUT = 0.05  # the share of the leading order that may lie beyond each end of the range

Range = tuple[float, float]


def middle_of(mass: Fraction) -> float:
    """In ln s. It lies on a bin, so that all windows share one grid."""
    return SPACING * round(2 * log(mass) / SPACING)


def range_of(poles: Reals) -> Range:
    """In ln s, where this R matters."""
    shares = np.cumsum(np.abs(poles) / (1 + np.exp(POLES)))
    low, high = POLES[np.searchsorted(shares, shares[-1] * np.array([_LEFT_OUT, 1 - _LEFT_OUT]))]
    return float(low), float(high)


def _covering(low: float, high: float) -> list[Fraction]:
    count = 1 + floor((high - low) / _APART)
    first = round((low + high - _APART * (count - 1)) / 2)
    middles = {min(_FURTHEST, max(-_FURTHEST, first + _APART * step)) for step in range(count)}
    return [Fraction(exp(middle / 2)) for middle in sorted(middles)]


def windows_for(needed: Range) -> Windows:
    """A lepton's bubble beside a hadronic one brings in all masses down to the outer lepton's."""
    low, high = needed
    return lambda has_more_bubbles: _covering(min(low, 0) if has_more_bubbles else low, high)


def weight_along_the_line(middles: Sequence[float]) -> Complexes:
    """Of all these windows together."""
    each = 1 / (2 + 2 * np.cosh(LINE - np.array(middles)[:, None]))
    found: Complexes = (1 + np.exp(LINE)) * each.sum(axis=0)
    return found
