"""`amm anomaly`: adds up every QED term of one lepton's anomaly, through one order."""

from collections.abc import Sequence
from concurrent.futures import wait
from dataclasses import replace
from fractions import Fraction
from math import fsum, hypot, log1p, pi

import numpy as np

from amm_codegen.catalogue.leptons import Lepton, codata
from amm_codegen.catalogue.selection import chosen_integrals
from amm_codegen.jobs import job
from amm_codegen.jobs.machines import Machines
from amm_codegen.jobs.options import AnomalyOptions
from amm_codegen.jobs.running import Interrupted, carry_out
from amm_codegen.observables.anomaly_report import Anomaly
from amm_codegen.support.progress import Progress
from amm_runtime import Integrand
from amm_runtime.integrals.constants import GIVEN, Constants, read_alpha
from amm_runtime.integrals.integral import Integral
from amm_runtime.planning.state import RunState

_DEFAULT_LOOPS = 3
# Higher orders add a few per cent at most to the error that comes from the masses.
_MOST_LOOPS_FOR_SLOPES = 3
_SLOPE_POINTS, _SLOPE_STEP = 1 << 14, Fraction(1, 128)


def _slope(integrand: Integrand, powers: Sequence[int]) -> float:
    """Of the integral, in ln r, where each mass goes as r to its power. One set of points serves
    both ends of the difference, so that their errors cancel."""
    u = np.random.default_rng(0).random((_SLOPE_POINTS, integrand.dim))
    moved = [m * (1 + _SLOPE_STEP) ** n for m, n in zip(integrand.masses, powers, strict=True)]
    return float(np.mean(integrand.with_masses(moved)(u) - integrand(u))) / log1p(_SLOPE_STEP)


def _powers(integral: Integral, varied: Lepton) -> list[int]:
    """With which that lepton's mass enters each of the integral's ratios."""
    below = int(integral.identity.lepton == varied)
    return [int(held == varied) - below for held in integral.identity.in_loops]


def _mass_error(
    integrals: Sequence[Integral],
    constants: Constants,
    coupling: float,
    machines: Machines,
    progress: Progress,
) -> float:
    """From the errors of the muon's and the tau's mass over the electron's."""
    chosen = [
        each for each in integrals if each.identity.lepton and each.loops <= _MOST_LOOPS_FOR_SLOPES
    ]
    if not chosen:
        return 0.0
    errors = []
    with (
        machines.prepared(chosen, progress) as (_, workers),
        progress.stages.timing("following the masses"),
    ):
        for varied in (Lepton.MU, Lepton.TAU):
            powers = {each: _powers(each, varied) for each in chosen}
            slopes = {each: workers.submit(each, _slope, p) for each, p in powers.items() if any(p)}
            while not all(slope.done() for slope in slopes.values()):
                progress.show("following the masses")
                workers.attend()
                wait(slopes.values(), 0.1)
            slope = fsum(coupling**each.loops * s.result() for each, s in slopes.items())
            errors.append(slope * constants.masses[varied].relative_error)
    return hypot(*errors)


def _resumed(options: job.Options, stored: RunState) -> job.Options:
    """What is left out is the stored run's. The limits are too, if the run alone is named."""
    last = job.stored_options(AnomalyOptions, stored)
    if options["lepton"] is None and options["loops"] is None:
        options = job.with_stored_limits(options, last)
    return {**options, **{key: options[key] or last[key] for key in ("lepton", "loops", "alpha")}}


def _constants(stored: RunState | None, given_alpha: str | None) -> Constants:
    constants = stored.constants if stored and stored.constants else codata()
    if given_alpha:
        return replace(constants, alpha=read_alpha(given_alpha), alpha_source=GIVEN)
    return constants if constants.alpha else replace(codata(), masses=constants.masses)


def compute_anomaly(options: job.Options, machines: Machines, progress: Progress) -> Anomaly:
    if stored := job.stored_run(options["run"]):
        options = _resumed(options, stored)
    lepton, loops = options["lepton"] or Lepton.E, options["loops"] or _DEFAULT_LOOPS
    constants = _constants(stored, options["alpha"])
    assert constants.alpha
    coupling = constants.alpha.value / pi
    choice = {"loops": range(1, loops + 1), "families": True, "lepton": lepton, "with_": "all"}
    with progress.stages.timing("listing"):
        integrals = chosen_integrals(choice, constants)
    options = {**options, "lepton": lepton.value, "loops": loops}
    whole = job.job_from(AnomalyOptions, options, integrals, constants, coupling)
    try:
        result = carry_out(whole, machines, progress)
    except Interrupted as stopped:
        raise Interrupted(Anomaly(lepton, loops, constants, None, stopped.result)) from None
    from_masses = _mass_error(integrals, constants, coupling, machines, progress)
    return Anomaly(lepton, loops, constants, from_masses, result)
