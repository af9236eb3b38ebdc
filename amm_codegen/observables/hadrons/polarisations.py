"""A bubble's polarisation Π, from its R, on a line just off the cut.

There Π is smooth whatever R is, so R itself is never smoothed. Everything is a function of
u = ln s, with s in the outer lepton's mass squared. Π is a sum of poles on an even grid in u.
"""

from collections.abc import Callable
from functools import lru_cache
from math import inf, log, pi, prod

import numpy as np
from numpy.typing import NDArray

from amm_runtime.integrals.hadrons import Hadrons
from amm_runtime.native.library import Reals

Complexes = NDArray[np.complex128]

_LOWEST, _HIGHEST = -60, 80  # of u. Energies and masses lie well inside
_POLE_STEP, _POLES_FOR_ONE = 0.05, 6
POLES = _POLE_STEP * np.arange(round(_LOWEST / _POLE_STEP), round(_HIGHEST / _POLE_STEP) + 1)
# The trapezoid rule along this line errs by about e^(−2π · 0.5 / 0.1), or 2e-14.
STEP = 2 * _POLE_STEP
LINE: Complexes = POLES[::2] + 0.5j
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(3)


def as_poles(u: Reals, weights: Reals) -> Reals:
    """Moves poles at these places to the grid, so that any smooth function of u keeps its sum."""
    place = (u - POLES[0]) / _POLE_STEP
    first = (place.astype(np.intp) - _POLES_FOR_ONE // 2 + 1).clip(0, len(POLES) - _POLES_FOR_ONE)
    found, nodes = np.zeros(len(POLES)), range(_POLES_FOR_ONE)
    for node in nodes:
        share = prod((place - first - other) / (node - other) for other in nodes if other != node)
        found += np.bincount(first + node, share * weights, len(POLES))
    return found


def _quadrature(ends: Reals) -> tuple[Reals, Reals]:
    """Gauss's points and weights, between each two of these ends."""
    middles, halves = (ends[1:] + ends[:-1]) / 2, np.diff(ends) / 2
    return (middles + halves * _NODES[:, None]).ravel(), (halves * _NODE_WEIGHTS[:, None]).ravel()


def _poles_of(r_at: Callable[[Reals], Reals], corners: Reals, end: float = inf) -> Reals:
    """R is 0 below the first of the corners and above `end`, and smooth between the corners."""
    u, weights = _quadrature(np.union1d(corners, POLES[(corners[0] < POLES) & (end > POLES)]))
    return as_poles(u, weights * r_at(u) / 3)


def polarisation(poles: Reals) -> Complexes:
    """Along LINE, for each row of poles. A Fourier transform would lose the small values."""
    offsets = _POLE_STEP * np.arange(1 - len(POLES), len(POLES)) + 1j * LINE.imag[0]
    of_one = 1 / (1 - np.exp(-offsets))
    matrix = np.lib.stride_tricks.sliding_window_view(of_one, len(POLES))[::2, ::-1]
    found: Complexes = poles @ matrix.real.T + 1j * (poles @ matrix.imag.T)
    return found


@lru_cache(maxsize=16)
def of_a_lepton(mass: float) -> Complexes:
    threshold = log(4 * mass**2)

    def r_at(u: Reals) -> Reals:
        beta = np.sqrt(-np.expm1(threshold - u))
        found: Reals = beta * (3 - beta**2) / 2
        return found

    corners = threshold + np.append(0, np.geomspace(1e-10, 1, 200))  # R starts as a root
    return polarisation(_poles_of(r_at, corners))


def log_s(energies: Reals, unit: float) -> Reals:
    """`unit` is the outer lepton's mass in GeV."""
    found: Reals = np.maximum(2 * np.log(np.maximum(energies, 1e-100) / unit), _LOWEST)
    return found


def poles_of_data(hadrons: Hadrons, unit: float, alpha: float) -> tuple[Reals, Reals]:
    """Of R and of its error. Both are linear in √s between the rows."""
    masses, *widths = np.reshape(hadrons.resonances, (-1, 3)).T
    found = [as_poles(log_s(masses, unit), 3 * pi * each / (alpha**2 * masses)) for each in widths]
    energies, *columns = hadrons.rows.T
    for poles, column in zip(found, columns, strict=True) if len(energies) else ():

        def r_at(u: Reals, values: Reals = column) -> Reals:
            return np.interp(unit * np.exp(u / 2), energies, values)

        corners = log_s(energies, unit)
        poles += _poles_of(r_at, corners, inf if hadrons.goes_on else corners[-1])
    return found[0], found[1]
