"""The error that an anomaly has from those of the muon's and the tau's mass."""

import warnings
from collections.abc import Sequence
from concurrent.futures import wait
from dataclasses import dataclass, replace
from fractions import Fraction
from math import fsum, hypot, log1p

import numpy as np

from amm_codegen.catalogue.leptons import Lepton
from amm_codegen.jobs.machines import Machines
from amm_codegen.support.progress import Progress
from amm_runtime import Integrand
from amm_runtime.integrals.constants import Constants
from amm_runtime.integrals.identity import SUMMED, Identity
from amm_runtime.integrals.integral import Integral
from amm_runtime.results.rows import IntegralRow

_VARIED = Lepton.MU, Lepton.TAU  # over the electron's
_POINTS, _STEP = 1 << 15, 1 / 64
_STEEPEST = 2  # a term changes no faster than this power of a mass
_SHARE_THAT_MATTERS = 0.02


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
    return varied in (integral.identity.lepton, *integral.identity.term)


@dataclass(frozen=True)
class MassErrors:
    constants: Constants
    coupling: float
    machines: Machines
    progress: Progress
    drop_builds: bool

    def of(self, rows: Sequence[IntegralRow]) -> float:
        """Order by order, leaving out any whose terms are too small to matter."""
        errors = dict.fromkeys(_VARIED, 0.0)
        for loops in sorted({row.loops for row in rows}):
            own = [row for row in rows if row.loops == loops]
            least = _SHARE_THAT_MATTERS * hypot(*errors.values())
            for varied in (each for each in _VARIED if self._bound(own, each) > least):
                integrals = [row.integral for row in own if _depends_on(row.integral, varied)]
                errors[varied] += self._unit(loops, varied) * self._slope(integrals, varied)
        return hypot(*errors.values())

    def _unit(self, loops: int, varied: Lepton) -> float:
        return self.coupling**loops * self.constants.masses[varied].relative_error

    def _bound(self, rows: Sequence[IntegralRow], varied: Lepton) -> float:
        own = [row for row in rows if _depends_on(row.integral, varied)]
        terms = {row.integral.identity.term for row in own}
        values = (fsum(r.value for r in own if r.integral.identity.term == term) for term in terms)
        return _STEEPEST * self._unit(rows[0].loops, varied) * sum(map(abs, values))

    def _slope(self, integrals: Sequence[Integral], varied: Lepton) -> float:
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
        return fsum(slope.result() for slope in slopes)
