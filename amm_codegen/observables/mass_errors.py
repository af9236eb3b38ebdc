"""The error that an anomaly has from those of the muon's and the tau's mass."""

import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from dataclasses import dataclass, replace
from fractions import Fraction
from math import fsum, hypot, log1p
from typing import NamedTuple

import numpy as np

from amm_codegen.catalogue.leptons import Lepton
from amm_codegen.jobs.machines import Machines
from amm_codegen.support.progress import Progress
from amm_runtime import Integrand
from amm_runtime.integrals.constants import Constants
from amm_runtime.integrals.identity import SUMMED, Identity
from amm_runtime.integrals.integral import Integral
from amm_runtime.planning.state import RunState
from amm_runtime.results.merging import merged_row
from amm_runtime.results.rows import IntegralRow

_VARIED = Lepton.MU, Lepton.TAU  # over the electron's
_POINTS, _STEP = 1 << 15, 1 / 64
_STEEPEST = 2  # a term changes no faster than this power of a mass
_SHARE_THAT_MATTERS, _MOST_FROM_BOUNDS = 0.02, 0.1

Rows = Sequence[IntegralRow]
Slope = Callable[[Rows, Lepton], float | None]  # of the rows' sum, by ln m


class MassError(NamedTuple):
    size: float
    is_a_bound: bool  # if some slopes that matter are not known


def _moved(identity: Identity, varied: Lepton) -> Identity:
    """With that lepton heavier by one step."""

    def moved(mass: Fraction, held: str) -> Fraction:
        power = int(held == varied) - int(identity.lepton == varied)
        return Fraction(float(mass) * (1 + _STEP) ** power)

    masses, summed = tuple(map(moved, identity.masses, identity.in_loops)), identity.summed
    if summed:
        summed = replace(summed, masses=tuple(map(moved, summed.masses, summed.leptons)))
        pairs = zip(masses, identity.in_loops, strict=True)
        masses = tuple(min(summed.masses) if held == SUMMED else mass for mass, held in pairs)
    return replace(identity, masses=masses, summed=summed)


def _slope(integrand: Integrand, moved: Identity) -> float:
    """In the logarithm of the mass. Both ends take the same points, so that their errors cancel."""
    u = np.random.default_rng(0).random((_POINTS, integrand.dim))
    # The few points that no tier resolves, far out in chains of heavy loops, may count as 0.
    with warnings.catch_warnings(action="ignore"):
        change = integrand.filled(moved.masses, moved.summed)(u) - integrand(u)
    return float(change.mean()) / log1p(_STEP)


def _depends_on(integral: Integral, varied: Lepton) -> bool:
    """A further lepton's mass is given as a ratio, and is exact."""
    identity = integral.identity
    return bool({*identity.term} & {*Lepton}) and varied in (identity.lepton, *identity.term)


def _stored_slope(rows: Rows, varied: Lepton) -> float | None:
    is_known = all(varied in row.slopes for row in rows)
    return fsum(row.slopes[varied] for row in rows) if is_known else None


def _steepest_slope(rows: Rows) -> float:
    terms = {row.integral.identity.term for row in rows}
    values = (fsum(r.value for r in rows if r.integral.identity.term == term) for term in terms)
    return _STEEPEST * sum(map(abs, values))


def mass_error(
    rows: Rows, constants: Constants, coupling: float, slope_of: Slope = _stored_slope
) -> MassError:
    """Order by order, leaving out any whose terms are too small to matter."""
    known, bounded = dict.fromkeys(_VARIED, 0.0), dict.fromkeys(_VARIED, 0.0)

    def total() -> float:
        return hypot(*(abs(known[varied]) + bounded[varied] for varied in _VARIED))

    for loops in sorted({row.loops for row in rows}):
        least = _SHARE_THAT_MATTERS * total()
        for varied in _VARIED:
            own = [r for r in rows if r.loops == loops and _depends_on(r.integral, varied)]
            unit = coupling**loops * constants.masses[varied].relative_error
            if (bound := unit * _steepest_slope(own)) <= least:
                continue
            if (slope := slope_of(own, varied)) is None:
                bounded[varied] += bound
            else:
                known[varied] += unit * slope
    return MassError(total(), total() > (1 + _MOST_FROM_BOUNDS) * hypot(*known.values()))


@dataclass(frozen=True)
class Slopes:
    """Measures those that matter, and keeps them in the run."""

    coupling: float
    machines: Machines
    progress: Progress
    drop_builds: bool

    def add_to(self, run: RunState) -> None:
        states = {state.integral: state for state in run.states}

        def slope_of(rows: Rows, varied: Lepton) -> float:
            own = [states[row.integral] for row in rows]
            if new := [state.integral for state in own if varied not in state.slopes]:
                for integral, slope in zip(new, self._measured(new, varied), strict=True):
                    states[integral].slopes[varied.value] = slope
            return fsum(state.slopes[varied] for state in own)

        assert run.constants
        mass_error(
            [merged_row([each]) for each in run.states], run.constants, self.coupling, slope_of
        )

    def _measured(self, integrals: Sequence[Integral], varied: Lepton) -> list[float]:
        machines, progress = self.machines, self.progress
        with (
            machines.prepared(integrals, progress) as (_, workers),
            progress.stages.timing("following the masses"),
        ):
            slopes = [workers.submit(i, _slope, _moved(i.identity, varied)) for i in integrals]
            while wait(slopes, 0.1).not_done:
                progress.show("following the masses")
                workers.attend()
        if self.drop_builds:
            with (tree := machines.tree.writable).locked():
                tree.drop(integrals)
        return [slope.result() for slope in slopes]
