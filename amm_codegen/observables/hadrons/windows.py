"""The ranges of mass in which a hadronic photon is sampled.

A window of the mass m weighs s by (1 + s) t/(1 + t)², with t = s/m². Each is an integral of its
own, and several side by side cover a wider range.
"""

from collections.abc import Sequence
from fractions import Fraction
from math import exp, floor, log

import numpy as np

from amm_codegen.catalogue.hadronic_families import Windows
from amm_codegen.observables.hadrons.polarisations import LINE, POLES, Complexes
from amm_runtime.native.abi import MASS_LIMIT
from amm_runtime.native.library import Reals
from amm_runtime.statistics.spectra import SPACING

_APART = 4  # in ln s
_FURTHEST = floor(2 * log(MASS_LIMIT))
REACH = 7  # in ln s. So far from its middle, a window still has a sample in 1000
_LEFT_OUT = 0.05  # the share of the leading order that may lie beyond each end of the range
# Any part of R gets a window if it would else have so few samples for its share. One that is far
# below the filter's least bias needs none.
_MOST_STARVED, _NEGLIGIBLE = 30, 1e-8

Range = tuple[float, float]


def middle_of(mass: Fraction) -> float:
    """In ln s. It lies on a bin, so that all windows share one grid."""
    return SPACING * round(2 * log(mass) / SPACING)


def shares_of(poles: Reals) -> Reals:
    """Of the leading order, roughly, at each of POLES."""
    sizes = np.abs(poles) / (1 + np.exp(POLES))
    found: Reals = sizes / sizes.sum()
    return found


def range_of(shares: Reals) -> Range:
    """In ln s, where most of them lie."""
    low, high = POLES[np.searchsorted(np.cumsum(shares), [_LEFT_OUT, 1 - _LEFT_OUT])]
    return float(low), float(high)


def starvation(shares: Reals, masses: Sequence[Fraction]) -> Reals:
    """At each of POLES: the share that lies within a unit of ln s, over that of the samples."""
    per_unit = round(1 / (POLES[1] - POLES[0]))
    nearby = np.convolve(shares, np.ones(per_unit), "same")
    middles = np.array(list(map(middle_of, masses)))
    samples = (1 / (2 + 2 * np.cosh(POLES - middles[:, None]))).sum(axis=0)
    return np.where((nearby > _NEGLIGIBLE) & (shares > 0), nearby / samples, 0)


def _at(middle: float) -> Fraction:
    return Fraction(exp(min(_FURTHEST, max(-_FURTHEST, middle)) / 2))


def _covering(low: float, high: float) -> list[Fraction]:
    count = 1 + floor((high - low) / _APART)
    first = round((low + high - _APART * (count - 1)) / 2)
    return sorted({_at(first + _APART * step) for step in range(count)})


def windows_for(needed: Range, shares: Reals | None = None) -> Windows:
    """They cover the range, and whatever else of these shares lies far from it."""
    masses = _covering(*needed)
    while shares is not None and (starved := starvation(shares, masses)).max() > _MOST_STARVED:
        if (further := _at(round(POLES[starved.argmax()]))) in masses:
            break  # it lies beyond the last window that there can be
        masses = sorted([*masses, further])
    # A lepton's bubble beside a hadronic one brings in all masses up to the outer lepton's.
    ends = *needed, *map(middle_of, masses), 0
    return lambda has_more_bubbles: _covering(min(ends), max(ends)) if has_more_bubbles else masses


def weight_along_the_line(middles: Sequence[float]) -> Complexes:
    """Of all these windows together."""
    each = 1 / (2 + 2 * np.cosh(LINE - np.array(middles)[:, None]))
    found: Complexes = (1 + np.exp(LINE)) * each.sum(axis=0)
    return found
