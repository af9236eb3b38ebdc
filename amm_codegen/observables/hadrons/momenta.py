"""The grid of Euclidean momenta on which every polarisation Π is held.

Everything is in units of the outer lepton's mass. Π is in units of α/π, and a function of ln Q². A
spectrum is a sum of poles Q²/(Q² + s), with ln s on the same grid. Only sums of Π with smooth
kernels are ever needed, so Π itself may be rough, or be left without its fast oscillations.
"""

from functools import cache, lru_cache
from math import log, pi, prod
from typing import Any

import numpy as np

from amm_runtime.native.library import Reals

LOWEST, HIGHEST, STEP = -60, 80, 0.125  # energies and masses lie well inside
GRID: Reals = np.arange(LOWEST, HIGHEST + STEP, STEP, dtype=np.float64)
_POINTS_FOR_ONE = 6
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(3)
# Beyond this Qt, cos Qt is too fast for a smooth kernel to notice, and is faded out over this much.
_LAST_PHASE, _FADING = 40, 6
_SMALL_PHASE = 0.03
_TIME_STEP = 0.05  # in ln t. It resolves those phases, and the edges of the usual windows


def to_grid(places: Reals, weights: Reals) -> Any:
    """A sparse matrix that moves each weight to the grid. Any smooth function keeps its sum."""
    from scipy.sparse import csr_array  # slow to import

    place, nodes = (places.clip(LOWEST, HIGHEST) - LOWEST) / STEP, range(_POINTS_FOR_ONE)
    first = (place.astype(np.intp) - len(nodes) // 2 + 1).clip(0, len(GRID) - len(nodes))
    shares = [
        prod((place - first - other) / (node - other) for other in nodes if other != node)
        for node in nodes
    ]
    columns, starts = first[:, None] + nodes, len(nodes) * np.arange(len(places) + 1)
    entries = (np.transpose(shares) * weights[:, None]).ravel()
    return csr_array((entries, columns.ravel(), starts), (len(places), len(GRID)))


def quadrature(corners: Reals) -> tuple[Reals, Reals]:
    """Gauss's points and weights, for a function that is smooth between these corners."""
    ends = np.union1d(corners, GRID[(corners[0] < GRID) & (corners[-1] > GRID)])
    middles, halves = (ends[1:] + ends[:-1]) / 2, np.diff(ends) / 2
    return (middles + halves * _NODES[:, None]).ravel(), (halves * _NODE_WEIGHTS[:, None]).ravel()


def log_s(energies: Reals, unit: float) -> Reals:
    """`unit` is the outer lepton's mass in GeV."""
    found: Reals = np.maximum(2 * np.log(np.maximum(energies, 1e-100) / unit), LOWEST)
    return found


def of_poles_at(places: Reals) -> Reals:
    """Π for each."""
    found: Reals = 1 / (1 + np.exp(places[:, None] - GRID))
    return found


@cache
def of_each_pole() -> Reals:
    return of_poles_at(GRID)


@lru_cache(maxsize=16)
def of_a_lepton(mass: float) -> Reals:
    threshold = log(4 * mass**2)
    near = threshold + np.append(0, np.geomspace(1e-10, 1, 200))  # R starts as a root
    places, weights = quadrature(np.append(near, HIGHEST))
    beta = np.sqrt(-np.expm1(threshold - places))
    poles = to_grid(places, weights * beta * (3 - beta**2) / 6).sum(axis=0)
    found: Reals = poles @ of_each_pole()
    return found


def of_times(times: Reals) -> Reals:
    """Π for a correlator that is a unit peak at each: 4π² (t² − 4 sin²(Qt/2)/Q²)."""
    from scipy.special import ndtr  # slow to import

    phases = times[:, None] * np.exp(GRID / 2)
    faded = np.cos(phases) * ndtr((_LAST_PHASE - phases) / _FADING)
    near = np.where(phases < 1, 4 * np.sin(phases / 2) ** 2, 2 - 2 * faded)
    squares = phases**2
    series = squares / 12 * (1 - squares / 30 * (1 - squares / 56))
    bracket = np.where(phases < _SMALL_PHASE, series, 1 - near / squares)
    found: Reals = 4 * pi**2 * times[:, None] ** 2 * bracket
    return found


def times_between(first: float, last: float) -> tuple[Reals, Reals]:
    """Points and weights for a correlator that is known at all times."""
    ends = np.linspace(log(first), log(last), 2 + int(log(last / first) / _TIME_STEP))
    middles, half = (ends[1:] + ends[:-1]) / 2, (ends[1] - ends[0]) / 2
    times = np.exp(middles + half * _NODES[:, None])
    return times.ravel(), (times * half * _NODE_WEIGHTS[:, None]).ravel()
