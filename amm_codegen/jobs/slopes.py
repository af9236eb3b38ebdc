"""Measures how a run's integrals change with the muon's and the tau's mass."""

import warnings
from collections.abc import Sequence
from concurrent.futures import wait
from dataclasses import dataclass, replace
from fractions import Fraction
from math import fsum, log1p

import numpy as np

from amm_codegen.catalogue.leptons import Lepton
from amm_codegen.jobs.machines import Machines
from amm_codegen.observables.mass_errors import Rows, mass_error
from amm_codegen.support.progress import Progress
from amm_runtime import Integrand
from amm_runtime.integrals.identity import SUMMED, Identity
from amm_runtime.integrals.integral import Integral
from amm_runtime.planning.state import RunState
from amm_runtime.results.merging import merged_row

_POINTS, _STEP = 1 << 15, 1 / 64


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
