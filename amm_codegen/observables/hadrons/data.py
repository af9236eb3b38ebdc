"""Turns the hadrons' data into a polarisation, with its errors and with what is assumed."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, log, pi
from typing import Any

import numpy as np

from amm_codegen.inputs.lattice_units import FERMI
from amm_codegen.observables.hadrons import momenta
from amm_codegen.observables.hadrons.momenta import GRID, HIGHEST, LOWEST, STEP
from amm_runtime.integrals.hadrons import Domain, Hadrons, Window
from amm_runtime.native.library import Reals

EDGE_OF_A_TIME_WINDOW = 0.15 * FERMI
_NOWHERE = np.zeros((0, len(GRID)))


@dataclass(frozen=True)
class Polarisation:
    value: Reals
    measured: Reals  # without what is assumed beyond the data
    modes: Reals  # how the data's errors move it, a row for each independent way
    doubts: Reals  # the same for the assumptions

    def __add__(self, other: "Polarisation") -> "Polarisation":
        return Polarisation(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def variations(self) -> Reals:
        """Itself, the measured part, and then each mode and doubt added, and each taken away."""
        shifts = np.vstack([self.modes, self.doubts])
        return np.vstack([self.value, self.measured, self.value + shifts, self.value - shifts])


def modes_of(hadrons: Hadrons) -> Reals:
    if hadrons.modes is not None:
        return hadrons.modes
    return hadrons.rows[None, :, 2]


def share_of_times(times: Reals, window: Window | None) -> Reals:
    """The usual smooth edges. The times are in GeV⁻¹."""

    def after(edge: float | None) -> Any:
        if not edge:
            return np.full(times.shape, float(edge is not None))
        return (1 + np.tanh((times - edge) / EDGE_OF_A_TIME_WINDOW)) / 2

    found: Reals = after(window.start) - after(window.end) if window else np.ones(times.shape)
    return found


def _poles_of_rows(energies: Reals, unit: float, ends: tuple[float, float]) -> Any:
    """A sparse matrix, for a unit of R in each row. R is linear in √s between them."""
    from scipy.sparse import csr_array  # slow to import

    corners = momenta.log_s(energies, unit).clip(*ends)
    places, weights = momenta.quadrature(corners)
    at = unit * np.exp(places / 2)
    below = (np.searchsorted(energies, at) - 1).clip(0, len(energies) - 2)
    share = ((at - energies[below]) / np.maximum(np.diff(energies)[below], 1e-300)).clip(0, 1)
    entries = np.concatenate([1 - share, share])
    where = np.concatenate([below, below + 1]), np.tile(np.arange(len(at)), 2)
    return csr_array((entries, where), (len(energies), len(at))) @ momenta.to_grid(
        places, weights / 3
    )


def poles_of_r(
    hadrons: Hadrons, unit: float, alpha: float, window: Window | None = None
) -> Polarisation:
    """Its rows hold poles in place of Π. Any window is one in energy."""
    edges = (window.start, window.end or inf) if window else (0, inf)
    low, high = momenta.log_s(np.array(edges), unit).clip(LOWEST, HIGHEST)
    masses, *widths = np.reshape(hadrons.resonances, (-1, 3)).T
    strengths = 3 * pi / (alpha**2 * masses) * (edges[0] <= masses) * (masses < edges[1])
    peaks, peak_errors = np.array(widths) @ momenta.to_grid(momenta.log_s(masses, unit), strengths)
    if not len(hadrons.rows):
        return Polarisation(peaks, peaks, peak_errors[None], _NOWHERE)
    energies, values, _ = hadrons.rows.T
    given = np.vstack([values, modes_of(hadrons)])
    inside = given @ _poles_of_rows(energies, unit, (low, high))
    last = np.clip([momenta.log_s(energies[-1], unit), HIGHEST], low, high)
    places, weights = momenta.quadrature(last)
    above = momenta.to_grid(places, weights / 3).sum(axis=0) * hadrons.goes_on
    value, *modes = inside + given[:, -1:] * above
    modes = [modes[0] + peak_errors] if hadrons.modes is None else [*modes, peak_errors]
    return Polarisation(value + peaks, inside[0] + peaks, np.array(modes), _NOWHERE)


def _each_row(polarisation: Polarisation, change: Callable[[Reals], Reals]) -> Polarisation:
    return Polarisation(*map(change, vars(polarisation).values()))


def of_r(hadrons: Hadrons, unit: float, alpha: float, window: Window | None) -> Polarisation:
    if not window or window.domain == Domain.ENERGY:
        poles = poles_of_r(hadrons, unit, alpha, window)
        return _each_row(poles, lambda rows: rows @ momenta.of_each_pole())
    times, weights = momenta.times_between(*np.exp([-HIGHEST / 2 - 5, -LOWEST / 2 + 5]))
    weights *= share_of_times(times / unit, window)
    energies = np.exp(GRID / 2)[:, None]
    correlators = energies**3 * np.exp(-energies * times) * weights / (8 * pi**2)
    in_times = momenta.of_times(times)
    return _each_row(poles_of_r(hadrons, unit, alpha), lambda rows: rows @ correlators @ in_times)


def _spline(knots: Reals, degree: int, places: Reals) -> tuple[Any, Any]:
    """Sparse matrices from its coefficients: to its values at these places, and at the knots."""
    from scipy.interpolate import BSpline, make_interp_spline  # slow to import

    spline = make_interp_spline(knots, np.zeros(len(knots)), min(degree, len(knots) - 1))
    at, through = (BSpline.design_matrix(x, spline.t, spline.k) for x in (places, knots))
    return at, through


def through_a_spline(knots: Reals, degree: int, places: Reals, weights: Any) -> Reals:
    """What each knot's value adds to sums over the places, with a column of `weights` each."""
    from scipy.sparse.linalg import splu  # slow to import

    at, through = _spline(knots, degree, places.clip(knots[0], knots[-1]))
    sums = at.T @ weights
    found: Reals = splu(through.T.tocsc()).solve(
        sums if isinstance(sums, np.ndarray) else sums.toarray()
    )
    return found


# A cubic's error is taken as this share of its distance from straight lines.
SPLINE_DOUBT = 0.1
_SCALES = np.geomspace(0.15, 30, 93)  # in GeV
_SCALE_DOUBT, _SHAPE_DOUBT, _SLOPE_DOUBT = 1.4, 0.01, 1.5
_BASE_OF_THE_SLOPE = 1  # in ln Q²


def scale_of_delta_alpha(hadrons: Hadrons) -> tuple[float, float]:
    """The M for which ln(1 + Q²/M²) suits it best, and another that may do as well."""
    squares, values, errors = hadrons.rows.T
    sizes = np.hypot(errors, _SHAPE_DOUBT * np.maximum(abs(values), 1e-9 * abs(values).max()))
    shapes, given = np.log1p(squares / _SCALES[:, None] ** 2) / sizes, values / sizes
    misfits = given @ given - (shapes @ given) ** 2 / (shapes**2).sum(axis=1)
    best = _SCALES[misfits.argmin()]
    others = [*_SCALES[misfits <= misfits.min() + 1], best / _SCALE_DOUBT]
    return float(best), float(max(others, key=lambda each: abs(log(each / best))))


def of_delta_alpha(hadrons: Hadrons, unit: float, alpha: float) -> Polarisation:
    """Its ratio to that logarithm is a cubic spline in ln Q², and is constant beyond the data."""
    knots = np.log(hadrons.rows[:, 0] / unit**2)

    def shape(places: Reals, scale: float) -> Reals:
        return np.log1p(np.exp(places) * (unit / scale) ** 2)

    def between(corners: Reals, scale: float, degree: int = 3) -> Reals:
        """Π for a unit of Δα in each row."""
        places, weights = momenta.quadrature(corners)
        on_grid = momenta.to_grid(places, weights * shape(places, scale) / STEP)
        ratios = through_a_spline(knots, degree, places, on_grid)
        return ratios / shape(knots, scale)[:, None] * pi / alpha

    values, (scale, other) = hadrons.rows[:, 1], scale_of_delta_alpha(hadrons)

    def by_the_last_slope() -> Reals:
        """What would change above the data, if R stayed as their last rows show it."""
        earlier = abs(knots[:-1] - knots[-1] + _BASE_OF_THE_SLOPE).argmin()
        places, weights = momenta.quadrature(np.array([knots[-1], HIGHEST]))
        before, last = shape(knots[[earlier, -1]], scale)
        excess = (values[-1] - values[earlier]) / (last - before) - values[-1] / last
        growth = momenta.to_grid(places, weights * (shape(places, scale) - last) / STEP)
        found: Reals = excess * growth.sum(axis=0) * pi / alpha
        return found

    corners = np.array([LOWEST, *knots, HIGHEST]) if hadrons.goes_on else knots
    whole = between(corners, scale)
    value = values @ whole
    share = min(1, SPLINE_DOUBT * max(1, np.diff(knots).max() ** 2))  # sparse rows gain less
    doubts = [share * abs(value - values @ between(corners, scale, degree=1))]
    if hadrons.goes_on:
        for outside in ([LOWEST, knots[0]], [knots[-1], HIGHEST]):
            doubts.append(
                values @ (between(np.array(outside), other) - between(np.array(outside), scale))
            )
        doubts.append(_SLOPE_DOUBT * by_the_last_slope())
    return Polarisation(
        value, values @ between(knots, scale), modes_of(hadrons) @ whole, np.array(doubts)
    )
