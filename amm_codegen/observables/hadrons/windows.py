"""The ranges of mass in which a hadronic photon is sampled.

A window of the mass m weighs s by (1 + s) t/(1 + t)², with t = s/m². Each is an integral of its
own, and several side by side cover a wider range.
"""

from collections.abc import Sequence
from fractions import Fraction
from math import exp, floor, log

import numpy as np

from amm_codegen.catalogue.hadronic_families import Windows
from amm_codegen.observables.hadrons.momenta import GRID, STEP
from amm_runtime.native.abi import MASS_LIMIT
from amm_runtime.native.library import Reals
from amm_runtime.statistics.spectra import SPACING

_APART = 4  # in ln s
_FURTHEST = floor(2 * log(MASS_LIMIT))
REACH = 7  # in ln s. So far from its middle, a window still has a sample in 1000
_LEFT_OUT = 0.05  # the share of the leading order that may lie beyond each end of the range
# Any part of R gets a window if it would else have so few samples for its share. A tiny one
# needs none.
MOST_STARVED, _NEGLIGIBLE = 30, 1e-8

Range = tuple[float, float]


def middle_of(mass: Fraction) -> float:
    """In ln s. It lies on a bin, so that all windows share one grid."""
    return SPACING * round(2 * log(mass) / SPACING)


def shares_of(poles: Reals) -> Reals:
    """Of the leading order, roughly, at each point of the grid."""
    sizes = np.abs(poles) / (1 + np.exp(GRID))
    found: Reals = sizes / sizes.sum()
    return found


def range_of(shares: Reals) -> Range:
    """In ln s, where most of them lie."""
    low, high = GRID[np.searchsorted(np.cumsum(shares), [_LEFT_OUT, 1 - _LEFT_OUT])]
    return float(low), float(high)


def starvation(shares: Reals, middles: Sequence[float]) -> Reals:
    """On the grid: the share that lies within a unit of ln s, over that of the samples."""
    per_unit = round(1 / STEP)
    nearby = np.convolve(shares, np.ones(per_unit), "same")
    samples = (1 / (2 + 2 * np.cosh(GRID - np.array(middles)[:, None]))).sum(axis=0)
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
    while shares is not None:
        if (starved := starvation(shares, list(map(middle_of, masses)))).max() <= MOST_STARVED:
            break
        if (further := _at(round(GRID[starved.argmax()]))) in masses:
            break  # it lies beyond the last window that there can be
        masses = sorted([*masses, further])
    # A lepton's bubble beside a hadronic one brings in all masses up to the outer lepton's.
    ends = *needed, *map(middle_of, masses), 0
    return lambda has_more_bubbles: _covering(min(ends), max(ends)) if has_more_bubbles else masses
