"""Copies a run between its working state and the stored format."""

from collections.abc import Callable, Mapping

from amm_runtime.integral import Integral
from amm_runtime.runs.schema import StoredFit, StoredIntegral, StoredRun, StoredTally
from amm_runtime.sampling.state import (
    Compiled,
    IntegralState,
    Milestone,
    RunState,
    Sampler,
)
from amm_runtime.sampling.tally import Tally

# Finds an integral by its name. The compiler's front end supplies it.
Resolver = Callable[[str], Integral]


def _stored_integral(state: IntegralState, fit: StoredFit | None) -> StoredIntegral:
    tally = state.tally
    return StoredIntegral(
        name=state.integral.name,
        code=state.integral.code,
        operations=state.compiled.operations,
        integrand=state.compiled.integrand_hash,
        kernel=state.compiled.kernel_hash,
        kernels=state.kernels,
        fit=fit,
        fit_level=state.fit_level,
        evenness=state.evenness,
        pilot_samples=state.pilot_samples,
        tally=StoredTally(
            count=tally.count,
            discounted=tally.discounted,
            sums=tally.sums,
            squares=tally.squares,
            absolute=tally.absolute,
            radii=tally.radii,
            rechecked=tally.rechecked,
            tier_counts=tally.tier_counts,
            tier_sums=tally.tier_sums,
            tier_seconds=tally.tier_seconds,
            sampler_seconds=tally.sampler_seconds,
            histogram=sorted(tally.histogram.items()),
        ),
        lattice=state.lattice,
        stream=state.stream,
        start=state.start,
        peak_batch=state.peak_batch,
        target=state.target,
        refit=state.refit,
        single=state.single,
        tolerance=state.tolerance,
        large=state.large,
        history=list(state.history),
    )


def _integral_state(stored: StoredIntegral, integral: Integral) -> IntegralState:
    tally = stored.tally
    return IntegralState(
        compiled=Compiled(integral, stored.operations, stored.integrand, stored.kernel),
        tally=Tally(
            count=tally.count,
            discounted=tally.discounted,
            sums=tally.sums,
            squares=tally.squares,
            absolute=tally.absolute,
            radii=tally.radii,
            rechecked=tally.rechecked,
            tier_counts=tally.tier_counts,
            tier_sums=tally.tier_sums,
            tier_seconds=tally.tier_seconds,
            sampler_seconds=tally.sampler_seconds,
            histogram=dict(tally.histogram),
        ),
        kernels=stored.kernels,
        fit_level=stored.fit_level,
        evenness=stored.evenness,
        pilot_samples=stored.pilot_samples,
        lattice=stored.lattice,
        stream=stored.stream,
        start=stored.start,
        peak_batch=stored.peak_batch,
        target=stored.target,
        refit=stored.refit,
        single=stored.single,
        tolerance=stored.tolerance,
        large=stored.large,
        history=list(map(Milestone._make, stored.history)),
    )


def to_stored(run: RunState, fits: Mapping[Integral, StoredFit]) -> StoredRun:
    return StoredRun(
        seed=run.seed,
        sampler=run.sampler.value,
        seconds=run.seconds,
        training_seconds=run.training_seconds,
        provenance=run.provenance,
        history=list(run.history),
        integrals=[_stored_integral(state, fits.get(state.integral)) for state in run.states],
    )


def from_stored(stored: StoredRun, resolve: Resolver) -> RunState:
    """Without the fits, which lie in files of their own."""
    return RunState(
        seed=stored.seed,
        sampler=Sampler(stored.sampler),
        states=[_integral_state(each, resolve(each.name)) for each in stored.integrals],
        seconds=stored.seconds,
        training_seconds=stored.training_seconds,
        provenance=stored.provenance,
        history=list(map(Milestone._make, stored.history)),
    )
