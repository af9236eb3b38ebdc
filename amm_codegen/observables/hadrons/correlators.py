"""Sums a correlator G(t) into a polarisation, and continues it before and after its data."""

from typing import NamedTuple

import numpy as np

from amm_codegen.inputs.lattice_units import FERMI
from amm_codegen.observables.hadrons import momenta
from amm_codegen.observables.hadrons.data import (
    SPLINE_DOUBT,
    Polarisation,
    modes_of,
    share_of_times,
    through_a_spline,
)
from amm_runtime.integrals.hadrons import Hadrons, Window
from amm_runtime.native.library import Reals

TWO_PIONS = 0.27  # GeV. No state with a say in G is lighter
_RHO = 0.775  # GeV. A faster fall says that the signal has ended early
_SIGNAL, _BASE_OF_THE_SLOPE = 30, 0.5 * FERMI  # in errors; in time
_LEAST_DOUBT_OF_THE_TAIL = 0.85  # on its energy
_EVEN = 0.02  # times as they are printed differ from an even grid by less than this share of a step
_DOUBT_OF_THE_HEAD, _STEEPEST_HEAD = 0.3, 0.01  # as a share; as t³ G's fall when t doubles
_ROWS_FOR_THE_END, _LARGEST_END = 4, 1.5
_EARLIEST, _LATEST = 1e-5, 60  # times the first time; in units of the tail's decay


class Tail(NamedTuple):
    """G falls on as an exponential, from the last row at which it is known well."""

    last: int
    earlier: int | None  # the row that sets the slope, unless that would be below two pions
    energy: float


def tail_of(hadrons: Hadrons) -> Tail | None:
    times, values, errors = hadrons.rows.T
    for last in map(int, np.flatnonzero(abs(values) > _SIGNAL * errors)[::-1]):
        # An even distance passes over the oscillations of staggered quarks.
        nearest = abs(times - times[last] + _BASE_OF_THE_SLOPE).argmin()
        earlier = max(0, last - 2 * max(1, (last - int(nearest) + 1) // 2))
        if values[earlier] / values[last] > 1:
            energy = np.log(values[earlier] / values[last]) / (times[last] - times[earlier])
            return (
                Tail(last, earlier, energy) if energy > TWO_PIONS else Tail(last, None, TWO_PIONS)
            )
    return None


def spacing_of(times: Reals) -> float | None:
    """If they are evenly spaced."""
    even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    return float(step) if abs(times - even).max() < _EVEN * step else None


def _euler_and_maclaurin(offset: float) -> float:
    """∫ t dt less its sum over a grid that begins at this offset, as far as that end goes."""
    return (offset**2 - offset + 1 / 6) / 2


def _end_weights(offset: float, times: Reals, values: Reals) -> Reals:
    """In lattice units: the sum of the first rows that gives ∫ t⁴ G dt less its sum on the grid.

    It is fitted to every R that is a step. That would amplify a lattice's artefacts, so it is kept
    near the term of a constant R.
    """
    energies, grid = np.geomspace(1e3, 0.05, 400)[:, None], offset + np.arange(1000)
    lacking = 24 / energies**5 - np.exp(-energies * grid) @ grid[:, None] ** 4
    steps = np.cumsum(energies**3 * np.hstack([lacking, np.exp(-energies * times)]), axis=0)
    fitted: Reals = np.linalg.lstsq(steps[:, 1:], steps[:, 0], rcond=None)[0]
    constant: Reals = np.eye(len(times))[0] * _euler_and_maclaurin(offset) * times[0] ** 3
    ratio = fitted @ values / (constant @ values or np.inf)
    return fitted if 0 < ratio < _LARGEST_END else np.clip(ratio, 0, _LARGEST_END) * constant


class _Sums:
    def __init__(self, hadrons: Hadrons, unit: float, window: Window | None) -> None:
        self._unit, self._window = unit, window
        self._times, self._values, self._errors = hadrons.rows.T

    def at(self, times: Reals) -> Reals:
        """Π for a unit of G dt at each."""
        shares = share_of_times(times, self._window)[:, None]
        return shares * momenta.of_times(times * self._unit) / self._unit**2

    def uneven_weights(self, degree: int) -> Reals:
        times, (nodes, weights) = self._times, np.polynomial.legendre.leggauss(2)
        halves = np.diff(times) / 2
        places = (times[:-1] + halves * (1 + nodes[:, None])).ravel()
        return through_a_spline(times, degree, places, (halves * weights[:, None]).ravel())

    def _on_a_line(self, times: Reals, weights: Reals) -> tuple[Reals, list[Reals]]:
        """Sums G at these early times, where t³ G is a straight line. Returns Π for a unit in each
        row, and what would change if t³ G were constant, were an exponential, or had another size.
        """
        first, cubes = self._times[0], self._times**3
        second = 1 + int(abs(self._times[1:] - 2 * first).argmin())
        along = (times - first) / (self._times[second] - first)
        each = (weights / times**3)[:, None] * self.at(times)
        rows = np.zeros((len(cubes), each.shape[1]))
        rows[0], rows[second] = cubes[0] * (1 - along) @ each, cubes[second] * along @ each
        near, far = (self._values * cubes)[[0, second]]
        ratio = max(far / near, _STEEPEST_HEAD) if near else 1
        line, level, curve = (
            self._values @ rows,
            near * each.sum(axis=0),
            near * ratio**along @ each,
        )
        return rows, [level - line, curve - line, _DOUBT_OF_THE_HEAD * level]

    def head(self, spacing: float | None) -> tuple[Reals, list[Reals]]:
        """Π for a unit in each row, and the doubts. An even grid is continued down to 0.

        What its sum then lacks comes from energies that the lattice hardly resolves, so all of
        that is in doubt.
        """
        first = self._times[0]
        if not spacing:
            return self._on_a_line(*momenta.times_between(_EARLIEST * first, first))
        times = np.arange(first - spacing, _EVEN * spacing, -spacing)
        rows, doubts = self._on_a_line(times, np.full(len(times), spacing))
        offset, near = first / spacing - len(times), np.array([spacing / 6])
        early = slice(_ROWS_FOR_THE_END)
        weights = _end_weights(offset, self._times[early] / spacing, self._values[early])
        rows[early] += np.outer(weights, spacing**5 * self.at(near) / near**4)
        end, more = self._on_a_line(near, _euler_and_maclaurin(offset) * spacing**2 / near)
        return rows, [*doubts, *more, self._values @ end]

    def tail(self, tail: Tail | None, edge: float) -> tuple[Reals, Reals]:
        """Beyond the edge: the derivatives of Π by each row, and what a slower fall would add.

        Π is of the first degree in G, so it is the sum of the rows times those.
        """
        times, weights = momenta.times_between(edge, edge + _LATEST / TWO_PIONS)
        kernel, rows = (
            weights[:, None] * self.at(times),
            np.zeros((len(self._times), len(momenta.GRID))),
        )
        if not tail:
            most = abs(self._values[-1]) + self._errors[-1]
            return rows, most * np.exp(-TWO_PIONS * (times - self._times[-1])) @ kernel
        later, value = times - self._times[tail.last], self._values[tail.last]
        fall = np.exp(-tail.energy * later)
        rows[tail.last] = fall @ kernel
        if tail.earlier is not None:
            by_slope = fall * later / (self._times[tail.last] - self._times[tail.earlier]) @ kernel
            rows[tail.last] += by_slope
            rows[tail.earlier] = -by_slope * value / self._values[tail.earlier]
        halfway = (min(tail.energy, _RHO) + TWO_PIONS) / 2
        slower = min(halfway, _LEAST_DOUBT_OF_THE_TAIL * tail.energy)
        # The noisy rows after it still say how large G can be.
        own = slice(tail.last + 1, None)
        most = np.maximum(self._values[own] / value, 0) + 2 * self._errors[own] / abs(value)
        start = (most * np.exp(slower * (self._times[own] - self._times[tail.last]))).min(initial=1)
        return rows, value * (start * np.exp(-slower * later) - fall) @ kernel


def of_a_correlator(hadrons: Hadrons, unit: float, window: Window | None) -> Polarisation:
    """Its measured part is the plain sum over even times, as lattice groups take it."""
    sums, (times, values, _) = _Sums(hadrons, unit, window), hadrons.rows.T
    each, spacing, doubts = sums.at(times), spacing_of(times), []
    weights = np.full(len(times), spacing) if spacing else sums.uneven_weights(3)
    rows = weights[:, None] * each
    measured = values @ rows
    if not spacing:
        doubts.append(SPLINE_DOUBT * (weights - sums.uneven_weights(1)) * values @ each)
    if hadrons.goes_on:
        head, early = sums.head(spacing)
        tail, late = sums.tail(tail_of(hadrons), times[-1] + (spacing or 0) / 2)
        rows += head + tail
        doubts += [*early, late]
    shifts = np.reshape(doubts, (-1, len(measured)))
    return Polarisation(values @ rows, measured, modes_of(hadrons) @ rows, shifts)
